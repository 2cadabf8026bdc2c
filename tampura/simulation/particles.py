"""A belief made of weighted hidden states, for domains whose controllers are steps on such states."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from tampura.base.errors import input_error
from tampura.language.model import Problem
from tampura.simulation.bindings import Declarations, Outcome
from tampura.simulation.calls import Binding, brief

_LEAST_EFFECTIVE_SHARE = 0.5  # resample when fewer of the particles than this carry the weight
_RECOVERY_FACTOR = 10
_MOST_RECOVERED = 2000  # particles, past which no more are tried for a survivor
_LONGEST_HISTORY = 100
_BAD_LIKELIHOOD = "a likelihood must be a finite number, 0 or more"

States = NDArray[Any]
Named = Mapping[str, Binding]


class Ending(Outcome):
    """A belief of terminal states, which its atoms may not show. It is a failure unless the goal holds."""


class _Event(NamedTuple):
    action: str
    arguments: Sequence[Any]
    observation: Any


@dataclass(frozen=True, eq=False)
class Particles:
    """A belief of weighted hidden states.

    `states` has a state in each row, and `weights` sums to 1. Neither can be written to. The other fields
    are the particle filter's, for recovering when no particle fits an observation.
    """

    states: States
    weights: NDArray[np.float64]
    history: tuple[_Event, ...] = field(default=(), repr=False)
    """The actions and observations since the origin."""
    recovery: str = field(default="", repr=False)
    """How the last update recovered, if it had to."""
    origin: "Particles | None" = field(default=None, repr=False)
    """Where the history starts, if not at the prior."""

    def __post_init__(self) -> None:
        self.states.flags.writeable = self.weights.flags.writeable = False

    def mean(self, values: Callable[[Any], Any] | ArrayLike) -> Any:
        """The expectation of a function of one state, or of an array with a row for each particle."""
        rows = [values(state) for state in self.states] if callable(values) else values
        table = np.asarray(rows, dtype=float)
        return self.weights @ table if table.ndim == 1 else np.tensordot(self.weights, table, 1)[()]

    def resampled(self, count: int, rng: Generator) -> "Particles":
        """`count` particles of equal weight, by systematic resampling. They keep their order."""
        bounds = np.cumsum(self.weights)
        chosen = np.searchsorted(bounds, bounds[-1] * (rng.random() + np.arange(count)) / count, side="right")
        return Particles(self.states[np.minimum(chosen, len(self.states) - 1)], _even(count))


class Forecast(NamedTuple):
    """Particles that have taken a step, and are still to be weighed by an observation."""

    states: States
    weights: NDArray[np.float64]
    observations: Any


class ParticleFilter:
    """The belief update of a domain with steps, by sequential importance resampling.

    The user's functions take one state each, or with `vectorised` an array of them.
    """

    def __init__(
        self, initial_state: Binding, steps: Named, likelihoods: Named, nameless: Named, options: Declarations
    ) -> None:
        self.initial_state, self.steps, self.likelihoods = initial_state, steps, likelihoods
        self.terminal, self.reinvigoration = nameless.get("terminal"), nameless.get("reinvigoration")
        self.count, self.vectorised = options.particles, options.vectorised

    def prior(self, problem: Problem, rng: Generator, count: int | None = None) -> Particles:
        return self.belief_of([self.initial_state.bound_to(rng)(problem) for _ in range(count or self.count)])

    def belief_of(self, states: Sequence[Any]) -> Particles:
        return Particles(np.array(states) if self.vectorised else _objects(states), _even(len(states)))

    def given(self, belief: Any) -> Particles:
        """A belief from outside, which may be a list of states. Recovery goes back to it."""
        if isinstance(belief, Particles):
            return belief
        if not (isinstance(belief, list) and belief):
            hint = "In a domain with steps, give a list of hidden states."
            raise input_error(f"{brief(belief)} is not a belief", None, hint)
        return replace(origin := self.belief_of(belief), origin=origin)

    def single(self, binding: Binding, rng: Generator, *states: int) -> Callable[..., Any]:
        """The function as one of single states, which are its arguments with these numbers."""
        function = binding.bound_to(rng)

        def on_rows(*arguments: Any) -> Any:
            rows = [np.array([one]) if number in states else one for number, one in enumerate(arguments)]
            return np.asarray(function(*rows)).item()

        return on_rows if self.vectorised else function

    def stepper(self, action: str, arguments: Sequence[Any], rng: Generator) -> Callable[[Any], Any]:
        """A function from one state to the next and its observation."""
        if action not in self.steps:
            return lambda state: (state, None)
        if self.vectorised:
            return lambda state: [rows[0] for rows in self.step(np.array([state]), action, arguments, rng)]
        function, draws = self.steps[action].function, bool(self.steps[action].extras)
        match arguments:  # unpacking them would cost as much as a simple step
            case []:
                return (lambda state: function(state, rng=rng)) if draws else function
            case [one]:
                return (lambda s: function(s, one, rng=rng)) if draws else lambda s: function(s, one)
            case [one, two] if not draws:
                return lambda state: function(state, one, two)
        return (lambda s: function(s, *arguments, rng=rng)) if draws else lambda s: function(s, *arguments)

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
        return _one_each("terminal", self._each(self.terminal, states, (), rng), states).astype(bool)

    def simulate(self, action: str, belief: Particles, *arguments: Any, rng: Generator) -> list[Outcome]:
        """The belief after an observation that it predicts. The end of an episode is observed too."""
        weights = self.alive(belief, rng)
        if not weights.any():
            return [Ending(belief)]
        after, observations = self.step(belief.states[weights > 0], action, arguments, rng)
        weights = weights[weights > 0] / weights.sum()
        event = _Event(action, arguments, observations[rng.choice(len(weights), p=weights)])
        after, weights = self._weighed(Forecast(after, weights, observations), event, rng)
        if not weights.any():
            raise ValueError(f"no particle fits {brief(event.observation)}, which one of them gave")
        ended = weights * self.are_terminal(after, rng)
        parts = [(kind, part) for kind, part in ((Outcome, weights - ended), (Ending, ended)) if part.any()]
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
        forecast: Forecast | None = None,
    ) -> Particles:
        """The belief after a real observation. `forecast` is the step, if it has been taken already.

        If no particle fits it, or all are terminal, ask the reinvigoration for new ones. Else start again
        from many more: with all the observations so far, or with the last alone. Failing that, leave it out.
        """
        if len(belief.history) >= _LONGEST_HISTORY:
            belief = replace(belief, history=(), origin=Particles(belief.states, belief.weights))
        event, origin = _Event(action, arguments, observation), belief.origin
        history = (*belief.history, event)
        if updated := self._replay(belief, [event], rng, forecast):
            return replace(updated, history=history, origin=origin)
        if self.reinvigoration:
            states, weights, _ = forecast or self.forecast(belief, action, arguments, rng)
            moved = Particles(states, weights / weights.sum()) if len(states) else belief
            if fresh := list(self.reinvigoration.bound_to(rng)(moved, observation) or ()):
                return self.given(fresh)

        start = partial(self._initial_particles, problem, origin, rng=rng)

        blind = [past._replace(observation=_UNSEEN) for past in history]
        redrawn = f"was redrawn from {'an earlier one' if origin else 'the prior'}"
        attempts = {
            redrawn: history,
            f"{redrawn}, and the earlier observations were dropped": (*blind[:-1], event),
        }
        for recovery, events in attempts.items():
            if updated := self._replay(start(_RECOVERY_FACTOR * self.count), events, rng):
                kept = self._resampled(updated.states, updated.weights, self.count, rng)
                return Particles(kept.states, kept.weights, events, recovery, origin)
        kept = self._replay(belief, blind[-1:], rng) or self._replay(start(self.count), blind, rng) or belief
        history = (*belief.history, blind[-1])
        return Particles(kept.states, kept.weights, history, "ignores the observation", origin)

    def alive(self, belief: Particles, rng: Generator) -> NDArray[np.float64]:
        """The belief's weights, with 0 for the terminal states."""
        return belief.weights * ~self.are_terminal(belief.states, rng)

    def revived(self, problem: Problem, belief: Particles, rng: Generator) -> Particles | None:
        """The belief given that the episode goes on, where none of its own particles does.

        Ever more particles go through its history. None if not one of them survives it.
        """
        count, origin = self.count, belief.origin
        while count < _MOST_RECOVERED:
            count *= _RECOVERY_FACTOR
            replayed = self._replay(self._initial_particles(problem, origin, count, rng), belief.history, rng)
            if replayed and (alive := self.alive(replayed, rng)).any():
                kept = self._resampled(replayed.states, alive, self.count, rng)
                return Particles(kept.states, kept.weights, belief.history, "", origin)
        return None

    def _initial_particles(
        self, problem: Problem, origin: Particles | None, count: int, rng: Generator
    ) -> Particles:
        """So many particles of the belief that a history starts from."""
        if origin is None:
            return self.prior(problem, rng, count)
        return self._resampled(origin.states, origin.weights, count, rng)

    def forecast(self, belief: Particles, action: str, arguments: Sequence[Any], rng: Generator) -> Forecast:
        """An action shows that the state before it was not terminal."""
        alive = self.alive(belief, rng) > 0
        states = belief.states[alive]
        after, observations = self.step(states, action, arguments, rng) if len(states) else (states, [])
        return Forecast(after, belief.weights[alive], observations)

    def _replay(
        self, belief: Particles, events: Sequence[_Event], rng: Generator, forecast: Forecast | None = None
    ) -> Particles | None:
        """None if no particle survives."""
        for event in events:
            stepped, forecast = forecast or self.forecast(belief, event.action, event.arguments, rng), None
            if not len(stepped.states):
                return None
            after, weights = self._weighed(stepped, event, rng)
            if not weights.any():
                return None
            belief = self._resampled(after, weights, len(belief.states), rng)
        return belief

    def _weighed(
        self, forecast: Forecast, event: _Event, rng: Generator
    ) -> tuple[States, NDArray[np.float64]]:
        """Without a likelihood, a particle fits if its own step gave the same observation."""
        states, weights, observations = forecast
        if event.observation is _UNSEEN:
            return states, weights
        if event.action in self.likelihoods:
            states, fits = self.likelihood(states, event.action, event.arguments, event.observation, rng)
            return states, weights * (fits / (fits.max() or 1.0))
        if isinstance(observations, np.ndarray) and observations.shape[1:] == np.shape(event.observation):
            return states, weights * (observations == event.observation).reshape(len(states), -1).all(axis=1)
        return states, weights * [same(own, event.observation) for own in observations]

    def likelihood(
        self, states: States, action: str, arguments: Sequence[Any], observation: Any, rng: Generator
    ) -> tuple[States, NDArray[np.float64]]:
        """The states, which the binding may replace, and how well each fits."""
        results = self._each(self.likelihoods[action], states, (observation, *arguments), rng)
        if self.vectorised and isinstance(results, tuple):
            results, states = results[0], np.asarray(results[1])
        elif not self.vectorised and any(isinstance(result, tuple) for result in results):
            pairs = [r if isinstance(r, tuple) else (r, s) for r, s in zip(results, states, strict=True)]
            results, states = [fit for fit, _ in pairs], _objects([state for _, state in pairs])
        fits = _one_each("likelihood", results, states).astype(float)
        if not (np.isfinite(fits) & (fits >= 0)).all():
            raise ValueError(_BAD_LIKELIHOOD)
        return states, fits

    def fit(
        self, state: Any, action: str, arguments: Sequence[Any], observation: Any, rng: Generator
    ) -> tuple[float, Any]:
        """The same for one state, with the weight first."""
        if self.vectorised:
            states, fits = self.likelihood(np.array([state]), action, arguments, observation, rng)
            return float(fits[0]), states[0]
        result = self.likelihoods[action].bound_to(rng)(state, observation, *arguments)
        fit, state = result if isinstance(result, tuple) else (result, state)
        if not 0 <= fit < np.inf:
            raise ValueError(_BAD_LIKELIHOOD)
        return float(fit), state

    def _each(self, binding: Binding, states: States, arguments: Sequence[Any], rng: Generator) -> Any:
        function = binding.bound_to(rng)
        return function(states, *arguments) if self.vectorised else [function(s, *arguments) for s in states]

    def _resampled(
        self, states: States, weights: NDArray[np.float64], count: int, rng: Generator
    ) -> Particles:
        """The weighted states as `count` particles, resampled if their effective sample size is low."""
        belief = Particles(states, weights := weights / weights.sum())
        if len(states) == count and 1 / (weights @ weights) >= _LEAST_EFFECTIVE_SHARE * count:
            return belief
        return belief.resampled(count, rng)


_UNSEEN = Ellipsis  # stands for an observation that is left out, and survives pickling


@cache
def _even(count: int) -> NDArray[np.float64]:
    return np.full(count, 1 / count)


def _objects(states: Sequence[Any]) -> States:
    return np.fromiter(states, dtype=object, count=len(states))


def _one_each(kind: str, results: Any, states: States) -> NDArray[Any]:
    if np.shape(results) not in ((), (len(states),)):
        raise ValueError(f"the {kind} must give one number for each state, not the shape {np.shape(results)}")
    return np.broadcast_to(results, len(states))


def _pair(returned: Any) -> tuple[Any, Any]:
    if not isinstance(returned, tuple) or len(returned) != 2:
        raise TypeError(f"a step must return (state, observation), not {brief(returned)}")
    return returned


def same(first: Any, second: Any) -> bool:
    if isinstance(first, np.ndarray) or isinstance(second, np.ndarray):
        return np.array_equal(first, second)
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(same(first[key], second[key]) for key in first)
    if isinstance(first, list | tuple) and isinstance(second, list | tuple):
        return len(first) == len(second) and all(map(same, first, second))
    return bool(first == second)
