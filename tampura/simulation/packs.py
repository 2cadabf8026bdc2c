"""Bind an included pack's functions under the domain's names, to work on their part of the belief."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, is_dataclass, replace
from functools import cached_property
from typing import Any, cast

import numpy as np

from tampura.base.errors import InputError, input_error
from tampura.language.model import Domain, Include, Problem, Signature, objects_in
from tampura.regression.prediction import Prediction
from tampura.simulation.bindings import Bindings, Outcome
from tampura.simulation.calls import brief, python_name
from tampura.simulation.dynamics import DEFAULT_LENS, Lens

_CARRYING_OUT = ("controller", "dynamics")


@dataclass(frozen=True)
class Part:
    """The part of a belief that a pack works on. Under `:for` it holds one for each object, by its name."""

    include: Include

    @property
    def is_whole(self) -> bool:
        """Whether it is all of the belief."""
        return not (self.include.part or self.include.is_lifted)

    @cached_property
    def constants(self) -> dict[str, str]:
        """The pack's own names of the constants that are renamed, by their new ones."""
        names = self.include.names
        return {names[own.lower()]: own for own in self.include.pack.constants if own.lower() in names}

    def own(self, argument: Any) -> Any:
        """An argument, or a batch of them, as the pack knows it."""
        if isinstance(argument, np.ndarray) and argument.dtype == object:
            return np.fromiter(map(self.own, argument), object, len(argument))
        return self.constants.get(argument, argument) if isinstance(argument, str) else argument

    def read(self, belief: Any, *owner: Any) -> Any:
        whole = _field(belief, self.include.part) if self.include.part else belief
        return whole[owner[0]] if owner else whole

    def write(self, belief: Any, value: Any, *owner: Any) -> Any:
        """The belief with this part. One whose part is the same stays the same object."""
        if value is self.read(belief, *owner):
            return belief
        value, field = {**self.read(belief), owner[0]: value} if owner else value, self.include.part
        if not field:
            return value
        if isinstance(belief, Mapping):
            return {**belief, field: value}
        return (
            belief._replace(**{field: value})
            if hasattr(belief, "_replace")
            else replace(belief, **{field: value})
        )

    def check(self, belief: Any, problem: Problem) -> None:
        """Raise `InputError`, at the `:include`, if the belief lacks the part."""
        pack, field = self.include.pack.name, self.include.part
        if not _reads_belief(self.include.pack):
            return
        can_change = isinstance(belief, Mapping) or hasattr(belief, "_replace") or is_dataclass(belief)
        whole = None
        with suppress(AttributeError, KeyError):
            whole = self.read(belief)
        if field and can_change and whole is None and hasattr(belief, field):
            raise self._error(
                f"the part '{field}' of the belief is None", f"Give it what the pack {pack} works on."
            )
        if field and (whole is None or not can_change):
            hint = f"Make the belief a dataclass, a named tuple or a dict, with the field '{field}'."
            raise self._error(f"the pack {pack} needs the part '{field}', which {brief(belief)} lacks", hint)
        for name in self._owners(problem):
            if not (isinstance(whole, Mapping) and name in whole):
                hint = f"Make {field or 'the belief'} a dict, with an entry for each object of :for."
                raise self._error(f"the pack {pack} needs a part of the belief for '{name}'", hint)

    def misfit(self, part: Any, error: AttributeError) -> InputError:
        """The error for a part that is not of the kind that the pack works on."""
        message = (
            f"the pack {self.include.pack.name} cannot work on {brief(part)}, which has no `{error.name}`"
        )
        return self._error(
            message, "See what its part of the belief must be. Under :for, each object has one."
        )

    def _owners(self, problem: Problem) -> list[str]:
        pairs = _counterparts(self.include, problem.domain, "controller")
        first = next((theirs.parameters[0] for _, theirs in pairs if self.include.is_lifted), None)
        return objects_in(problem, first.types) if first else []

    def _error(self, message: str, hint: str) -> InputError:
        return input_error(message, self.include.position, hint)


class _OnPart:
    """A pack's function, called as the domain's. It gets `arity` arguments, without an owner or any added."""

    def __init__(self, function: Callable[..., Any], part: Part, arity: int) -> None:
        self.__wrapped__, self.func = function, getattr(function, "func", function)
        self._part, self._arity, self._owners = part, arity, int(part.include.is_lifted)

    @property
    def __signature__(self) -> inspect.Signature:
        """Any arguments, and the extras that the function asks for."""
        asked = inspect.signature(self.__wrapped__).parameters
        extras = [name for name in ("rng", "belief", "fluents") if name in asked and self._takes(name)]
        keywords = [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in extras]
        return inspect.Signature(
            [inspect.Parameter("arguments", inspect.Parameter.VAR_POSITIONAL), *keywords]
        )

    def bound(self, is_same: bool) -> Callable[..., Any]:
        """What the domain binds: the function itself, if its belief and its arguments are the same there."""
        return self.__wrapped__ if is_same else cast("Callable[..., Any]", self)

    def _takes(self, extra: str) -> bool:
        return extra == "rng"

    def _split(self, arguments: tuple[Any, ...]) -> tuple[tuple[Any, ...], tuple[Any, ...]]:
        own = arguments[self._owners :][: self._arity]
        return arguments[: self._owners], tuple(map(self._part.own, own)) if self._part.constants else own


class _Test(_OnPart):
    def __call__(self, belief: Any, *arguments: Any, **extras: Any) -> Any:
        owner, own = self._split(arguments)
        part = self._part.read(belief, *owner)
        try:
            return self.__wrapped__(part, *own, **extras)
        except AttributeError as error:
            if error.obj is not part:
                raise
            raise self._part.misfit(part, error) from None


class _InitialBelief(_OnPart):
    def __call__(self, problem: Problem, **extras: Any) -> Any:
        return self.__wrapped__(_PackProblem(problem, self._part), **extras)


@dataclass(frozen=True)
class _PackProblem:
    """The public members of a problem, under a pack's own names."""

    _problem: Problem
    _part: Part

    def __getattr__(self, name: str) -> Any:
        return getattr(self._problem, name)

    def objects_of(self, type: str | None = None) -> list[str]:
        return list(map(self._part.own, self._problem.objects_of(type and self._new(type))))

    def facts(self, predicate: str) -> list[tuple[str, ...]]:
        return [tuple(map(self._part.own, terms)) for terms in self._problem.facts(self._new(predicate))]

    def number(self, function: str, *arguments: str, default: float | None = None) -> float:
        new = {own: name for name, own in self._part.constants.items()}
        return self._problem.number(
            self._new(function), *(new.get(one, one) for one in arguments), default=default
        )

    def _new(self, name: str) -> str:
        return self._part.include.names.get(name.lower(), name)


class _Stream(_OnPart):
    def bound(self, is_same: bool) -> Callable[..., Any]:
        return self  # its fluents may have other names

    def _takes(self, extra: str) -> bool:
        return True

    def __call__(self, *inputs: Any, **extras: Any) -> Any:
        owner, own = self._split(inputs)
        if "belief" in extras:
            extras["belief"] = self._part.read(extras["belief"], *owner)
        if "fluents" in extras:
            old = {new.lower(): name for name, new in self._part.include.names.items()}
            atoms = (atom for atom in extras["fluents"] if tuple(atom[1 : 1 + len(owner)]) == owner)
            extras["fluents"] = [
                (old.get(name, name), *map(self._part.own, values[len(owner) :])) for name, *values in atoms
            ]
        return self.__wrapped__(*own, **extras)


class _Skill(_OnPart):
    def __call__(self, robot: Any, belief: Any, *arguments: Any, **extras: Any) -> Any:
        owner, own = self._split(arguments)
        after = self.__wrapped__(robot, self._part.read(belief, *owner), *own, **extras)
        return belief if after is None else self._part.write(belief, after, *owner)


class _Controller(_OnPart):
    def __call__(self, belief: Any, *arguments: Any, **extras: Any) -> Any:
        owner, own = self._split(arguments)
        returned = self.__wrapped__(self._part.read(belief, *owner), *own, **extras)
        if isinstance(returned, list | tuple) and returned and isinstance(returned[0], Outcome):
            return [self._outcome(belief, owner, one) for one in returned]
        if isinstance(returned, Outcome):
            return self._outcome(belief, owner, returned)
        return None if returned is None else self._part.write(belief, returned, *owner)

    def bound(self, is_same: bool) -> Callable[..., Any]:
        """A `Search` stays one, which reads and writes the whole belief."""
        search: Any = self.__wrapped__
        if not hasattr(search, "inner_belief"):
            return self  # its conditions may have other names

        def write(belief: Any, inner: Any, *arguments: Any) -> Any:
            owner, own = self._split(arguments)
            return self._part.write(
                belief, search.write(self._part.read(belief, *owner), inner, *own), *owner
            )

        read = search.read and _Test(search.read, self._part, self._arity)
        return cast("Callable[..., Any]", replace(search, read=read, write=write))

    def _outcome(self, belief: Any, owner: tuple[Any, ...], outcome: Outcome) -> Outcome:
        names, reported = self._part.include.names, outcome.conditions
        listed = [reported] if isinstance(reported, str) else reported
        atoms = (one.strip("() ").split() if isinstance(one, str) else one for one in listed)
        new = {own: name for name, own in self._part.constants.items()}
        conditions = [
            (
                names.get(name.lower(), name),
                *owner,
                *(new.get(v, v) if isinstance(v, str) else v for v in values),
            )
            for name, *values in atoms
        ]
        return Outcome(self._part.write(belief, outcome.belief, *owner), outcome.weight, conditions)


class _Dynamics(_OnPart):
    def __call__(self, belief: Any, states: Any, *columns: Any, **extras: Any) -> Any:
        owners, own = self._split(columns)
        if not owners:
            return self.__wrapped__(self._part.read(belief), states, *own, **extras)
        mean, deviation = np.zeros_like(states), np.zeros_like(states)
        for owner in dict.fromkeys(owners[0].tolist()):
            rows = owners[0] == owner
            mean[rows], deviation[rows] = self.__wrapped__(
                self._part.read(belief, owner), states[rows], *(column[rows] for column in own), **extras
            )
        return Prediction(mean, deviation)

    def through(self, lens: Lens) -> Lens:
        """Where the numeric state lies in the whole belief, given where it lies in the part."""

        def read(belief: Any, *arguments: Any) -> Any:
            owner, own = self._split(arguments)
            return lens.read(self._part.read(belief, *owner), *own)

        def write(belief: Any, state: Any, *arguments: Any) -> Any:
            owner, own = self._split(arguments)
            return self._part.write(belief, lens.write(self._part.read(belief, *owner), state, *own), *owner)

        return Lens(read, write)


_WRAPPERS: dict[str, type[_Test | _Stream | _Skill | _Controller | _Dynamics]] = {
    "predicate": _Test,
    "stream": _Stream,
    "skill": _Skill,
    "controller": _Controller,
    "dynamics": _Dynamics,
}


def with_pack(own: Bindings, theirs: Bindings, include: Include, domain: Domain) -> Bindings:
    """The domain's bindings, with the pack's for each name that they leave unbound."""
    if any(kind == "step" for kind, _ in theirs.declared.functions):
        message = f"the pack {include.pack.name} has steps on hidden state, which cannot share a belief"
        raise input_error(message, include.position, "Make it the planner of one of your actions.")
    merged, part = Bindings(), Part(include)
    merged.declared = declared = replace(
        own.declared, functions=dict(own.declared.functions), lenses=dict(own.declared.lenses)
    )
    bound = {(kind, python_name(name)) for kind, name in own.declared.functions}
    lenses = {python_name(name): lens for name, lens in theirs.declared.lenses.items()}
    for (kind, name), function in theirs.declared.functions.items():
        if kind == "initial_belief" and part.is_whole:
            declared.functions.setdefault(
                (kind, name), _InitialBelief(function, part, 1).bound(not include.names)
            )
        rivals = _CARRYING_OUT if kind in _CARRYING_OUT else (kind,)
        for original, renamed in _counterparts(include, domain, kind) if kind in _WRAPPERS else ():
            is_taken = any((one, python_name(renamed.name)) in bound for one in rivals)
            if python_name(original.name) != python_name(name) or is_taken:
                continue
            wrapper = _WRAPPERS[kind](function, part, len(original.parameters))
            is_same = (
                part.is_whole and not part.constants and len(original.parameters) == len(renamed.parameters)
            )
            declared.functions[kind, renamed.name] = wrapper.bound(is_same)
            if isinstance(wrapper, _Dynamics):
                lens = lenses.get(python_name(name), DEFAULT_LENS)
                declared.lenses[renamed.name] = lens if is_same else wrapper.through(lens)
    return merged


def _reads_belief(pack: Domain) -> bool:
    return pack.hides_state or any(action.is_uncertain for action in pack.actions)


def _counterparts(include: Include, domain: Domain, kind: str) -> list[tuple[Signature, Signature]]:
    """The pack's predicates, streams or actions, each with what it has become in the domain."""

    def signatures(one: Domain) -> dict[str, Signature]:
        kinds: dict[str, Iterable[Signature]] = {"predicate": one.predicates.values(), "stream": one.streams}
        return {signature.name.lower(): signature for signature in kinds.get(kind, one.actions)}

    ours = signatures(domain)
    pairs = ((one, include.names.get(name, name).lower()) for name, one in signatures(include.pack).items())
    return [(one, ours[name]) for one, name in pairs if name in ours and ours[name].position == one.position]


def _field(belief: Any, name: str) -> Any:
    return belief[name] if isinstance(belief, Mapping) else getattr(belief, name)
