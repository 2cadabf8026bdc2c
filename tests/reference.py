"""An independent reading of PPDDL: sets of atoms, full products, and plain value iteration."""

from collections import defaultdict
from functools import cache, partial
from itertools import product

from tampura.language.model import And, Atom, Exists, ForAll, Not, Or, Probabilistic, When


def assignments(problem, variables, outer):
    ranges = [dict.fromkeys(name for t in v.types for name in problem.objects_of(t)) for v in variables]
    for objects in product(*ranges):
        yield outer | {variable.name: name for variable, name in zip(variables, objects, strict=True)}


def fact(atom, names):
    return (atom.predicate, *(names.get(term, term) for term in atom.terms))


def holds(problem, formula, names, state):
    match formula:
        case Atom("="):
            return len(set(fact(formula, names)[1:])) == 1
        case Atom():
            return fact(formula, names) in state
        case Not(part):
            return not holds(problem, part, names, state)
        case And(parts) | Or(parts):
            return (all if isinstance(formula, And) else any)(holds(problem, p, names, state) for p in parts)
        case Exists(variables, part) | ForAll(variables, part):
            cases = (holds(problem, part, inner, state) for inner in assignments(problem, variables, names))
            return any(cases) if isinstance(formula, Exists) else all(cases)


def outcomes(problem, effect, names, state):
    """(probability, adds, deletes) for each way that the effect can go."""
    nothing = frozenset()
    match effect:
        case Atom():
            return [(1, frozenset({fact(effect, names)}), nothing)]
        case Not(atom):
            return [(1, nothing, frozenset({fact(atom, names)}))]
        case When(condition, part) if holds(problem, condition, names, state):
            return outcomes(problem, part, names, state)
        case Probabilistic(probabilities, parts):
            pairs = zip(probabilities, parts, strict=True)
            return [
                (p * q, *rest) for p, part in pairs if p for q, *rest in outcomes(problem, part, names, state)
            ]
        case And(parts):
            pieces = [outcomes(problem, part, names, state) for part in parts]
        case ForAll(variables, part):
            pieces = [
                outcomes(problem, part, inner, state) for inner in assignments(problem, variables, names)
            ]
        case _:
            pieces = []
    ways = [(1, nothing, nothing)]
    for piece in pieces:
        ways = [(p * q, add | more, delete | less) for p, add, delete in ways for q, more, less in piece]
    return ways


def derived(problem, state):
    axioms = problem.domain.axioms
    state = {atom for atom in state if atom[0] not in {axiom.name for axiom in axioms}}
    for stratum in sorted({axiom.stratum for axiom in axioms}):
        size = None
        while size != (size := len(state)):
            for axiom in (axiom for axiom in axioms if axiom.stratum == stratum):
                for names in assignments(problem, axiom.parameters, {}):
                    if holds(problem, axiom.body, names, state):
                        state.add((axiom.name, *names.values()))
    return frozenset(state)


def successors(problem, effect, names, state, derive):
    probabilities = defaultdict(float)
    for probability, add, delete in outcomes(problem, effect, names, state):
        probabilities[derive(state - delete | add)] += float(probability)
    return probabilities


def best_value(problem, gamma, allows=lambda state, action: True):
    """The optimal E[γ^T], using only the actions that are allowed."""
    derive = cache(partial(derived, problem))
    starts = successors(
        problem, problem.uncertain_init, {}, frozenset(fact(atom, {}) for atom in problem.init), derive
    )
    values, choices, waiting = {}, {}, list(starts)
    for state in waiting:
        if state in values:
            continue
        values[state] = float(holds(problem, problem.goal, {}, state))
        choices[state] = [
            successors(problem, action.effect, names, state, derive)
            for action in ([] if values[state] else problem.domain.actions)
            for names in assignments(problem, action.parameters, {})
            if holds(problem, action.precondition, names, state)
            and allows(state, f"({' '.join([action.name, *names.values()])})")
        ]
        waiting += [after for probabilities in choices[state] for after in probabilities]
    gain = 1
    while gain > 1e-13:
        gain = 0
        for state in reversed(choices):
            for probabilities in choices[state]:
                value = gamma * sum(
                    probability * values[after] for after, probability in probabilities.items()
                )
                gain, values[state] = max(gain, value - values[state]), max(value, values[state])
    return sum(probability * values[state] for state, probability in starts.items())
