"""Solve a task with stated probabilities so that there soon is a policy, and in the end the optimal one."""

import math
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property

from tampura.base.budget import Budget, Stopped, without_collection
from tampura.grounding.task import Operator
from tampura.solvers.figures import Chain, Measure
from tampura.solvers.goal_solver import Answer, Solver, Watch
from tampura.solvers.mdp.policy import FAILED, PartialPolicy
from tampura.solvers.packed.solver import PackedSolver
from tampura.solvers.regressed.builder import PolicyBuilder, StrongCyclicBuilder
from tampura.solvers.regressed.outcomes import stated_versions
from tampura.solvers.search.determinization import Determinization, Version
from tampura.solvers.search.effort import Effort
from tampura.solvers.search.searcher import Searcher, SearchName

FEW_OPERATORS, FEW_EDGES = 2000, 8000
"""The size of a task on which exact search is tried before any plan, and how far it first goes."""

_MODEST_EDGES = 150_000
_EDGES_A_SECOND = 300_000
_FIRST_PLAN_SHARE = 16  # of a round's effort, since there is nothing without a plan
_FIRST_EFFORT = 2.0
_SURE_PATIENCE = 8.0  # the effort of the last round in which `first` waits for a sure policy
_RISKY_SHARE = 0.5
_IMPROVING_SHARE = 0.5
_EARLY_EXACT_SHARE = 0.125  # while plans have yet to give a whole policy
_ROUNDING, _LEAST_RISK = 1e-12, 1e-9


class AnytimeSolver:
    """Determinized plans for the best policy so far, in turns with LAO* for the bound and the optimum.

    Each round doubles the effort, which is counted in steps and not by the clock. It ends when LAO* does, or
    when a policy meets the bound. `watch` is shown each better policy or bound.
    """

    def __init__(
        self,
        solver: Solver,
        search: SearchName,
        budget: Budget,
        watch: Watch | None,
        exact_share: float = 1.0,
    ) -> None:
        self._solver, self._search, self._budget, self._watch = solver, search, budget, watch
        self._exact_share = exact_share
        self._policy, self._worth = PartialPolicy(), (-math.inf, 0.0)
        self._bound = solver.objective.goal_value
        self._optimum: Answer | None = None
        self._exact: PackedSolver | None = None
        self._effort = _FIRST_EFFORT
        self._has_begun = self._has_first = self._is_closed = False
        self._builder: PolicyBuilder | None = None
        """The one whose policy is worth improving."""
        self._builders: list[PolicyBuilder] = []
        self._can_build = True

    def first(self) -> Answer:
        """The first policy that reaches the goal surely, or a likely one if none is found."""
        with suppress(Stopped):
            self._try_small()
            while not (self._is_solved or self._has_first or self._budget.reached):
                self._build()
                if not (self._is_solved or self._has_first):
                    self._end_round()
        return self._finished(improves=False)

    def best(self) -> Answer:
        """The optimal policy, or after a limit the best so far."""
        with suppress(Stopped):
            self._try_small()
            if not self._optimum and len(self._solver.task.operators) <= FEW_OPERATORS:
                self._search_exactly(_MODEST_EDGES)
            while not (self._is_solved or self._budget.reached):
                self._build()
                self._improve()
                if not self._is_solved:
                    self._end_round()
        return self._finished(improves=True)

    @property
    def _is_solved(self) -> bool:
        return self._optimum is not None or self._worth[0] >= self._bound - _ROUNDING * abs(self._bound)

    @property
    def _may_be_sure(self) -> bool:
        is_ruled_out = self._solver.objective.name == "probability" and self._bound < 1 - _LEAST_RISK
        return not (is_ruled_out or self._sure.has_failed)

    def _answer(self) -> Answer:
        return self._optimum or Answer(
            self._policy, self._solver.objective.figure(self._bound), self._is_solved
        )

    def _finished(self, *, improves: bool) -> Answer:
        """The answer. After a limit, any time that is left goes to the policy."""
        if self._budget.reached and not self._is_solved:
            with self._budget.wrapping_up():
                for builder in self._builders:
                    self._offer(builder.policy())
                if self._exact:
                    exact, self._exact = self._exact, None
                    self._offer(exact.policy())
                    del exact  # the memory may be needed
                while self._can_build and not (self._is_solved or (self._has_first and not improves)):
                    self._budget.check()
                    self._build()
                    if improves:
                        self._improve()
                    self._effort *= 2
        return self._answer()

    def _try_small(self) -> None:
        """LAO* on plain states, which is quickest for a small problem."""
        solver = self._solver
        if self._has_begun or len(solver.task.operators) > FEW_OPERATORS:
            return
        with self._budget.share(self._exact_share):
            solution = solver.solve(graph := solver.graph(), FEW_EDGES)
            self._bound = min(self._bound, solution.upper_bound)
            has_broken_ties = graph.edges < FEW_EDGES or solver.objective is solver.first_objective
            self._accept(solver.answer(solution).policy, solution.is_optimal, has_broken_ties)

    def _end_round(self) -> None:
        self._search_exactly((1 if self._has_first else _EARLY_EXACT_SHARE) * _EDGES_A_SECOND * self._effort)
        self._effort *= 2

    def _search_exactly(self, more_edges: float) -> None:
        with self._budget.share(self._exact_share):
            self._budget.check()
            with without_collection():
                exact = self._exact = self._exact or PackedSolver(self._solver, self._budget)
            try:
                exact.search(exact.graph.edges + more_edges)
            finally:
                self._bound = min(self._bound, exact.upper_bound)
            self._accept(exact.policy(), exact.is_optimal, exact.has_broken_ties)

    def _accept(self, policy: PartialPolicy, is_optimal: bool, has_broken_ties: bool) -> None:
        """Take a policy from LAO*. One that is only the likeliest may yet lose to a quicker one."""
        if is_optimal and (has_broken_ties or not policy.reaches_goal()):
            self._optimum = Answer(policy, self._solver.objective.figure(self._bound), is_optimal=True)
            return
        if is_optimal:
            self._bound = min(self._bound, self._worth_of(policy)[0])
        self._offer(policy)

    @without_collection()
    def _build(self) -> None:
        """One round of planning for open outcomes: for a sure policy, and where that is in doubt for any."""
        if self._is_closed:
            return
        sure, objective = self._sure, self._solver.objective
        if not self._has_begun:
            effort = Effort(_FIRST_PLAN_SHARE * self._effort)
            self._has_begun = sure.begin(effort)
            self._offer(policy := sure.policy())
            if all(target == FAILED for _, _, target in policy.starts):
                self._optimum = Answer(policy, objective.figure(objective.give_up), is_optimal=True)
            if self._optimum or not self._has_begun:
                return
            self._effort = max(self._effort, effort.spent)
        if self._may_be_sure:
            self._is_closed = self._has_first = sure.extend(Effort(self._effort))
            self._offer(sure.policy())
        if self._is_closed:
            self._builder = sure
        elif not self._may_be_sure or sure.has_met_dead_end:
            self._builder = risky = self._risky
            is_closed = risky.extend(Effort(self._effort * (_RISKY_SHARE if self._may_be_sure else 1)))
            self._offer(risky.policy())
            self._is_closed = is_closed and not self._may_be_sure
            is_waiting = self._may_be_sure and self._effort < _SURE_PATIENCE
            self._has_first = self._policy.reaches_goal() and not is_waiting

    @without_collection()
    def _improve(self) -> None:
        """Look for better plans. A policy that only has to be sure gets one look too, to make it quick."""
        if self._builder and self._can_build and not self._optimum:
            allowed = _IMPROVING_SHARE * (_FIRST_EFFORT if self._is_solved else self._effort)
            may_gain = self._builder.improve(Effort(allowed))
            self._offer(self._builder.policy())
            self._can_build = may_gain or not self._is_closed

    def _offer(self, policy: PartialPolicy) -> None:
        """Keep the policy if it is the best so far."""
        if policy.reaches_goal() and (worth := self._worth_of(policy)) > self._worth:
            self._policy, self._worth = policy, worth
        if self._watch and self._policy.reaches_goal():
            self._watch(self._answer())

    def _worth_of(self, policy: PartialPolicy) -> tuple[float, float]:
        """The objective's value, and the discounted one to break ties."""
        solver, objective = self._solver, self._solver.objective
        worth = policy.worth(objective.discount)[0]
        if objective.name == "cost":
            costs = Chain.of(policy).values(Measure({}, step=solver.costs))[0]
            worth = (1 - worth) * objective.give_up - float(costs @ policy.start_distribution())
        return worth, policy.worth(solver.gamma)[0]

    @cached_property
    def _determinization(self) -> Determinization:
        def versions(operator: Operator) -> Iterator[Version]:
            self._budget.check()
            return stated_versions(operator)

        return Determinization(self._solver.task, versions)

    @cached_property
    def _searcher(self) -> Searcher:
        return Searcher(self._determinization.task, self._search, self._budget)

    @cached_property
    def _sure(self) -> StrongCyclicBuilder:
        builder = StrongCyclicBuilder(self._solver, self._determinization, self._searcher, self._budget)
        self._builders.append(builder)
        return builder

    @cached_property
    def _risky(self) -> PolicyBuilder:
        self._builders.append(
            PolicyBuilder(self._solver, self._determinization, self._searcher, self._budget)
        )
        return self._builders[-1]
