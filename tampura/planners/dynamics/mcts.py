"""Monte Carlo tree search on a learned model's means, plain and aware of uncertainty (Faroni et al.)."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray
from scipy.special import expit

from tampura.planners.dynamics.planner import DynamicsPlanner
from tampura.planners.interface import Action, Situation
from tampura.planners.tree_search import Path, bonus_scale, descend
from tampura.regression.prediction import Array, Prediction
from tampura.simulation.forecaster import Choices, Numbers
from tampura.simulation.widening import Widening

_EXPLORATION, _DEEPEST = math.sqrt(2), 10
_STEEPNESS, _TEMPERATURE, _INFLATION = 10.0, 0.1, 1.2  # the paper's h, τ and w
_WIDENING = Widening(3.0, 0.5)
_CANDIDATES_AT_ROOT, _CANDIDATES = 256, 20  # few nodes are visited often enough to try all their children
_ROLLOUTS_AT_ONCE = 40
_TIE_BREAK = 1e-9


@dataclass(eq=False, slots=True)
class _Node:
    """A predicted state. Its children's statistics are arrays, and their nodes are made when visited."""

    vector: Array
    choices: Choices
    depth: int
    visits: int = 0
    unexpanded: Numbers | None = None
    """The choices that it has not considered yet. None before its first expansion."""
    taken: list[int] = field(default_factory=list)
    ends: list[Array] = field(default_factory=list)
    variances: list[float] = field(default_factory=list)
    ucb_factors: Array = field(init=False)
    counts: Array = field(init=False)
    totals: Array = field(init=False)
    children: list["_Node"] = field(default_factory=list)

    @property
    def is_terminal(self) -> bool:
        return self.depth >= _DEEPEST or not self.choices.tracked

    def operator(self, place: int) -> int:
        """The number of the operator that leads to a child."""
        return int(self.choices.operators[self.taken[place]])


_Path = Path[_Node, int, None]


class MCTS(DynamicsPlanner):
    """Monte Carlo tree search on the predicted means (Algorithm 1), widening where streams have no end.

    It stops once its tree and its rollouts have `samples` transitions, or after so many iterations.
    An iteration that needs a rollout waits for others, so that the model predicts in batches.
    """

    def act(self, situation: Situation) -> Action | None:
        self._forecaster = self.model.forecaster(situation)
        if self._root().is_terminal:
            return None
        self._unit: Array | None = None
        return self._forecaster.action(self._search(self.model.remaining))

    def _root(self) -> _Node:
        start = self._forecaster.start
        return _Node(start, self._forecaster.choices(start, self._forecaster.tracked), 0, visits=1)

    def _search(self, budget: int) -> int:
        """Grow a tree, and return the operator of the root's most visited child."""
        self._grow(root := self._root(), budget)
        return root.operator(np.lexsort((root.totals, root.counts))[-1])

    def _grow(self, root: _Node, budget: int) -> None:
        """Select, expand, simulate and back up, until the budget is spent."""
        waiting: list[tuple[_Path, _Node]] = []
        self._transitions = 0
        for iteration in range(max(1, budget)):
            path: _Path = []
            leaf, _, _ = descend(path, root, None, _DEEPEST, self._select, _follow)
            assert leaf
            leaf.visits += 1
            if leaf.is_terminal:
                self._back_up(path, (), leaf.choices)
            else:
                waiting.append((path, leaf))
            if len(waiting) == _ROLLOUTS_AT_ONCE:
                self._roll_out(waiting)
            if self._transitions > budget or (
                iteration % _ROLLOUTS_AT_ONCE == 0 and not self.model.remaining
            ):
                break
        self._roll_out(waiting)

    def _propagate(self, prediction: Prediction) -> Array:
        """The next states that the search assumes."""
        return prediction.mean

    def _kept(self, variances: Array) -> NDArray[np.bool_]:
        """Which children join the tree."""
        return np.ones(len(variances), bool)

    def _ucb_factors(self, variances: Array) -> Array:
        """What each child's upper confidence bound is multiplied by."""
        return np.ones(len(variances))

    def _select(self, node: _Node, state: None) -> int:
        """The index of a new child if one is due, and else the choice of UCB1, for all children at once."""
        if self._widens(node):
            return self._add_child(node)
        counts = node.counts[: len(node.children)]
        bounds = node.totals[: len(counts)] / counts
        bounds += _EXPLORATION * bonus_scale(node.visits) / np.sqrt(counts)
        return int((bounds * node.ucb_factors[: len(counts)]).argmax())

    def _widens(self, node: _Node) -> bool:
        """Whether a child is due for its first visit."""
        if not self._forecaster.is_discrete and len(node.children) >= _WIDENING.limit(node.visits):
            return False
        if len(node.children) == len(node.taken) and (node.unexpanded is None or len(node.unexpanded)):
            self._expand(node)
        return len(node.children) < len(node.taken)

    def _add_child(self, node: _Node) -> int:
        place = len(node.children)
        self._transitions += 1
        choices = self._forecaster.choices(node.ends[place], node.choices.tracked[node.taken[place]])
        node.children.append(_Node(node.ends[place], choices, node.depth + 1))
        return place

    def _expand(self, node: _Node) -> None:
        """Predict a batch of the node's untried actions, and keep some as its future children."""
        if node.unexpanded is None:
            node.unexpanded = self.model.rng.permutation(len(node.choices.operators))
            node.counts, node.totals = np.zeros((2, len(node.unexpanded)))
        count = _CANDIDATES if node.depth else _CANDIDATES_AT_ROOT
        fresh, node.unexpanded = node.unexpanded[:count], node.unexpanded[count:]
        vectors = node.vector[None].repeat(len(fresh), axis=0)
        prediction = self._forecaster.predict(vectors, node.choices.operators[fresh])
        if self._unit is None:  # the paper's constants are for percentages
            reach = (np.abs(prediction.mean - vectors) + prediction.deviation).max(axis=0)
            self._unit = np.where(reach > 0, reach, 1) / 100
            self._drift = np.sign((prediction.mean - vectors).sum(axis=0))
        variances = ((prediction.deviation / self._unit) ** 2).sum(axis=1)
        kept = self._kept(variances)
        kept[variances.argmin()] |= not kept.any()
        node.taken += fresh[kept].tolist()
        node.variances += variances[kept].tolist()
        node.ends += list(self._propagate(prediction)[kept])
        node.ucb_factors = self._ucb_factors(np.array(node.variances))

    def _roll_out(self, waiting: list[tuple[_Path, _Node]]) -> None:
        """Take random actions from each leaf until the end. This empties the list."""
        walks: list[tuple[_Path, tuple[int, ...], Array, Choices]]
        walks = [(path, (), leaf.vector, leaf.choices) for path, leaf in waiting]
        waiting.clear()
        while walks:
            paths, rollouts, vectors, choices = zip(*walks, strict=True)
            self._transitions += len(walks)
            picks = self.model.rng.integers([len(one.tracked) for one in choices])
            operators = np.array([one.operators[pick] for one, pick in zip(choices, picks, strict=True)])
            ends, walks = self._propagate(self._forecaster.predict(np.array(vectors), operators)), []
            for path, earlier, end, before, pick in zip(paths, rollouts, ends, choices, picks, strict=True):
                rollout = (*earlier, int(before.operators[pick]))
                after = self._forecaster.choices(end, before.tracked[pick])
                if after.tracked and len(path) + len(rollout) < _DEEPEST:
                    walks.append((path, rollout, end, after))
                else:
                    self._back_up(path, rollout, after)

    def _back_up(self, path: _Path, rollout: tuple[int, ...], end: Choices) -> None:
        """Add the reward (Eq. 8) to the path, if the rollout's operators took it on to the goal."""
        if end.is_goal:
            reward = 1 + 1 / (len(path) + len(rollout))
            for node, place, _, _ in path:
                node.totals[place] += reward


class InflatedMCTS(MCTS):
    """MCTS in which each action overshoots its mean by w deviations, in the direction that most take."""

    def _propagate(self, prediction: Prediction) -> Array:
        return prediction.mean + _INFLATION * prediction.deviation * self._drift


class UncertaintyAwareMCTS(MCTS):
    """MCTS that avoids actions whose predictions have a high variance: the paper's UA-MCTS-1.

    The goal may need such an action. So if half of the budget finds no plan without one, the other half
    goes to plain MCTS.
    """

    def _search(self, budget: int) -> int:
        self._avoids_variance = True
        self._admitted: set[int] = set()
        self._plans: set[frozenset[int]] = set()
        self._grow(root := self._root(), budget // 2)
        if not any(plan <= self._admitted for plan in self._plans):
            self._avoids_variance = False
            return super()._search(budget - budget // 2)
        self._grow(root, budget - budget // 2)
        kept = len(root.taken)
        return root.operator(np.lexsort((root.ucb_factors, root.totals[:kept], root.counts[:kept]))[-1])

    def _ucb_factors(self, variances: Array) -> Array:
        """One minus the softmax of the variances (Algorithm 2).

        For most children that rounds to 1. A tiny term restores their order, so that the least variance
        wins among equal values, as it does in exact arithmetic. An endless stream gets no such term: its
        surest action is one that barely reaches the goal's edge, and often falls short again and again.
        """
        if not self._avoids_variance:
            return super()._ucb_factors(variances)
        factors = _softmax_complement(variances)
        if self._forecaster.is_discrete:
            factors *= 1 - _TIE_BREAK * variances / (variances.max() or 1)
        return factors

    def _kept(self, variances: Array) -> NDArray[np.bool_]:
        """A random choice, which favours variances below the mean (Algorithm 3), and all with the least."""
        if not self._avoids_variance:
            return super()._kept(variances)
        drawn = self.model.rng.random(len(variances)) < expit(_STEEPNESS * (variances.mean() - variances))
        return drawn | np.isclose(variances, variances.min())

    def _expand(self, node: _Node) -> None:
        """Also note the admitted operators: those that are kept, and that selection does not shut out."""
        super()._expand(node)
        places = np.flatnonzero(node.ucb_factors >= node.ucb_factors.max() / 2)
        self._admitted.update(map(node.operator, places.tolist()))

    def _back_up(self, path: _Path, rollout: tuple[int, ...], end: Choices) -> None:
        """Also note the operators of each plan that reaches the goal."""
        super()._back_up(path, rollout, end)
        if end.is_goal:
            self._plans.add(frozenset([*(node.operator(place) for node, place, _, _ in path), *rollout]))


class EarlierUncertaintyAwareMCTS(MCTS):
    """The paper's UA-MCTS-0, after Kohankhaki et al. It drops one child at most."""

    def _ucb_factors(self, variances: Array) -> Array:
        return _softmax_complement((variances - variances.min()) / (np.ptp(variances) or 1))

    def _kept(self, variances: Array) -> NDArray[np.bool_]:
        kept, rng = np.ones(len(variances), bool), self.model.rng
        if variances.any() and rng.random() > _TEMPERATURE:
            kept[rng.choice(len(variances), p=variances / variances.sum())] = False
        return kept


def _follow(node: _Node, place: int, state: None) -> tuple[_Node, None, float, bool]:
    """Count a visit now, so that the descents of one batch spread out. The reward is backed up later."""
    node.visits += 1
    node.counts[place] += 1
    child = node.children[place]
    return child, None, 0.0, not child.visits or child.is_terminal


def _softmax_complement(variances: Array) -> Array:
    """The factors 1 − δ of Eq. 4."""
    weights: Array = np.exp((variances - variances.max()) / _TEMPERATURE)
    return 1 - weights / weights.sum()
