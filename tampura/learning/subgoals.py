"""Regression from the goal's next unmet literal, which finds the operators that matter in a state."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tampura.base.budget import Budget
from tampura.grounding.atoms import State, atoms_of, mask_of, subsets_of
from tampura.grounding.formulas import Condition
from tampura.grounding.task import Derivation, Operator, Task
from tampura.learning.counts import FEW_CONDITIONS, OutcomeCounts, Table

Literal = tuple[int, bool]
Literals = int
"""A set of literals: a bit for each true atom, and above those one for each false atom."""

_HARM = 1e-6
_MOST_TO_SET = 16  # conditions that a plan may think of making all true


class Rule(NamedTuple):
    """An outcome of an operator in a context, or without a table an axiom."""

    needs: Literals
    gives: Literals
    table: Table | None = None
    position: int = 0
    harm: float = 0.0
    """A small cost for each wanted literal that it undoes, to choose among outcomes that are all untried."""


class Subgoals:
    """A task's subgoals, and the operators that serve them.

    The subgoals are the goal's literals: in the order of the `agenda`, or without one in their own.
    """

    def __init__(
        self, task: Task, counts: OutcomeCounts, start: State, agenda: list[Literal], budget: Budget
    ) -> None:
        self.start, self._budget = start, budget
        self.task, self.counts, self._shift = task, counts, len(task.atoms)
        literals = agenda if set(agenda) == set(_goal_literals(task)) else _goal_literals(task)
        self._agenda = [self._literals([one]) for one in literals]
        self._achievers: defaultdict[int, list[Operator]] = defaultdict(list)
        self._harmful = self._literals(
            [(atom, not value) for atom, value in task.wanted if (atom, not value) not in task.wanted]
        )
        self._derivations: defaultdict[int, list[Derivation]] = defaultdict(list)
        for derivation in task.derivations:
            self._derivations[derivation.head].append(derivation)
        self._masks: dict[Operator, int] = {}
        self._bearing: dict[Operator, Literals] = {}
        self._helps: dict[Operator, Literals] = {}
        self._rules: dict[tuple[Operator, int], list[Rule]] = {}
        for operator in task.operators:
            needs = operator.precondition
            given = {(atom, True) for atom in needs.true} | {(atom, False) for atom in needs.false}
            helps = [
                one for one in dict.fromkeys(operator.writes()) if one in task.wanted and one not in given
            ]
            self._helps[operator] = self._literals(helps)
            for atom, value in helps:
                self._achievers[atom if value else atom + self._shift].append(operator)

    def restart(self, start: State) -> None:
        """Take this state as the start."""
        if start != self.start:
            self.start = start
            self._rules = {
                key: own
                for key, own in self._rules.items()
                if self._conditions(key[0]).bit_count() <= FEW_CONDITIONS
            }

    def unmet(self, state: State) -> Literals:
        """The literals that are false in the state."""
        return ~state & (1 << self._shift) - 1 | state << self._shift

    def subgoal(self, state: State) -> Literals:
        """The first of the goal's literals that is unmet, or else what its disjunctions lack."""
        unmet = self.unmet(state)
        return (
            next((one for one in self._agenda if one & unmet), 0) or self.needs(self.task.goal, unmet) & unmet
        )

    def needs(self, condition: Condition, unmet: Literals) -> Literals:
        """The condition's literals. Of each disjunction, those of the part that is nearest to holding."""
        fixed, true = condition.masks
        needs = true | (fixed ^ true) << self._shift
        for clause in condition.clauses:
            parts = (self.needs(part, unmet) for part in clause)
            needs |= min(parts, key=lambda part: (part & unmet).bit_count(), default=0)
        return needs

    def useful(self, state: State, relevant: int) -> list[Operator]:
        """The operators that apply, and may achieve a literal of these atoms that some condition asks for."""
        wanted = self.unmet(state) & (relevant | relevant << self._shift)
        return [operator for operator in self.task.applicable(state) if self._helps[operator] & wanted]

    def serving(self, state: State) -> list[Operator]:
        """The operators that apply, and serve the next subgoal or set a condition of one that does."""
        unmet, wanted, fresh = self.unmet(state), 0, self.subgoal(state)
        met: dict[Operator, None] = {}
        while fresh:
            wanted, literals, fresh = wanted | fresh, atoms_of(fresh), 0
            for literal in literals:
                for rule in self._axioms(literal, state) if self._derivations else ():
                    fresh |= rule.needs
                for operator in self._achievers.get(literal, ()):
                    if operator not in met:
                        met[operator] = None
                        fresh |= self._bearing.get(operator) or self._bearing_on(operator, unmet)
            fresh &= unmet & ~wanted
        return [operator for operator in met if operator.precondition.holds(state)]

    def rules(self, state: State, subgoal: Literals) -> list[Rule]:
        """Those that achieve the subgoal from this state, or an unmet need of one that does."""
        unmet, wanted, fresh = self.unmet(state), 0, subgoal
        rules: list[Rule] = []
        met: set[Operator] = set()
        while fresh:
            wanted, first = wanted | fresh, len(rules)
            for literal in atoms_of(fresh):
                rules += self._axioms(literal, state) if self._derivations else ()
                for operator in self._achievers.get(literal, ()):
                    if operator not in met:
                        met.add(operator)
                        rules += self._rules_of(operator, state, unmet)
            fresh = 0
            for rule in rules[first:]:
                fresh |= rule.needs
            fresh &= unmet & ~wanted
        return [rule for rule in rules if rule.gives & wanted]

    def contexts(self, operator: Operator, state: State) -> Iterator[tuple[int, State]]:
        """The contexts that a plan may bring about: for each, the atoms that it must set, and a state.

        Of many conditions, a plan sets those about the operator's own arguments and clears the reported
        ones. The other `:uconds` are taken to stay as they are at the start, or are all made true.
        """
        mask, reported = self._conditions(operator), mask_of(operator.reported)
        fixed, bases = mask, [(0, state)]
        if mask.bit_count() > FEW_CONDITIONS:
            telling = self.counts.telling(operator)
            others = mask_of(operator.uconds) & ~telling & ~operator.effect.reads
            state = state & ~others | self.start & others
            fixed = telling if telling.bit_count() <= FEW_CONDITIONS else 0
            bases = list(dict.fromkeys([(reported, self.counts.unblocked(operator, state)), (0, state)]))
            bases += (
                [(others, state | others)]
                if 0 < others.bit_count() <= _MOST_TO_SET and operator.precondition.holds(state | others)
                else []
            )
        for more, base in bases:
            for values in subsets_of(fixed):
                yield fixed | more, base & ~fixed | values

    def _conditions(self, operator: Operator) -> int:
        if operator not in self._masks:
            self._masks[operator] = mask_of(operator.uconds + operator.reported) | operator.effect.reads
        return self._masks[operator]

    def _bearing_on(self, operator: Operator, unmet: Literals) -> Literals:
        """What the operator needs, and its conditions either way."""
        conditions = self._conditions(operator)
        literals = self.needs(operator.precondition, unmet) | conditions | conditions << self._shift
        if not operator.precondition.clauses:
            self._bearing[operator] = literals
        return literals

    def _rules_of(self, operator: Operator, state: State, unmet: Literals) -> list[Rule]:
        varying = operator.reads() if operator.precondition.clauses else 0
        if self._conditions(operator).bit_count() > FEW_CONDITIONS:
            varying |= self.counts.telling(operator) | mask_of(operator.reported) | operator.effect.reads
        if (key := (operator, state & varying)) not in self._rules:
            self._budget.check()
            rules = self._rules[key] = []
            for fixed, there in self.contexts(operator, state):
                needs = (
                    self.needs(operator.precondition, unmet) | there & fixed | (~there & fixed) << self._shift
                )
                if not needs & needs >> self._shift:
                    table = self.counts.table(operator, there)
                    for position, (add, delete) in enumerate(table.changes(there)):
                        gives = (add | (delete & ~add) << self._shift) & ~needs
                        rules.append(
                            Rule(needs, gives, table, position, _HARM * (gives & self._harmful).bit_count())
                        )
        return self._rules[key]

    def _axioms(self, literal: int, state: State) -> Iterator[Rule]:
        """A derived atom needs one of its bodies. Its negation is taken to need any one change to them."""
        unmet = self.unmet(state)
        for derivation in self._derivations.get(literal % self._shift, ()):
            if derivation.head == literal:
                yield Rule(self.needs(derivation.body, unmet), 1 << literal)
            elif derivation.head == literal - self._shift and derivation.body.holds(state):
                for atom, value in derivation.body.literals():
                    if (opposite := self._literals([(atom, not value)])) & unmet:
                        yield Rule(opposite, 1 << literal)

    def _literals(self, literals: list[tuple[int, bool]]) -> Literals:
        return mask_of(atom if value else atom + self._shift for atom, value in literals)


def agenda_of(task: Task, states: Sequence[State]) -> list[Literal]:
    """The goal's literals, in the order in which a plan through these states achieves them for good."""

    def last_unmet(literal: Literal) -> int:
        times = (time for time, state in enumerate(states) if state >> literal[0] & 1 != literal[1])
        return max(times, default=len(states))

    return sorted(_goal_literals(task), key=last_unmet)


def _goal_literals(task: Task) -> list[Literal]:
    return [(atom, True) for atom in task.goal.true] + [(atom, False) for atom in task.goal.false]
