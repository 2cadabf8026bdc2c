"""The best deterministic policy whose probability of missing the goal is within a bound.

This is a chance-constrained MDP. Raising the price of failure, or the patience of a discount, gives a good
policy quickly. The best one may be optimal at no price, so branch and bound over the choices follows.
"""

import heapq
import math
from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np

from tampura.base.budget import Budget
from tampura.solvers.goal_solver import Answer, Solver
from tampura.solvers.mdp.graph import GOAL, Graph
from tampura.solvers.mdp.linear import reachable
from tampura.solvers.mdp.objective import PROBABILITY, discounted, least_cost
from tampura.solvers.mdp.policy import PartialPolicy, extract
from tampura.solvers.mdp.sparse import STOP, Evaluation, Flags, Ints, SparseMDP

ROUNDING = 1e-9
"""By so much a risk may exceed its bound."""

_MOST_EDGES, _STATES_AT_ONCE = 100_000, 256
_BISECTIONS = 12
_DECADES = 9  # of caution, from none to the most
_EDGES_A_BRANCHING = 4000  # what one costs, however small the graph


def risk_of(policy: PartialPolicy) -> float:
    """The probability of never reaching the goal, since a state without a rule may be a dead end."""
    return 1 - policy.worth(1.0)[0]


def best_within(
    most: float, solver: Solver, graph: Graph, best: Answer, safest: Callable[[], Answer], effort: int
) -> Answer:
    """The best policy with a risk of at most `most`, or else the safest.

    `best` ignores the bound. `safest` is asked for only if the empty `graph` cannot hold the whole MDP.
    `effort` bounds the branchings, each of which counts for the edges of the graph.
    """
    shuns_all_risk = solver.objective.name == "cost" and solver.task.problem.dead_end_cost is None
    is_within = best.policy.reaches_goal() and risk_of(best.policy) <= most + ROUNDING
    if is_within and not (shuns_all_risk and best.policy.rules):
        return best
    graph.expand(graph.nodes([*solver.starts, *(rule.state for rule in best.policy.rules)]))
    others = [best]
    if not _expand_all(graph, solver.budget):
        others.append(safest())
        graph.expand(graph.nodes([rule.state for rule in others[-1].policy.rules]))
    choices = _Search(most, solver, graph).run(effort // (graph.edges + _EDGES_A_BRANCHING))
    policy = extract(graph, choices, solver.starts, solver.gamma, may_give_up=solver.may_give_up)
    answers = [replace(best, policy=policy, discount=None), *others]
    return min(answers, key=lambda answer: max(round(risk_of(answer.policy), 9), most + ROUNDING))


def _expand_all(graph: Graph, budget: Budget) -> bool:
    """Breadth first, as far as the limits allow. Says whether that was all."""
    while len(tips := np.flatnonzero(graph.tips)):
        for first in range(0, len(tips), _STATES_AT_ONCE):
            if graph.edges >= _MOST_EDGES or budget.exhausted():
                return False
            graph.expand(tips[first : first + _STATES_AT_ONCE].tolist())
    return True


class _Search:
    """The search on one explicit graph. A branch is the set of choices that it bans."""

    def __init__(self, most: float, solver: Solver, graph: Graph) -> None:
        self._most, self._solver, self._graph = most, solver, graph
        roots = graph.nodes(list(solver.starts))
        self._start = np.bincount(roots, list(solver.starts.values()), len(graph.states)).astype(float)
        chances = self._chances = graph.mdp(PROBABILITY, optimistic=False)
        taken = chances.probabilities > 0
        sources = chances.source_states[chances.edge_choices[taken]]
        self._is_hopeful = np.zeros(len(graph.states), dtype=bool)
        self._is_hopeful[reachable(len(graph.states), chances.targets[taken], sources, np.array([GOAL]))] = (
            True
        )
        self._plain = self._cautious(0.0)
        self._policy, self._value = np.full(len(graph.states), STOP), -math.inf

    def run(self, most_branchings: int) -> Ints:
        """Each node's choice."""
        banned = ~self._chances.may_lead_to(self._is_hopeful)  # to fail on purpose may be cheap
        best = _optimum(self._plain, banned, self._policy)
        safest = _optimum(self._chances, banned, best.policy)
        if self._offer(best.policy) or not self._offer(safest.policy):
            return best.policy if self._value > -math.inf else safest.policy
        caution = self._least_caution(banned, best.policy)
        numbers = count()
        branches = [(-math.inf, next(numbers), banned, best.policy)]
        while branches and most_branchings > 0 and not self._solver.budget.exhausted():
            bound, _, banned, policy = heapq.heappop(branches)
            if not self._is_better(-bound):
                break
            most_branchings -= 1
            bound, policy, parts = self._split(banned, policy, caution)
            for part in parts:
                heapq.heappush(branches, (-bound, next(numbers), part, policy))
        return self._policy

    def _least_caution(self, banned: Flags, policy: Ints) -> float:
        """Bisect for the least whose best policy is within the bound."""
        low, high = 0.0, 1.0
        for _ in range(_BISECTIONS):
            policy = _optimum(self._cautious(middle := (low + high) / 2), banned, policy).policy
            low, high = (low, middle) if self._offer(policy) else (middle, high)
        return high

    def _split(self, banned: Flags, policy: Ints, caution: float) -> tuple[float, Ints, list[Flags]]:
        """A branch's upper bound and its best policy, with its two parts if it may hold a better one."""
        best = _optimum(self._plain, banned, policy)
        bound = float(self._start @ best.values)
        if not self._is_better(bound) or self._offer(best.policy):
            return bound, best.policy, []
        safest = _optimum(self._chances, banned, best.policy)
        if not self._offer(safest.policy):
            return bound, best.policy, []
        priced = _optimum(self._cautious(caution), banned, best.policy)
        self._offer(priced.policy)
        if self._solver.objective.name == "cost":  # the Lagrangian bound
            bound = min(bound, float(self._start @ priced.values) + self._price(caution) * self._most)
        own = Evaluation(self._chances, best.policy)
        kept = np.append(self._chances.backups(safest.values), 0.0)[best.policy]
        losses = own.visits(self._start) * (safest.values - kept) * (best.policy != STOP)
        if losses.max() <= 0 or not self._is_better(bound):
            return bound, best.policy, []
        node = int(losses.argmax())
        is_chosen = np.arange(len(banned)) == best.policy[node]
        rivals = (self._chances.source_states == node) & ~is_chosen
        return bound, best.policy, [banned | is_chosen, banned | rivals]

    def _offer(self, policy: Ints) -> bool:
        """Keep the policy if it is the best so far within the bound. Says whether it is within."""
        if 1 - self._start @ Evaluation(self._chances, policy).values > self._most + ROUNDING:
            return False
        if self._is_better(value := float(self._start @ Evaluation(self._plain, policy).values)):
            self._policy, self._value = policy, value
        return True

    def _is_better(self, value: float) -> bool:
        return self._value == -math.inf or value > self._value + ROUNDING * abs(self._value)

    def _cautious(self, caution: float) -> SparseMDP:
        """The objective's MDP, in which failure weighs more as the caution goes from 0 to 1."""
        solver = self._solver
        if solver.objective.name != "cost":
            impatience = (1 - solver.objective.discount) * 10 ** (-_DECADES * caution / 2)
            return self._graph.mdp(discounted(1 - impatience), optimistic=False)
        penalty = (solver.task.problem.dead_end_cost or 0.0) + self._price(caution)
        mdp = self._graph.mdp(least_cost(penalty), optimistic=False)
        if not solver.may_give_up:
            mdp.stop[self._is_hopeful] = 2 * solver.objective.give_up
            mdp.stop[GOAL] = 0.0
        return mdp

    def _price(self, caution: float) -> float:
        """What the caution adds to the cost of a failure."""
        dearest = self._solver.costs.prohibitive(self._solver.task)
        return float(dearest * (10 ** (_DECADES * (caution - 1)) - 10**-_DECADES))


def _optimum(mdp: SparseMDP, banned: Flags, policy: Ints) -> Evaluation:
    """The best policy without the banned choices. Among equals, it keeps those of the given one."""
    allowed = replace(mdp, rewards=np.where(banned, -np.inf, mdp.rewards))
    return allowed.optimise(np.where(np.append(banned, False)[policy], STOP, policy))
