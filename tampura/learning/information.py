"""Decide which simulations are worth most: those that could change the choice of policy.

Models are drawn from the posterior and solved. Where a drawn model prefers another policy to the
current one, the gap between the two is nearly linear in the probabilities, and a table is worth simulating
by the share of that gap's variance that one more count would remove.
"""

import heapq
from collections import Counter

import numpy as np

from tampura.learning.envelope import SolvedEnvelope
from tampura.solvers.mdp.sparse import STOP, Evaluation, Floats, SparseMDP

_ITERATIONS = 1  # of policy iteration: a rival need not be the very best
_FEW_EDGES = 4000  # in all the drawn models. Small ones are drawn more often.
_UNSEEN_FAILURES = 1.0  # of a controller that is declared certain, in all its simulations
_OWN_VALUE_WEIGHT = 0.3  # the policy's own value matters too, where it is reported


class Rivals:
    """The best policies of models drawn from the posterior, each beside the current policy.

    With `first_only`, just the first action is at stake: the rest of each rival is taken over.
    """

    def __init__(
        self, solved: SolvedEnvelope, draws: int, rng: np.random.Generator, first_only: bool
    ) -> None:
        self._solved, self._first_only = solved, first_only
        mdp, policy = solved.mdp, solved.best.policy
        draws = int(np.clip(_FEW_EDGES // len(mdp.targets), draws, 8 * draws))
        self._models = mdp.repeated(solved.edge_probabilities(solved.marginals.draw(rng, draws)))
        current = np.where(policy == STOP, STOP, policy + np.arange(draws)[:, None] * len(mdp.source_states))
        self._current = Evaluation(self._models, current.ravel())
        self._rival = self._models.improve(self._current, _ITERATIONS)
        if first_only:
            mixed = self._rival.policy.reshape(draws, -1).copy()
            mixed[:, solved.roots] = current[:, solved.roots]
            self._current = Evaluation(self._models, mixed.ravel())
        best, own = (one.values.reshape(draws, -1) @ solved.start for one in (self._rival, self._current))
        first = solved.choice_tables[policy[solved.roots]]
        unseen = solved.marginals.by_table(solved.marginals.means * ~solved.marginals.is_seen)[first].max()
        self.regret = float(1 - own.sum() / max(best.sum(), 1e-300) + unseen)
        """The share of the value that the current policy is expected to lose by what is not known."""

    def most_informative(self, count: int) -> Counter[int]:
        """How many of `count` simulations to give to each choice."""
        solved = self._solved
        own_slopes, own_use = _slopes(solved, self._models, self._current)
        rival_slopes, rival_use = _slopes(solved, self._models, self._rival)
        gaps, own = _variances(solved, rival_slopes - own_slopes), _variances(solved, own_slopes)
        if self._first_only:  # if every model agrees with the policy, its first step may still surprise
            own *= np.isin(
                np.arange(own.shape[1]), solved.choice_tables[solved.best.policy[solved.roots]]
            ) * (not gaps.any())
        scores = _votes(gaps) + _OWN_VALUE_WEIGHT * _votes(own)
        by_use = np.argsort(own_use + rival_use, kind="stable")
        busiest = np.zeros(len(scores), dtype=np.intp)
        busiest[solved.choice_tables[by_use]] = by_use
        shares = _allot(scores, solved.marginals.strengths, count)
        return Counter({int(busiest[table]): share for table, share in shares.items()})


def _slopes(solved: SolvedEnvelope, models: SparseMDP, evaluation: Evaluation) -> tuple[Floats, Floats]:
    """The gradient of each model's value by each slot's probability, and how much each choice is used."""
    edges_each, slots = len(solved.edge_slots), len(solved.marginals.means)
    draws = len(models.stop) // len(solved.start)
    edges, sources = models.edges_of(evaluation.policy)
    visits = evaluation.visits(np.tile(solved.start, draws))[sources]
    draw, edge = np.divmod(edges, edges_each)
    gains = visits * solved.edge_factors[edge] * evaluation.values[models.targets[edges]]
    slopes = np.bincount(draw * slots + solved.edge_slots[edge], gains, minlength=draws * slots)
    use = np.bincount(solved.mdp.edge_choices[edge], visits, minlength=len(solved.choice_tables))
    return slopes.reshape(draws, slots).astype(float), use.astype(float)


def _variances(solved: SolvedEnvelope, slopes: Floats) -> Floats:
    """The posterior variance that each table brings to a linear function of the probabilities."""
    marginals = solved.marginals
    squares, weights = marginals.by_table(marginals.means * slopes) ** 2, 1 / (marginals.strengths + 1)
    spread = np.maximum(marginals.by_table(marginals.means * slopes**2) - squares, 0.0)
    is_certain = marginals.by_table(marginals.is_seen.astype(float)) == 1
    is_certain |= np.array([table.stated is not None for table in marginals.tables])
    of_failing = squares * _UNSEEN_FAILURES * weights * (is_certain & (spread < 1e-12 * squares))
    return (spread + of_failing) * weights  # type: ignore[no-any-return]


def _votes(variances: Floats) -> Floats:
    """Each table's share of the variance, summed over the drawn models."""
    return (variances / (variances.sum(axis=1, keepdims=True) + 1e-300)).sum(axis=0)  # type: ignore[no-any-return]


def _allot(variances: Floats, strengths: Floats, count: int) -> Counter[int]:
    """Give each simulation in turn to the table whose variance it cuts most."""
    shares: Counter[int] = Counter()
    cuts, held = (variances * np.minimum(strengths, 1e12)).tolist(), strengths.tolist()

    def entry(table: int) -> tuple[float, int]:
        return -cuts[table] / (held[table] * (held[table] + 1)), table

    queue = sorted(map(entry, np.flatnonzero(variances > 0).tolist()))
    for _ in range(count if queue else 0):
        shares[table := queue[0][1]] += 1
        held[table] += 1
        heapq.heapreplace(queue, entry(table))
    return shares
