"""What a run knows beyond its domain: the model that it has learned, and one that it has loaded."""

from dataclasses import replace
from pathlib import Path

from tampura.base.errors import Mistake
from tampura.language.logs import Logs
from tampura.learning.learned import LearnedModel
from tampura.learning.logged import LogReader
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
        self, lazy: LazyTask, simulator: Simulator, sources: Sources, gamma: float, load: Path | Work | None
    ) -> None:
        self.learned: LearnedModel | None = None
        self.log = LearningLog()
        self.saved_policy: PartialPolicy | None = None
        self.saved_figures: Estimates | None = None
        self._lazy, self._simulator, self._sources, self._gamma = lazy, simulator, sources, gamma
        self._loader = prepare(load, lazy, sources) if load else None
        self._logs = self._loader.logs if self._loader else []
        self.remarks: list[Mistake] = []
        """On the rows of logs."""

    @property
    def warnings(self) -> list[str]:
        """Of what loading has dropped, and of the rows of logs that could not be used."""
        return [*(self._loader.warnings if self._loader else ()), *map(str, self.remarks)]

    def open(self, tunables: Tunables) -> LearnedModel:
        """The run's learned model, which is made on the first call."""
        self.learned = self.learned or LearnedModel(self._lazy, self._simulator, tunables)
        return self.learned

    def restore(self) -> None:
        """Put the loaded model's samples, counts and policy in place."""
        if self._loader:
            learned = self.open(Tunables()) if self._simulator.is_needed else None
            self.saved_policy = self._loader.restore(self._simulator, learned, self._gamma)
            self.saved_figures = self._loader.figures(self._gamma)

    def count(self, logs: Logs) -> list[str]:
        """Add the logs' rows to the real outcomes, which outdates a loaded policy. Returns the warnings."""
        reader = LogReader(self._lazy, self._simulator, self._logs)
        for source, change, times in [real for log in logs.logs for real in reader.outcomes(log)]:
            learned, self.saved_policy = self.open(Tunables()), None
            learned.reindex()
            learned.reality.add(source, change, times)
            if learned.counts.loaded:
                learned.counts.loaded.is_refuted = True
        self.remarks += reader.warnings
        return list(map(str, reader.warnings))

    def release_beliefs(self) -> None:
        """Let go of all but the start beliefs, once learning is over."""
        if self.learned:
            self.learned.empty_pool()
            self.learned.counts.release_beliefs()

    def to_save(self, policy: PartialPolicy, figures: Estimates | None = None) -> Work:
        """The counts with this policy and its rollouts' figures. An empty policy leaves the loaded one."""
        policy = policy if policy.rules else self.saved_policy or policy
        figures = figures or (self.saved_figures if policy is self.saved_policy else None)
        work = Work.of(
            self._lazy, self._sources, self._simulator.position, self.learned, policy, figures, self._gamma
        )
        is_partial = bool(self._loader and not self._loader.is_done)
        return replace(work, logs=list(self._logs), is_partial=is_partial)
