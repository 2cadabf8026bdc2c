"""The learning loop: a learner asks for simulations, and their outcomes are counted."""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from typing import ClassVar, Protocol, TypeVar

from tampura.grounding.atoms import State
from tampura.grounding.task import Operator, Task
from tampura.learning.learned import LearnedModel
from tampura.learning.loaded import CountTest
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.simulator import Simulation
from tampura.solvers.mdp.objective import ObjectiveName
from tampura.solvers.mdp.space import Dynamics
from tampura.solvers.objectives import Costs
from tampura.solvers.search.searcher import Searcher, SearchName

LEARNING_SHARE = 0.85
"""The share of the time limit that simulations may take before the policy is made."""


@dataclass(frozen=True)
class Estimate:
    """A learned MDP, and where a solver that cannot cover all of it should look."""

    dynamics: Dynamics
    states: Sequence[State] = ()
    operators: Callable[[State], Iterable[Operator]] | None = None
    """The operators that are worth a look in each of the `states`, if the learner has planned over those."""
    task: Task | None = None
    """The part of the task that the learner has planned over."""
    best: Callable[[State], Iterable[Operator]] | None = None
    """Of the `operators`, those of the best policy, if the learner has chosen it already."""


Job = tuple[Snapshot, Operator]
Returned = TypeVar("Returned")
Requests = Generator[Sequence[Job], list[Simulation], Returned]
"""A learner's side of the learning loop: it yields batches of jobs, and is sent their simulations."""


class Learner(Protocol):
    """Chooses what to simulate, and turns the counts into a transition model."""

    pools_retries: ClassVar[bool] = True
    """Whether a belief that an action leaves with the same atoms joins the pool."""

    def __init__(self, learned: LearnedModel, loop: "LearningLoop") -> None: ...

    def learn(self) -> Requests[None]:
        """Ask for simulations until the budget is spent, or nothing is left to find out."""

    def estimate(self) -> Estimate:
        """The learned MDP."""


@dataclass
class LearningLog:
    """What a run reports of its learning."""

    searches: Counter[str] = field(default_factory=lambda: Counter({"builtin": 0, "fast-downward": 0}))
    """How many determinized plans each search was asked for."""
    curve: dict[int, float] = field(default_factory=dict)
    """The learning curve: the value that the learner expected after so many simulations."""


class LearningLoop:
    """Serves a learner in one planning call after another, each with its objective and its simulations."""

    def __init__(
        self,
        learned: LearnedModel,
        objective: ObjectiveName,
        gamma: float,
        search: SearchName,
        log: LearningLog,
    ) -> None:
        self.objective, self.gamma, self.search, self.log = objective, gamma, search, log
        self.is_acting = False
        """Whether the planning call is for the next action alone, as an agent plans again after it."""
        self.guide: Callable[[Snapshot], Operator | None] | None = None
        """A user's policy, to start from."""
        self.seeds: dict[tuple[State, Operator], None] = {}
        """Steps that belong in every envelope."""
        self._learned, self._simulator, self.budget = learned, learned.simulator, learned.lazy.budget
        self._first = self._samples = 0
        self._progress: Callable[[int], None] | None = None
        self._discounts: dict[tuple[ObjectiveName, Task], dict[Operator, float]] = {}

    def begin(
        self, samples: int, objective: ObjectiveName, progress: Callable[[int], None] | None, is_acting: bool
    ) -> None:
        """Open a planning call. Its start beliefs replace what simulations guessed of their states."""
        learned, self.objective, self.is_acting = self._learned, objective, is_acting
        self._first, self._samples, self._progress = self._simulator.count, samples, progress
        learned.reindex()
        for snapshot, _ in learned.lazy.start_beliefs:
            learned.pool.start_from(snapshot)
        if learned.counts.loaded and not learned.counts.loaded.is_tested:
            self.test_loaded(samples)

    def serve(self, requests: Requests[None], *, pools_retries: bool = True) -> None:
        """Run each batch of simulations that is asked for, and record them in the learned model."""
        with closing(requests), suppress(StopIteration):
            jobs = next(requests)
            while True:
                task, simulations = self._learned.counts.task, []
                assert task is not None
                for simulation in self._simulator.run(task, jobs if self._pass_tests(jobs) else []):
                    self._learned.record(simulation, pools_retries)
                    simulations.append(simulation)
                    if self._progress and self._learned.is_simulated(simulation.operator):
                        self._progress(self.spent)
                    if simulation.operator.action.name in self._simulator.searches and not self.remaining:
                        break  # a search counts as several simulations, so a batch may cost more than planned
                jobs = requests.send(simulations)

    def _pass_tests(self, jobs: Sequence[Job]) -> bool:
        """Run any tests with `:fluents` in the jobs' states. If one fails, the learner must plan again."""
        lazy = self._learned.lazy
        steps = [(start.state, operator) for start, operator in jobs if lazy.problem.domain.fluents]
        if steps and lazy.confirm(steps):
            lazy.ground()
        return all(operator.precondition.holds(state) for state, operator in steps)

    def test_loaded(self, samples: int) -> None:
        """Test any loaded counts against fresh simulations, and drop those that fail."""
        counts = self._learned.counts
        if counts.loaded and any(counts.has_loaded_counts(table.operator) for table in counts.tables):
            with self.budget.share(LEARNING_SHARE):
                self.serve(CountTest(self._learned, counts.loaded).run(samples))

    @property
    def replans(self) -> bool:
        """Whether a state without a rule does no harm, as an agent plans there, and accepts some risk."""
        return self.is_acting and self.objective == "cost" and bool(self._learned.lazy.problem.dead_end_cost)

    @property
    def spent(self) -> int:
        """The simulations of this planning call."""
        return self._simulator.count - self._first

    @property
    def remaining(self) -> int:
        return 0 if self.budget.exhausted() else max(0, self._samples - self.spent)

    def discounts(self) -> dict[Operator, float]:
        """A discount for each operator, by which learners weigh time and cost as the objective does."""
        if (key := (self.objective, task := self._learned.reindex())) not in self._discounts:
            self._discounts = {key: Costs(task.problem).discounts(self.objective, self.gamma, task)}
        return self._discounts[key]

    def searcher(self, task: Task) -> Searcher:
        """A classical planner for a determinization, whose queries are logged."""
        return Searcher(task, self.search, self.budget, self.log.searches)

    def expect(self, value: float) -> None:
        """Note a point of the learning curve."""
        self.log.curve[self._simulator.count] = value

    def simulate(self, jobs: Sequence[tuple[list[State], Operator]]) -> Requests[list[Simulation]]:
        """Ask to run each operator once, from a belief in one of its states, as far as the budget goes."""
        return (
            yield self.affordable((self._learned.pool.draw(states), operator) for states, operator in jobs)
        )

    def affordable(self, jobs: Iterable[Job]) -> list[Job]:
        """The first jobs, as far as the budget goes."""
        affordable, remaining = [], self.remaining
        for job in jobs:
            if (remaining := remaining - self._learned.is_simulated(job[1])) < 0:
                break
            affordable.append(job)
        return affordable
