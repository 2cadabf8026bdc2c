"""Find values for a skeleton's variables, as a constraint satisfaction problem whose domains are sampled.

The search backtracks with conflict-directed backjumping, over ever more values of each sampler. The values
stay outside the task until they are released, so trying many does not make it grow.
"""

import math
from collections.abc import Generator, Iterator
from typing import Any

from tampura.grounding.atoms import Fact
from tampura.simulation.draws import Draws, Values
from tampura.simulation.skeletons import Query, Term, Variable
from tampura.simulation.streams import FIRST_TRIES, Streams

_WIDTH_GROWTH = 1.3
_NODE_EFFORT = 0.1  # of a step of the search that calls no stream
_DEPTH_EFFORT = 2  # for each sampler before a sampler: those late in a chain, as IK is, tend to be slow

Binding = dict[Query, Values]


def components(queries: list[Query]) -> list[list[Query]]:
    """The groups of queries that share no variable."""
    groups: dict[Query, list[Query]] = {}
    for query in queries:
        own = groups[query] = [query]
        for other in {id(group := groups[one]): group for one in query.ancestors}.values():
            own += other
            groups.update(dict.fromkeys(other, own))
    distinct = {id(groups[query]): groups[query] for query in queries}.values()
    places = {query: place for place, query in enumerate(queries)}
    return [sorted(group, key=places.__getitem__) for group in distinct]


class Binder:
    """A search for the values of some queries, which can be resumed."""

    def __init__(self, streams: Streams, queries: list[Query]) -> None:
        self.is_bound = False
        self.is_refuted = False
        """Whether all values have been tried."""
        self.culprit: Query | None = None
        """The query that failed in the binding that came furthest."""
        self._streams, self._order = streams, _ordered(queries)
        self._with_results = {query for query in queries if query.call.results and not query.parents}
        self._best: Binding = {}
        self._unreleased: dict[Query, tuple[list[Values], int]] = {}
        self._search = self._passes()

    def resume(self, effort: float) -> float:
        """Search until it ends, or has spent this effort. Returns what it has spent.

        A test takes an effort of 1. The first value of each sampler is free.
        """
        spent = 0.0
        for amount in self._search:
            if (spent := spent + amount) >= effort:
                break
        return spent

    def release(self) -> dict[Variable, str]:
        """Make results of the values that were found, or else of those that refute the culprit.

        Returns the objects of the variables.
        """
        culprit, names = self.culprit, dict[Variable, str]()
        for query in self._order if self.is_bound or culprit is None else (*culprit.ancestors, culprit):
            inputs = _names(query.inputs, names)
            context = [_names(atom, names) for atom in query.context or ()]
            if not all(map(all, (inputs, *context))):
                continue
            call = self._streams.call(
                query.call.stream, inputs, None if query.context is None else frozenset(context)
            )
            outputs = self._streams.release(call, self._best.get(query) or None)
            names |= {Variable(query, position): name for position, name in enumerate(outputs or ())}
        return names

    def _passes(self) -> Iterator[float]:
        width = 1
        while not (self.is_bound or self.is_refuted):
            yield from self._pass(width)
            yield _NODE_EFFORT
            width = math.ceil(_WIDTH_GROWTH * width)

    def _pass(self, width: int) -> Iterator[float]:
        """Search among so many values of each sampler. Yields the effort of each step."""
        order, binding, place, is_cut = self._order, Binding(), 0, False
        places = {query: number for number, query in enumerate(order)}
        parents = [{places[parent] for parent in query.parents} for query in order]
        tried, conflicts = [0] * (len(order) + 1), [set[int]() for _ in range(len(order) + 1)]
        while place < len(order):
            query, values, effort = order[place], None, 0.0
            if query.call.stream.outputs:
                draws = self._draws(query, binding)
                values = yield from self._sampled(query, draws, tried[place], width)
                is_cut |= values is None and not (draws.is_over and len(self._fresh(query, draws)) <= width)
            elif not tried[place]:
                effort, values = self._tested(query, binding)
            if values is None:
                if self.culprit is None or place > places[self.culprit]:
                    self.culprit, self._best = query, {one: binding[one] for one in order[:place]}
                if not (culprits := conflicts[place] | parents[place]):
                    self.is_refuted = not is_cut
                    return
                conflicts[place := max(culprits)] |= culprits - {place}
            else:
                binding[query], tried[place] = values, tried[place] + 1
                tried[place := place + 1], conflicts[place] = 0, set()
            if width > 1:
                yield effort + _NODE_EFFORT
        self.is_bound, self._best = True, binding

    def _sampled(
        self, query: Query, draws: Draws, number: int, width: int
    ) -> Generator[float, None, Values | None]:
        """The sampler's values with this number, if it has them within the width. Yields the effort."""
        while number == len(fresh := self._fresh(query, draws)) < width and not draws.is_over:
            if draws.failures >= query.call.failures + FIRST_TRIES * (width + len(draws.values) - len(fresh)):
                break
            draws.attempt()
            yield (width > 1) * (1 + _DEPTH_EFFORT * query.depth)
        return fresh[number] if number < min(width, len(fresh)) else None

    def _fresh(self, query: Query, draws: Draws) -> list[Values]:
        """The values that were no results when the skeleton was found: its plan could have used those."""
        if query not in self._with_results:
            return draws.values
        if query not in self._unreleased:
            fresh = [values for values in draws.values if not self._streams.is_result(query.call, values)]
            self._unreleased[query] = fresh, len(draws.values)
        fresh, seen = self._unreleased[query]
        return fresh + draws.values[seen:]

    def _tested(self, query: Query, binding: Binding) -> tuple[float, Values | None]:
        """The effort, and no values if the test has the wanted verdict, or else None."""
        if query.call.stream.kind == "rule":
            return 0.0, ()
        draws = self._draws(query, binding)
        return float(not draws.is_answered), () if (draws.answer is not None) == query.wanted else None

    def _draws(self, query: Query, binding: Binding) -> Draws:
        known = self._streams.objects.values

        def value_of(term: Term) -> Any:
            return known[term] if isinstance(term, str) else binding[term.query][term.position]

        context = ((atom[0], *map(value_of, atom[1:])) for atom in query.context or ())
        return self._streams.draws_for(query.call, list(map(value_of, query.inputs)), context)


def _names(terms: tuple[Term, ...], names: dict[Variable, str]) -> Fact:
    return tuple(term if isinstance(term, str) else names.get(term, "") for term in terms)


def _ordered(queries: list[Query]) -> list[Query]:
    """Tests first, those after few samplers before the others. What no test needs comes last."""

    def rank(query: Query) -> tuple[int, int]:
        stream = query.call.stream
        return (2 if stream.kind == "function" else 1 if stream.outputs else 0) + 2 * bool(stream.fluents), (
            0 if stream.outputs else query.depth
        )

    tests = [query for query in queries if rank(query)[0] == 0]
    order: dict[Query, None] = {}
    for query in sorted(queries, key=rank):
        for one in (one for one in (*query.ancestors, query) if one not in order):
            order[one] = None
            order.update(dict.fromkeys(test for test in tests if test.ancestors.keys() <= order.keys()))
    return list(order)
