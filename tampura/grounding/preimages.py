"""The preimage of a plan's step: the unsettled facts that it needs in the very state where it is taken.

An operator assumes all that it might need in any state, such as that a pose is clear of every other pose. A
step needs only that it is clear of those where something stands.
"""

from collections import defaultdict
from contextlib import suppress

from tampura.grounding.atoms import Fact, State
from tampura.grounding.contexts import context_in
from tampura.grounding.instantiation import EXISTS, Instantiator, Undefined
from tampura.grounding.relations import Assignment, instance
from tampura.grounding.task import Operator, Task
from tampura.language.model import (
    And,
    Atom,
    Axiom,
    Exists,
    ForAll,
    Formula,
    Not,
    Or,
    Probabilistic,
    Problem,
    When,
    atoms_in,
)

Literal = tuple[Fact, bool]
Parts = list[tuple[Formula, Assignment]]
Support = list[Literal] | None
"""What gives a formula a value. None if nothing does."""


class Preimages:
    """Evaluates lifted conditions in a state. Of a disjunction it takes the part that needs least."""

    def __init__(self, problem: Problem, grounding: Instantiator) -> None:
        self._problem, self._grounding = problem, grounding
        self._axioms: defaultdict[str, list[Axiom]] = defaultdict(list)
        for axiom in problem.domain.axioms:
            self._axioms[axiom.name].append(axiom)
        self._recursive = set(filter(self._is_recursive, list(self._axioms)))
        self._task: Task
        self._state: State

    def of(self, task: Task, state: State, operator: Operator | None) -> list[Literal]:
        """The facts that the operator needs there, with their values. Without one, those of the goal."""
        self._task, self._state = task, state
        self._grounding.relations.rows_visited = 0
        if operator is None:
            return self._support(self._problem.goal, {}, True) or []
        action = operator.action
        assignment = dict(zip((one.name for one in action.parameters), operator.arguments, strict=True))
        needs = self._support(action.precondition, assignment, True) or []
        if operator.assumes:
            self._grounding.begin(operator.arguments, action.position)
            with suppress(Undefined):
                self._grounding.effect(action.effect, assignment)
            needs += [(fact, True) for fact in self._grounding.assumed]
        return needs + self.of_effects(task, state, operator) if self._problem.domain.fluents else needs

    def of_effects(self, task: Task, state: State, operator: Operator) -> list[Literal]:
        """The unsettled facts that decide which of the operator's conditional effects it has there."""
        self._task, self._state = task, state
        self._grounding.relations.rows_visited = 0
        names = (one.name for one in operator.action.parameters)
        return self._deciding(operator.action.effect, dict(zip(names, operator.arguments, strict=True)))

    def _deciding(self, effect: Formula, assignment: Assignment) -> list[Literal]:
        if isinstance(effect, When):
            if (support := self._support(effect.condition, assignment, True)) is None:
                return self._support(effect.condition, assignment, False) or []
            return support + self._deciding(effect.part, assignment)
        parts: Parts = []
        if isinstance(effect, Probabilistic):
            parts = [(part, assignment) for part in effect.parts]
        elif isinstance(effect, And | ForAll):
            parts = list(self._grounding.parts(effect, assignment))
        return [literal for part, inner in parts for literal in self._deciding(part, inner)]

    def _support(self, formula: Formula, assignment: Assignment, value: bool) -> Support:
        if isinstance(formula, Atom):
            return self._of_fact(instance(formula, assignment), value)
        if isinstance(formula, Not):
            return self._support(formula.part, assignment, not value)
        assert isinstance(formula, And | Or | Exists | ForAll)
        parts = list(self._grounding.parts(formula, assignment))
        own = (
            [variable.name for variable in formula.variables] if isinstance(formula, Exists | ForAll) else []
        )
        needs_all = isinstance(formula, And | ForAll) == value
        return self._of_all(parts, value) if needs_all else self._of_any(parts, value, own)

    def _of_all(self, parts: Parts, value: bool) -> Support:
        literals = []
        for part, assignment in parts:
            if (support := self._support(part, assignment, value)) is None:
                return None
            literals += support
        return literals

    def _of_any(self, parts: Parts, value: bool, variables: list[str]) -> Support:
        """The objects that stand for the `variables` must exist."""
        supports = []
        for part, assignment in parts:
            if (support := self._support(part, assignment, value)) is not None:
                supports.append(support + self._of_objects(tuple(assignment[name] for name in variables)))
                if not supports[-1]:
                    return []
        return min(supports, key=self._burden, default=None)

    def _of_fact(self, fact: Fact, value: bool) -> Support:
        grounding, predicate = self._grounding, fact[0]
        if predicate in self._axioms and predicate not in self._recursive:
            bodies = [
                (axiom.body, dict(zip((one.name for one in axiom.parameters), fact[1:], strict=True)))
                for axiom in self._axioms[predicate]
            ]
            return self._of_any(bodies, value, []) if value else self._of_all(bodies, value)
        if predicate in grounding.fluent:
            return self._of_atom(fact, value)
        if validity := grounding.validities.get(fact):
            verdict = validity.verdicts.get(context_in(self._state, validity.fluents, grounding.atoms))
            if verdict is None and validity.is_open:
                return [(fact, value)]
            if not verdict:
                return None if value else []
        if not all(self._state >> atom & 1 for atom in grounding.conditions.get(fact, ())):
            return None if value else []
        if fact in grounding.optimistic:
            return [(fact, value)]
        return [] if grounding.holds(fact) == value else None

    def _of_atom(self, fact: Fact, value: bool) -> Support:
        if fact[0] in self._grounding.unchanging and (objects := self._of_objects(fact[1:])):
            return objects
        atom = self._grounding.atoms.numbers.get(fact)
        if (atom is not None and bool(self._state >> atom & 1)) != value:
            return None
        if atom is None or fact[0] not in self._recursive:
            return []
        below = self._task.supported(1 << atom)
        return [
            (one, True) for rule in self._task.derivations if below >> rule.head & 1 for one in rule.assumes
        ]

    def _of_objects(self, names: Fact) -> list[Literal]:
        return [((EXISTS, name), True) for name in names if (EXISTS, name) in self._grounding.optimistic]

    def _burden(self, support: list[Literal]) -> tuple[bool, int]:
        """It is in vain to hope that a sampler's result lacks what the sampler certifies."""
        awaits_test = self._grounding.optimistic.get
        return any(not (value or awaits_test(fact, True)) for fact, value in support), len(support)

    def _is_recursive(self, name: str) -> bool:
        below, waiting = set[str](), [name]
        while waiting:
            bodies = (axiom.body for axiom in self._axioms.get(waiting.pop(), ()))
            fresh = {atom.predicate for body in bodies for atom in atoms_in(body)} - below
            below |= fresh
            waiting += fresh
        return name in below
