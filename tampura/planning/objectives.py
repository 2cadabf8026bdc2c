"""The objective that a file implies, and what its actions cost."""

import math
import statistics

from tampura.errors import input_error
from tampura.grounding.atoms import State
from tampura.grounding.task import Operator, Task
from tampura.language.model import Cost, Problem, walk
from tampura.mdp.objective import PROBABILITY, Objective, ObjectiveName, discounted, least_cost

DEAD_END_PENALTY = 1e6
"""In units of the dearest action."""

_PATIENT_DISCOUNT = 0.999
_COST_DISCOUNT = 0.99  # for an action of typical cost


def _costs(problem: Problem) -> list[Cost]:
    return [
        node for action in problem.domain.actions for node in walk(action.effect) if isinstance(node, Cost)
    ]


def default_objective(problem: Problem) -> ObjectiveName:
    """What the file's `:metric` asks for, or the nearest to it that a goal-directed planner has."""
    amounts = [cost.amount for cost in _costs(problem) if cost.amount]
    if problem.metric == "probability" or (problem.metric == "reward" and not amounts):
        return "probability"
    is_cost = problem.metric is not None and all(amount > 0 for amount in amounts)
    return "cost" if is_cost else "discounted"


class Costs:
    """What actions cost. Each costs 1 where the domain has no costs, or the metric is time."""

    def __init__(self, problem: Problem) -> None:
        self._is_unit = problem.metric == "time" or not _costs(problem)

    def __call__(self, operator: Operator, state: State) -> float:
        return 1.0 if self._is_unit else operator.effect.spread(state).cost

    def least(self, operator: Operator) -> float:
        """A lower bound, whatever the state."""
        return 1.0 if self._is_unit else operator.effect.cost

    def is_constant(self, operator: Operator) -> bool:
        return self._is_unit or not any(part.cost for part in list(operator.effect.parts())[1:])

    def discounts(self, name: ObjectiveName, gamma: float, task: Task) -> dict[Operator, float]:
        """A discount for each operator that mimics the objective, for learners, which need one below 1."""
        if name != "cost":
            discount = min(gamma, _PATIENT_DISCOUNT) if name == "discounted" else _PATIENT_DISCOUNT
            return dict.fromkeys(task.operators, discount)
        costs = {
            op: 1.0 if self._is_unit else sum(p.cost for p in op.effect.parts()) for op in task.operators
        }
        typical = statistics.median([cost for cost in costs.values() if cost > 0] or [1.0])
        return {
            op: min(max(_COST_DISCOUNT ** (cost / typical), 0.1), _PATIENT_DISCOUNT)
            for op, cost in costs.items()
        }

    def objective(self, name: ObjectiveName, task: Task, gamma: float) -> Objective:
        if name != "cost":
            return discounted(gamma) if name == "discounted" else PROBABILITY
        dearest = 1.0 if self._is_unit else 0.0
        for operator in () if self._is_unit else task.operators:
            costs = [part.cost for part in operator.effect.parts()]
            if min(costs) < 0:
                hint = "Use --objective discounted or --objective probability."
                raise input_error(
                    f"{operator} earns a reward, so cost cannot be minimised", operator.action.position, hint
                )
            dearest = max(dearest, math.fsum(costs))
        return least_cost(DEAD_END_PENALTY * (dearest or 1.0))
