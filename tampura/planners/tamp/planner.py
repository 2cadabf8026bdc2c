"""The planning half of TAMPURA (Curtis et al., 2024): learn a transition model, and solve it."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

from tampura.base.budget import Limit
from tampura.learning.assurance.rollouts import Rollouts
from tampura.learning.contingent import NoLearner
from tampura.learning.experience import LEARNING_SHARE, Experience, Learner
from tampura.learning.tunables import Tunables
from tampura.planners.interface import Model, Planner
from tampura.planners.status import Status
from tampura.planners.tamp.learned import Decision, decide
from tampura.planners.tamp.reasons import diagnose
from tampura.planners.tamp.stated import plan_exactly
from tampura.solvers.figures import Measures, measures_for
from tampura.solvers.goal_solver import Answer
from tampura.solvers.mdp.objective import ObjectiveName

Progress = Callable[[int], None]

_TRIALS = 30  # of a policy whose effects are all declared certain
_AT_LIMIT = {
    Limit.TIME: Status.TIMEOUT,
    Limit.MEMORY: Status.OUT_OF_MEMORY,
    Limit.INTERRUPT: Status.INTERRUPTED,
}


class PolicyPlanner(Planner):
    """A planner that makes a policy: a `learner_type` chooses the simulations, and a `decision` rule solves.

    With nothing to learn, it plans exactly. With `trusts_domain`, it also does so where there are controllers
    but no uncertain effects, and learns only once a controller has failed.
    """

    learner_type: ClassVar[type[Learner]]
    decision: ClassVar[Decision] = "lao"
    tunables: ClassVar[Tunables] = Tunables()

    def __init__(self, model: Model, *, trusts_domain: bool = False) -> None:
        super().__init__(model)
        self.learner: Learner | None = None
        self._bound, self._knowledge = model.bound, model.knowledge
        is_exact = self.decision == "lao" and not model.bound.has_unknown_probabilities
        self._trusts_domain = trusts_domain and is_exact
        self._is_acting = False
        self._exact_answers: dict[tuple[ObjectiveName, float], Answer] = {}

    def plan(self, progress: Progress | None = None, spent: int = 0) -> Answer:
        """Learn from the present start, with the simulations that are not `spent` yet, and decide."""
        self.learn(self.model.objective, self.model.settings.samples - spent, progress)
        return self.decide(self.model.objective, self.model.gamma)

    def learn(self, objective: ObjectiveName, samples: int, progress: Progress | None) -> None:
        """Algorithm 2: run the simulations that the learner asks for, and count their outcomes."""
        if not self._bound.is_learned and self.decision == "lao":
            return
        experience = self._knowledge.open_experience(self.tunables)
        experience.begin(samples, objective, progress, self._is_acting)
        if self._trusts_domain and self._is_as_declared(experience, objective):
            return
        if type(self.learner) is not (kind := self._learner_for(objective)):
            self.learner = kind(experience)
        assert self.learner is not None
        with self._bound.budget.share(LEARNING_SHARE):
            experience.serve(self.learner.learn(), pools_retries=self.learner.pools_retries)

    def decide(self, objective: ObjectiveName, gamma: float) -> Answer:
        """The best policy for the probabilities as they stand."""
        if self.learner and self._knowledge.experience:
            return decide(self.learner, self._knowledge.experience, self.decision, objective, gamma)
        if not self._trusts_domain or (objective, gamma) not in self._exact_answers:
            settings = replace(self.model.settings, gamma=gamma)
            self._exact_answers[objective, gamma] = plan_exactly(self._bound, objective, settings)
        return self._exact_answers[objective, gamma]

    def measures(self, answer: Answer) -> Measures:
        """The figures that describe the answer's policy."""
        discount = answer.discount.factor if answer.discount else 1.0
        return measures_for(self.model.problem, self.model.objective, self.model.gamma, discount)

    def verdict(self, answer: Answer) -> tuple[Status, list[str]]:
        """How planning ended, and the reasons if there is no policy."""
        is_exact = answer.is_optimal and self.learner is None
        limit = None if is_exact and answer.policy.reaches_goal() else self._bound.budget.reached
        if answer.policy.reaches_goal():
            return _AT_LIMIT[limit] if limit else Status.SOLVED, []
        if limit:
            return _AT_LIMIT[limit], ["Planning stopped before any way to the goal was found."]
        experience = self._knowledge.experience if self.learner else None
        is_proof, reasons = diagnose(self._bound, experience, is_exact)
        return Status.UNSOLVABLE if is_proof else Status.NOT_FOUND, reasons

    def _learner_for(self, objective: ObjectiveName) -> type[Learner]:
        return self.learner_type if self._bound.is_learned else NoLearner

    def _is_as_declared(self, experience: Experience, objective: ObjectiveName) -> bool:
        """Run the exact policy through the controllers, with half of the simulations at most."""
        if not any(table.faults for table in experience.counts.tables):
            answer = self.decide(objective, self.model.gamma)
            if answer.policy.rules and experience.remaining:
                trials = Rollouts(experience, answer.policy, self.measures(answer), counted=_TRIALS)
                with self._bound.budget.share(LEARNING_SHARE):
                    trials.extend(_TRIALS, experience.remaining // 2)
                trials.record()
        return not any(table.faults for table in experience.counts.tables)
