"""Read a problem by the names of `pour-skills`, which a domain that includes it may have changed."""

import math
from typing import Any

import tampura

_PACK = "pour-skills"


def new_name(problem: tampura.Problem, name: str) -> str:
    """What the problem's domain calls one of the pack's functions."""
    first, *others = _new_names(problem.domain, name) or [name]
    if others:
        raise tampura.InputError(f"{_PACK} has one arm and one source, so include it only once")
    return first


def stated(problem: tampura.Problem, function: str) -> float | None:
    """The amount that the problem gives one of the pack's functions, if any."""
    name = new_name(problem, function)
    if name not in problem.domain.functions:  # a user's copy of the domain may lack it
        return None
    if math.isnan(amount := problem.number(name, default=math.nan)):
        return None
    if not 0.01 <= amount <= 1:
        raise tampura.InputError(f"{problem.path}: ({name}) must be from 0.01 to 1, not {amount:g}")
    return amount


def _new_names(domain: Any, name: str) -> list[str]:
    """One name for each way in which the domain includes the pack, also through other packs."""
    if domain.name.lower() == _PACK:
        return [name]
    found = [(one, inner) for one in domain.includes for inner in _new_names(one.pack, name)]
    if any(include.is_lifted for include, _ in found):
        raise tampura.InputError(f"{_PACK} has one arm and one source, so include it without :for")
    return [include.names.get(inner.lower(), inner) for include, inner in found]
