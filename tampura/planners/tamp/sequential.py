"""Plan for a deterministic problem with streams, as PDDLStream does: search, and sample along the plan."""

import statistics
from contextlib import suppress

from tampura.base.budget import Stopped, without_collection
from tampura.grounding.atoms import State
from tampura.grounding.task import Operator, Task
from tampura.planners.settings import Settings
from tampura.simulation.lazy import LazyTask, plan_lazily
from tampura.simulation.skeletons import Step
from tampura.solvers.goal_solver import Answer
from tampura.solvers.mdp.objective import ObjectiveName
from tampura.solvers.mdp.policy import PartialPolicy, follow
from tampura.solvers.objectives import Costs
from tampura.solvers.search.best_first import TooLarge
from tampura.solvers.search.searcher import Searcher

_OPTIMISM_COST = 0.5  # of a step that waits for a stream, beside the 1 that every step costs
_SKETCH_COST = 10.0  # of one with a shared object
_IMPROVING_EDGES = 30_000  # in all the searches for a cheaper plan
_LEAST_EDGES = 500  # that each of them counts for


def plan_with_streams(lazy: LazyTask, objective: ObjectiveName, settings: Settings) -> Answer:
    """A first plan, and unless that is all that is asked for, the cheapest that a short search finds."""
    search, policy = _SequenceSearch(lazy, objective, settings), PartialPolicy()
    with suppress(Stopped, TooLarge), without_collection():
        costs = list[float]()
        while len(costs) < 3 or costs[-1] < costs[-2]:  # new samples are drawn for as long as they pay
            if (costs and settings.first) or (len(costs) >= 2 and not lazy.streams.offer_again()):
                break
            find = search.cheapest_plan if costs else search.any_plan
            steps, is_real = plan_lazily(lazy, find, lambda steps: steps, is_sequence=True)
            if not (steps and is_real):
                return Answer(policy, 0.0, is_optimal=is_real and not lazy.budget.reached)
            policy = _policy(lazy.ground(), steps, settings.gamma)
            costs.append(sum(search.cost_of(operator) for _, operator in steps if operator))
        return Answer(policy, 0.0, is_optimal=not settings.first)
    return Answer(policy, 0.0, is_optimal=False)


class _SequenceSearch:
    """Searches the optimistic task. A plan is a list of steps, of which the last is the goal's."""

    def __init__(self, lazy: LazyTask, objective: ObjectiveName, settings: Settings) -> None:
        self._lazy, self._search, self._edges = lazy, settings.search, _IMPROVING_EDGES
        self._costs, self._counts_costs = Costs(lazy.problem), objective == "cost"

    def any_plan(self) -> list[Step] | None:
        """The skeleton that has just been bound, or else a short plan that needs few streams."""
        task, (start,) = self._lazy.ground(), self._lazy.start_states()
        if bound := self._lazy.skeletons.take_bound():
            operators = {(id(operator.action), operator.arguments): operator for operator in task.operators}
            if steps := _steps(task, start, [operators.get((id(action), names)) for action, names in bound]):
                return steps
        costs = self._costs_in(task)
        typical = statistics.median([cost for cost in costs if cost] or [1.0])
        pairs = zip(costs, task.operators, strict=True)
        costs = [1 + cost / typical + self._doubt(operator) for cost, operator in pairs]
        plan = Searcher(task, self._search, self._lazy.budget).plan(start, costs, optimal=False)
        return None if plan is None else _steps(task, start, [task.operators[number] for number in plan])

    def cheapest_plan(self) -> list[Step] | None:
        """The cheapest plan, if all that is optimistic turns out well. Raises `TooLarge` in the end."""
        task, (start,) = self._lazy.ground(), self._lazy.start_states()
        edges, self._edges = self._edges // 2, self._edges - max(_LEAST_EDGES, len(task.operators))
        if len(task.operators) > edges:
            raise TooLarge
        tie = min([cost for cost in self._costs_in(task) if cost] or [1.0]) / 1000
        costs = [
            cost + tie * bool(op.assumes)
            for cost, op in zip(self._costs_in(task), task.operators, strict=True)
        ]
        plan = Searcher(task, self._search, self._lazy.budget).small_plan(start, costs, edges)
        return None if plan is None else _steps(task, start, [task.operators[number] for number in plan])

    def cost_of(self, operator: Operator) -> float:
        return self._costs.least(operator) if self._counts_costs else 1.0

    def _doubt(self, operator: Operator) -> float:
        is_sketch = not self._lazy.streams.optimistic.sharing.objects.isdisjoint(operator.arguments)
        return _SKETCH_COST if is_sketch else _OPTIMISM_COST * bool(operator.assumes)

    def _costs_in(self, task: Task) -> list[float]:
        return list(map(self.cost_of, task.operators))


def _steps(task: Task, state: State, plan: list[Operator | None] | list[Operator]) -> list[Step] | None:
    """None if the plan does not work."""
    steps: list[Step] = []
    for operator in plan:
        if operator is None or not operator.precondition.holds(state):
            return None
        steps.append((state, operator))
        state = task.successor(state, operator)
    return [*steps, (state, None)] if task.goal.holds(state) else None


def _policy(task: Task, steps: list[Step], gamma: float) -> PartialPolicy:
    """Where the streams have confirmed the plan only in its own states, its rules hold in no others."""
    operators = [operator for _, operator in steps if operator]
    policy = follow(task, steps[0][0], operators, gamma)
    for rule in policy.rules if task.assumptions(operators) or task.problem.domain.fluents else ():
        rule.reads = (1 << len(task.atoms)) - 1 & ~task.derived
    return policy
