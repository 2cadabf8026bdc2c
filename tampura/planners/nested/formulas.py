"""Questions about lifted formulas, which the making of options asks."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from tampura.language.model import And, Atom, Cost, Domain, Exists, ForAll, Formula, Not, When, walk


def renamed(formula: Formula, terms: Mapping[str, str]) -> Formula:
    """The formula with other terms in place of these free variables."""
    match formula:
        case Atom():
            return renamed_atom(formula, terms)
        case Cost():
            return replace(formula, function=formula.function and renamed_atom(formula.function, terms))
        case Not():
            return Not(renamed(formula.part, terms))
        case When():
            return When(renamed(formula.condition, terms), renamed(formula.part, terms))
        case Exists() | ForAll():
            bound = {variable.name for variable in formula.variables}
            free = {old: new for old, new in terms.items() if old not in bound}
            return replace(formula, part=renamed(formula.part, free))
    return replace(formula, parts=tuple(renamed(part, terms) for part in formula.parts))


def renamed_atom(atom: Atom, terms: Mapping[str, str]) -> Atom:
    """The same for an atom."""
    return replace(atom, terms=tuple(terms.get(term, term) for term in atom.terms))


def parts_of(formula: Formula) -> list[Formula]:
    """The conjuncts, however deeply the conjunctions are nested."""
    return (
        [one for part in formula.parts for one in parts_of(part)] if isinstance(formula, And) else [formula]
    )


def mentioned(formulas: Iterable[Formula]) -> list[Atom]:
    """Every atom in the formulas, with those of conditional effects' conditions and the cost functions."""
    atoms: list[Atom] = []
    for node in (node for formula in formulas for node in walk(formula)):
        if isinstance(node, Atom):
            atoms.append(node)
        elif isinstance(node, When):
            atoms += mentioned([node.condition])
        elif isinstance(node, Cost) and node.function:
            atoms.append(node.function)
    return atoms


def terms_in(*formulas: Formula) -> set[str]:
    """The variables and objects in the formulas."""
    return {term for atom in mentioned(formulas) for term in atom.terms}


def predicates_under(formulas: Iterable[Formula], domain: Domain) -> set[str]:
    """The formulas' predicates and functions, with all that the derived ones rest on."""
    found, fresh = set[str](), {atom.predicate for atom in mentioned(formulas)}
    while fresh:
        found |= fresh
        bodies = (axiom.body for axiom in domain.axioms if axiom.name in fresh)
        fresh = {atom.predicate for atom in mentioned(bodies)} - found
    return found
