"""Plan where the probabilities are unknown: learn them, and decide on the learned MDP."""

from dataclasses import replace
from typing import Literal

from tampura.grounding.atoms import State
from tampura.grounding.task import Operator
from tampura.learning.learned import LearnedModel
from tampura.learning.loop import Estimate, Learner, LearningLoop
from tampura.planners.tamp.decisions import by_plans
from tampura.simulation.lazy import plan_lazily, steps_of
from tampura.solvers.goal_solver import Answer, Solver
from tampura.solvers.mdp.objective import ObjectiveName
from tampura.solvers.mdp.policy import PartialPolicy
from tampura.solvers.mdp.space import Transitions
from tampura.solvers.reward_solver import RewardSolver, needs_own_solver

_MOST_EDGES = 120_000

Decision = Literal["lao", "mlo", "wao"]


def decide(
    learner: Learner,
    learned: LearnedModel,
    loop: LearningLoop,
    decision: Decision,
    objective: ObjectiveName,
    gamma: float,
) -> Answer:
    """The best policy on the learner's model that needs no optimistic object."""
    is_real = False
    with learned.lazy.budget.wrapping_up():
        answer, is_real = plan_lazily(
            learned.lazy,
            lambda: _decided(learner.estimate(), learned, loop, decision, objective, gamma),
            lambda answer: steps_of(answer.policy),
            raises_level=False,
        )
    return answer if is_real else Answer(PartialPolicy(), 0.0, is_optimal=False)


def _decided(
    estimate: Estimate,
    learned: LearnedModel,
    loop: LearningLoop,
    decision: Decision,
    objective: ObjectiveName,
    gamma: float,
) -> Answer:
    task, starts, budget = (
        estimate.task or learned.reindex(),
        learned.lazy.start_states(),
        learned.lazy.budget,
    )
    if objective == "reward" and decision == "lao" and needs_own_solver(task):
        solver = RewardSolver(
            task, starts, gamma, budget, _without_unseen_outcomes(estimate, learned).dynamics, _MOST_EDGES
        )
        return solver.solve(lambda: _decided(estimate, learned, loop, decision, "discounted", gamma))
    estimate = _without_unseen_outcomes(estimate, learned) if objective == "cost" else estimate
    for_goal = Solver(task, starts, objective, gamma, budget)
    if decision == "lao":
        return _by_lao_star(for_goal, estimate)
    return by_plans(for_goal, learned, loop, estimate.dynamics, likeliest=decision == "mlo")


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
        return solver.answer(
            solver.solve(solver.graph(estimate.dynamics, estimate.operators), 0, estimate.states)
        )
    solution = solver.solve(solver.graph(estimate.dynamics), _MOST_EDGES)
    if not solution.is_optimal:
        guided = solver.solve(solver.graph(estimate.dynamics), _MOST_EDGES, estimate.states)
        solution = max(solution, guided, key=lambda candidate: candidate.value)
    return solver.answer(solution)
