"""A short search from an unplanned outcome back to the rules that exist. It keeps the policy small."""

import heapq
import statistics

from tampura.grounding.atoms import State
from tampura.grounding.task import Task
from tampura.solvers.regressed.graph import Edge, Node, RuleGraph
from tampura.solvers.regressed.safe_task import Cube, SafeTask
from tampura.solvers.search.effort import Effort

_EXPANSIONS, _EXPANSIONS_PER_OPERATOR = 150, 0.05  # a larger task makes the alternative, a whole plan, dearer
_COST_WEIGHT = 0.5  # of a step of typical cost, against one wrong atom
_EXPANSION_SECONDS, _EDGE_SECONDS = 1e-4, 5e-6


class Repairer:
    """Best-first width search (Lipovetzky and Geffner, 2017) for any state that a rule covers.

    It heads for the rule that the plan expected next, or for the one that failed, to try it again.
    """

    def __init__(self, graph: RuleGraph, safe: SafeTask) -> None:
        self._graph, self._safe = graph, safe
        self._weight = _COST_WEIGHT / (statistics.median(safe.costs or [1.0]) or 1.0)
        self._can_add, self._can_delete = _writable(safe.task)

    def plan(self, edge: Edge, effort: Effort) -> list[int] | None:
        """The numbers of the versions that lead from the edge's state to a rule. None if it finds none."""
        if not (aims := self._aims(edge)):
            return None
        safe, task = self._safe, self._safe.task
        paths: dict[State, tuple[int, ...]] = {edge.state: ()}
        seen_at: dict[int, int] = {}
        queue = [(False, 0.0, 0.0, edge.state)]
        for _ in range(_EXPANSIONS + int(_EXPANSIONS_PER_OPERATOR * len(task.operators))):
            if not queue:
                break
            _, _, cost, state = heapq.heappop(queue)
            if self._graph.match(state) is not None:
                return list(paths[state])
            numbers = [safe.numbers[version] for version in task.applicable(state)]
            effort.spend(_EXPANSION_SECONDS + _EDGE_SECONDS * len(numbers))
            for number in sorted(numbers, key=safe.costs.__getitem__):
                if (after := task.successor(state, task.operators[number])) not in paths:
                    paths[after] = (*paths[state], number)
                    wrong = min([(after & mask ^ values).bit_count() for mask, values in aims])
                    is_stale = bool(wrong) and not after & ~seen_at.get(wrong, 0)
                    seen_at[wrong] = seen_at.get(wrong, 0) | after
                    paid = cost + min(self._weight * safe.costs[number], 1.0)
                    heapq.heappush(queue, (is_stale, wrong + paid, paid, after))
        return None

    def _aims(self, edge: Edge) -> list[Cube]:
        """The partial states to head for, without those that need an atom which no action can restore."""
        if (main := edge.source.main) is None:
            return []
        aims = [Cube(*self._safe.task.goal.masks)] if not isinstance(main.target, Node) else []
        nodes = [node for node in (main.target, edge.source) if isinstance(node, Node)]
        aims += [Cube(node.reads, node.state & node.reads) for node in nodes]
        lost = ~edge.state & ~self._can_add, edge.state & ~self._can_delete
        return [aim for aim in aims if not (aim.values & lost[0] or aim.mask & ~aim.values & lost[1])]


def _writable(task: Task) -> tuple[int, int]:
    """The masks of the atoms that can become true, and of those that can become false."""
    literals = {literal for operator in task.operators for literal in operator.writes()}
    add, delete = (sum(1 << atom for atom, value in literals if value == sign) for sign in (True, False))
    return add | task.derived, delete | task.derived
