"""Ground one formula under an assignment, settling what is static on the way."""

from collections.abc import Iterator, Set
from dataclasses import dataclass, field

from tampura.base.errors import Position
from tampura.grounding.atoms import AtomTable, Fact
from tampura.grounding.contexts import Validity
from tampura.grounding.formulas import Condition, Effect, ProbabilisticEffect
from tampura.grounding.guards import guards
from tampura.grounding.relations import Assignment, Lookup, Relations, instance, type_atoms
from tampura.grounding.task import Group
from tampura.language.model import (
    And,
    Atom,
    Cost,
    Exists,
    ForAll,
    Formula,
    Not,
    Or,
    Probabilistic,
    Problem,
    Uncertain,
    When,
)

EXISTS = "(exists)"
"""The predicate of the fact that a stream's output is real."""


class Undefined(Exception):
    """A cost function has no value for these arguments, so the operator does not exist."""


@dataclass
class _Literals:
    """A ground condition under construction."""

    true: dict[int, None] = field(default_factory=dict)
    false: dict[int, None] = field(default_factory=dict)
    clauses: list[tuple[Condition, ...]] = field(default_factory=list)


@dataclass
class _Changes:
    """A ground effect under construction."""

    add: dict[int, None] = field(default_factory=dict)
    delete: dict[int, None] = field(default_factory=dict)
    cost: float = 0.0
    conditional: list[tuple[Condition, Effect]] = field(default_factory=list)
    probabilistic: list[ProbabilisticEffect] = field(default_factory=list)


class Instantiator:
    """Grounds formulas. An optimistic fact counts as true or false, whichever helps.

    After each use, `assumed` holds the optimistic facts relied on, and `consulted` all that streams may yet
    change about the result.
    """

    def __init__(
        self, problem: Problem, atoms: AtomTable, relations: Relations, fluent: Set[str], tested: Set[str]
    ) -> None:
        self.atoms = atoms
        self.relations = relations
        self.fluent = fluent
        self.optimistic: dict[Fact, bool] = {}
        """The facts that are not settled yet, and whether each awaits a test rather than a sampler."""
        self.validities: dict[Fact, Validity] = {}
        self.conditions: dict[Fact, tuple[int, ...]] = {}
        """The atoms that some certified facts hold only together with."""
        self.values = {instance(atom, {}): float(value) for atom, value in problem.function_values.items()}
        self.assumed: dict[Fact, None] = {}
        self.consulted: list[Fact] = []
        self._position: Position | None = None
        self._is_unwanted = False
        domain = problem.domain
        self.unchanging = fluent - domain.changing
        self._streamed = domain.certified | {s.name for s in domain.streams if s.kind == "function"}
        # Streams make many untyped objects, so there it pays to join on facts that are still being found.
        self._grows = any(stream.outputs for stream in domain.streams)
        self._unjoined = tested if self._grows else fluent | self._streamed
        self._joins: dict[int, tuple[list[Lookup], list[Fact]]] = {}
        self._sites: dict[int, int] = {}

    def begin(
        self, arguments: tuple[str, ...], position: Position | None, *, is_unwanted: bool = False
    ) -> None:
        """Start on an instance with these arguments, and clear `assumed` and `consulted`.

        Where it `is_unwanted` that a condition holds, what helps is a test that makes it fail.
        """
        self.assumed, self.consulted, self._position, self._is_unwanted = {}, [], position, is_unwanted
        self._assume_objects(arguments)

    def condition(self, formula: Formula, assignment: Assignment, value: bool = True) -> Condition | None:
        """The condition under which the formula has this value. None if it never does."""
        into = _Literals()
        if not self._require(formula, assignment, value, into) or not into.true.keys().isdisjoint(into.false):
            return None
        return Condition(tuple(into.true), tuple(into.false), tuple(into.clauses))

    def _require(self, formula: Formula, assignment: Assignment, value: bool, into: _Literals) -> bool:
        if isinstance(formula, Atom):
            fact = instance(formula, assignment)
            if fact[0] not in self.fluent:
                return self._require_static(fact, value, into)
            if not (fact[0] in self.unchanging and self._assume_objects(fact[1:])):
                (into.true if value else into.false)[self.atoms.number(fact)] = None
            return True
        if isinstance(formula, Not):
            return self._require(formula.part, assignment, not value, into)
        assert isinstance(formula, And | Or | Exists | ForAll)
        if isinstance(formula, And | ForAll) == value:
            for part, inner in self.parts(formula, assignment):
                if not self._require(part, inner, value, into):
                    return False
            return True
        options = []
        for part, inner in self.parts(formula, assignment):
            option = self.condition(part, inner, value)
            if option is None:
                continue
            if isinstance(formula, Exists | ForAll):
                self._assume_objects(tuple([inner[variable.name] for variable in formula.variables]))
            if not (option.true or option.false or option.clauses):
                return True
            options.append(option)
        if len(options) == 1:
            into.true.update(dict.fromkeys(options[0].true))
            into.false.update(dict.fromkeys(options[0].false))
            into.clauses += options[0].clauses
        else:
            into.clauses.append(tuple(options))
        return bool(options)

    def _require_static(self, fact: Fact, value: bool, into: _Literals) -> bool:
        is_assumed = self._is_assumed(fact)
        if validity := self.validities.get(fact):
            self.consulted += [(predicate,) for predicate in validity.fluents if validity.verdicts]
            elsewhere = (is_assumed or not self._is_unwanted) if validity.is_open else not value
            into.clauses += (clauses := validity.clauses(value, elsewhere, self.atoms))
            return () not in clauses
        if (atoms := self.conditions.get(fact)) and (is_assumed or self.holds(fact)):
            if value:
                into.true.update(dict.fromkeys(atoms))
            elif not is_assumed:
                into.clauses.append(tuple(Condition(false=(atom,)) for atom in atoms))
                return True
        if is_assumed and self._is_unwanted:
            return value and not self.optimistic[fact]
        return is_assumed or self.holds(fact) == value

    def effect(self, formula: Formula, assignment: Assignment, sparing: Set[int] = frozenset()) -> Effect:
        """The ground effect, which leaves the atoms in `sparing` alone."""
        into = _Changes()
        self._collect(formula, assignment, sparing, into)
        return Effect(
            tuple([atom for atom in into.add if atom not in sparing]),
            tuple([atom for atom in into.delete if atom not in sparing and atom not in into.add]),
            into.cost,
            tuple(into.conditional),
            tuple(into.probabilistic),
        )

    def _collect(self, formula: Formula, assignment: Assignment, sparing: Set[int], into: _Changes) -> None:
        if isinstance(formula, Atom):
            into.add[self.atoms.number(instance(formula, assignment))] = None
        elif isinstance(formula, Not):
            assert isinstance(formula.part, Atom)
            into.delete[self.atoms.number(instance(formula.part, assignment))] = None
        elif isinstance(formula, Cost):
            factor = self._value(instance(formula.function, assignment)) if formula.function else 1.0
            into.cost += float(formula.amount) * factor
        elif isinstance(formula, When):
            condition = self.condition(formula.condition, assignment)
            if condition and (condition.true or condition.false or condition.clauses):
                into.conditional.append((condition, self.effect(formula.part, assignment, sparing)))
            elif condition:
                self._collect(formula.part, assignment, sparing, into)
        elif isinstance(formula, Probabilistic):
            probabilities, branches = [], []
            for share, part in zip(formula.probabilities, formula.parts, strict=True):
                if share == 1:
                    self._collect(part, assignment, sparing, into)
                elif share:
                    probabilities.append(float(share))
                    branches.append(self.effect(part, assignment, sparing))
            if branches:
                site = self._sites.setdefault(id(formula), len(self._sites))
                into.probabilistic.append(ProbabilisticEffect(tuple(probabilities), tuple(branches), site))
        else:
            for part, inner in self.parts(formula, assignment):
                self._collect(part, inner, sparing, into)

    def groups(self, formula: Formula, assignment: Assignment) -> list[Group]:
        """The ground groups of `:ueffects`."""
        if isinstance(formula, Uncertain):
            atoms = dict.fromkeys(self.atoms.number(fact) for fact in self._facts(formula, assignment))
            return [Group(formula.exclusive, tuple(atoms))] if atoms else []
        found = []
        for part, inner in self.parts(formula, assignment):
            found += self.groups(part, inner)
        return found

    def uconds(self, formula: Formula, assignment: Assignment) -> tuple[tuple[int, ...], tuple[bool, ...]]:
        """The ground `:uconds`: the atoms that may change, and the values of the static ones."""
        facts = self._facts(formula, assignment)
        atoms = dict.fromkeys(self.atoms.number(fact) for fact in facts if fact[0] in self.fluent)
        return tuple(atoms), tuple(self.holds(fact) for fact in facts if fact[0] not in self.fluent)

    def _facts(self, formula: Formula, assignment: Assignment) -> list[Fact]:
        if isinstance(formula, Atom):
            return [instance(formula, assignment)]
        found = []
        for part, inner in self.parts(formula, assignment):
            found += self._facts(part, inner)
        return found

    def parts(self, formula: Formula, assignment: Assignment) -> Iterator[tuple[Formula, Assignment]]:
        """The parts of a connective, or a quantifier's body once for each object that can matter."""
        if isinstance(formula, And | Or | Uncertain):
            for part in formula.parts:
                yield part, assignment
            return
        assert isinstance(formula, Exists | ForAll)
        names = [variable.name for variable in formula.variables]
        if id(formula) not in self._joins:
            body, types = formula.part, type_atoms(formula.variables)
            needed = guards(body.condition) if isinstance(body, When) else []
            is_condition = isinstance(body, Or) or (isinstance(body, Not) and not isinstance(body.part, Atom))
            if isinstance(formula, Exists) or is_condition:
                needed = guards(body, isinstance(formula, Exists))
            joined = [atom for atom in needed if atom.predicate not in self._unjoined] + types
            plan = self.relations.plan(joined, assignment.keys() - set(names))
            bound = {term for atom in joined[: -len(types)] for term in atom.terms}
            growers = (atom for atom in joined if atom not in types or atom.terms[0] not in bound)
            self._joins[id(formula)] = plan, [(atom.predicate,) for atom in growers if self._grows]
        plan, growing = self._joins[id(formula)]
        self.consulted += growing
        for objects in self.relations.join(plan, assignment, names, self._position):
            yield formula.part, assignment | dict(zip(names, objects, strict=True))

    def holds(self, fact: Fact) -> bool:
        """Whether a static fact is true, or optimistic."""
        return fact[1] == fact[2] if fact[0] == "=" else fact in self.relations

    def _is_assumed(self, fact: Fact) -> bool:
        if fact[0] in self._streamed:
            self.consulted.append(fact)
            if fact in self.optimistic:
                self.assumed[fact] = None
                return True
        return False

    def _assume_objects(self, names: tuple[str, ...]) -> bool:
        """Assume that the optimistic objects among these exist. Says whether there are any."""
        pending = (
            [(EXISTS, name) for name in names if (EXISTS, name) in self.optimistic] if self.optimistic else []
        )
        self.consulted += pending
        self.assumed.update(dict.fromkeys(pending))
        return bool(pending)

    def _value(self, fact: Fact) -> float:
        if self._is_assumed(fact):
            return 0.0
        if fact not in self.values:
            raise Undefined
        return self.values[fact]
