"""The prior that the tables of a family learn from each other, by empirical Bayes.

A Bayesian logistic regression on the tables' features gives each table a prior mean. The table's own
probabilities are Dirichlet around that mean, with a concentration that is learned too. A share of the tables
may be outliers, so that a table differs from its like as soon as its counts say so.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dpotrf, dtrtri
from scipy.special import expit, gammaln

from tampura.learning.curves import Profile
from tampura.learning.features import ALWAYS_PLAUSIBLE, PRIOR_VARIANCES, Design, Rows
from tampura.solvers.mdp.sparse import Floats

_CONCENTRATIONS = np.array([3.0, 20.0, 150.0, 2000.0])
_OUTLIER_SHARES = (0.002, 0.05, 0.2)
_HYPOTHESES = np.array([[*(1 - share) * one, share] for one in np.eye(4) for share in _OUTLIER_SHARES])
"""The weights of the components, for each concentration with each share of outliers."""
_HYPOTHESIS_PRIOR = np.outer([0.2, 0.25, 0.25, 0.3], [0.5, 0.3, 0.2]).ravel()
_OUTLIER_CONCENTRATION = 3.0
_VARIANCE_COUNT = 0.2  # the weight of a group's prior variance, in well-determined coefficients

_COMMON = 0.5  # the share of an outcome whose curves may be fitted flat
_MOST_ITERATIONS, _EM_STEPS = 8, 4
_LARGEST_STEP, _SMALL_STEP = 2.0, 0.4  # in log odds


class Evidence(NamedTuple):
    """Some tables' rows in the design, with their counts of each outcome."""

    rows: list[int]
    counts: Floats
    ceilings: Floats
    """The most that the prior may give each outcome: 0 if the table lacks it."""


class Prediction(NamedTuple):
    """The posterior of some tables' probabilities: a row for each table, and a column for each outcome."""

    means: Floats
    variances: Floats
    shared: Floats
    """The standard deviations that come from the regression, and so are correlated between tables."""
    directions: Floats
    """For each table and outcome, the unit vector along which a draw of the coefficients moves it."""

    @classmethod
    def certain(cls, tables: int) -> "Prediction":
        """That of tables with one outcome."""
        return cls(
            np.ones((tables, 1)), np.zeros((tables, 1)), np.zeros((tables, 1)), np.zeros((tables, 1, 0))
        )

    def strengths(self, explained: Floats | float = 0.0) -> Floats:
        """The concentration of each table's Dirichlet with the same variance, less what is `explained`."""
        variances = np.maximum(self.variances - explained, 0.1 * self.variances).sum(axis=1) + 1e-12
        return np.maximum((self.means * (1 - self.means)).sum(axis=1) / variances - 1, 0.5)  # type: ignore[no-any-return]

    def draw(self, rng: np.random.Generator, count: int, bias: float) -> Floats:
        """Probabilities along the axes draw, table and outcome: Dirichlet, around means that err together.

        `bias` is the size of one more error that all tables have in common, in their standard deviations.
        """
        means, shared, directions = self.means, self.shared, self.directions.swapaxes(0, 1)
        noise = (directions @ rng.standard_normal((len(directions), directions.shape[2], count))).T
        noise += bias * rng.standard_normal((count, 1, len(directions)))
        noise = np.concatenate([noise, -noise], axis=-1) if len(directions) == 1 else noise
        scales = np.minimum(shared / (means + 1e-12), 2 * (1 - means))
        centres = means * np.exp(scales * noise - (1 + bias**2) * scales**2 / 2)
        centres /= centres.sum(axis=-1, keepdims=True)
        weights = rng.standard_gamma(centres * self.strengths(shared**2)[:, None]) + 1e-12 * centres
        return weights / weights.sum(axis=-1, keepdims=True)  # type: ignore[no-any-return]


class Prior:
    """A multinomial logistic regression, with a Gaussian variational posterior.

    Each fit starts from the last one.
    """

    def __init__(self, design: Design, outcomes: int) -> None:
        self._design = design
        self._size = 1 if outcomes == 2 else outcomes  # the second of two is the first one mirrored
        self._variances = np.zeros((self._size, 0))
        self._weights = _HYPOTHESIS_PRIOR @ _HYPOTHESES
        self._outlier_mean = np.full(outcomes, 1 / outcomes)
        self._sites = np.zeros((4, 0, self._size))
        """For each row: its score, the curvature and slope of its log likelihood, and its variance."""
        self._memberships = np.zeros((0, len(self._weights)))
        self._coefficients = self._factors = np.zeros(0)
        self._kept: list[Floats] = []
        self._is_kept = np.zeros(0, dtype=bool)
        self.profiles: list[Profile] = []

    def fit(self, evidence: Evidence, profiles: Sequence[Profile]) -> None:
        """Fit the regression and the mixture to all the tables that have counts."""
        rows, counts, _ = evidence
        tries = counts.sum(axis=1)
        self._design.choose_columns(rows, tries, profiles)
        features = self._design.rows(rows)
        self._grow(max(rows) + 1)
        self._is_kept[:] = False
        worth = tries[:, None] / (1 + np.maximum(tries[:, None] - 1, 0) / (np.append(_CONCENTRATIONS, 0) + 1))
        worth = (self._memberships[rows] * worth).sum(axis=1)
        self._regress(features, rows, (counts / tries[:, None])[:, : self._size], worth)
        curves = self._design.curves
        self.profiles = curves.profiles(self._coefficients[:, -sum(curves.sizes) :]) if curves else []
        memberships = self._memberships[rows] = self._components(features, evidence)[0]
        fits = np.log((memberships / self._weights) @ _HYPOTHESES.T + 1e-300).sum(axis=0)
        weights = (_HYPOTHESIS_PRIOR * np.exp(fits - fits.max())) @ _HYPOTHESES + 1e-6
        self._weights = weights / weights.sum()
        outliers = 1 + (memberships[:, -1] * np.minimum(1, _OUTLIER_CONCENTRATION / tries)) @ counts
        self._outlier_mean = outliers / outliers.sum()

    def converge(self, evidence: Evidence, profiles: Sequence[Profile]) -> None:
        """Fit until the outliers have left the regression, which a single step of EM is slow to bring about.

        Until then they blur the differences between groups. So it starts from variances that have not
        shrunk, and from the hypothesis of the most outliers.
        """
        self._grow(max(evidence.rows) + 1)
        self._variances = np.maximum(self._variances, self._usual_variances())
        self._weights = _HYPOTHESES[-1] + 1e-6
        for _ in range(_EM_STEPS):
            self.fit(evidence, profiles)

    def forget(self, rows: Iterable[int]) -> None:
        """Drop the predictions for these rows, whose counts or features have changed."""
        self._is_kept[[row for row in rows if row < len(self._is_kept)]] = False

    def predict(self, evidence: Evidence) -> Prediction:
        """The posterior of these tables, given their own counts and the prior. Kept until the next fit."""
        rows = np.array(evidence.rows)
        self._grow(rows.max() + 1)
        if (is_due := ~self._is_kept[rows]).any():
            due = rows[is_due]
            fresh = self._predict(Evidence(due.tolist(), evidence.counts[is_due], evidence.ceilings[is_due]))
            if not self._is_kept.any():
                self._kept = [np.zeros((len(self._is_kept), *part.shape[1:])) for part in fresh]
            for kept, part in zip(self._kept, fresh, strict=True):
                kept[due] = part
            self._is_kept[due] = True
        return Prediction(*(kept[rows] for kept in self._kept))

    def _predict(self, evidence: Evidence) -> Prediction:
        features = self._design.rows(evidence.rows)
        self._grow(0)
        memberships, priors, spread, directions = self._components(features, evidence)
        alphas = priors + evidence.counts[:, None]
        totals = alphas.sum(axis=2, keepdims=True)
        shares, weights = alphas / totals, memberships[:, :, None]
        means = (weights * shares).sum(axis=1)
        variances = (weights * (shares * (1 - shares) / (totals + 1) + (shares - means[:, None]) ** 2)).sum(1)
        borrowed = (weights * priors.sum(axis=2, keepdims=True) / totals)[:, :-1].sum(axis=1)
        return Prediction(means, variances, np.minimum(borrowed * spread, np.sqrt(variances)), directions)

    def draw_means(self, features: Rows, rng: np.random.Generator, count: int) -> Floats:
        """Plausible prior means for these rows, along the axes draw, row and outcome."""
        noise = self._factors @ rng.standard_normal((*self._coefficients.shape, count))
        scores = features.matrix @ (self._coefficients[:, :, None] + noise)
        means = expit(self._mirrored(_log_odds(scores.T), -1))
        return means / means.sum(axis=-1, keepdims=True)  # type: ignore[no-any-return]

    def _grow(self, rows: int) -> None:
        """Make room for new rows and new groups of features."""
        if (more := rows - len(self._memberships)) > 0:
            more += len(self._memberships)
            self._sites = np.concatenate([self._sites, np.zeros((4, more, self._size))], axis=1)
            self._memberships = np.vstack([self._memberships, np.tile(self._weights, (more, 1))])
            self._is_kept = np.zeros(len(self._memberships), dtype=bool)
        if fresh := self._usual_variances()[self._variances.shape[1] :].tolist():
            self._variances = np.hstack([self._variances, np.tile(fresh, (self._size, 1))])

    def _usual_variances(self) -> Floats:
        return np.array([PRIOR_VARIANCES[kind] for kind, _ in self._design.groups])

    def _regress(self, features: Rows, rows: list[int], shares: Floats, worth: Floats) -> None:
        """Newton's method for one outcome after another, with MacKay's update of each group's variance."""
        groups, matrix = self._design.column_groups, features.matrix
        membership = groups[:, None] == np.arange(len(self._design.groups))
        scores, curvatures, slopes, leverages = sites = self._sites[:, rows].transpose(0, 2, 1).copy()
        usual = (worth @ shares + 0.5) / (worth.sum() + 1)
        scores[:, curvatures[0] == 0] = np.log(usual / (1 - usual) if self._size == 1 else usual)[:, None]
        self._coefficients = np.zeros((self._size, len(groups)))
        self._factors = np.zeros((self._size, len(groups), len(groups)))
        usual_variances = self._usual_variances()
        is_plausible = [kind in ALWAYS_PLAUSIBLE for kind, _ in self._design.groups]
        least_variances = np.outer(np.maximum(1 - usual / _COMMON, 0.0), usual_variances * is_plausible)
        for number in range(_MOST_ITERATIONS):
            before = scores.copy()
            for outcome, variances in enumerate(self._variances):
                flattening = _flattening(leverages[outcome] + features.rest @ variances)
                means = expit(_log_odds(scores.T)[:, outcome] * flattening)
                curvature = curvatures[outcome] = worth * means * (1 - means) * flattening + 1e-9
                pulls = curvature * scores[outcome] + worth * (shares[:, outcome] - means)
                precision = (matrix.T * curvature) @ matrix + np.diag(1 / variances[groups])
                factor = self._factors[outcome] = dtrtri(dpotrf(precision)[0])[0]
                coefficients = self._coefficients[outcome] = factor @ (pulls @ matrix @ factor)
                fitted, leverages[outcome] = matrix @ coefficients, _squares(matrix @ factor)
                slopes[outcome] = pulls - curvature * fitted
                scores[outcome] += np.clip(fitted - scores[outcome], -_LARGEST_STEP, _LARGEST_STEP)
                determined = (1 - _squares(factor) / variances[groups]) @ membership
                squares = coefficients**2 @ membership + _VARIANCE_COUNT * usual_variances
                variances[:] = np.maximum(squares / (determined + _VARIANCE_COUNT), least_variances[outcome])
            if number and np.abs(scores - before).max() < _SMALL_STEP:
                break
        self._sites[:, rows] = sites.transpose(0, 2, 1)

    def _components(self, features: Rows, evidence: Evidence) -> tuple[Floats, Floats, Floats, Floats]:
        """Each table's probability of each component and their pseudo-counts, then the regression's error.

        A table's prior leaves out its own counts, which would otherwise count twice.
        """
        rows, counts, ceilings = evidence
        loadings = features.matrix @ self._factors
        leverages = _squares(loadings).T
        _, curvatures, slopes, _ = self._sites[:, rows]
        variances = leverages / np.maximum(1 - curvatures * leverages, 1e-3)
        odds = self._mirrored(_log_odds(features.matrix @ self._coefficients.T) - variances * slopes, -1)
        variances = self._mirrored(variances + features.rest @ self._variances.T, 1)
        means = np.minimum(uncapped := expit(odds * _flattening(variances)) + 1e-9, ceilings)
        scales = means / uncapped / means.sum(axis=1, keepdims=True)
        means = uncapped * scales
        spread = (expit(odds + np.sqrt(variances)) - expit(odds - np.sqrt(variances))) / 2 * scales
        firmness = (means * (1 - means)).sum(axis=1) / ((spread**2).sum(axis=1) + 1e-12)
        firmness = np.maximum(firmness - 1, 1.0)[:, None]
        strengths = _CONCENTRATIONS * firmness / (_CONCENTRATIONS + firmness + 1)
        outlier = _OUTLIER_CONCENTRATION * np.minimum(self._outlier_mean, ceilings)
        priors = np.concatenate([strengths[:, :, None] * means[:, None], outlier[:, None]], axis=1) + 1e-12
        fits = np.tile(np.log(self._weights), (len(rows), 1))
        tried = counts.any(axis=1)
        fits[tried] += _log_evidence(priors[tried], counts[tried, None])
        memberships = np.exp(fits - fits.max(axis=1, keepdims=True))
        directions = loadings.swapaxes(0, 1) / np.sqrt(leverages[:, :, None] + 1e-12)
        common = spread * np.sqrt(self._mirrored(leverages, 1) / variances)
        return memberships / memberships.sum(axis=1, keepdims=True), priors, common, directions

    def _mirrored(self, values: Floats, sign: int) -> Floats:
        return np.concatenate([values, sign * values], axis=-1) if self._size == 1 else values


def _flattening(variances: Floats) -> Floats:
    """The factor on Gaussian log odds whose logistic function is then the mean probability."""
    return 1 / np.sqrt(1 + np.pi / 8 * variances)


def _squares(values: Floats) -> Floats:
    """The sum of squares along the last axis."""
    return np.einsum("...i,...i->...", values, values)  # type: ignore[no-any-return]


def _log_odds(scores: Floats) -> Floats:
    """Of each outcome against the rest, by the softmax along the last axis. A single score is its own."""
    if scores.shape[-1] == 1:
        return scores
    weights = np.exp(scores - scores.max(axis=-1, keepdims=True)) + 1e-12
    return np.log(weights / (weights.sum(axis=-1, keepdims=True) - weights))  # type: ignore[no-any-return]


def _log_evidence(priors: Floats, counts: Floats) -> Floats:
    """The log probability of counts under Dirichlet priors, but for a constant."""
    totals, by_outcome = priors.sum(axis=-1), gammaln(priors + counts) - gammaln(priors)
    return by_outcome.sum(axis=-1) + gammaln(totals) - gammaln(totals + counts.sum(axis=-1))  # type: ignore[no-any-return]
