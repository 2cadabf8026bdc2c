"""Fast Downward's satisficing searches, tried in turn with growing limits."""

from collections.abc import Sequence
from typing import NamedTuple

from tampura.base.budget import Budget
from tampura.grounding.atoms import State
from tampura.solvers.search import downward
from tampura.solvers.search.best_first import TooLarge
from tampura.solvers.search.effort import Effort
from tampura.solvers.search.sas import Encoding

_FIRST_EFFORT, _GROWTH = 0.3, 4
_WEIGHTS = 3, 2, 5


class _Search(NamedTuple):
    """A configuration, and its share of a round's effort."""

    text: str
    heeds_costs: bool
    share: float


def _with_landmarks(search: str) -> str:
    return f"let(l, landmark_sum(lm_reasonable_orders_hps(lm_rhw())), let(h, ff(), {search}))"


_WEIGHTED = "let(h, ff(), lazy_wastar([h], preferred=[h], w=5, reopen_closed=false, {limit}))"
_GREEDY = _with_landmarks("lazy_greedy([h, l], preferred=[h, l], reopen_closed=false, {limit})")
_SEARCHES = _Search(_WEIGHTED, True, 1), _Search(_GREEDY, True, 1), _Search(_GREEDY, False, 20)


class Portfolio:
    """Weighted A*, then greedy search with landmarks, and then that without costs, which is lama-first.

    The first gives the cheapest plans, and only the last is safe from plateaus of cheap actions. A query
    starts with the search that answered the one before.
    """

    def __init__(self) -> None:
        self._first = 0

    def plan(
        self, encoding: Encoding, start: State, costs: Sequence[int], budget: Budget, effort: Effort
    ) -> list[int] | None:
        """The numbers of a plan's operators, or None. Raises `TooLarge` once the effort is spent."""
        is_uniform, allowed = len(set(costs)) == 1, _FIRST_EFFORT
        while True:
            for number in (*range(self._first, len(_SEARCHES)), *range(self._first)):
                text, heeds_costs, share = _SEARCHES[number]
                if is_uniform and heeds_costs and text == _GREEDY:
                    continue
                if not effort.left:
                    raise TooLarge
                seen = costs if heeds_costs else [1] * len(costs)
                try:
                    part = effort.part(min(share * allowed, effort.left))
                    plan = downward.plan(encoding, start, seen, text, budget, part)
                except TooLarge:
                    continue
                self._first = number
                return plan
            allowed *= _GROWTH


def improving_search(attempt: int) -> str:
    """Weighted A* as in LAMA's later rounds, with its weight and its order of successors by the attempt."""
    options = f"w={_WEIGHTS[attempt % len(_WEIGHTS)]}, randomize_successors=true, random_seed={attempt}"
    if attempt % 2:
        return _with_landmarks(f"lazy_wastar([h, l], preferred=[h, l], {options}, {{limit}})")
    return f"let(h, ff(), lazy_wastar([h], preferred=[h], {options}, {{limit}}))"
