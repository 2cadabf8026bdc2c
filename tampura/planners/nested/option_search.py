"""The controller of an option: a search on the learned dynamics of its actions."""

from collections.abc import Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

from tampura.grounding.atoms import Fact, atoms_of
from tampura.grounding.task import Operator
from tampura.language.model import NOTHING, And, Atom, Domain, Signature
from tampura.planners.interface import Model
from tampura.planners.nested.controller import SearchController
from tampura.planners.nested.episode import Caller, InnerEpisode
from tampura.planners.nested.formulas import predicates_under, renamed
from tampura.planners.nested.options import Option
from tampura.planners.nested.subproblem import MAX_STEPS, Subproblem
from tampura.planners.settings import Settings
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.calls import python_name
from tampura.simulation.discovery import LoadedBindings
from tampura.simulation.matching import Functions
from tampura.simulation.naming import words_of

_CHOSEN = "chosen arguments"  # a predicate that no file can declare


class OptionSearch(SearchController):
    """Carries out an option. Its inner problem has the outer belief, the option's actions and its subgoal."""

    def __init__(self, outer: Model, option: Option, found: LoadedBindings, functions: Functions) -> None:
        """`functions` are those of the user's domain."""
        super().__init__(outer)
        self._option, self._found = option, found
        self._domain = domain = _inner_domain(option)
        self._reads = predicates_under(
            [
                *(part for action in domain.actions for part in (action.precondition, action.effect)),
                *(atom for stream in domain.streams for atom in stream.domain),
                option.subgoal,
            ],
            domain,
        )
        self._functions = inner = copy(functions)
        inner.dynamics = {action.name: functions.dynamics[action.name] for action in domain.actions}
        inner.controllers = {name: functions.controllers[name] for name in inner.dynamics}
        inner.streams = {s.name: functions.streams[s.name] for s in domain.streams if s.kind != "rule"}
        inner.values, inner.unsimulated = None, frozenset()

    def begin(self, start: Snapshot, operator: Operator) -> InnerEpisode:
        facts = self._facts(start, operator)
        make = partial(self._made, start.belief, operator.arguments, facts)
        subproblem = self._subproblem((operator.arguments, frozenset(facts)), make)
        return InnerEpisode(subproblem, start.belief, Caller(self._outer.simulator.tally))

    def replaces(self, action: Any) -> bool:
        return python_name(words_of(action)[0]) in map(python_name, self._functions.dynamics)

    def _facts(self, start: Snapshot, operator: Operator) -> list[Fact]:
        """What the inner problem must be told: tracked atoms, and what streams certify of the arguments."""
        lazy = self._outer.lazy
        task, known = lazy.ground(), {*lazy.problem.objects, *operator.arguments}
        tracked = atoms_of(start.state & ~(lazy.abstraction.tested | task.derived))
        facts = [task.atoms.facts[atom] for atom in tracked]
        for predicate in sorted(self._reads & lazy.problem.domain.certified - self._domain.certified):
            facts += [] if predicate in lazy.grounder.fluent else lazy.grounder.facts_of(predicate)
        return [fact for fact in facts if fact[0] in self._reads and known.issuperset(fact[1:])]

    def _made(self, belief: Any, arguments: Sequence[str], facts: list[Fact]) -> Subproblem:
        outer, option = self._outer, self._option
        objects, problem = outer.lazy.objects, outer.problem
        types = {
            **problem.objects,
            **{n: objects.sampled_types[n] for n in arguments if n not in problem.objects},
        }
        names = {one.name: name for one, name in zip(option.action.parameters, arguments, strict=True)}
        chosen = Atom(_CHOSEN, tuple(arguments[: len(option.primitives[0].fixed)]))
        static = [atom for atom in problem.init if atom.predicate in self._reads - outer.lazy.grounder.fluent]
        inner = replace(
            problem,
            domain=self._domain,
            objects=types,
            values={name: objects.values[name] for name in types},
            init=(chosen, *static, *(Atom(fact[0], fact[1:]) for fact in facts)),
            uncertain_init=NOTHING,
            goal=renamed(option.subgoal, names),
        )
        asked = outer.settings
        settings = Settings(gamma=asked.gamma, seed=asked.seed, time_limit=asked.time_limit)
        return Subproblem(Model(inner, self._found, settings, functions=self._functions), belief, MAX_STEPS)


def _inner_domain(option: Option) -> Domain:
    """The option's actions, for one choice of the fixed arguments, with their streams and axioms."""
    first = option.primitives[0]
    actions = tuple(
        replace(
            one.action,
            precondition=And((Atom(_CHOSEN, tuple(p.name for p in one.fixed)), *one.conditions)),
            uconds=NOTHING,
        )
        for one in option.primitives
    )
    domain, read = first.domain, predicates_under((one.precondition for one in actions), first.domain)
    return replace(
        domain,
        predicates={**domain.predicates, _CHOSEN: Signature(_CHOSEN, first.fixed)},
        actions=actions,
        axioms=tuple(axiom for axiom in domain.axioms if axiom.name in read),
        streams=tuple(s for s in domain.streams if any(s in one.streams for one in option.primitives)),
    )
