"""Cover a policy with determinized plans, as RFF does: plan from where it leaves the envelope."""

import heapq
from collections.abc import Callable

import numpy as np

from tampura.learning.envelope import Envelope, SolvedEnvelope
from tampura.learning.lookahead import Lookahead, Move
from tampura.solvers.mdp.graph import GOAL
from tampura.solvers.mdp.sparse import STOP

_MOST_PASSES = 12  # of solving and planning
_WAVE = 16  # plans that join the envelope together

Opening = tuple[float, int]
"""A node to plan from, after the probability of reaching it."""


class Covering:
    """Adds at most so many `plans` to an envelope, from nodes that are likelier than `unplanned`."""

    def __init__(self, envelope: Envelope, planner: Lookahead, plans: int, unplanned: float) -> None:
        self._envelope, self._planner, self._plans, self._unplanned = envelope, planner, plans, unplanned

    def cover(self, solve: Callable[[], SolvedEnvelope], deviations: int = 0) -> SolvedEnvelope:
        """Solve and plan in turn. The first pass also plans for so many alternatives to the policy."""
        for number in range(_MOST_PASSES):
            solved = solve()
            openings = self._openings(solved, 0 if number else deviations) if self._plans > 0 else []
            if not (self._search_where_stuck(solved) | bool(openings)):
                return solved
            self._follow(openings, self._envelope.is_tip)
        return solve()

    def replan(self, openings: list[Opening]) -> None:
        """Plan from these nodes and all that follow, even where earlier plans have left choices."""
        passed, plans = {GOAL, *self._envelope.hopeless}, self._plans
        self._follow(openings, lambda node: node not in passed, passed)
        self._plans = plans

    def _openings(self, solved: SolvedEnvelope, deviations: int) -> list[Opening]:
        """The tips that the policy reaches, unless all are unlikely, and those of its nearest rivals."""
        mdp, edges = solved.mdp, np.flatnonzero(solved.leaves)
        sources, choices = mdp.source_states, mdp.edge_choices[edges]
        masses = solved.visits[sources[choices]] * solved.probabilities[solved.edge_slots[edges]]
        is_taken = solved.best.policy[sources] == np.arange(len(sources))
        is_wanted = is_taken[choices] & (masses[is_taken[choices]].sum() > self._unplanned)
        is_wanted &= masses * is_wanted.sum() > self._unplanned / 10
        if deviations:
            nearness = mdp.backups(solved.best.values) / np.maximum(solved.best.values[sources], 1e-300)
            scores = nearness * np.sqrt(np.bincount(choices, masses, len(sources))) * ~is_taken
            rivals = np.argsort(-scores, kind="stable")[:deviations]
            is_wanted |= np.isin(choices, rivals) & (masses > self._unplanned)
        return list(zip(masses[is_wanted].tolist(), solved.targets[edges[is_wanted]].tolist(), strict=True))

    def _follow(
        self, openings: list[Opening], is_open: Callable[[int], bool], passed: set[int] | None = None
    ) -> None:
        """Plan to the next subgoal from each open node, and on from where that leads, likeliest first."""
        envelope, queue = self._envelope, sorted((-mass, node) for mass, node in openings)
        while queue and self._plans > 0:
            wave: dict[int, float] = {}
            while queue and len(wave) < min(_WAVE, self._plans):
                mass, node = heapq.heappop(queue)
                if is_open(node):
                    wave[node] = wave.get(node, 0.0) - mass
            self._plans -= len(wave)
            moves = [(mass, move) for node, mass in wave.items() for move in self._plan_from(node)]
            nodes = envelope.add_plan([move for _, move in moves])
            if passed is not None:
                passed.update(wave, nodes)
            self._planner.prices.prepare(move.table for _, move in moves)
            for (mass, move), node in zip(moves, nodes, strict=True):
                for position, target in envelope.successors(node, move.table.operator):
                    if is_open(target) and (share := mass * self._share(move, position)) > self._unplanned:
                        heapq.heappush(queue, (-share, target))

    def _share(self, move: Move, position: int) -> float:
        """Roughly the probability that an outcome comes before the planned one does."""
        means = self._planner.prices.means[move.table]
        return (
            1.0
            if position == move.position
            else means[position] / (means[position] + means[move.position] + 1e-12)
        )

    def _plan_from(self, node: int) -> list[Move]:
        return self._planner.to_subgoal(self._envelope.states[node]) or self._searched_from(node)

    def _searched_from(self, node: int) -> list[Move]:
        self._envelope.searched.add(node)
        if (plan := self._planner.searched(self._envelope.states[node])) is None:
            self._envelope.hopeless.add(node)
        return plan or []

    def _search_where_stuck(self, solved: SolvedEnvelope) -> bool:
        """Run the complete search from the likeliest states where subgoal by subgoal has led nowhere."""
        stuck = solved.visits * (solved.best.policy == STOP)
        stuck[[GOAL, *self._envelope.hopeless, *self._envelope.searched]] = 0.0
        likeliest = np.argsort(-stuck, kind="stable")[: min(_WAVE, max(self._plans, 1))].tolist()
        nodes = [node for node in likeliest if stuck[node] > self._unplanned]
        self._plans -= len(nodes)
        for node in nodes:
            self._envelope.add_plan(self._searched_from(node))
        return bool(nodes)
