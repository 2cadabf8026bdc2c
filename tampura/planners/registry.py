"""The registry of planners: the entry points of the group `tampura.planners`, built-in or a user's."""

import sys
from dataclasses import replace
from functools import cache
from importlib.metadata import EntryPoints, entry_points
from pathlib import Path

from tampura.base.errors import InputError, Mistake, input_error, load_entry
from tampura.language.lookup import FileName
from tampura.language.model import Problem
from tampura.planners.dynamics.planner import has_several_states
from tampura.planners.interface import Guided, MakesPolicy, Planner
from tampura.planners.settings import Settings, require_among
from tampura.simulation.discovery import LoadedBindings, unimported
from tampura.simulation.matching import match

ENTRY_POINTS, DEFAULT = "tampura.planners", "tampura"


def planner_names() -> list[str]:
    """All that are installed, the default first."""
    return sorted(_installed(*sys.path).names, key=lambda name: (name != DEFAULT, name))


@cache
def _installed(*folders: str) -> EntryPoints:
    """Looking through the folders takes longer than many a decision."""
    return entry_points(group=ENTRY_POINTS)


def suits(
    planner: str | None, problem: Problem, found: LoadedBindings, settings: Settings | None = None
) -> bool:
    """Whether the planner can act in this domain, with these settings and no further file from the user."""
    kind = planner_class(planner)
    if settings and _needs_policy(settings) and not issubclass(kind, MakesPolicy):
        return False
    is_ready = not issubclass(kind, Guided) or kind.is_ready(problem.domain)
    return is_ready and not kind.objection(problem.domain, match(problem.domain, found))


def with_planner(settings: Settings, problem: Problem, found: LoadedBindings) -> Settings:
    """The settings with a planner that can act in this domain: the one asked for, or the default."""
    functions, settings = match(problem.domain, found), settings.discounted_for(found)
    if settings.planner is None and settings.guide:
        settings = replace(settings, planner=method_of(settings.guide))
    if settings.planner is None:
        learns_counts = settings.load or settings.learner == "paper" or _needs_policy(settings)
        if functions.reward and not learns_counts:
            is_continuous = problem.domain.streams and suits("pomcpow", problem, found)
            return replace(settings, planner="pomcpow" if is_continuous else "abt")
        is_predicted = functions.dynamics and not learns_counts and suits("predictive", problem, found)
        is_single = is_predicted and not has_several_states(problem, functions)
        return replace(settings, planner="predictive" if is_single else "tampura")
    if objection := planner_class(settings.planner).objection(problem.domain, functions):
        hint = "Leave the planner out, to get one that suits the domain."
        raise InputError(
            Mistake(f"the planner {settings.planner_name} {objection}", None, hint),
            *unimported(problem.domain, found),
        )
    need = _needs_policy(settings) or ("actions without a controller" if functions.unsimulated else "")
    if need and not issubclass(planner_class(settings.planner), MakesPolicy):
        raise input_error(
            f"the planner {settings.planner_name} cannot take {need}", None, "Use the planner tampura."
        )
    if guide_file(settings, problem) is None and settings.guide:
        raise input_error(f"the planner {settings.planner_name} takes no guide", None, "Leave either out.")
    return settings


def _needs_policy(settings: Settings) -> str:
    """The first of the settings that only a planner with a policy heeds."""
    wishes = {
        "a risk bound": settings.max_risk,
        "a dead-end cost": settings.dead_end_cost,
        "logs": settings.logs,
    }
    return next((wish for wish, value in wishes.items() if value is not None), "")


def guide_file(settings: Settings, problem: Problem) -> Path | None:
    """The guide that the planner would use, if it takes one."""
    kind = planner_for(settings)
    return kind.guide_file(problem.domain, settings.guide) if issubclass(kind, Guided) else None


def method_of(guide: FileName) -> str:
    """The name of the planner that a guide was trained for."""
    from tampura.planners.guidance.guides import Guide

    return str(Guide.load(Path(guide)).about["method"])


def planner_for(settings: Settings) -> type[Planner]:
    """The class that these settings choose, by their planner or their learner."""
    return planner_class(settings.planner_name if settings.learner == "paper" else settings.planner)


def policy_planner(settings: Settings) -> type[MakesPolicy]:
    """The same, where a policy is wanted."""
    if not issubclass(kind := planner_for(settings), MakesPolicy):
        hint = "Use `tampura run`, or leave the planner out."
        raise input_error(f"'{settings.planner_name}' is not a planner that makes a policy", None, hint)
    return kind


def planner_class(planner: str | type | None) -> type[Planner]:
    """The class of this name, which is imported now."""
    planner = planner or DEFAULT
    if isinstance(planner, str):
        require_among("planner", planner, planner_names())
        entry = _installed(*sys.path)[planner]
        planner = load_entry(entry, f"the planner {entry.name}", f"the planner {entry.value}")
    if not (isinstance(planner, type) and issubclass(planner, Planner)):
        raise input_error(f"{planner!r} is not a planner", None, "Make it a subclass of tampura.Planner.")
    return planner
