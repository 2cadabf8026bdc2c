"""Solve a task with stated probabilities exactly, by LAO* on packed states, in as many turns as it takes."""

import math

import numpy as np

from tampura.base.budget import Budget
from tampura.solvers.goal_solver import Solver
from tampura.solvers.mdp.graph import GOAL
from tampura.solvers.mdp.objective import PROBABILITY
from tampura.solvers.mdp.policy import FAILED, REACHED, UNPLANNED, Branch, PartialPolicy, Rule, assemble
from tampura.solvers.mdp.sparse import STOP
from tampura.solvers.packed.graph import PackedGraph
from tampura.solvers.packed.lao import PackedLAO
from tampura.solvers.packed.rows import Numbers, unpacked
from tampura.solvers.packed.space import PackedSpace

_MOST_CORE = 40_000  # of the nodes that are solved exactly while the search is unfinished


class PackedSolver:
    """What `Solver.solve` does, for large graphs: a discounted pass if need be, and then the objective's."""

    def __init__(self, solver: Solver, budget: Budget) -> None:
        self._solver, self._budget = solver, budget
        space = PackedSpace(solver.task, solver.costs)
        self.graph = PackedGraph(space, solver.stated_relaxation, solver.starts, budget.check)
        self._weights = np.array(list(solver.starts.values()))
        self._first = PackedLAO(self.graph, self._weights, solver.first_objective, budget)
        self._last = self._first
        self.is_optimal = False

    @property
    def upper_bound(self) -> float:
        """On the objective's value."""
        objective = self._solver.objective
        if objective is self._solver.first_objective:
            return self._first.upper_bound
        return objective.goal_value if self._last is self._first else self._last.upper_bound

    @property
    def has_broken_ties(self) -> bool:
        """Whether the discounted pass, if there is one, has finished too."""
        return self._first.is_optimal

    def search(self, most_edges: float) -> None:
        """Go on until the policy is optimal, or the graph has so many edges. A limit raises Stopped."""
        first, objective = self._first, self._solver.objective
        first.search(most_edges)
        is_too_dear = first.is_optimal and self._solver.is_too_dear(first.upper_bound)
        if is_too_dear or objective is not self._solver.first_objective:
            if self._last is first:
                self._last = PackedLAO(self.graph, self._weights, PROBABILITY, self._budget, first.choices)
            self._last.search(most_edges, math.inf if first.is_optimal else _MOST_CORE)
        self.is_optimal = self._last.is_optimal

    def policy(self) -> PartialPolicy:
        """The optimal policy, or else the best one on the states expanded so far."""
        if self.is_optimal:
            return self._extracted(self._last.choices.data)
        return self._extracted(self._first.settle(self._solver.objective, _MOST_CORE))

    def _extracted(self, choices: Numbers) -> PartialPolicy:
        graph, solver = self.graph, self._solver
        reached = self._last.reach(choices)
        rows = graph.rows.data[reached]
        taken = np.append(choices, STOP)[np.maximum(rows, -1)]
        is_hopeless = self._last.is_hopeless(reached)
        has_rule = (taken != STOP) & ~is_hopeless
        targets = np.where(has_rule, has_rule.cumsum() - 1, np.where(is_hopeless, FAILED, UNPLANNED))
        numbers = dict(zip(reached.tolist(), targets.tolist(), strict=True)) | {GOAL: REACHED}
        rules = []
        for state, choice in zip(
            unpacked(graph.states.rows[reached[has_rule]]), taken[has_rule], strict=True
        ):
            operator = graph.operator_of(choice)
            nodes = graph.targets.data[graph.first_edges.data[choice] : graph.first_edges.data[choice + 1]]
            outcomes = zip(
                operator.effect.distribution(state).probabilities.items(), nodes.tolist(), strict=True
            )
            rules.append(
                Rule(state, operator, [Branch(*outcome, numbers[node]) for outcome, node in outcomes])
            )
        roots = zip(solver.starts.items(), graph.roots.tolist(), strict=True)
        return assemble(solver.task, rules, [(*start, numbers[node]) for start, node in roots], solver.gamma)
