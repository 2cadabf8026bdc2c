"""Solve a task's MDP for an objective, whether its probabilities are stated or learned."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tampura.base.budget import Budget
from tampura.grounding.atoms import State
from tampura.grounding.task import Operator, Task
from tampura.solvers.mdp.graph import Graph
from tampura.solvers.mdp.lao import GraphPolicy, lao_star
from tampura.solvers.mdp.objective import PROBABILITY, Objective, ObjectiveName, discounted
from tampura.solvers.mdp.policy import PartialPolicy, extract
from tampura.solvers.mdp.relaxation import Relaxation
from tampura.solvers.mdp.space import Dynamics, TaskSpace, progress_probability, stated_probabilities
from tampura.solvers.objectives import Costs

_TIE_BREAKING_DISCOUNT = 0.98


class Discount(NamedTuple):
    """The factor by which rewards are discounted, and why they are."""

    factor: float
    reason: str


@dataclass(frozen=True)
class Answer:
    """A solver's result: a policy, and a bound on the objective that no policy can beat."""

    policy: PartialPolicy
    bound: float
    is_optimal: bool
    discount: Discount | None = None


Watch = Callable[[Answer], None]
"""Is shown the best answer so far, while a search goes on."""


class Solver:
    """LAO* for the objectives that are about the goal. It treats `reward` as the goal's probability."""

    def __init__(
        self, task: Task, starts: Mapping[State, float], name: ObjectiveName, gamma: float, budget: Budget
    ) -> None:
        self.task, self.starts, self.costs = task, starts, Costs(task.problem)
        self.objective: Objective = self.costs.objective(name, task, gamma)
        self.gamma, self.budget = gamma, budget
        self.may_give_up = name == "cost" and task.problem.dead_end_cost is not None
        """Whether a policy stops where going on would cost more than failing does."""
        # Undiscounted, dawdling is free. So a discounted pass comes first, and its choices win all ties.
        self.first_objective = self.objective
        if self.objective.discount == 1 and name != "cost":
            self.first_objective = discounted(gamma if gamma < 1 else _TIE_BREAKING_DISCOUNT)

    @cached_property
    def stated_relaxation(self) -> Relaxation:
        """The delete relaxation, with prices that make h-max admissible for the stated probabilities."""
        return self._relaxation(True)

    def graph(
        self,
        dynamics: Dynamics = stated_probabilities,
        operators: Callable[[State], Iterable[Operator]] | None = None,
    ) -> Graph:
        """An empty search graph for these dynamics. `operators` restricts the actions in each state."""
        relaxation = self.stated_relaxation if dynamics is stated_probabilities else self._relaxation(False)
        costs = self.costs if self.objective.name == "cost" else None
        return Graph(TaskSpace(self.task, dynamics, relaxation, operators, costs))

    def solve(self, graph: Graph, most_edges: float = math.inf, seeds: Sequence[State] = ()) -> GraphPolicy:
        """Run LAO* on the graph. `seeds` are expanded first, so a policy through them survives a limit."""
        graph.expand(graph.nodes(seeds))
        solution = lao_star(graph, self.starts, self.first_objective, self.budget, most_edges)
        if self.first_objective is not self.objective:
            solution = lao_star(graph, self.starts, self.objective, self.budget, most_edges, solution.policy)
        elif solution.is_optimal and self.is_too_dear(solution.value):
            likeliest = lao_star(graph, self.starts, PROBABILITY, self.budget, most_edges)
            solution = replace(solution, policy=likeliest.policy, is_optimal=likeliest.is_optimal)
        return solution

    def is_too_dear(self, value: float) -> bool:
        """Whether every way costs more than the default penalty. The likeliest is then better than none."""
        return self.objective.name == "cost" and not self.may_give_up and value <= self.objective.give_up

    def answer(self, solution: GraphPolicy) -> Answer:
        """The solution as a partial policy, with its bound."""
        policy = extract(
            solution.graph, solution.policy, self.starts, self.gamma, may_give_up=self.may_give_up
        )
        return Answer(policy, self.objective.figure(solution.upper_bound), solution.is_optimal)

    def _relaxation(self, knows_probabilities: bool) -> Relaxation:
        return Relaxation(self.task, self.task.operators, lambda op: self._price(op, knows_probabilities))

    def _price(self, operator: Operator, knows_probabilities: bool) -> float:
        """What the heuristic charges for an operator, repeated until it achieves something."""
        probability = (
            (progress_probability(self.task, operator.effect) or 1.0) if knows_probabilities else 1.0
        )
        if self.objective.name == "cost":
            return self.costs.least(operator) / probability
        gamma = self.first_objective.discount
        return float(np.log(probability * gamma / (1 - gamma * (1 - probability))) / np.log(gamma))
