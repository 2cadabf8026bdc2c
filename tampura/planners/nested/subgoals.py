"""The subgoals of an action: what the goal and the other actions' conditions want of its effects."""

from collections.abc import Iterable, Iterator, Sequence
from itertools import islice, product
from typing import NamedTuple

from tampura.language.model import (
    ActionSchema,
    And,
    Atom,
    Domain,
    Exists,
    ForAll,
    Formula,
    Not,
    Or,
    Problem,
    When,
    atoms_in,
    literals_in,
    walk,
)
from tampura.planners.nested.formulas import parts_of, renamed, renamed_atom

_MOST_DISJUNCTS = 256


class Literal(NamedTuple):
    """An atom, and the value that is wanted of it."""

    atom: Atom
    is_true: bool

    @property
    def formula(self) -> Formula:
        return self.atom if self.is_true else Not(self.atom)


Subgoal = tuple[Literal, ...]
"""A conjunction. Its variables are the action's parameters, or those that its effects quantify over."""


def subgoals_of(action: ActionSchema, problem: Problem, others: Iterable[ActionSchema]) -> list[Subgoal]:
    """The conjunctions of its effects that the goal or one of the `others` needs.

    A later step may need an atom to be still false. So each comes a second time, with the atoms that are only
    ever wanted false.
    """
    effects = [Literal(*literal) for literal in literals_in(action.effect)]
    effects += [Literal(atom, value) for atom in atoms_in(action.ueffects) for value in (True, False)]
    changed, domain = {atom.predicate for atom, _ in effects}, problem.domain
    wanted = [
        subgoal
        for condition in _conditions(problem, others)
        for disjunct in _disjuncts(condition, True, changed, domain)
        for subgoal in _by_operator(disjunct, effects, action)
    ]
    literals = {literal for subgoal in wanted for literal in subgoal}
    avoided = [one for one in literals if not one.is_true and Literal(one.atom, True) not in literals]
    given = parts_of(action.precondition)
    useful = [subgoal for subgoal in wanted if any(literal.formula not in given for literal in subgoal)]
    careful = [(*subgoal, *avoided) for subgoal in useful]
    return list(dict.fromkeys(tuple(sorted(set(one), key=_order)) for one in useful + careful))


def _order(literal: Literal) -> tuple[bool, str]:
    return not literal.is_true, str(literal.atom)


def _conditions(problem: Problem, actions: Iterable[ActionSchema]) -> Iterator[Formula]:
    yield problem.goal
    for action in actions:
        yield action.precondition
        for condition in (node.condition for node in walk(action.effect) if isinstance(node, When)):
            yield from (And((action.precondition, way)) for way in (condition, Not(condition)))
        for condition in parts_of(action.uconds):
            yield from (And((action.precondition, atom)) for atom in atoms_in(condition))
    yield from (And(stream.conditions) for stream in problem.domain.streams)


def _disjuncts(
    formula: Formula, is_true: bool, predicates: set[str], domain: Domain, expanding: tuple[str, ...] = ()
) -> list[Subgoal]:
    """The disjunctive normal form, as far as these predicates go. Quantified variables are left free."""
    if isinstance(formula, Not | Exists | ForAll):
        return _disjuncts(formula.part, is_true != isinstance(formula, Not), predicates, domain, expanding)
    if isinstance(formula, Atom):
        if formula.predicate in predicates:
            return [(Literal(formula, is_true),)]
        bodies = tuple(
            renamed(
                axiom.body, {p.name: term for p, term in zip(axiom.parameters, formula.terms, strict=True)}
            )
            for axiom in domain.axioms
            if axiom.name == formula.predicate and axiom.name not in expanding
        )
        expanding += (formula.predicate,)
        return _disjuncts(Or(bodies), is_true, predicates, domain, expanding) if bodies else [()]
    assert isinstance(formula, And | Or)
    parts = [_disjuncts(part, is_true, predicates, domain, expanding) for part in formula.parts]
    if isinstance(formula, Or) == is_true:
        return list(dict.fromkeys(disjunct for part in parts for disjunct in part))
    return list(dict.fromkeys(sum(choice, ()) for choice in islice(product(*parts), _MOST_DISJUNCTS)))


def _by_operator(wanted: Subgoal, effects: Sequence[Literal], action: ActionSchema) -> Iterator[Subgoal]:
    """The wanted literals in the action's own terms, in groups that one choice of its arguments meets."""
    parameters = {parameter.name for parameter in action.parameters}
    matches = [
        match
        for literal, effect in product(wanted, effects)
        if (match := _matched(literal, effect, parameters)) is not None
    ]
    for first, _ in matches:
        arguments, group = dict(first), []
        for own, literal in matches:
            if all(arguments.get(name, term) == term for name, term in own.items()):
                arguments |= own
                group.append(literal)
        if not any(Literal(atom, not is_true) in group for atom, is_true in group):
            yield tuple(group)


def _matched(wanted: Literal, effect: Literal, parameters: set[str]) -> tuple[dict[str, str], Literal] | None:
    """The arguments with which the effect is the wanted literal, and that literal in the action's terms."""
    if (wanted.atom.predicate, wanted.is_true) != (effect.atom.predicate, effect.is_true):
        return None
    arguments: dict[str, str] = {}
    objects: dict[str, str] = {}
    for own, term in zip(effect.atom.terms, wanted.atom.terms, strict=True):
        if own in parameters:
            if arguments.setdefault(own, term) != term:
                return None
        elif not term.startswith("?"):
            if not own.startswith("?") and own != term:
                return None
            objects[own] = term
    return arguments, Literal(renamed_atom(effect.atom, objects), effect.is_true)
