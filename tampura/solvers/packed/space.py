"""A task with stated probabilities as an implicit MDP, for batches of packed states."""

from collections.abc import Callable
from itertools import groupby
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tampura.grounding.atoms import State
from tampura.grounding.formulas import Condition
from tampura.grounding.task import Operator, Task
from tampura.solvers.mdp.bitslices import Bits, Circuit, Gate, flags, literals, sliced
from tampura.solvers.mdp.sparse import Floats
from tampura.solvers.packed.rows import (
    Column,
    Numbers,
    Rows,
    RowSet,
    differ,
    packed,
    spans,
    unpacked,
    unsliced,
)


class Successors(NamedTuple):
    """The actions that can change some states, in the states' order, and the outcomes of each in turn."""

    sources: Numbers
    tables: Numbers
    moves: Floats
    """The probability that each action changes the state."""
    sizes: Numbers
    states: Rows
    probabilities: Floats
    """0 for an outcome that changes nothing."""


class PackedSpace:
    """A task's successor function in arrays.

    A table is the outcomes of an operator in one context: the values of the atoms that its effect reads.
    """

    def __init__(self, task: Task, cost: Callable[[Operator, State], float]) -> None:
        self.task, self._cost, self._atoms = task, cost, len(task.atoms)
        self.words = words = self._atoms // 64 + 1
        inputs = 2 * self._atoms + 2
        self._preconditions = Circuit([_effective(operator) for operator in task.operators], inputs)
        self._goal = Circuit([_gate(task.goal)], inputs)
        ordered = sorted(task.derivations, key=lambda derivation: derivation.stratum)
        self._strata = []
        for _, same in groupby(ordered, key=lambda derivation: derivation.stratum):
            bodies: dict[int, list[Gate]] = {}
            for derivation in same:
                bodies.setdefault(derivation.head, []).append(_gate(derivation.body))
            circuit = Circuit([Gate((), (tuple(ways),)) for ways in bodies.values()], inputs)
            self._strata.append((np.array(list(bodies)), circuit))
        self._basic = ~packed([task.derived], words)
        self._reads = packed([operator.effect.reads for operator in task.operators], words)
        self._contexts = RowSet(1 + words)
        self._first_outcomes, self._probabilities = Column(np.intp, [0]), Column(np.float64)
        self._adds, self._keeps = Column(np.uint64, shape=(words,)), Column(np.uint64, shape=(words,))
        self.costs = Column(np.float64)
        """Of each table."""

    def sliced(self, states: Rows) -> Bits:
        """A row of bits for each atom."""
        return sliced(states.view(np.uint8), self._atoms)

    def are_goals(self, atoms: Bits, count: int) -> NDArray[np.bool_]:
        """Whether the goal holds in each of the first states."""
        return flags(self._goal(literals(atoms))[0], count)

    def operator_of(self, table: int) -> Operator:
        """The operator whose outcomes are in a table."""
        return self.task.operators[int(self._contexts.rows[table, 0])]

    def successors(self, states: Rows, masks: Rows) -> Successors:
        """The states' actions and outcomes. Successors keep only the atoms in their source's mask."""
        sources, operators = self._applicable(states)
        tables = self._tables(operators, states.take(sources, axis=0) & self._reads.take(operators, axis=0))
        firsts = self._first_outcomes.data[tables]
        sizes = self._first_outcomes.data[tables + 1] - firsts
        outcomes, origins = spans(firsts, sizes), np.repeat(sources, sizes)
        before, masks = states.take(origins, axis=0), masks.take(origins, axis=0)
        after = before & self._keeps.data.take(outcomes, axis=0) | self._adds.data.take(outcomes, axis=0)
        after &= masks
        if self._strata and len(after):
            after = self._derived(after) & masks
        probabilities = self._probabilities.data[outcomes] * differ(before, after)
        moves = np.add.reduceat(probabilities, sizes.cumsum() - sizes)
        is_useful = moves > 0
        kept = np.flatnonzero(np.repeat(is_useful, sizes))
        return Successors(
            sources[is_useful],
            tables[is_useful],
            moves[is_useful],
            sizes[is_useful],
            after.take(kept, axis=0),
            probabilities[kept],
        )

    def _applicable(self, states: Rows) -> tuple[Numbers, Numbers]:
        """Each state with each operator that applies in it."""
        holds = self._preconditions(literals(self.sliced(states))).view(np.uint8)
        filled = np.flatnonzero(holds.ravel() != 0)
        bits = np.flatnonzero(np.unpackbits(holds.ravel()[filled], bitorder="little").view(bool))
        operators, sources = np.divmod(8 * filled[bits >> 3] + (bits & 7), 8 * holds.shape[1])
        order = np.argsort(sources.astype(np.min_scalar_type(8 * holds.shape[1])), kind="stable")
        order = order[: np.count_nonzero(sources < len(states))]
        return sources[order], operators[order]

    def _tables(self, operators: Numbers, contexts: Rows) -> Numbers:
        tables = self._contexts.add(np.column_stack((operators.astype(np.uint64), contexts)))
        adds: list[int] = []
        deletes: list[int] = []
        probabilities: list[float] = []
        ends, costs = [], []
        for table, context in enumerate(
            unpacked(self._contexts.rows[len(self.costs) :, 1:]), len(self.costs)
        ):
            operator = self.operator_of(table)
            for (add, delete), probability in operator.effect.distribution(context).probabilities.items():
                adds.append(add)
                deletes.append(delete)
                probabilities.append(probability)
            ends.append(len(self._probabilities) + len(probabilities))
            costs.append(self._cost(operator, context))
        if costs:
            self._adds.extend(packed(adds, self.words))
            self._keeps.extend(~packed(deletes, self.words))
            self._probabilities.extend(probabilities)
            self._first_outcomes.extend(ends)
            self.costs.extend(costs)
        return tables

    def _derived(self, states: Rows) -> Rows:
        """The states with their derived atoms set afresh."""
        atoms = self.sliced(states & self._basic)
        for heads, circuit in self._strata:
            while (fresh := circuit(literals(atoms)) & ~atoms[heads]).any():
                atoms[heads] |= fresh
        return unsliced(atoms, len(states), self.words)


def _gate(condition: Condition) -> Gate:
    rows = [2 * atom for atom in condition.true] + [2 * atom + 1 for atom in condition.false]
    return Gate(tuple(rows), tuple(tuple(map(_gate, clause)) for clause in condition.clauses))


def _effective(operator: Operator) -> Gate:
    """The precondition. Where all effects are conditional, one of their conditions must hold too."""
    gate, effect = _gate(operator.precondition), operator.effect
    if effect.add or effect.delete or effect.probabilistic:
        return gate
    return Gate(gate.rows, (*gate.clauses, tuple(_gate(condition) for condition, _ in effect.conditional)))
