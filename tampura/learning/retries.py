"""Simulate the retries of an action from the beliefs that its failures leave.

An action may leave the atoms as they were, and yet change the belief: a probe narrows down where a hole is,
and a look in the wrong drawer makes the next one less promising. Such a simulation is followed by another
from its result. So a table holds the retries in their true proportions.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Hashable
from dataclasses import dataclass, field

import numpy as np
from scipy.special import pdtr

from tampura.base.seeds import draw_index
from tampura.grounding.task import Operator
from tampura.learning.counts import Table
from tampura.learning.learned import LearnedModel
from tampura.learning.loop import LearningLoop
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.simulator import Simulation

_EARLY = 3  # the first tries of a run, whose rate of getting away is held against that of the later ones
_SIGNIFICANCE = 0.02

Try = tuple[Snapshot, Operator, int]
"""A job, with the number of tries that came before it."""


@dataclass
class _Runs:
    """What one family's runs of tries have shown."""

    is_worn: bool = False
    """Whether it is beyond doubt that late tries seldom get away, so that runs can be short."""
    by_table: defaultdict[Table, list[int]] = field(default_factory=lambda: defaultdict(lambda: [0, 0, 0, 0]))
    """The early tries and their escapes, then the late tries and theirs."""
    in_vain: list[Simulation] = field(default_factory=list)
    """The last simulation of each run that never got away."""
    failed: int = 0
    """How many of those count as failures now."""

    def judge(self) -> bool:
        """Whether retrying seems to wear out: some early tries got away, and late ones far more seldom."""
        tallies = self.by_table.values()
        expected = sum(late * escapes / early for early, escapes, late, _ in tallies if early)
        seen = sum(escapes for *_, escapes in tallies)
        early, escapes, late, _ = map(sum, zip(*tallies, strict=True))
        hoped = max(expected, late * escapes / early)
        self.is_worn = seen < hoped / 4 and bool(pdtr(seen, hoped) < _SIGNIFICANCE)
        return seen <= expected / 4 and any(escapes for _, escapes, *_ in tallies)


class Retries:
    """The runs of tries that are under way.

    A policy cannot count its tries. So where retrying wears out, a run that never gets away counts as a
    failure, unless an agent is to decide anew after each try.
    """

    def __init__(self, learned: LearnedModel, loop: LearningLoop) -> None:
        self.waiting: list[Try] = []
        self._learned, self._loop = learned, loop
        self._runs: defaultdict[Hashable, _Runs] = defaultdict(_Runs)
        self._tries, self._escapes = Counter[Hashable](), Counter[Hashable]()

    def first_tries(self, table: Table, simulations: int) -> int:
        """How many runs to start, so that they take about so many simulations. Few, until that is known."""
        if not (tries := self._tries[table.schema]):
            return min(simulations, _EARLY)
        longest = 1 + (_EARLY if self._runs[table.family].is_worn else self._learned.tunables.retries)
        return math.ceil(simulations * max(self._escapes[table.schema] / tries, 1 / longest))

    def knows(self, table: Table) -> bool:
        """Whether it has seen how long the runs of the table's schema are."""
        return table.schema in self._tries

    def follow_up(self, simulation: Simulation, depth: int) -> None:
        """Take note of a try that came after so many others, and queue the next if there is to be one."""
        learned, (start, operator, *_) = self._learned, simulation
        table = learned.counts.table(operator, start.state)
        runs, end = self._runs[table.family], retry_belief(simulation, learned.rng)
        self._tries[table.schema] += 1
        self._escapes[table.schema] += end is None
        tally, place = runs.by_table[table], 0 if depth < _EARLY else 2
        tally[place] += 1
        tally[place + 1] += end is None
        if end and depth < (_EARLY if runs.is_worn else learned.tunables.retries):
            self.waiting.append((end, operator, depth + 1))
        elif end and not self._loop.is_acting:
            runs.in_vain.append(simulation.without_beliefs())
        if depth >= _EARLY:
            failed = len(runs.in_vain) * runs.judge()
            for one in runs.in_vain[min(failed, runs.failed) : max(failed, runs.failed)]:
                learned.counts.count_as_failure(one, 1.0 if failed else -1.0)
            runs.failed = failed


def retry_belief(simulation: Simulation, rng: np.random.Generator) -> Snapshot | None:
    """The belief after the simulation, if it is a new one with the same atoms."""
    start, _, transitions, _ = simulation
    end = transitions[draw_index([one.weight for one in transitions], rng) if len(transitions) > 1 else 0].end
    return end if end and end.state == start.state and end.belief is not start.belief else None
