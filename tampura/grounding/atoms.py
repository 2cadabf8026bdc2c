"""Ground atoms, numbered so that a state is one integer with a bit for each."""

from collections.abc import Iterable, Iterator, Sequence

Fact = tuple[str, ...]
"""A predicate followed by its arguments."""

State = int


def mask_of(atoms: Iterable[int]) -> int:
    """The integer with these bits set."""
    mask = 0
    for atom in atoms:
        mask |= 1 << atom
    return mask


def atoms_of(mask: int) -> list[int]:
    """The numbers of the bits that are set, in ascending order."""
    atoms = []
    while mask:
        atoms.append(atom := mask.bit_length() - 1)
        mask ^= 1 << atom
    return atoms[::-1]


def varying(states: Sequence[State]) -> int:
    """The mask of the atoms on which the states differ."""
    mask = 0
    for state in states:
        mask |= state ^ states[0]
    return mask


def written(fact: Fact) -> str:
    """The fact as PDDL writes it."""
    return f"({' '.join(fact)})"


class AtomTable:
    """The numbers of ground atoms. They never change, so states stay valid while the task grows."""

    def __init__(self) -> None:
        self.facts: list[Fact] = []
        self.numbers: dict[Fact, int] = {}
        self._by_predicate: dict[str, list[int]] = {}

    def __len__(self) -> int:
        return len(self.facts)

    def number(self, fact: Fact) -> int:
        """The fact's number. A new fact gets the next one."""
        number = self.numbers.get(fact)
        if number is None:
            number = self.numbers[fact] = len(self.facts)
            self.facts.append(fact)
            self._by_predicate.setdefault(fact[0], []).append(number)
        return number

    def of_predicates(self, predicates: Iterable[str]) -> list[int]:
        """The numbers of all their atoms."""
        return [atom for predicate in predicates for atom in self._by_predicate.get(predicate, ())]

    def name(self, atom: int) -> str:
        """The atom as PDDL writes it."""
        return written(self.facts[atom])

    def names(self, mask: int) -> list[str]:
        """The atoms of a mask, as PDDL writes them."""
        return [written(self.facts[atom]) for atom in atoms_of(mask)]


def subsets_of(mask: int) -> Iterator[int]:
    """Every subset of a mask's atoms, from the whole to none."""
    subset = mask
    while subset:
        yield subset
        subset = subset - 1 & mask
    yield 0
