"""Run a fixed policy through the controllers afresh. That owes nothing to the counts, priors or `:uconds`."""

import math
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache

import numpy as np
from scipy.special import betaincinv, stdtrit

from tampura.base.seeds import Use, draw_index, generator
from tampura.learning.assurance.loops import Loops
from tampura.learning.assurance.successors import Successors
from tampura.learning.learned import LearnedModel
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.simulator import Simulation
from tampura.solvers.figures import Chain, Estimates, Interval, Measure, Measures, with_risk
from tampura.solvers.mdp.policy import FAILED, PartialPolicy
from tampura.solvers.mdp.sparse import Flags, Floats

_BATCH = 100
_MOST_WAITING = 200  # stuck rollouts that are kept, to go on if another gets out of the same loop
_MOST_VISITS = 10_000  # to one rule, in a loop that the model expects to be that long
_NEGLIGIBLE = 0.01  # a discount at which a rollout that may never end is left to the model
_STEPS_PER_SIMULATION = 20  # a bound on the steps that need no simulator


@dataclass(eq=False, slots=True)
class _Rollout:
    """`node` is a rule's number or an ending. Without a `snapshot` it goes no further."""

    node: int
    snapshot: Snapshot | None
    steps: int = 0
    total: float = 0.0
    """The cost or reward so far."""
    total_before_loop: float = 0.0
    visits: Counter[int] = field(default_factory=Counter)
    loop: set[int] = field(default_factory=set)
    """The rules visited since the last that was new to it."""
    is_stuck: bool = False


class Rollouts:
    """Monte Carlo evaluation of one policy through the controllers.

    A rollout that has not ended counts for what the model expects of it from there on.

    That is so where the budget ran out, and at a step whose simulator real outcomes have overruled.
    The simulations of the first `counted` rollouts are kept in `simulations`.
    """

    def __init__(
        self, learned: LearnedModel, policy: PartialPolicy, measures: Measures, counted: int
    ) -> None:
        self.policy, self.counted = policy, counted
        self.simulations: list[Simulation] = []
        self.has_retried = False
        self.is_undecided = False
        """Whether those that count as stuck may merely have run out of simulations."""
        self.successors = Successors(learned.reindex(), policy)
        self._learned, self._measures = learned, measures
        self._rng = generator(learned.lazy.seed, Use.ROLLOUTS, learned.simulator.count)
        self._all: list[_Rollout] = []
        self._open: list[_Rollout] = []
        self._loops, self._steps, self._spent = Loops(policy), 0, 0
        chain = Chain.of(policy)
        self._values = {name: chain.values(measure)[0] for name, measure in measures.items()}
        self._summed = next((measure for measure in measures.values() if measure.step), Measure({}))
        tables = (learned.counts.table(rule.operator, rule.state) for rule in policy.rules)
        self._is_overruled = list(map(learned.is_overruled, tables))
        self.lean_on_model = any(self._is_overruled)
        self._can_end = chain.values(Measure({}, step=lambda operator, state: 1.0))[0] > 0

    def __len__(self) -> int:
        return len(self._all)

    @property
    def risk(self) -> float:
        """The share that did not reach the goal."""
        return 1 - float(self.samples()["goal_probability"].mean())

    @property
    def traps(self) -> Counter[int]:
        """How many rollouts are stuck at each rule."""
        return Counter(rollout.node for rollout in self._all if rollout.is_stuck)

    @property
    def has_undecided_loop(self) -> bool:
        return any(self._is_circling(rollout) and not rollout.is_stuck for rollout in self._open)

    def extend(self, total: int, most_simulations: float = math.inf) -> bool:
        """Go on to so many rollouts. False if that would take more simulations in all than allowed."""
        for moving in self._rounds(total, most_simulations):
            self._step(moving)
        if is_spent := self._left(most_simulations) <= 0:
            self._judge(self._is_overdue, self._loops.is_trap)
            if not self.traps:
                self._judge(self._is_overdue, self._loops.is_suspect)
                self.is_undecided = bool(self.traps)
        return not is_spent

    def _rounds(self, total: int, most_simulations: float) -> Iterator[list[_Rollout]]:
        """The rollouts to move on by one step, round after round.

        Batches grow from one rollout and shrink again, so that few are cut short. Those that circle get
        a quarter of each new batch's steps, which leaves a loop neither unexamined nor with the whole budget.
        """
        while len(self) < total:
            if (left := self._left(most_simulations)) <= 0:
                break
            affordable = left * len(self) / (2 * self._spent or 1) if self._all else 1
            steps, count = self._steps, max(1, int(min(affordable, len(self), total - len(self), _BATCH)))
            for _ in range(count):
                self._start()
            yield from self._run(most_simulations, patience=0)
            yield from self._run(most_simulations, patience=(self._steps - steps) // 4)
        yield from self._run(most_simulations, patience=math.inf)

    def record(self) -> None:
        """Add the simulations that were kept to the model's counts."""
        for simulation in self.simulations:
            self._learned.counts.record(simulation)
        self.simulations = []

    def samples(self) -> dict[str, Floats]:
        """What each rollout makes of each figure.

        Once some are stuck, the model is no guide to those that were cut short. Each then counts for the
        mean of those that got as far, as in Kaplan and Meier's estimate.
        """
        nodes = np.array([FAILED if one.is_stuck else one.node for one in self._all], dtype=np.intp)
        steps = np.array([one.steps for one in self._all])
        totals = np.array([one.total_before_loop if one.is_stuck else one.total for one in self._all])
        samples = {
            name: measure.discount**steps * self._values[name][nodes] + (totals if measure.step else 0.0)
            for name, measure in self._measures.items()
        }
        is_stuck, is_cut = np.array([one.is_stuck for one in self._all]), self._are_cut()
        for cut in np.flatnonzero(is_cut) if is_stuck.any() else ():
            as_far = is_stuck | ~is_cut & (steps > steps[cut])
            for drawn in samples.values():
                drawn[cut] = drawn[as_far].mean()
        return with_risk(samples)

    def estimates(self, confidence: float) -> Estimates:
        """The intervals allow for any ending of the rollouts that were cut short.

        So they do for one that is stuck: of so many, one is expected to need more tries than all the others.
        """
        samples, is_cut, tail, intervals = self.samples(), self._are_cut(), (1 - confidence) / 2, {}
        stuck = [number for number, one in enumerate(self._all) if one.is_stuck]
        is_cut[stuck if self.is_undecided else stuck[:1]] = True
        for name, drawn in samples.items():
            if name in self._measures and self._measures[name].step:
                intervals[name] = student_interval(drawn, tail)
            else:
                worst, best = np.where(is_cut, 0.0, drawn), np.where(is_cut, 1.0, drawn)
                intervals[name] = _lower_bound(worst, tail), 1 - _lower_bound(1 - best, tail)
        means = {name: float(drawn.mean()) for name, drawn in samples.items()}
        return Estimates(means, intervals, "rollouts", confidence)

    def risk_bounds(self, error: float) -> Interval:
        """For not reaching the goal. Each end is wrong with at most that probability."""
        successes = self.samples()["goal_probability"]
        return _lower_bound(1 - successes, error), 1 - _lower_bound(successes, error)

    def _are_cut(self) -> Flags:
        return np.array([one.snapshot is not None and not one.is_stuck for one in self._all])

    def _left(self, most_simulations: float) -> float:
        return min(most_simulations - self._spent, _STEPS_PER_SIMULATION * most_simulations - self._steps)

    def _start(self) -> None:
        lazy = self._learned.lazy
        starts, probabilities = zip(*lazy.start_beliefs, strict=True)
        snapshot = lazy.redrawn(starts[draw_index(probabilities, self._rng)], self._rng)
        expected = next((target for state, _, target in self.policy.starts if state == snapshot.state), None)
        rollout = _Rollout(FAILED, None)
        self._arrive(rollout, self.successors.of_state(snapshot.state, expected), snapshot)
        self._all.append(rollout)
        self._open.append(rollout)

    def _run(self, most_simulations: float, patience: float) -> Iterator[list[_Rollout]]:
        """Move all on in step, so that workers have many jobs. Those that circle get `patience` steps."""
        while True:
            self._sort_out()
            moving = [rollout for rollout in self._open if not self._is_circling(rollout)]
            if not moving and patience > 0:
                moving = [rollout for rollout in self._open if not rollout.is_stuck]
                patience -= len(moving)
            if not (moving := moving[: int(min(len(moving), max(0, self._left(most_simulations))))]):
                return
            yield moving

    def _sort_out(self) -> None:
        """Drop the rollouts that have ended, and judge those that circle."""
        self._open = [rollout for rollout in self._open if rollout.snapshot]
        self.is_undecided = False
        self._judge(self._is_circling, self._loops.is_trap)
        for rollout in [rollout for rollout in self._open if rollout.is_stuck][:-_MOST_WAITING]:
            rollout.snapshot = None
        self._open = [rollout for rollout in self._open if rollout.snapshot]

    def _judge(self, is_late: Callable[[_Rollout], bool], test: Callable[[int, list[int]], bool]) -> None:
        @cache
        def is_trap(rule: int) -> bool:
            return test(rule, [one.visits[rule] for one in self._open if rule in one.loop])

        for rollout in self._open:
            rollout.is_stuck = is_late(rollout) and is_trap(rollout.node)

    def _is_overdue(self, rollout: _Rollout) -> bool:
        visits = rollout.visits[rollout.node]
        return self._summed.discount == 1 and self._loops.is_overdue(rollout.node, visits)

    def _is_circling(self, rollout: _Rollout) -> bool:
        """Under a discounted reward, going round may be the very point."""
        visits = rollout.visits[rollout.node]
        return self._summed.discount == 1 and self._loops.is_circling(rollout.node, visits)

    def _step(self, moving: list[_Rollout]) -> None:
        learned, rules, summed = self._learned, self.policy.rules, self._summed
        learned.lazy.budget.check()
        jobs = [(one.snapshot, rules[one.node].operator) for one in moving if one.snapshot]
        for rollout, simulation in zip(moving, learned.simulator.run(learned.reindex(), jobs), strict=True):
            self._steps += 1
            self._spent += self._learned.is_simulated(simulation.operator)
            if len(self) <= self.counted:
                self.simulations.append(simulation.without_beliefs())
            if summed.step:
                amount = summed.step(simulation.operator, simulation.start.state)
                rollout.total += summed.discount**rollout.steps * amount
            rollout.steps += 1
            change, end, _ = simulation.transitions[
                draw_index([t.weight for t in simulation.transitions], self._rng)
            ]
            expected = next((b.target for b in rules[rollout.node].branches if b.change == change), None)
            self._arrive(rollout, self.successors.of_state(end.state, expected) if end else FAILED, end)

    def _arrive(self, rollout: _Rollout, node: int, snapshot: Snapshot | None) -> None:
        rollout.node, rollout.is_stuck = node, False
        if not rollout.visits[node]:
            for rule in rollout.loop:
                self._loops.note_escape(rule, rollout.visits[rule])
            rollout.loop, rollout.total_before_loop = set(), rollout.total
        if node < 0:
            self._loops.note_end(rollout.visits)
        else:
            rollout.visits[node] += 1
            self.has_retried |= rollout.visits[node] > 1
            rollout.loop.add(node)
        rollout.snapshot = snapshot if node >= 0 and not self._is_left_to_model(rollout) else None
        if rollout.snapshot is None:
            rollout.visits, rollout.loop = Counter(), set()

    def _is_left_to_model(self, rollout: _Rollout) -> bool:
        discount = self._summed.discount
        if self._is_overruled[rollout.node]:
            return True
        if discount < 1:
            return discount**rollout.steps < _NEGLIGIBLE
        return not self._can_end[rollout.node] or rollout.visits[rollout.node] > _MOST_VISITS


def _lower_bound(samples: Floats, error: float) -> float:
    """For the mean of numbers from 0 to 1. For 0s and 1s it is Clopper and Pearson's.

    It is a quantile of the Bayesian bootstrap with one more sample of 0, by the Beta of like moments.
    """
    count = len(samples) + 1
    mean = float(samples.sum()) / count
    if mean < 1e-12:
        return 0.0
    variance = (float(samples @ samples) / count - mean**2) / (count + 1)
    strength = mean * (1 - mean) / variance - 1
    return min(float(betaincinv(mean * strength, (1 - mean) * strength, error)), float(samples.mean()))


def student_interval(samples: Floats, error: float) -> Interval:
    """Student's t interval for a mean. One sample says no more than its own size."""
    mean, count = float(samples.mean()), len(samples)
    spread = float(samples.std(ddof=1)) if count > 1 else abs(mean)
    margin = float(stdtrit(max(1, count - 1), 1 - error)) * spread / math.sqrt(count)
    return max(mean - margin, 0.0) if samples.min() >= 0 else mean - margin, mean + margin
