"""Turn beliefs into abstract states, by running the predicates' tests."""

from collections.abc import Callable, Mapping, Set
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from tampura.binding.calls import Binding
from tampura.binding.objects import Objects
from tampura.grounding.atoms import Fact, State
from tampura.grounding.task import Task

_Test = tuple[int, Callable[..., Any], list[Any], Fact]


@dataclass(eq=False, slots=True)
class Snapshot:
    """A belief with its abstract state, as far as the first `tests` tests go."""

    belief: Any
    state: State
    tests: int = 0


class Abstraction:
    def __init__(self, tests: Mapping[str, Binding], objects: Objects, rng: np.random.Generator) -> None:
        self.tested = 0
        """The atoms that are read from a belief."""
        self._bindings, self._objects = tests, objects
        self._functions: dict[str, Callable[..., Any]] = {
            name: test.bound_to(rng) for name, test in tests.items()
        }
        self._tests: list[_Test] = []
        self._unsampled: list[int] = []
        self._atoms_seen = 0
        self._certified = 0

    def has_test(self, predicate: str) -> bool:
        return predicate in self._functions

    def holds(self, belief: Any, fact: Fact) -> bool:
        """The test of one atom. An atom of an object that is only promised is false."""
        if not all(name in self._objects.values for name in fact[1:]):
            return False
        try:
            return bool(self._functions[fact[0]](belief, *self._objects.of(fact[1:])))
        except (Exception, SystemExit) as error:
            raise self._bindings[fact[0]].failure(self._objects.describe(fact), error) from error

    def read(self, belief: Any, first: int = 0) -> int:
        """The atoms whose tests pass, from the test numbered `first` on."""
        return self._run(self._tests[first:] if first else self._tests, belief)

    def reader(self, atoms: int) -> Callable[[Any], int]:
        """Like `read`, for these atoms alone."""
        return partial(self._run, [test for test in self._tests if atoms >> test[0] & 1])

    def _run(self, tests: list[_Test], belief: Any) -> int:
        state = 0
        for atom, function, arguments, fact in tests:
            try:
                if function(belief, *arguments):
                    state |= 1 << atom
            except (Exception, SystemExit) as error:
                raise self._bindings[fact[0]].failure(self._objects.describe(fact), error) from error
        return state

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

    def refresh(self, snapshot: Snapshot, task: Task) -> State:
        """Bring an earlier snapshot up to date with the task."""
        if snapshot.tests < len(self._tests):
            snapshot.state |= self.read(snapshot.belief, snapshot.tests)
            snapshot.tests = len(self._tests)
        snapshot.state = task.derive(snapshot.state)
        return snapshot.state
