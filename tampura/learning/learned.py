"""What is known of a problem: simulated and real outcomes, their posterior, and the beliefs reached."""

from functools import partial

from tampura.base.errors import counted
from tampura.base.seeds import Use, generator
from tampura.grounding.atoms import mask_of
from tampura.grounding.task import Operator, Task
from tampura.language.model import ActionSchema
from tampura.learning.counts import OutcomeCounts, Table
from tampura.learning.pool import Pool
from tampura.learning.posterior import Posterior
from tampura.learning.reality import Reality
from tampura.learning.tunables import Tunables
from tampura.simulation.lazy import LazyTask
from tampura.simulation.simulator import Simulation, Simulator


class LearnedModel:
    """The transition model that a run has learned of a simulator, kept in step with a task that grows."""

    def __init__(self, lazy: LazyTask, simulator: Simulator, tunables: Tunables) -> None:
        self.lazy, self.simulator, self.tunables = lazy, simulator, tunables
        self.rng = generator(lazy.seed, Use.LEARNER)
        self.counts = OutcomeCounts(
            simulator.hides_probabilities, simulator.controllers, lazy.functions.unsimulated
        )
        self.reality = Reality(self.counts)
        self.pool = Pool(self.rng, tunables.beliefs)
        self._posterior = Posterior(
            self.counts, self.reality, lazy.streams.numbers_in, tunables.shares_evidence
        )
        self._task: Task | None = None
        self._reports: list[Simulation] = []

    def is_simulated(self, operator: Operator) -> bool:
        return self.simulator.is_simulated(operator.action)

    def is_learned(self, operator: Operator) -> bool:
        """Whether counts, simulated or real, bear on what the operator does."""
        return self.is_simulated(operator) or self.counts.has_no_simulator(operator)

    def is_overruled(self, table: Table, *, surely: bool = False) -> bool:
        """Whether the table's probabilities rest on real outcomes, so that its simulations say little."""
        if self.reality.outcomes:
            self.refit()
        return self.reality.overrules(table, surely=surely)

    def evidence(self, table: Table) -> Table | None:
        """The counts to show for a table's probabilities. None if those are simply as stated."""
        shown = self.reality.shown(table)
        return shown if self.is_learned(table.operator) and (table.stated is None or shown.faults) else None

    def record(self, simulation: Simulation, pools_retries: bool) -> None:
        """Count a simulation, and pool its beliefs: without `pools_retries`, only those with other atoms."""
        if not self.counts.has_no_simulator(simulation.operator):
            self.counts.record(simulation)
        for transition in simulation.transitions:
            if transition.end and (pools_retries or transition.end.state != simulation.start.state):
                self.pool.add(transition.end)
        if self.is_simulated(simulation.operator):
            self.lazy.streams.visit(simulation.operator.arguments)
        self.note_conditions(simulation)

    def note_conditions(self, simulation: Simulation) -> None:
        """Make the operator's tables depend on the atoms that its controller has reported."""
        if self.lazy.grounder.add_conditions(simulation.operator, simulation.conditions):
            self._reports.append(simulation)

    def drop_loaded(self, action: ActionSchema) -> float:
        """Drop an action's loaded simulations, and return their number."""
        dropped, task = self.counts.drop_loaded(action), self.reindex()
        self.counts.follow(task, partial(self.lazy.abstraction.refresh, task=task))
        return dropped

    def forget(self, action: ActionSchema) -> None:
        """Drop an action's counts and reported conditions, and the beliefs that they came from."""
        self.counts.forget(action)
        self.lazy.grounder.drop_conditions(action)
        self.empty_pool()

    def empty_pool(self) -> None:
        """Keep no belief but those of the start."""
        self.pool = Pool(self.rng, self.tunables.beliefs)
        for snapshot, _ in self.lazy.start_beliefs:
            self.pool.start_from(snapshot)

    def refit(self) -> Posterior:
        """Bring the posterior up to date with the task and the counts, and return it."""
        self.reindex()
        while refuted := self._posterior.update():
            for action in refuted:
                count = counted(self.counts.drop_borrowed(action), "count")
                if loaded := self.counts.loaded:
                    loaded.note_dropped(
                        f"a prior of {count}, as fresh simulations contradict it: {action.name}"
                    )
        return self._posterior

    def reindex(self) -> Task:
        """Bring the pool and the counts into line with what the streams have added, and return that task."""
        task = self.lazy.ground()
        if task is not self._task:
            state_of = partial(self.lazy.abstraction.refresh, task=task)
            self.pool.refile(state_of)
            while self._reports:
                start, operator, _, conditions = self._reports.pop(0)
                atoms = mask_of(a for a in operator.reported if task.atoms.facts[a] in conditions)
                self.counts.note_reported(atoms, state_of(start))
            self.counts.follow(task, state_of)
            self._task = task
        return task
