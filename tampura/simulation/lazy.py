"""The ground task under lazy stream evaluation, as in PDDLStream: plan, evaluate the streams, plan again."""

from collections.abc import Callable, Iterable
from typing import Any, TypeVar

from numpy.random import Generator

from tampura.base.budget import Budget
from tampura.base.seeds import Use, generator
from tampura.grounding.atoms import State
from tampura.grounding.grounder import Grounder
from tampura.grounding.task import Operator, Task
from tampura.language.model import Problem
from tampura.simulation.abstraction import Abstraction, Snapshot
from tampura.simulation.discovery import LoadedBindings
from tampura.simulation.matching import match
from tampura.simulation.objects import Objects
from tampura.simulation.streams import Streams

_LEAST_STREAM_ATTEMPTS = 1000

Plan = TypeVar("Plan")


class LazyTask:
    """A ground task that grows as its streams give results, with the beliefs that planning starts from.

    Making one checks the bindings against the domain. `begin` runs the first of them.
    """

    def __init__(
        self, problem: Problem, found: LoadedBindings, budget: Budget, seed: int, samples: int
    ) -> None:
        self.problem, self.budget, self.seed = problem, budget, seed
        self.functions = match(problem.domain, found)
        self.objects = Objects(problem)
        self._rng = generator(seed, Use.BELIEF)
        self._belief: Any = None
        # A fact that a stream certifies, and that no action changes, is known without its test.
        settled = problem.domain.certified - problem.domain.changing
        tests = {name: test for name, test in self.functions.tests.items() if name not in settled}
        self.abstraction = Abstraction(tests, self.objects, self._rng)
        self.grounder = Grounder(
            problem,
            budget,
            tests.keys(),
            lambda fact: self.abstraction.holds(self._belief, fact),
            lambda stream, inputs: self.streams.discover(stream, inputs),
        )
        self.streams: Streams = Streams(
            self.grounder,
            self.objects,
            self.functions.streams,
            found.stream_map,
            lambda: self._belief,
            budget,
            seed,
            max(samples, _LEAST_STREAM_ATTEMPTS),
        )
        self.start_beliefs: list[tuple[Snapshot, float]] = []
        self._task: Task | None = None

    def begin(self, belief: Any = None) -> None:
        """Start from the given belief, or else the bindings' own."""
        self._belief = self._initial_belief(self._rng) if belief is None else belief
        starts = self.grounder.stated_starts()
        self.start_beliefs = [
            (Snapshot(self._belief, state), probability) for state, probability in starts.items()
        ]

    def _initial_belief(self, rng: Generator) -> Any:
        if (prior := self.functions.initial_belief) is None:
            return None
        with self.budget.interruptible():
            return prior([self.problem], lambda: self.problem.name, rng=lambda: rng)

    def redrawn(self, start: Snapshot, rng: Generator) -> Snapshot:
        """The start with fresh particles from the prior, so that rollouts do not share one sample's error."""
        if not self.functions.particles:
            return start
        belief = self._initial_belief(rng)
        differs = (self.abstraction.read(belief) ^ start.state) & self.abstraction.tested
        return start if differs else self.abstraction.snapshot(belief, start.state)

    def restart(self, snapshot: Snapshot) -> None:
        """Plan from here next, with fresh budgets."""
        self.start_beliefs = [(snapshot, 1.0)]
        self.budget.restart()
        self.streams.renew()

    def adopt(self, belief: Any) -> Task:
        """Take a belief as the present one. The task gains the operators that only it allows."""
        self._belief = belief
        self.grounder.read_again()
        return self.ground()

    def ground(self) -> Task:
        """Ground whatever the streams have added, and return the task: the same one if nothing is new."""
        task = self.grounder.task()
        if task is not self._task:
            self.abstraction.extend(task, self.streams.delivered, self.grounder.fluent)
            for snapshot, _ in self.start_beliefs:
                self.abstraction.refresh(snapshot, task)
            self._task = task
        return task

    def refresh(self, snapshot: Snapshot) -> State:
        """Ground, and bring the snapshot up to date with any new atoms. Returns its state."""
        return self.abstraction.refresh(snapshot, self.ground())

    def start_states(self) -> dict[State, float]:
        """The states to plan from, with their probabilities."""
        self.ground()
        starts: dict[State, float] = {}
        for snapshot, probability in self.start_beliefs:
            starts[snapshot.state] = starts.get(snapshot.state, 0.0) + probability
        return starts


def plan_lazily(
    lazy: LazyTask,
    plan: Callable[[], Plan],
    operators_of: Callable[[Plan], Iterable[Operator] | None],
    *,
    raises_level: bool = True,
) -> tuple[Plan, bool]:
    """Plan until the plan needs no optimistic object. Returns the last one, and False if it still does.

    `operators_of` gives None if no plan was found. With `raises_level`, the streams then offer more.
    """
    while True:
        operators = operators_of(planned := plan())
        if operators is None:
            if not raises_level or lazy.budget.exhausted() or not lazy.streams.raise_level():
                return planned, True
        elif not (optimistic := lazy.ground().assumptions(operators)):
            return planned, True
        elif not lazy.streams.evaluate(optimistic):
            return planned, False


def meets_goal(lazy: LazyTask, snapshot: Snapshot) -> bool:
    """Whether the goal holds in a belief. Any streams that this depends on are evaluated first."""
    while (task := lazy.ground()).goal.holds(lazy.abstraction.refresh(snapshot, task)):
        if not (optimistic := task.assumptions(())):
            return True
        if not lazy.streams.evaluate(optimistic):
            break
    return False
