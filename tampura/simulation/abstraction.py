"""Turn beliefs into abstract states, by running the predicates' tests."""

import math
import sys
from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass
from functools import partial
from types import GeneratorType
from typing import Any

import numpy as np

from tampura.base.errors import BindingError, InputError
from tampura.base.parallel.activity import IDLE, activity, label
from tampura.grounding.atoms import Fact, State
from tampura.grounding.task import Task
from tampura.simulation.calls import Binding, brief
from tampura.simulation.objects import Objects

_Test = tuple[int, Callable[..., Any], list[Any], Fact]
_ANY_TEST = label("a predicate")


@dataclass(eq=False, slots=True)
class Snapshot:
    """A belief with its abstract state, as far as the first `tests` tests go."""

    belief: Any
    state: State
    tests: int = 0
    unreflected: int = 0
    """The atoms that an action without a simulator has changed, and that the belief has the other way."""

    def release(self) -> "Snapshot":
        """Let go of the belief, and keep the state. Atoms that the task gains later stay false."""
        self.belief, self.tests = None, sys.maxsize
        return self


class Abstraction:
    """The state abstraction: it maps a belief to the atoms whose tests pass."""

    def __init__(self, tests: Mapping[str, Binding], objects: Objects, rng: np.random.Generator) -> None:
        self.tested = 0
        """The atoms that are read from a belief."""
        self._bindings, self._objects = tests, objects
        self._functions: dict[str, Callable[..., Any]] = {
            name: test.bound_to(rng) for name, test in tests.items()
        }
        self._tests: list[_Test] = []
        self._by_predicate: list[_Test] = []
        self._unsampled: list[int] = []
        self._atoms_seen = 0
        self._certified = 0

    def has_test(self, predicate: str) -> bool:
        return predicate in self._functions

    def holds(self, belief: Any, fact: Fact) -> bool:
        """The test of one atom. An atom of an optimistic object is false."""
        if not all(name in self._objects.values for name in fact[1:]):
            return False
        return bool(self._run([(0, self._functions[fact[0]], self._objects.of(fact[1:]), fact)], belief))

    def read(self, belief: Any, first: int = 0) -> int:
        """The atoms whose tests pass, from the test numbered `first` on."""
        return self._run(self._tests[first:] if first else self._by_predicate, belief)

    def reader(self, atoms: int) -> Callable[[Any], int]:
        """Like `read`, for these atoms alone."""
        return partial(self._run, [test for test in self._tests if atoms >> test[0] & 1])

    def _run(self, tests: list[_Test], belief: Any) -> int:
        if not tests:
            return 0
        state, predicate = 0, ""
        if is_recorded := activity.current is IDLE:  # within a tree search, recording would slow each step
            activity.enter(_ANY_TEST)
        try:
            for atom, function, arguments, fact in tests:
                if is_recorded and fact[0] != predicate and (predicate := fact[0]) in self._bindings:
                    activity.show(self._bindings[predicate].label)
                try:
                    if not (answer := function(belief, *arguments)):
                        continue
                except InputError:
                    raise
                except (Exception, SystemExit) as error:
                    raise self._failure(fact, error) from error
                if answer is not True and _is_neither(answer):
                    raise self._failure(fact, f"returned {brief(answer)}, which is neither true nor false")
                state |= 1 << atom
        finally:
            if is_recorded:
                activity.show(IDLE)
        return state

    def _failure(self, fact: Fact, fault: BaseException | str) -> BindingError:
        return self._bindings[fact[0]].failure(self._objects.describe(fact), fault)

    def snapshot(self, belief: Any, state: State) -> Snapshot:
        return Snapshot(belief, state, len(self._tests))

    def extend(self, task: Task, certified: list[Fact], fluent: Set[str]) -> None:
        """Take in the atoms that the task has gained."""
        facts, values = task.atoms.facts, self._objects.values
        for fact in certified[self._certified :]:
            if fact[0] in fluent and not self.has_test(fact[0]):  # true in all beliefs so far, then tracked
                self._tests.append((task.atoms.number(fact), lambda belief: True, [], fact))
        self._certified = len(certified)
        fresh = [atom for atom in range(self._atoms_seen, len(facts)) if facts[atom][0] in self._functions]
        waiting, self._unsampled, self._atoms_seen = self._unsampled + fresh, [], len(facts)
        for atom in waiting:
            fact = facts[atom]
            if all(name in values for name in fact[1:]):
                self._tests.append((atom, self._functions[fact[0]], self._objects.of(fact[1:]), fact))
                self.tested |= 1 << atom
            else:
                self._unsampled.append(atom)
        self._by_predicate += self._tests[len(self._by_predicate) :]
        self._by_predicate.sort(key=lambda test: test[3][0])  # so that the running binding seldom changes

    def refresh(self, snapshot: Snapshot, task: Task) -> State:
        """Bring an earlier snapshot up to date with the task."""
        if snapshot.tests < len(self._tests):
            snapshot.state |= self.read(snapshot.belief, snapshot.tests)
            snapshot.tests = len(self._tests)
        snapshot.state = task.derive(snapshot.state)
        return snapshot.state


def _is_neither(answer: Any) -> bool:
    """Python takes these as true, though they say nothing: NaN, and a generator that has not run."""
    return isinstance(answer, GeneratorType) or (
        isinstance(answer, float | np.floating) and math.isnan(answer)
    )
