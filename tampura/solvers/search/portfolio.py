"""Fast Downward's satisficing searches, tried in turn with growing limits."""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

from tampura.base.budget import Budget
from tampura.grounding.atoms import State
from tampura.solvers.search import downward
from tampura.solvers.search.best_first import TooLarge
from tampura.solvers.search.effort import Effort
from tampura.solvers.search.sas import Encoding

_FIRST_EFFORT, _FIRST_EFFORT_PER_OPERATOR, _GROWTH = 0.2, 2e-5, 4
_LEAST_STREAK = 4
_WEIGHTS = 3, 2, 20, 5, 2


class _Search(NamedTuple):
    """A configuration, and its share of a round's effort."""

    text: str
    heeds_costs: bool
    share: float
    is_complete: bool = True


def _with_landmarks(search: str) -> str:
    return f"let(l, landmark_sum(lm_reasonable_orders_hps(lm_rhw())), let(h, ff(), {search}))"


_TYPES = "type_based([h, g()], random_seed=0)"
_QUEUES = f"single(h), single(h, pref_only=true), single(l), single(l, pref_only=true), {_TYPES}"
_OPTIONS = "reopen_closed=false, {limit}"
_SEARCHES = (
    _Search(f"let(h, ff(), lazy_wastar([h], preferred=[h], w=5, {_OPTIONS}))", True, 1),
    _Search(f"let(h, ff(), lazy_greedy([h], preferred=[h], {_OPTIONS}))", True, 0.5),
    _Search(_with_landmarks(f"lazy(alt([{_QUEUES}]), preferred=[h], {_OPTIONS})"), True, 1),
    _Search(_with_landmarks(f"lazy_greedy([h, l], preferred=[h, l], {_OPTIONS})"), False, 4),
    _Search("let(h, ff(), ehc(h, preferred=[h], {limit}))", False, 2, is_complete=False),
)


class Portfolio:
    """Weighted A*, greedy search, that with landmarks and type-based exploration, lama-first, and FF's own.

    The first gives the cheapest plans. The last two ignore costs, which makes them safe from plateaus of
    cheap actions. A query starts with the search that answered the one before, and ever more rarely from
    the top.
    """

    def __init__(self) -> None:
        self._first = self._streak = 0

    def plan(
        self, encoding: Encoding, start: State, costs: Sequence[int], budget: Budget, effort: Effort
    ) -> list[int] | None:
        """The numbers of a plan's operators, or None. Raises `TooLarge` once the effort is spent."""
        first = 0 if self._streak >= _LEAST_STREAK and self._streak.bit_count() == 1 else self._first
        allowed = _FIRST_EFFORT + _FIRST_EFFORT_PER_OPERATOR * encoding.size
        while True:
            for number in (*range(first, len(_SEARCHES)), *range(first)):
                if not effort.left:
                    raise TooLarge
                text, heeds_costs, share, is_complete = _SEARCHES[number]
                seen, part = costs if heeds_costs else [1] * len(costs), min(share * allowed, effort.left)
                with suppress(TooLarge):
                    plan = downward.plan(encoding, start, seen, text, budget, effort.part(part))
                    if plan is not None or is_complete:
                        self._first, self._streak = number, self._streak + 1 if number else 0
                        return plan
            allowed *= _GROWTH


def improving_search(attempt: int) -> str:
    """Weighted A* as in LAMA's later rounds, with its weight and its order of successors by the attempt."""
    options = f"w={_WEIGHTS[attempt % len(_WEIGHTS)]}, randomize_successors=true, random_seed={attempt}"
    if attempt % 2:
        return _with_landmarks(f"lazy_wastar([h, l], preferred=[h, l], {options}, {{limit}})")
    return f"let(h, ff(), lazy_wastar([h], preferred=[h], {options}, {{limit}}))"
