"""Lazy stream evaluation, as in PDDLStream's Focused algorithm: plan, evaluate the streams, plan again."""

from collections.abc import Callable, Iterable
from typing import TypeVar

from tampura.grounding.task import Operator
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.bound import BoundProblem

Plan = TypeVar("Plan")


def plan_lazily(
    bound: BoundProblem,
    plan: Callable[[], Plan],
    operators_of: Callable[[Plan], Iterable[Operator] | None],
    *,
    raises_level: bool = True,
) -> tuple[Plan, bool]:
    """Plan until the plan needs no optimistic object. Returns the last one, and False if it still does.

    `operators_of` gives None if no plan was found. With `raises_level`, the streams then offer more.
    """
    while True:
        operators = operators_of(planned := plan())
        if operators is None:
            if not raises_level or bound.budget.exhausted() or not bound.streams.raise_level():
                return planned, True
        elif not (optimistic := bound.ground().assumptions(operators)):
            return planned, True
        elif not bound.streams.evaluate(optimistic):
            return planned, False


def meets_goal(bound: BoundProblem, snapshot: Snapshot) -> bool:
    """Whether the goal holds in a belief. Any streams that this depends on are evaluated first."""
    while (task := bound.ground()).goal.holds(bound.abstraction.refresh(snapshot, task)):
        if not (optimistic := task.assumptions(())):
            return True
        if not bound.streams.evaluate(optimistic):
            break
    return False
