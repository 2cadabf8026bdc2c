"""A belief made of weighted hidden states, for domains whose controllers are steps on such states."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from tampura.binding.bindings import Outcome
from tampura.binding.calls import Binding, brief
from tampura.language.model import Problem

_LEAST_EFFECTIVE_SHARE = 0.5  # resample when fewer of the particles than this carry the weight
_RECOVERY_FACTOR = 10

States = NDArray[Any]


class Ending(Outcome):
    """A belief of terminal states, which its atoms may not show. It is a failure unless the goal holds."""


class _Event(NamedTuple):
    action: str
    arguments: Sequence[Any]
    observation: Any


@dataclass(frozen=True, eq=False)
class Particles:
    """`states` has a hidden state in each row, and `weights` sums to 1. Neither can be written to."""

    states: States
    weights: NDArray[np.float64]
    _history: tuple[_Event, ...] = field(default=(), repr=False)
    _recovery: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        self.states.flags.writeable = self.weights.flags.writeable = False

    def mean(self, values: Callable[[Any], Any] | ArrayLike) -> Any:
        """The expectation of a function of one state, or of an array with a row for each particle."""
        rows = [values(state) for state in self.states] if callable(values) else values
        return np.tensordot(self.weights, np.asarray(rows, dtype=float), 1)[()]


@dataclass(frozen=True, eq=False)
class ParticleFilter:
    """The user's functions take one state each, or with `vectorised` an array of them."""

    initial_state: Binding
    steps: Mapping[str, Binding]
    likelihoods: Mapping[str, Binding]
    terminal: Binding | None
    count: int
    vectorised: bool

    def prior(self, problem: Problem, rng: Generator, count: int | None = None) -> Particles:
        states = [self.initial_state.bound_to(rng)(problem) for _ in range(count or self.count)]
        return Particles(np.array(states) if self.vectorised else _objects(states), _even(len(states)))

    def step(
        self, states: States, action: str, arguments: Sequence[Any], rng: Generator
    ) -> tuple[States, Any]:
        """The next states and their observations."""
        function = self.steps[action].bound_to(rng)
        if not self.vectorised:
            pairs = [_pair(function(state, *arguments)) for state in states]
            return _objects([state for state, _ in pairs]), [observation for _, observation in pairs]
        after, observations = _pair(function(states.copy(), *arguments))
        if len(after) != len(states) or (observations is not None and len(observations) != len(states)):
            raise ValueError(f"a vectorised step must return a row for each of its {len(states)} states")
        return np.asarray(after), [None] * len(states) if observations is None else observations

    def are_terminal(self, states: States, rng: Generator) -> NDArray[np.bool_]:
        if self.terminal is None:
            return np.zeros(len(states), dtype=bool)
        return self._each(self.terminal, states, (), rng).astype(bool)

    def simulate(self, action: str, belief: Particles, *arguments: Any, rng: Generator) -> list[Outcome]:
        """The belief after an observation that it predicts. The end of an episode is observed too."""
        weights = belief.weights * ~self.are_terminal(belief.states, rng)
        if not weights.any():
            return [Ending(belief)]
        after, observations = self.step(belief.states[weights > 0], action, arguments, rng)
        weights = weights[weights > 0] / weights.sum()
        event = _Event(action, arguments, observations[rng.choice(len(weights), p=weights)])
        weights = weights * self._fits(after, observations, event, rng)
        if not weights.any():
            raise ValueError(f"no particle fits {brief(event.observation)}, which one of them gave")
        ended = weights * self.are_terminal(after, rng)
        parts = [(Outcome, weights)]
        if ended.any() and (weights - ended).any():
            parts = [(Outcome, weights - ended), (Ending, ended)]
        return [
            kind(self._resampled(after, part, len(belief.states), rng), float(part.sum()))
            for kind, part in parts
        ]

    def update(
        self,
        problem: Problem,
        belief: Particles,
        action: str,
        arguments: Sequence[Any],
        observation: Any,
        rng: Generator,
    ) -> Particles:
        """The belief after a real observation.

        If no particle fits it, or all are terminal, start again from many more particles: with all
        the observations so far, else with the last alone. Failing that, leave this one out.
        """
        event = _Event(action, arguments, observation)
        history = (*belief._history, event)
        blind = [past._replace(observation=_UNSEEN) for past in history]
        if updated := self._replay(belief, [event], rng):
            return replace(updated, _history=history)
        attempts = {
            "was redrawn from the prior": history,
            "was redrawn from the prior, and the earlier observations were dropped": (*blind[:-1], event),
        }
        for recovery, events in attempts.items():
            if updated := self._replay(self.prior(problem, rng, _RECOVERY_FACTOR * self.count), events, rng):
                kept = self._resampled(updated.states, updated.weights, self.count, rng)
                return replace(kept, _history=events, _recovery=recovery)
        predicted = self._replay(belief, blind[-1:], rng) or self._replay(
            self.prior(problem, rng), blind, rng
        )
        history = (*belief._history, blind[-1])
        return replace(predicted or belief, _history=history, _recovery="ignores the observation")

    def _replay(self, belief: Particles, events: Sequence[_Event], rng: Generator) -> Particles | None:
        """None if no particle survives. An action shows that the state before it was not terminal."""
        for event in events:
            alive = (belief.weights > 0) & ~self.are_terminal(belief.states, rng)
            if not alive.any():
                return None
            after, observations = self.step(belief.states[alive], event.action, event.arguments, rng)
            weights = belief.weights[alive] * self._fits(after, observations, event, rng)
            if not weights.any():
                return None
            belief = self._resampled(after, weights, len(belief.states), rng)
        return belief

    def _fits(self, states: States, observations: Any, event: _Event, rng: Generator) -> NDArray[np.float64]:
        """Without a likelihood, a particle fits if its own step gave the same observation."""
        if event.observation is _UNSEEN:
            return np.ones(len(states))
        if event.action in self.likelihoods:
            arguments = (event.observation, *event.arguments)
            fits = self._each(self.likelihoods[event.action], states, arguments, rng).astype(float)
            if not (np.isfinite(fits) & (fits >= 0)).all():
                raise ValueError("a likelihood must be a finite number, 0 or more")
            return fits / (fits.max() or 1.0)  # type: ignore[no-any-return]
        if isinstance(observations, np.ndarray) and observations.shape[1:] == np.shape(event.observation):
            return (observations == event.observation).reshape(len(states), -1).all(axis=1).astype(float)  # type: ignore[no-any-return]
        return np.array([_same(own, event.observation) for own in observations], dtype=float)

    def _each(
        self, binding: Binding, states: States, arguments: Sequence[Any], rng: Generator
    ) -> NDArray[Any]:
        function = binding.bound_to(rng)
        results = (
            function(states, *arguments) if self.vectorised else [function(s, *arguments) for s in states]
        )
        if np.shape(results) not in ((), (len(states),)):
            raise ValueError(
                f"the {binding.kind} must give one number for each state, not the shape {np.shape(results)}"
            )
        return np.broadcast_to(results, len(states))

    def _resampled(
        self, states: States, weights: NDArray[np.float64], count: int, rng: Generator
    ) -> Particles:
        """Systematic resampling, once the weights have grown uneven."""
        weights = weights / weights.sum()
        if len(states) == count and 1 / (weights @ weights) >= _LEAST_EFFECTIVE_SHARE * count:
            return Particles(states, weights)
        bounds = np.cumsum(weights)
        chosen = np.searchsorted(bounds, bounds[-1] * (rng.random() + np.arange(count)) / count, side="right")
        return Particles(states[np.minimum(chosen, len(states) - 1)], _even(count))


_UNSEEN = Ellipsis  # stands for an observation that is left out, and survives pickling


def _even(count: int) -> NDArray[np.float64]:
    return np.full(count, 1 / count)


def _objects(states: Sequence[Any]) -> States:
    return np.fromiter(states, dtype=object, count=len(states))


def _pair(returned: Any) -> tuple[Any, Any]:
    if not isinstance(returned, tuple) or len(returned) != 2:
        raise TypeError(f"a step must return (state, observation), not {brief(returned)}")
    return returned


def _same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(_same(first[key], second[key]) for key in first)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(_same, first, second))
    return bool(first == second)
