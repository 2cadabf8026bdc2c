"""POMCP (Silver and Veness, 2010), and the Adaptive Belief Tree (Kurniawati and Yadav, 2013)."""

from collections import defaultdict, deque
from collections.abc import Callable
from dataclasses import dataclass
from itertools import compress, count
from typing import Any

from tampura.base.errors import BindingError
from tampura.planners.interface import Action, Model, Situation, ThinksAhead
from tampura.planners.pomdp.online import OnlinePlanner
from tampura.planners.pomdp.tree import Edge, Node
from tampura.planners.tree_search import Path, bonus_scale, descend, ucb1
from tampura.simulation.calls import blame, brief
from tampura.simulation.states import Context, phase_after

_PRIOR_VISITS = 10
_SMALL_CHANGE = 0.05  # the share of the episodes that it affects

Steps = Path[Node, Edge, Any]


@dataclass(eq=False, slots=True)
class Episode:
    """One simulation. Unless it ended in the tree, it stopped at `leaf`, which it valued at `leaf_value`.

    `rollout` has its last state in the tree, and then each move of the rollout and the state after it.
    """

    steps: Steps
    leaf: Node | None
    rollout: list[Any]
    leaf_value: float

    @property
    def states(self) -> list[Any]:
        """All its hidden states, in the tree and in the rollout."""
        return [step[2] for step in self.steps] + self.rollout[::2]


class POMCP(OnlinePlanner, ThinksAhead):
    """Partially observable Monte Carlo planning: UCB1, with the mean return as an edge's value.

    A heuristic h replaces the rollouts, by potential-based shaping: the tree counts r + γ·h(s') - h(s) for
    each reward r, and 0 at a leaf. Actions rank the same, and the returns vary less between particles.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._potential = 0.0
        """The heuristic's value of the running simulation's state."""

    def act(self, situation: Situation) -> Action | None:
        if action := super().act(situation):
            self._simulator.count_use(action)
        return action

    def observe(self, before: Situation, action: Action, after: Situation) -> None:
        """Keep the subtree of what was observed. For an observation that the tree never saw, it is empty."""
        edge, self._chosen = self._chosen, None
        if edge is None or edge.move.action.operator is not action.operator or not after.observed:
            return
        (observation,) = after.observed
        try:
            if self._near and not self._near(observation, observation):
                raise BindingError(f"@bindings.near must return true for {brief(observation)} and itself")
            self._phase = None if self._ends_macro else phase_after(edge.move, observation)
            self._situation = after
            context = self._simulator.context(after.state, self._phase)
            self._root = self._next_root(edge, observation, context)
        except Exception as error:
            blame(f"following the observation of {action}", error)

    def think_ahead(self, is_over: Callable[[], bool]) -> None:
        if self._chosen:
            self._simulated_ahead = self._search(self.model.settings.samples, is_over, self._chosen)

    def _baseline(self) -> float:
        """The heuristic's mean over the belief, which shaping takes from every return at the root."""
        if not (self._simulator.heuristic and self._situation):
            return 0.0
        belief = self._situation.belief
        weights = self._simulator.weights(belief)
        potentials = [self._simulator.estimate(state) for state in belief.states[weights > 0]]
        return float(weights[weights > 0] @ potentials / weights.sum())

    def _next_root(self, edge: Edge, observation: Any, context: Context) -> Node:
        """The root after this edge and this observation."""
        return edge.child(observation, context, self._near)

    def _select(self, node: Node, state: Any) -> Edge | None:
        """Each move once, in random order, and then the choice of UCB1."""
        if (untried := node.untried) is None:
            untried = node.untried = node.context.moves.copy()
        if not untried:
            return ucb1(node.edges, self._exploration * bonus_scale(node.visits + 2))
        node.edges.append(edge := Edge(untried.pop(int(self._simulator.random() * len(untried)))))
        return edge

    def _simulate(self, root: Node, state: Any, first: Edge | None) -> None:
        self._back_up(self._descend([], root, state, first))

    def _descend(self, steps: Steps, node: Node, state: Any, first: Edge | None) -> Episode:
        """Continue an episode, down to a new node at which no macro is running."""
        if self._simulator.heuristic:
            self._potential = self._simulator.estimate(state)
        leaf, state, _ = descend(steps, node, state, self._depth, self._select, self._follow, first)
        return self._stop(steps, leaf, state) if leaf else Episode(steps, None, [state], 0.0)

    def _follow(self, node: Node, edge: Edge, state: Any) -> tuple[Node | None, Any, float, bool]:
        """Simulate the edge's move, and find the child of its observation."""
        simulator = self._simulator
        after, observation, reward, context = simulator.advance(state, edge.move)
        if context is None:
            return None, after, reward - self._potential, True
        if simulator.heuristic:
            potential = simulator.estimate(after)
            reward += simulator.gamma * potential - self._potential
            self._potential = potential
        try:
            child = edge.child(observation, context, self._near)
        except Exception as error:
            blame(f"comparing the observations of {edge.move.action}", error)
        return child, after, reward, not ((child.visits or context.phase) and child.context.moves)

    def _stop(self, steps: Steps, leaf: Node, state: Any) -> Episode:
        """The episode that stops at this leaf, valued by a rollout unless there is a heuristic."""
        simulator, rollout = self._simulator, [state]
        if simulator.heuristic:
            return Episode(steps, leaf, rollout, 0.0 if leaf.context.moves else -simulator.estimate(state))
        return Episode(
            steps, leaf, rollout, simulator.roll_out(rollout, leaf.context, self._depth - len(steps))
        )

    def _back_up(self, episode: Episode) -> None:
        if episode.leaf:
            episode.leaf.visits += 1
        self._back_up_means(episode.steps, episode.leaf_value)


class ABT(POMCP):
    """The Adaptive Belief Tree: POMCP with Bellman backups, which keeps its episodes to repair the tree."""

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._episodes: list[Episode] = []

    def _new_root(self, context: Context) -> Node:
        self._episodes = []
        return Node(context)

    def _next_root(self, edge: Edge, observation: Any, context: Context) -> Node:
        root = super()._next_root(edge, observation, context)
        self._episodes = [one for one in self._episodes if len(one.steps) > 1 and one.steps[1][0] is root]
        for episode in self._episodes:
            del episode.steps[0]
        return root

    def _repair(self, affects: Callable[[Any], Any]) -> None:
        """Take back the episodes that met an affected state, and simulate each again from that state."""
        cuts = [(one, next(compress(count(), map(affects, one.states)), None)) for one in self._episodes]
        stale = [(episode, cut) for episode, cut in cuts if cut is not None]
        if len(stale) > _SMALL_CHANGE * len(cuts):
            self._regrow(cuts)
            return
        self._episodes = [episode for episode, cut in cuts if cut is None]
        for episode, cut in stale:
            self._count(episode, -1)
            self._back_up(self._resumed(episode, cut))

    def _regrow(self, cuts: list[tuple[Episode, int | None]]) -> None:
        """Rebuild the tree after a large change, with UCB1 choosing the first moves anew.

        A move's old episodes are used while they last. They go in their order, affected or not, or else the
        affected outcomes would seem rarer than they are.
        """
        old: defaultdict[Edge | None, deque[tuple[Episode, int | None]]] = defaultdict(deque)
        for episode, cut in cuts:
            old[episode.steps[0][1]].append((episode, cut))
        assert self._situation
        self._simulator.start_from(self._situation.belief, self._situation.state)
        root, self._episodes = cuts[0][0].steps[0][0], []
        root.clear()
        for _ in cuts:
            if waiting := old[edge := self._select(root, None)]:
                episode, cut = waiting.popleft()
                self._back_up(episode if cut is None else self._resumed(episode, cut))
            else:
                self._simulate(root, self._simulator.draw_hidden(), edge)

    def _resumed(self, episode: Episode, cut: int) -> Episode:
        """The episode simulated again from its state number `cut`. The steps before get new rewards."""
        steps, leaf, rollout = episode.steps, episode.leaf, episode.rollout
        simulator, gamma = self._simulator, self.model.gamma
        simulator.count_simulation()
        state, is_last = episode.states[cut], cut == len(steps) + len(rollout) // 2
        if is_last and not self._functions.reward and not (leaf and simulator.heuristic):
            return episode
        if 0 < cut <= len(steps):
            node, edge, before, _ = steps[cut - 1]
            ahead = gamma * simulator.estimate(state) if leaf or not is_last else 0.0
            reward = simulator.reward(before, edge.move, state) + ahead - simulator.estimate(before)
            steps[cut - 1] = node, edge, before, reward
        if cut < len(steps):
            return self._descend(steps[:cut], steps[cut][0], state, None)
        if leaf is None or simulator.heuristic:
            return self._stop(steps, leaf, state) if leaf else episode
        kept = rollout[: 2 * (taken := cut - len(steps)) + 1]
        leaf_value = sum(gamma**n * simulator.reward(*kept[2 * n : 2 * n + 3]) for n in range(taken))
        if not is_last:
            leaf_value += gamma**taken * simulator.roll_out(
                kept, rollout[len(kept)].context, self._depth - cut
            )
        return Episode(steps, leaf, kept, leaf_value)

    def _back_up(self, episode: Episode) -> None:
        self._episodes.append(episode)
        self._record_return(self._count(episode, 1))

    def _count(self, episode: Episode, sign: int) -> float:
        """Add an episode to the tree's statistics, or with the sign -1 remove it. Returns its return.

        An edge's total is the sum of its rewards, and of γ·visits·value for each of its children.
        """
        steps, leaf, total = episode.steps, episode.leaf, episode.leaf_value
        gamma, change = self.model.gamma, 0.0
        if leaf:
            leaf.stops += sign
            leaf.leaf_value = (
                leaf.leaf_value + sign * (total - leaf.leaf_value) / leaf.stops if leaf.stops else 0.0
            )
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
    """Add visits to a node and update its value. Returns the change in visits·value.

    The maximum over rarely visited edges overestimates, so that delaying a reward would seem to cost nothing.
    The node's value as a leaf therefore counts as further visits of the best edge, and stands for the
    untried moves.
    """
    before, best = node.visits * node.value, node.best
    if best is None:
        value = node.leaf_value
    elif not node.stops or node.context.phase:  # there is no leaf_value, or a macro leaves no choice
        value = best.value
    elif node.untried and best.value < node.leaf_value:
        value = node.leaf_value
    else:
        value = (best.total + _PRIOR_VISITS * node.leaf_value) / (best.visits + _PRIOR_VISITS)
    node.visits += visits
    node.value = value
    return node.visits * value - before
