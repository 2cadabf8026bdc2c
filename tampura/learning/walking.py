"""Run the simulations that a learner wants, walking first to those that have no belief to start from."""

import math
from collections import Counter

from tampura.grounding.atoms import State, mask_of
from tampura.grounding.task import Operator, Task
from tampura.learning.counts import Table
from tampura.learning.envelope import Wish
from tampura.learning.learned import LearnedModel
from tampura.learning.lookahead import Move
from tampura.learning.loop import LearningLoop, Requests
from tampura.learning.retries import Retries
from tampura.simulation.skeletons import Step

_ON_THE_WAY = 2  # simulations of a step that leads to a wanted one. They double if that is not enough.
_NEARLY_ALL = 0.85  # of a batch. The rest is not worth another round.
_PATIENCE = 3  # rounds at one such step


class Walker:
    """Turns wishes into rounds of simulations, each of which many workers can share."""

    def __init__(self, learned: LearnedModel, loop: LearningLoop, retries: Retries) -> None:
        self._obstacles: list[Step] = []
        self._learned, self._loop = learned, loop
        self._retries = retries

    def take_obstacles(self) -> list[Step]:
        """The steps whose optimistic objects have stood in the way since the last call."""
        obstacles, self._obstacles = self._obstacles, []
        return obstacles

    def pursue(self, wishes: list[Wish], batch: int) -> Requests[None]:
        """Spend about `batch` simulations on these wishes."""
        learned, task, first = self._learned, self._learned.reindex(), self._loop.spent
        share = min(1.0, batch / (sum(wish.times for wish in wishes) + 2 * len(self._retries.waiting) or 1))
        wishes = [wish._replace(times=math.ceil(share * wish.times)) for wish in wishes]
        attempts: Counter[tuple[Table, State]] = Counter()
        rounds = 0
        while (wishes or self._retries.waiting) and self._loop.remaining:
            due: Counter[tuple[Table, tuple[State, ...]]] = Counter()
            on_the_way: dict[tuple[Table, State], list[State]] = {}
            waiting = []
            for wish in wishes:
                move, starts = self._next_move(task, wish)
                if starts and move.table.operator.assumes:
                    self._obstacles += [(move.state, move.table.operator), (wish.state, wish.table.operator)]
                elif starts and move.position < 0:
                    due[wish.table, tuple(starts)] += wish.times
                    if not self._retries.knows(wish.table) and (
                        rest := wish.times - self._retries.first_tries(wish.table, wish.times)
                    ):
                        waiting.append(wish._replace(times=rest))
                elif starts and attempts[move.table, starts[0]] < _PATIENCE:
                    on_the_way[move.table, starts[0]] = starts
                    waiting.append(wish)
            for (table, state), starts in on_the_way.items():
                is_certain = table.stated is not None and (
                    len(table.stated) == 1 or not learned.is_simulated(table.operator)
                )
                times = 1 if is_certain else _ON_THE_WAY << attempts[table, state]
                due[table, tuple(starts)] = max(due[table, tuple(starts)], times)
                attempts[table, state] += 1
            spent, wishes = self._loop.spent, waiting
            yield from self._round(task, due, batch)
            rounds += self._loop.spent > spent
            is_spent = self._loop.spent - first >= batch * (0.5 if rounds >= _PATIENCE else _NEARLY_ALL)
            if (
                is_spent
                and len(self._retries.waiting) * _PATIENCE < batch
                and not (self._retries.waiting and self._loop.is_acting)
            ):
                return
            wishes = [] if is_spent else wishes

    def _next_move(self, task: Task, wish: Wish) -> tuple[Move, list[State]]:
        """The last move that the wish needs and a pooled belief allows, by regression along its route."""
        pool, move = self._learned.pool, Move(wish.state, wish.table, -1)

        def bearing_on(operator: Operator) -> int:
            """An uncertain atom counts too, since an action seldom undoes what is true already."""
            return task.supported(operator.reads()) | mask_of(operator.uncertain) & wish.relevant

        needed = bearing_on(wish.table.operator)
        starts = pool.nearest(move.state, needed, 0 if wish.is_anywhere else wish.relevant)
        for earlier in () if starts else wish.route():
            add, delete = earlier.change
            if (add & ~earlier.state | delete & earlier.state) & needed:
                needed |= bearing_on(earlier.table.operator)
                if starts := pool.nearest(earlier.state, needed, wish.relevant):
                    return earlier, starts
        return move, starts

    def _round(self, task: Task, due: Counter[tuple[Table, tuple[State, ...]]], batch: int) -> Requests[None]:
        """Start runs of tries, and go on with those under way. Only so many are under way at once."""
        learned, retries = self._learned, self._retries
        firsts = Counter({key: retries.first_tries(key[0], times) for key, times in due.items()})
        for _ in range(len(retries.waiting) + firsts.total() - batch if firsts else 0):
            ((largest, times),) = firsts.most_common(1)  # the shares were rounded up
            firsts[largest] -= times > 1
        unstarted, refresh = list(firsts.elements()), learned.lazy.abstraction.refresh
        while True:
            tries = [one for one in retries.waiting if one[1].precondition.holds(refresh(one[0], task))]
            room, retries.waiting = learned.tunables.beliefs - len(tries), []
            tries += [(learned.pool.draw(starts), table.operator, 0) for table, starts in unstarted[:room]]
            del unstarted[:room]
            simulations = yield self._loop.affordable([(start, operator) for start, operator, _ in tries])
            for simulation, (*_, depth) in zip(simulations, tries, strict=False):
                retries.follow_up(simulation, depth)
            simulations.clear()
            if not (unstarted and self._loop.remaining):
                return
