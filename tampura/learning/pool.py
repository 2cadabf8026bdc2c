"""The concrete beliefs that simulations have reached, by their abstract state."""

import math
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from tampura.grounding.atoms import State
from tampura.simulation.abstraction import Snapshot

_BELIEFS_PER_STATE = 32


class Pool:
    """The beliefs to simulate from: for each state, a sample of those that arrived in it, mostly of late.

    Past its `capacity` the samples shrink. Past twice that, the states that were used longest ago go.
    """

    def __init__(self, rng: np.random.Generator, capacity: float = math.inf) -> None:
        self._rng, self._capacity = rng, capacity
        self._size, self._per_state = 0, _BELIEFS_PER_STATE
        self._last_used: dict[State, None] = {}
        self._starts: set[State] = set()
        self._beliefs: dict[State, list[Snapshot]] = {}
        self._arrivals: Counter[State] = Counter()

    @property
    def states(self) -> list[State]:
        return list(self._beliefs)

    def __contains__(self, state: State) -> bool:
        return state in self._beliefs

    def add(self, snapshot: Snapshot) -> None:
        kept = self._beliefs.setdefault(snapshot.state, [])
        self._last_used.setdefault(snapshot.state)
        self._arrivals[snapshot.state] += 1
        if len(kept) < self._per_state:
            kept.append(snapshot)
            self._size += 1
        else:
            place = int(self._rng.random() * min(self._arrivals[snapshot.state], 2 * len(kept)))
            if place < len(kept):
                kept[place] = snapshot
        while self._size > self._capacity * (1 if self._per_state > 1 else 2):
            self._shrink()

    def start_from(self, snapshot: Snapshot) -> None:
        """Make a start belief the only one of its state, which stays in the pool."""
        self._starts.add(snapshot.state)
        self._size -= len(self._beliefs.get(snapshot.state, ()))
        self._beliefs[snapshot.state], self._arrivals[snapshot.state] = [], 0
        self.add(snapshot)

    def draw(self, states: Sequence[State]) -> Snapshot:
        state = states[int(self._rng.random() * len(states))]
        self._last_used[state] = self._last_used.pop(state)
        kept = self._beliefs[state]
        return kept[int(self._rng.random() * len(kept))]

    def nearest(self, state: State, exact: int, compared: int) -> list[State]:
        """Of the states that agree with this one on the `exact` atoms, those that differ in the fewest."""
        if compared and state in self._beliefs:
            return [state]
        values = state & exact
        distances = {s: ((s ^ state) & compared).bit_count() for s in self._beliefs if s & exact == values}
        least = min(distances.values(), default=0)
        return [other for other, distance in distances.items() if distance == least]

    def refile(self, state_of: Callable[[Snapshot], State]) -> None:
        """File each belief anew, after the task has gained atoms."""
        moved = [one for state, kept in self._beliefs.items() for one in kept if state_of(one) != state]
        if not moved:
            return
        earlier, arrivals = self._beliefs, self._arrivals
        self._starts = {earlier[state][0].state for state in self._starts}
        self._beliefs, self._arrivals, self._last_used, self._size = {}, Counter(), {}, 0
        for state, kept in earlier.items():
            for snapshot in kept:
                self.add(snapshot)
            self._arrivals[kept[0].state] += arrivals[state] - len(kept)

    def _shrink(self) -> None:
        if self._per_state > 1:
            self._per_state //= 2
            for kept in self._beliefs.values():
                del kept[self._per_state :]
        elif (oldest := next((s for s in self._last_used if s not in self._starts), None)) is None:
            self._capacity = self._size / 2
        else:
            del self._beliefs[oldest], self._last_used[oldest], self._arrivals[oldest]
        self._size = sum(map(len, self._beliefs.values()))
