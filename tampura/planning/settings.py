"""The options of a planning call, checked, and the objective that they and the file imply."""

import math
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal, get_args

from tampura.errors import did_you_mean, input_error
from tampura.grounding.atoms import State
from tampura.grounding.task import Operator, Task
from tampura.language.model import Cost, Problem, walk
from tampura.mdp.objective import PROBABILITY, Objective, ObjectiveName, discounted, least_cost
from tampura.search import downward
from tampura.search.searcher import SearchName

LearnerName = Literal["default", "paper"]

DEAD_END_PENALTY = 1e6
"""In units of the dearest action."""


@dataclass(frozen=True)
class Settings:
    samples: int
    gamma: float
    seed: int
    time_limit: float | None
    memory_limit: float | None
    objective: ObjectiveName | None
    learner: LearnerName
    search: SearchName
    learn: bool

    def __post_init__(self) -> None:
        for name in ("samples", "seed"):
            value = getattr(self, name)
            _require(
                isinstance(value, Integral) and int(value) >= 0, name, value, "a whole number, 0 or more"
            )
        _require(
            isinstance(self.gamma, Real) and 0 < self.gamma <= 1, "gamma", self.gamma, "above 0 and at most 1"
        )
        for name in ("time_limit", "memory_limit"):
            value = getattr(self, name)
            _require(value is None or (isinstance(value, Real) and float(value) > 0), name, value, "above 0")
        for name, known in (("objective", ObjectiveName), ("learner", LearnerName), ("search", SearchName)):
            value = getattr(self, name)
            if value not in get_args(known) and (name, value) != ("objective", None):
                hint = did_you_mean(str(value), get_args(known), f"Use one of: {', '.join(get_args(known))}.")
                raise input_error(f"there is no {name} '{value}'", None, hint)
        if self.search == "fast-downward" and downward.binary() is None:
            hint = "Run `pip install up-fast-downward`, or leave the search to `auto`."
            raise input_error("Fast Downward is not installed", None, hint)


def _require(holds: bool, name: str, value: Any, expected: str) -> None:
    if not holds:
        raise input_error(f"{name.replace('_', ' ')} must be {expected}, not {value!r}")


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
