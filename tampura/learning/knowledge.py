"""What a run knows beyond its domain: the counts that it has gathered, and a model that it has loaded."""

from dataclasses import replace
from pathlib import Path

from tampura.learning.experience import Experience
from tampura.learning.saving.reading import prepare
from tampura.learning.saving.writing import Work
from tampura.learning.tunables import Tunables
from tampura.simulation.bound import BoundProblem
from tampura.solvers.figures import Estimates
from tampura.solvers.mdp.objective import ObjectiveName
from tampura.solvers.mdp.policy import PartialPolicy
from tampura.solvers.search.searcher import SearchName


class Knowledge:
    """The learned and loaded state of one run. It outlives each planning call.

    `experience` is None until something is learned or loaded.
    """

    def __init__(
        self,
        bound: BoundProblem,
        objective: ObjectiveName,
        gamma: float,
        search: SearchName,
        load: Path | None,
    ) -> None:
        self.experience: Experience | None = None
        self.saved_policy: PartialPolicy | None = None
        self.saved_figures: Estimates | None = None
        self._bound, self._objective, self._gamma, self._search = bound, objective, gamma, search
        self._loader = prepare(load, bound) if load else None

    @property
    def warnings(self) -> list[str]:
        """Of what loading has dropped."""
        return self._loader.warnings if self._loader else []

    @property
    def learning_curve(self) -> list[tuple[int, float]]:
        """The value that the learner expected, after so many simulations."""
        return list(self.experience.value_by_simulations.items()) if self.experience else []

    @property
    def searches(self) -> dict[str, int]:
        """How many determinized plans each search has been asked for."""
        return {
            name: self.experience.queries[name] if self.experience else 0
            for name in ("builtin", "fast-downward")
        }

    def open_experience(self, tunables: Tunables | None = None) -> Experience:
        """The run's experience, which is made on the first call."""
        self.experience = self.experience or Experience(
            self._bound, self._gamma, self._search, self._objective, tunables or Tunables()
        )
        return self.experience

    def restore(self) -> None:
        """Put the loaded model's samples, counts and policy in place."""
        if self._loader:
            counts = self.open_experience().counts if self._bound.is_learned else None
            self.saved_policy = self._loader.restore(counts, self._gamma)
            self.saved_figures = self._loader.figures(self._gamma)
            if self.experience and self.saved_policy:
                self.experience.landmarks = [rule.state for rule in self.saved_policy.rules]

    def to_save(self, policy: PartialPolicy, figures: Estimates | None = None) -> Work:
        """The counts with this policy and its rollouts' figures. An empty policy leaves the loaded one."""
        counts = self.experience.counts if self.experience else None
        policy = policy if policy.rules else self.saved_policy or policy
        figures = figures or (self.saved_figures if policy is self.saved_policy else None)
        work = Work.of(self._bound, counts, policy, figures, self._gamma)
        return replace(work, is_partial=bool(self._loader and not self._loader.is_done))
