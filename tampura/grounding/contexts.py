"""Facts that hold only in some states, as those that a stream with `:fluents` certifies."""

from dataclasses import dataclass, field

from tampura.grounding.atoms import AtomTable, Fact, State
from tampura.grounding.formulas import Condition

Context = frozenset[Fact]
"""The true atoms of a stream's `:fluents`."""


@dataclass
class Validity:
    """Whether a fact holds, in each context that it was evaluated in."""

    fluents: tuple[str, ...]
    """Those of the stream's that can change."""
    is_open: bool
    """Whether it is yet to be evaluated in the other contexts. If not, it is false there."""
    verdicts: dict[Context, bool] = field(default_factory=dict)

    def clauses(self, value: bool, elsewhere: bool, atoms: AtomTable) -> list[tuple[Condition, ...]]:
        """The condition that it has this value. `elsewhere` says whether it has in the other contexts."""
        numbers = {context: sorted(map(atoms.number, sorted(context))) for context in self.verdicts}
        universe = atoms.of_predicates(self.fluents) if numbers else []
        cubes = [
            (verdict, numbers[context], [atom for atom in universe if atoms.facts[atom] not in context])
            for context, verdict in self.verdicts.items()
        ]
        if not elsewhere:
            return [
                tuple(
                    Condition(tuple(true), tuple(false)) for verdict, true, false in cubes if verdict == value
                )
            ]
        return [
            (*(Condition(false=(atom,)) for atom in true), *(Condition(true=(atom,)) for atom in false))
            for verdict, true, false in cubes
            if verdict != value
        ]


def context_in(state: State, fluents: tuple[str, ...], atoms: AtomTable) -> Context:
    """The atoms of these predicates that are true in the state."""
    return frozenset(atoms.facts[atom] for atom in atoms.of_predicates(fluents) if state >> atom & 1)
