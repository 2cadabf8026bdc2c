"""A learned policy under the posterior: its likeliest probabilities, and credible intervals.

A policy chosen for its counts has counts that flatter it. The priors that like operators share pull a
lucky count back towards their mean, which is what removes that bias here.
"""

from dataclasses import replace
from itertools import islice

import numpy as np

from tampura.base.seeds import Use, generator
from tampura.learning.assurance.successors import Successors
from tampura.learning.counts import Table
from tampura.learning.learned import LearnedModel
from tampura.solvers.figures import Chain, Estimates, Measures
from tampura.solvers.mdp.policy import REACHED, Branch, PartialPolicy, Rule
from tampura.solvers.mdp.sparse import Floats

_MOST_DRAWS, _LEAST_DRAWS, _EDGES_TO_SOLVE = 300, 60, 100_000
_PRIOR_BIAS = 0.7  # chosen for the coverage on hazard grids


class PolicyPosterior:
    """The posterior over one policy's Markov chain, by the counts as they stand when it is made."""

    def __init__(self, learned: LearnedModel, policy: PartialPolicy, successors: Successors) -> None:
        self._learned, self._policy = learned, policy
        self._tables = [learned.counts.table(rule.operator, rule.state) for rule in policy.rules]
        self._numbers = {table: number for number, table in enumerate(dict.fromkeys(self._tables))}
        marginals = self._marginals = learned.refit().marginals(list(self._numbers))
        changes = [table.changes(rule.state) for rule, table in zip(policy.rules, self._tables, strict=True)]
        outcomes = [(rule, change) for rule, own in zip(policy.rules, changes, strict=True) for change in own]
        targets = iter(successors.of_outcomes(outcomes))
        self._targets = [list(islice(targets, len(own))) for own in changes]
        count = int(np.clip(_EDGES_TO_SOLVE // max(1, len(outcomes)), _LEAST_DRAWS, _MOST_DRAWS))
        rng = generator(learned.lazy.seed, Use.INTERVALS)
        self._drawn = marginals.with_surprises(drawn := marginals.draw(rng, count, _PRIOR_BIAS), rng)
        kept = drawn * marginals.is_trusted
        scales = marginals.by_table(drawn) / np.maximum(marginals.by_table(kept), 1e-300)
        self._without_surprises = kept * scales[:, marginals.slot_tables]

    def draws(self, measures: Measures) -> dict[str, Floats]:
        """The policy's figures in models drawn from the posterior, a row for each of two views.

        In the first, what has never been seen may yet happen. In the second it cannot.
        """
        views = self._drawn, self._without_surprises
        probabilities = np.block([[self._of(view, table) for table in self._tables] for view in views])
        figures = Chain(self._policy, self._targets, probabilities).figures(measures)
        return {name: drawn.reshape(len(views), -1) for name, drawn in figures.items()}

    def chain(self) -> Chain:
        """The policy's chain in the drawn models, of the first view."""
        return Chain(
            self._policy, self._targets, np.hstack([self._of(self._drawn, one) for one in self._tables])
        )

    def refitted(self, confidence: float, gamma: float) -> PartialPolicy:
        """The same choices, with the posterior's probability and interval on each branch."""
        ranges = np.quantile(self._drawn, _tails(confidence), axis=0)
        rules = [
            self._refitted(rule, table, targets, self._of(ranges, table).T.tolist())
            for rule, table, targets in zip(self._policy.rules, self._tables, self._targets, strict=True)
        ]
        refitted = PartialPolicy(self._policy.task, rules, self._policy.starts)
        refitted.evaluate_rules(gamma)
        return refitted

    def estimates(self, refitted: PartialPolicy, measures: Measures, confidence: float) -> Estimates:
        """Each interval spans those of both views, and is stretched, if need be, to hold its figure."""
        means, intervals = Chain.of(refitted).means(measures), {}
        for name, drawn in self.draws(measures).items():
            ends = [means[name], *np.quantile(drawn, _tails(confidence), axis=1).ravel().tolist()]
            intervals[name] = min(ends), max(ends)
        return Estimates(means, intervals, confidence=confidence)

    def _of(self, values: np.ndarray, table: Table) -> np.ndarray:
        return self._marginals.of(values, self._numbers[table])

    def _refitted(self, rule: Rule, table: Table, targets: list[int], ranges: list[list[float]]) -> Rule:
        """An outcome that there is no reason to count on may still harm the policy, but never helps it."""
        means, trusted = self._of(self._marginals.means, table), self._of(self._marginals.is_trusted, table)
        worth = [self._policy.rules[t].value if t >= 0 else float(t == REACHED) for t in targets]
        kept = trusted | (np.array(worth) <= rule.value)
        kept = kept if kept.any() or table.tries else means > 0
        probabilities = means * kept * (means.sum() / ((means * kept).sum() or 1.0))
        evidence = self._learned.evidence(table)
        changes, counts = table.changes(rule.state), evidence.counts if evidence else [None] * len(targets)
        branches = map(Branch, changes, probabilities.tolist(), targets, counts)
        return replace(
            rule,
            branches=[branch for branch in branches if branch.probability > 0],
            tries=evidence.tries if evidence else None,
            ranges=dict(zip(changes, map(tuple, ranges), strict=True)) if evidence else {},
        )


def _tails(confidence: float) -> tuple[float, float]:
    return (1 - confidence) / 2, (1 + confidence) / 2
