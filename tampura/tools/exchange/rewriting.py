"""Rewrite lifted actions into the plainer forms that other planners read."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from fractions import Fraction
from itertools import product
from math import prod

from tampura.base.errors import input_error
from tampura.language.formulas import conjoin
from tampura.language.model import (
    NOTHING,
    ActionSchema,
    And,
    Atom,
    Cost,
    Exists,
    ForAll,
    Formula,
    Not,
    Or,
    Parameter,
    Probabilistic,
    Problem,
    Uncertain,
    When,
    atoms_in,
    conjuncts,
    objects_in,
    walk,
)

MAX_BRANCHES = 4096


def substitute(formula: Formula, objects: Mapping[str, str]) -> Formula:
    """The formula with its free variables replaced by these objects."""
    if isinstance(formula, Atom):
        return Atom(formula.predicate, tuple(objects.get(term, term) for term in formula.terms))
    if isinstance(formula, Cost):
        function = formula.function and substitute(formula.function, objects)
        assert function is None or isinstance(function, Atom)
        return Cost(formula.amount, function)
    if isinstance(formula, Exists | ForAll):
        own = {variable.name for variable in formula.variables}
        return replace(
            formula, part=substitute(formula.part, {v: o for v, o in objects.items() if v not in own})
        )
    if isinstance(formula, When):
        return When(substitute(formula.condition, objects), substitute(formula.part, objects))
    if isinstance(formula, Not):
        return Not(substitute(formula.part, objects))
    return replace(formula, parts=tuple([substitute(part, objects) for part in formula.parts]))


def unrolled(formula: Formula, problem: Problem, *, always: bool = False) -> Formula:
    """The formula with `forall` written out over the objects: around probabilistic effects, or `always`."""
    if not always and not any(isinstance(node, Probabilistic) for node in walk(formula)):
        return formula
    if isinstance(formula, ForAll):
        names = [variable.name for variable in formula.variables]
        choices = product(*(objects_in(problem, variable.types) for variable in formula.variables))
        bodies = (substitute(formula.part, dict(zip(names, objects, strict=True))) for objects in choices)
        return conjoin([unrolled(body, problem, always=always) for body in bodies])
    if isinstance(formula, When):
        return When(formula.condition, unrolled(formula.part, problem, always=always))
    if isinstance(formula, And | Probabilistic | Uncertain):
        parts = tuple([unrolled(part, problem, always=always) for part in formula.parts])
        return conjoin(parts) if isinstance(formula, And) else replace(formula, parts=parts)
    return formula


def with_probabilistic_effects(action: ActionSchema, problem: Problem) -> ActionSchema:
    """The action with its `:ueffects` as uniform probabilistic effects, none under a `forall`."""
    probabilistic: list[Formula] = []
    for group in conjuncts(unrolled(action.ueffects, problem, always=True)):
        assert isinstance(group, Uncertain)
        atoms = list(dict.fromkeys(atoms_in(group)))
        if not group.exclusive:
            probabilistic += [even([atom, Not(atom)]) for atom in atoms]
        elif atoms:
            probabilistic.append(
                even(conjoin([atom, *(Not(a) for a in atoms if a != atom)]) for atom in atoms)
            )
    certain = sparing(action.effect, list(dict.fromkeys(atoms_in(And(tuple(probabilistic))))))
    effect = conjoin([unrolled(certain, problem), *probabilistic])
    return replace(action, effect=effect, uconds=NOTHING, ueffects=NOTHING)


def even(parts: Iterable[Formula]) -> Formula:
    """The effect that is each of the parts with equal probability."""
    options = tuple(parts)
    shares = (Fraction(1, len(options)),) * len(options)
    return Probabilistic(shares, options) if len(options) > 1 else options[0]


def sparing(effect: Formula, uncertain: list[Atom]) -> Formula:
    """The effect without its adds of uncertain atoms, which in plain PDDL would win over their outcome."""
    if isinstance(effect, Atom):
        rivals = [atom for atom in uncertain if atom.predicate == effect.predicate]
        if effect in rivals:
            return NOTHING
        differs = [
            Or(tuple(Not(Atom("=", pair)) for pair in zip(effect.terms, rival.terms, strict=True)))
            for rival in rivals
        ]
        return When(conjoin(differs), effect) if differs else effect
    if isinstance(effect, And):
        return conjoin([sparing(part, uncertain) for part in effect.parts])
    return (
        replace(effect, part=sparing(effect.part, uncertain)) if isinstance(effect, When | ForAll) else effect
    )


def branches(effect: Formula, action: ActionSchema) -> list[Formula]:
    """The deterministic effects that an unrolled effect may come to."""
    if isinstance(effect, Probabilistic):
        found = []
        for share, part in zip(effect.probabilities, effect.parts, strict=True):
            found += branches(part, action) if share else []
        return list(dict.fromkeys(found))
    if isinstance(effect, When):
        return [When(effect.condition, way) for way in branches(effect.part, action)]
    if not isinstance(effect, And):
        return [effect]
    factors = [branches(part, action) for part in effect.parts]
    if prod(map(len, factors)) > MAX_BRANCHES:
        raise input_error(
            f"'{action.name}' has more joint outcomes than the limit of {MAX_BRANCHES:,} for an export",
            action.position,
            "Split the action, or export to a format that keeps its outcomes apart.",
        )
    return [conjoin(ways) for ways in product(*factors)]


def flattened(effect: Formula, keep_costs: bool, conditions: tuple[Formula, ...] = ()) -> Formula:
    """A deterministic effect as plain PDDL has it: no `when` has a `when` or a `forall` inside."""
    plain: list[Formula] = []
    nested: list[Formula] = []
    for part in conjuncts(effect):
        if isinstance(part, When):
            nested.append(flattened(part.part, keep_costs, (*conditions, part.condition)))
        elif isinstance(part, ForAll):
            taken = {term for condition in conditions for atom in atoms_in(condition) for term in atom.terms}
            names = {v.name: fresh_name(v.name, taken) for v in part.variables}
            variables = tuple(Parameter(names[v.name], v.types) for v in part.variables)
            bodies = conjuncts(flattened(substitute(part.part, names), keep_costs, conditions))
            nested += [ForAll(variables, body) for body in bodies]
        elif keep_costs or not isinstance(part, Cost):
            plain.append(part)
    return conjoin(
        [*([When(conjoin(conditions), conjoin(plain))] if conditions and plain else plain), *nested]
    )


def fresh_name(name: str, taken: set[str]) -> str:
    """The name, numbered if it is in `taken`. It is added to `taken`, in lower case."""
    candidate, number = name, 1
    while candidate.lower() in taken:
        candidate = f"{name}-{(number := number + 1)}"
    taken.add(candidate.lower())
    return candidate
