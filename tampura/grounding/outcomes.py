"""The joint outcomes that an operator's `:ueffects` allow."""

from itertools import product
from math import prod

from tampura.grounding.atoms import mask_of
from tampura.grounding.formulas import Change
from tampura.grounding.task import Operator, Task

_MOST_JOINT_OUTCOMES = 64


def _factors(operator: Operator) -> list[list[int]]:
    """The independent parts of an outcome. Each lists its options, as masks of the atoms made true."""
    exclusive = [group.atoms for group in operator.groups if group.exclusive]
    decided = {atom for atoms in exclusive for atom in atoms}
    free = [[1 << atom, 0] for atom in operator.uncertain if atom not in decided]
    return [[1 << atom for atom in atoms] for atoms in exclusive] + free


def is_wide(operator: Operator) -> bool:
    """Whether it has too many joint outcomes to list."""
    factors = _factors(operator)
    return len(factors) > 1 and prod(map(len, factors)) > _MOST_JOINT_OUTCOMES


def declared_outcomes(task: Task, operator: Operator) -> list[Change]:
    """All outcomes. Of a wide operator, the one most wished for and those that differ in one part."""
    factors = _factors(operator)
    picks = _near_wish(task, factors) if is_wide(operator) else list(product(*factors))
    uncertain = mask_of(operator.uncertain)
    exclusive = [mask_of(group.atoms) for group in operator.groups if group.exclusive]
    adds = dict.fromkeys(sum(set(pick)) for pick in picks)
    return [
        (add, uncertain & ~add) for add in adds if all((add & mask).bit_count() == 1 for mask in exclusive)
    ]


def _near_wish(task: Task, factors: list[list[int]]) -> list[tuple[int, ...]]:
    in_goal = set(task.goal.literals())

    def appeal(option: int) -> tuple[int, int]:
        good, bad = (option.bit_length() - 1, True), (option.bit_length() - 1, False)
        return (good in in_goal) - (bad in in_goal), (good in task.wanted) - (bad in task.wanted)

    wish = [max(reversed(options), key=appeal) for options in factors]
    return [(*wish[:i], option, *wish[i + 1 :]) for i, options in enumerate(factors) for option in options]
