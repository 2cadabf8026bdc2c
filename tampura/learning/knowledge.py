"""What a run knows beyond its domain: the model that it has learned, and one that it has loaded."""

from dataclasses import replace
from pathlib import Path

from tampura.learning.learned import LearnedModel
from tampura.learning.loop import LearningLog
from tampura.learning.saving.reading import prepare
from tampura.learning.saving.writing import Work
from tampura.learning.tunables import Tunables
from tampura.simulation.lazy import LazyTask
from tampura.simulation.simulator import Simulator
from tampura.simulation.sources import Sources
from tampura.solvers.figures import Estimates
from tampura.solvers.mdp.policy import PartialPolicy


class Knowledge:
    """The learned and loaded state of one run. It outlives each planning call.

    `learned` is None until something is learned or loaded.
    """

    def __init__(
        self, lazy: LazyTask, simulator: Simulator, sources: Sources, gamma: float, load: Path | None
    ) -> None:
        self.learned: LearnedModel | None = None
        self.log = LearningLog()
        self.saved_policy: PartialPolicy | None = None
        self.saved_figures: Estimates | None = None
        self._lazy, self._simulator, self._sources, self._gamma = lazy, simulator, sources, gamma
        self._loader = prepare(load, lazy, sources) if load else None

    @property
    def warnings(self) -> list[str]:
        """Of what loading has dropped."""
        return self._loader.warnings if self._loader else []

    def open(self, tunables: Tunables) -> LearnedModel:
        """The run's learned model, which is made on the first call."""
        self.learned = self.learned or LearnedModel(self._lazy, self._simulator, tunables)
        return self.learned

    def restore(self) -> None:
        """Put the loaded model's samples, counts and policy in place."""
        if self._loader:
            counts = self.open(Tunables()).counts if self._simulator.is_needed else None
            self.saved_policy = self._loader.restore(self._simulator, counts, self._gamma)
            self.saved_figures = self._loader.figures(self._gamma)

    def to_save(self, policy: PartialPolicy, figures: Estimates | None = None) -> Work:
        """The counts with this policy and its rollouts' figures. An empty policy leaves the loaded one."""
        counts = self.learned.counts if self.learned else None
        policy = policy if policy.rules else self.saved_policy or policy
        figures = figures or (self.saved_figures if policy is self.saved_policy else None)
        work = Work.of(
            self._lazy, self._sources, self._simulator.position, counts, policy, figures, self._gamma
        )
        return replace(work, is_partial=bool(self._loader and not self._loader.is_done))
