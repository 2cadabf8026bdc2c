"""Marginal likelihoods of outcome counts, of which Bayes factors are made."""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Mapping

from scipy.special import gammaln

from tampura.solvers.mdp.sparse import Floats

MOST_CONCENTRATION = 200.0
"""The most outcomes that any counts are worth as a prediction of others, since beliefs differ."""
OTHER_OBJECTS = 10.0
"""The same, as a prediction for the objects of another problem."""

_LEAST_PREDICTED = 0.02  # so that one surprise is no proof
_LIKENESS = 4.0  # the concentration of like tables about their common mean

Counts = Mapping[Hashable, float]
"""By the outcomes' labels."""


def log_evidence(prior: Floats, counts: Floats) -> float:
    """The log probability of the counts under a Dirichlet prior, but for a constant."""
    by_outcome = (gammaln(prior + counts) - gammaln(prior)).sum()
    return float(by_outcome + gammaln(prior.sum()) - gammaln(prior.sum() + counts.sum()))


def log_evidence_of_prediction(means: Counts, strength: float, counts: Counts) -> float:
    """The same, under a prediction that is worth `strength` outcomes."""
    return _log_evidence(
        lambda label: max(means.get(label, 0.0), _LEAST_PREDICTED), min(strength, MOST_CONCENTRATION), counts
    )


class Votes:
    """What like tables have shown, as a prediction for another. However often it was tried, each has one."""

    def __init__(self, outcomes: int, tables: Iterable[Counts] = ()) -> None:
        self.shares = defaultdict[Hashable, float](float)
        self.total, self._even = 0.0, 1 / max(2, outcomes)
        self.log_evidence = 0.0
        """That of the tables so far, each predicted from those before it."""
        for counts in tables:
            self.log_evidence += _log_evidence(self._mean, concentration(self.total), counts)
            for label, share in vote_of(counts).items():
                self.shares[label] += share
                self.total += share

    def _mean(self, label: Hashable) -> float:
        return (self.shares.get(label, 0.0) + self._even) / (self.total + 1)


def vote_of(counts: Counts) -> Counts:
    """The counts, shrunk to what they say about a like table."""
    tries = sum(counts.values())
    return {label: count * (_LIKENESS + 1) / (_LIKENESS + tries) for label, count in counts.items()}


def concentration(votes: float) -> float:
    """How many of a table's own outcomes the prediction from so many votes is worth."""
    return 1 / (1 / _LIKENESS + 1 / (votes + 1))


def _log_evidence(mean: Callable[[Hashable], float], strength: float, counts: Counts) -> float:
    total = math.lgamma(strength) - math.lgamma(strength + sum(counts.values()))
    for label, count in counts.items():
        total += math.lgamma(strength * mean(label) + count) - math.lgamma(strength * mean(label))
    return total
