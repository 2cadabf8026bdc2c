"""The paper's control loop (Algorithm 1): follow a policy, and plan again where it has no rule."""

from collections import deque

from tampura.acting.interface import Action, Model, Planner, Situation
from tampura.binding.abstraction import Snapshot
from tampura.binding.simulation import Simulation
from tampura.grounding.atoms import State
from tampura.learning.reality import Reality
from tampura.mdp.rulebook import Rule, Rulebook

_POLICIES_KEPT = 8


class Replanner(Planner):
    """Every planner that makes a policy acts through this one. The counts outlive each policy."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.reasons: list[str] = []
        self._planning = model._planning
        self._policies: deque[Rulebook] = deque(maxlen=_POLICIES_KEPT)
        self._rule: Rule | None = None
        self._reality: Reality | None = None
        self._real_starts: dict[State, Snapshot] = {}

    def act(self, situation: Situation) -> Action | None:
        self._rule = self._rule_for(situation._state)
        if self._rule is None:
            answer = self._planning.plan()
            self.reasons = self._planning.verdict(answer)[1]
            if answer.policy.rules:
                self._policies.appendleft(answer.policy)
            self._rule = self._rule_for(situation._state)
        return self.model._action(self._rule.operator) if self._rule else None

    def _rule_for(self, state: State) -> Rule | None:
        """From the newest policy that has one."""
        rules = (policy.rule_for(state) for policy in self._policies)
        return next((rule for rule in rules if rule and rule.operator.precondition.holds(state)), None)

    def observe(self, before: Situation, action: Action, after: Situation) -> None:
        experience, operator = self._planning.experience, action._operator
        if experience is None or self._rule is None or not experience.is_simulated(operator):
            return
        task, start = experience.task, self._real_starts.setdefault(before._state, before._snapshot)
        transition = experience.bound.simulator.real_transition(task, start, operator, after._snapshot)
        experience.model.record(Simulation(start, operator, [transition], []))
        if transition.end:
            experience.pool.add(transition.end)

        table = experience.model.table(operator, start.state)
        place = table.position(transition.change) if transition.end else None
        predicted = sum(branch.chance for branch in self._rule.branches if branch.change == transition.change)
        self._reality = self._reality or Reality(experience.model)
        if self._reality.note(
            table, None if place is None else table.labels[place], predicted if transition.end else 0
        ):
            self._policies.clear()
