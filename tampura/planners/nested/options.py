"""Options (Sutton, Precup and Singh, 1999) in place of actions with learned dynamics.

An option takes such actions until a subgoal holds. The task-level planner chooses the arguments that the rest
of the task depends on, such as the glass and the grasp. A search chooses the others, such as the duration.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from tampura.language.model import (
    ActionSchema,
    And,
    Atom,
    Cost,
    Domain,
    ForAll,
    Formula,
    Not,
    Parameter,
    Problem,
    Stream,
    When,
    ancestors,
    atoms_in,
    walk,
)
from tampura.planners.nested.formulas import mentioned, parts_of, predicates_under, renamed, terms_in
from tampura.planners.nested.subgoals import Subgoal, subgoals_of


@dataclass(frozen=True)
class Primitive:
    """An action with dynamics, split into what the task-level planner decides and what a search does."""

    action: ActionSchema
    domain: Domain

    @cached_property
    def fixed(self) -> tuple[Parameter, ...]:
        """The parameters in its effects, or in conditions that other actions change, and their inputs."""
        needed, own = atoms_in(self.action.precondition), self._changed
        names = terms_in(
            *self.action.changes, *(a for a in needed if a.predicate in self.domain.changing - own)
        )
        for _ in needed:
            names |= terms_in(*(atom for atom in needed if names & _outputs_in(atom, self.domain.streams)))
        return tuple(parameter for parameter in self.action.parameters if parameter.name in names)

    @cached_property
    def searched(self) -> set[str]:
        """The names of its other parameters."""
        return {parameter.name for parameter in self.action.parameters if parameter not in self.fixed}

    @cached_property
    def invariants(self) -> list[Formula]:
        """The conjuncts of its precondition that stay true throughout a search."""
        return [
            part
            for part in self.without_searched(self.action.precondition)
            if self._changed.isdisjoint(predicates_under([part], self.domain))
        ]

    @cached_property
    def conditions(self) -> list[Formula]:
        """The other conjuncts, which the search must test."""
        return [part for part in parts_of(self.action.precondition) if part not in self.invariants]

    @cached_property
    def streams(self) -> list[Stream]:
        """Those that give or test the values of the searched parameters, or their costs."""
        domain, costs = self.domain, [n for n in walk(self.action.effect) if isinstance(n, Cost)]
        atoms = mentioned([*self.conditions, *costs])
        waiting = [(atom, self.searched) for atom in atoms]
        untied = self.searched - terms_in(*atoms)
        types = {name for one in self.action.parameters if one.name in untied for name in one.types}
        for stream in domain.streams:
            if any(types & ancestors(output.types, domain.supertypes) for output in stream.outputs):
                waiting += [(atom, set(atom.terms)) for atom in stream.certified]
        found: list[Stream] = []
        while waiting:
            atom, free = waiting.pop()
            for stream, own in ((s, c) for s in domain.streams for c in s.certified):
                if own.predicate == atom.predicate and stream not in found:
                    given = {one for one, term in zip(own.terms, atom.terms, strict=True) if term not in free}
                    if not stream.outputs or any(output.name not in given for output in stream.outputs):
                        found.append(stream)
                        waiting += [(need, set(need.terms) - given) for need in stream.domain]
        return [stream for stream in domain.streams if stream in found]

    @property
    def is_searchable(self) -> bool:
        """Whether repeating it adds nothing to its certain effects, and its values can be drawn ahead."""
        action = self.action
        is_conditional = any(isinstance(node, When) for node in walk(And((action.effect, action.ueffects))))
        reads_state = any(stream.fluents or stream.conditions for stream in self.streams)
        return not (action.states_probabilities or is_conditional or reads_state)

    def without_searched(self, formula: Formula) -> list[Formula]:
        """The conjuncts that mention no searched parameter."""
        return [part for part in parts_of(formula) if self.searched.isdisjoint(terms_in(part))]

    def admits(self, other: "Primitive") -> bool:
        """Whether its options may take the other action too, as that needs no more and changes no more."""
        if [one.types for one in self.fixed] != [one.types for one in other.fixed]:
            return False
        names = {theirs.name: ours.name for theirs, ours in zip(other.fixed, self.fixed, strict=True)}
        return (
            {renamed(part, names) for part in other.certain} == set(self.certain)
            and {*atoms_in(renamed(other.action.ueffects, names))} <= {*atoms_in(self.action.ueffects)}
            and all(renamed(part, names) in self.invariants for part in other.invariants)
        )

    @cached_property
    def _changed(self) -> set[str]:
        return {atom.predicate for atom in self.action.changes}

    @cached_property
    def certain(self) -> list[Formula]:
        """Its effects, without the costs."""
        return [part for part in parts_of(self.action.effect) if not isinstance(part, Cost)]


def _outputs_in(atom: Atom, streams: Sequence[Stream]) -> set[str]:
    """The atom's terms that stand where a stream certifies it of an output."""
    return {
        term
        for stream in streams
        for certified in stream.certified
        if certified.predicate == atom.predicate
        for own, term in zip(certified.terms, atom.terms, strict=True)
        if any(output.name == own for output in stream.outputs)
    }


@dataclass(frozen=True)
class Option:
    """An outer action whose search takes the `primitives` until the `subgoal` holds.

    Its first parameters are the primitives' fixed ones.
    """

    action: ActionSchema
    primitives: list[Primitive]
    subgoal: Formula


def options_for(problem: Problem, names: Collection[str]) -> Iterator[Option]:
    """An option for each subgoal of each of these actions. Its first primitive is the one it replaces."""
    domain = problem.domain
    primitives = [Primitive(action, domain) for action in domain.actions if action.name in names]
    primitives = [primitive for primitive in primitives if primitive.is_searchable]
    taken = {action.name.lower() for action in domain.actions}
    for first in primitives:
        group = [first, *(other for other in primitives if other is not first and first.admits(other))]
        others = [action for action in domain.actions if all(action is not one.action for one in group)]
        for subgoal in subgoals_of(first.action, problem, others):
            name = _name(first.action, subgoal)
            while name.lower() in taken:
                name += "-too"
            taken.add(name.lower())
            goal = And(tuple(literal.formula for literal in subgoal))
            yield Option(_outer_action(name, first, goal), group, goal)


def _name(action: ActionSchema, subgoal: Subgoal) -> str:
    words = [action.name, "until"]
    for atom, is_true in subgoal:
        words += ["not"] * (not is_true) + [atom.predicate, *(t for t in atom.terms if not t.startswith("?"))]
    return "-".join(words)


def _outer_action(name: str, primitive: Primitive, subgoal: Formula) -> ActionSchema:
    """It costs as much as one action. A cost function of a searched parameter counts as 1."""
    action, effects = primitive.action, parts_of(primitive.action.effect)
    foralls = (node for node in walk(And((action.effect, action.ueffects))) if isinstance(node, ForAll))
    quantified = {
        one.name: one for node in foralls for one in node.variables if one.name in terms_in(subgoal)
    }
    known = primitive.without_searched(action.effect)
    costs = [Cost(part.amount) for part in effects if isinstance(part, Cost) and part not in known]
    return replace(
        action,
        name=name,
        parameters=(*primitive.fixed, *quantified.values()),
        precondition=And((*primitive.without_searched(action.precondition), Not(subgoal))),
        effect=And((*known, *costs)),
        uconds=And(tuple(primitive.without_searched(action.uconds))),
    )
