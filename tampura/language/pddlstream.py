"""Take a problem of PDDLStream (Garrett et al., 2020), whose initial state and goal are Python tuples."""

import math
import re
import reprlib
from collections import Counter
from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from numbers import Real
from typing import Any, NamedTuple

from tampura.base.equality import key_of
from tampura.base.errors import InputError, counted, did_you_mean, input_error
from tampura.language.definitions import Definition, definitions_in
from tampura.language.model import (
    ROOT_TYPE,
    And,
    Atom,
    Domain,
    Exists,
    ForAll,
    Formula,
    Not,
    Or,
    Parameter,
    Problem,
    Signature,
    Types,
)
from tampura.language.reader import read
from tampura.language.source import source_of

_NAME = re.compile(r"[^\W\d][\w-]*")
_ANY = Parameter("?v")
_EQUALITY = Signature("=", (_ANY, _ANY))


class PDDLProblem(NamedTuple):
    """The parts of PDDLStream's class of this name."""

    domain_pddl: str
    constant_map: Mapping[str, Any] | None
    stream_pddl: str | Sequence[str] | None
    stream_map: Mapping[str, Any] | str | None
    init: Iterable[Sequence[Any]]
    goal: Sequence[Any] | None


def from_pddlstream(parts: tuple[Any, ...]) -> Problem:
    """The lifted model, with a name for each value. Action costs count, as they do there."""
    if len(parts) != len(PDDLProblem._fields):
        raise input_error(f"a problem that is a tuple has the parts {', '.join(PDDLProblem._fields)}")
    given = PDDLProblem(*parts)
    texts = [given.stream_pddl] if isinstance(given.stream_pddl, str) else given.stream_pddl or []
    streams = [one for text in texts for one in _definitions(text, "stream")]
    alone = read(_definitions(given.domain_pddl, "domain")[0], None, streams)
    domain = replace(alone.domain, stream_map=given.stream_map or {})
    reader = _TupleReader(domain, given.constant_map or {})
    init, function_values = reader.init(given.init)
    goal = reader.condition(given.goal or ("and",), frozenset())
    return replace(
        alone,
        domain=domain,
        objects=reader.objects,
        init=init,
        goal=goal,
        function_values=function_values,
        metric="cost" if domain.costs else None,
        values={name: value for name, value in reader.values.items() if value is not name},
    )


def _definitions(text: Any, kind: str) -> list[Definition]:
    field = f"{kind}_pddl"
    if not isinstance(text, str):
        raise input_error(f"{field} must be the text of a file, not {type(text).__name__}")
    found = definitions_in(source_of(text, f"<{field}>"))
    if found[0].kind != kind:
        raise found[0].name.error(f"{field} defines a {found[0].kind}", f"Begin with (define ({kind} NAME).")
    return [definition for definition in found if definition.kind == kind]


class _TupleReader:
    """Reads formulas that are nested tuples, and names the values in them. Equal values are one object."""

    def __init__(self, domain: Domain, constant_map: Mapping[str, Any]) -> None:
        self.objects: dict[str, Types] = dict(domain.constants)
        self.values: dict[str, Any] = {name: name for name in domain.constants}
        self._spellings = {name.lower(): name for name in domain.constants}
        self._predicates = {name.lower(): one for name, one in domain.predicates.items()}
        self._functions = {name.lower(): one for name, one in domain.functions.items()}
        self._types = {name.lower(): name for name in (ROOT_TYPE, *domain.supertypes)}
        self._counts = Counter[str]()
        for constant, value in constant_map.items():
            if (name := self._spellings.get(constant.lower().removeprefix("@"))) is None:
                name = self._spellings.get(constant.lower(), "")
            if name:
                self.values[name] = value
        self._names: dict[Hashable, str] = {key_of(value): name for name, value in self.values.items()}

    def init(self, facts: Iterable[Any]) -> tuple[tuple[Atom, ...], dict[Atom, Fraction]]:
        """The atoms and the functions' values. Those that the domain never mentions are left out."""
        atoms, values = dict[Atom, None](), dict[Atom, Fraction]()
        for fact in facts:
            head, rest = _parts(fact, "init")
            if head == "=" and len(rest) == 2 and isinstance(rest[0], tuple | list):
                name, arguments = _parts(rest[0], "init")
                if not (isinstance(rest[1], Real) and float(rest[1]) >= 0):
                    raise _mistake(fact, "does not give a number of 0 or more")
                if name in self._functions and math.isfinite(rest[1]):
                    atom = self._atom(self._functions[name], arguments, frozenset(), fact)
                    values[atom] = Fraction(float(rest[1]))
            elif head in self._predicates:
                atoms[self._atom(self._predicates[head], rest, frozenset(), fact)] = None
        return tuple(atoms), values

    def condition(self, formula: Any, variables: frozenset[str]) -> Formula:
        head, rest = _parts(formula, "the goal")
        if head in ("and", "or"):
            return (And if head == "and" else Or)(tuple(self.condition(part, variables) for part in rest))
        if (head, len(rest)) == ("not", 1):
            return Not(self.condition(rest[0], variables))
        if (head, len(rest)) == ("imply", 2):
            return Or((Not(self.condition(rest[0], variables)), self.condition(rest[1], variables)))
        if head in ("exists", "forall") and len(rest) == 2:
            own = tuple(map(self._variable, rest[0]))
            body = self.condition(rest[1], variables | {variable.name for variable in own})
            return (Exists if head == "exists" else ForAll)(own, body)
        if (signature := _EQUALITY if head == "=" else self._predicates.get(head)) is None:
            hint = did_you_mean(head, (one.name for one in self._predicates.values()))
            raise _mistake(formula, "has a predicate that the domain does not declare", hint)
        return self._atom(signature, rest, variables, formula)

    def _variable(self, given: Any) -> Parameter:
        """`"?x"`, or `("?x", "-", "type")`."""
        name, *typing = [given] if isinstance(given, str) else given
        kind = self._types.get(str(typing[-1]).lower()) if typing else ROOT_TYPE
        if not (isinstance(name, str) and name.startswith("?") and kind):
            raise _mistake(given, "is not a variable of a declared type")
        return Parameter(name.lower(), (kind,))

    def _atom(
        self, signature: Signature, values: Sequence[Any], variables: frozenset[str], whole: Any
    ) -> Atom:
        if len(values) != len(signature.parameters):
            expected = counted(len(signature.parameters), "argument")
            raise _mistake(whole, f"does not fit '{signature.name}', which takes {expected}")
        terms = []
        for value, slot in zip(values, signature.parameters, strict=True):
            is_variable = isinstance(value, str) and value.startswith("?")
            if is_variable and value.lower() not in variables:
                raise _mistake(whole, f"has the free variable {value}", "Quantify over it.")
            terms.append(value.lower() if is_variable else self._name(value, slot))
        return Atom(signature.name, tuple(terms))

    def _name(self, value: Any, slot: Parameter) -> str:
        """A text is its own name if it can be. An object has the types of the places where it stands."""
        if (name := self._names.get(key_of(value))) is None:
            name, stem = value if isinstance(value, str) and _NAME.fullmatch(value) else "", slot.name[1:]
            while not name or name.lower() in self._spellings:
                self._counts[stem] += 1
                name = f"{stem}-{self._counts[stem]}"
            self._names[key_of(value)], self._spellings[name.lower()], self.values[name] = name, name, value
        own = slot.types if len(slot.types) == 1 else ()
        types = dict.fromkeys(kind for kind in (*self.objects.get(name, ()), *own) if kind != ROOT_TYPE)
        self.objects[name] = tuple(types) or (ROOT_TYPE,)
        return name


def _parts(formula: Any, place: str) -> tuple[str, Sequence[Any]]:
    if not (isinstance(formula, tuple | list) and formula and isinstance(formula[0], str)):
        raise _mistake(formula, f"in {place} is not a formula", "Write a tuple, such as ('HandEmpty',).")
    return formula[0].lower(), formula[1:]


def _mistake(formula: Any, fault: str, hint: str = "") -> InputError:
    return input_error(f"{' '.join(reprlib.repr(formula).split())} {fault}", None, hint)
