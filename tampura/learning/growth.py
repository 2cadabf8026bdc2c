"""Keep an envelope in step with the task and the counts, and grow it until it covers the best policy."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from tampura.grounding.task import Operator
from tampura.learning.complete import CompleteSearch
from tampura.learning.covering import Covering
from tampura.learning.envelope import Envelope, SolvedEnvelope
from tampura.learning.learned import LearnedModel
from tampura.learning.lookahead import Lookahead, Move
from tampura.learning.loop import LearningLoop
from tampura.learning.posterior import Estimator
from tampura.learning.prices import Predictions, Prices
from tampura.learning.subgoals import Literal, Subgoals, agenda_of
from tampura.solvers.mdp.graph import DEAD_END

_PLANS, _PLANS_AT_END = 40, 3000
_UNPLANNED = 0.02  # the probability of leaving the envelope that will do while learning goes on
_CHOICES_A_ROUND = 100  # that the policy's states gain, beside those of plans
_SPARE_TABLES = 300  # beyond twice the policy's, before the envelope is cut back to the policy
_REPLAN_GROWTH = 1.1  # of the counts, from one set of plans from the start to the next
_WAVE_EDGES = 2000
_REBUILDS = 4  # whole envelopes may take so many times `whole_transitions` in all
_WORTH_REORDERING = 0.9  # the cost of the complete search's plan, as a share of that by the agenda


class Growth:
    """An envelope that grows in place. It starts anew when the task changes, or an outcome is first seen.

    It takes every state that its operators reach for as long as those are few, and after that only the
    states along determinized plans.
    """

    def __init__(
        self,
        learned: LearnedModel,
        loop: LearningLoop,
        refit: Callable[[], Estimator],
        retired: Callable[[], frozenset[str]] = frozenset,
    ) -> None:
        self.latest: SolvedEnvelope | None = None
        self._learned, self._loop, self._tunables = learned, loop, learned.tunables
        self._refit, self._retired, self._predictions = refit, retired, Predictions(refit())
        self._is_closed, self._is_wide, self._has_narrowed = True, False, False
        self._agenda: list[Literal] | None = None
        self._task_stamp = self._solved_stamp = object()
        self._widened: set[int] = set()
        self._policy_tables = self._closed_edges = self._seeded = 0
        self._last_plans: tuple[int, int, Envelope | None] = 0, 0, None
        self._envelope: Envelope
        self._subgoals: Subgoals
        self._search: CompleteSearch

    @property
    def is_whole(self) -> bool:
        """Whether the envelope has every state and every operator that could be of use."""
        return self._is_closed and not self._has_narrowed

    def solved(self, proposed: Sequence[Move] = (), *, is_final: bool = False) -> SolvedEnvelope:
        """The best policy under the present counts, on an envelope that has the `proposed` plan.

        If it `is_final`, many more plans cover the states where the policy leaves the envelope.
        """
        self._refresh()
        self._close()
        if self.is_whole:
            return self._solve()
        self._reorder()
        tunables, starts = self._tunables, self._learned.lazy.start_states()
        self._envelope.add_plan(proposed)
        self._seed()
        limits = (_PLANS_AT_END, tunables.unplanned) if is_final else (_PLANS, _UNPLANNED)
        covering = Covering(self._envelope, self.planner(), *limits)
        for start in (
            starts if self._loop.replans else ()
        ):  # as retries hide the tips, no covering completes it
            self._envelope.add_plan(self.planner().to_goal(start) or [])
        if not self._is_closed:
            if is_due := self._is_due_for_plans():
                covering.replan(list(zip(starts.values(), self._envelope.nodes(list(starts)), strict=True)))
            self._widen(self._solve(), draws_plans=is_due and not is_final)
        return covering.cover(self._solve, tunables.deviations)

    def dead_ends(self, solved: SolvedEnvelope) -> list[int]:
        """The nodes from which no outcome that can be counted on leads to the goal."""
        worthless = np.flatnonzero(solved.best.values <= 0).tolist()
        return [n for n in worthless if n > DEAD_END and (self.is_whole or n in solved.envelope.hopeless)]

    def planner(self, optimism: float = 0.0, rng: np.random.Generator | None = None) -> Lookahead:
        """A determinized planner for the present counts, with `Prices` of these settings."""
        self._refresh(may_prune=False)
        prices = Prices(self._predictions, self._loop.discounts(), optimism, rng)
        return Lookahead(self._subgoals, self._search, prices, self._loop)

    def _refresh(self, *, may_prune: bool = True) -> None:
        """Start a new envelope if the last one is outdated or overgrown, with the last policy's choices."""
        learned, retired = self._learned, self._retired()
        posterior, task = self._refit(), learned.reindex()
        start = next(iter(learned.lazy.start_states()))
        stamp = task, retired, posterior.version, learned.counts.version, self._agenda or []
        if is_outdated := stamp != self._task_stamp:
            operators = [operator for operator in task.operators if retired.isdisjoint(operator.arguments)]
            task = replace(task, operators=operators) if retired else task
            self._subgoals = Subgoals(task, learned.counts, start, self._agenda or [], learned.lazy.budget)
            self._search = CompleteSearch(self._subgoals, self._loop)
            self._is_wide = len(self._subgoals.useful(start, -1)) > self._tunables.width
        self._subgoals.restart(start)
        may_prune = may_prune and not (is_outdated or self._is_closed)
        if is_outdated or (
            may_prune and len(self._envelope.tables) > 2 * self._policy_tables + _SPARE_TABLES
        ):
            self._start_anew()
            self._task_stamp = stamp

    def _seed(self) -> None:
        if self._seeded < len(seeds := self._loop.seeds):
            task, self._seeded = self._subgoals.task, len(seeds)
            present = set(task.operators)
            self._envelope.add_steps([(task.derive(state), op) for state, op in seeds if op in present])

    def _is_due_for_plans(self) -> bool:
        """Whether the counts have grown much since the last plans, or both start and envelope are new."""
        recorded, start, envelope = self._last_plans
        now = self._learned.counts.recorded, self._subgoals.start, self._envelope
        if is_due := now[0] >= _REPLAN_GROWTH * recorded or (now[1] != start and now[2] is not envelope):
            self._last_plans = now
        return is_due

    def _start_anew(self) -> None:
        task, earlier, hazards = self._subgoals.task, self.latest, self._predictions.hazards
        last = earlier.envelope if earlier else None
        self._envelope = Envelope(task, self._learned.counts, self._loop.budget, self._refit(), hazards, last)
        self._widened, self._has_narrowed, self._seeded = set(), False, 0
        if earlier and not self._is_closed:
            steps = [(earlier.state(c), earlier.table(c).operator) for c in earlier.policy_choices()]
            present = set(task.operators)
            self._envelope.add_steps([(task.derive(state), op) for state, op in steps if op in present])
            self._policy_tables = len(self._envelope.tables)

    def _solve(self) -> SolvedEnvelope:
        learned, envelope, posterior = self._learned, self._envelope, self._refit()
        starts, discounts = learned.lazy.start_states(), self._loop.discounts()
        sizes = len(envelope.targets), len(envelope.hopeless)
        stamp = envelope, sizes, posterior.updates, starts, discounts, self._loop.replans
        if self.latest is None or stamp != self._solved_stamp:
            self.latest = SolvedEnvelope(
                envelope, posterior, starts, discounts, self.latest, self._loop.replans
            )
            self._solved_stamp = stamp
        return self.latest

    def _close(self) -> None:
        """Expand breadth first. Once that takes too many transitions, it is not tried again."""
        envelope, first, before = self._envelope, DEAD_END + 1, len(self._envelope.targets)
        envelope.nodes(list(self._learned.lazy.start_states()))
        while self._is_closed and first < len(envelope.states):
            width = 1 + _WAVE_EDGES * len(self._widened) // (len(envelope.targets) + _WAVE_EDGES // 8)
            wave = range(first, first := min(len(envelope.states), first + width))
            self._expand(wave)
            envelope.hopeless.update(node for node in wave if self.is_whole and not envelope.choices[node])
            if len(envelope.targets) + self._closed_edges / _REBUILDS > self._tunables.whole_transitions:
                self._is_closed = False
                self._start_anew()
        self._closed_edges += len(envelope.targets) - before

    def _widen(self, solved: SolvedEnvelope, draws_plans: bool) -> None:
        """Give the policy's most frequent states every useful operator, and add plans for a drawn model."""
        roots, most = solved.roots.tolist(), len(self._envelope.sources) + _CHOICES_A_ROUND
        nodes = dict.fromkeys([*roots, *solved.mdp.source_states[solved.policy_choices()].tolist()])
        fresh = [node for node in nodes if node not in self._widened and node > DEAD_END]
        while fresh and len(self._envelope.sources) < most:
            self._expand(fresh[:4])
            del fresh[:4]
        if draws_plans and solved.value > 0 and self._tunables.deviations:
            drawn = self.planner(rng=(rng := self._learned.rng))
            for node in (*roots, *solved.drawn_nodes(rng, self._tunables.deviations)):
                self._envelope.add_plan(drawn.to_subgoal(self._envelope.states[node]) or [])

    def _expand(self, nodes: Iterable[int]) -> None:
        fresh = [node for node in nodes if node not in self._widened]
        self._envelope.add((node, operator) for node in fresh for operator in self._operators(node))
        self._widened.update(fresh)

    def _operators(self, node: int) -> list[Operator]:
        """Those that are useful there. Of too many, those that serve the next subgoal."""
        state, relevant = self._envelope.states[node], self._envelope.relevant[node]
        if (
            not self._is_wide
            and len(useful := self._subgoals.useful(state, relevant)) <= self._tunables.width
        ):
            return useful
        self._has_narrowed = True
        return self._subgoals.serving(state)

    def _reorder(self) -> None:
        """Once, when enough is known: order the subgoals as a complete search does, if that is better."""
        loop, task, start = self._loop, self._subgoals.task, self._subgoals.start
        is_time = self.latest and self.latest.value > 0 and 3 * loop.spent >= loop.remaining > 0
        if self._agenda is not None or not is_time or len(task.goal.true + task.goal.false) < 2:
            return
        planner, self._agenda = self.planner(), []
        usual, searched = planner.to_goal(start), planner.searched(start)
        if (
            usual
            and searched
            and (usual == searched or planner.cost(searched) < _WORTH_REORDERING * planner.cost(usual))
        ):
            self._agenda = agenda_of(task, [move.state for move in searched])
            self._refresh()
            self._close()
