"""POMCP (Silver and Veness, 2010), and the Adaptive Belief Tree (Kurniawati and Yadav, 2013)."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from tampura.acting.interface import Model
from tampura.errors import BindingError
from tampura.pomdp.generative import Context
from tampura.pomdp.online import OnlinePlanner
from tampura.pomdp.tree import Edge, Node

_GUESS_VISITS = 10

Step = tuple[Node, Edge, Any, float]
"""A node, the edge taken, the state before it, and the reward."""


class Episode(NamedTuple):
    """Unless it ended, it stopped at `leaf`. `trail` has the state there and those of the rollout."""

    steps: list[Step]
    leaf: Node | None
    trail: list[Any]
    guess: float


class POMCP(OnlinePlanner):
    """UCB1, with the mean return as an edge's value.

    A heuristic h replaces the rollouts. The tree then counts r + γ·h(s') - h(s) for each reward r, and 0 at
    a leaf. Actions rank the same, but how good a particle happened to be no longer adds to the noise.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._near = self._functions.near.bound_to(model.rng) if self._functions.near else None

    def _keep(self, edge: Edge, observation: Any, context: Context) -> Node | None:
        return edge.child(observation, context, self._near)

    def _select(self, node: Node) -> Edge:
        if node.untried is None:
            node.untried = node.context.moves.copy()
        if not (untried := node.untried):
            return node.most_promising(self._exploration)
        node.edges.append(edge := Edge(untried.pop(int(self._generative.random() * len(untried)))))
        return edge

    def _simulate(self, root: Node, state: Any, first: Edge | None) -> None:
        self._back_up(self._descend([], root, state, first))

    def _descend(self, steps: list[Step], node: Node, state: Any, first: Edge | None) -> Episode:
        """Continue an episode, down to a new node at which no macro is running."""
        generative, gamma, heuristic = self._generative, self.model.gamma, self._generative.heuristic
        potential = generative.estimate(state) if heuristic else 0.0
        edge = first or self._select(node)
        while True:
            after, observation, reward, context = generative.advance(state, edge.move)
            if context is None:
                steps.append((node, edge, state, reward - potential))
                return Episode(steps, None, [], 0.0)
            if heuristic:
                reward += gamma * (following := generative.estimate(after)) - potential
                potential = following
            steps.append((node, edge, state, reward))
            try:
                node, state = edge.child(observation, context, self._near), after
            except Exception as error:
                generative.blame(f"comparing the observations of {edge.move.action}", error)
            if not (node.visits or context.phase) or len(steps) >= self._depth or not node.context.moves:
                return self._stop(steps, node, state)
            edge = self._select(node)

    def _stop(self, steps: list[Step], leaf: Node, state: Any) -> Episode:
        generative, trail = self._generative, [state]
        if generative.heuristic:
            return Episode(steps, leaf, trail, 0.0 if leaf.context.moves else -generative.estimate(state))
        guess = generative.roll_out(state, leaf.context, self._depth - len(steps), trail)
        if not math.isfinite(guess):
            raise BindingError(f"a reward must be a finite number, and a rollout earned {guess}")
        return Episode(steps, leaf, trail, guess)

    def _back_up(self, episode: Episode) -> None:
        total, gamma = episode.guess, self.model.gamma
        if episode.leaf:
            episode.leaf.visits += 1
        for node, edge, _, reward in reversed(episode.steps):
            total = reward + gamma * total
            edge.count(1, total)
            node.visits += 1
        self._note(total)


class ABT(POMCP):
    """A node is worth as much as its best edge. The episodes are kept, so that any can be taken back."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._episodes: list[Episode] = []

    def _afresh(self, context: Context) -> Node:
        self._episodes = []
        return Node(context)

    def _keep(self, edge: Edge, observation: Any, context: Context) -> Node | None:
        root = super()._keep(edge, observation, context)
        self._episodes = [one for one in self._episodes if len(one.steps) > 1 and one.steps[1][0] is root]
        for episode in self._episodes:
            del episode.steps[0]
        return root

    def _revise(self, affects: Callable[[Any], Any]) -> bool:
        """Take back the episodes that met an affected state, and simulate each again from the first."""
        episodes, self._episodes, stale = self._episodes, [], []
        for episode in episodes:
            cut = next((n for n, step in enumerate(episode.steps) if affects(step[2])), len(episode.steps))
            if cut < len(episode.steps) or any(map(affects, episode.trail)):
                stale.append((episode, cut))
                self._count(episode, -1)
            else:
                self._episodes.append(episode)
        for (steps, leaf, trail, _), cut in stale:
            if leaf and cut == len(steps):
                self._back_up(self._stop(steps, leaf, trail[0]))
            else:
                node, _, state, _ = steps[cut]
                self._back_up(self._descend(steps[:cut], node, state, None))
        self.model._bound.simulator.count += len(stale)
        return True

    def _back_up(self, episode: Episode) -> None:
        self._episodes.append(episode)
        self._note(self._count(episode, 1))

    def _count(self, episode: Episode, sign: int) -> float:
        """Add it to the tree's figures, or take it out of them. Returns its return.

        An edge's total is the sum of its rewards, and of γ·visits·value for each of its children.
        """
        steps, leaf, _, total = episode
        gamma, change = self.model.gamma, 0.0
        if leaf:
            leaf.stops += sign
            leaf.guess = leaf.guess + sign * (total - leaf.guess) / leaf.stops if leaf.stops else 0.0
            change = _revalue(leaf, sign)
        for node, edge, _, reward in reversed(steps):
            total = reward + gamma * total
            before, best = edge.value, node.best
            edge.count(sign, sign * reward + gamma * change)
            if edge is best:
                if edge.value < before or not edge.visits:
                    node.find_best()
            elif edge.visits and (best is None or edge.value > best.value):
                node.best = edge
            change = _revalue(node, sign)
        return total


def _revalue(node: Node, visits: int) -> float:
    """Returns the change in visits·value.

    The best of a few lucky edges would overrate a node, and putting a gain off would then look free. So the
    guess at the node counts as further visits of that edge, and stands for the moves not yet tried.
    """
    before, best = node.visits * node.value, node.best
    if best is None or (node.untried and best.value < node.guess):
        value = node.guess
    elif node.context.phase:  # a macro leaves no choice
        value = best.value
    else:
        value = (best.total + _GUESS_VISITS * node.guess) / (best.visits + _GUESS_VISITS)
    node.visits += visits
    node.value = value
    return node.visits * value - before
