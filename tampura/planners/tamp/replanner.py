"""The paper's control loop (Algorithm 1): follow a policy, and plan again where it has no rule."""

from collections import Counter, deque
from collections.abc import Callable
from contextlib import suppress
from typing import ClassVar

from tampura.base.budget import Limit, Stopped
from tampura.grounding.atoms import State
from tampura.grounding.task import Operator
from tampura.learning.assurance.risk import Allowance, RiskBound
from tampura.learning.counts import Table
from tampura.learning.default import DefaultLearner
from tampura.learning.reality import Source
from tampura.learning.rehearsal import MOST_REHEARSALS, Rehearsals
from tampura.planners.interface import Action, Model, Situation, ThinksAhead
from tampura.planners.tamp.commitment import Commitment
from tampura.planners.tamp.planner import PolicyPlanner
from tampura.planners.tamp.replanning import Replanning
from tampura.solvers.mdp.policy import PartialPolicy, Rule

_POLICIES_KEPT = 8
_OUTLOOKS = 8  # simulations of a running action, for the beliefs to think ahead from
_NEWS, _NOTABLE = (
    1.4,
    0.02,
)  # an overruled probability outdates a rule if it is off by this factor, and by this much
_SURPRISING = 0.05  # a real outcome with a lower probability casts doubt on a loaded policy


class Replanner(PolicyPlanner, ThinksAhead):
    """A policy planner that acts. The counts outlive each policy, and real outcomes join them."""

    rehearses: ClassVar[bool] = False
    """Whether it simulates a rule from the real belief before it follows it. The paper's planners do not."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._policies: deque[PartialPolicy] = deque(
            filter(None, [self._knowledge.saved_policy]), _POLICIES_KEPT
        )
        self._rule: Rule | None = None
        self._loaded = self._knowledge.learned.counts.loaded if self._knowledge.learned else None
        self._rehearsals: Rehearsals | None = None
        self._planned_from: object = self
        self._replanning: Replanning | None = None
        self._next_rules: dict[State, Rule] = {}
        self._commitment: Commitment | None = None
        self._running: tuple[Situation, Operator] | None = None
        self._arrived: Situation | None = None
        self._reality_seen = self._knowledge.learned.reality.version if self._knowledge.learned else 0

    @property
    def policy(self) -> PartialPolicy | None:
        """The newest policy that stands."""
        return next(iter(self._standing()), None)

    def act(self, situation: Situation) -> Action | None:
        self._is_acting, learned = True, self._knowledge.learned
        if learned and learned.reality.version != self._reality_seen:  # logs have been added
            self._reality_seen = learned.reality.version
            self._drop_policies()
        if self.model.allowance:
            operator = self._within_bound(situation, self.model.allowance)
        elif self.decision == "lao" and not (self._simulator.is_needed or self.model.problem.domain.streams):
            operator = self._on_stated(situation)
        else:
            operator = self._on_learned(situation)
        self._running = (situation, operator) if operator else None
        return self.model.action_of(operator) if operator else None

    def _on_learned(self, situation: Situation) -> Operator | None:
        first = self._simulator.count
        if self._loaded and not self._loaded.is_trusted and self._knowledge.learned:
            self._loop.test_loaded(self.model.settings.samples)
            self._loaded.is_trusted = True
        self._rule = self._rule_for(situation.state)
        if self._rule and situation.belief is not self._planned_from and not self._is_borne_out(self._rule):
            self._drop_policies()
            self._rule = None
        if self._rule is None or self._would_reconsider(situation):
            self._plan_from(situation, self.model.settings.samples - (self._simulator.count - first))
        if self._rule:
            return self._rule.operator
        if not self._lazy.budget.reached:
            return None
        step = self._learner.first_step if isinstance(self._learner, DefaultLearner) else None
        return self.model.last_resort(situation) or (
            step if step and self.model.allows(situation, step) else None
        )

    def _within_bound(self, situation: Situation, allowance: Allowance) -> Operator | None:
        """Follow one policy for as long as it is within what the episode may still risk."""
        self._rule = self._commitment.take(situation.state) if self._commitment else None
        is_foreseen = situation is self._arrived or situation.belief is self._planned_from
        if self._rule and not is_foreseen and not self._is_borne_out(self._rule):
            self._rule = None
        if self._rule is None:
            with suppress(Stopped):
                self._commit(situation, allowance)
        return self._rule.operator if self._rule else None

    def _commit(self, situation: Situation, allowance: Allowance) -> None:
        """Rollouts must show the bound at the start. Later, to stop is to fail, so estimates will do."""
        model, shown = self.model, 0.0
        self._drop_policies()
        self.reasons = ["Planning stopped before any policy was shown to be within the risk bound."]
        if allowance.left is None:
            self._lazy.start_beliefs = allowance.starts or self._lazy.start_beliefs
            answer = self.plan_within(
                bound := RiskBound(allowance.most, model.settings.confidence, is_hurried=True)
            )
            shown = bound.attempts[-1].risk if bound.attempts else 0.0
            shortfall = bound.shortfall()
        else:
            self.learn(model.objective, model.settings.samples, None)
            aim = RiskBound(min(allowance.most, allowance.left), model.settings.confidence).aim(
                self.has_learned
            )
            answer = (bound := RiskBound(allowance.left, 1.0)).by_model(
                lambda _: self.decide(model.objective, aim)
            )
            shortfall = (
                f"No policy is within the risk of {allowance.left:.3g} that the bound of {allowance.most:g} "
                f"leaves for the rest of this episode. The lowest risk found is {bound.lowest:.3g}."
            )
        if self._lazy.budget.is_cancelled:
            return
        if answer is None:
            has_way = bound.lowest < 1 or bound.attempts
            self.reasons = [shortfall] if has_way else self.verdict(self.decide(model.objective))[1]
            return
        self._policies.appendleft(answer.policy)
        self._commitment, self._planned_from = Commitment(answer.policy, allowance, shown), situation.belief
        self._rule = self._commitment.take(self._lazy.refresh(situation.snapshot))
        self.reasons = ["The policy that is within the bound has no way to the goal from this start."]

    def _on_stated(self, situation: Situation) -> Operator | None:
        """With stated probabilities it follows the policy's branches, as the policy's figures assume.

        If a limit ends planning before there is a rule, it takes the time to find one plan.
        """
        task, state = self._lazy.ground(), situation.state
        if self._replanning and self._replanning.task is not task:
            self._replanning = None
        self._rule = self._next_rules.get(state) or self._rule_for(state)
        if self._rule is None and not (self._replanning and state in self._replanning.steps):
            self._plan_from(situation, 0)
            if self._rule is None and self._lazy.budget.reached in (Limit.TIME, Limit.MEMORY):
                if step := self.model.last_resort(situation):
                    return step
                self._replanning = self._replanning or Replanning(task, self.model.settings.search)
                self._replanning.plan(state, lambda: self._lazy.budget.is_cancelled)
        self._next_rules = {}
        if (rule := self._rule) is None:
            return self._replanning.steps.get(state) if self._replanning else None
        rules = next(policy.rules for policy in self._policies if rule in policy.rules)
        for change, _, target, _ in rule.branches:
            if target >= 0 and rules[target].operator.precondition.holds(after := task.apply(state, change)):
                self._next_rules.setdefault(after, rules[target])
        return rule.operator

    def think_ahead(self, is_over: Callable[[], bool]) -> None:
        """Plan from the beliefs that simulations of the running action lead to, the likeliest first."""
        lazy, first, samples = self._lazy, self._simulator.count, self.model.settings.samples
        if not (self._running and isinstance(self._learner, DefaultLearner)) or self.model.allowance:
            return
        (situation, operator), rule, reasons = self._running, self._rule, self.reasons
        try:
            with suppress(Stopped), lazy.budget.attended(is_over):
                ends = [
                    self.model.draw(situation, operator, self.model.rng)
                    for _ in range(min(_OUTLOOKS, samples))
                ]
                open_ends = {end.state: end for end in ends if not (end.is_goal or end.has_failed)}
                for state, _ in Counter(end.state for end in ends if end.state in open_ends).most_common():
                    lazy.restart(open_ends[state].snapshot)
                    self._rule = self._rule_for(open_ends[state].state)
                    self._plan_from(open_ends[state], samples - (self._simulator.count - first))
        finally:
            self._rule, self.reasons = rule, reasons
            lazy.budget.lift()

    def _would_reconsider(self, situation: Situation) -> bool:
        """The default learner looks at each decision again, unless a loaded policy makes it."""
        is_own = isinstance(self._learner, DefaultLearner) and self.policy is not self._knowledge.saved_policy
        return is_own and situation.belief is not self._planned_from

    def _plan_from(self, situation: Situation, samples: int) -> None:
        """Learn, and make a new policy unless the rule at hand still stands."""
        with suppress(Stopped):
            self.learn(self.model.objective, samples, None)
            if self._lazy.budget.is_cancelled or (
                self._rule
                and isinstance(self._learner, DefaultLearner)
                and self._learner.prefers(self._rule.operator)
            ):
                return
            answer = self.decide(self.model.objective)
            if self._lazy.budget.is_cancelled:
                return
            self.reasons = self.verdict(answer)[1]
            if answer.policy.rules:
                self._policies.appendleft(answer.policy)
                self._planned_from = situation.belief
            self._rule = self._rule_for(situation.state)

    def _is_borne_out(self, rule: Rule) -> bool:
        """Whether a rehearsal supports the rule. One that was loaded or overruled needs none."""
        learned, settings = self._knowledge.learned, self.model.settings
        count = min(MOST_REHEARSALS, settings.samples // 10)
        if not self.rehearses or learned is None or not count:
            return True
        if self.policy is self._knowledge.saved_policy:
            return True
        task, (state,) = learned.reindex(), learned.lazy.start_states()
        is_controlled = rule.operator.action.name in learned.lazy.functions.controllers
        if not is_controlled or learned.is_overruled(learned.counts.table(rule.operator, state)):
            return True

        def value_of(state: State) -> float:
            following = self._rule_for(state)
            return following.value if following else float(task.goal.holds(state))

        self._rehearsals = self._rehearsals or Rehearsals(learned, self.model.gamma)
        return self._rehearsals.bear_out(rule, count, value_of)

    def _rule_for(self, state: State) -> Rule | None:
        """From the newest policy that has one."""
        rules = (policy.rule_for(state) for policy in self._standing())
        return next((rule for rule in rules if rule and rule.operator.precondition.holds(state)), None)

    def _standing(self) -> list[PartialPolicy]:
        """The policies, newest first, without a loaded one that has been refuted."""
        return [policy for policy in self._policies if not (self._loaded and self._loaded.refutes(policy))]

    def _drop_policies(self) -> None:
        self._policies.clear()
        self._commitment, self._next_rules = None, {}
        if self._loaded:
            self._loaded.is_refuted = True

    def observe(self, before: Situation, action: Action, after: Situation) -> None:
        operator, rule = (
            action.operator,
            self._rule if self._rule and self._rule.operator is action.operator else None,
        )
        self._rule, self._arrived = None, after if rule else None
        if rule and self._commitment:
            self._commitment.arrive(after.state)
        if not (self._simulator.is_needed and self._learned.is_learned(operator)):
            return
        learned, task = self._learned, self._learned.reindex()
        state = self._lazy.refresh(before.snapshot)
        transition = learned.simulator.real_transition(task, before.snapshot, operator, after.snapshot)
        change = transition.change if transition.end else None
        is_current = learned.reality.version == self._reality_seen
        was_overruled = learned.is_overruled(learned.counts.table(operator, state), surely=True)
        learned.reality.add(Source(operator, operator.arguments, -1, state), change)
        self._reality_seen += is_current
        if transition.end:
            learned.pool.add(transition.end)
        predicted = sum(one.probability for one in rule.branches if one.change == change) if rule else 1.0
        if self._loaded and self.policy is self._loaded.policy and predicted < _SURPRISING:
            self._loaded.is_trusted = False
        table = learned.counts.table(operator, state)
        rests_on_reality = was_overruled or learned.is_overruled(table, surely=True)
        if rests_on_reality and (rule is None or self._is_outdated(rule, table)):
            self._drop_policies()

    def _is_outdated(self, rule: Rule, table: Table) -> bool:
        """Whether the rule counts on other probabilities than the table now has."""
        marginals, counted_on = (
            self._learned.refit().marginals([table]),
            {b.change: b.probability for b in rule.branches},
        )
        pairs = zip(table.changes(rule.state), marginals.means * marginals.is_trusted, strict=True)
        spans = (sorted((counted_on.get(change, 0.0), now)) for change, now in pairs)
        return any(high > _NEWS * low and high > low + _NOTABLE for low, high in spans)
