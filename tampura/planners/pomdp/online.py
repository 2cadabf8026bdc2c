"""What the online planners share: simulations from the belief, and a tree that outlives a decision."""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from tampura.base.budget import postpone_collection, without_collection
from tampura.base.errors import counted, input_error
from tampura.language.model import Domain
from tampura.planners.branches import DEPTH, WIDTH, Branch, SearchesTree
from tampura.planners.explanation import Alternative, Explanation, rounded, sampled_objects, with_values
from tampura.planners.interface import (
    Action,
    Explains,
    Model,
    Planner,
    Question,
    Revisable,
    RunsMacros,
    Situation,
)
from tampura.planners.pomdp.tree import Edge, Node
from tampura.planners.tree_search import Path
from tampura.simulation.matching import Functions
from tampura.simulation.naming import why_inapplicable
from tampura.simulation.states import Context, Phase, StateSimulator

_NEGLIGIBLE, _DEEPEST = 0.01, 100  # a simulation ends at this discount, or after so many steps
_LEAST_FOLLOWED = 0.2  # the probability of a branch below which its own branches are not shown


class OnlinePlanner(Planner, Explains, Revisable, RunsMacros, SearchesTree):
    """A tree search over histories. A simulation goes from a state of the belief down to a new node."""

    reads_rewards = True

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._functions = model.functions
        self._near = self._functions.near.bound_to(model.rng) if self._functions.near else None
        self._simulator: StateSimulator
        self._root: Node | None = None
        self._chosen: Edge | None = None
        self._situation: Situation | None = None
        self._phase: Phase = None
        self._ends_macro = False
        """Whether the model has changed since the running action was chosen."""
        self._simulated_ahead = 0
        self._lowest, self._highest = math.inf, -math.inf
        self._exploration = self._functions.options.exploration or 1.0
        """UCB1's constant. Unless the bindings give one, it is the range of the returns so far."""
        gamma = model.gamma
        self._depth = min(_DEEPEST, math.ceil(math.log(_NEGLIGIBLE, gamma))) if gamma < 1 else _DEEPEST

    @classmethod
    def objection(cls, domain: Domain, functions: Functions) -> str:
        return "" if functions.particles else "needs steps on hidden state, under @bindings.step"

    def act(self, situation: Situation) -> Action | None:
        root, self._ends_macro = self._root_for(situation), False
        if not root.context.moves:
            return None
        earlier, self._simulated_ahead = min(self._simulated_ahead, root.visits), 0
        count = 0 if root.context.phase else self.model.remaining - earlier
        self._search(count, self.model.is_out_of_time)
        self._chosen = _best_edge(root) or self._select(root, None)
        return self._chosen.move.action if self._chosen else None

    def explain(self, questions: Sequence[Question]) -> list[Explanation]:
        """The root of the tree, which has means and counts, and neither risks nor intervals."""
        (question,), root, chosen = questions, self._root, self._chosen
        if root is None or chosen is None or question.chosen is None:
            raise input_error("an online planner explains only the action that it has just chosen")
        baseline = self._baseline()
        alternatives = [
            Alternative(
                action=str(edge.move.action),
                objects=self._objects_of(edge),
                chosen=edge is chosen,
                value=baseline + edge.value,
                simulations=edge.visits,
                evidence=counted(edge.visits, "simulation")
                + (f" of {edge.move.phase[0].name}" if edge.move.phase else ""),
                reason="It is the one chosen."
                if edge is chosen
                else f"Its return is {baseline + edge.value:.4g} against {baseline + chosen.value:.4g}.",
            )
            for edge in sorted(root.edges, key=lambda edge: (edge is not chosen, -edge.value))
            if edge.visits
        ]
        task = self.model.ground()
        state, obstacle = (
            tuple(task.atoms.names(question.state)),
            partial(why_inapplicable, task, question.state),
        )
        return [Explanation(state=state, measure="return", alternatives=alternatives, _obstacle=obstacle)]

    def branches(self) -> list[Branch]:
        return self._branches(self._chosen, DEPTH) if self._chosen else []

    def return_range(self) -> tuple[float, float] | None:
        baseline = self._baseline()
        return (baseline + self._lowest, baseline + self._highest) if self._lowest <= self._highest else None

    def _baseline(self) -> float:
        """What to add to the values at the root, to make them returns."""
        return 0.0

    def _objects_of(self, edge: Edge) -> dict[str, Any]:
        return sampled_objects(str(action := edge.move.action), action.arguments, self.model.problem)

    def _branches(self, edge: Edge, depth: int) -> list[Branch]:
        """The edge's most visited outcomes, each with the best action after it."""
        outcomes = sorted((one for one in edge.outcomes() if one[2]), key=lambda one: -one[2])
        branches = []
        for observation, node, count in outcomes[:WIDTH]:
            best, is_followed = _best_edge(node), depth > 1 and count >= _LEAST_FOLLOWED * edge.visits
            branches.append(
                Branch(
                    observation="no observation" if observation is None else rounded(observation),
                    count=count,
                    tries=edge.visits,
                    action=with_values(str(best.move.action), self._objects_of(best)) if best else None,
                    branches=self._branches(best, depth - 1) if best and is_followed else [],
                )
            )
        if (ended := edge.visits - sum(count for _, _, count in outcomes)) > 0:
            branches.append(Branch(observation="the last step", count=ended, tries=edge.visits, end="end"))
        return sorted(branches, key=lambda branch: -branch.count)[:WIDTH]

    def revise(self, affects: Callable[[Any], Any]) -> None:
        self._phase, self._ends_macro = None, self._chosen is not None
        with without_collection():
            self._repair(affects)

    def _repair(self, affects: Callable[[Any], Any]) -> None:
        """Bring the tree up to date with a changed model. By default it is dropped."""
        self._root = None

    @property
    def macro(self) -> str | None:
        phase = self._chosen and self._chosen.move.phase
        return phase[0].name if phase else None

    def _root_for(self, situation: Situation) -> Node:
        """The root for this situation: the one that was kept, if nothing else has changed."""
        self._simulator = self.model.state_simulator(situation)
        if situation is not self._situation:
            self._root, self._phase, self._situation = None, None, situation
        context = self._simulator.context(situation.state, self._phase)
        if self._root is None or self._root.context is not context:
            self._root = self._new_root(context)
        return self._root

    def _search(self, count: int, is_over: Callable[[], bool], first: Edge | None = None) -> int:
        """Run up to `count` simulations, which begin with `first` if it is given. Returns their number."""
        assert self._root
        root, draw, done = self._root, self._simulator.draw_hidden, 0
        with self._simulator.searching(is_timed=first is None):
            while done < count and not is_over():
                self._simulate(root, draw(), first)
                done += 1
            if self.model.lazy.budget.is_cancelled:  # someone is waiting, and a pass over a new tree is slow
                postpone_collection()
        return done

    def _back_up_means(self, path: Path[Any, Any, Any], total: float) -> None:
        """The Monte Carlo backup: each edge averages the returns from there. `total` is the leaf's value."""
        gamma = self.model.gamma
        for node, edge, _, reward in reversed(path):
            total = reward + gamma * total
            edge.count(1, total)
            node.visits += 1
        self._record_return(total)

    def _record_return(self, total: float) -> None:
        """Widen the range of the returns, which is the default of UCB1's constant."""
        if not self._lowest <= total <= self._highest:
            self._lowest, self._highest = min(self._lowest, total), max(self._highest, total)
            self._exploration = self._functions.options.exploration or self._highest - self._lowest or 1.0

    def _new_root(self, context: Context) -> Node:
        return Node(context)

    @abstractmethod
    def _select(self, node: Node, state: Any) -> Edge | None:
        """The edge to simulate next, if there is any."""

    @abstractmethod
    def _simulate(self, root: Node, state: Any, first: Edge | None) -> None:
        """One episode, which starts with `first` if that is given."""


def _best_edge(node: Node) -> Edge | None:
    """The visited edge with the highest value."""
    return max((edge for edge in node.edges if edge.visits), key=lambda edge: edge.value, default=None)
