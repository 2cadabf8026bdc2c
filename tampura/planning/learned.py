"""Plan where the odds are unknown: learn them, and decide on the learned MDP."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

from tampura.grounding.atoms import State
from tampura.grounding.task import Operator
from tampura.learning.contingent import NoLearner
from tampura.learning.default import DefaultLearner
from tampura.learning.experience import Estimate, Experience, Learner
from tampura.learning.greedy import GreedyLearner
from tampura.learning.paper import PaperLearner
from tampura.mdp.objective import ObjectiveName
from tampura.mdp.rulebook import Rulebook
from tampura.mdp.space import Prediction
from tampura.planning.decisions import by_plans
from tampura.planning.solving import Answer, Solver

_LEARNING_SHARE = 0.85  # of the time limit
_MOST_EDGES = 120_000

Decision = Literal["lao", "mlo", "wao"]


class Method(NamedTuple):
    learner: Callable[[Experience], Learner]
    decision: Decision


_LEARNERS: dict[str, Callable[[Experience], Learner]] = {
    "bayes": PaperLearner,
    "egreedy": GreedyLearner,
    "contingent": NoLearner,
}
_DECISIONS: tuple[Decision, ...] = ("lao", "mlo", "wao")

METHODS = {"tampura": Method(DefaultLearner, "lao")} | {
    f"{name}-{decision}": Method(learner, decision)
    for name, learner in _LEARNERS.items()
    for decision in _DECISIONS
}
"""The planners that make a policy, by name."""


def learn(learner: Learner, experience: Experience) -> None:
    with experience.bound.budget.share(_LEARNING_SHARE):
        learner.learn()


def decide(
    learner: Learner, experience: Experience, decision: Decision, objective: ObjectiveName, gamma: float
) -> Answer:
    bound = experience.bound
    with bound.budget.wrapping_up():
        while True:
            solver = Solver(experience.task, bound.starts, objective, gamma, bound.budget)
            estimate = _without_doubt(learner.estimate()) if objective == "cost" else learner.estimate()
            if decision == "lao":
                answer = _by_lao_star(solver, estimate)
            else:
                answer = by_plans(solver, experience, estimate.dynamics, likeliest=decision == "mlo")
            promised = solver.task.assumptions(answer.policy.operators())
            if not (promised and answer.policy.reaches_goal()):
                return answer
            if not bound.streams.keep(promised):
                break
    return Answer(Rulebook(), 0.0, is_optimal=False)


def _without_doubt(estimate: Estimate) -> Estimate:
    """Drop the odds kept for outcomes never seen: at a dead end's penalty, they would drown all costs."""

    def predict(operator: Operator, state: State) -> Prediction | None:
        prediction = estimate.dynamics(operator, state)
        if prediction is None or prediction.table is None or prediction.table.faults:
            return prediction
        return prediction._replace(odds=[chance / sum(prediction.odds) for chance in prediction.odds])

    return replace(estimate, dynamics=predict)


def _by_lao_star(solver: Solver, estimate: Estimate) -> Answer:
    """On the whole MDP if it is small enough, and else the better of that and the learner's states."""
    solution = solver.solve(solver.graph(estimate.dynamics), _MOST_EDGES)
    if not solution.is_optimal:
        graph = solver.graph(
            estimate.dynamics, estimate.operators(solver.task) if estimate.operators else None
        )
        guided = solver.solve(graph, _MOST_EDGES, estimate.states)
        solution = max(solution, guided, key=lambda candidate: candidate.value)
    return solver.answer(solution)
