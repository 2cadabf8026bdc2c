"""LAO* on a packed graph, which solves exactly only what its policy comes near.

Every node holds an upper bound on its value. Between expansions, a few sweeps of value iteration lower the
bounds. When the greedy policy reaches no tip, policy iteration solves a core of nodes around it, with all
others at their bounds. A policy that then stays within the core is optimal, also with loops and dead ends.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tampura.base.budget import Budget
from tampura.solvers.mdp.graph import GOAL
from tampura.solvers.mdp.objective import Objective
from tampura.solvers.mdp.sparse import STOP, Evaluation, Flags, Floats, SparseMDP
from tampura.solvers.packed.graph import END, TIP, PackedGraph
from tampura.solvers.packed.rows import Column, Numbers

_GROWTH = 0.4
_LEAST_GROWTH, _WAVES, _LEAST_WAVE = 256, 6, 64
_BLOCK_WORDS = 400_000  # of the successors of one batch
_LEAST_SWEPT = 512  # rows. Smaller blocks are swept together.
_MOST_SWEEPS, _SETTLED = 6, 2e-3
_TIE, _REGRET_TIE = 1e-12, 1e-6
_REGRET_MARGIN = 1.25
_ROWS_AT_ONCE = 20_000
_LEAST_CORE = 2000
_MOST_ITERATIONS = 1000


class _Backups(NamedTuple):
    """The Q-values of a block's choices, and for each row its first choice, their number, and the best."""

    worth: Floats
    firsts: Numbers
    counts: Numbers
    best: Floats


class PackedLAO:
    """LAO* for one objective. `choices` is its policy, by row. Among equals it keeps the `preferred` one."""

    def __init__(
        self,
        graph: PackedGraph,
        weights: Floats,
        objective: Objective,
        budget: Budget,
        preferred: Column | None = None,
    ) -> None:
        self._graph, self._weights, self._objective, self._budget = graph, weights, objective, budget
        self._preferred = preferred
        self._values, self._regrets = Column(np.float64, [objective.goal_value]), Column(np.float32)
        self.choices = Column(np.int64)
        self.is_optimal = False
        self._last_regret = math.inf
        self._catch_up()

    @property
    def upper_bound(self) -> float:
        """On the value of the starts."""
        return float(self._weights @ self._values.data[self._graph.roots])

    def is_hopeless(self, nodes: Numbers) -> Flags:
        """Whether each node is known to be worth no more than giving up."""
        self._catch_up()
        return np.asarray(self._values.data[nodes] <= self._objective.give_up)

    def search(self, most_edges: float, most_core: float = math.inf) -> None:
        """Go on until the policy is optimal, or the graph or the core has this size. It may raise Stopped."""
        graph = self._graph
        while not self.is_optimal:
            self._catch_up()
            if not len(fringe := self._tips(self._sweep())):
                fringe = self._solve_cores(most_core)
            if not len(fringe) or graph.edges >= most_edges:
                return
            self._find_regrets()
            self._grow(fringe)

    def reach(self, choices: Numbers) -> Numbers:
        """The nodes that a policy reaches, the nearest first."""
        graph = self._graph
        is_seen = np.zeros(len(graph.rows), dtype=bool)
        layers = [np.array(list(dict.fromkeys(graph.roots.tolist())))]
        while len(layer := layers[-1]):
            is_seen[layer] = True
            rows = graph.rows.data[layer]
            taken = choices[rows[rows >= 0]]
            targets = graph.targets.data[graph.edges_of(taken[taken != STOP])[0]]
            layers.append(np.unique(targets[~is_seen[targets]]))
        return np.concatenate(layers)

    def settle(self, final: Objective, most_core: int) -> Numbers:
        """The best policy for the `final` objective that counts on no tip, on the nodes of least regret."""
        graph = self._graph
        self._catch_up()
        is_hopeful = np.arange(len(graph.rows)) == GOAL
        count = 0
        while count < (count := int(np.count_nonzero(is_hopeful))) < most_core:
            for block in reversed(self._blocks()):
                self._budget.check()
                bounds = graph.first_edges.data[graph.first_choices.data[block.start : block.stop + 1]]
                leads = is_hopeful[graph.targets.data[bounds[0] : bounds[-1]]]
                is_hopeful[graph.nodes.data[block]] = np.logical_or.reduceat(leads, bounds[:-1] - bounds[0])
        choices = np.full(len(graph.nodes), STOP)
        if len(rows := np.flatnonzero(is_hopeful[graph.nodes.data])):
            rows = self._least_regretted(rows, most_core)
            for objective in dict.fromkeys((self._objective, final)):
                outside = np.full(len(graph.rows), objective.give_up)
                outside[GOAL] = objective.goal_value
                choices[rows], values = self._solved(rows, objective, outside, choices[rows])
            choices[rows[values <= final.give_up]] = STOP
        return choices

    def _catch_up(self) -> None:
        """Give the graph's new nodes their heuristic values."""
        graph = self._graph
        self._values.extend(self._objective.bound(graph.distances.data[len(self._values) :].astype(float)))
        self._regrets.fill(len(self._values), np.inf)
        self.choices.fill(len(graph.nodes), STOP)

    def _tips(self, nodes: Numbers) -> Numbers:
        return np.extract(self._graph.rows.data[nodes] == TIP, nodes)

    def _blocks(self) -> list[slice]:
        blocks: list[slice] = []
        for block in self._graph.blocks:
            if blocks and block.stop - blocks[-1].start < _LEAST_SWEPT:
                block = slice(blocks.pop().start, block.stop)
            blocks.append(block)
        return blocks

    def _backups(self, block: slice) -> _Backups:
        graph, values = self._graph, self._values.data
        firsts = graph.first_choices.data[block.start : block.stop + 1]
        bounds = graph.first_edges.data[firsts[0] : firsts[-1] + 1]
        edges, offsets = slice(bounds[0], bounds[-1]), (bounds - bounds[0]).astype(np.int32)
        probabilities, shape = graph.probabilities.data[edges], (len(bounds) - 1, len(values))
        worth = csr_array((probabilities, graph.targets.data[edges], offsets), shape) @ values
        worth = self._worth(graph.kinds.data[firsts[0] : firsts[-1]], worth)
        starts = firsts[:-1] - firsts[0]
        return _Backups(worth, starts, np.diff(firsts), np.maximum.reduceat(worth, starts))

    def _worth(self, kinds: Numbers, expected: Floats) -> Floats:
        """The Q-values of some choices. Each is repeated until it moves, so self-loops need no iteration."""
        graph, objective = self._graph, self._objective
        worth = objective.discount * expected
        if objective.cost_weight:
            worth -= graph.costs.data.take(kinds)
        return worth / _ending(graph.moves.data.take(kinds), objective)

    def _sweep(self) -> Numbers:
        """Gauss-Seidel value iteration, the newest block first. Returns the nodes that its policy reaches."""
        graph, values, give_up = self._graph, self._values.data, self._objective.give_up
        values[graph.distances.data == np.inf] = give_up
        for _ in range(_MOST_SWEEPS):
            for block in reversed(self._blocks()):
                self._budget.check()
                nodes, backups = graph.nodes.data[block], self._backups(block)
                values[nodes] = np.clip(backups.best, give_up, values[nodes])
                self._choose(block, backups)
            if self._is_consistent(reached := self.reach(self.choices.data)):
                break
        return reached

    def _is_consistent(self, reached: Numbers) -> bool:
        """Whether another backup would hardly lower the value of any of these nodes."""
        graph, values = self._graph, self._values.data
        rows = graph.rows.data[reached]
        rows = rows[rows >= 0]
        rows = rows[self.choices.data[rows] != STOP]
        edges, sizes = graph.edges_of(choices := self.choices.data[rows])
        weighted = graph.probabilities.data[edges] * values[graph.targets.data[edges]]
        worth = self._worth(graph.kinds.data[choices], np.add.reduceat(weighted, sizes.cumsum() - sizes))
        held = values[graph.nodes.data[rows]]
        return bool((worth >= held - _SETTLED * np.abs(held)).all())

    def _choose(self, block: slice, backups: _Backups) -> None:
        worth, firsts, counts, best = backups
        offset, held = self._graph.first_choices.data[block.start], self.choices.data[block]
        is_stale = (held == STOP) | (worth[np.maximum(held - offset, 0)] < best - _TIE * np.abs(best))
        if is_stale.any():
            winners = np.flatnonzero(worth == np.repeat(best, counts))
            held[is_stale] = offset + winners[np.searchsorted(winners, firsts[is_stale])]
        held[best <= self._objective.give_up] = STOP

    def _find_regrets(self) -> None:
        """The least that a policy must give up, choice by choice, to reach each node, by Bellman-Ford.

        One pass over the blocks in their order leaves few rows whose regret has fallen since their turn.
        Those far above the regret of the last wave are left as they are.
        """
        graph, regrets = self._graph, self._regrets.data
        regrets[:] = np.inf
        regrets[self.reach(self.choices.data)] = 0.0
        losses, passed = np.empty(len(graph.kinds), np.float32), np.empty(len(graph.nodes), np.float32)
        for block in self._blocks():
            self._budget.check()
            passed[block] = regrets[graph.nodes.data[block]]
            losses[slice(*graph.first_choices.data[[block.start, block.stop]])] = self._pass_regrets(block)
        rows, most = (
            np.flatnonzero(regrets[graph.nodes.data] < passed - _REGRET_TIE),
            _REGRET_MARGIN * self._last_regret,
        )
        while len(rows := rows[regrets[graph.nodes.data[rows]] <= most]):
            self._budget.check()
            batch, rows = rows[:_ROWS_AT_ONCE], rows[_ROWS_AT_ONCE:]
            choices, counts = graph.choices_of(batch)
            edges, sizes = graph.edges_of(choices)
            through = np.repeat(np.repeat(regrets[graph.nodes.data[batch]], counts) + losses[choices], sizes)
            gains = through < regrets[targets := graph.targets.data[edges]] - _REGRET_TIE
            np.minimum.at(regrets, targets[gains], through[gains])
            fallen = graph.rows.data[targets[gains]]
            rows = np.union1d(rows, fallen[fallen >= 0])

    def _pass_regrets(self, block: slice) -> Numbers:
        """Pass the regrets of a block's rows on to their successors. Returns what each choice gives up."""
        graph, objective, regrets = self._graph, self._objective, self._regrets.data
        worth, _, counts, best = self._backups(block)
        held = np.repeat(np.maximum(best, self._values.data[graph.nodes.data[block]]), counts)
        with np.errstate(divide="ignore", invalid="ignore"):
            losses = held - worth if objective.cost_weight else np.log(held / worth)
        losses = np.where(worth > objective.give_up, losses, np.inf).astype(np.float32)
        through = np.repeat(regrets[graph.nodes.data[block]], counts) + losses
        first, last = graph.first_choices.data[[block.start, block.stop]]
        bounds = graph.first_edges.data[first : last + 1]
        np.minimum.at(
            regrets, graph.targets.data[bounds[0] : bounds[-1]], np.repeat(through, np.diff(bounds))
        )
        return losses

    def _grow(self, wave: Numbers) -> None:
        """Expand the given tips, and then the tips of least regret, in waves."""
        graph = self._graph
        quota = max(_LEAST_GROWTH, int(_GROWTH * graph.expansions))
        width = max(_LEAST_WAVE, quota // _WAVES)
        while len(wave):
            for batch in self._batches(wave):
                self._budget.check()
                block = graph.expand(batch)
                self._catch_up()
                if block.stop > block.start:
                    self._pass_regrets(block)
            if (quota := quota - len(wave)) <= 0:
                return
            wave = self._next_wave(min(width, quota))

    def _batches(self, tips: Numbers) -> Iterator[Numbers]:
        graph = self._graph
        while len(tips):
            words = graph.space.words * (graph.edges + 1) / (graph.expansions + 1)
            size = min(int(_BLOCK_WORDS / words), graph.expansions) + 1
            yield tips[:size]
            tips = tips[size:]

    def _next_wave(self, size: int) -> Numbers:
        """The tips of least regret, and of those the nearest to the goal."""
        graph, regrets = self._graph, self._regrets.data
        is_open = (graph.rows.data == TIP) & (regrets < np.inf)
        if np.count_nonzero(is_open) > size:
            candidates = regrets[is_open]
            candidates.partition(size - 1)
            self._last_regret = float(candidates[size - 1])
            is_open &= regrets <= self._last_regret
        tips = np.flatnonzero(is_open)
        return np.sort(tips[np.lexsort((graph.distances.data[tips], regrets[tips]))[:size]])

    def _solve_cores(self, most_core: float) -> Numbers:
        """Solve ever larger cores, until the policy stays within one or reaches tips. Returns those."""
        graph, choices, values = self._graph, self.choices.data, self._values.data
        self._find_regrets()
        is_core, reached = np.zeros(len(graph.nodes), dtype=bool), self.reach(choices)
        initial = choices.copy()
        if self._preferred is not None:
            initial[: len(self._preferred)] = self._preferred.data
        while (size := max(_LEAST_CORE, 2 * int(np.count_nonzero(is_core)))) <= most_core:
            rows = graph.rows.data[reached]
            is_core[rows[rows >= 0]] = is_core[self._least_regretted(np.arange(len(is_core)), size)] = True
            if len(core := np.flatnonzero(is_core)):
                choices[core], values[graph.nodes.data[core]] = self._solved(
                    core, self._objective, values, initial[core]
                )
            rows = graph.rows.data[reached := self.reach(choices)]
            self.is_optimal = bool(TIP not in rows and is_core[rows[rows != END]].all())
            if self.is_optimal or TIP in rows:
                break
        return self._tips(reached)

    def _least_regretted(self, rows: Numbers, size: int) -> Numbers:
        order = np.argsort(self._regrets.data[self._graph.nodes.data[rows]], kind="stable")
        return np.sort(rows[order[:size]])

    def _solved(
        self, rows: Numbers, objective: Objective, outside: Floats, initial: Numbers
    ) -> tuple[Numbers, Floats]:
        """The best choices of these rows and their values, given the values of all other nodes."""
        graph = self._graph
        choices, counts = graph.choices_of(rows)
        edges, sizes = graph.edges_of(choices)
        places = np.full(len(outside), -1, np.int32)
        places[graph.nodes.data[rows]] = np.arange(len(rows))
        targets = places[nodes := graph.targets.data[edges]].astype(np.intp)
        levels, by_level = np.unique(outside[nodes[targets < 0]], return_inverse=True)
        targets[targets < 0] = len(rows) + by_level  # the nodes outside that are worth the same are one
        ending = _ending(graph.moves.data[kinds := graph.kinds.data[choices]], objective)
        mdp = SparseMDP(
            np.append(np.full(len(rows), objective.give_up), levels),
            np.repeat(np.arange(len(rows)), counts),
            -objective.cost_weight * graph.costs.data[kinds] / ending,
            np.append(0, sizes.cumsum()),
            targets,
            graph.probabilities.data[edges] / np.repeat(ending, sizes),
            objective.discount,
        )
        policy = np.where(initial == STOP, STOP, np.searchsorted(choices, initial))
        current = Evaluation(mdp, np.append(policy, np.full(len(levels), STOP)))
        for _ in range(_MOST_ITERATIONS):
            self._budget.check()
            if current is (current := mdp.improve(current, 1)):
                break
        policy = current.policy[: len(rows)]
        return np.where(policy == STOP, STOP, choices[policy]), current.values[: len(rows)]


def _ending(moves: Floats, objective: Objective) -> Floats:
    """The probability that a try is the last one: it changes the state, or the discount ends the episode."""
    return 1 - objective.discount + objective.discount * moves
