"""Actions whose effect on a numeric state comes from a learned model."""

from collections.abc import Callable, Sequence
from dataclasses import is_dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from tampura.regression.prediction import Array, Prediction
from tampura.simulation.calls import Binding, brief


class Lens(NamedTuple):
    """Where in a belief the numeric state of a dynamics action lies.

    `read(belief, *arguments)` returns a number or a vector, and `write(belief, state, *arguments)` the belief
    with another one. They get the action's arguments, perhaps with None in place of the sampled ones.
    """

    read: Callable[..., Any]
    write: Callable[..., Any]


def state_in(belief: Any, *arguments: Any) -> Any:
    """A belief's field `state`, or else the belief itself."""
    return getattr(belief, "state", belief)


def with_state(belief: Any, value: Any, *arguments: Any) -> Any:
    """The belief with another value of its numeric state."""
    if not hasattr(belief, "state"):
        return value
    if hasattr(belief, "_replace"):
        return belief._replace(state=value)
    if is_dataclass(belief) and not isinstance(belief, type):
        return replace(belief, state=value)
    raise TypeError(f"a belief with a `state` must be a dataclass or a named tuple, not {brief(belief)}")


DEFAULT_LENS = Lens(state_in, with_state)


def read_state(lens: Lens, belief: Any, arguments: Sequence[Any]) -> Array:
    """What the lens reads, checked."""
    value = lens.read(belief, *arguments)
    try:
        state = np.asarray(value, float)
    except (TypeError, ValueError):
        state = np.array(np.nan)
    if state.ndim <= 1 and state.size and np.isfinite(state).all():
        return state
    if lens is DEFAULT_LENS:
        raise ValueError(
            f"a belief must be a number or a vector, or have one as `state`, not {brief(belief)}"
        )
    raise ValueError(f"a lens must read a number or a vector, not {brief(value)}")


def write_state(lens: Lens, belief: Any, state: Array, arguments: Sequence[Any]) -> Any:
    """The belief with this state, which the lens gets as a float if it is a single number."""
    return lens.write(belief, state if state.ndim else float(state), *arguments)


def column(values: Sequence[Any]) -> Any:
    """One parameter's values for a batch: as numbers if they are, and else as the objects."""
    try:
        if (numbers := np.array(values)).dtype.kind in "fiub":
            return numbers
    except ValueError:  # of unequal lengths
        pass
    return np.fromiter(values, object, len(values))


def checked(returned: Any, states: Array) -> Prediction:
    """What a dynamics binding returned, as a prediction of the states' shape."""
    if not (isinstance(returned, tuple) and len(returned) == 2):
        raise TypeError(f"dynamics must return a mean and a deviation, not {brief(returned)}")
    mean, deviation = (np.asarray(part, float) for part in returned)
    if mean.shape != states.shape or deviation.shape not in ((), states.shape, states.shape[1:]):
        raise ValueError(
            f"the states have the shape {states.shape}, "
            f"but the mean has {mean.shape} and the deviation {deviation.shape}"
        )
    if not (np.isfinite(mean + deviation).all() and (deviation >= 0).all()):
        raise ValueError("a mean must be finite, and a deviation finite and 0 or more")
    return Prediction(mean, deviation if deviation.shape == mean.shape else deviation + np.zeros_like(mean))


def simulate(dynamics: Binding, lens: Lens, belief: Any, *arguments: Any, rng: np.random.Generator) -> Any:
    """The controller that dynamics stand for: one draw from their prediction."""
    states = read_state(lens, belief, arguments)[None]
    mean, deviation = checked(
        dynamics.bound_to(rng)(belief, states, *(column([a]) for a in arguments)), states
    )
    return write_state(lens, belief, rng.normal(mean, deviation)[0], arguments)
