"""Monte Carlo evaluation of an online planner: how many episodes to simulate, and with how much search."""

import math
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, nullcontext, suppress
from dataclasses import dataclass, replace
from itertools import count, islice

from tampura.api.episode_estimates import EpisodeEstimates
from tampura.api.episodes import Event, Played, or_lost
from tampura.api.simulated_episodes import SimulatedEpisodes
from tampura.base.budget import Budget, Limit, Stopped
from tampura.base.parallel.workers import Lost, Workers
from tampura.base.seeds import Use, generator

USUAL_EPISODES, USUAL_SECONDS = 30, 30.0
_FEWEST_TO_FIT = 5  # episodes. If the time allows fewer, their decisions get fewer simulations.
_PILOT_SHARE, _FEWEST_SAMPLES = 0.05, 30
_FEWEST_FOR_PRECISION = 20  # episodes, so that a few that happen to agree do not end it
_BATCH = 200  # episodes given to the workers at once


@dataclass(frozen=True)
class Effort:
    """What the user asks of the evaluation. Without `episodes` or `precision`, it is fitted to the time."""

    episodes: int | None = None
    max_steps: int | None = None
    precision: float | None = None

    @property
    def is_flexible(self) -> bool:
        return self.episodes is None and self.precision is None

    @property
    def wanted(self) -> int | None:
        """The most episodes, or None if only the precision ends them."""
        return USUAL_EPISODES if self.is_flexible else self.episodes


class Evaluation:
    """Simulates episodes in the order of their seeds, until the effort is spent or a limit is reached.

    An episode that a limit cuts short does not count.
    """

    def __init__(
        self,
        runner: SimulatedEpisodes,
        effort: Effort,
        budget: Budget,
        workers: Workers | None,
        estimate: Callable[[list[Event]], EpisodeEstimates],
    ) -> None:
        self._runner, self._effort, self._budget, self._workers = runner, effort, budget, workers
        self._estimate = estimate
        self._is_parallel = bool(runner.settings.cluster or runner.settings.workers > 1)
        self.episodes: list[Event] = []
        self.stopped_by: Limit | None = None
        """The limit that ended it. The time may be the usual one, if the user set no limit."""

    @property
    def samples(self) -> int:
        """The simulations that each decision of an episode gets."""
        return self._runner.settings.samples

    def run(self, decision_seconds: float, seconds: float | None, report: Callable[[], None]) -> None:
        """`decision_seconds` is what the first decision took, and `seconds` what the user's limit leaves."""
        budget, is_capped = self._budget, self._effort.is_flexible and not self._budget.has_time_limit
        deadline = time.perf_counter() + (USUAL_SECONDS if seconds is None else seconds)
        with budget.apart(USUAL_SECONDS) if is_capped else nullcontext():
            with suppress(Stopped):
                if self._effort.is_flexible:
                    self._fit_samples(decision_seconds, deadline)
                self._play_all(report)
            self.stopped_by = None if self._is_enough() else budget.reached

    def _fit_samples(self, decision_seconds: float, deadline: float) -> None:
        """Lower the simulations of a decision, if a cheap pilot episode shows too few episodes to fit."""
        full, at_once = self.samples, self._workers.count if self._workers and self._is_parallel else 1
        rounds, fewest = math.ceil(_FEWEST_TO_FIT / at_once), max(_FEWEST_SAMPLES, int(_PILOT_SHARE * full))
        started = time.perf_counter()
        if fewest >= full or rounds * self._runner.max_steps * decision_seconds <= deadline - started:
            return
        self._use_samples(fewest)
        pilot = self._summary(0, self._play_here(0))
        now = time.perf_counter()
        overhead = now - started - pilot["seconds"]
        deciding = min(pilot["seconds"] * full / fewest, pilot["steps"] * decision_seconds)
        affordable = full * ((deadline - now) / rounds - overhead) / deciding if deciding else full
        if affordable < 2 * fewest and affordable < full:
            self.episodes.append(pilot)
        else:
            self._use_samples(min(full, int(affordable)))

    def _use_samples(self, samples: int) -> None:
        self._runner = replace(self._runner, settings=replace(self._runner.settings, samples=samples))

    def _play_all(self, report: Callable[[], None]) -> None:
        numbers = islice(count(), len(self.episodes), self._effort.wanted)
        with closing(self._plays(numbers)) as plays:
            for played in plays:
                self.episodes.append(self._summary(len(self.episodes), played))
                report()
                if self._is_enough():
                    break

    def _plays(self, numbers: Iterator[int]) -> Generator[Played | Lost, None, None]:
        if not (self._workers and self._is_parallel):
            yield from (self._play_here(number) for number in numbers)
            return
        while seeds := [self._seed(number) for number in islice(numbers, _BATCH)]:
            with closing(self._workers.map(self._runner, seeds, singly=True)) as plays:
                for _ in seeds:
                    with self._budget.interruptible():
                        played = next(plays)
                    yield played

    def _play_here(self, number: int) -> Played:
        self._budget.check()
        workers = None if self._is_parallel else self._workers
        return self._runner(self._seed(number), workers=workers, attend=lambda _: self._budget.check())

    def _seed(self, number: int) -> int:
        return int(generator(self._runner.settings.seed, Use.ROLLOUTS, number).integers(2**62))

    def _summary(self, number: int, played: Played | Lost) -> Event:
        events, error = or_lost(played, self._seed(number))
        if error:
            raise error
        return events[-1]

    def _is_enough(self) -> bool:
        played, precision = len(self.episodes), self._effort.precision
        if played == self._effort.wanted:
            return True
        is_judged = precision is not None and played >= _FEWEST_FOR_PRECISION
        return is_judged and self._estimate(self.episodes).widest <= (precision or 0)
