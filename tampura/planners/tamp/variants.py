"""TAMPURA, and the baselines of its paper's Table I: each a learner with a decision rule."""

from tampura.learning.contingent import NoLearner
from tampura.learning.default import DefaultLearner
from tampura.learning.greedy import GreedyLearner
from tampura.learning.loop import Learner
from tampura.learning.paper import PaperLearner
from tampura.learning.wandering import WanderingLearner
from tampura.planners.tamp.replanner import Replanner
from tampura.solvers.mdp.objective import ObjectiveName
from tampura.solvers.objectives import earns_reward
from tampura.solvers.reward_solver import needs_own_solver


class Tampura(Replanner):
    """The default learner with LAO*. It rehearses each rule from the real belief before it follows it."""

    learner_type, rehearses = DefaultLearner, True

    def _learner_for(self, objective: ObjectiveName) -> type[Learner]:
        """Where rewards may lie anywhere, it wanders."""
        if objective == "reward" and self._simulator.is_needed:
            problem, task = self.model.problem, self._lazy.ground()
            only_goal_pays = problem.has_goal and problem.goal_reward > 0 and not earns_reward(task)
            if needs_own_solver(task) and not only_goal_pays:
                return WanderingLearner
        return super()._learner_for(objective)


class BayesLAO(Replanner):
    """Bayes-optimistic learning, with LAO*."""

    learner_type, decision = PaperLearner, "lao"


class BayesMLO(Replanner):
    """Bayes-optimistic learning, with most-likely-outcome plans."""

    learner_type, decision = PaperLearner, "mlo"


class BayesWAO(Replanner):
    """Bayes-optimistic learning, with weighted all-outcomes plans."""

    learner_type, decision = PaperLearner, "wao"


class GreedyLAO(Replanner):
    """ε-greedy learning, with LAO*."""

    learner_type, decision = GreedyLearner, "lao"


class GreedyMLO(Replanner):
    """ε-greedy learning, with most-likely-outcome plans."""

    learner_type, decision = GreedyLearner, "mlo"


class GreedyWAO(Replanner):
    """ε-greedy learning, with weighted all-outcomes plans."""

    learner_type, decision = GreedyLearner, "wao"


class ContingentLAO(Replanner):
    """No learning, with LAO*."""

    learner_type, decision = NoLearner, "lao"


class ContingentMLO(Replanner):
    """No learning, with most-likely-outcome plans."""

    learner_type, decision = NoLearner, "mlo"


class ContingentWAO(Replanner):
    """No learning, with weighted all-outcomes plans."""

    learner_type, decision = NoLearner, "wao"
