"""The objective that a file implies, and what its actions cost."""

import math
import statistics

from tampura.base.errors import Mistake, input_error
from tampura.grounding.atoms import State
from tampura.grounding.task import Operator, Task
from tampura.language.model import NOTHING, Problem
from tampura.solvers.mdp.objective import PROBABILITY, Objective, ObjectiveName, discounted, least_cost

_PROHIBITIVE = 1e6  # in units of the dearest action
_PATIENT_DISCOUNT = 0.999
_COST_DISCOUNT, _HASTIEST_DISCOUNT = 0.99, 0.5  # for an action of typical cost


def default_objective(problem: Problem) -> ObjectiveName:
    """What the file's `:metric` asks for. Without one, PPDDL's default where probabilities are stated."""
    actions = problem.domain.actions
    has_uncertain_effects = any(action.is_uncertain for action in actions)
    if problem.metric is None:
        is_stated = problem.uncertain_init != NOTHING or any(
            action.states_probabilities for action in actions
        )
        return "probability" if is_stated and not has_uncertain_effects else "discounted"
    if problem.metric == "reward" and has_uncertain_effects and not _offers_reward(problem):
        # Expected reward would have the robot break something, to end its losses.
        return "cost" if any(cost.amount for cost in problem.domain.costs) else "probability"
    return "cost" if problem.metric == "time" else problem.metric


def _offers_reward(problem: Problem) -> bool:
    earns = any(cost.amount < 0 for cost in problem.domain.costs)
    return earns or bool(problem.goal_reward) or not problem.has_goal


def ignores_costs(problem: Problem, objective: ObjectiveName) -> bool:
    """Whether the domain has action costs or rewards that play no part in the objective."""
    is_by_time = objective == "cost" and problem.metric == "time"
    is_by_steps = is_by_time or objective in ("discounted", "probability")
    return is_by_steps and any(cost.amount for cost in problem.domain.costs)


def unused_costs(problem: Problem, asked: ObjectiveName | None) -> list[Mistake]:
    """A warning, if nobody chose the objective and it ignores the costs."""
    objective = default_objective(problem)
    if asked or problem.metric or not ignores_costs(problem, objective):
        return []
    earns = any(cost.amount < 0 for cost in problem.domain.costs)
    hint = f"To count them, add (:metric {'maximize (reward)' if earns else 'minimize (total-cost)'})."
    return [Mistake(f"action costs play no part under the objective {objective}", None, hint, "warning")]


def earns_reward(task: Task) -> bool:
    """Whether any effect has a positive reward."""
    return any(part.cost < 0 for operator in task.operators for part in operator.effect.parts())


class Costs:
    """The action costs of a problem. Each is 1 where the domain has no costs, or the metric is time."""

    def __init__(self, problem: Problem) -> None:
        self._is_unit = problem.metric == "time" or not problem.domain.costs
        self._dead_end_cost = problem.dead_end_cost

    def __call__(self, operator: Operator, state: State) -> float:
        return 1.0 if self._is_unit else operator.effect.distribution(state).cost

    def least(self, operator: Operator) -> float:
        """A lower bound on the operator's cost, whatever the state."""
        return 1.0 if self._is_unit else operator.effect.cost

    def is_constant(self, operator: Operator) -> bool:
        """Whether the operator costs the same in every state and outcome."""
        return self._is_unit or not any(part.cost for part in list(operator.effect.parts())[1:])

    def discounts(self, name: ObjectiveName, gamma: float, task: Task) -> dict[Operator, float]:
        """A discount for each operator that mimics the objective, for learners, which need one below 1.

        With the discount exp(−cost / C), a risk p loses as much value as a cost of p·C does.
        """
        if name in ("discounted", "probability"):
            discount = min(gamma, _PATIENT_DISCOUNT) if name == "discounted" else _PATIENT_DISCOUNT
            return dict.fromkeys(task.operators, discount)
        costs = {
            op: 1.0 if self._is_unit else max(0.0, sum(part.cost for part in op.effect.parts()))
            for op in task.operators
        }
        typical = statistics.median([cost for cost in costs.values() if cost > 0] or [1.0])
        usual = math.exp(-typical / self._dead_end_cost) if self._dead_end_cost else _COST_DISCOUNT
        usual = min(max(usual, _HASTIEST_DISCOUNT), _PATIENT_DISCOUNT)
        free = round(1 - (1 - usual) / 10, 9)
        return {op: min(max(usual ** (cost / typical), 0.1), free) for op, cost in costs.items()}

    def objective(self, name: ObjectiveName, task: Task, gamma: float) -> Objective:
        """The objective with this name. `reward` is taken for the goal's probability."""
        if name != "cost":
            return discounted(gamma) if name == "discounted" else PROBABILITY
        prohibitive = self.prohibitive(task)
        return least_cost(self._dead_end_cost or prohibitive)

    def prohibitive(self, task: Task) -> float:
        """A cost beside which those of the actions hardly count. Raises `InputError` if any is negative."""
        dearest = 1.0 if self._is_unit else 0.0
        for operator in () if self._is_unit else task.operators:
            costs = [part.cost for part in operator.effect.parts()]
            if min(costs) < 0:
                raise input_error(
                    f"{operator} has a negative cost or earns a reward, so cost cannot be minimised",
                    operator.action.position,
                    "Use --objective reward, with a :goal-reward that makes the goal worth reaching.",
                )
            dearest = max(dearest, math.fsum(costs))
        return _PROHIBITIVE * (dearest or 1.0)
