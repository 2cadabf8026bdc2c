"""Merge determinized plans into a policy, until every outcome has a rule or is a dead end."""

import math
import statistics
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

from tampura.base.budget import Budget
from tampura.grounding.atoms import State
from tampura.grounding.task import Operator
from tampura.solvers.goal_solver import Solver
from tampura.solvers.mdp.policy import FAILED, REACHED, UNPLANNED, PartialPolicy
from tampura.solvers.regressed.dead_ends import generalised
from tampura.solvers.regressed.graph import Edge, Node, RuleGraph
from tampura.solvers.regressed.outcomes import Outcome, has_all_versions, price_of_risk
from tampura.solvers.regressed.ranking import Rank, policy_of, ranks_of
from tampura.solvers.regressed.repair import Repairer
from tampura.solvers.regressed.safe_task import Cube, SafeTask
from tampura.solvers.search.best_first import TooLarge
from tampura.solvers.search.determinization import Determinization
from tampura.solvers.search.effort import Effort
from tampura.solvers.search.searcher import Searcher
from tampura.solvers.search.shortening import shortened

_LEAST_COST = 0.1  # what every step costs besides its own cost, as a share of the typical one
_LIKELY = 0.25  # of the likeliest open outcome's probability. Such outcomes are planned for in one pass.
_NEGLIGIBLE, _UNLIKELY = 1e-7, 2e-3  # of outcomes that stay open for good, and while other plans are tried
_PATIENCE = 0.125  # the share of a turn's effort that one search may take
_EDGE_SECONDS, _MATCH_SECONDS, _OPERATOR_SECONDS = 3e-6, 2e-5, 4e-5


class PolicyBuilder:
    """RFF (Teichteil-Königsbuch et al., 2010) over partial states: it plans for the likeliest open outcomes.

    It accepts dead ends, and its plans pay for unlikely outcomes. Its work can be resumed.
    """

    def __init__(self, solver: Solver, whole: Determinization, searcher: Searcher, budget: Budget) -> None:
        self._solver, self._searcher, self._budget = solver, searcher, budget
        self._safe = SafeTask(whole, solver.starts, self._pricing(), budget)
        self._graph = RuleGraph(solver.task)
        self._repairer = Repairer(self._graph, self._safe)
        self._roots = [self._graph.root(*start) for start in solver.starts.items()]
        self._attempts = self._fruitless_attempts = 0
        self._tried: set[State] = set()
        self._too_hard: dict[State, float] = {}
        """The states whose search was given up, with the effort that it had."""

    @cached_property
    def knows_dead_ends(self) -> bool:
        """Whether a state without a plan is a dead end for certain."""
        return all(map(has_all_versions, self._solver.task.operators))

    def policy(self) -> PartialPolicy:
        """The rules that the starts lead to, ranked."""
        policy, ranks = self._evaluated(self._reached(self._roots))
        order = sorted(range(len(ranks)), key=ranks.__getitem__, reverse=True)
        policy.ranking = [policy.rules[number] for number in order]
        return policy

    def begin(self, effort: Effort) -> bool:
        """Find one plan from the likeliest start, whatever its other outcomes. False if that takes more."""
        root = max(self._roots, key=lambda root: root.probability)
        with suppress(TooLarge):
            if root.target == UNPLANNED:
                self._resolve(root, effort, effort.left)
        return root.target != UNPLANNED

    def extend(self, effort: Effort) -> bool:
        """Plan for open outcomes until the effort is spent. Says whether none is left."""
        self._extend(self._roots, effort, _PATIENCE * effort.left, _NEGLIGIBLE)
        return self._is_closed(_NEGLIGIBLE)

    def improve(self, effort: Effort) -> bool:
        """Try other plans from the states that the policy reaches. Says whether more of that may help.

        Each plan gets rules for all its outcomes. Then every outcome is led to the best rule that covers it.
        """
        patience = effort.left / 4
        while effort.left:
            self._extend(self._roots, effort, patience, _UNLIKELY)
            states = dict.fromkeys(
                edge.state for edge, _ in self._graph.reachable(self._roots) if isinstance(edge.target, Node)
            )
            if self._fruitless_attempts >= 2 * len(states):
                return False
            if self._tried.issuperset(states):
                self._tried.clear()
            self._attempts += 1
            untried = [state for state in states if state not in self._tried]
            trial = self._graph.root(untried[int(len(untried) * _spread(self._attempts) ** 3)])
            self._tried.add(trial.state)
            with suppress(TooLarge):
                self._try_plan(trial, effort, patience)
            self._fruitless_attempts = 0 if self._relink(effort) else self._fruitless_attempts + 1
        return True

    def _pricing(self) -> Callable[[Operator, State, Outcome], float]:
        """What a plan pays for an outcome of an operator in a context."""
        return lambda operator, state, outcome: price_of_risk(outcome)

    def _extend(self, roots: list[Edge], effort: Effort, patience: float, least: float) -> None:
        """Resolve open edges, in passes, down to the least probability."""
        while edges := self._next_edges(self._open_edges(roots, effort), patience, least):
            task = self._safe.task
            for edge in edges:
                self._budget.check()
                if not effort.left:
                    return
                if edge.target == UNPLANNED and self._graph.holds(edge):
                    try:
                        self._resolve(edge, effort, self._patience_for(edge, patience))
                    except TooLarge:
                        self._too_hard[edge.state] = patience
                        break
                if self._safe.task is not task:  # the other edges may no longer be reached
                    break

    def _open_edges(self, roots: list[Edge], effort: Effort) -> list[tuple[Edge, float]]:
        edges = list(self._graph.reachable(roots))
        effort.spend(_EDGE_SECONDS * len(edges))
        return [(edge, probability) for edge, probability in edges if edge.target == UNPLANNED]

    def _next_edges(self, edges: list[tuple[Edge, float]], patience: float, least: float) -> list[Edge]:
        """Of the open edges, those to plan for in one pass."""
        edges = [pair for pair in edges if self._too_hard.get(pair[0].state, 0.0) < patience]
        least = max(_LIKELY * edges[0][1], least) if edges else least
        return [edge for edge, probability in edges if probability >= least]

    def _patience_for(self, edge: Edge, patience: float) -> float:
        """A search may be futile, so only that from a root gets much."""
        return patience if edge.source.operator else patience / _PATIENCE

    def _is_closed(self, least: float) -> bool:
        return all(probability < least for _, probability in self._open_edges(self._roots, Effort()))

    def _resolve(self, edge: Edge, effort: Effort, patience: float) -> None:
        """Lead an open edge to a rule, by the cheapest means. One search may take `patience`."""
        graph, safe = self._graph, self._safe
        effort.spend(_MATCH_SECONDS)
        plan = [] if graph.match(edge.state) is not None else self._repairer.plan(edge, effort)
        if plan is None and edge.source.operator:
            effort.spend(_EDGE_SECONDS * len(safe.costs))
            if (mask := safe.relaxation.dead_end_cause(edge.state, self._budget.check)) is not None:
                self._on_dead_end(edge, Cube(mask, edge.state & mask), effort)
                return
        if plan is None:
            plan = self._searcher.good_plan(edge.state, safe.costs, effort.part(patience))
            if plan is None:
                self._on_dead_end(edge, None, effort)
                return
            plan = shortened(safe.task, edge.state, plan, self._budget.check)
        moves = safe.moves(edge.state, plan)
        for length, state in enumerate([edge.state, *(move.after for move in moves)]):
            effort.spend(_MATCH_SECONDS)
            if (end := graph.match(state)) is not None:
                graph.add_path(edge, moves[:length], end)
                return

    def _on_dead_end(self, edge: Edge, known: Cube | None, effort: Effort) -> None:
        """Take note that no plan leads on from the edge. `known` is a cube of such states."""
        self._graph.link(edge, FAILED)

    def _try_plan(self, trial: Edge, effort: Effort, patience: float) -> None:
        safe = self._safe
        if plan := self._searcher.other_plan(trial.state, safe.costs, self._attempts, effort.part(patience)):
            plan = shortened(safe.task, trial.state, plan, self._budget.check)
            self._graph.add_path(trial, safe.moves(trial.state, plan), REACHED)
            self._extend([trial], effort.part(2 * patience), patience * _PATIENCE, _UNLIKELY)

    def _relink(self, effort: Effort) -> bool:
        """One step of policy iteration over the links. Says whether a start has gained by it."""
        graph, nodes = self._graph, list(self._graph.nodes)
        ranks: dict[Node | int, Rank] = dict(zip(nodes, self._evaluated(nodes)[1], strict=True))
        reached = {edge for edge, _ in graph.reachable(self._roots)}
        has_gained = False
        for edge in [*self._roots, *(edge for node in nodes for edge in node.edges)]:
            effort.spend(2 * _MATCH_SECONDS)
            if isinstance(edge.target, Node):
                better = [node for node in graph.covering(edge.state) if ranks[node] > ranks[edge.target]]
                better.sort(key=ranks.__getitem__, reverse=True)
                has_gained |= any(graph.relink(edge, node) for node in better) and edge in reached
        graph.choose_main_edges()
        used = set(self._reached(self._roots))
        graph.remove([node for node in graph.nodes if node not in used])
        return has_gained

    def _reached(self, roots: list[Edge]) -> list[Node]:
        targets = (edge.target for edge, _ in self._graph.reachable(roots))
        return list(dict.fromkeys(target for target in targets if isinstance(target, Node)))

    def _evaluated(self, nodes: list[Node]) -> tuple[PartialPolicy, list[Rank]]:
        solver = self._solver
        policy = policy_of(
            solver.task, nodes, self._roots, solver.gamma, knows_dead_ends=self.knows_dead_ends
        )
        return policy, ranks_of(policy, solver.costs if solver.objective.name == "cost" else None)


class StrongCyclicBuilder(PolicyBuilder):
    """PRP (Muise, McIlraith and Beck, 2012): a policy that reaches the goal surely.

    When an outcome has no plan, it generalises that dead end, and forbids whatever may lead there.
    """

    @property
    def has_met_dead_end(self) -> bool:
        """Whether it has had to forbid anything."""
        return self._safe.has_dead_ends

    @property
    def has_failed(self) -> bool:
        """Whether a start has no plan without the forbidden actions."""
        return any(root.target == FAILED for root in self._roots)

    def policy(self) -> PartialPolicy:
        policy = super().policy()
        if self.has_met_dead_end:  # a start without a safe plan may yet have a risky one
            policy.starts = [
                (state, probability, UNPLANNED if target == FAILED else target)
                for state, probability, target in policy.starts
            ]
        return policy

    def _pricing(self) -> Callable[[Operator, State, Outcome], float]:
        """What a plan pays for an outcome: the expected cost of trying until it comes."""
        solver = self._solver
        if solver.objective.name != "cost":
            return lambda _, __, outcome: 1 / outcome.probability
        costs = [cost for cost in map(solver.costs.least, solver.task.operators) if cost]
        least = _LEAST_COST * statistics.median(costs or [1.0])
        return lambda operator, state, outcome: (solver.costs(operator, state) + least) / outcome.probability

    def _next_edges(self, edges: list[tuple[Edge, float]], patience: float, least: float) -> list[Edge]:
        """All, the last first, so that what a rule reads is known before earlier outcomes link to it."""
        if self.has_failed or any(self._too_hard.get(edge.state, 0.0) >= patience for edge, _ in edges):
            return []
        return [edge for edge, _ in reversed(edges)]

    def _patience_for(self, edge: Edge, patience: float) -> float:
        return patience / _PATIENCE

    def _is_closed(self, least: float) -> bool:
        return not self.has_failed and super()._is_closed(0.0)

    def _on_dead_end(self, edge: Edge, known: Cube | None, effort: Effort) -> None:
        graph, safe = self._graph, self._safe
        if edge.source.operator is None:
            graph.link(edge, FAILED)
            return
        safe.avoid([known] if known else generalised(safe.task, edge.state, effort), edge)
        effort.spend(_OPERATOR_SECONDS * len(safe.costs))
        self._searcher = self._searcher.restricted_to(safe.task)
        graph.remove([node for node in graph.nodes if safe.forbids(node.state, node.operator)])


def _spread(number: int) -> float:
    """A sequence that fills the unit interval evenly."""
    return number * (math.sqrt(5) - 1) / 2 % 1
