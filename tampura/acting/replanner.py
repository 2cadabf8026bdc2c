"""The paper's control loop (Algorithm 1): follow a policy, and plan again where it has no rule."""

from tampura.acting.interface import Action, Model, Planner, Situation
from tampura.binding.abstraction import Snapshot
from tampura.binding.simulation import Simulation
from tampura.grounding.atoms import State
from tampura.learning.reality import Reality
from tampura.mdp.rulebook import Rule, Rulebook


class Replanner(Planner):
    """Every planner that makes a policy acts through this one. The counts outlive each policy."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self.reasons: list[str] = []
        self._planning = model._planning
        self._policy = Rulebook()
        self._rule: Rule | None = None
        self._reality: Reality | None = None
        self._real_starts: dict[State, Snapshot] = {}

    def act(self, situation: Situation) -> Action | None:
        self._rule = self._policy.rule_for(situation._state)
        if self._rule is None or not self._rule.operator.precondition.holds(situation._state):
            answer = self._planning.plan()
            self._policy, self.reasons = answer.policy, self._planning.verdict(answer)[1]
            self._rule = self._policy.rule_for(situation._state)
        return self.model._action(self._rule.operator) if self._rule else None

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
            self._policy = Rulebook()
