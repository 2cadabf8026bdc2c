"""An explicit MDP in arrays, solved exactly by policy iteration.

Every objective has one form here. A node's value is the best of stopping, which earns its `stop` value, and
of an action's reward plus the discounted value of where it leads. Probabilities that sum to less than 1
lose the remainder. A choice is an action of one node, and an edge is one of its outcomes.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from tampura.solvers.mdp.linear import factorised, reachable

Floats = NDArray[np.float64]
Ints = NDArray[np.intp]
Flags = NDArray[np.bool_]

STOP = -1
_TOLERANCE = 1e-12  # a choice must be better by this share to replace another
_SWEEPS = 12
_FEW_EDGES = 1000  # fewer than repay making a sparse matrix
_MOST_ITERATIONS = 1000


@dataclass(frozen=True, eq=False)
class SparseMDP:
    """An MDP in compressed rows. The choices of one node are adjacent, and so are the edges of a choice."""

    stop: Floats
    source_states: Ints
    rewards: Floats
    first_edges: Ints
    """Where each choice's edges begin, and where the last one's end."""
    targets: Ints
    probabilities: Floats
    discount: float
    resolution: float = 0.0
    """A gain below this is rounding. It matters where rewards of both signs cancel."""

    @cached_property
    def _matrix(self) -> csr_array:
        shape = len(self.source_states), len(self.stop)
        return csr_array((self.probabilities, self.targets, self.first_edges), shape=shape)

    @cached_property
    def _runs(self) -> tuple[Ints, Ints]:
        """The first choice of each node that has any, and for each choice the number of its run."""
        is_first = np.append(True, self.source_states[1:] != self.source_states[:-1])
        return np.flatnonzero(is_first), np.cumsum(is_first) - 1

    @cached_property
    def edge_choices(self) -> Ints:
        """The choice that each edge belongs to."""
        return np.repeat(np.arange(len(self.source_states)), np.diff(self.first_edges))

    def expected(self, values: Floats) -> Floats:
        """For each choice, the sum of the nodes' values, weighted by its probability of leading to each."""
        if len(self.probabilities) >= _FEW_EDGES:
            return self._matrix @ values  # type: ignore[no-any-return]
        weighted = self.probabilities * values[self.targets]
        return np.bincount(self.edge_choices, weighted, len(self.source_states))  # type: ignore[return-value]

    def backups(self, values: Floats) -> Floats:
        """The Q-value of each choice, given the nodes' values."""
        return self.rewards + self.discount * self.expected(values)

    def may_lead_to(self, nodes: Flags) -> Flags:
        """Whether each choice has an outcome among these nodes."""
        return self.expected(nodes.astype(float)) > 0

    def edges_of(self, policy: Ints) -> tuple[Ints, Ints]:
        """The edges that a policy takes, and the node that each leaves."""
        nodes = np.flatnonzero(policy != STOP)
        first = self.first_edges[policy[nodes]]
        sizes = self.first_edges[policy[nodes] + 1] - first
        edges = np.repeat(first - np.cumsum(sizes) + sizes, sizes) + np.arange(sizes.sum())
        taken = self.probabilities[edges] > 0
        return edges[taken], np.repeat(nodes, sizes)[taken]

    def reach(self, policy: Ints, starts: Ints) -> Ints:
        """The nodes that a policy can reach, the nearest first."""
        edges, sources = self.edges_of(policy)
        return reachable(len(policy), sources, self.targets[edges], starts)

    def distances(self, lengths: Floats, starts: Ints) -> Floats:
        """The shortest way to each node over all choices, given each edge's positive length."""
        taken = np.flatnonzero(np.isfinite(lengths))
        sources, size = self.source_states[self.edge_choices[taken]], len(self.stop)
        taken = taken[np.argsort(sources, kind="stable")]
        bounds = np.concatenate(([0], np.cumsum(np.bincount(sources, minlength=size))))
        arcs = lengths[taken], self.targets[taken].astype(np.int32), bounds.astype(np.int32)
        return dijkstra(csr_array(arcs, shape=(size, size)), indices=starts, min_only=True)  # type: ignore[no-any-return]

    def repeated(self, probabilities: Floats) -> "SparseMDP":
        """Independent copies side by side, one for each row of probabilities, to be solved at once."""
        copies = np.arange(len(probabilities))[:, None]
        return SparseMDP(
            np.tile(self.stop, len(probabilities)),
            (self.source_states + copies * len(self.stop)).ravel(),
            np.tile(self.rewards, len(probabilities)),
            np.append(self.first_edges[:-1] + copies * len(self.probabilities), probabilities.size),
            (self.targets + copies * len(self.stop)).ravel(),
            probabilities.ravel(),
            self.discount,
        )

    def optimise(self, policy: Ints | None = None) -> "Evaluation":
        """The best policy. It departs from the given one, of the first nodes, only for a strict gain."""
        known = np.zeros(0, np.intp) if policy is None else policy
        return self.improve(Evaluation(self, np.append(known, np.full(len(self.stop) - len(known), STOP))))

    def improve(self, current: "Evaluation", most_iterations: int = _MOST_ITERATIONS) -> "Evaluation":
        """Run policy iteration from an evaluated policy."""
        for _ in range(most_iterations):
            policy = self.greedy(current)
            if np.array_equal(policy, current.policy):
                break
            current = Evaluation(self, policy)
        return current

    def greedy(self, current: "Evaluation") -> Ints:
        """The policy after a few Bellman backups from these values."""
        policy, values = current.policy.copy(), current.values.copy()
        for _ in range(_SWEEPS):
            if not self._sweep(policy, values):
                break
        return policy

    def _sweep(self, policy: Ints, values: Floats) -> bool:
        """One Bellman backup of all nodes, in place. Says whether any gained."""
        quitting = np.flatnonzero(self.stop > values + _TOLERANCE * np.abs(values) + self.resolution)
        policy[quitting], values[quitting] = STOP, self.stop[quitting]
        if not len(self.source_states):
            return False
        firsts, runs = self._runs
        worth = self.backups(values)
        best = np.maximum.reduceat(worth, firsts)
        held = values[self.source_states[firsts]]
        gains = best > held + _TOLERANCE * np.abs(held) + self.resolution
        # Reversed, so that the first of equal actions is assigned last, and stays.
        winners = np.flatnonzero(worth == np.where(gains, best, np.nan)[runs])[::-1]
        policy[self.source_states[winners]], values[self.source_states[winners]] = winners, worth[winners]
        return bool(len(winners) or len(quitting))


class Evaluation:
    """A policy with its exact values. Undiscounted, it stops wherever it could only circle for ever."""

    def __init__(self, mdp: SparseMDP, policy: Ints) -> None:
        size = len(policy)
        edges, sources = mdp.edges_of(policy)
        sure = np.zeros(size, dtype=bool)
        if mdp.discount == 1:
            policy, sure = _without_traps(mdp, policy, edges, sources)
            taken = (policy != STOP)[sources] & ~sure[sources]
            edges, sources = edges[taken], sources[taken]
        self._solve = factorised(size, sources, mdp.targets[edges], mdp.discount * mdp.probabilities[edges])
        earned = np.where(policy == STOP, mdp.stop, np.append(mdp.rewards, 0.0)[policy])
        earned[sure] = mdp.stop.max()
        self.policy = policy
        self.values: Floats = self._solve(earned, "T")

    def visits(self, start: Floats) -> Floats:
        """How often each node is visited, discounted, from this distribution over nodes."""
        return self._solve(start, "N")


def _without_traps(mdp: SparseMDP, policy: Ints, edges: Ints, sources: Ints) -> tuple[Ints, Flags]:
    """The policy made to stop where it never would, and the nodes that surely earn the highest stop value.

    A goal that is sure but takes 10^9 steps defeats floating point, so the graph decides.
    """
    size, targets = len(policy), mdp.targets[edges]
    ends = np.bincount(sources, mdp.probabilities[edges], minlength=size) < 1 - 1e-9
    trapped = np.ones(size, dtype=bool)
    trapped[reachable(size, targets, sources, np.flatnonzero(ends))] = False
    sure = np.full(size, not mdp.rewards.any())
    if sure[0]:
        falls_short = trapped | ends & ((policy != STOP) | (mdp.stop < mdp.stop.max()))
        sure[reachable(size, targets, sources, np.flatnonzero(falls_short))] = False
    return np.where(trapped, STOP, policy), sure
