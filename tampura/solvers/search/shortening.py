"""Drop the steps that a plan does not need, by greedy action elimination (Nakhost and Müller, 2010)."""

from collections.abc import Callable, Sequence

from tampura.grounding.atoms import State
from tampura.grounding.task import Task

_MOST_STEPS = 400  # the work is quadratic


def shortened(task: Task, start: State, plan: Sequence[int], check: Callable[[], None]) -> list[int]:
    """The plan without each step that can go, together with the later ones that then no longer apply."""
    kept, state, position = list(plan), start, 0
    while position < len(kept) <= _MOST_STEPS:
        check()
        rest, after = [], state
        for number in kept[position + 1 :]:
            if task.operators[number].precondition.holds(after):
                rest.append(number)
                after = task.successor(after, task.operators[number])
        if task.goal.holds(after):
            kept[position:] = rest
        else:
            state, position = task.successor(state, task.operators[kept[position]]), position + 1
    return kept
