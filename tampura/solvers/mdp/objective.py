"""What a policy is to be best at."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

ObjectiveName = Literal["discounted", "probability", "cost", "reward"]


@dataclass(frozen=True)
class Objective:
    """An optimisation criterion for an MDP.

    Maximise the discounted `goal_value`, less the weighted costs paid on the way.

    A policy may give up in any state, which is worth `give_up`. A penalty stands there, and not in
    `goal_value`, so that its size takes no digits from the costs of a policy that never pays it.
    """

    name: ObjectiveName
    discount: float = 1.0
    goal_value: float = 1.0
    cost_weight: float = 0.0
    give_up: float = 0.0

    def bound(self, distances: NDArray[np.float64]) -> NDArray[np.float64]:
        """Upper bounds on the values of states, given the least steps or cost from each to the goal.

        For `reward` they hold only if no action earns any.
        """
        if self.name == "cost":
            return np.maximum(-distances, self.give_up)
        if self.name == "reward":
            costs = distances if self.discount == 1 else np.zeros(len(distances))
            return np.maximum(self.goal_value - costs, 0.0)
        return np.where(np.isinf(distances), 0.0, self.discount**distances)

    def figure(self, worth: float) -> float:
        """A value as users state it: for `cost`, the cost with the penalty for dead ends."""
        return float(0.0 - worth if self.name == "cost" else worth)  # not −0


def discounted(gamma: float) -> Objective:
    """The objective E[γ^T], where T is the number of actions until the goal holds."""
    return Objective("discounted", gamma)


def least_cost(dead_end_penalty: float) -> Objective:
    """The objective of the least expected cost, with a finite penalty for a dead end."""
    return Objective("cost", goal_value=0.0, cost_weight=1.0, give_up=-dead_end_penalty)


def most_reward(goal_reward: float, discount: float, penalty: float) -> Objective:
    """The objective of the most expected reward.

    The goal reward comes with the last action, so it is discounted one step less than the goal state.
    """
    return Objective("reward", discount, goal_reward / discount, cost_weight=1.0, give_up=-penalty)


PROBABILITY = Objective("probability")
