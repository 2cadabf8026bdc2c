"""What the delete relaxation tells of a state: how far the goal is at least, and which atoms still matter.

States are analysed in batches. Each literal holds one bit per state, so that a numpy operation
advances 64 states a word.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tampura.grounding.atoms import State, atoms_of, mask_of
from tampura.grounding.formulas import Condition, Effect
from tampura.grounding.task import Operator, Task
from tampura.solvers.mdp.bitslices import Bits, RowLists, flags, sliced, transposed

_BATCH = 4096
_TICKS = 4  # costs are rounded down to this fraction of the smallest one
_MOST_TICKS = 256


class Relaxation:
    """The delete relaxation of a task, as Horn rules, for h-max and relevance analysis.

    There are two nodes for each atom, true and false, and then one for each disjunction. Rule 0 never
    fires, and the atom after the last is never relevant: they fill empty lists. Costs are counted in
    multiples of `tick`.
    """

    def __init__(
        self, task: Task, operators: Iterable[Operator], cost: Callable[[Operator], float] | None = None
    ) -> None:
        self._task, self._atoms = task, len(task.atoms)
        self._always, self._never, self.goal = range(2 * self._atoms, 2 * self._atoms + 3)
        self.nodes = self.goal + 1
        self._derived = set(atoms_of(task.derived))
        self._rules: list[tuple[list[int], list[int], list[int], float]] = [([self._never], [], [], 0.0)]
        self._rules.append((self._needs(task.goal), [self.goal], [], 0.0))
        for derivation in task.derivations:
            self._rules.append((self._needs(derivation.body), [2 * derivation.head], [], 0.0))
        for operator in operators:
            reads = atoms_of(task.supported(operator.reads()))
            uncertain = [2 * atom + sign for atom in operator.uncertain for sign in (0, 1)]
            price = cost(operator) if cost else 0.0
            self._add(self._needs(operator.precondition), operator.effect, uncertain, reads, price)
        self._compile()

    def _needs(self, condition: Condition) -> list[int]:
        needs = [2 * atom for atom in condition.true]
        needs += [2 * atom + 1 for atom in condition.false if atom not in self._derived]
        for clause in condition.clauses:
            needs.append(node := self.nodes)
            self.nodes += 1
            for part in clause:
                self._rules.append((self._needs(part), [node], [], 0.0))
        return needs

    def _add(self, needs: list[int], effect: Effect, gives: list[int], reads: list[int], cost: float) -> None:
        waiting = [effect]
        while waiting:
            part = waiting.pop()
            gives += [2 * atom for atom in part.add] + [2 * atom + 1 for atom in part.delete]
            waiting += [branch for nested in part.probabilistic for branch in nested.branches]
            for condition, inner in part.conditional:
                self._add(needs + self._needs(condition), inner, [], reads, cost)
        if gives:
            self._rules.append((needs, list(dict.fromkeys(gives)), reads, cost))

    def _compile(self) -> None:
        needs, gives, reads, costs = zip(*self._rules, strict=True)
        positive = [cost for cost in costs if cost > 0] or [1.0]
        self.tick = max(min(positive) / _TICKS, max(positive) / _MOST_TICKS)
        needers: list[list[int]] = [[] for _ in range(self.nodes)]
        readers: list[list[int]] = [[] for _ in range(self._atoms + 1)]
        for rule in range(len(self._rules)):
            for node in needs[rule]:
                needers[node].append(rule)
            for atom in reads[rule]:
                readers[atom].append(rule)
        givers: defaultdict[int, defaultdict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
        for rule, cost in enumerate(costs):
            for node in gives[rule]:
                if needers[node] or node == self.goal:
                    givers[self._ticks(cost)][node].append(rule)
        self._givers = [
            (ticks, np.array(list(rules)), RowLists(list(rules.values()), 0))
            for ticks, rules in givers.items()
        ]
        self._need_lists, self._give_lists = RowLists(needs, self._always), RowLists(gives, self._never)
        written = [list({node // 2 for node in nodes if node < self._always}) for nodes in gives]
        self._write_lists = RowLists(written, self._atoms)
        self._needers, self._readers = RowLists(needers, 0), RowLists(readers, 0)
        self._goal_atoms = atoms_of(self._task.goal_reads)

    def analyse(
        self, states: Sequence[State], check: Callable[[], None] = lambda: None
    ) -> tuple[list[float], list[int]]:
        """For each state, the h-max cost of the goal, and the mask of the atoms to keep.

        The cost is infinite at a dead end. Making any other atom false changes nothing that an
        agent can do about the goal. `check` is called often, and may raise.
        """
        distances: list[float] = []
        masks: list[int] = []
        for first in range(0, len(states), _BATCH):
            batch = states[first : first + _BATCH]
            distance, kept = self.analyse_bits(self._bits(batch), check)
            distances += distance[: len(batch)].tolist()
            masks += self._masks(kept)[: len(batch)]
        return distances, masks

    def analyse_bits(self, atoms: Bits, check: Callable[[], None]) -> tuple[NDArray[np.float64], Bits]:
        """The same for states with a row for each atom, and with a row for each atom of the masks."""
        reached, fired, distance = self._explore(atoms, check)
        return distance, self._kept(reached, fired, check)

    def rules(self) -> Iterator[tuple[list[int], list[int], int]]:
        """Each rule's needs, the nodes that it gives of those that matter, and its cost in ticks."""
        needed = {self.goal, *(node for needs, _, _, _ in self._rules for node in needs)}
        for needs, gives, _, cost in self._rules:
            yield needs, [node for node in gives if node in needed], self._ticks(cost)

    def initial_nodes(self, atoms: Bits) -> Bits:
        """The nodes that hold in some states before any rule has fired."""
        nodes = np.zeros((self.nodes, atoms.shape[1]), np.uint64)
        nodes[0 : self._always : 2], nodes[1 : self._always : 2] = atoms, ~atoms
        nodes[self._always] = ~np.uint64(0)
        if self._derived:
            nodes[[2 * atom for atom in self._derived]] = 0
        return nodes

    def distances(self, states: Sequence[State]) -> list[float]:
        """The h-max cost of the goal from each state."""
        return self._explore(self._bits(states))[2][: len(states)].tolist() if states else []

    def unreachable(self, state: State) -> set[tuple[int, bool]]:
        """The literals, of those that conditions ask for, that cannot come true from this state."""
        missing = np.flatnonzero(self._explore(self._bits([state]))[0][: self._always, 0] == 0).tolist()
        return {(node // 2, node % 2 == 0) for node in missing}

    def dead_end_cause(self, state: State, check: Callable[[], None]) -> int | None:
        """The mask of a few atoms whose values alone make the state a relaxed dead end. None if it is none.

        They are the atoms of a set of unreached nodes that holds the goal, and a need of each of its rules.
        """
        is_reached = (self._explore(self._bits([state]), check)[0][:, 0] > 0).tolist()
        if is_reached[self.goal]:
            return None
        givers, demand = self._support
        chosen, waiting = {self.goal, self._never}, [self.goal]
        for node in waiting:
            for needs in givers[node]:
                if chosen.isdisjoint(needs):
                    waiting.append(max((n for n in needs if not is_reached[n]), key=demand.__getitem__))
                    chosen.add(waiting[-1])
        return mask_of(node // 2 for node in chosen if node < self._always) & ~self._task.derived

    @cached_property
    def _support(self) -> tuple[list[list[list[int]]], Counter[int]]:
        """For each node, the needs of the rules that give it, and the number of rules that need it."""
        givers: list[list[list[int]]] = [[] for _ in range(self.nodes)]
        for needs, gives, _, _ in self._rules:
            for node in gives:
                givers[node].append(needs)
        return givers, Counter(node for needs, _, _, _ in self._rules for node in needs)

    def _ticks(self, cost: float) -> int:
        return math.floor(cost / float(self.tick) + 1e-9)

    def _explore(
        self, true: Bits, check: Callable[[], None] = lambda: None
    ) -> tuple[Bits, Bits, NDArray[np.float64]]:
        arrivals = {0: self.initial_nodes(true)}
        reached, fired = np.zeros_like(arrivals[0]), np.zeros((len(self._rules), true.shape[1]), np.uint64)
        distance = np.full(64 * true.shape[1], np.inf)
        while arrivals:
            check()
            fresh = arrivals.pop(now := min(arrivals)) & ~reached
            if not np.count_nonzero(fresh):
                continue
            if np.count_nonzero(fresh[self.goal]):
                distance[flags(fresh[self.goal], len(distance))] = now * self.tick
            reached |= fresh
            firing = self._need_lists.all(reached) ^ fired
            if not np.count_nonzero(firing):
                continue
            fired |= firing
            for ticks, nodes, rules in self._givers:
                gained = rules.any(firing)
                if np.count_nonzero(gained):
                    if now + ticks not in arrivals:
                        arrivals[now + ticks] = np.zeros(reached.shape, np.uint64)
                    arrivals[now + ticks][nodes] |= gained
        return reached, fired, distance

    def _kept(self, reached: Bits, fired: Bits, check: Callable[[], None]) -> Bits:
        """The atoms that useful operators read, and the true ones that keep such an operator out of reach."""
        relevant = np.zeros((self._atoms + 1, reached.shape[1]), np.uint64)
        relevant[self._goal_atoms] = ~np.uint64(0)
        while True:
            check()
            useful = self._write_lists.any(relevant)
            more = self._readers.any(useful & fired) & ~relevant
            if not np.count_nonzero(more):
                break
            relevant |= more
        blocking = np.zeros(reached.shape, np.uint64)
        while True:
            more = self._needers.any(useful & ~fired) & ~reached & ~blocking
            more[self._never] = 0
            if not np.count_nonzero(more):
                return relevant[:-1] | blocking[1 : self._always : 2]
            blocking |= more
            useful = self._give_lists.any(more)

    def _bits(self, states: Sequence[State]) -> Bits:
        size, own = self._atoms // 8 + 1, (1 << self._atoms) - 1 & ~self._task.derived
        data = b"".join([(state & own).to_bytes(size, "little") for state in states])
        return sliced(np.frombuffer(data, np.uint8).reshape(-1, size), self._atoms)

    def _masks(self, kept: Bits) -> list[int]:
        rows = transposed(kept.view(np.uint8))
        data, size = rows.tobytes(), rows.shape[1]
        return [int.from_bytes(data[row * size : (row + 1) * size], "little") for row in range(len(rows))]
