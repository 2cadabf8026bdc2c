"""The ground task: operators, derived atoms and a goal over bit-mask states."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

from tampura.grounding.atoms import AtomTable, Fact, State, atoms_of, mask_of, written
from tampura.grounding.formulas import ALWAYS, Change, Condition, Effect
from tampura.language.model import ActionSchema, Problem


class Group(NamedTuple):
    """Uncertain atoms. Exactly one ends up true if the group is exclusive, else any of them."""

    exclusive: bool
    atoms: tuple[int, ...]


@dataclass(eq=False)
class Operator:
    """An action with its arguments. It stays the same object when stream results alter its parts."""

    action: ActionSchema = field(repr=False)
    arguments: tuple[str, ...]
    precondition: Condition = field(default_factory=lambda: ALWAYS)
    effect: Effect = field(default_factory=Effect)
    groups: tuple[Group, ...] = ()
    uconds: tuple[int, ...] = ()
    reported: tuple[int, ...] = ()
    """The conditions that its controller added to `uconds`."""
    static_conditions: tuple[bool, ...] = ()
    """The values of those `:uconds` that never change."""
    assumes: tuple[Fact, ...] = ()
    """Stream results that it counts on, which have not been sampled yet."""

    def __str__(self) -> str:
        return written((self.action.name, *self.arguments))

    @cached_property
    def uncertain(self) -> tuple[int, ...]:
        """The atoms of its `:ueffects`."""
        return tuple(dict.fromkeys(atom for group in self.groups for atom in group.atoms))

    def set_groups(self, groups: Iterable[Group]) -> None:
        """Replace its uncertain atoms."""
        self.groups = tuple(groups)
        vars(self).pop("uncertain", None)

    def reads(self) -> int:
        """Every atom that decides whether it applies, or what it does."""
        tested = (atom for atom, _ in self.precondition.literals())
        return mask_of((*tested, *self.uconds, *self.reported)) | self.effect.reads

    def writes(self) -> list[tuple[int, bool]]:
        """Each atom that it may set, with the value."""
        literals = [(atom, value) for atom in self.uncertain for value in (True, False)]
        for part in self.effect.parts():
            literals += [(atom, True) for atom in part.add] + [(atom, False) for atom in part.delete]
        return literals


class Derivation(NamedTuple):
    """A ground axiom."""

    head: int
    body: Condition
    stratum: int
    assumes: tuple[Fact, ...]


@dataclass(frozen=True, eq=False, repr=False)
class Task:
    """A ground planning task. When streams add objects, the grounder makes a new one."""

    problem: Problem
    atoms: AtomTable
    operators: list[Operator]
    derivations: list[Derivation]
    goal: Condition
    goal_assumes: tuple[Fact, ...]

    def applicable(self, state: State) -> list[Operator]:
        """The operators whose preconditions hold in the state."""
        watched, watchers = self._watchers
        found = []
        for atom in (-1, *atoms_of(state & watched)):
            for operator in watchers[atom]:
                if operator.precondition.holds(state):
                    found.append(operator)
        return found

    def apply(self, state: State, change: Change) -> State:
        """The state after a change."""
        return self.derive(state & ~change[1] | change[0])

    def successor(self, state: State, operator: Operator) -> State:
        """The state after an operator that has one outcome there."""
        return self.apply(state, *operator.effect.distribution(state).probabilities)

    def derive(self, state: State) -> State:
        """The state with its derived atoms set afresh."""
        if not self.derivations:
            return state
        state &= ~self.derived
        for waiting in self._strata:
            before = None
            while state != before:
                before, unmet = state, []
                for derivation in waiting:
                    if derivation.body.holds(state):
                        state |= 1 << derivation.head
                    else:
                        unmet.append(derivation)
                waiting = unmet
        return state

    @cached_property
    def derived(self) -> int:
        """The mask of the derived atoms."""
        return mask_of(self.atoms.of_predicates({axiom.name for axiom in self.problem.domain.axioms}))

    def supported(self, atoms: int) -> int:
        """The atoms, together with all that the derived ones among them rest on."""
        waiting = atoms_of(atoms & self.derived) if self.derivations else []
        while waiting:
            fresh = self._supports.get(waiting.pop(), 0) & ~atoms
            atoms |= fresh
            waiting += atoms_of(fresh & self.derived)
        return atoms

    @cached_property
    def goal_reads(self) -> int:
        """The mask of the atoms that always matter: those that the goal depends on, or that streams read."""
        return self.goal_atoms | self.supported(
            mask_of(self.atoms.of_predicates(self.problem.domain.fluents))
        )

    @cached_property
    def goal_atoms(self) -> int:
        """The mask of the atoms that the goal depends on."""
        return self.supported(mask_of(atom for atom, _ in self.goal.literals()))

    def condition_reads(self, operators: Iterable[Operator]) -> int:
        """The mask of the atoms that the goal, or a condition in these operators, depends on."""
        atoms = self.goal_reads
        for operator in operators:
            atoms |= mask_of(atom for atom, _ in operator.precondition.literals()) | operator.effect.reads
        return self.supported(atoms)

    def assumptions(self, operators: Iterable[Operator]) -> list[Fact]:
        """The unsampled stream results that a plan with these operators counts on."""
        used = list(dict.fromkeys(operators))
        facts = [fact for operator in used for fact in operator.assumes] + list(self.goal_assumes)
        if any(derivation.assumes for derivation in self.derivations):
            read = self.goal_reads
            for operator in used:
                read |= self.supported(operator.reads())
            facts += [fact for rule in self.derivations if read >> rule.head & 1 for fact in rule.assumes]
        return list(dict.fromkeys(facts))

    @cached_property
    def wanted(self) -> frozenset[tuple[int, bool]]:
        """The literals that some condition asks for."""
        conditions = [self.goal, *(operator.precondition for operator in self.operators)]
        literals = {literal for condition in conditions for literal in condition.literals()}
        either_way = 0
        for operator in self.operators:
            either_way |= operator.effect.reads | mask_of(operator.uconds + operator.reported)
        for atoms in self._supports.values():
            either_way |= atoms
        return frozenset(
            literals | {(atom, value) for atom in atoms_of(either_way) for value in (True, False)}
        )

    @cached_property
    def _supports(self) -> dict[int, int]:
        supports: dict[int, int] = {}
        for head, body, _, _ in self.derivations:
            supports[head] = supports.get(head, 0) | mask_of(atom for atom, _ in body.literals())
        return supports

    @cached_property
    def _strata(self) -> list[list[Derivation]]:
        ordered = sorted(self.derivations, key=lambda derivation: derivation.stratum)
        return [list(same) for _, same in groupby(ordered, key=lambda derivation: derivation.stratum)]

    @cached_property
    def _watchers(self) -> tuple[int, dict[int, list[Operator]]]:
        """Each operator, filed under the atom of its precondition that seems least often true."""
        facts = self.atoms.facts
        known = Counter(fact[0] for fact in facts)
        true = Counter(atom.predicate for atom in self.problem.init)
        watchers: dict[int, list[Operator]] = {-1: []}
        for operator in self.operators:
            needed = operator.precondition.true
            rarest = min(needed, key=lambda a: (true[facts[a][0]] + 1) / known[facts[a][0]], default=-1)
            watchers.setdefault(rarest, []).append(operator)
        return mask_of(atom for atom in watchers if atom >= 0), watchers
