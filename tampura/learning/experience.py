"""The learning loop, and what it keeps: a learner asks for simulations, and their outcomes are counted."""

from collections import Counter
from collections.abc import Callable, Generator, Iterable, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass
from functools import partial
from typing import ClassVar, Protocol, TypeVar

from tampura.base.seeds import Use, generator
from tampura.grounding.atoms import State, mask_of
from tampura.grounding.task import Operator, Task
from tampura.language.model import ActionSchema
from tampura.learning.counts import OutcomeCounts
from tampura.learning.loaded import CountTest
from tampura.learning.pool import Pool
from tampura.learning.posterior import Posterior
from tampura.learning.tunables import Tunables
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.bound import BoundProblem
from tampura.simulation.simulator import Simulation
from tampura.solvers.mdp.objective import ObjectiveName
from tampura.solvers.mdp.space import Dynamics
from tampura.solvers.objectives import Costs
from tampura.solvers.search.searcher import SearchName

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


Job = tuple[Snapshot, Operator]
Returned = TypeVar("Returned")
Requests = Generator[Sequence[Job], list[Simulation], Returned]
"""A learner's side of the learning loop: it yields batches of jobs, and is sent their simulations."""


class Learner(Protocol):
    """Chooses what to simulate, and turns the counts into a transition model."""

    pools_retries: ClassVar[bool] = True
    """Whether a belief that an action leaves with the same atoms joins the pool."""

    def __init__(self, experience: "Experience") -> None: ...

    def learn(self) -> Requests[None]:
        """Ask for simulations until the budget is spent, or nothing is left to find out."""

    def estimate(self) -> Estimate:
        """The learned MDP."""


class Experience:
    """The outcome counts and the pool of beliefs, with the simulation budget of the present planning call."""

    def __init__(
        self,
        bound: BoundProblem,
        gamma: float,
        search: SearchName,
        objective: ObjectiveName,
        tunables: Tunables,
    ) -> None:
        self.tunables = tunables
        self.bound, self.gamma, self.search, self.objective = bound, gamma, search, objective
        self.rng = generator(bound.seed, Use.LEARNER)
        self.counts = OutcomeCounts(bound.simulator.hides_probabilities, bound.functions.controllers)
        self._posterior = Posterior(self.counts, bound.streams.numbers_in, tunables.shares_evidence)
        self.pool = Pool(self.rng, tunables.beliefs)
        self.queries: Counter[str] = Counter()
        """How many determinized plans each search was asked for."""
        self.discounts: dict[Operator, float] = {}
        """A discount for each operator, by which learners weigh time and cost as the objective does."""
        self.landmarks: list[State] = []
        """The states of a policy that was loaded."""
        self.value_by_simulations: dict[int, float] = {}
        """The learning curve: the value that the learner expected after so many simulations."""
        self.is_acting = False
        """Whether the planning call is for the next action alone, as an agent plans again after it."""
        self._task: Task | None = None
        self._reports: list[Simulation] = []
        self._first = self._samples = 0
        self._progress: Callable[[int], None] | None = None

    def begin(
        self, samples: int, objective: ObjectiveName, progress: Callable[[int], None] | None, is_acting: bool
    ) -> None:
        """Open a planning call. Its start beliefs replace what simulations guessed of their states."""
        self.is_acting = is_acting
        self._first, self._samples, self._progress = self.bound.simulator.count, samples, progress
        self.objective = objective
        self.discounts = Costs(self.bound.problem).discounts(objective, self.gamma, self.reindex())
        for snapshot, _ in self.bound.start_beliefs:
            self.pool.start_from(snapshot)
        if self.counts.loaded and not self.counts.loaded.is_tested:
            self.test_loaded(samples)

    def serve(self, requests: Requests[None], *, pools_retries: bool = True) -> None:
        """Run each batch of simulations that is asked for, count the outcomes, and pool the new beliefs.

        Without `pools_retries`, a belief whose atoms stayed as they were is left out of the pool.
        """
        with closing(requests), suppress(StopIteration):
            jobs = next(requests)
            while True:
                assert self._task is not None
                simulations = []
                for simulation in self.bound.simulator.run(self._task, jobs):
                    self._take_in(simulation, pools_retries)
                    simulations.append(simulation)
                jobs = requests.send(simulations)

    def test_loaded(self, samples: int) -> None:
        """Test any loaded counts against fresh simulations, and drop those that fail."""
        if self.counts.loaded and any(self.counts.has_loaded_counts(t.operator) for t in self.counts.tables):
            with self.bound.budget.share(LEARNING_SHARE):
                self.serve(CountTest(self, self.counts.loaded).run(samples))

    def drop_loaded(self, action: ActionSchema) -> float:
        """Drop an action's loaded simulations, and return their number."""
        dropped, self.landmarks = self.counts.drop_loaded(action), []
        task = self.reindex()
        self.counts.follow(task, partial(self.bound.abstraction.refresh, task=task))
        return dropped

    def forget(self, action: ActionSchema) -> None:
        """Drop an action's counts and reported conditions, and the beliefs that they came from."""
        self.counts.forget(action)
        self.bound.grounder.drop_conditions(action)
        self.empty_pool()

    def empty_pool(self) -> None:
        """Keep no belief but those of the start."""
        self.pool = Pool(self.rng, self.tunables.beliefs)
        for snapshot, _ in self.bound.start_beliefs:
            self.pool.start_from(snapshot)

    def refit(self) -> Posterior:
        """Bring the posterior up to date with the task and the counts, and return it."""
        self.reindex()
        self._posterior.update()
        return self._posterior

    def reindex(self) -> Task:
        """Bring the pool and the counts into line with what the streams have added, and return that task."""
        task = self.bound.ground()
        if task is not self._task:
            state_of = partial(self.bound.abstraction.refresh, task=task)
            self.pool.refile(state_of)
            while self._reports:
                start, operator, _, conditions = self._reports.pop(0)
                atoms = mask_of(a for a in operator.reported if task.atoms.facts[a] in conditions)
                self.counts.note_reported(atoms, state_of(start))
            self.counts.follow(task, state_of)
            self._task = task
            self.discounts = Costs(self.bound.problem).discounts(self.objective, self.gamma, task)
        return task

    @property
    def spent(self) -> int:
        """The simulations of this planning call."""
        return self.bound.simulator.count - self._first

    @property
    def remaining(self) -> int:
        return 0 if self.bound.budget.exhausted() else self._samples - self.spent

    def expect(self, value: float) -> None:
        """Note a point of the learning curve."""
        self.value_by_simulations[self.bound.simulator.count] = value

    def is_simulated(self, operator: Operator) -> bool:
        return self.bound.simulator.is_simulated(operator.action)

    def simulate(self, jobs: Sequence[tuple[list[State], Operator]]) -> Requests[list[Simulation]]:
        """Ask to run each operator once, from a belief in one of its states, as far as the budget goes."""
        return (yield self.affordable((self.pool.draw(states), operator) for states, operator in jobs))

    def affordable(self, jobs: Iterable[Job]) -> list[Job]:
        """The first jobs, as far as the budget goes."""
        affordable, remaining = [], self.remaining
        for job in jobs:
            if (remaining := remaining - self.is_simulated(job[1])) < 0:
                break
            affordable.append(job)
        return affordable

    def _take_in(self, simulation: Simulation, pools_retries: bool) -> None:
        self.counts.record(simulation)
        for transition in simulation.transitions:
            if transition.end and (pools_retries or transition.end.state != simulation.start.state):
                self.pool.add(transition.end)
        if self.is_simulated(simulation.operator):
            self.bound.streams.visit(simulation.operator.arguments)
            if self._progress:
                self._progress(self.spent)
        if self.bound.grounder.add_conditions(simulation.operator, simulation.conditions):
            self._reports.append(simulation)
