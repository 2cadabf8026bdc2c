"""Work on one goal at a time, where many independent goals would multiply the states."""

from collections import defaultdict
from collections.abc import Sequence

from tampura.grounding.atoms import State, atoms_of
from tampura.grounding.task import Operator, Task
from tampura.search.determinization import Step

Literal = tuple[int, bool]


def agenda(task: Task, plan: Sequence[Step]) -> list[Literal]:
    """The goal's literals, in the order in which a plan achieves them for good."""
    literals = [(atom, True) for atom in task.goal.true] + [(atom, False) for atom in task.goal.false]

    def last_unmet(literal: Literal) -> int:
        return max((time for time, step in enumerate(plan) if not _holds(literal, step.state)), default=-1)

    return sorted(literals, key=last_unmet)


class Narrowing:
    """The operators that achieve the first unmet goal, enable one that does, or bear on its odds."""

    def __init__(self, goals: Sequence[Literal], task: Task) -> None:
        self._goals, self._task = goals, task
        self._achievers: defaultdict[Literal, list[Operator]] = defaultdict(list)
        for operator in task.operators:
            for literal in operator.writes():
                self._achievers[literal].append(operator)
        self._needs = {operator: self._literals(operator) for operator in task.operators}

    def __call__(self, state: State) -> list[Operator]:
        applicable = self._task.applicable(state)
        goal = next((literal for literal in self._goals if not _holds(literal, state)), None)
        if goal is None or self._task.derived >> goal[0] & 1:
            return applicable
        ready, useful = set(applicable), set()
        wanted, waiting = {goal}, [goal]
        while waiting:
            for operator in self._achievers[waiting.pop()]:
                if operator not in useful:
                    useful.add(operator)
                    for literal in self._needs[operator][operator in ready]:
                        if literal not in wanted and not _holds(literal, state):
                            wanted.add(literal)
                            waiting.append(literal)
        return [operator for operator in applicable if operator in useful]

    def _literals(self, operator: Operator) -> tuple[list[Literal], list[Literal]]:
        """What may help it while it does not apply, and what may once it does."""
        enabling = list(operator.precondition.literals())
        derived = sum({1 << atom for atom, _ in enabling}) & self._task.derived
        bearing = sum(1 << atom for atom in operator.uconds + operator.reported) | operator.effect.reads
        return enabling + self._either_way(derived), self._either_way(bearing)

    def _either_way(self, atoms: int) -> list[Literal]:
        return [(atom, value) for atom in atoms_of(self._task.supported(atoms)) for value in (True, False)]


def _holds(literal: Literal, state: State) -> bool:
    return state >> literal[0] & 1 == literal[1]
