"""Generalise a state from which no plan exists to partial states from which none does."""

from collections.abc import Iterator

from tampura.grounding.atoms import State, mask_of
from tampura.grounding.formulas import Condition
from tampura.grounding.task import Task
from tampura.solvers.regressed.safe_task import Cube
from tampura.solvers.search.effort import Effort

_MOST_TESTS = 300_000  # states times operators
_TEST_SECONDS = 1e-6


def generalised(task: Task, dead_end: State, effort: Effort) -> list[Cube]:
    """Cubes of dead ends in a deterministic task. The first covers the given one.

    If it leads to few states, they are projected onto atoms that suffice to keep the goal out of reach.
    Of those atoms, only the values that some condition objects to are kept: any other can only help.
    """
    states = _reachable(task, dead_end, _MOST_TESTS // (len(task.operators) + 1), effort)
    mask = (_confining_atoms(task, states, effort) if states else -1) & ~task.derived
    wanted_true = mask_of(atom for atom, value in task.wanted if value)
    wanted_false = mask_of(atom for atom, value in task.wanted if not value)
    lacks = ((state, mask & (wanted_true & ~state | wanted_false & state)) for state in states or [dead_end])
    return list(dict.fromkeys(Cube(lack, state & lack) for state, lack in lacks))


def _reachable(task: Task, start: State, most: int, effort: Effort) -> list[State] | None:
    states, seen = [start], {start}
    for state in states:
        effort.spend(_TEST_SECONDS * len(task.operators))
        for operator in task.applicable(state):
            if (after := task.successor(state, operator)) not in seen:
                seen.add(after)
                states.append(after)
        if len(states) > most:
            return None
    return states


def _confining_atoms(task: Task, states: list[State], effort: Effort) -> int:
    """A mask such that the states' projections onto it are no goals, and lead only to one another."""
    mask = 0
    for state in states:
        mask |= task.supported(_obstacle(task.goal, state, mask))
    waiting = {operator: mask_of(atom for atom, _ in operator.writes()) for operator in task.operators}
    while writers := [operator for operator, writes in waiting.items() if writes & mask]:
        effort.spend(_TEST_SECONDS * len(writers) * len(states))
        for operator in writers:
            del waiting[operator]
            for state in states:
                if operator.precondition.holds(state):
                    mask |= task.supported(operator.effect.reads)
                else:
                    mask |= task.supported(_obstacle(operator.precondition, state, mask))
    return mask


def _obstacle(condition: Condition, state: State, known: int) -> int:
    """The mask of atoms that make a condition false in the state, with as few as possible that are new."""
    return min(_obstacles(condition, state, known), key=lambda mask: (mask & ~known).bit_count())


def _obstacles(condition: Condition, state: State, known: int) -> Iterator[int]:
    fixed, true = condition.masks
    if wrong := (state & fixed ^ true) & known or state & fixed ^ true:
        yield wrong & -wrong
    for clause in condition.clauses:
        if not any(part.holds(state) for part in clause):
            mask = 0
            for part in clause:
                mask |= _obstacle(part, state, known)
            yield mask
