"""Find a task's operators and atoms for those that a file names, even if they are about other objects."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tampura.grounding.atoms import Fact, atoms_of, mask_of
from tampura.grounding.task import Operator, Task
from tampura.learning.reality import ANY_VALUE


class StandIn(NamedTuple):
    """An operator that is like a named action."""

    operator: Operator
    arguments: Fact
    """The action's own, with `?2` for a second one that is a sampled value."""
    renaming: dict[str, str]
    """From the action's names to the operator's, in lower case."""


class Lookup:
    """An index of one task, by names in lower case."""

    def __init__(self, task: Task) -> None:
        self.task = task
        self.declared = {name.lower(): name for name in task.problem.objects}
        self._atoms = {lowered(fact): number for number, fact in enumerate(task.atoms.facts)}
        self._exact: defaultdict[Fact, list[Operator]] = defaultdict(list)
        self._sharing: defaultdict[tuple[str, int, str], list[Operator]] = defaultdict(list)
        self._by_action: defaultdict[str, list[Operator]] = defaultdict(list)
        self._like: dict[object, Operator | None] = {}
        for operator in task.operators:
            name, *arguments = fact = lowered((operator.action.name, *operator.arguments))
            self._exact[fact].append(operator)
            self._by_action[name].append(operator)
            for position, argument in enumerate(arguments):
                self._sharing[name, position, argument].append(operator)

    def operators(self, action: Fact) -> list[Operator]:
        """Those with this very name and these arguments."""
        return self._exact.get(action, [])

    def has_operators(self, name: str) -> bool:
        return name in self._by_action

    def numbers(self, atoms: Iterable[Fact], renaming: dict[str, str] | None = None) -> list[int]:
        """Of the atoms that the task has."""
        if renaming:
            atoms = ((atom[0], *(renaming.get(name, name) for name in atom[1:])) for atom in atoms)
        return [self._atoms[atom] for atom in atoms if atom in self._atoms]

    def mask(self, atoms: Iterable[Fact], renaming: dict[str, str] | None = None) -> int:
        return mask_of(self.numbers(atoms, renaming))

    def stand_in(
        self, action: Fact, static_conditions: Sequence[bool] | None = None, atoms: Iterable[Fact] = ()
    ) -> StandIn | None:
        """The operator of the same action that shares the most declared objects.

        Other objects in `atoms` are paired off with those in the operator's conditions and outcomes.
        """
        name, *arguments = action
        known = tuple(argument if argument in self.declared else None for argument in arguments)
        traits = None if static_conditions is None else tuple(static_conditions)
        if (key := (name, known, _repeats(arguments), traits)) not in self._like:
            self._like[key] = self._most_like(*key)
        if (operator := self._like[key]) is None:
            return None
        own = lowered(operator.arguments)
        renaming = dict(zip(arguments, own, strict=True))
        involved = atoms_of(mask_of(operator.uconds + operator.uncertain) | operator.effect.reads)
        present = _others((lowered(self.task.atoms.facts[atom]) for atom in involved), own)
        for place, names in (absent := _others(atoms, arguments)).items():
            free = [one for one in present.get(place, ()) if one not in absent[place]]
            renaming |= zip([one for one in names if one not in present.get(place, ())], free, strict=False)
        shown = (
            self.declared.get(argument, argument) if other in self.declared else f"{ANY_VALUE}{position}"
            for position, (argument, other) in enumerate(zip(arguments, own, strict=True), start=1)
        )
        return StandIn(operator, tuple(shown), renaming)

    def _most_like(
        self, name: str, known: tuple[str | None, ...], repeats: tuple[int, ...], traits: object
    ) -> Operator | None:
        def fits(operator: Operator) -> bool:
            return _repeats(operator.arguments) == repeats and traits in (None, operator.static_conditions)

        def likeness(operator: Operator) -> int:
            return sum(own.lower() == other for own, other in zip(operator.arguments, known, strict=True))

        sharing = (op for place, one in enumerate(known) if one for op in self._sharing[name, place, one])
        best = max(filter(fits, sharing), key=likeness, default=None)
        return best or next(filter(fits, self._by_action.get(name, ())), None)


def lowered(fact: Iterable[str]) -> Fact:
    return tuple(word.lower() for word in fact)


def _repeats(arguments: Sequence[str]) -> tuple[int, ...]:
    """Which arguments are the same object."""
    return tuple(map(arguments.index, arguments))


def _others(atoms: Iterable[Fact], arguments: Sequence[str]) -> dict[tuple[str, int], list[str]]:
    """The objects that are no arguments, by the first predicate and position that each is found at."""
    places: dict[str, tuple[str, int]] = {}
    for predicate, *names in sorted(atoms, reverse=True):
        places |= {name: (predicate, place) for place, name in enumerate(names) if name not in arguments}
    found = defaultdict(list)
    for name in sorted(places):
        found[places[name]].append(name)
    return found
