"""Find the rules over partial states that cover a state, without testing them all."""

from collections import Counter
from collections.abc import Iterator
from typing import Generic, Protocol, TypeVar

from tampura.grounding.atoms import State, atoms_of
from tampura.grounding.task import Operator, Task

_NO_ATOM = -1


class Partial(Protocol):
    """It covers the states that agree with `state` on the atoms in `reads`, which may grow."""

    state: State
    reads: int


Item = TypeVar("Item", bound=Partial)


class RuleIndex(Generic[Item]):
    """Rules, each filed under an atom that its operator needs, and that seems seldom true."""

    def __init__(self, task: Task) -> None:
        self._facts = task.atoms.facts
        known, true = (
            Counter(fact[0] for fact in self._facts),
            Counter(a.predicate for a in task.problem.init),
        )
        self._frequency = {name: (true[name] + 1) / count for name, count in known.items()}
        self._files: dict[int, dict[Item, None]] = {_NO_ATOM: {}}
        self._atoms: dict[Item, int] = {}
        self._watched = 0

    def add(self, rule: Item, operator: Operator) -> None:
        """File a rule that takes this operator."""
        needed = operator.precondition.true or atoms_of(rule.state & operator.effect.reads)
        atoms = (atom for atom in needed if rule.reads >> atom & 1)
        atom = min(atoms, key=lambda atom: self._frequency[self._facts[atom][0]], default=_NO_ATOM)
        self._atoms[rule], self._files.setdefault(atom, {})[rule] = atom, None
        self._watched |= 0 if atom == _NO_ATOM else 1 << atom

    def remove(self, rule: Item) -> None:
        """Forget a rule."""
        del self._files[self._atoms.pop(rule)][rule]

    def covering(self, state: State) -> Iterator[Item]:
        """The rules that cover the state."""
        for atom in (_NO_ATOM, *atoms_of(state & self._watched)):
            for rule in self._files[atom]:
                if not (state ^ rule.state) & rule.reads:
                    yield rule
