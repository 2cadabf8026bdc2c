"""What the planners for learned dynamics ask of a domain."""

from tampura.language.model import Domain, Problem, objects_in
from tampura.planners.interface import Planner
from tampura.simulation.dynamics import DEFAULT_LENS
from tampura.simulation.matching import Functions


class DynamicsPlanner(Planner):
    """A planner for domains in which learned dynamics predict every uncertain action."""

    @classmethod
    def objection(cls, domain: Domain, functions: Functions) -> str:
        if not functions.dynamics:
            return "needs an action under @bindings.dynamics"
        for action in domain.actions:
            if action.states_probabilities:
                return f"takes no stated probabilities, as '{action.name}' has"
            if action.name in functions.controllers and action.name not in functions.dynamics:
                return f"needs dynamics in place of the controller of '{action.name}'"
        return ""


def has_several_states(problem: Problem, functions: Functions) -> bool:
    """Whether an action with a lens may change any of several objects, which are best taken one at a time."""
    return any(
        len(objects_in(problem, parameter.types)) > 1
        for action in problem.domain.actions
        if functions.lenses.get(action.name, DEFAULT_LENS) is not DEFAULT_LENS
        for parameter in action.parameters
        if any(parameter.name in atom.terms for atom in action.changes)
    )
