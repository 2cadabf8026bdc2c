"""The figures that describe a policy, and their values on its Markov chain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Self

import numpy as np

from tampura.grounding.atoms import State
from tampura.grounding.task import Operator
from tampura.language.model import Problem
from tampura.solvers.mdp.objective import ObjectiveName
from tampura.solvers.mdp.policy import REACHED, UNPLANNED, PartialPolicy, markov_chain
from tampura.solvers.mdp.sparse import STOP, Evaluation, Floats
from tampura.solvers.objectives import Costs

Interval = tuple[float, float]


class Measure(NamedTuple):
    """A figure as an expected discounted sum: of what each step adds, and of what the ending is worth."""

    endings: Mapping[int, float]
    discount: float = 1.0
    step: Callable[[Operator, State], float] | None = None


Measures = Mapping[str, Measure]


def measures_for(
    problem: Problem, objective: ObjectiveName, gamma: float, reward_discount: float
) -> Measures:
    """The measures that a result reports for this objective, by their names there.

    The dead-end risk has none: it is what the two probabilities leave.
    """
    measures = {
        "value": Measure({REACHED: 1.0}, gamma),
        "goal_probability": Measure({REACHED: 1.0}),
        "unplanned_probability": Measure({UNPLANNED: 1.0}),
    }
    if objective == "cost":
        measures["expected_cost"] = Measure({}, step=Costs(problem))
    if objective == "reward":
        at_goal = {REACHED: float(problem.goal_reward) / reward_discount}
        measures["expected_reward"] = Measure(at_goal, reward_discount, _reward)
    return measures


def _reward(operator: Operator, state: State) -> float:
    return -operator.effect.distribution(state).cost


def with_risk(figures: Mapping[str, Floats]) -> dict[str, Floats]:
    """The figures with the dead-end risk added."""
    risk = 1 - figures["goal_probability"] - figures["unplanned_probability"]
    return {**figures, "dead_end_risk": np.clip(risk, 0.0, 1.0)}


@dataclass(frozen=True)
class Estimates:
    """A policy's figures. Where they were learned, `method` says where their intervals come from."""

    means: Mapping[str, float]
    intervals: Mapping[str, Interval] | None = None
    method: str = "posterior"
    confidence: float = 0.9

    def intervals_to_json(self) -> dict[str, Any] | None:
        """The intervals as a result's JSON has them. None if there are none."""
        if self.intervals is None:
            return None
        ends = {name: list(interval) for name, interval in self.intervals.items()}
        return {"confidence": self.confidence, "method": self.method} | ends


class Chain:
    """A policy's Markov chain, in one model or in several at once.

    Its nodes are the rules and then the three endings, so that a branch's target is a node's index.
    `probabilities` has a row for each model, and a column for each of the rules' `targets` in turn.
    """

    def __init__(
        self, policy: PartialPolicy, targets: Sequence[Sequence[int]], probabilities: Floats
    ) -> None:
        self._policy, self._probabilities = policy, probabilities
        self._chain = markov_chain(targets)
        self._size = len(self._chain.stop)

    @classmethod
    def of(cls, policy: PartialPolicy) -> Self:
        """The chain with the probabilities that the policy's rules state."""
        targets = [[branch.target for branch in rule.branches] for rule in policy.rules]
        probabilities = [branch.probability for rule in policy.rules for branch in rule.branches]
        return cls(policy, targets, np.array([probabilities]))

    def values(self, measure: Measure) -> Floats:
        """The measure's value in each model, from each node.

        A loop that is never left adds nothing, unless it is discounted.
        """
        rules, models = self._policy.rules, len(self._probabilities)
        stop = np.zeros(self._size)
        stop[list(measure.endings)] = list(measure.endings.values())
        if not (measure.step or stop[self._chain.targets].any()):
            return np.tile(stop, (models, 1))
        steps = np.array([measure.step(rule.operator, rule.state) if measure.step else 0.0 for rule in rules])
        one = replace(self._chain, stop=stop, rewards=steps, discount=measure.discount)
        choices = np.full((models, self._size), STOP, dtype=np.intp)
        choices[:, : len(rules)] = np.arange(models * len(rules)).reshape(models, len(rules))
        values = Evaluation(one.repeated(self._probabilities), choices.ravel()).values.reshape(models, -1)
        return values if measure.step else np.clip(values, 0.0, 1.0)

    def figures(self, measures: Measures) -> dict[str, Floats]:
        """Each measure's value from the start, in each model."""
        start = self._policy.start_distribution()
        start /= start.sum()
        return with_risk({name: self.values(measure) @ start for name, measure in measures.items()})

    def means(self, measures: Measures) -> dict[str, float]:
        """Each measure's value from the start, averaged over the models."""
        return {name: float(values.mean()) for name, values in self.figures(measures).items()}
