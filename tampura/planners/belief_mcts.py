"""Monte Carlo tree search in belief space, with progressive widening."""

import math
from collections import Counter
from dataclasses import dataclass, field

from tampura.grounding.atoms import State
from tampura.grounding.task import Task
from tampura.planners.interface import Action, Model, Planner, Situation
from tampura.planners.tree_search import Path, bonus_scale, descend, ucb1
from tampura.simulation.widening import Widening
from tampura.solvers.mdp.relaxation import Relaxation

_EXPLORATION = 0.35
_ACTION_WIDENING, _OUTCOME_WIDENING = Widening(4.0, 0.5), Widening(2.0, 0.8)
_DEEPEST = 60
_STEPS_PER_SIMULATION = 10


@dataclass(eq=False)
class _Edge:
    """An action at a node, with the situations that its simulations gave, and their counts by node."""

    action: Action
    visits: int = 0
    value: float = 0.0
    bonus: float = 1.0
    ends: list[Situation] = field(default_factory=list)
    counts: Counter["_Node"] = field(default_factory=Counter)


@dataclass(eq=False)
class _Node:
    """All beliefs with the same atoms. A final node is a goal or a dead end."""

    value: float
    is_final: bool
    visits: int = 0
    edges: dict[Action, _Edge] = field(default_factory=dict)


class BeliefMCTS(Planner):
    """Tree search over beliefs, by UCB1 with double progressive widening (Couëtoux et al., 2011).

    Beliefs with the same atoms share a node, values are backed up by expectimax, and the tree is
    kept between steps. A new node starts at γ^h for the h-max distance h, where a random rollout
    would seldom see the goal.
    """

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._nodes: dict[State, _Node] = {}
        self._failure = _Node(0.0, is_final=True)
        self._relaxation: tuple[Task, Relaxation] | None = None

    def act(self, situation: Situation) -> Action | None:
        root, steps = self._node(situation), _STEPS_PER_SIMULATION * self.model.remaining
        while steps > 0 and self.model.remaining and not root.is_final:
            steps -= self._trial(situation)
        legal = set(self.model.actions(situation))
        tried = {action: edge for action, edge in root.edges.items() if edge.ends and action in legal}
        # Of actions with similar values, prefer the one with more simulations.
        best = max(
            tried,
            key=lambda a: self._q_value(root, tried[a]) * (1 - 1 / (1 + len(tried[a].ends))),
            default=None,
        )
        return best if best and self._q_value(root, tried[best]) > 0 else None

    def _trial(self, situation: Situation) -> int:
        """Go down to a new node, and back its value up. Returns the number of steps, plus one."""
        if (root := self._node(situation)).is_final:
            return 1
        path: Path[_Node, _Edge, Situation] = []
        leaf, _, is_dead_end = descend(path, root, situation, _DEEPEST, self._select, self._follow)
        nodes = [node for node, *_ in path] + ([leaf] if leaf and is_dead_end else [])
        for node in reversed(nodes):
            node.value = max(
                (self._q_value(node, edge) for edge in node.edges.values() if edge.ends), default=0.0
            )
        return len(nodes) + 1

    def _select(self, node: _Node, situation: Situation) -> _Edge | None:
        """An untried action while widening allows one, and else the choice of UCB1."""
        node.visits += 1
        if len(node.edges) < _ACTION_WIDENING.limit(node.visits):
            untried = [action for action in self.model.actions(situation) if action not in node.edges]
            if untried:
                action = untried[self.model.rng.integers(len(untried))]
                return node.edges.setdefault(action, _Edge(action))
        allowed = [edge for edge in node.edges.values() if self.model.allows(situation, edge.action.operator)]
        for edge in allowed:
            edge.value = self._q_value(node, edge)
        return ucb1(allowed, _EXPLORATION * bonus_scale(node.visits))

    def _follow(self, node: _Node, edge: _Edge, situation: Situation) -> tuple[_Node, Situation, float, bool]:
        """A new simulation while widening allows one, and else one of the edge's earlier outcomes."""
        edge.visits += 1
        edge.bonus = 1 / math.sqrt(edge.visits)
        if len(edge.ends) > _OUTCOME_WIDENING.limit(edge.visits):
            child = self._node(end := edge.ends[self.model.rng.integers(len(edge.ends))])
        else:
            edge.ends.append(end := self.model.simulate(situation, edge.action))
            edge.counts[child := self._node(end)] += 1
        is_new, child.visits = not child.visits, child.visits or 1
        return child, end, 0.0, is_new or child.is_final or not self.model.remaining

    def _q_value(self, node: _Node, edge: _Edge) -> float:
        """The edge's expected value, if its action is repeated for as long as it stays at the node."""
        gamma, total = min(self.model.gamma, 0.999), len(edge.ends) or 1
        onward = sum(count * end.value for end, count in edge.counts.items() if end is not node)
        return gamma * onward / (total - gamma * edge.counts[node])

    def _node(self, situation: Situation) -> _Node:
        """The node of the situation's atoms, which is made on the first visit."""
        if situation.has_failed:
            return self._failure
        situation = self.model.situation(situation.snapshot)  # the streams may have added atoms since
        is_goal, state, task = situation.is_goal, situation.state, self.model.ground()
        if state not in self._nodes:
            if self._relaxation is None or self._relaxation[0] is not task:
                self._relaxation = task, Relaxation(task, task.operators, lambda operator: 1.0)
            (distance,) = self._relaxation[1].distances([state])
            if distance < math.inf:
                self._nodes[state] = _Node(self.model.gamma**distance, is_final=is_goal)
            else:  # it is a dead end, unless a stream may yet open a way
                self._nodes[state] = _Node(0.0, is_final=self.model.has_all_actions)
        return self._nodes[state]
