"""`tampura.Search`: a controller that is a planner on a problem of its own."""

from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from functools import cached_property, partial
from typing import Any

from numpy.random import Generator

from tampura.base.errors import BindingError, input_error
from tampura.grounding.task import Operator
from tampura.language.lookup import FileName, load
from tampura.language.model import Problem
from tampura.planners.interface import Model
from tampura.planners.nested.controller import SearchController
from tampura.planners.nested.episode import Caller, InnerEpisode
from tampura.planners.nested.subproblem import MAX_STEPS, Subproblem
from tampura.planners.registry import planner_class, planner_for, with_planner
from tampura.planners.settings import Settings, require_count
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.calls import blaming
from tampura.simulation.discovery import BindingsSource, LoadedBindings, find_bindings
from tampura.simulation.matching import match
from tampura.simulation.simulator import Tally


@dataclass(frozen=True, eq=False)
class Search:
    """A controller that plays an episode of an inner `problem`, which has its own `bindings` and `planner`.

    `read(belief, *arguments)` gives the first inner belief, which is a list of states in a domain with steps.
    Without it, the inner bindings give theirs. `write(belief, inner_belief, *arguments)` returns the outer
    belief at the end. Each decision has so many `samples`, and an episode at most `max_steps` actions.
    """

    problem: Problem | FileName
    _: KW_ONLY
    write: Callable[..., Any]
    read: Callable[..., Any] | None = None
    bindings: BindingsSource = None
    planner: str | type | None = None
    samples: int = Settings.samples
    max_steps: int | None = None

    def __post_init__(self) -> None:
        require_count("samples", self.samples, 1)
        if self.max_steps is not None:
            require_count("max_steps", self.max_steps, 1)
        if not (callable(self.write) and (self.read is None or callable(self.read))):
            raise input_error("a search's `read` and `write` must be functions")

    def __call__(self, belief: Any, *arguments: Any, rng: Generator) -> Any:
        """The outer belief after one simulated episode, which shares no work with any other."""
        inner = self.inner_belief(belief, arguments)
        subproblem = self.subproblem(inner, int(rng.integers(2**31)))
        episode = InnerEpisode(subproblem, inner, Caller(Tally()))
        episode.simulate(rng, lambda: False)
        return self.outer_belief(belief, arguments, episode.belief)

    def load(self) -> tuple[Problem, LoadedBindings, Settings]:
        """The inner problem with its bindings and its planner. Raises `InputError` for a mistake in them."""
        return self._loaded

    @cached_property
    def _loaded(self) -> tuple[Problem, LoadedBindings, Settings]:
        problem = self.problem if isinstance(self.problem, Problem) else load(self.problem)
        found = find_bindings(problem.domain, self.bindings)
        planner_class(self.planner)
        settings = with_planner(Settings(planner=self.planner, samples=self.samples), problem, found)
        functions = found.bindings.declared.functions.values()
        if any(isinstance(function, Search) for function in functions):
            raise input_error(
                f"the inner problem {problem.name} has a search of its own", None, "Nest only one."
            )
        for action in (action for action in problem.domain.actions if action.states_probabilities):
            message = f"an inner problem takes no stated probabilities, as '{action.name}' has"
            raise input_error(message, action.position, "Use :ueffects and a controller.")
        return problem, found, settings

    def subproblem(self, belief: Any, seed: int, time_limit: float | None = None) -> Subproblem:
        """The inner problem, ready for episodes."""
        problem, found, settings = self.load()
        settings = replace(settings, seed=seed, time_limit=time_limit)
        model = Model(problem, found, settings, functions=match(problem.domain, found))
        max_steps = self.max_steps or found.bindings.declared.horizon or MAX_STEPS
        return Subproblem(model, belief, max_steps, planner_for(settings))

    def inner_belief(self, belief: Any, arguments: Sequence[Any]) -> Any:
        """What `read` gives. None stands for the inner problem's own."""
        return self.read and _belief_from("read", self.read, belief, *arguments)

    def outer_belief(self, belief: Any, arguments: Sequence[Any], inner: Any) -> Any:
        """What `write` gives."""
        return _belief_from("write", self.write, belief, inner, *arguments)


def _belief_from(name: str, function: Callable[..., Any], *arguments: Any) -> Any:
    with blaming(f"a search's `{name}`"):
        if (belief := function(*arguments)) is None:
            raise BindingError(f"a search's `{name}` returned None, not a belief")
        return belief


class BoundSearch(SearchController):
    """A `Search` as the controller of one outer model."""

    def __init__(self, outer: Model, search: Search) -> None:
        super().__init__(outer)
        self._search = search
        search.load()

    def begin(self, start: Snapshot, operator: Operator) -> InnerEpisode:
        outer, search = self._outer, self._search
        arguments = outer.lazy.objects.of(operator.arguments)
        belief = search.inner_belief(start.belief, arguments)
        make = partial(search.subproblem, belief, outer.settings.seed, outer.settings.time_limit)
        write = partial(search.outer_belief, start.belief, arguments)
        return InnerEpisode(
            self._subproblem(None, make), belief, Caller(outer.simulator.tally, operator, write)
        )
