"""Run controllers, and hold what they do against what their operators declare."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from tampura.binding.abstraction import Abstraction, Snapshot
from tampura.binding.bindings import Outcome
from tampura.binding.calls import Binding, brief, generator
from tampura.binding.objects import Objects
from tampura.budget import Budget
from tampura.errors import Mistake, counted, did_you_mean
from tampura.grounding.atoms import Fact, State, mask_of
from tampura.grounding.formulas import Change
from tampura.grounding.task import Operator, Task
from tampura.language.model import Action

_SIMULATION_SEEDS = 2
_ODDS_SEEDS = 3


class Transition(NamedTuple):
    """One result of a simulation. `end` is None if the operator's declaration forbids it."""

    change: Change
    end: Snapshot | None
    weight: float


class Simulation(NamedTuple):
    start: Snapshot
    operator: Operator
    transitions: list[Transition]
    conditions: list[Fact]


@dataclass(eq=False)
class Simulator:
    """With `hides_odds`, an action that states its odds is simulated by drawing from them."""

    controllers: Mapping[str, Binding]
    abstraction: Abstraction
    objects: Objects
    budget: Budget
    seed: int
    hides_odds: bool
    count: int = 0
    seconds: float = 0.0
    _faults: dict[tuple[int, str], tuple[Operator, str]] = field(default_factory=dict)
    _fault_counts: Counter[tuple[int, str]] = field(default_factory=Counter)
    _runs: Counter[int] = field(default_factory=Counter)

    def __post_init__(self) -> None:
        self._dice = generator(self.seed, _ODDS_SEEDS)

    def is_simulated(self, action: Action) -> bool:
        """Whether taking the action costs a simulation. If not, the domain says all that it does."""
        return action.name in self.controllers or (self.hides_odds and action.states_odds)

    def run(self, task: Task, jobs: Sequence[tuple[Snapshot, Operator]]) -> Iterator[Simulation]:
        """Simulate each operator from its belief. The jobs do not depend on each other."""
        for start, operator in jobs:
            started = time.perf_counter()
            try:
                with self.budget.interruptible():
                    outcomes = self._control(start, operator)
                    transitions = [
                        t for one in outcomes for t in self._transitions(task, start, operator, one)
                    ]
            finally:
                self.seconds += time.perf_counter() - started
            self.count += self.is_simulated(operator.action)
            self._runs[id(operator.action)] += 1
            conditions = [self._fact(task, operator, atom) for one in outcomes for atom in one.conditions]
            yield Simulation(start, operator, transitions, conditions)

    def warnings(self) -> list[Mistake]:
        """One for each way in which a controller broke its operator's declaration."""
        return [
            Mistake(
                f"{operator} {fault}",
                operator.action.position,
                f"The like happened in {self._fault_counts[key]:,} of the action's "
                f"{counted(self._runs[key[0]], 'simulation')}, which count as failures. "
                "Correct the declaration or the controller.",
                "warning",
            )
            for key, (operator, fault) in self._faults.items()
        ]

    def _control(self, start: Snapshot, operator: Operator) -> list[Outcome]:
        controller = self.controllers.get(operator.action.name)
        if controller is None:
            return [Outcome(start.belief)]
        returned = controller(
            [start.belief, *self.objects.of(operator.arguments)],
            lambda: self._describe(operator),
            rng=lambda: generator(self.seed, _SIMULATION_SEEDS, self.count),
        )
        if returned is None and start.belief is not None:
            raise controller.failure(self._describe(operator), "returned None, not the next belief")
        listed = isinstance(returned, list) and any(isinstance(item, Outcome) for item in returned[:1])
        if not listed and not isinstance(returned, Outcome):
            return [Outcome(returned)]
        outcomes: list[Outcome] = returned if listed else [returned]
        weights = [item.weight if isinstance(item, Outcome) else None for item in outcomes]
        total = sum(float(w) if isinstance(w, Real) and float(w) >= 0 else math.nan for w in weights)
        if not 0 < total < math.inf:
            fault = f"returned the weights {brief(weights)}, which must be numbers of 0 or more, not all 0"
            raise controller.failure(self._describe(operator), fault)
        return [Outcome(one.belief, one.weight / total, one.conditions) for one in outcomes if one.weight]

    def _transitions(
        self, task: Task, start: Snapshot, operator: Operator, outcome: Outcome
    ) -> list[Transition]:
        odds = operator.effect.spread(start.state).odds
        if self.hides_odds and len(odds) > 1:
            drawn = np.searchsorted(np.cumsum(list(odds.values()))[:-1], self._dice.random())
            odds = {list(odds)[drawn]: 1.0}
        tested, uncertain = self.abstraction.tested, mask_of(operator.uncertain)
        has_run = operator.action.name in self.controllers
        observed = (self.abstraction.read(outcome.belief) if has_run else start.state) & tested
        transitions = []
        for (add, delete), chance in odds.items():
            change = add | observed & uncertain, delete | uncertain & ~observed
            state = task.apply(start.state, change)
            is_allowed = self._audit(task, operator, (state & tested) ^ observed, change, observed)
            end = self.abstraction.snapshot(outcome.belief, state) if is_allowed else None
            transitions.append(Transition(change, end, outcome.weight * chance))
        return transitions

    def _audit(self, task: Task, operator: Operator, wrong: int, change: Change, observed: State) -> bool:
        """Note the first way in which the observed atoms break the declaration. True if there is none."""
        if wrong:
            atom = wrong.bit_length() - 1
            name, value = task.atoms.name(atom), "true" if observed >> atom & 1 else "false"
            is_declared = (change[0] | change[1]) >> atom & 1
            kind = task.atoms.facts[atom][0]
            fault = f"left {name} {value}, against its :effect"
            fault = fault if is_declared else f"made {name} {value}, which it does not declare"
        else:
            masks = [mask_of(group.atoms) for group in operator.groups if group.exclusive]
            broken = [mask for mask in masks if (observed & mask).bit_count() != 1]
            if not broken:
                return True
            true = task.atoms.names(observed & broken[0])
            kind = "(several)" if true else "(none)"
            fault = f"made {' and '.join(true) or 'none of its atoms'} true, but oneof allows exactly one"
        key = id(operator.action), kind
        self._faults.setdefault(key, (operator, fault))
        self._fault_counts[key] += 1
        return False

    def _fact(self, task: Task, operator: Operator, atom: Any) -> Fact:
        """A condition that a controller reported, in the domain's spelling."""
        parts = atom.strip("() ").split() if isinstance(atom, str) else atom
        predicates = task.problem.domain.predicates
        fault = "which is not an atom"
        if isinstance(parts, tuple | list) and parts and isinstance(parts[0], str):
            spelled = {name.lower().replace("_", "-"): name for name in predicates}
            predicate = spelled.get(parts[0].lower().replace("_", "-"))
            slots = predicates[predicate].parameters if predicate else ()
            names = [
                self.objects.name_of(part, slot.types)
                or (isinstance(part, str) and self.objects.spelled(part))
                for part, slot in zip(parts[1:], slots, strict=False)
            ]
            if predicate is None:
                fault = f"but the domain has no predicate '{parts[0]}'. {did_you_mean(parts[0], predicates)}"
            elif len(parts) - 1 != len(slots):
                fault = f"but '{predicate}' takes {counted(len(slots), 'argument')}"
            elif not all(names):
                fault = "which names an unknown object"
            else:
                return (predicate, *map(str, names))
        controller = self.controllers[operator.action.name]
        raise controller.failure(
            self._describe(operator), f"reported the condition {brief(atom)}, {fault}".strip()
        )

    def _describe(self, operator: Operator) -> str:
        return self.objects.describe((operator.action.name, *operator.arguments))
