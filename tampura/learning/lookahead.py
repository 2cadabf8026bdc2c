"""Determinized plans, one subgoal at a time.

A relaxed plan for the next subgoal (by h-add) is applied as far as it goes.
It looks only at operators that regression from that subgoal reaches, so other objects cost nothing. A query
that this does not answer goes to a complete search.
"""

import heapq
import math
from collections import defaultdict
from typing import NamedTuple

from tampura.grounding.atoms import State, atoms_of
from tampura.grounding.formulas import Change
from tampura.learning.complete import CompleteSearch
from tampura.learning.counts import FEW_CONDITIONS, Table
from tampura.learning.loop import LearningLoop
from tampura.learning.prices import Prices
from tampura.learning.subgoals import Literals, Rule, Subgoals

_MOST_ATTEMPTS = 6  # relaxed plans for one subgoal

Context = tuple[int, int]
"""The mask of some conditions, and their values."""


class Move(NamedTuple):
    """A step of a determinized plan: a table's operator in a state, and the outcome that it counts on."""

    state: State
    table: Table
    position: int

    @property
    def change(self) -> Change:
        return self.table.changes(self.state)[self.position]


class Lookahead:
    """Plans under one set of prices."""

    def __init__(
        self, subgoals: Subgoals, search: CompleteSearch, prices: Prices, loop: LearningLoop
    ) -> None:
        self.prices, self._loop = prices, loop
        self._subgoals, self._search, self._task = subgoals, search, subgoals.task

    def to_goal(self, start: State) -> list[Move] | None:
        """A whole plan: subgoal by subgoal if that reaches the goal, and else by a complete search."""
        moves, state, seen = list[Move](), start, {start}
        while not self._task.goal.holds(state):
            self._loop.budget.check()
            part = self._to_subgoal(state)
            if not part or (state := self._task.apply(part[-1].state, part[-1].change)) in seen:
                return self.searched(start)
            seen.add(state)
            moves += part
        self._loop.log.searches["builtin"] += 1
        return moves

    def subgoal(self, state: State) -> Literals:
        """What `to_subgoal` plans for."""
        return self._subgoals.subgoal(state)

    def to_subgoal(self, start: State) -> list[Move] | None:
        """A plan for the next subgoal. None if relaxed plans do not lead there."""
        if moves := self._to_subgoal(start):
            self._loop.log.searches["builtin"] += 1
        return moves

    def _to_subgoal(self, start: State) -> list[Move] | None:
        if self._loop.search == "fast-downward":
            return None
        subgoal, moves, state = self._subgoals.subgoal(start), list[Move](), start
        shunned: set[Context] = set()
        for _ in range(_MOST_ATTEMPTS):
            waiting, before = self._relaxed_plan(state, subgoal, shunned), len(moves)
            while rule := next((one for one in waiting if self._applies(one, state)), None):
                assert rule.table is not None
                waiting.remove(rule)
                if rule.gives & self._subgoals.unmet(state):
                    moves.append(self._move(state, rule.table, rule.position))
                    state = self._task.apply(state, moves[-1].change)
            if not subgoal & self._subgoals.unmet(state):
                return moves
            if not waiting and len(moves) == before:
                return None
            stuck = waiting[0].table if waiting else None
            if (
                stuck
                and stuck.operator.precondition.holds(state)
                and 0 < stuck.mask.bit_count() <= FEW_CONDITIONS
            ):
                shunned.add((stuck.mask, stuck.context))  # it may be one that no state has
                moves, state = [], start
        return None

    def searched(self, start: State, *, most_edges: int | None = None) -> list[Move] | None:
        """A plan from a complete search. None if there is none.

        With `most_edges` it is the cheapest, or else `TooLarge` is raised.
        """
        steps = self._search.plan(start, self.prices, most_edges)
        return None if steps is None else [self._move(step.state, *step.tag) for step in steps]

    def cost(self, plan: list[Move]) -> float:
        self.prices.prepare(move.table for move in plan)
        return sum(self.prices.costs[move.table][move.position] for move in plan)

    def _move(self, state: State, planned: Table, position: int) -> Move:
        """With the table of the context that really holds."""
        table, label = self._subgoals.counts.table(planned.operator, state), planned.labels[position]
        return Move(state, table, table.labels.index(label) if label in table.labels else 0)

    def _applies(self, rule: Rule, state: State) -> bool:
        assert rule.table is not None
        return not rule.needs & self._subgoals.unmet(state) and rule.table.operator.precondition.holds(state)

    def _relaxed_plan(self, state: State, subgoal: Literals, shunned: set[Context]) -> list[Rule]:
        """The cheapest supporters by h-add, each after those that it needs."""
        rules, unmet = self._subgoals.rules(state, subgoal), self._subgoals.unmet(state)
        self.prices.prepare(rule.table for rule in rules if rule.table)
        queue: list[tuple[float, int]] = []
        needers: defaultdict[int, list[int]] = defaultdict(list)
        costs, missing = [], []
        for number, (needs, _, table, position, harm) in enumerate(rules):
            costs.append(
                0.0
                if table is None
                else math.inf
                if shunned and (table.mask, table.context) in shunned
                else self.prices.costs[table][position] + harm
            )
            missing.append((needs & unmet).bit_count())
            if costs[number] < math.inf:
                for literal in atoms_of(needs & unmet):
                    needers[literal].append(number)
                if not missing[number]:
                    queue.append((costs[number], number))
        heapq.heapify(queue)
        supporters: dict[int, int] = {}
        unreached = unmet
        while queue and subgoal & unreached:
            cost, number = heapq.heappop(queue)
            for literal in atoms_of(rules[number].gives & unreached):
                supporters[literal] = number
                for needer in needers.get(literal, ()):
                    costs[needer] += cost
                    missing[needer] -= 1
                    if not missing[needer]:
                        heapq.heappush(queue, (costs[needer], needer))
            unreached &= ~rules[number].gives
        chosen: set[int] = set()
        waiting = [] if subgoal & unreached else atoms_of(subgoal & unmet)
        while waiting:
            if (number := supporters[waiting.pop()]) not in chosen:
                chosen.add(number)
                waiting += atoms_of(rules[number].needs & unmet)
        return [
            rules[number] for number in sorted(chosen, key=lambda n: (costs[n], n)) if rules[number].table
        ]
