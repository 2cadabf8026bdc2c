"""A belief tree: a node for each history, and an edge for each move tried there."""

from collections.abc import Callable, Hashable
from math import inf, sqrt
from typing import Any

from tampura.simulation.particles import same
from tampura.simulation.states import Context, Move

Near = Callable[[Any, Any], Any]


class Node:
    """A history. Of its `visits`, `stops` ended here as at a leaf, with the mean return `leaf_value`."""

    __slots__ = ("best", "context", "edges", "leaf_value", "stops", "untried", "value", "visits")

    def __init__(self, context: Context) -> None:
        self.context = context
        self.edges: list[Edge] = []
        self.best: Edge | None = None
        self.untried: list[Move] | None = None
        self.visits = self.stops = 0
        self.value = self.leaf_value = 0.0

    def clear(self) -> None:
        """Forget all visits, here and below."""
        self.best, self.visits, self.stops, self.value, self.leaf_value = None, 0, 0, 0.0, 0.0
        for edge in self.edges:
            edge.count(-edge.visits, -edge.total)
            for child in (*edge.plain.values(), *(node for _, node in edge.others)):
                child.clear()

    def find_best(self) -> None:
        """Set `best` to the visited edge with the highest value."""
        self.best, highest = None, -inf
        for edge in self.edges:
            if edge.value > highest and edge.visits:
                self.best, highest = edge, edge.value


class Edge:
    """A move at a node. Its `value` is `total / visits`, and its exploration `bonus` is `1 / √visits`.

    Its children are in `plain` by their observations, or in `others` where those must be compared one by one.
    """

    __slots__ = ("bonus", "move", "others", "plain", "total", "value", "visits")

    def __init__(self, move: Move) -> None:
        self.move, self.visits = move, 0
        self.total, self.value, self.bonus = 0.0, 0.0, inf
        self.plain: dict[tuple[Hashable, int], Node] = {}
        self.others: tuple[tuple[Any, Node], ...] = ()

    def count(self, visits: int, gain: float) -> None:
        """Add visits and their summed return. Negative numbers take them back."""
        self.visits = visits = self.visits + visits
        self.total = total = self.total + gain
        if visits:
            self.value, self.bonus = total / visits, 1.0 / sqrt(visits)
        else:
            self.value, self.bonus = 0.0, inf

    def outcomes(self) -> list[tuple[Any, Node, int]]:
        """Each observation, with its node and the number of simulations that went there."""
        plain = ((observation, node) for (observation, _), node in self.plain.items())
        return [(observation, node, node.visits) for observation, node in (*plain, *self.others)]

    def child(self, observation: Any, context: Context, near: Near | None) -> Node:
        """The node of the first observation that is equal or near to this one, or else a new node."""
        if near is None:
            try:
                key = observation, context.key
                return self.plain.get(key) or self.plain.setdefault(key, Node(context))
            except TypeError:  # not hashable
                near = same
        for seen, node in self.others:
            if node.context.key == context.key and near(seen, observation):
                return node
        self.others += ((observation, node := Node(context)),)
        return node
