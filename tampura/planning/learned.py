"""Plan where the odds are unknown: learn them, and solve the learned MDP."""

from collections.abc import Callable

from tampura.learning.default import DefaultLearner
from tampura.learning.experience import Estimate, Experience, Learner
from tampura.learning.paper import PaperLearner
from tampura.mdp.objective import ObjectiveName
from tampura.mdp.policy import Policy
from tampura.planning.solving import Answer, Solver

LEARNERS: dict[str, Callable[[Experience], Learner]] = {"default": DefaultLearner, "paper": PaperLearner}
_LEARNING_SHARE = 0.85  # of the time limit
_MOST_EDGES = 300_000


def learn_and_plan(learner: Learner, experience: Experience, objective: ObjectiveName) -> Answer:
    bound = experience.bound
    with bound.budget.share(_LEARNING_SHARE):
        learner.learn()
    with bound.budget.wrapping_up():
        while True:
            solver = Solver(experience.task, bound.starts, objective, experience.gamma, bound.budget)
            answer = _solve(solver, learner.estimate())
            promised = solver.task.assumptions(answer.policy._operators())
            if not (promised and answer.policy._reaches_goal()):
                return answer
            if not bound.streams.keep(promised):
                break
    return Answer(Policy(), 0.0, is_optimal=False)


def _solve(solver: Solver, estimate: Estimate) -> Answer:
    """LAO* on the whole MDP if it is small enough, and else the better of that and the learner's states."""
    solution = solver.solve(solver.graph(estimate.dynamics), _MOST_EDGES)
    if not solution.is_optimal:
        graph = solver.graph(
            estimate.dynamics, estimate.operators(solver.task) if estimate.operators else None
        )
        guided = solver.solve(graph, _MOST_EDGES, estimate.states)
        solution = max(solution, guided, key=lambda candidate: candidate.value)
    return solver.answer(solution)
