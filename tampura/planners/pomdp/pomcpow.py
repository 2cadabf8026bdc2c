"""POMCPOW (Sunberg and Kochenderfer, 2018): POMCP with widening, and with weighted beliefs in its nodes."""

from functools import partial
from itertools import accumulate
from math import isclose
from typing import Any, NamedTuple

import numpy as np

from tampura.language.model import Domain
from tampura.planners.interface import Action, Model, Situation
from tampura.planners.pomdp.online import OnlinePlanner
from tampura.planners.pomdp.tree import Edge, Node
from tampura.planners.tree_search import Path, bonus_scale, descend, ucb1
from tampura.simulation import slots
from tampura.simulation.calls import blame
from tampura.simulation.matching import Functions
from tampura.simulation.particles import Particles, same
from tampura.simulation.states import Context, Move
from tampura.simulation.widening import Widening

_TINY = 1e-300  # the weight of a state that does not fit its own observation
_WIDER = 5  # the factor on the number of a node's actions, while they all end alike


class HistoryStep(NamedTuple):
    """One step of a history. `template` is the action before its slots were filled."""

    template: Action
    action: Action
    observation: Any
    reward: float


class BeliefNode(Node):
    """A node with a weighted belief: `states`, and their `cumulative` weights.

    `draws` counts how often its observation was drawn.
    """

    __slots__ = ("cumulative", "draws", "memory", "observation", "states")

    def __init__(self, context: Context, observation: Any = None) -> None:
        super().__init__(context)
        self.observation, self.draws = observation, 0
        self.states: list[Any] = []
        self.cumulative: list[float] = []
        self.memory: Any = None
        """A guide's encoding of the history."""


class Branch(Edge):
    """An edge whose action was sampled from `template`, with a child for each observation that it keeps."""

    __slots__ = ("children", "template")

    def __init__(self, move: Move, template: Action) -> None:
        super().__init__(move)
        self.template, self.children = template, list[BeliefNode]()

    def outcomes(self) -> list[tuple[Any, Node, int]]:
        return [(child.observation, child, len(child.states)) for child in self.children]


class POMCPOW(OnlinePlanner):
    """Tree search for continuous actions and observations, with a new tree for each decision.

    Leaves get the heuristic's value, or else a random rollout's.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._slots, widening = model.defer_sampling(), self._functions.options.widening
        self._action_widening, self._observation_widening = Widening(*widening[:2]), Widening(*widening[2:])
        self._elapsed, self._horizon = 0, self._functions.options.horizon
        self._history: list[HistoryStep] = []
        """The history of the running simulation."""
        self._reached_goal = False
        self._templates: dict[Context, list[tuple[Move, bool]]] = {}

    @classmethod
    def objection(cls, domain: Domain, functions: Functions) -> str:
        return super().objection(domain, functions) or slots.objection(domain)

    def observe(self, before: Situation, action: Action, after: Situation) -> None:
        self._chosen, self._root, self._situation = None, None, after
        self._elapsed = (self._elapsed + 1) % self._horizon if self._horizon else 0

    def act(self, situation: Situation) -> Action | None:
        if situation is not self._situation:
            self._elapsed = 0
        return super().act(situation)

    def _new_root(self, context: Context) -> BeliefNode:
        assert self._situation
        root, belief = BeliefNode(context), self._situation.belief
        root.states = list(belief.states)
        root.cumulative = np.cumsum(self._simulator.weights(belief)).tolist()
        return root

    def _select(self, node: Node, state: Any) -> Branch | None:
        """Each action once, then new samples of templates while widening allows, and else by UCB1."""
        assert isinstance(node, BeliefNode)
        templates, draw = self._templates_of(node.context), self._simulator.random
        if node.untried is None:
            node.untried = [move for move, _ in templates]
        while node.untried:
            if branch := self._add(node, node.untried.pop(int(draw() * len(node.untried)))):
                return branch
        limit = self._action_widening.limit(node.visits)
        if len(node.edges) <= limit or (len(node.edges) <= _WIDER * limit and _all_end_alike(node.edges)):
            open_ended = [move for move, has_slots in templates if has_slots]
            if open_ended and (branch := self._add(node, open_ended[int(draw() * len(open_ended))])):
                return branch
        return ucb1(node.edges, self._exploration * bonus_scale(node.visits + 2))  # type: ignore[return-value]

    def _add(self, node: BeliefNode, template: Move) -> Branch | None:
        if (action := self._propose(node, template.action)) is None:
            return None
        node.edges.append(branch := Branch(self._simulator.variant(template, action), template.action))
        return branch

    def _propose(self, node: BeliefNode, template: Action) -> Action | None:
        """A new action of this template for the node, if the streams give one."""
        return self._slots.fill(template, partial(self._belief_at, node))

    def _belief_at(self, node: BeliefNode) -> Particles:
        weights = np.diff(node.cumulative, prepend=0.0)
        return Particles(self._simulator.filter.belief_of(node.states).states, weights / weights.sum())

    def _simulate(self, root: Node, state: Any, first: Edge | None) -> None:
        assert isinstance(root, BeliefNode)
        self._history, self._reached_goal = [], False
        path: Path[BeliefNode, Branch, Any] = []
        depth = (self._horizon or self._depth) - self._elapsed
        leaf, state, is_dead_end = descend(path, root, state, depth, self._select, self._follow)
        value = 0.0
        if leaf and not is_dead_end and len(path) < depth:
            value = self._leaf_value(path[-1][0], leaf, state, depth - len(path))
        self._back_up_means(path, value)

    def _follow(
        self, node: BeliefNode, branch: Branch, state: Any
    ) -> tuple[BeliefNode | None, Any, float, bool]:
        """Simulate the move, and add its result to a child's belief. An old child draws the next state."""
        simulator, move = self._simulator, branch.move
        after, observation, reward, context = simulator.advance(state, move)
        if context is None:
            self._history.append(HistoryStep(branch.template, move.action, observation, reward))
            self._reached_goal = simulator.follow(move, after, observation).is_goal
            return None, after, reward, True
        child, is_new = self._child(branch, observation, context)
        fit, after = simulator.likelihood(after, move.action, child.observation, observation)
        child.states.append(after)
        child.cumulative.append((child.cumulative[-1] if child.cumulative else 0.0) + (fit or is_new * _TINY))
        if not is_new:
            after = child.states[simulator.pick(child.cumulative)]
            reward = simulator.reward(state, move, after)
        self._history.append(HistoryStep(branch.template, move.action, child.observation, reward))
        return child, after, reward, is_new

    def _child(self, branch: Branch, observation: Any, context: Context) -> tuple[BeliefNode, bool]:
        """The observation's node while widening allows, or else an earlier one, and whether it is new."""
        children = [child for child in branch.children if child.context.key == context.key]
        if children and len(branch.children) > self._observation_widening.limit(branch.visits):
            return children[self._simulator.pick(list(accumulate(child.draws for child in children)))], False
        try:
            near = self._near or same
            known = next((child for child in children if near(child.observation, observation)), None)
        except Exception as error:
            blame(f"comparing the observations of {branch.move.action}", error)
        if (child := known) is None:
            branch.children.append(child := BeliefNode(context, observation))
        child.draws += 1
        return child, known is None

    def _leaf_value(self, parent: BeliefNode, leaf: BeliefNode, state: Any, depth: int) -> float:
        """The value of a new leaf, with `depth` steps left."""
        simulator, context = self._simulator, leaf.context
        if simulator.heuristic:
            return simulator.estimate(state)
        total, weight = 0.0, 1.0
        for _ in range(depth):
            if not (templates := self._templates_of(context)):
                break
            template, has_slots = templates[int(simulator.random() * len(templates))]
            move = template
            if has_slots:
                action = self._slots.fill(template.action, partial(simulator.point_belief, state))
                if action is None:
                    continue
                move = simulator.variant(template, action)
            state, observation, reward, following = simulator.advance(state, move)
            self._history.append(HistoryStep(template.action, move.action, observation, reward))
            total, weight = total + weight * reward, weight * self.model.gamma
            if following is None:
                self._reached_goal = simulator.follow(move, state, observation).is_goal
                break
            context = following
        return total

    def _templates_of(self, context: Context) -> list[tuple[Move, bool]]:
        """The moves outside macros, and whether each has slots."""
        if context not in self._templates:
            moves = context.primitives.values()
            self._templates[context] = [(move, bool(slots.slots_in(move.action))) for move in moves]
        return self._templates[context]


def _all_end_alike(edges: list[Edge]) -> bool:
    """Whether the actions all end the episode at once, for one return, as when each of them is fatal."""
    return all(not edge.outcomes() and isclose(edge.value, edges[0].value) for edge in edges)
