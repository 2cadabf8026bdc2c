"""A problem with another goal, other objects or other facts."""

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from tampura.base.errors import InputError, did_you_mean, input_error
from tampura.language.formulas import FormulaReader, conjoin
from tampura.language.model import NOTHING, Atom, Problem, atoms_in
from tampura.language.reader import read_init
from tampura.language.sexpressions import Group, Node, operands, parse
from tampura.language.source import source_of
from tampura.language.vocabulary import TooManyMistakes, Vocabulary


class Edit(NamedTuple):
    """A changed problem, with the atoms that have become true and false."""

    problem: Problem
    true: set[Atom]
    false: set[Atom]


def replaced(old: Problem, new: Problem) -> Edit:
    """The edit that gives another problem of the same domain."""
    ours, theirs = (
        (one.predicates, one.actions, one.axioms, one.streams) for one in (old.domain, new.domain)
    )
    if ours != theirs:
        raise input_error(f"the domain of '{new.name}' is not the agent's own", None, "Make a new agent.")
    return Edit(replace(new, domain=old.domain), {*new.init} - {*old.init}, {*old.init} - {*new.init})


def edited(
    edit: Edit, goal: str | None, add: Mapping[str, str], remove: Iterable[str], facts: Iterable[str]
) -> Edit:
    """A further edit. `add` has each new object's type. The facts about a removed object go with it."""
    problem = _without(edit.problem, remove)
    formulas = FormulaReader(names := Vocabulary.of(problem))
    formulas.derived.update(axiom.name for axiom in problem.domain.axioms)
    with suppress(TooManyMistakes), names.noting():
        for name, kind in add.items():
            if name.lower() in map(str.lower, names.objects):
                raise input_error(f"there is already an object '{name}'", None, "Choose another name.")
            if not re.fullmatch(r"[^\s();]+", name):
                raise input_error(f"'{name}' cannot name an object", None, "Use a plain name.")
            names.declare_objects(_parsed(f"{name} - {kind}", "add"))
        nodes = _parsed("\n".join(re.sub(r"^\s*not\s+(.*)", r"(not \1)", fact) for fact in facts), "facts")
        denied = [node for node in nodes if isinstance(node, Group) and node.head == "not"]
        true, uncertain, values = read_init(nodes, formulas)
        false = {names.atom(operands(node, 1, "(not ATOM)")[0], {}) for node in denied}
        if uncertain != NOTHING:
            raise input_error("a changed fact must be certain", None, "Give atoms, or their negations.")
        if goal is not None:
            if not (parts := _parsed(goal, "goal")):
                raise input_error("the goal is empty", None, "Write it as in :goal.")
            problem = replace(problem, goal=conjoin([formulas.condition(part, {}) for part in parts]))
    if names.mistakes:
        raise InputError(*dict.fromkeys(names.mistakes))
    for atom in (*atoms_in(problem.goal), *atoms_in(problem.uncertain_init)):
        if gone := [term for term in atom.terms if not (term.startswith("?") or term in names.objects)]:
            raise input_error(
                f"'{gone[0]}' cannot be removed, as the problem needs {atom}", None, "Give a new goal too."
            )
    init = tuple(dict.fromkeys(atom for atom in (*problem.init, *true) if atom not in false))
    values = {**problem.function_values, **values}
    problem = replace(problem, objects=names.objects, init=init, function_values=values)
    return Edit(problem, edit.true - false | {*true}, edit.false - {*true} | false)


def _without(problem: Problem, remove: Iterable[str]) -> Problem:
    spellings, gone = {name.lower(): name for name in problem.objects}, set[str]()
    for name in remove:
        if name.lower() not in spellings:
            raise input_error(
                f"there is no object '{name}' to remove", None, did_you_mean(name, problem.objects)
            )
        if spellings[name.lower()] in problem.domain.constants:
            raise input_error(f"'{name}' is a constant of the domain, so it cannot be removed")
        gone.add(spellings[name.lower()])
    return replace(
        problem,
        objects={name: types for name, types in problem.objects.items() if name not in gone},
        init=tuple(atom for atom in problem.init if gone.isdisjoint(atom.terms)),
        function_values={one: n for one, n in problem.function_values.items() if gone.isdisjoint(one.terms)},
        values={name: value for name, value in problem.values.items() if name not in gone},
    )


def _parsed(text: str, name: str) -> list[Node]:
    return list(parse(source_of(text, f"<{name}>"))) if text.strip() else []
