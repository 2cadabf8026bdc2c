"""The task level of a problem, and the searches that carry out some of its actions."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, replace
from pathlib import Path

from tampura.base.errors import input_error
from tampura.language.model import Problem, Stream, ancestors
from tampura.learning.saving.versions import read_model
from tampura.planners.dynamics.planner import DynamicsPlanner, has_several_states
from tampura.planners.interface import Model
from tampura.planners.nested.controller import SearchController
from tampura.planners.nested.formulas import predicates_under, terms_in
from tampura.planners.nested.option_search import OptionSearch
from tampura.planners.nested.options import Option, options_for
from tampura.planners.nested.search import BoundSearch, Search
from tampura.planners.registry import DEFAULT
from tampura.planners.settings import Settings
from tampura.simulation.discovery import LoadedBindings
from tampura.simulation.matching import Functions


@dataclass(frozen=True)
class Hierarchy:
    """The problem that the outer planner sees with its bindings, and the user's own under any options."""

    problem: Problem
    found: LoadedBindings
    functions: Functions
    options: Sequence[Option] = ()
    stated: Functions | None = None

    def with_options(self, settings: Settings) -> "Hierarchy":
        """The hierarchy in which options replace the actions that the settings leave to a search."""
        domain = self.problem.domain
        if not (options := list(options_for(self.problem, self._left_to_search(settings)))):
            return self
        actions = tuple(
            one
            for action in domain.actions
            for one in [o.action for o in options if o.primitives[0].action is action] or [action]
        )
        outer = replace(self.problem, domain=replace(domain, actions=actions))
        outer = replace(outer, domain=replace(outer.domain, streams=_outer_streams(outer, options)))
        sources = {action.name: action.name for action in actions}
        sources |= {option.action.name: option.primitives[0].action.name for option in options}
        stated, functions = self.functions, copy(self.functions)
        functions.controllers = {
            n: stated.controllers[s] for n, s in sources.items() if s in stated.controllers
        }
        functions.dynamics = {n: stated.dynamics[s] for n, s in sources.items() if s in stated.dynamics}
        return Hierarchy(outer, self.found, functions, options, stated)

    def controllers(self, outer: Model) -> dict[str, SearchController]:
        """The searches of a model of this problem, by their actions' names."""
        searches: dict[str, SearchController] = {
            option.action.name: OptionSearch(outer, option, self.found, self.stated or self.functions)
            for option in self.options
        }
        for action in self.problem.domain.actions:
            if (bound := self.functions.controllers.get(action.name)) and isinstance(bound.function, Search):
                if action.states_probabilities:
                    message = f"'{action.name}' states probabilities, so a search cannot carry it out"
                    raise input_error(message, action.position, "Use :ueffects.")
                searches[action.name] = BoundSearch(outer, bound.function)
        return searches

    def _left_to_search(self, settings: Settings) -> list[str]:
        """The default planner leaves dynamics to a search, if no search could take the whole problem.

        It keeps an action that logs or a loaded model have counts of, and any that a fallback may choose.
        """
        problem, functions = self.problem, self.functions
        if not functions.dynamics or settings.planner_name != DEFAULT or settings.fallback:
            return []
        if not (
            DynamicsPlanner.objection(problem.domain, functions) or has_several_states(problem, functions)
        ):
            return []
        counted = {*(settings.logs.actions if settings.logs else ())}
        counted.update(read_model(Path(settings.load)).get("actions", ()) if settings.load else ())
        return [name for name in functions.dynamics if name.lower() not in counted]


def _outer_streams(outer: Problem, options: Sequence[Option]) -> tuple[Stream, ...]:
    """The streams, without those that only the searches use."""
    domain = outer.domain
    inner = [stream for option in options for primitive in option.primitives for stream in primitive.streams]
    formulas = [part for a in domain.actions for part in (a.precondition, a.effect, a.uconds, a.ueffects)]
    untied = {
        name
        for action in domain.actions
        for parameter in action.parameters
        if parameter.name not in terms_in(action.precondition)
        for name in parameter.types
    }
    kept = [
        stream
        for stream in domain.streams
        if stream not in inner or any(untied & ancestors(o.types, domain.supertypes) for o in stream.outputs)
    ]
    for _ in inner:
        read = predicates_under(
            [outer.goal, *formulas, *(atom for one in kept for atom in one.domain)], domain
        )
        kept = [s for s in domain.streams if s in kept or any(atom.predicate in read for atom in s.certified)]
    return tuple(kept)
