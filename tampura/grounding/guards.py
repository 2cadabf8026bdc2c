"""The atoms that a schema's arguments must satisfy, which the grounder joins to find its instances."""

from collections.abc import Iterator, Mapping
from dataclasses import replace

from tampura.language.model import And, Atom, Axiom, Exists, ForAll, Formula, Not, Or, Signature


def guards(condition: Formula, value: bool = True) -> list[Atom]:
    """The atoms that must be true for the condition to have this value, whatever its own variables are."""
    return [atom for atom, has_witness in _necessary(condition, value, {}) if not has_witness]


def witnesses(schema: Signature, condition: Formula) -> list[Atom]:
    """The atoms inside an `exists` that bind parameters which no guard does.

    The quantified variables are renamed apart. Without these atoms, such a parameter ranges over all objects.
    """
    unbound = _unbound(schema, guards(condition))
    return [atom for atom, _ in _necessary(condition, True, {}) if not unbound.isdisjoint(atom.terms)]


def disjuncts(axiom: Axiom) -> list[Axiom]:
    """The axiom, or one for each part of a disjunction, so that each has guards of its own."""
    outer = axiom.body
    body, variables = (outer.part, outer.variables) if isinstance(outer, Exists) else (outer, ())
    if not (isinstance(body, Or) and axiom.parameters):
        return [axiom]
    parts = (Exists(variables, part) if variables else part for part in body.parts)
    return [one for part in parts for one in disjuncts(replace(axiom, body=part))]


def _unbound(schema: Signature, atoms: list[Atom]) -> set[str]:
    return {parameter.name for parameter in schema.parameters}.difference(*(atom.terms for atom in atoms))


def _necessary(condition: Formula, value: bool, renamed: Mapping[str, str]) -> Iterator[tuple[Atom, bool]]:
    """Each atom that must be true, and whether it has a variable that is quantified on the way to it."""
    if isinstance(condition, Atom):
        if value and condition.predicate != "=":
            terms = tuple(renamed.get(term, term) for term in condition.terms)
            yield replace(condition, terms=terms), terms != condition.terms
    elif isinstance(condition, Not):
        yield from _necessary(condition.part, not value, renamed)
    elif isinstance(condition, Exists | ForAll) and isinstance(condition, Exists) == value:
        own = {variable.name: f"{variable.name} {id(condition)}" for variable in condition.variables}
        yield from _necessary(condition.part, value, {**renamed, **own})
    elif isinstance(condition, And | Or) and isinstance(condition, And) == value:
        for part in condition.parts:
            yield from _necessary(part, value, renamed)
