"""Run controllers, and hold what they do against what their operators declare."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from tampura.base.errors import BindingError, InputError, Mistake, counted
from tampura.base.parallel.workers import Lost, Workers
from tampura.base.seeds import Use, generator
from tampura.grounding.atoms import Fact, State, mask_of
from tampura.grounding.formulas import NO_CHANGE, Change
from tampura.grounding.outcomes import declared_outcomes
from tampura.grounding.task import Operator, Task
from tampura.language.model import ActionSchema
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.bindings import Outcome
from tampura.simulation.calls import brief
from tampura.simulation.controlling import Control, Failure, Job, Unchanged, exchanged
from tampura.simulation.lazy import LazyTask
from tampura.simulation.particles import Ending


class Transition(NamedTuple):
    """One result of a simulation. `end` is None if it failed, or if the declaration forbids it."""

    change: Change
    end: Snapshot | None
    weight: float


class Simulation(NamedTuple):
    """One run of an operator from a belief: its weighted outcomes, and the conditions that it reported."""

    start: Snapshot
    operator: Operator
    transitions: list[Transition]
    conditions: list[Fact]

    def without_beliefs(self) -> "Simulation":
        """A copy that keeps no belief alive, for counting it later."""
        ends = [one._replace(end=one.end and replace(one.end).release()) for one in self.transitions]
        return self._replace(start=replace(self.start).release(), transitions=ends)


@dataclass(slots=True)
class Tally:
    """The simulations of a run and their time, whichever simulator ran them."""

    count: int = 0
    seconds: float = 0.0


class Simulator:
    """The belief simulator.

    With `hides_probabilities`, stated outcomes are drawn, and count as simulated. A simulation that takes
    longer than `timeout` seconds counts as a failure.
    """

    def __init__(
        self,
        lazy: LazyTask,
        hides_probabilities: bool = False,
        timeout: float | None = None,
        errors_as_failures: bool = False,
    ) -> None:
        self.hides_probabilities, self.timeout = hides_probabilities, timeout
        self.errors_as_failures, self.controllers = errors_as_failures, lazy.functions.controllers
        self.tally = Tally()
        self.has_unknown_probabilities = any(
            action.is_uncertain or (hides_probabilities and action.states_probabilities)
            for action in lazy.problem.domain.actions
        )
        self.is_needed = self.has_unknown_probabilities or bool(
            self.controllers or lazy.functions.unsimulated
        )
        """Whether a policy for the problem rests on simulations."""
        self._abstraction, self._objects = lazy.abstraction, lazy.objects
        self._budget, self._seed, self._unsimulated = lazy.budget, lazy.seed, lazy.functions.unsimulated
        self._misled: dict[str, Mistake] = {}
        self._control, self._skipped = Control(self.controllers, timeout), 0
        self.workers: Workers | None = None
        self.searches: Mapping[str, Callable[[Snapshot, Operator, np.random.Generator], Outcome]] = {}
        """The controllers that are planners. They keep work between runs, so they stay in this process."""
        self._faults: dict[tuple[int, str], tuple[Operator, str, str]] = {}
        self._fault_counts, self._runs = Counter[tuple[int, str]](), Counter[int]()

    @property
    def count(self) -> int:
        """The simulations so far."""
        return self.tally.count

    @property
    def position(self) -> int:
        """The number of the next simulation, from which its random numbers follow."""
        return self._skipped + self.tally.count

    def skip(self, count: int) -> None:
        """Pass over the random numbers of so many simulations, as those are behind loaded counts."""
        self._skipped = count

    @contextmanager
    def using(self, workers: Workers | None) -> Iterator[None]:
        """Run the controllers on these workers, for the length of the block."""
        self.workers = workers
        try:
            yield
        finally:
            self.workers = None

    def is_simulated(self, action: ActionSchema) -> bool:
        """Whether taking the action costs a simulation. If not, the domain says all that it does."""
        return action.name in self.controllers or (self.hides_probabilities and action.states_probabilities)

    def run(
        self, task: Task, jobs: Sequence[tuple[Snapshot, Operator]], seed: int | None = None
    ) -> Iterator[Simulation]:
        """Simulate each operator from its belief. Where the jobs run has no bearing on the results."""
        first = (self._seed, Use.SIMULATIONS, self.position) if seed is None else (seed,)
        calls = [
            Job(operator.action.name, start.belief, self._objects.of(operator.arguments), (*first, number))
            for number, (start, operator) in enumerate(jobs)
        ]
        controlled = [
            call for call in calls if call.action in self.controllers and call.action not in self.searches
        ]
        with ExitStack() as cleanup:
            results: Iterator[Any] = map(self._control, controlled)
            if self.workers:
                remote = self.workers.map(self._control, controlled, singly=self.timeout is not None)
                results = cleanup.enter_context(closing(remote))
            for (start, operator), call in zip(jobs, calls, strict=True):
                started = time.perf_counter()
                try:
                    with self._budget.interruptible():
                        if call.action in self.searches:
                            returned = self._search(start, operator, call.seeds)
                        else:
                            returned = (
                                next(results) if call.action in self.controllers else Outcome(start.belief)
                            )
                        simulation = self._simulation(task, start, operator, returned, call.seeds)
                finally:
                    self.tally.seconds += time.perf_counter() - started
                self.tally.count += self.is_simulated(operator.action)
                yield simulation

    def _search(self, start: Snapshot, operator: Operator, seeds: tuple[int, ...]) -> Outcome | Failure:
        try:
            return self.searches[operator.action.name](start, operator, generator(*seeds))
        except BindingError as error:
            if not self.errors_as_failures:
                raise
            return Failure.of(error.__cause__ or error)

    def real_transition(self, task: Task, start: Snapshot, operator: Operator, end: Snapshot) -> Transition:
        """What really happened, held against the declaration as a simulation is."""
        self._runs[id(operator.action)] += 1
        changes = operator.effect.distribution(start.state).probabilities
        change = next((c for c in changes if task.apply(start.state, c) == end.state), next(iter(changes)))
        return self._transition(task, start, operator, change, end.belief, end.state, 1.0)

    def warnings(self) -> list[Mistake]:
        """One for each way in which an action failed, broke its declaration, or got an outdated belief."""
        return list(self._misled.values()) + [
            Mistake(
                f"{operator} {fault}",
                operator.action.position,
                f"The like happened in {self._fault_counts[key]:,} of the action's "
                f"{counted(self._runs[key[0]], 'try', 'tries')}, which count as failures. {advice}".strip(),
                "warning",
            )
            for key, (operator, fault, advice) in self._faults.items()
        ]

    def _simulation(
        self, task: Task, start: Snapshot, operator: Operator, returned: Any, seeds: tuple[int, ...]
    ) -> Simulation:
        self._runs[id(operator.action)] += 1
        if operator.action.name in self._unsimulated:
            return self._declared(task, start, operator)
        returned = exchanged(returned, Unchanged, start.belief)
        if isinstance(returned, Lost):
            returned = Failure(
                "hung or crashed its worker" if self.timeout else "crashed its worker",
                is_hang=bool(self.timeout),
            )
        if isinstance(returned, Failure):
            if not (returned.is_hang or self.errors_as_failures):
                controller = self.controllers[operator.action.name]
                raise controller.failure(
                    self._describe(operator), returned.fault, returned.traceback
                ) from returned.error
            self._note(operator, returned.fault.partition(":")[0], returned.fault, "")
            return Simulation(start, operator, [Transition(NO_CHANGE, None, 1.0)], [])
        probabilities = operator.effect.distribution(start.state).probabilities
        if self.hides_probabilities and len(probabilities) > 1:
            drawn = np.searchsorted(
                np.cumsum(list(probabilities.values()))[:-1], generator(*seeds, 0).random()
            )
            probabilities = {list(probabilities)[drawn]: 1.0}
        transitions, conditions = [], []
        for outcome in self.outcomes(operator, start.belief, returned):
            has_run = operator.action.name in self.controllers
            observed = self._abstraction.read(outcome.belief) if has_run else start.state ^ start.unreflected
            for change, probability in probabilities.items():
                step = self._transition(
                    task, start, operator, change, outcome.belief, observed, outcome.weight * probability
                )
                has_failed = isinstance(outcome, Ending) and not (
                    step.end and task.goal.holds(step.end.state)
                )
                transitions.append(step._replace(end=None) if has_failed else step)
            conditions += self.conditions(operator, outcome)
        if (
            start.unreflected
            and start.unreflected & operator.reads()
            and operator.action.name in self.controllers
        ):
            self._note_misled(task, start, operator)
        return Simulation(start, operator, transitions, conditions)

    def _declared(self, task: Task, start: Snapshot, operator: Operator) -> Simulation:
        """Every outcome of an action without a simulator. The atoms change, and the belief stays."""
        ((add, delete),), transitions = operator.effect.distribution(start.state).probabilities, []
        outcomes = declared_outcomes(task, operator)
        for more, less in outcomes:
            state = task.apply(start.state, change := (add | more, delete | less))
            end = self._abstraction.snapshot(start.belief, state)
            end.unreflected = (start.unreflected ^ start.state ^ state) & self._abstraction.tested
            transitions.append(Transition(change, end, 1 / len(outcomes)))
        return Simulation(start, operator, transitions, [])

    def _note_misled(self, task: Task, start: Snapshot, operator: Operator) -> None:
        atom = task.atoms.names(start.unreflected & operator.reads())[0]
        message = f"{operator} was simulated from a belief that does not show the change to {atom}"
        hint = "An action without a controller made it. If this one looks at it, give that one a controller."
        self._misled.setdefault(
            operator.action.name, Mistake(message, operator.action.position, hint, "warning")
        )

    def conditions(self, operator: Operator, outcome: Outcome) -> list[Fact]:
        reported = [outcome.conditions] if isinstance(outcome.conditions, str) else outcome.conditions or ()
        return [self._fact(operator, atom) for atom in reported]

    def outcomes(self, operator: Operator, belief: Any, returned: Any) -> list[Outcome]:
        """What a controller returned, as outcomes whose weights sum to 1."""
        if isinstance(returned, Outcome) and returned.weight == 1:
            return [returned]
        returned = [returned] if isinstance(returned, Outcome) else returned
        controller = self.controllers[operator.action.name]
        if returned is None and belief is not None:
            raise controller.failure(self._describe(operator), "returned None, not the next belief")
        if not (isinstance(returned, list | tuple) and returned and isinstance(returned[0], Outcome)):
            return [Outcome(returned)]
        outcomes: Sequence[Outcome] = returned
        weights = [item.weight if isinstance(item, Outcome) else None for item in outcomes]
        total = sum(float(w) if isinstance(w, Real) and float(w) >= 0 else math.nan for w in weights)
        if not 0 < total < math.inf:
            fault = f"returned the weights {brief(weights)}, which must be numbers of 0 or more, not all 0"
            raise controller.failure(self._describe(operator), fault)
        return [replace(one, weight=one.weight / total) for one in outcomes if one.weight]

    def _transition(
        self,
        task: Task,
        start: Snapshot,
        operator: Operator,
        certain: Change,
        belief: Any,
        observed: State,
        weight: float,
    ) -> Transition:
        tested, uncertain = self._abstraction.tested, mask_of(operator.uncertain)
        unreflected = start.unreflected & (observed ^ start.state)  # as far as the belief still has them so
        observed ^= unreflected & ~(certain[0] & observed | certain[1] & ~observed)
        change = certain[0] | observed & uncertain, certain[1] | uncertain & ~observed
        state = task.apply(start.state, change)
        is_allowed = self._audit(task, operator, (state ^ observed) & tested, change, observed)
        end = self._abstraction.snapshot(belief, state)
        end.unreflected = unreflected & ~(state ^ start.state)
        return Transition(change, end if is_allowed else None, weight)

    def _audit(self, task: Task, operator: Operator, wrong: int, change: Change, observed: State) -> bool:
        """Note the first way in which the observed atoms break the declaration. True if there is none."""
        if wrong:
            atom = wrong.bit_length() - 1
            name, value = task.atoms.name(atom), "true" if observed >> atom & 1 else "false"
            is_declared = (change[0] | change[1]) >> atom & 1
            kind = task.atoms.facts[atom][0]
            fault = f"left {name} {value}, against its :effect"
            fault = fault if is_declared else f"made {name} {value}, which it does not declare"
            advice = f"Add (maybe {name}) to its :ueffects, or correct the controller."
        else:
            masks = [mask_of(group.atoms) for group in operator.groups if group.exclusive]
            broken = [mask for mask in masks if (observed & mask).bit_count() != 1]
            if not broken:
                return True
            true = task.atoms.names(observed & broken[0])
            kind = "(several)" if true else "(none)"
            fault = f"made {' and '.join(true) or 'none of its atoms'} true, but oneof allows exactly one"
            advice = "Write maybe for that oneof, or correct the controller."
        self._note(operator, kind, fault, advice)
        return False

    def _note(self, operator: Operator, kind: str, fault: str, advice: str) -> None:
        self._faults.setdefault((id(operator.action), kind), (operator, fault, advice))
        self._fault_counts[id(operator.action), kind] += 1

    def _fact(self, operator: Operator, atom: Any) -> Fact:
        """A condition that a controller reported, in the domain's spelling."""
        try:
            return self._objects.fact(atom)
        except InputError as error:
            (mistake,) = error.mistakes
            fault = f"reported a wrong condition: {mistake.message}. {mistake.suggestion}".strip()
            raise self.controllers[operator.action.name].failure(self._describe(operator), fault) from None

    def _describe(self, operator: Operator) -> str:
        return self._objects.describe((operator.action.name, *operator.arguments))
