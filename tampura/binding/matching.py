"""Match bindings with a domain's names, and find every mismatch before anything runs."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

from tampura.binding.calls import Binding
from tampura.binding.discovery import Found
from tampura.errors import InputError, Mistake, counted, did_you_mean
from tampura.language.model import Action, Domain, Signature, atoms_in

_NOUNS = {"predicate": "predicate", "stream": "stream", "controller": "action"}


@dataclass
class Functions:
    """The bindings by kind, each under its name as the domain spells it."""

    initial_belief: Binding | None = None
    by_kind: dict[str, dict[str, Binding]] = field(default_factory=lambda: {kind: {} for kind in _NOUNS})

    @property
    def tests(self) -> dict[str, Binding]:
        return self.by_kind["predicate"]

    @property
    def streams(self) -> dict[str, Binding]:
        return self.by_kind["stream"]

    @property
    def controllers(self) -> dict[str, Binding]:
        return self.by_kind["controller"]


def match(domain: Domain, found: Found) -> Functions:
    declared: dict[str, Sequence[Signature]] = {
        "predicate": list(domain.predicates.values()),
        "stream": [stream for stream in domain.streams if stream.kind != "rule"],
        "controller": domain.actions,
    }
    functions, mistakes, meant = Functions(), [], set()
    for (kind, name), function in found.bindings._functions.items():
        binding = Binding(kind, name, function)
        if kind == "initial_belief":
            functions.initial_belief = binding
            if not binding.accepts(1):
                hint = "Give it one parameter, the problem."
                mistakes.append(
                    Mistake("the initial belief has the wrong parameters", binding.position, hint)
                )
            continue
        targets = _named(name, declared[kind])
        for target in targets:
            functions.by_kind[kind][target.name] = binding
            if not binding.accepts(len(_parameters(kind, target))):
                count = counted(len(_parameters(kind, target)), "argument")
                message = f"'{name}' has the wrong parameters: the {kind} for '{target.name}' gets {count}"
                mistakes.append(Mistake(message, binding.position, f"Write {_skeleton(kind, target)}."))
        if not targets:
            others = [other for other in declared if _named(name, declared[other])]
            hint = did_you_mean(name, (python_name(s.name) for s in declared[kind]), "Remove or rename it.")
            hint = f"Decorate it with @bindings.{others[0]}." if others else hint
            mistakes.append(Mistake(f"the domain has no {_NOUNS[kind]} '{name}'", binding.position, hint))
            meant.add(python_name(name) if others else hint.split("'")[1] if "'" in hint else "")
    mistakes += _missing(domain, functions, meant)
    if mistakes:
        raise InputError(*dict.fromkeys(mistakes))
    return functions


def python_name(name: str) -> str:
    return re.sub(r"\W", "_", name.lower())


def _named(name: str, declared: Sequence[Signature]) -> list[Signature]:
    exact = [signature for signature in declared if signature.name.lower() == name.lower()]
    return exact or [signature for signature in declared if python_name(signature.name) == python_name(name)]


def _parameters(kind: str, target: Signature) -> list[str]:
    names = [python_name(parameter.name[1:]) for parameter in target.parameters]
    return names if kind == "stream" else ["belief", *names]


def _skeleton(kind: str, target: Signature) -> str:
    return f"`def {python_name(target.name)}({', '.join(_parameters(kind, target))})`"


def _missing(domain: Domain, functions: Functions, meant: set[str]) -> Iterator[Mistake]:
    """The bindings that the domain needs and lacks, but for those already reported as misspelt."""
    needs: dict[tuple[str, str], tuple[Signature, Mistake]] = {}
    for stream in domain.streams:
        if stream.kind != "rule":
            needs["stream", stream.name] = stream, Mistake(f"'{stream.name}' has no binding", stream.position)
    for action in domain.actions:
        for atom in atoms_in(action.ueffects):
            lack = Mistake(f"'{atom.predicate}' is uncertain, so it needs a test", atom.position)
            needs.setdefault(("predicate", atom.predicate), (domain.predicates[atom.predicate], lack))
        if why := _why_controller(action, functions):
            lack = Mistake(f"'{action.name}' {why}, so it needs a controller", action.position)
            needs["controller", action.name] = action, lack
    for (kind, name), (target, lack) in needs.items():
        if name not in functions.by_kind[kind] and python_name(name) not in meant:
            hint = f"Add {_skeleton(kind, target)} under @bindings.{kind}."
            yield Mistake(lack.message, lack.position, hint)

    users = [*functions.tests.values(), *functions.controllers.values()]
    if users and functions.initial_belief is None:
        hint = "Add `def start(problem)` under @bindings.initial_belief."
        yield Mistake(
            f"'{users[0].name}' takes a belief, but there is no initial belief", users[0].position, hint
        )
    for axiom in domain.axioms:
        if axiom.name in functions.tests:
            yield Mistake(
                f"'{axiom.name}' is derived, so it cannot have a test", axiom.position, "Remove one."
            )
    for action in domain.actions:
        for atom in atoms_in(action.effect) if action.states_odds else ():
            if atom.predicate in functions.tests:
                message = f"'{action.name}' states its odds, but '{atom.predicate}' is read from the belief"
                yield Mistake(message, atom.position, "Use :ueffects, or remove the test.")


def _why_controller(action: Action, functions: Functions) -> str:
    if action.is_uncertain:
        return "has uncertain effects"
    tested = [atom.predicate for atom in action.changes if atom.predicate in functions.tests]
    return (
        f"changes '{tested[0]}', which is read from the belief" if tested and not action.states_odds else ""
    )
