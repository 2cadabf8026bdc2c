"""h-max alone, for large batches. It gives the relaxation's distances with far fewer operations."""

from collections import defaultdict
from itertools import combinations

import numpy as np
from numpy.typing import NDArray

from tampura.solvers.mdp.bitslices import Bits, Circuit, Gate, flags
from tampura.solvers.mdp.relaxation import Relaxation

_MOST_COMPARED = 4  # needs of a rule, whose subsets are looked up


class MaxHeuristic:
    """The relaxation's rules, less the dominated ones, as a factored circuit for each cost.

    A circuit runs only when its results are due, and the exploration ends once every state has its distance.
    """

    def __init__(self, relaxation: Relaxation) -> None:
        self._relaxation = relaxation
        by_cost: defaultdict[int, defaultdict[int, list[frozenset[int]]]] = defaultdict(
            lambda: defaultdict(list)
        )
        for node, rules in _cheapest_rules(relaxation).items():
            for needs, ticks in rules.items():
                if not _is_dominated(needs, rules):
                    by_cost[ticks][node].append(needs)
        self._circuits = {
            ticks: (np.array(list(ways)), Circuit(list(map(_factored, ways.values())), relaxation.nodes + 2))
            for ticks, ways in by_cost.items()
        }
        self._free = self._circuits.pop(0)  # at least the goal's rule costs nothing

    def distances(self, atoms: Bits, count: int) -> NDArray[np.float64]:
        """The h-max cost of the goal from each of the first states."""
        reached = np.pad(self._relaxation.initial_nodes(atoms), ((0, 2), (0, 0)))
        reached[-2] = ~np.uint64(0)
        distances, now = np.full(count, np.inf), 0
        due: dict[int, list[tuple[int, Bits]]] = {}
        has_grown = True
        while True:
            if has_grown:
                while _gains(reached, *self._free, reached):
                    pass
                has_arrived = flags(reached[self._relaxation.goal], count)
                distances[has_arrived & (distances == np.inf)] = now * self._relaxation.tick
                if has_arrived.all():
                    return distances
                for ticks in self._circuits:
                    due.setdefault(now + ticks, []).append((ticks, reached))
                reached = reached.copy()
            if not due:
                return distances
            now = min(due)
            gains = [_gains(reached, *self._circuits[ticks], then) for ticks, then in due.pop(now)]
            has_grown = any(gains)


def _gains(reached: Bits, nodes: NDArray[np.intp], circuit: Circuit, inputs: Bits) -> bool:
    """Add the circuit's results to the nodes reached. Says whether any is new."""
    before = reached[nodes]
    reached[nodes] = after = before | circuit(inputs)
    return not np.array_equal(before, after)


def _cheapest_rules(relaxation: Relaxation) -> dict[int, dict[frozenset[int], int]]:
    """For each node that matters, the least cost at which each set of needs gives it."""
    rules: defaultdict[int, dict[frozenset[int], int]] = defaultdict(dict)
    for listed, gives, ticks in relaxation.rules():
        needs = frozenset(listed)
        for node in gives:
            if node not in needs:
                rules[node][needs] = min(ticks, rules[node].get(needs, ticks))
    return rules


def _is_dominated(needs: frozenset[int], rules: dict[frozenset[int], int]) -> bool:
    sizes = range(len(needs)) if len(needs) <= _MOST_COMPARED else ()
    subsets = (frozenset(subset) for size in sizes for subset in combinations(needs, size))
    return any(subset in rules and rules[subset] <= rules[needs] for subset in subsets)


def _factored(ways: list[frozenset[int]]) -> Gate:
    """The disjunction of these conjunctions, with what they all need taken out."""
    common = frozenset.intersection(*ways)
    rests = sorted(Gate(tuple(sorted(needs - common))) for needs in ways)
    return Gate(tuple(sorted(common)), (tuple(rests),) if len(ways) > 1 else ())
