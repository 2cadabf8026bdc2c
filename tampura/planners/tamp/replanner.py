"""The paper's control loop (Algorithm 1): follow a policy, and plan again where it has no rule."""

from collections import deque
from contextlib import suppress
from typing import ClassVar

from tampura.base.budget import Limit, Stopped
from tampura.grounding.atoms import State
from tampura.learning.default import DefaultLearner
from tampura.learning.rehearsal import MOST_REHEARSALS, Rehearsals
from tampura.planners.interface import Action, Model, Situation
from tampura.planners.tamp.fallback import Fallback
from tampura.planners.tamp.planner import PolicyPlanner
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.simulator import Simulation
from tampura.solvers.mdp.policy import PartialPolicy, Rule

_POLICIES_KEPT = 8
_SURPRISING = 0.05  # a real outcome with a lower probability casts doubt on a loaded policy


class Replanner(PolicyPlanner):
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
        self._real_starts: dict[State, Snapshot] = {}
        self._fallback: Fallback | None = None
        self._next_rules: dict[State, Rule] = {}

    @property
    def policy(self) -> PartialPolicy | None:
        """The newest policy that stands."""
        return next(iter(self._standing()), None)

    def act(self, situation: Situation) -> Action | None:
        if self.decision == "lao" and not (self._simulator.is_needed or self.model.problem.domain.streams):
            return self._act_on_stated(situation)
        first = self._simulator.count
        if self._loaded and not self._loaded.is_trusted and self._knowledge.learned:
            self._loop.test_loaded(self.model.settings.samples)
            self._loaded.is_trusted = True
        self._is_acting, self._rule = True, self._rule_for(situation.state)
        if self._rule and situation.belief is not self._planned_from and not self._is_borne_out(self._rule):
            self._drop_policies()
            self._rule = None
        if self._rule is None or self._would_reconsider(situation):
            self._plan_from(situation, self.model.settings.samples - (self._simulator.count - first))
        if self._rule:
            return self.model.action_of(self._rule.operator)
        step = self._learner.first_step if isinstance(self._learner, DefaultLearner) else None
        if step and self._lazy.budget.reached and self.model.allows(situation, step):
            return self.model.action_of(step)
        return None

    def _act_on_stated(self, situation: Situation) -> Action | None:
        """With stated probabilities it follows the policy's branches, as the policy's figures assume.

        If a limit ends planning before there is a rule, it takes the time to find one plan.
        """
        task, state, self._is_acting = self._lazy.ground(), situation.state, True
        if self._fallback and self._fallback.task is not task:
            self._fallback = None
        self._rule = self._next_rules.get(state) or self._rule_for(state)
        if self._rule is None and not (self._fallback and state in self._fallback.steps):
            self._plan_from(situation, 0)
            if self._rule is None and self._lazy.budget.reached in (Limit.TIME, Limit.MEMORY):
                self._fallback = self._fallback or Fallback(task, self.model.settings.search)
                self._fallback.plan(state)
        self._next_rules = {}
        if (rule := self._rule) is None:
            step = self._fallback.steps.get(state) if self._fallback else None
            return self.model.action_of(step) if step else None
        rules = next(policy.rules for policy in self._policies if rule in policy.rules)
        for change, _, target, _ in rule.branches:
            if target >= 0 and rules[target].operator.precondition.holds(after := task.apply(state, change)):
                self._next_rules.setdefault(after, rules[target])
        return self.model.action_of(rule.operator)

    def _would_reconsider(self, situation: Situation) -> bool:
        """The default learner looks at each decision again, unless a loaded policy makes it."""
        is_own = isinstance(self._learner, DefaultLearner) and self.policy is not self._knowledge.saved_policy
        return is_own and situation.belief is not self._planned_from

    def _plan_from(self, situation: Situation, samples: int) -> None:
        """Learn, and make a new policy unless the rule at hand still stands."""
        with suppress(Stopped):
            self.learn(self.model.objective, samples, None)
            if (
                self._rule
                and isinstance(self._learner, DefaultLearner)
                and self._learner.prefers(self._rule.operator)
            ):
                return
            answer = self.decide(self.model.objective)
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
        if not is_controlled or learned.counts.table(rule.operator, state).is_overruled:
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
        if self._loaded:
            self._loaded.is_refuted = True

    def observe(self, before: Situation, action: Action, after: Situation) -> None:
        learned, operator = self._knowledge.learned, action.operator
        if learned is None or self._rule is None or not learned.is_simulated(operator):
            return
        task, start = learned.reindex(), self._real_starts.setdefault(before.state, before.snapshot)
        transition = learned.simulator.real_transition(task, start, operator, after.snapshot)
        learned.counts.record(Simulation(start, operator, [transition], []))
        if transition.end:
            learned.pool.add(transition.end)

        table = learned.counts.table(operator, start.state)
        change = transition.change if transition.end else None
        predicted = sum(branch.probability for branch in self._rule.branches if branch.change == change)
        if self._loaded and self.policy is self._loaded.policy and predicted < _SURPRISING:
            self._loaded.is_trusted = False
        if learned.counts.reality.note(table, change, predicted):
            learned.counts.overrule_again()
            self._drop_policies()
