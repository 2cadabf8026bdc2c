"""Credible intervals for a learned policy, from the posterior over the odds of its steps.

A policy chosen for its counts has counts that flatter it. The priors that like operators share pull a
lucky count back towards their mean, which is what removes that bias here.
"""

from typing import Any, NamedTuple

import numpy as np

from tampura.binding.calls import generator
from tampura.grounding.formulas import Change
from tampura.learning.experience import Experience
from tampura.learning.posterior import Posterior
from tampura.mdp.process import STOP, Evaluation, Floats, Process
from tampura.mdp.rulebook import FAILED, REACHED, Rule, Rulebook

Interval = tuple[float, float]

_INTERVAL_SEEDS = 8
_MOST_DRAWS, _LEAST_DRAWS, _EDGES_TO_SOLVE = 400, 60, 100_000


class Intervals(NamedTuple):
    confidence: float
    method: str
    value: Interval
    goal_probability: Interval

    def to_json(self) -> dict[str, Any]:
        low, high = self.goal_probability
        ranges = {
            "value": [*self.value],
            "goal_probability": [low, high],
            "dead_end_risk": [1 - high, 1 - low],
        }
        return {"confidence": self.confidence, "method": self.method} | ranges


def from_posterior(experience: Experience, policy: Rulebook, gamma: float, confidence: float) -> Intervals:
    """Each branch of the policy gets its own interval too. The policy's point figures are always inside."""
    tables = [experience.model.table(rule.operator, rule.state) for rule in policy.rules]
    posterior, rng = Posterior(experience.model), generator(experience.bound.seed, _INTERVAL_SEEDS)
    sizes = [len(table.outcomes) for table in tables]
    count = int(np.clip(_EDGES_TO_SOLVE // max(1, sum(sizes)), _LEAST_DRAWS, _MOST_DRAWS))
    drawn = posterior.draw_tables(rng, count, list(dict.fromkeys(tables)))
    tails = (1 - confidence) / 2, (1 + confidence) / 2
    ranges = {table: np.quantile(odds, tails, axis=0).T.tolist() for table, odds in drawn.items()}
    numbers, targets = {rule: number for number, rule in enumerate(policy.rules)}, []
    for rule, table in zip(policy.rules, tables, strict=True):
        changes = table.changes(rule.state)
        targets += [_target(policy, numbers, rule, change) for change in changes]
        if table.stated is None:
            rule.ranges = dict(zip(changes, map(tuple, ranges[table]), strict=True))

    def interval(discount: float) -> Interval:
        worths = _worths(policy, [drawn[table] for table in tables], targets, discount, count)
        low, high = np.quantile(worths, tails).tolist()
        point, _ = policy.worth(discount)
        return max(0.0, min(low, point)), min(1.0, max(high, point))

    return Intervals(confidence, "posterior", interval(gamma), interval(1.0))


def _target(policy: Rulebook, numbers: dict[Rule, int], rule: Rule, change: Change) -> int:
    """An outcome that the policy did not count on may still lead to one of its rules."""
    for branch in rule.branches:
        if branch.change == change:
            return branch.target
    assert policy.task is not None
    after = policy.task.apply(rule.state, change)
    following = policy.rule_for(after)
    return numbers[following] if following else REACHED if policy.task.goal.holds(after) else FAILED


def _worths(policy: Rulebook, odds: list[Floats], targets: list[int], discount: float, count: int) -> Floats:
    """The policy's worth in each drawn model."""
    size = len(policy.rules)
    stop = np.zeros(size + 3)
    stop[REACHED] = 1.0
    first_edges = np.cumsum([0, *(part.shape[1] for part in odds)])
    edges = np.concatenate([np.zeros((count, 0)), *odds], axis=1)
    ends = np.array(targets, dtype=np.intp) % len(stop)
    models = Process(stop, np.arange(size), np.zeros(size), first_edges, ends, edges[0], discount).repeated(
        edges
    )
    choices = np.full((count, len(stop)), STOP, dtype=np.intp)
    choices[:, :size] = np.arange(count * size).reshape(count, size)
    values = Evaluation(models, choices.ravel()).values.reshape(count, -1)
    return sum((chance * values[:, target] for _, chance, target in policy.starts), np.zeros(count))
