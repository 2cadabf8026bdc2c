"""Optimistic exploration: simulate the plans that would be best if what is untried worked."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cache, partial
from itertools import chain, islice

import numpy as np

from tampura.grounding.atoms import State, mask_of
from tampura.grounding.task import Task
from tampura.learning.candidates import variants
from tampura.learning.counts import Table
from tampura.learning.envelope import SolvedEnvelope, Wish
from tampura.learning.growth import Growth
from tampura.learning.learned import LearnedModel
from tampura.learning.lookahead import Lookahead, Move
from tampura.learning.loop import LearningLoop
from tampura.solvers.search.best_first import TooLarge

_BRANCHES = 2  # of each kind, to plan from in a round
_MOST_OPERATORS, _MOST_EDGES = 400, 10_000  # for the search for the cheapest plan
_ENOUGH_TRIES = 30  # of a schema, for an agent that has a way to the goal, and of a step that never works
_LARGE_HOPE = 0.2  # in costs, which are logarithms of value
_FIRST_TRIES = 8  # of an action that no plan has use for

Route = Callable[[], Iterable[Move]]


class Explorer:
    """Makes optimistic plans: from a start, and from where that plan or the policy may stray to.

    After a round in which they hope for little, it rests until the simulations have doubled.
    """

    def __init__(self, learned: LearnedModel, loop: LearningLoop, growth: Growth) -> None:
        self._learned, self._loop, self._growth = learned, loop, growth
        self._plan: list[Move] = []
        self._is_near, self._rests_until = False, 0
        self._is_small = self._loop.search != "fast-downward"
        self._planner: Lookahead

    def plan(self, has_way: bool, *, is_near: bool) -> list[Move] | None:
        """This round's plan, to the next subgoal if it `is_near`. None if there is none, empty at rest."""
        learned, self._plan, self._is_near = self._learned, [], is_near and has_way
        if has_way and self._loop.spent < self._rests_until:
            return []
        self._planner, starts = (
            self._growth.planner(learned.tunables.optimism),
            learned.lazy.start_states(),
        )
        for state in sorted(starts, key=lambda state: -(learned.rng.random() ** (1 / starts[state]))):
            if plan := self._plan_from(state):
                self._plan = plan
                return plan
        return None

    def _plan_from(self, state: State) -> list[Move] | None:
        """The cheapest plan, which alone weighs a long detour, until that once takes too long to find."""
        if self._is_small and not self._is_near and len(self._learned.reindex().operators) <= _MOST_OPERATORS:
            try:
                return self._planner.searched(state, most_edges=_MOST_EDGES)
            except TooLarge:
                self._is_small = False
        return (self._is_near and self._planner.to_subgoal(state)) or self._planner.to_goal(state)

    def begin(self) -> None:
        """Open a planning call."""
        self._rests_until = 0

    def wishes(self, solved: SolvedEnvelope, batch: int) -> list[Wish]:
        """Share a part of the batch among the steps whose hopes are large, by how large they are.

        Without a way to the goal, a step that keeps failing is tried from all kinds of state, since it may
        depend on more than its `:uconds` say.
        """
        learned, plan = self._learned, self._plan
        if not plan:
            return []
        self._is_near &= solved.value > 0
        count = math.ceil(batch * (learned.tunables.optimistic_share if solved.value > 0 else 1))
        steps = [(move, partial(reversed, plan[:place])) for place, move in enumerate(plan)]
        branches = self._branches(solved, plan, max(_BRANCHES, count // _FIRST_TRIES))
        for state, route in () if self._is_near else branches:
            part = self._planner.to_subgoal(state) or []
            steps += [(move, partial(_after, route, part[:place])) for place, move in enumerate(part)]
        steps = [(move, route) for move, route in steps if learned.is_simulated(move.table.operator)]
        sober, hopeful = self._growth.planner(0.0).prices, self._planner.prices
        for prices in (sober, hopeful):
            prices.prepare(move.table for move, _ in steps)
        if self._is_near:
            steps = [(move, route) for move, route in steps if self._is_open(move, sober.costs[move.table])]
        hopes = np.array(
            [_hope(sober.costs[m.table][m.position], hopeful.costs[m.table][m.position]) for m, _ in steps]
        )
        hopes *= [move.table.counts[move.position] < 1 for move, _ in steps]
        hopes = hopes if hopes.any() or solved.value > 0 else np.ones(len(steps))
        wishes = []
        if hopes.any():
            times = learned.rng.multinomial(count, hopes / hopes.sum()).tolist()
            for (move, route), share in zip(steps, times, strict=True):
                tables = self._like(move, solved.envelope.task)[:share] if share else []
                own = [Wish(move.state, table, share // len(tables), route) for table in tables]
                own += self._other_approaches(move, route, solved.envelope.task, share)
                is_stuck = not solved.value and move.table.tries >= _ENOUGH_TRIES
                wishes += [wish._replace(is_anywhere=is_stuck) for wish in own]
        for node, table in solved.envelope.untried.values() if solved.value > 0 and not self._is_near else ():
            if not table.tries:
                wishes.append(solved.wish(node, table, _FIRST_TRIES))
        self._rests_until = 0 if wishes else 2 * self._loop.spent + 1
        return wishes

    def _is_open(self, move: Move, costs: list[float]) -> bool:
        """Whether an agent that has a way should try it: if its schema is new, or it is ruled out untried."""
        is_prejudged = not move.table.tries and costs[move.position] == math.inf
        return is_prejudged or self._learned.refit().schema_tries(move.table) < _ENOUGH_TRIES

    def _like(self, move: Move, task: Task) -> list[Table]:
        """The move's table, and the untried ones that differ in sampled objects or may achieve the same."""
        (state, own, position), table_of = move, self._learned.counts.table
        others = list(variants(task, own.operator, state))
        if gained := own.outcomes[position][0] & ~state:
            rivals = (op for op in task.applicable(state) if op.action is own.operator.action)
            others += [op for op in rivals if not gained & ~mask_of(op.uncertain)]
        tables = (table_of(operator, state) for operator in others if not operator.assumes)
        return list(dict.fromkeys([own, *(table for table in tables if not table.tries)]))

    def _other_approaches(self, move: Move, route: Route, task: Task, count: int) -> list[Wish]:
        """For a step that keeps failing: the step before with other values, which the atoms may not show."""
        previous = next(iter(route()), None) if move.table.tries >= _FIRST_TRIES / 2 else None
        if previous is None:
            return []
        operators = [previous.table.operator, *variants(task, previous.table.operator, previous.state)]
        drawn = self._learned.rng.permutation(len(operators))[: math.ceil(count / 3)].tolist()
        tables = (self._learned.counts.table(operators[number], previous.state) for number in drawn)
        return [
            Wish(previous.state, table, math.ceil(count / 2 / len(drawn)), lambda: islice(route(), 1, None))
            for table in tables
        ]

    def _branches(
        self, solved: SolvedEnvelope, plan: list[Move], count: int
    ) -> Iterator[tuple[State, Route]]:
        rng, task, posterior = self._learned.rng, solved.envelope.task, self._learned.refit()
        survivals = cache(lambda table: solved.envelope.hazards.survivals([table]))
        others = [
            (place, other)
            for place, move in enumerate(plan)
            for position in posterior.seen_outcomes(move.table)
            if position != move.position
            and survivals(move.table)[position]
            and (other := move._replace(position=position))
        ]
        asides = [(task.apply(other.state, other.change), place, other) for place, other in others]
        asides = [aside for aside in asides if aside[0] != aside[2].state]
        for number in rng.permutation(len(asides))[: 2 * _BRANCHES].tolist():
            state, place, other = asides[number]
            yield state, partial(reversed, [*plan[:place], other])
        nodes = [*solved.drawn_nodes(rng, _BRANCHES), *solved.drawn_nodes(rng, count, acting=False)]
        for node in dict.fromkeys(nodes):
            yield solved.envelope.states[node], partial(solved.route, node)


def _after(route: Route, moves: list[Move]) -> Iterable[Move]:
    return chain(reversed(moves), route())


def _hope(sober: float, hopeful: float) -> float:
    """How much optimism has cheapened a step, if that is much."""
    return min(sober - hopeful, 1.0) if sober > hopeful + _LARGE_HOPE else 0.0
