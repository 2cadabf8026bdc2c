"""The default learner: plan over an envelope of states, and simulate what could change the policy."""

from collections import Counter
from collections.abc import Hashable
from dataclasses import replace
from functools import cache

from tampura.grounding.atoms import State
from tampura.grounding.task import Operator, Task
from tampura.learning import trajectories
from tampura.learning.candidates import Candidates
from tampura.learning.counts import Table
from tampura.learning.envelope import SolvedEnvelope, Wish
from tampura.learning.exploration import Explorer
from tampura.learning.growth import Growth
from tampura.learning.information import Rivals
from tampura.learning.learned import LearnedModel
from tampura.learning.lookahead import Move
from tampura.learning.loop import Estimate, Learner, LearningLoop, Requests
from tampura.learning.prices import cautious_means
from tampura.learning.retries import Retries
from tampura.learning.walking import Walker
from tampura.simulation.skeletons import Step
from tampura.solvers.mdp.space import Transitions

_CHECKS = 30  # simulations of a schema, to show an outcome that comes one time in ten
_LIKELY = 0.1  # visits to a state, for each time that the goal is reached
_LEAST_BATCH, _MOST_FIRST_BATCH = 6, 64
_WAVE = 64  # simulations
_LAST_SHARE = 0.25  # of the simulations of an agent's first call, which go to the first action alone
_COVERING_SHARE = 0.93  # of the time limit. The rest is for LAO*.
_COST_SHARE = 0.25  # of a dead end's cost, which all of the value stands for, that a task is taken to cost
_IDLE_ROUNDS = 3  # in a row, with nothing to simulate and no stream to evaluate


class DefaultLearner(Learner):
    """Optimistic plans find ways to the goal, and posterior sampling over an envelope chooses among them.

    It lasts from one planning call to the next, and so does its envelope. For `solve` it spends all the
    simulations. For an agent it stops once little is in doubt: at first of the whole policy, and later of the
    next action alone.
    """

    pools_retries = False

    def __init__(self, learned: LearnedModel, loop: LearningLoop, *, samples_more: bool = True) -> None:
        """Unless it `samples_more`, its plans count on no optimistic object."""
        self.first_step: Operator | None = None
        """Of the best plan that it has from the start."""
        self._learned, self._loop, self._tunables = learned, loop, learned.tunables
        self._candidates, self._retries = Candidates(learned), Retries(learned, loop)
        if not samples_more:
            used = {name for operator in learned.reindex().operators for name in operator.arguments}
            self._candidates.retired = frozenset(used - learned.lazy.objects.values.keys())
        self._growth = Growth(learned, loop, learned.refit, lambda: self._candidates.retired)
        self._explorer = Explorer(learned, loop, self._growth)
        self._has_way = self._is_near = self._has_replanned = False
        self._offered = 0  # simulations that the rounds so far were free to spend
        self._spent_before = 0  # in this call, before the learner turned to the next action alone

    def learn(self) -> Requests[None]:
        """The loop of Algorithm 2: plan, choose simulations, count their outcomes, and sample streams."""
        learned, loop, idle = self._learned, self._loop, 0
        self._begin()
        if loop.guide and not self._has_way:
            yield from trajectories.seed(learned, loop, loop.guide)
        walker, explorer = Walker(learned, loop, self._retries), self._explorer
        while loop.remaining and idle < _IDLE_ROUNDS:
            is_late = loop.remaining < _LAST_SHARE * (loop.spent + loop.remaining)
            if is_late and self._has_way and loop.is_acting and not self._is_near:
                self._is_near, self._offered, self._spent_before = True, 0, loop.spent
            if (plan := explorer.plan(self._has_way, is_near=self._is_near)) is None:
                if self._candidates.revive() or learned.lazy.streams.raise_level():
                    continue
                return
            self._note_first_step(plan[0].table.operator if plan and not self._has_way else None)
            solved = self._growth.solved(plan)
            self._note_first_step(solved.first_operator())
            had_way, self._has_way = self._has_way, solved.value > 0
            if had_way and not self._has_way:  # the plan was made while there was less need of one
                self._is_near = False
                continue
            loop.expect(solved.value)

            before, batch = self._progress(), self._batch()
            hopes = explorer.wishes(solved, batch)
            wishes = hopes + self._candidates.take_trials()
            if self._has_way:
                wishes += self._informative(solved, batch - sum(wish.times for wish in wishes))
            yield from walker.pursue(wishes, batch)
            if sequels := self._candidates.take_sequels():
                yield from walker.pursue(sequels, batch)

            has_evaluated = self._evaluate_streams(solved, plan, walker.take_obstacles())
            if has_simulated := loop.spent > before[0]:
                self._offered = max(loop.spent - self._spent_before, self._offered + batch)
                self._candidates.widen([] if self._has_way else [wish.table for wish in hopes], batch)
            if self._has_way and loop.remaining > _LEAST_BATCH:
                self._candidates.search(before[1], solved, batch, self._tolerance(), self._is_near)
            if self._progress() == before and not (yield from self._try_replanning(solved)):
                return
            idle = 0 if has_simulated else idle + (not has_evaluated)

    def _try_replanning(self, solved: SolvedEnvelope) -> Requests[bool]:
        """Once in a call, simulate the determinized planner's way to the next subgoal if the policy shuns it.

        A search that gets likelier with each miss looks poor in the counts of its first steps.
        """
        loop, first, start = (
            self._loop,
            solved.first_operator(),
            next(iter(self._learned.lazy.start_states())),
        )
        if self._has_replanned or not (loop.replans and first) or self._growth.is_whole:
            return False
        self._has_replanned, planner, spent = True, self._growth.planner(), loop.spent
        if all(move.table.operator.action is not first.action for move in planner.to_subgoal(start) or ()):
            yield from trajectories.replan(self._learned, loop, planner, planner.subgoal(start))
        return loop.spent > spent

    def prefers(self, operator: Operator) -> bool:
        """Whether the last planning call has left this the best first step, without any simulation."""
        return not self._loop.spent and self.first_step in (operator, None)

    def estimate(self) -> Estimate:
        """The posterior means, on an envelope that covers their best policy.

        It is empty for an agent that has no time left for a policy, and so takes the `first_step`.
        """
        learned = self._learned
        with learned.lazy.budget.share(_COVERING_SHARE):
            self._growth.solved(is_final=not self._loop.is_acting)
        if (solved := self._growth.latest) and self._loop.is_acting:
            self._note_first_step(solved.first_operator())
        has_step = self._loop.is_acting and self.first_step
        if solved is None or (self._loop.budget.reached and (has_step or not solved.value)):
            return Estimate(lambda operator, state: None, task=replace(learned.reindex(), operators=[]))
        envelope = solved.envelope

        @cache
        def probabilities(table: Table) -> list[float]:
            if (number := envelope.tables.get(table)) is not None:
                return list(map(float, solved.marginals.of(solved.probabilities, number)))
            marginals = learned.refit().marginals([table])
            return list(map(float, cautious_means(marginals, envelope.hazards.survivals([table]))))

        def means(operator: Operator, state: State) -> Transitions | None:
            table = learned.counts.table(operator, state)
            if not any(probabilities(table)):
                return None
            return Transitions(table.changes(state), probabilities(table), learned.evidence(table))

        choices = best = envelope.operators_by_state()
        is_partial = self._loop.replans and not self._growth.is_whole
        if is_partial or (self._loop.objective == "discounted" and solved.mdp.discount == self._loop.gamma):
            best = {solved.state(c): [solved.table(c).operator] for c in solved.policy_choices(0.0)}
        for node in self._growth.dead_ends(solved):
            choices[envelope.states[node]] = best[envelope.states[node]] = []
        shortlist = None if best is choices else lambda state: best.get(state, ())
        return Estimate(means, list(best), lambda state: choices.get(state, ()), envelope.task, shortlist)

    def _begin(self) -> None:
        """Beliefs from earlier calls are dropped, since the real belief may have moved on from them."""
        self._learned.empty_pool()
        self._retries.waiting.clear()
        self._candidates.begin()
        self._explorer.begin()
        self.first_step, self._offered, self._spent_before = None, 0, 0
        self._is_near, self._has_replanned = self._has_way and self._loop.is_acting, False
        if self._loop.is_acting and self._learned.lazy.budget.has_time_limit:
            self._find_first_step()

    def _find_first_step(self) -> None:
        """Plan for one subgoal, to have something to do whenever the time runs out."""
        lazy = self._learned.lazy
        start = next(iter(lazy.start_states()))
        if plan := self._growth.planner(self._tunables.optimism).to_subgoal(start):
            if (operator := plan[0].table.operator).assumes:
                lazy.evaluate([(start, operator)])
            self._note_first_step(operator if operator in lazy.ground().operators else None)

    def _batch(self) -> int:
        """Rounds grow with the evidence, and shrink at the end, so that a late choice is still tested.

        Large ones are multiples of a power of two, so that the usual numbers of workers are all kept busy.
        """
        tunables, spent, remaining = self._tunables, self._loop.spent, self._loop.remaining
        first = min(max(tunables.first_batch * (spent + remaining), _LEAST_BATCH), _MOST_FIRST_BATCH)
        growth = 1.0 if self._is_near else tunables.batch_growth
        batch = int(max(first, min(growth * self._offered, remaining / 2)))
        batch = _WAVE * max(1, round(batch / _WAVE)) if batch > _WAVE * 3 // 4 else batch
        return remaining if remaining < 1.5 * batch or batch < remaining <= _WAVE < 3 * batch else batch

    def _tolerance(self) -> float:
        """The loss that is not worth another round. For an agent it grows, since each round tells less."""
        loop = self._loop
        share = (self._offered + self._batch()) / (loop.spent + loop.remaining or 1)
        return (
            self._tunables.tolerance
            * (share if loop.is_acting else 0.1)
            * (_COST_SHARE if loop.replans else 1)
        )

    def _progress(self) -> tuple[int, Task, frozenset[str]]:
        return self._loop.spent, self._learned.reindex(), self._candidates.retired

    def _note_first_step(self, operator: Operator | None) -> None:
        if operator and not operator.assumes:
            self.first_step = operator

    def _evaluate_streams(self, solved: SolvedEnvelope, plan: list[Move], obstacles: list[Step]) -> bool:
        """Evaluate those that the plan and the policy count on. Says whether there were any."""
        if not self._learned.lazy.problem.domain.streams:
            return False
        steps = [*obstacles, *((move.state, move.table.operator) for move in plan)]
        steps += [(solved.state(choice), solved.table(choice).operator) for choice in solved.policy_choices()]
        return self._learned.lazy.confirm(steps)

    def _informative(self, solved: SolvedEnvelope, count: int) -> list[Wish]:
        """The policy's unchecked steps, and what best tells it from rivals that may be better."""
        learned, wanted = self._learned, self._unchecked(solved)
        has_choice = (
            len(solved.envelope.choices[solved.roots[0]]) > 1 if self._is_near else len(solved.targets)
        )
        if has_choice:
            rivals = Rivals(solved, self._tunables.draws, learned.rng, self._is_near)
            if not self._loop.is_acting or rivals.regret > self._tolerance():
                wanted += rivals.most_informative(count - wanted.total())
        return [solved.wish(solved.mdp.source_states[c], solved.table(c), n) for c, n in wanted.items()]

    def _unchecked(self, solved: SolvedEnvelope) -> Counter[int]:
        """The policy's likely choices that were never simulated, or whose schema seldom was."""
        learned, posterior = self._learned, self._learned.refit()
        enough = 0 if self._is_near else min(_CHECKS, (self._loop.spent + self._loop.remaining) // _CHECKS)
        unchecked, asked = Counter[int](), Counter[Hashable]()
        choices = solved.policy_choices(_LIKELY * solved.value)
        for table, choice in {solved.table(choice): choice for choice in reversed(choices)}.items():
            if learned.is_simulated(table.operator) and not learned.is_overruled(table):
                is_due = solved.start[solved.mdp.source_states[choice]] > 0 or not self._loop.is_acting
                lacking = enough - round(min(posterior.schema_tries(table), enough)) - asked[table.schema]
                unchecked[choice] = max(int(is_due and not table.tries), min(lacking, enough // 3))
                asked[table.schema] += unchecked[choice]
        return +unchecked
