"""Facts as indexed tables, and joins over them."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import NamedTuple

from tampura.base.errors import Position, input_error
from tampura.grounding.atoms import Fact
from tampura.language.model import Atom, Parameter, Types

MAX_ROWS = 4_000_000

Assignment = dict[str, str]
"""Objects by the variables that stand for them."""

Index = dict[Fact, list[Fact]]


def type_predicate(types: Types) -> str:
    """The name of the relation that lists a type's objects. No predicate can have it."""
    return " ".join(("(type)", *types))


def type_atoms(variables: Sequence[Parameter]) -> list[Atom]:
    """The atoms that say that each variable is of its type."""
    return [Atom(type_predicate(variable.types), (variable.name,)) for variable in variables]


def instance(atom: Atom, assignment: Assignment) -> Fact:
    """The fact that an atom becomes under an assignment."""
    return (atom.predicate, *[assignment.get(term, term) for term in atom.terms])


def unify(atom: Atom, fact: Fact) -> Assignment | None:
    """The assignment that makes the atom this fact. None if there is none."""
    assignment: Assignment = {}
    for term, argument in zip(atom.terms, fact[1:], strict=True):
        if (assignment.setdefault(term, argument) if term[0] == "?" else term) != argument:
            return None
    return assignment


class Lookup(NamedTuple):
    """One step of a join: find rows by the terms that are known, and bind the others."""

    rows: Index
    known: tuple[str, ...]
    binds: tuple[tuple[str, int], ...]
    repeats: tuple[tuple[str, int], ...]


class Relations:
    """A set of facts, indexed by predicate and by the columns that joins look up."""

    def __init__(self) -> None:
        self.rows_visited = 0
        self._facts: defaultdict[str, dict[Fact, None]] = defaultdict(dict)
        self._indexes: defaultdict[str, dict[tuple[int, ...], Index]] = defaultdict(dict)

    def __contains__(self, fact: Fact) -> bool:
        return fact in self._facts[fact[0]]

    def count(self, predicate: str) -> int:
        """The number of facts of a predicate."""
        return len(self._facts[predicate])

    def facts(self, predicate: str) -> list[Fact]:
        """The facts of a predicate."""
        return list(self._facts[predicate])

    def add(self, fact: Fact) -> None:
        """Add a fact that is not there yet."""
        self._facts[fact[0]][fact] = None
        for columns, index in self._indexes[fact[0]].items():
            index.setdefault(tuple([fact[column] for column in columns]), []).append(fact)

    def remove(self, fact: Fact) -> None:
        """Remove a fact that is there."""
        del self._facts[fact[0]][fact]
        for columns, index in self._indexes[fact[0]].items():
            index[tuple([fact[column] for column in columns])].remove(fact)

    def plan(self, atoms: Sequence[Atom], bound: Collection[str]) -> list[Lookup]:
        """An order for a join that checks early, and takes a product only when nothing else is left."""
        known, waiting, steps = set(bound), list(atoms), []

        def expense(atom: Atom) -> tuple[bool, bool, bool, float]:
            free = sum(term[0] == "?" and term not in known for term in atom.terms)
            rows = (self.count(atom.predicate) + 1) ** (free / (len(atom.terms) or 1))
            return free > 0, free == len(atom.terms), atom.predicate[0] == "(", rows

        while waiting:
            waiting.remove(atom := min(waiting, key=expense))
            terms = dict(enumerate(atom.terms, start=1))
            columns = tuple(column for column, term in terms.items() if term[0] != "?" or term in known)
            free = [(term, column) for column, term in terms.items() if column not in columns]
            binds = tuple(dict(free).items())
            repeats = tuple(pair for pair in free if pair not in binds)
            index = self._index(atom.predicate, columns)
            steps.append(Lookup(index, tuple(terms[column] for column in columns), binds, repeats))
            known.update(atom.terms)
        return steps

    def join(
        self, plan: Sequence[Lookup], given: Assignment, wanted: Sequence[str], position: Position | None
    ) -> list[Fact]:
        """The values of the wanted variables, in every way to extend the given assignment."""
        if not plan:
            return [tuple([given[variable] for variable in wanted])]
        assignment, found = dict(given), []
        stack = [iter(self._rows(plan[0], assignment, position))]
        while stack:
            step = plan[len(stack) - 1]
            for row in stack[-1]:
                for variable, column in step.binds:
                    assignment[variable] = row[column]
                if step.repeats and any(assignment[term] != row[column] for term, column in step.repeats):
                    continue
                if len(stack) < len(plan):
                    stack.append(iter(self._rows(plan[len(stack)], assignment, position)))
                    break
                found.append(tuple([assignment[variable] for variable in wanted]))
            else:
                stack.pop()
        return found

    def _rows(self, step: Lookup, assignment: Assignment, position: Position | None) -> Sequence[Fact]:
        rows = step.rows.get(tuple([assignment.get(term, term) for term in step.known]), ())
        if step.binds:
            self.rows_visited += len(rows)
            if self.rows_visited > MAX_ROWS:
                raise input_error(
                    f"grounding tries more than the limit of {MAX_ROWS:,} combinations of objects",
                    position,
                    "Narrow its variables with types or static predicates, or split it up.",
                )
        return rows

    def _index(self, predicate: str, columns: tuple[int, ...]) -> Index:
        if columns not in self._indexes[predicate]:
            index = self._indexes[predicate][columns] = {}
            for fact in self._facts[predicate]:
                index.setdefault(tuple([fact[column] for column in columns]), []).append(fact)
        return self._indexes[predicate][columns]
