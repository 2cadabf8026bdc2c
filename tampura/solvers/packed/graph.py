"""The expanded part of a packed MDP, in flat arrays."""

from collections.abc import Callable, Collection, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tampura.base.budget import without_collection
from tampura.grounding.atoms import State
from tampura.grounding.task import Operator
from tampura.solvers.mdp.bitslices import Bits
from tampura.solvers.mdp.graph import DEAD_END, GOAL
from tampura.solvers.mdp.relaxation import Relaxation
from tampura.solvers.packed.heuristic import MaxHeuristic
from tampura.solvers.packed.rows import Column, Numbers, Rows, RowSet, differ, packed, spans, unsliced
from tampura.solvers.packed.space import PackedSpace, Successors

TIP, END = -1, -2
"""The row of a node that is not expanded yet, and of one that has no actions."""

_BATCH = 8192
_SAMPLE, _SAMPLE_GROWTH = 64, 1.15
_FIRST_ANALYSED = 2000  # states


class PackedGraph:
    """LAO*'s explicit graph, for millions of states.

    Every state met is a node. One that is a goal, a dead end or the like of another has that node as its
    alias, and no edge leads to it. An expanded node has a row, with a range of choices, and each choice has a
    range of edges. Choices of one kind have the same operator, the same cost and the same probability that
    they move to another state. A block is the rows of one batch.

    Relevance analysis costs several times as much as h-max. So while it finds nothing to leave out that it
    did not find at the start, it only looks at a sample.
    """

    def __init__(
        self, space: PackedSpace, relaxation: Relaxation, starts: Collection[State], check: Callable[[], None]
    ) -> None:
        self.space, self._relaxation, self._check = space, relaxation, check
        self.states, self._masks = RowSet(space.words, reserved=2), RowSet(space.words)
        self._aliases, self._mask_numbers = Column(np.int32, [GOAL, DEAD_END]), Column(np.int32, [0, 0])
        self.distances, self.rows = Column(np.float32, [0.0, np.inf]), Column(np.int32, [END, END])
        self.nodes, self.first_choices = Column(np.int32), Column(np.int64, [0])
        self.kinds, self.first_edges = Column(np.int32), Column(np.int64, [0])
        self.targets, self.probabilities = Column(np.int32), Column(np.float64)
        self._kinds, self.costs, self.moves = RowSet(2), Column(np.float64), Column(np.float64)
        self.blocks: list[slice] = []
        self.expansions = 0
        self._prunes, self._has_skipped, self._next_sample = True, False, 0.0
        self.roots = self._nodes_of(packed(list(starts), space.words))
        self._prunes = len(self._masks) > 1

    @property
    def edges(self) -> int:
        """The number of transitions."""
        return len(self.targets)

    def choices_of(self, rows: Numbers) -> tuple[Numbers, Numbers]:
        """The choices of these rows, and how many each has."""
        firsts = self.first_choices.data[rows]
        return spans(firsts, sizes := self.first_choices.data[rows + 1] - firsts), sizes

    def edges_of(self, choices: Numbers) -> tuple[Numbers, Numbers]:
        """The edges of these choices, and how many each has."""
        firsts = self.first_edges.data[choices]
        return spans(firsts, sizes := self.first_edges.data[choices + 1] - firsts), sizes

    def expand(self, tips: Numbers) -> slice:
        """Add the actions and the successors of these tips. Returns their rows."""
        masks = self._masks.rows[self._mask_numbers.data[tips]]
        found = self.space.successors(self.states.rows[tips], masks)
        targets = np.repeat(tips[found.sources], found.sizes)
        moving = np.flatnonzero(found.probabilities)
        targets[moving] = self._nodes_of(found.states.take(moving, axis=0))
        counts = np.bincount(found.sources, minlength=len(tips))
        block = slice(len(self.nodes), len(self.nodes) + int(np.count_nonzero(counts)))
        self.rows.data[tips[counts > 0]] = np.arange(block.start, block.stop)
        self.rows.data[tips[counts == 0]], self.distances.data[tips[counts == 0]] = END, np.inf
        self.nodes.extend(tips[counts > 0])
        self.first_choices.extend(len(self.kinds) + counts[counts > 0].cumsum())
        self.kinds.extend(self._kinds_of(found))
        self.first_edges.extend(self.edges + found.sizes.cumsum())
        self.targets.extend(targets)
        self.probabilities.extend(found.probabilities)
        self.blocks += [block] if counts.any() else []
        self.expansions += len(tips)
        return block

    def operator_of(self, choice: int) -> Operator:
        """The operator that a choice takes."""
        return self.space.operator_of(int(self._kinds.rows[self.kinds.data[choice], 0]))

    def _kinds_of(self, found: Successors) -> Numbers:
        kinds = self._kinds.add(
            np.column_stack((found.tables.astype(np.uint64), found.moves.view(np.uint64)))
        )
        tables, moves = self._kinds.rows[len(self.costs) :].T
        self.costs.extend(self.space.costs.data[tables])
        self.moves.extend(moves.view(np.float64))
        return kinds

    def _nodes_of(self, states: Rows) -> Numbers:
        """Each state's node. New ones are added as tips."""
        numbers = self.states.add(states)
        if len(self._aliases) < len(self.states) and self._starts_to_prune():
            numbers = self.states.add(states)
        while (first := len(self._aliases)) < len(self.states):  # states met before a limit are among them
            self._check()
            self._classify(first, min(first + _BATCH, len(self.states)))
        while not np.array_equal(aliases := self._aliases.data[numbers], numbers):
            numbers = aliases
        return numbers

    def _starts_to_prune(self) -> bool:
        """Look at a sample of the new states. If it has atoms to leave out, analyse all from now on.

        Nodes that were not analysed have actions that are of no use, so no pruned state may join them.
        """
        if self._prunes or len(self.states) < max(_FIRST_ANALYSED, self._next_sample):
            return False
        self._next_sample = _SAMPLE_GROWTH * len(self.states)
        fresh = self.states.rows[len(self._aliases) :]
        sample = np.ascontiguousarray(fresh[:: -(-len(fresh) // _SAMPLE)])
        distances, masks = self._analysed(self.space.sliced(sample), len(sample))
        self._prunes = bool((differ(sample & masks, sample) & (distances < np.inf)).any())
        if self._prunes and self._has_skipped:
            for column, value in self._node_columns(DEAD_END, 0, np.inf, END):
                column.fill(len(self.states), value)
            self.states.forget()
        return self._prunes and self._has_skipped

    def _classify(self, first: int, last: int) -> None:
        """Give these new nodes their aliases, distances and masks."""
        states, numbers = self.states.rows[first:last], np.arange(first, last)
        atoms, aliases = self.space.sliced(states), numbers.copy()
        is_goal = self.space.are_goals(atoms, len(states))
        mask_numbers = np.zeros(len(states), np.int32)  # the first mask is that of the starts
        if self._prunes or first < _FIRST_ANALYSED:
            distances, masks = self._analysed(atoms, len(states))
            is_open = ~is_goal & (distances < np.inf)
            mask_numbers[is_open] = self._masks.add(masks[is_open])
            pruned = np.flatnonzero(differ(states & masks, states) & is_open)
            aliases[pruned] = self.states.add(states[pruned] & masks[pruned])
            self._prunes |= bool(len(pruned))
        else:
            distances = self._heuristic.distances(atoms, len(states))
            self._has_skipped = True
        aliases[distances == np.inf], aliases[is_goal] = DEAD_END, GOAL
        rounded = distances.astype(np.float32)
        rounded = np.where(rounded > distances, np.nextafter(rounded, np.float32(0)), rounded)
        rows = np.where(aliases == numbers, TIP, END)
        for column, values in self._node_columns(aliases, mask_numbers, rounded, rows):
            column.extend(values)

    def _node_columns(self, *values: Any) -> Iterator[tuple[Column, Any]]:
        return zip((self._aliases, self._mask_numbers, self.distances, self.rows), values, strict=True)

    def _analysed(self, atoms: Bits, count: int) -> tuple[NDArray[np.float64], Rows]:
        distances, kept = self._relaxation.analyse_bits(atoms, self._check)
        return distances[:count], unsliced(kept, count, self.space.words)

    @cached_property
    def _heuristic(self) -> MaxHeuristic:
        with without_collection():
            return MaxHeuristic(self._relaxation)
