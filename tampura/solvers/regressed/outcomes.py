"""The outcomes of an operator with stated probabilities, as versions for a determinization."""

from collections.abc import Iterator
from math import log, prod
from typing import NamedTuple

from tampura.grounding.atoms import atoms_of, subsets_of
from tampura.grounding.formulas import ALWAYS, Effect
from tampura.grounding.task import Operator
from tampura.solvers.search.determinization import MOST_VERSIONS, Version, branches, cube

_MOST_CONTEXT_ATOMS = 4
_STEP_RISK = 0.02  # a step is as bad as this probability of failing


class Outcome(NamedTuple):
    """The tag of a version."""

    probability: float
    moves: float
    """The probability that the operator changes the state at all."""


def stated_versions(operator: Operator) -> Iterator[Version]:
    """A version for each outcome that changes something.

    An effect that reads few atoms is split by their values, which leaves no conditional effect, and gives
    each version its true probability.
    """
    effect = operator.effect
    if not (effect.conditional or effect.probabilistic):
        yield Version(ALWAYS, effect, Outcome(1.0, 1.0))
        return
    fixed, true = operator.precondition.masks
    free = effect.reads & ~fixed
    contexts = list(subsets_of(free)) if free.bit_count() <= _MOST_CONTEXT_ATOMS else []
    outcomes = [effect.distribution(true | context).probabilities for context in contexts]
    if not contexts or max(map(len, outcomes)) > MOST_VERSIONS:
        for way, probability in branches(effect):
            yield Version(ALWAYS, way, Outcome(probability, 1.0))
        return
    for context, probabilities in zip(contexts, outcomes, strict=True):
        known_true, known_false = true | context, (fixed | free) & ~(true | context)
        changing = [
            (add, delete, probability)
            for (add, delete), probability in probabilities.items()
            if add & ~known_true or delete & ~known_false
        ]
        moves = sum(probability for _, _, probability in changing)
        for add, delete, probability in changing:
            way = Effect(tuple(atoms_of(add)), tuple(atoms_of(delete)))
            yield Version(cube(free, context), way, Outcome(probability, moves))


def price_of_risk(outcome: Outcome) -> float:
    """What a plan pays for an outcome where any other may be fatal: −log p, and a little for each try."""
    return _STEP_RISK / outcome.moves + log(outcome.moves / outcome.probability)


def has_all_versions(operator: Operator) -> bool:
    """Whether its versions surely cover all its outcomes, so that having no plan proves a dead end."""
    return _ways(operator.effect) <= MOST_VERSIONS


def _ways(effect: Effect) -> int:
    conditional = prod(_ways(inner) for _, inner in effect.conditional)
    return conditional * prod(sum(map(_ways, nested.branches)) for nested in effect.probabilistic)
