"""Plan for the expected reward, by LAO* where it can be bounded and else over all reachable states."""

import math
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from tampura.base.budget import Budget
from tampura.base.errors import input_error
from tampura.grounding.atoms import State
from tampura.grounding.task import Task
from tampura.solvers.goal_solver import Answer, Discount
from tampura.solvers.mdp.graph import GOAL, Graph
from tampura.solvers.mdp.lao import GraphPolicy, lao_star
from tampura.solvers.mdp.objective import Objective, most_reward
from tampura.solvers.mdp.policy import extract
from tampura.solvers.mdp.relaxation import Relaxation
from tampura.solvers.mdp.rewards import has_endless_gain, idle_choices, preferring_goal
from tampura.solvers.mdp.space import (
    OUT_OF_REACH,
    Dynamics,
    RewardSpace,
    progress_probability,
    stated_probabilities,
)
from tampura.solvers.mdp.sparse import STOP, Ints, SparseMDP
from tampura.solvers.objectives import earns_reward

_ENDLESS_LOSS = 1e15  # stands for infinity, in units of the largest reward
_SHARE = 0.5  # of the time limit. The rest is for a policy that goes by the goal.
_STATES_AT_ONCE = 256


def needs_own_solver(task: Task) -> bool:
    """Whether the task needs `RewardSolver`.

    Where only the goal pays, the most reward is the highest probability of the goal.
    """
    has_costs = any(part.cost for operator in task.operators for part in operator.effect.parts())
    return has_costs or task.problem.goal_reward < 0


class RewardSolver:
    """A solver for the total reward. Where that is not finite or there is no goal, it discounts."""

    def __init__(
        self,
        task: Task,
        starts: Mapping[State, float],
        gamma: float,
        budget: Budget,
        dynamics: Dynamics = stated_probabilities,
        most_edges: float = math.inf,
    ) -> None:
        self._task, self._starts, self._gamma = task, starts, gamma
        self._budget, self._most_edges, self._earns = budget, most_edges, earns_reward(task)
        prices = {
            op: max(op.effect.cost, 0.0)
            / ((dynamics is stated_probabilities and progress_probability(task, op.effect)) or 1.0)
            for op in task.operators
        }
        self._graph = Graph(RewardSpace(task, dynamics, Relaxation(task, task.operators, prices.__getitem__)))
        self._roots = np.array(self._graph.nodes(list(starts)))

    def attempt(self, most_edges: int) -> Answer:
        """The best policy if a graph of this size shows it, and in any case a bound. `solve` may follow."""
        allowed, self._most_edges = self._most_edges, most_edges
        try:
            return self._undiscounted()
        finally:
            self._most_edges = allowed

    def solve(self, for_goal: Callable[[], Answer]) -> Answer:
        """The best policy. If a limit ends the search, that of `for_goal`, or the best on the states seen."""
        has_goal = self._task.problem.has_goal
        with self._budget.share(_SHARE) if has_goal and self._most_edges == math.inf else nullcontext():
            answer = self._undiscounted() if has_goal else self._discounted("there is no goal")
        if answer.is_optimal or not has_goal:
            return answer
        del self._graph  # the memory may be needed
        with self._budget.wrapping_up():
            if (other := for_goal()).policy.reaches_goal():
                answer = replace(other, bound=answer.bound, is_optimal=False, discount=answer.discount)
        return answer

    def _undiscounted(self) -> Answer:
        objective = self._objective(1.0)
        if self._earns:
            self._expand_all()
            if has_endless_gain(self._graph.mdp(objective, optimistic=False)):
                return self._discounted("rewards can be earned without end")
        solution = self._best(objective)
        mdp = self._graph.mdp(objective, optimistic=True)
        reached = mdp.reach(solution.policy, self._roots)
        gives_up = (solution.policy[reached] == STOP) & (mdp.stop[reached] == objective.give_up)
        if solution.is_optimal and gives_up.any():
            return self._discounted("every policy may lose without end")
        return self._answer(solution, mdp, None)

    def _discounted(self, reason: str) -> Answer:
        if self._gamma == 1:
            raise input_error(f"the reward needs a discount, as {reason}", None, "Give a gamma below 1.")
        objective = self._objective(self._gamma)
        if self._earns:
            self._expand_all()
        solution, mdp = self._best(objective), self._graph.mdp(objective, optimistic=True)
        return self._answer(solution, mdp, Discount(self._gamma, reason))

    def _objective(self, discount: float) -> Objective:
        goal_reward = float(self._task.problem.goal_reward)
        amounts = [abs(part.cost) for op in self._task.operators for part in op.effect.parts()]
        return most_reward(goal_reward, discount, _ENDLESS_LOSS * max([abs(goal_reward), *amounts]))

    def _expand_all(self) -> None:
        """Expand the reachable states breadth first, as far as the limits allow."""
        graph = self._graph
        while len(tips := np.flatnonzero(graph.tips)):
            for first in range(0, len(tips), _STATES_AT_ONCE):
                graph.expand(tips[first : first + _STATES_AT_ONCE].tolist())
                if self._budget.exhausted() or graph.edges >= self._most_edges:
                    return

    def _best(self, objective: Objective) -> GraphPolicy:
        """The best policy for the objective. After a limit, the best on the states expanded."""
        graph, bound = self._graph, math.inf
        if not (self._earns and graph.tips.any()):
            solution = lao_star(graph, self._starts, objective, self._budget, self._most_edges)
            if solution.is_optimal or self._task.problem.has_goal:
                return solution
            bound = solution.upper_bound
        best = graph.mdp(objective, optimistic=True).optimise()
        value = float(np.array(list(self._starts.values())) @ best.values[self._roots])
        return GraphPolicy(graph, best.policy, value, bound, is_optimal=False)

    def _answer(self, solution: GraphPolicy, mdp: SparseMDP, discount: Discount | None) -> Answer:
        policy = solution.policy
        if solution.is_optimal:
            policy = self._idling(preferring_goal(mdp, policy, self._graph.tips, GOAL), mdp)
        rules = extract(self._graph, policy, self._starts, self._gamma)
        return Answer(rules, solution.upper_bound, solution.is_optimal, discount)

    def _idling(self, policy: Ints, mdp: SparseMDP) -> Ints:
        """The policy, with actions that idle where it is best to avoid a goal within reach."""
        choices = np.flatnonzero(idle_choices(mdp))[::-1]
        nodes = mdp.source_states[choices]
        is_needed = (policy[nodes] == STOP) & (self._graph.distances[nodes] < OUT_OF_REACH)
        policy = policy.copy()
        policy[nodes[is_needed]] = choices[is_needed]
        return policy
