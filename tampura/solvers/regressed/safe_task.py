"""The determinization without the actions that may lead to a known dead end."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

from tampura.base.budget import Budget, without_collection
from tampura.grounding.atoms import State, atoms_of, mask_of
from tampura.grounding.formulas import Condition
from tampura.grounding.task import Operator
from tampura.solvers.mdp.relaxation import Relaxation
from tampura.solvers.regressed.graph import Edge, Move
from tampura.solvers.regressed.mutexes import mutexes
from tampura.solvers.regressed.outcomes import Outcome, stated_versions
from tampura.solvers.search.determinization import Determinization, cube


class Cube(NamedTuple):
    """A partial state: the values of the atoms in a mask."""

    mask: int
    values: int

    def covers(self, state: State) -> bool:
        """Whether the state has these values."""
        return state & self.mask == self.values


class SafeTask:
    """The all-outcomes determinization, less PRP's forbidden state-action pairs (Muise et al., 2012).

    `task` has the versions that remain, `origins` their operators and `costs` what a plan pays for each.
    """

    def __init__(
        self,
        whole: Determinization,
        starts: Collection[State],
        cost: Callable[[Operator, State, Outcome], float],
        budget: Budget,
    ) -> None:
        self._whole, self._starts, self._budget = whole, starts, budget
        self._versions: list[Operator | None] = list(whole.task.operators)
        self._costs = [
            cost(origin, version.precondition.masks[1], tag)
            for origin, version, tag in zip(whole.origins, whole.task.operators, whole.tags, strict=True)
        ]
        self._forbidden: dict[Operator, dict[Cube, None]] = {}
        self.task, self.origins, self.costs = whole.task, whole.origins, self._costs

    @property
    def has_dead_ends(self) -> bool:
        """Whether anything is forbidden."""
        return bool(self._forbidden)

    @cached_property
    def relaxation(self) -> Relaxation:
        """The delete relaxation of `task`."""
        with without_collection():
            return Relaxation(self.task, self.task.operators)

    @cached_property
    def numbers(self) -> dict[Operator, int]:
        """The place of each version in `task`."""
        return {version: number for number, version in enumerate(self.task.operators)}

    def moves(self, start: State, plan: list[int]) -> list[Move]:
        """A plan of `task`, as steps with the original operators."""
        moves = []
        for number in plan:
            after = self.task.successor(start, self.task.operators[number])
            moves.append(Move(start, self.origins[number], after))
            start = after
        return moves

    def forbids(self, state: State, operator: Operator | None) -> bool:
        """Whether the operator is known to risk a dead end in the state."""
        return operator in self._forbidden and any(one.covers(state) for one in self._forbidden[operator])

    def avoid(self, dead_ends: list[Cube], cause: Edge) -> None:
        """Forbid every outcome that enters one of these dead ends. The first covers the state of `cause`."""
        exclusions = self._mutexes  # a limit may strike here, but not once the changes begin
        fresh: dict[Operator, list[Cube]] = {}
        for dead_end in dead_ends:
            self._budget.check()
            for operator, before in self._regressed(dead_end):
                fresh.setdefault(operator, []).append(before)
        (add, delete), source = cause.change, cause.source
        assert source.operator is not None
        if not any(before.covers(source.state) for before in fresh.get(source.operator, ())):
            mask = dead_ends[0].mask & ~(add | delete) | source.operator.effect.reads
            fresh.setdefault(source.operator, []).append(Cube(mask, source.state & mask))
        for operator, cubes in fresh.items():
            known = self._forbidden.setdefault(operator, {})
            for before in cubes:
                if before not in known:
                    known[before] = None
                    for number in self._versions_of[operator]:
                        self._versions[number] = _outside(self._versions[number], before, exclusions)
        kept = [number for number, version in enumerate(self._versions) if version]
        self.task = replace(self.task, operators=list(filter(None, self._versions)))
        self.origins = [self._whole.origins[number] for number in kept]
        self.costs = [self._costs[number] for number in kept]
        for name in ("relaxation", "numbers"):
            vars(self).pop(name, None)

    def _regressed(self, dead_end: Cube) -> Iterator[tuple[Operator, Cube]]:
        """The operators with an outcome that enters the dead end, each with the states in which it does."""
        mask, values = dead_end
        for operator, version, add, delete in self._gambles:
            if (add & values or delete & mask & ~values) and not (add & mask & ~values or delete & values):
                fixed, true = version.precondition.masks
                rest = mask & ~(add | delete)
                if not (true ^ values) & fixed & rest:
                    yield operator, Cube(rest | fixed, values & rest | true)

    @cached_property
    def _mutexes(self) -> list[int]:
        return mutexes(self._whole.task, self._starts, self._budget.check)

    @cached_property
    def _versions_of(self) -> dict[Operator, list[int]]:
        numbers: dict[Operator, list[int]] = {}
        for number, origin in enumerate(self._whole.origins):
            numbers.setdefault(origin, []).append(number)
        return numbers

    @cached_property
    def _gambles(self) -> list[tuple[Operator, Operator, int, int]]:
        """Each outcome of a probabilistic operator, also a useless one: its version, adds and deletes."""
        gambles = []
        for operator in self._versions_of:
            for context, effect, _ in stated_versions(operator) if operator.effect.is_probabilistic else ():
                precondition = operator.precondition & context
                if precondition and not effect.conditional:
                    version = Operator(operator.action, operator.arguments, precondition, effect)
                    add = mask_of(effect.add)
                    gambles.append((operator, version, add, mask_of(effect.delete) & ~add))
        return gambles


def _outside(version: Operator | None, forbidden: Cube, exclusions: list[int]) -> Operator | None:
    """The version for the states outside the cube. None if no reachable one is left."""
    if version is None:
        return None
    fixed, true = version.precondition.masks
    excluded = 0
    for atom in {*version.precondition.true, *atoms_of(forbidden.values)}:
        excluded |= exclusions[atom]
    if (true ^ forbidden.values) & fixed & forbidden.mask or excluded & (forbidden.values | true):
        return version
    undecided = forbidden.mask & ~fixed & ~excluded
    ways_out = [cube(1 << atom, ~forbidden.values) for atom in atoms_of(undecided)]
    escape = ways_out[0] if len(ways_out) == 1 else Condition(clauses=(tuple(ways_out),))
    precondition = version.precondition & escape if ways_out else None
    return Operator(version.action, version.arguments, precondition, version.effect) if precondition else None
