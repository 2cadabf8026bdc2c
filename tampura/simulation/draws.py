"""Run streams on values. What they give is kept by the inputs' values, which need not be objects yet."""

import math
import time
from collections.abc import Callable, Hashable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from operator import length_hint
from typing import Any

from numpy.random import Generator

from tampura.base.budget import Budget
from tampura.base.equality import key_of
from tampura.language.model import Stream
from tampura.simulation import samplers
from tampura.simulation.calls import Binding

Values = tuple[Any, ...]
"""A value for each input, or for each output."""

_SLOW_SECONDS, _TIMED_VALUES = 0.002, 3


@dataclass(eq=False)
class Samplers:
    """The functions behind a domain's streams, and all that they have given."""

    bindings: Mapping[str, Binding]
    stream_map: frozenset[str]
    belief: Callable[[], Any]
    budget: Budget
    seconds: float = 0.0
    _draws: dict[Hashable, "Draws"] = field(default_factory=dict)

    def draws(
        self,
        stream: Stream,
        inputs: Sequence[Any],
        fluents: Sequence[Values],
        describe: Callable[[], str],
        seeds: Callable[[], Callable[[], Generator]],
    ) -> "Draws":
        """Those of a stream for these values. The last two arguments serve only if there are none yet.

        `fluents` are atoms with values for their arguments. `seeds` is called for each start of the function.
        """
        key = stream.name, *map(key_of, inputs), frozenset(map(key_of, fluents))
        if key not in self._draws:
            self._draws[key] = Draws(self, stream, inputs, fluents, describe, seeds)
        return self._draws[key]

    def reads_belief(self, stream: Stream) -> bool:
        return bool(stream.outputs) and "belief" in self.bindings[stream.name].extras

    def forget(self, is_outdated: Callable[[Stream], bool]) -> None:
        """Have these streams start over."""
        self._draws = {key: draws for key, draws in self._draws.items() if not is_outdated(draws.stream)}


class Draws:
    """What a stream has given for one tuple of inputs: values, or a test's or function's answer."""

    def __init__(
        self,
        owner: Samplers,
        stream: Stream,
        inputs: Sequence[Any],
        fluents: Sequence[Values],
        describe: Callable[[], str],
        seeds: Callable[[], Callable[[], Generator]],
    ) -> None:
        self.stream = stream
        self.values: list[Values] = []
        self.failures = 0
        self.is_over = False
        """Whether the sampler is known to have no more values."""
        self._quickest = math.inf
        self._owner, self._inputs, self._fluents = owner, inputs, fluents
        self._describe, self._seeds = describe, seeds
        self._attempts: Iterator[samplers.Attempt] | None = None

    def attempt(self) -> samplers.Attempt:
        """The sampler's next values: None if the attempt failed, and none at all if it has run dry."""
        if self.is_over:
            return ()
        attempts, self._attempts = self._attempts, None  # a sampler that is interrupted starts over
        started = time.perf_counter()
        with self._owner.budget.interruptible():
            attempts = attempts or self._start()
            values = next(attempts, ())
        self._attempts, self.is_over = (
            attempts,
            (values is not None and not values) or not length_hint(attempts, 1),
        )
        self._owner.seconds += (seconds := time.perf_counter() - started)
        self.failures += values is None
        if values:
            self.values.append(values)
            self._quickest = min(self._quickest, seconds)
        return values

    @property
    def is_slow(self) -> bool:
        """Whether each of several values took long. A busy machine can delay any one of them."""
        return len(self.values) >= _TIMED_VALUES and self._quickest > _SLOW_SECONDS

    @property
    def is_answered(self) -> bool:
        return "answer" in vars(self)

    @cached_property
    def answer(self) -> float | None:
        """A function's value, or 1 for a test that passes. None for one that fails, or an infinite value."""
        binding, started = self._owner.bindings[self.stream.name], time.perf_counter()
        with self._owner.budget.interruptible():
            if self.stream.kind == "function":
                answer = samplers.cost(binding, self._invoke(), self._describe)
            else:
                answer = 1.0 if samplers.passes(binding, self._invoke(), self._describe) else None
        self._owner.seconds += time.perf_counter() - started
        return answer

    def _start(self) -> Iterator[samplers.Attempt]:
        binding, returned = self._owner.bindings[self.stream.name], self._invoke()
        tuples = self.stream.yields_tuples or binding.name in self._owner.stream_map
        attempts = samplers.attempts(self.stream, binding, returned, self._describe, tuples=tuples)
        return iter(list(attempts)) if isinstance(returned, list | tuple | None) else attempts

    def _invoke(self) -> Any:
        return self._owner.bindings[self.stream.name](
            self._inputs,
            self._describe,
            rng=self._seeds(),
            belief=self._owner.belief,
            fluents=partial(list, self._fluents),
        )
