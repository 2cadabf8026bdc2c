"""A policy under construction: rules over partial states, linked outcome by outcome.

A rule is made for one sample state. Its `reads` are the atoms that its operator and all later rules depend
on, found by regression through every outcome, as in PR2 (Muise, McIlraith and Beck, 2024). Every state that
agrees with the sample on them goes through the same rules, so the small graph of rules decides the
probability of the goal for all those states.
"""

import heapq
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

from tampura.grounding.atoms import State
from tampura.grounding.formulas import NO_CHANGE, Change
from tampura.grounding.task import Operator, Task
from tampura.solvers.mdp.matching import RuleIndex
from tampura.solvers.mdp.policy import REACHED, UNPLANNED


@dataclass(eq=False)
class Node:
    """A rule. Without an operator it is a root, which stands before a state that needs one."""

    state: State
    operator: Operator | None
    reads: int
    edges: list["Edge"] = field(default_factory=list)
    main: "Edge | None" = None
    """The outcome that its plan counts on. Main edges lead to the goal, without a cycle."""
    incoming: dict["Edge", None] = field(default_factory=dict)


@dataclass(eq=False)
class Edge:
    """An outcome of a rule. Its `target` is a rule or an end, and it is open while that is UNPLANNED."""

    source: Node
    change: Change
    probability: float
    state: State
    """What becomes of the source's sample."""
    target: Node | int = UNPLANNED


class Move(NamedTuple):
    """A step of a plan, with the state that it counts on reaching."""

    state: State
    operator: Operator
    after: State


class RuleGraph:
    """The rules and their links. Each rule has a path to the goal, and each link holds in all its states."""

    def __init__(self, task: Task) -> None:
        self._task = task
        self.nodes: dict[Node, None] = {}
        self._index = RuleIndex[Node](task)
        self._earlier_reads: dict[State, int] = {}
        """Of removed rules. A new rule for the same sample keeps them, or it could be removed for ever."""

    def root(self, state: State, probability: float = 1.0) -> Edge:
        """An open edge into the state."""
        return Edge(Node(state, None, 0), NO_CHANGE, probability, state)

    def holds(self, edge: Edge) -> bool:
        """Whether the edge is still a part of the graph."""
        return edge.source.operator is None or edge.source in self.nodes

    def match(self, state: State) -> Node | int | None:
        """REACHED at the goal, or else a rule that covers the state, if any does."""
        return REACHED if self._task.goal.holds(state) else next(self.covering(state), None)

    def covering(self, state: State) -> Iterator[Node]:
        """The rules that cover the state."""
        return self._index.covering(state)

    def add_path(self, edge: Edge, moves: Sequence[Move], end: Node | int) -> None:
        """Lead an open edge along a plan, to the goal or to a rule that covers the plan's last state."""
        for state, operator, after in reversed(moves):
            reads = self._task.supported(operator.reads()) & ~self._task.derived
            node = Node(state, operator, reads | self._earlier_reads.get(state, 0))
            for change, probability in operator.effect.distribution(state).probabilities.items():
                node.edges.append(Edge(node, change, probability, self._task.apply(state, change)))
            node.main = next(outcome for outcome in node.edges if outcome.state == after)
            self.nodes[node] = None
            self._index.add(node, operator)
            self.link(node.main, end)
            end = node
        self.link(edge, end)

    def link(self, edge: Edge, target: Node | int) -> None:
        """Point an edge at a target. Links that no longer hold for the rules' new reads are cut."""
        reads, broken = self._regressed(edge, target)
        self._point(edge, target, reads)
        self._cut(broken)

    def relink(self, edge: Edge, target: Node) -> bool:
        """Point an edge at another rule, unless that breaks a link. `choose_main_edges` must follow."""
        reads, broken = self._regressed(edge, target)
        if not broken:
            self._point(edge, target, reads)
        return not broken

    def remove(self, nodes: Iterable[Node]) -> None:
        """Remove these rules, and those whose plans lead through them."""
        self._cut([node.main for node in nodes if node.main])
        self._earlier_reads.clear()

    def choose_main_edges(self) -> None:
        """Give each rule the main edge of a shortest path to the goal. Rules without one are removed."""
        edges = [edge for node in self.nodes for edge in node.edges if edge.target == REACHED]
        stranded = dict(self.nodes)
        for edge in edges:
            if edge.source in stranded:
                del stranded[edge.source]
                edge.source.main = edge
                edges += edge.source.incoming
        self.remove(stranded)

    def reachable(self, roots: Iterable[Edge]) -> Iterator[tuple[Edge, float]]:
        """These edges and all later ones, by the probability of the likeliest path over each, with it."""
        queue = [(-root.probability, number, root) for number, root in enumerate(roots)]
        heapq.heapify(queue)
        seen: set[Node] = set()
        count = len(queue)
        while queue:
            negated, _, edge = heapq.heappop(queue)
            yield edge, -negated
            if isinstance(node := edge.target, Node) and node not in seen:
                seen.add(node)
                moves = sum(onward.probability for onward in node.edges if onward.state != node.state)
                for onward in node.edges:
                    share = min(onward.probability / moves, 1.0)
                    heapq.heappush(queue, (negated * share, count := count + 1, onward))

    def _regressed(self, edge: Edge, target: Node | int) -> tuple[dict[Node, int], list[Edge]]:
        """The reads that would grow if the edge led to the target, and the links that this would break."""
        needed = self._task.goal_reads & ~self._task.derived if target == REACHED else 0
        waiting = [(edge, target.reads if isinstance(target, Node) else needed)]
        reads: dict[Node, int] = {}
        broken: list[Edge] = []
        while waiting:
            earlier, needed = waiting.pop()
            node, (add, delete) = earlier.source, earlier.change
            if fresh := needed & ~(add | delete) & ~(known := reads.get(node, node.reads)):
                reads[node] = known | fresh
                incoming = [other for other in node.incoming if other is not edge]
                for other in [*incoming, edge] if node is target else incoming:
                    if (other.state ^ node.state) & fresh:
                        broken.append(other)
                    else:
                        waiting.append((other, fresh))
        return reads, broken

    def _point(self, edge: Edge, target: Node | int, reads: dict[Node, int]) -> None:
        if isinstance(edge.target, Node):
            del edge.target.incoming[edge]
        if isinstance(target, Node):
            target.incoming[edge] = None
        edge.target = target
        for node, mask in reads.items():
            node.reads = mask

    def _cut(self, edges: list[Edge]) -> None:
        """Open these edges. A rule that loses its main edge is removed."""
        while edges:
            self._point(edge := edges.pop(), UNPLANNED, {})
            if edge is (node := edge.source).main and node in self.nodes:
                del self.nodes[node]
                self._index.remove(node)
                self._earlier_reads[node.state] = node.reads
                edges += [*node.incoming, *node.edges]
