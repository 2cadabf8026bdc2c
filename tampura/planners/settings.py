"""The options of planning, checked."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from numbers import Integral, Real
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypedDict, get_args

from tampura.base.defaults import USUAL_GAMMA, USUAL_MAX_STEPS, Unasked
from tampura.base.errors import did_you_mean, input_error
from tampura.base.extras import install_hint
from tampura.base.parallel.workers import Workers
from tampura.language.logs import Logs
from tampura.language.model import Problem
from tampura.learning.saving.reading import really_tried
from tampura.simulation.discovery import BindingsSource, LoadedBindings, find_bindings
from tampura.simulation.shipment import shipment_for
from tampura.simulation.sources import Sources
from tampura.solvers.mdp.objective import ObjectiveName
from tampura.solvers.search import downward
from tampura.solvers.search.searcher import SearchName

LearnerName = Literal["default", "paper"]


class Options(TypedDict, total=False):
    """The keywords of the public functions. `Settings` has their defaults."""

    planner: str | type | None
    samples: int
    gamma: float
    seed: int
    time_limit: float | None
    memory_limit: float | None
    objective: ObjectiveName | None
    dead_end_cost: float | None
    max_risk: float | None
    confidence: float
    learner: LearnerName
    search: SearchName
    learn: bool
    first: bool
    workers: int
    cluster: str | None
    ship: Sequence[str | PathLike[str]]
    simulation_timeout: float | None
    errors_as_failures: bool
    load: str | PathLike[str] | None
    logs: Any
    fallback: Callable[[Any], Any] | None
    guide: str | PathLike[str] | None


@dataclass(frozen=True, kw_only=True)
class Settings:
    planner: str | type | None = None
    samples: int = 1000
    gamma: float = USUAL_GAMMA
    seed: int = 0
    time_limit: float | None = None
    memory_limit: float | None = None
    objective: ObjectiveName | None = None
    dead_end_cost: float | None = None
    max_risk: float | None = None
    confidence: float = 0.9
    learner: LearnerName = "default"
    search: SearchName = "auto"
    learn: bool = False
    first: bool = False
    workers: int = 1
    cluster: str | None = None
    ship: Sequence[str | PathLike[str]] = ()
    simulation_timeout: float | None = None
    errors_as_failures: bool = False
    load: str | PathLike[str] | None = None
    guide: str | PathLike[str] | None = None
    logs: Any = None
    """Files or rows, which are read at once into `Logs`."""
    fallback: Callable[[Any], Any] | None = None

    def __post_init__(self) -> None:
        for name, least in (("samples", 0), ("seed", 0), ("workers", 1)):
            require_count(name, getattr(self, name), least)
        require_number("gamma", self.gamma, lambda gamma: 0 < gamma <= 1, "above 0 and at most 1")
        for name in ("time_limit", "memory_limit", "simulation_timeout"):
            if (limit := getattr(self, name)) is not None:
                require_number(name, limit, lambda limit: 0 < limit < 1e9, "above 0")
        for name, known in (("objective", ObjectiveName), ("learner", LearnerName), ("search", SearchName)):
            if (name, value := getattr(self, name)) != ("objective", None):
                require_among(name, value, get_args(known))
        self._check_risk()
        if not (self.fallback is None or callable(self.fallback)):
            raise input_error(f"the fallback must be a function of the situation, not {self.fallback!r}")
        logs = None if self.logs is None else Logs.of(self.logs)
        object.__setattr__(self, "logs", logs if logs and logs.logs else None)
        if self.search == "fast-downward" and downward.binary() is None:
            hint = f"Leave the search to `auto`, or install it. {install_hint('fast-downward')}"
            raise input_error("Fast Downward is not installed", None, hint)
        if self.learner == "paper" and self.planner not in (None, "tampura", "bayes-lao"):
            raise input_error(
                f"the planner {self.planner_name} has a learner of its own", None, "Leave the learner out."
            )
        if self.cluster and self.workers > 1:
            raise input_error(
                "workers are local, and a cluster has its own", None, "Give only one of the two."
            )

    def _check_risk(self) -> None:
        require_number("confidence", self.confidence, lambda level: 0.5 <= level < 1, "from 0.5 to under 1")
        if self.max_risk is not None:
            require_number("max_risk", self.max_risk, lambda risk: 0 <= risk <= 1, "from 0 to 1")
        if self.dead_end_cost is not None:
            require_number("dead_end_cost", self.dead_end_cost, lambda cost: 0 < cost < 1e15, "above 0")
            if self.objective not in (None, "cost"):
                message = f"a dead-end cost has no meaning under the objective {self.objective}"
                raise input_error(
                    message, None, "Leave the objective out, or bound the risk with --max-risk."
                )
            object.__setattr__(self, "objective", "cost")

    @property
    def planner_name(self) -> str:
        if self.planner is None or self.planner == "tampura":
            return "bayes-lao" if self.learner == "paper" else "tampura"
        return self.planner if isinstance(self.planner, str) else self.planner.__name__

    def bindings_for(
        self, problem: Problem, given: BindingsSource, imported: dict[Path, LoadedBindings] | None = None
    ) -> LoadedBindings:
        """The problem's bindings, with the actions that may do without a controller."""
        loaded = really_tried(Path(self.load)) if self.load else set()
        return find_bindings(
            problem.domain, given, imported, frozenset(loaded | (self.logs.actions if self.logs else set()))
        )

    def discounted_for(self, found: LoadedBindings) -> "Settings":
        """With the bindings' discount, unless one was asked for."""
        if not isinstance(self.gamma, Unasked):
            return self
        return replace(self, gamma=found.bindings.declared.gamma or float(self.gamma))

    def start_workers(self, work: Iterable[tuple[Problem, LoadedBindings]]) -> Workers | None:
        """The workers asked for. Simulations with a time limit get at least one, to kill."""
        if not (self.cluster or self.workers > 1 or self.simulation_timeout):
            return None
        files = map(Path, filter(None, [*self.ship, self.guide]))
        shipment = shipment_for(work, [self.planner], files, is_remote=bool(self.cluster))
        if self.cluster:
            from tampura.base.parallel.cluster import Cluster

            return Cluster(shipment, self.cluster)
        from tampura.base.parallel.processes import Processes

        return Processes(shipment, self.workers)


def most_steps(asked: int | None, found: LoadedBindings) -> int:
    if asked is None:
        return found.bindings.declared.horizon or USUAL_MAX_STEPS
    require_count("max_steps", asked, 1)
    return asked


def require_count(name: str, value: Any, least: int) -> None:
    expected = f"a whole number, {least} or more"
    require_number(name, value, lambda count: count >= least and isinstance(count, Integral), expected)


def require_among(name: str, value: Any, known: Sequence[str]) -> None:
    if value not in known:
        hint = did_you_mean(str(value), known, f"Use one of: {', '.join(known)}.")
        raise input_error(f"there is no {name} '{value}'", None, hint)


def require_number(name: str, value: Any, fits: Callable[[Any], bool], expected: str) -> None:
    if not (isinstance(value, Real) and fits(value)):
        raise input_error(f"{name.replace('_', ' ')} must be {expected}, not {value!r}")


def inputs_of(problem: Problem, found: LoadedBindings, settings: Settings) -> Iterator[Path]:
    """The files that a run with these settings reads, as far as is known before it starts."""
    yield from Sources(problem, found).inputs()
    yield from map(Path, filter(None, [settings.load, settings.guide, *settings.ship]))
    yield from settings.logs.files if settings.logs else ()
