"""The lifted model. Every name in it is spelled as it was declared."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from pathlib import Path
from typing import Any, Literal

from tampura.base.errors import Mistake, Position, did_you_mean, input_error

ROOT_TYPE = "object"
HIDDEN_STATE = ":partial-observability"

Types = tuple[str, ...]
"""One type, or the several of an `either`."""


@dataclass(frozen=True, slots=True)
class Parameter:
    """A typed variable."""

    name: str
    types: Types = (ROOT_TYPE,)


@dataclass(frozen=True, slots=True)
class Atom:
    """A predicate, `=` or a function, applied to variables and objects."""

    predicate: str
    terms: tuple[str, ...] = ()
    position: Position | None = field(default=None, compare=False, repr=False)

    def __str__(self) -> str:
        return f"({' '.join((self.predicate, *self.terms))})"


@dataclass(frozen=True, slots=True)
class Not:
    """A negation. In an effect, it deletes its atom."""

    part: "Formula"


@dataclass(frozen=True, slots=True)
class And:
    """A conjunction. The empty one is true, or no effect."""

    parts: tuple["Formula", ...] = ()


@dataclass(frozen=True, slots=True)
class Or:
    """A disjunction. The empty one is false."""

    parts: tuple["Formula", ...] = ()


@dataclass(frozen=True, slots=True)
class Exists:
    """An existential quantifier."""

    variables: tuple[Parameter, ...]
    part: "Formula"


@dataclass(frozen=True, slots=True)
class ForAll:
    """A universal quantifier, in a condition or an effect."""

    variables: tuple[Parameter, ...]
    part: "Formula"


@dataclass(frozen=True, slots=True)
class When:
    """A conditional effect."""

    condition: "Formula"
    part: "Formula"


@dataclass(frozen=True, slots=True)
class Probabilistic:
    """A `probabilistic` effect, or FOND's `oneof` with equal probabilities. They sum to 1."""

    probabilities: tuple[Fraction, ...]
    parts: tuple["Formula", ...]


@dataclass(frozen=True, slots=True)
class Cost:
    """An effect that adds `amount`, times any function's value, to the cost. A reward is negative."""

    amount: Fraction
    function: Atom | None = None


@dataclass(frozen=True, slots=True)
class Uncertain:
    """A group of `:ueffects`: `oneof` if it is exclusive, else `maybe`."""

    exclusive: bool
    parts: tuple["Formula", ...]


Formula = Atom | Not | And | Or | Exists | ForAll | When | Probabilistic | Cost | Uncertain
"""A condition or an effect. The reader lets into each only the forms that belong there."""

NOTHING = And()


def walk(formula: Formula) -> Iterator[Formula]:
    """The formula and its parts in order, leaving out the conditions of `when`."""
    stack = [formula]
    while stack:
        yield (node := stack.pop())
        if isinstance(node, And | Or | Probabilistic | Uncertain):
            stack.extend(reversed(node.parts))
        elif isinstance(node, Not | Exists | ForAll | When):
            stack.append(node.part)


def atoms_in(formula: Formula) -> list[Atom]:
    """The formula's atoms in order, leaving out the conditions of `when`."""
    return [node for node in walk(formula) if isinstance(node, Atom)]


def literals_in(condition: Formula) -> Iterator[tuple[Atom, bool]]:
    """A condition's atoms, each with whether it stands under an even number of negations."""
    stack = [(condition, True)]
    while stack:
        node, positive = stack.pop()
        if isinstance(node, Atom):
            yield node, positive
        elif isinstance(node, And | Or):
            stack.extend((part, positive) for part in node.parts)
        elif isinstance(node, Not | Exists | ForAll):
            stack.append((node.part, positive != isinstance(node, Not)))


def conjuncts(formula: Formula) -> tuple[Formula, ...]:
    """The parts of a conjunction, or else the formula alone."""
    return formula.parts if isinstance(formula, And) else (formula,)


@dataclass(frozen=True)
class Signature:
    """A declared predicate or function."""

    name: str
    parameters: tuple[Parameter, ...]
    position: Position | None = field(default=None, compare=False, repr=False, kw_only=True)


@dataclass(frozen=True)
class ActionSchema(Signature):
    """A lifted action. The probabilities of its `ueffects` are learned, given its `uconds`."""

    precondition: Formula = NOTHING
    effect: Formula = NOTHING
    uconds: Formula = NOTHING
    ueffects: Formula = NOTHING

    @cached_property
    def states_probabilities(self) -> bool:
        """Whether its effect has stated probabilities."""
        return any(isinstance(node, Probabilistic) for node in walk(self.effect))

    @cached_property
    def is_uncertain(self) -> bool:
        """Whether it has `:ueffects`."""
        return bool(atoms_in(self.ueffects))

    @cached_property
    def changes(self) -> list[Atom]:
        """The atoms that it may add or delete."""
        return atoms_in(self.effect) + atoms_in(self.ueffects)


@dataclass(frozen=True)
class Axiom(Signature):
    """One rule for a derived predicate. Lower strata are evaluated first."""

    body: Formula
    stratum: int = 0


@dataclass(frozen=True)
class Stream(Signature):
    """A sampler, or a test if it has no outputs. Its parameters are its inputs.

    A `rule` is a test that always passes, and a `function` gives the value of a cost function.
    """

    domain: tuple[Atom, ...] = ()
    outputs: tuple[Parameter, ...] = ()
    certified: tuple[Atom, ...] = ()
    kind: Literal["stream", "rule", "function"] = "stream"
    yields_tuples: bool = field(default=False, compare=False)
    fluents: tuple[str, ...] = field(default=(), repr=False)
    """The predicates whose true atoms it is given. Those atoms are the *context* of what it certifies."""
    conditions: tuple[Atom, ...] = field(default=(), repr=False, compare=False)
    """The atoms of its domain that actions change. What it certifies holds only while they do."""
    optimizer: str = field(default="", repr=False, compare=False)
    """The PDDLStream `:optimizer` that it is a part of."""

    @property
    def is_predicate(self) -> bool:
        """Whether it was declared as a `:predicate`: a test that is named after what it certifies."""
        return [atom.predicate for atom in self.certified] == [self.name] and not self.outputs

    @cached_property
    def contextual(self) -> frozenset[str]:
        """The predicates that it certifies only for some states: of the atoms that have all its inputs."""
        inputs = {parameter.name for parameter in self.parameters}
        atoms = [atom for atom in self.certified if inputs <= set(atom.terms)] or self.certified
        return frozenset(atom.predicate for atom in atoms if self.fluents or self.conditions)


@dataclass(frozen=True, eq=False)
class Include:
    """A pack that a domain includes."""

    pack: "Domain"
    names: Mapping[str, str]
    """The new names, by the pack's own in lower case."""
    part: str
    """The field of the belief that its bindings work on. Empty for the whole belief."""
    is_lifted: bool
    """Whether `:for` has given its actions, streams, predicates and functions one more first parameter."""
    position: Position


@dataclass(frozen=True)
class Domain:
    """A lifted domain, with its streams."""

    name: str
    supertypes: Mapping[str, Types]
    constants: Mapping[str, Types]
    predicates: Mapping[str, Signature]
    functions: Mapping[str, Signature]
    actions: tuple[ActionSchema, ...]
    axioms: tuple[Axiom, ...] = ()
    streams: tuple[Stream, ...] = ()
    path: Path | None = field(default=None, compare=False)
    hides_state: bool = False
    """Whether it requires :partial-observability."""
    object_type: str = field(default=ROOT_TYPE, compare=False)
    """The type that the files call `object`. It has another name if the domain gives it a supertype."""
    stream_map: Mapping[str, Any] | str | None = field(default=None, compare=False, repr=False)
    """The streams' functions, or a debug mode, if it came in a PDDLStream problem."""
    includes: tuple[Include, ...] = field(default=(), compare=False, repr=False)

    @cached_property
    def changing(self) -> frozenset[str]:
        """The predicates that an action or an axiom may change."""
        changed = {atom.predicate for action in self.actions for atom in action.changes}
        return frozenset(changed | {axiom.name for axiom in self.axioms})

    @cached_property
    def costs(self) -> list[Cost]:
        """Every effect on the total cost or the reward."""
        return [node for action in self.actions for node in walk(action.effect) if isinstance(node, Cost)]

    @cached_property
    def certified(self) -> frozenset[str]:
        """The predicates that streams certify."""
        return frozenset(atom.predicate for stream in self.streams for atom in stream.certified)

    @cached_property
    def fluents(self) -> frozenset[str]:
        """The predicates that streams read from the state."""
        return frozenset(predicate for stream in self.streams for predicate in stream.fluents)


def negated_only(problem: "Problem") -> frozenset[str]:
    """The derived predicates that a plan only ever needs to be false."""
    domain = problem.domain
    uses = {
        (atom.predicate, is_positive)
        for condition in (problem.goal, *(action.precondition for action in domain.actions))
        for atom, is_positive in literals_in(condition)
    }
    either_way = [action.uconds for action in domain.actions]
    either_way += [n.condition for a in domain.actions for n in walk(a.effect) if isinstance(n, When)]
    uses |= {(atom.predicate, True) for formula in either_way for atom in atoms_in(formula)}
    waiting = list(uses)
    while waiting:
        name, sign = waiting.pop()
        bodies = (axiom.body for axiom in domain.axioms if axiom.name == name)
        fresh = {(atom.predicate, own == sign) for body in bodies for atom, own in literals_in(body)} - uses
        uses |= fresh
        waiting += fresh
    return frozenset(axiom.name for axiom in domain.axioms if (axiom.name, True) not in uses)


def ancestors(types: Types, supertypes: Mapping[str, Types]) -> set[str]:
    """The types themselves and all above them. Cycles do no harm."""
    found, stack = {ROOT_TYPE}, list(types)
    while stack:
        if (name := stack.pop()) not in found:
            found.add(name)
            stack.extend(supertypes.get(name, ()))
    return found


Metric = Literal["cost", "reward", "time", "probability"]


@dataclass(frozen=True, repr=False)
class Problem:
    """A problem with its domain. `name`, `path`, `objects_of`, `facts` and `number` are public."""

    name: str
    domain: Domain
    objects: Mapping[str, Types]
    init: tuple[Atom, ...]
    goal: Formula
    uncertain_init: Formula = NOTHING
    function_values: Mapping[Atom, Fraction] = field(default_factory=dict)
    metric: Metric | None = None
    """What `:metric` asks for. Under the requirement `:rewards` it defaults to `reward`, as in PPDDL."""
    goal_reward: Fraction = Fraction(0)
    path: Path = field(default=Path(), compare=False)
    warnings: tuple[Mistake, ...] = field(default=(), compare=False)
    values: Mapping[str, Any] = field(default_factory=dict, compare=False)
    """The Python values of the objects that do not stand for their names."""
    dead_end_cost: float | None = field(default=None, compare=False)
    """What a failure adds to the cost, if the user has said so."""

    def __repr__(self) -> str:
        return f"<Problem {self.name} of domain {self.domain.name}>"

    @property
    def has_goal(self) -> bool:
        """Whether it has a goal. One that is only about rewards has `(or)`, or no `:goal`."""
        return self.goal != Or()

    def objects_of(self, type_name: str | None = None) -> list[str]:
        """The declared objects and constants in order: all, or those of a type or its subtypes."""
        if type_name is None:
            return list(self.objects)
        wanted = _declared(type_name, [ROOT_TYPE, *self.domain.supertypes], "type")
        return objects_in(self, (self.domain.object_type if wanted == ROOT_TYPE else wanted,))

    def facts(self, predicate: str) -> list[tuple[str, ...]]:
        """The arguments of each atom of a predicate in `:init`."""
        wanted = _declared(predicate, list(self.domain.predicates), "predicate")
        return [atom.terms for atom in self.init if atom.predicate == wanted]

    def number(self, function: str, *arguments: str, default: float | None = None) -> float:
        """The value that `:init` gives a function. Without one or a `default`, it raises `InputError`."""
        name = _declared(function, list(self.domain.functions), "function")
        spelled = {one.lower(): one for one in self.objects}
        atom = Atom(name, tuple(spelled.get(one.lower(), one) for one in arguments))
        if (value := self.function_values.get(atom, default)) is None:
            hint = f"Add (= {atom} NUMBER) to the :init of {self.path.name or 'the problem'}."
            raise input_error(f"{atom} has no value", self.domain.functions[name].position, hint)
        return float(value)


def objects_in(problem: Problem, wanted: Types) -> list[str]:
    """The declared objects and constants that a variable of these types ranges over."""
    above = problem.domain.supertypes
    return [name for name, own in problem.objects.items() if not ancestors(own, above).isdisjoint(wanted)]


def variable_types(problem: Problem) -> list[Types]:
    """The types of all variables in the problem."""
    domain = problem.domain
    variables = [
        p for lifted in (*domain.actions, *domain.axioms, *domain.streams) for p in lifted.parameters
    ]
    formulas: list[Formula] = [problem.goal, problem.uncertain_init, *(axiom.body for axiom in domain.axioms)]
    formulas += [part for a in domain.actions for part in (a.precondition, a.effect, a.uconds, a.ueffects)]
    while formulas:
        for node in walk(formulas.pop()):
            if isinstance(node, Exists | ForAll):
                variables += node.variables
            elif isinstance(node, When):
                formulas.append(node.condition)
    return list(dict.fromkeys(variable.types for variable in variables))


def _declared(name: str, known: list[str], what: str) -> str:
    for candidate in known:
        if candidate.lower() == name.lower():
            return candidate
    raise ValueError(f"the domain has no {what} '{name}'. {did_you_mean(name, known)}".strip())
