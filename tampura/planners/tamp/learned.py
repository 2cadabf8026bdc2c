"""Plan where the probabilities are unknown: learn them, and decide on the learned MDP."""

from dataclasses import replace
from functools import partial
from typing import Literal

from tampura.grounding.atoms import State
from tampura.grounding.task import Operator
from tampura.learning.learned import LearnedModel
from tampura.learning.loop import Estimate, Learner, LearningLoop
from tampura.planners.tamp.decisions import by_plans
from tampura.simulation.lazy import plan_lazily, steps_of
from tampura.solvers.constrained import best_within
from tampura.solvers.goal_solver import Answer, Solver
from tampura.solvers.mdp.objective import ObjectiveName
from tampura.solvers.mdp.policy import PartialPolicy
from tampura.solvers.mdp.space import Transitions
from tampura.solvers.reward_solver import RewardSolver, needs_own_solver

_MOST_EDGES = 120_000
_BRANCHING_EFFORT = 200_000  # about 50 branchings, as finer gains are lost in the estimates' errors

Decision = Literal["lao", "mlo", "wao"]


def decide(
    learner: Learner,
    learned: LearnedModel,
    loop: LearningLoop,
    decision: Decision,
    objective: ObjectiveName,
    most_risk: float | None,
) -> Answer:
    """The best policy on the learner's model that needs no optimistic object."""

    def plan() -> Answer:
        estimate = learner.estimate()
        best = on_estimate(estimate, learned, loop, decision, objective)
        if most_risk is None or decision != "lao":
            return best
        solver = _solver(estimate, learned, loop, "discounted" if objective == "reward" else objective)
        safest = partial(on_estimate, replace(estimate, best=None), learned, loop, decision, "probability")
        graph = solver.graph(estimate.dynamics, estimate.operators)
        return best_within(most_risk, solver, graph, best, safest, _BRANCHING_EFFORT)

    is_real = False
    with learned.lazy.budget.wrapping_up():
        answer, is_real = plan_lazily(
            learned.lazy, plan, lambda one: steps_of(one.policy), raises_level=False
        )
    return answer if is_real else Answer(PartialPolicy(), 0.0, is_optimal=False)


def on_estimate(
    estimate: Estimate,
    learned: LearnedModel,
    loop: LearningLoop,
    decision: Decision,
    objective: ObjectiveName,
) -> Answer:
    """The best policy on a learned MDP."""
    objective = "discounted" if estimate.best and objective == "cost" else objective
    solver = _solver(estimate, learned, loop, objective)
    if objective == "reward" and decision == "lao" and needs_own_solver(solver.task):
        dynamics = _without_unseen_outcomes(estimate, learned).dynamics
        for_reward = RewardSolver(solver.task, solver.starts, loop.gamma, loop.budget, dynamics, _MOST_EDGES)
        return for_reward.solve(lambda: on_estimate(estimate, learned, loop, decision, "discounted"))
    if objective == "cost":
        estimate = _without_unseen_outcomes(estimate, learned)
    if decision == "lao":
        return _by_lao_star(solver, estimate)
    return by_plans(solver, learned, loop, estimate.dynamics, likeliest=decision == "mlo")


def _solver(
    estimate: Estimate, learned: LearnedModel, loop: LearningLoop, objective: ObjectiveName
) -> Solver:
    task = estimate.task or learned.reindex()
    return Solver(task, learned.lazy.start_states(), objective, loop.gamma, loop.budget)


def _without_unseen_outcomes(estimate: Estimate, learned: LearnedModel) -> Estimate:
    """Drop the mass of outcomes never seen: at a dead end's penalty, it would drown all costs."""
    failing = {table.schema for table in learned.counts.tables if table.faults > 0}

    def predict(operator: Operator, state: State) -> Transitions | None:
        prediction = estimate.dynamics(operator, state)
        if prediction is None or prediction.table is None or prediction.table.schema in failing:
            return prediction
        total = sum(prediction.probabilities) or 1.0
        return prediction._replace(
            probabilities=[probability / total for probability in prediction.probabilities]
        )

    return replace(estimate, dynamics=predict)


def _by_lao_star(solver: Solver, estimate: Estimate) -> Answer:
    """On the whole MDP if it is small enough, and else the better of that and the learner's states."""
    if estimate.operators:
        graph = solver.graph(estimate.dynamics, estimate.best or estimate.operators)
        return solver.answer(solver.solve(graph, 0, estimate.states))
    solution = solver.solve(solver.graph(estimate.dynamics), _MOST_EDGES)
    if not solution.is_optimal:
        guided = solver.solve(solver.graph(estimate.dynamics), _MOST_EDGES, estimate.states)
        solution = max(solution, guided, key=lambda candidate: candidate.value)
    return solver.answer(solution)
