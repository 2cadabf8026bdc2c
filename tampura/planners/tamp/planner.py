"""The planning half of TAMPURA (Curtis et al., 2024): learn a transition model, and solve it."""

from collections.abc import Callable, Sequence
from functools import cached_property, partial
from typing import ClassVar

from tampura.base.budget import Limit
from tampura.learning.assurance.rollouts import Rollouts
from tampura.learning.contingent import NoLearner
from tampura.learning.learned import LearnedModel
from tampura.learning.loop import LEARNING_SHARE, Learner, LearningLoop
from tampura.learning.tunables import Tunables
from tampura.planners.explanation import Explanation
from tampura.planners.interface import MakesPolicy, Model, Progress, Question
from tampura.planners.status import Status
from tampura.planners.tamp.alternatives import explain
from tampura.planners.tamp.learned import Decision, decide
from tampura.planners.tamp.reasons import diagnose
from tampura.planners.tamp.stated import plan_exactly
from tampura.solvers.goal_solver import Answer
from tampura.solvers.mdp.objective import ObjectiveName
from tampura.solvers.mdp.policy import PartialPolicy
from tampura.solvers.mdp.space import Dynamics

_TRIALS = 30  # of a policy whose effects are all declared certain
_AT_LIMIT = {
    Limit.TIME: Status.TIMEOUT,
    Limit.MEMORY: Status.OUT_OF_MEMORY,
    Limit.INTERRUPT: Status.INTERRUPTED,
}


class PolicyPlanner(MakesPolicy):
    """A planner that makes a policy: a `learner_type` chooses the simulations, and a `decision` rule solves.

    With nothing to learn, it plans exactly. Unless it acts, it also does so where there are controllers but
    no uncertain effects, and learns only once a controller has failed.
    """

    learner_type: ClassVar[type[Learner]]
    decision: ClassVar[Decision] = "lao"
    tunables: ClassVar[Tunables] = Tunables()

    def __init__(self, model: Model) -> None:
        super().__init__(model)
        self._lazy, self._simulator, self._knowledge = model.lazy, model.simulator, model.knowledge
        self._learner: Learner | None = None
        self._is_acting = False
        self._exact_answers: dict[tuple[ObjectiveName, float | None], Answer] = {}

    @property
    def has_learned(self) -> bool:
        return self._learner is not None

    def estimated_dynamics(self) -> Dynamics | None:
        return self._learner.estimate().dynamics if self._learner else None

    def learn(self, objective: ObjectiveName, samples: int, progress: Progress | None) -> None:
        """Algorithm 2: run the simulations that the learner asks for, and count their outcomes."""
        if not self._simulator.is_needed and self.decision == "lao":
            return
        self._loop.begin(samples, objective, progress, self._is_acting and not self.model.allowance)
        if self._trusts_domain and self._is_as_declared(objective):
            return
        if type(self._learner) is not (kind := self._learner_for(objective)):
            self._learner = kind(self._learned, self._loop)
        assert self._learner is not None
        with self._lazy.budget.share(LEARNING_SHARE):
            self._loop.serve(self._learner.learn(), pools_retries=self._learner.pools_retries)

    def decide(self, objective: ObjectiveName, most_risk: float | None = None) -> Answer:
        if self._learner:
            return decide(self._learner, self._learned, self._loop, self.decision, objective, most_risk)
        if not self._trusts_domain or (objective, most_risk) not in self._exact_answers:
            answer = plan_exactly(self._lazy, objective, self.model.settings, self.watch, most_risk)
            self._exact_answers[objective, most_risk] = answer
        return self._exact_answers[objective, most_risk]

    def verdict(self, answer: Answer) -> tuple[Status, list[str]]:
        is_exact = answer.is_optimal and self._learner is None
        limit = None if is_exact and answer.policy.reaches_goal() else self._lazy.budget.reached
        if answer.policy.reaches_goal():
            return _AT_LIMIT[limit] if limit else Status.SOLVED, []
        if limit:
            return _AT_LIMIT[limit], ["Planning stopped before any way to the goal was found."]
        if (cost := self.model.problem.dead_end_cost) and self.decide("probability").policy.reaches_goal():
            return Status.NOT_FOUND, [f"Every way to the goal costs more than giving up does, at {cost:g}."]
        learning = (self._learned, self._loop) if self._learner else None
        is_proof, reasons = diagnose(self._lazy, learning, is_exact)
        return Status.UNSOLVABLE if is_proof else Status.NOT_FOUND, reasons

    def explainer(self, policy: PartialPolicy) -> Callable[[Sequence[Question]], list[Explanation]]:
        return partial(explain, self.model, policy)

    @cached_property
    def _learned(self) -> LearnedModel:
        return self._knowledge.open(self.tunables)

    @cached_property
    def _loop(self) -> LearningLoop:
        model = self.model
        loop = LearningLoop(
            self._learned, model.objective, model.gamma, model.settings.search, self._knowledge.log
        )
        loop.guide = model.fallback_step if model.settings.fallback else None
        return loop

    @property
    def _trusts_domain(self) -> bool:
        is_in_doubt = self._simulator.has_unknown_probabilities or self.model.functions.unsimulated
        has_real = self._knowledge.learned and self._knowledge.learned.reality.outcomes
        return self.decision == "lao" and not (self._is_acting or is_in_doubt or has_real)

    def _learner_for(self, objective: ObjectiveName) -> type[Learner]:
        return self.learner_type if self._simulator.is_needed else NoLearner

    def _is_as_declared(self, objective: ObjectiveName) -> bool:
        """Run the exact policy through the controllers, with half of the simulations at most."""
        if not any(table.faults for table in self._learned.counts.tables):
            answer = self.decide(objective)
            if answer.policy.rules and self._loop.remaining:
                trials = Rollouts(self._learned, answer.policy, self.measures(answer), counted=_TRIALS)
                with self._lazy.budget.share(LEARNING_SHARE):
                    trials.extend(_TRIALS, self._loop.remaining // 2)
                trials.record()
        return not any(table.faults for table in self._learned.counts.tables)
