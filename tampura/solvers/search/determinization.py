"""The all-outcomes determinization: a task in which the planner chooses what happens.

Fast Downward has no state-dependent costs, so each context with probabilities of its own gets its own
copies of an operator, told apart by their preconditions.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import product
from math import prod
from typing import Any, NamedTuple

from tampura.grounding.atoms import State, atoms_of
from tampura.grounding.formulas import ALWAYS, Condition, Effect
from tampura.grounding.task import Operator, Task

MOST_VERSIONS = 64


class Version(NamedTuple):
    """One outcome of an operator, in the states that meet `context`. `tag` is for the caller's use."""

    context: Condition
    effect: Effect
    tag: Any


class Step(NamedTuple):
    """An operator in a plan, the state that it is taken in, and the tag of the version chosen."""

    state: State
    operator: Operator
    tag: Any
    number: int


class Determinization:
    """A deterministic `task` with an operator for each useful version of the original operators."""

    def __init__(self, task: Task, versions: Callable[[Operator], Iterable[Version]]) -> None:
        self.tags: list[Any] = []
        self.origins: list[Operator] = []
        operators = []
        for operator in task.operators:
            for context, effect, tag in versions(operator):
                precondition = operator.precondition if context is ALWAYS else operator.precondition & context
                copy = Operator(operator.action, operator.arguments, precondition or ALWAYS, effect)
                if precondition and not task.wanted.isdisjoint(copy.writes()):
                    operators.append(copy)
                    self.origins.append(operator)
                    self.tags.append(tag)
        self.task = replace(task, operators=operators)

    def steps(self, start: State, plan: Sequence[int]) -> list[Step]:
        """A plan of the deterministic task, as steps with the original operators."""
        steps, state = [], start
        for number in plan:
            steps.append(Step(state, self.origins[number], self.tags[number], number))
            (change,) = self.task.operators[number].effect.distribution(state).probabilities
            state = self.task.apply(state, change)
        return steps


def cube(mask: int, values: int) -> Condition:
    """The condition that the atoms in the mask have these values."""
    return Condition(tuple(atoms_of(mask & values)), tuple(atoms_of(mask & ~values))) if mask else ALWAYS


def other_contexts(mask: int, known: Sequence[int]) -> Iterator[Condition]:
    """Disjoint cubes that cover every assignment to the mask but the known ones."""
    waiting = [(0, 0, list(known))]
    while waiting:
        decided, values, inside = waiting.pop()
        if not inside:
            yield cube(decided, values)
        elif open_atoms := mask & ~decided:
            bit = open_atoms & -open_atoms
            for value in (0, bit):
                waiting.append((decided | bit, values | value, [c for c in inside if c & bit == value]))


def branches(effect: Effect) -> list[tuple[Effect, float]]:
    """The deterministic effects that an effect may come to, with their probabilities.

    Conditions stay in place. Past 64 combinations, it gives only those in which at most one probabilistic
    effect departs from its first branch, or its last.
    """
    if not effect.is_probabilistic:
        return [(effect, 1.0)]
    factors = [[(Effect(effect.add, effect.delete, effect.cost), 1.0)]]
    for condition, inner in effect.conditional:
        factors.append(
            [(Effect(conditional=((condition, way),)), probability) for way, probability in branches(inner)]
        )
    for probabilities, options, _ in effect.probabilistic:
        pairs = zip(probabilities, options, strict=True)
        factors.append(
            [(way, share * probability) for share, option in pairs for way, probability in branches(option)]
        )
    picks: Iterable[Sequence[tuple[Effect, float]]] = product(*factors)
    if prod(map(len, factors)) > MOST_VERSIONS:
        usuals = [[ways[end] for ways in factors] for end in (0, -1)]
        picks = (
            [*usual[:i], way, *usual[i + 1 :]]
            for usual in usuals
            for i, ways in enumerate(factors)
            for way in ways
        )
    return [
        (sum((way for way, _ in pick), Effect()), prod(probability for _, probability in pick))
        for pick in picks
    ]
