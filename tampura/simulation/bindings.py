"""What a user writes: decorators that tie Python functions to the names in a domain."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar, overload

from tampura.base.keywords import checking_keywords
from tampura.simulation.dynamics import Lens
from tampura.simulation.macros import Macro, States

Function = TypeVar("Function", bound=Callable[..., Any])


@dataclass(frozen=True)
class Outcome:
    """What a controller may return, alone or in a list, in place of a bare belief.

    The weights in a list are relative probabilities. `conditions` are atoms to add to the operator's
    `:uconds`, each a tuple such as `("at", "box", pose)` or a text such as `"(open door)"`.
    """

    belief: Any
    weight: float = 1.0
    conditions: Sequence[str | tuple[Any, ...]] = ()


@dataclass
class Declarations:
    """All that a `Bindings` was given: its options, lenses and macros, and its functions by kind and name."""

    particles: int
    vectorised: bool
    exploration: float | None
    overlap: bool
    gamma: float | None
    horizon: int | None
    widening: tuple[float, float, float, float]
    lenses: dict[str, Lens] = field(default_factory=dict)
    macros: dict[str, Macro] = field(default_factory=dict)
    functions: dict[tuple[str, str], Callable[..., Any]] = field(default_factory=dict)


@dataclass(frozen=True)
class Decorator:
    """Binds a function of one kind to a name in the domain: its own, or the one given first."""

    declared: Declarations
    kind: str

    @overload
    def __call__(self, name: str) -> Callable[[Function], Function]: ...
    @overload
    def __call__(self, name: Function) -> Function: ...
    def __call__(self, name: Any) -> Any:
        if isinstance(name, str):
            return partial(self._register, name)
        if not hasattr(name, "__name__"):
            raise TypeError(f"{name!r} has no name: write bindings.{self.kind}('NAME')(function)")
        return self._register(name.__name__, name)

    def _register(self, name: str, function: Function) -> Function:
        self.declared.functions[self.kind, name] = function
        return function


class Bindings:
    """The functions behind a domain. Each decorator takes the function's name, or is given one.

    In a domain with steps, a belief has so many `particles`. With `vectorised`, each step, likelihood
    and terminal test gets an array with a state in each row, and answers for all of them.
    `exploration` is the tree searches' constant for UCB1. With `overlap`, the steps may run in a thread
    while an action is carried out. `gamma` and `horizon` are an episode's discount and its most steps,
    unless others are asked for. `widening` is POMCPOW's k and α for actions, then for observations.
    """

    @checking_keywords
    def __init__(
        self,
        *,
        particles: int = 200,
        vectorised: bool = False,
        exploration: float | None = None,
        overlap: bool = False,
        gamma: float | None = None,
        horizon: int | None = None,
        widening: tuple[float, float, float, float] = (2.0, 0.4, 2.0, 0.2),
    ) -> None:
        if len(widening) != 4 or not all(number >= 0 for number in widening):
            raise ValueError(f"widening must be four numbers, 0 or more, not {widening}")
        if gamma is not None and not 0 < gamma <= 1:
            raise ValueError(f"gamma must be above 0 and at most 1, not {gamma}")
        if horizon is not None and not (isinstance(horizon, int) and horizon > 0):
            raise ValueError(f"the horizon must be a whole number, 1 or more, not {horizon}")
        if exploration is not None and not 0 < exploration < float("inf"):
            raise ValueError(f"exploration must be above 0, not {exploration}")
        if particles < 1:
            raise ValueError(f"a belief needs at least one particle, not {particles}")
        self.declared = Declarations(particles, vectorised, exploration, overlap, gamma, horizon, widening)

    def world(self, function: Function) -> Function:
        """`function(problem)` makes an episode's world, which has `execute(action, belief)`."""
        return self._bind_alone("world", function)

    def initial_state(self, function: Function) -> Function:
        """`function(problem)` draws one hidden state from the prior."""
        return self._bind_alone("initial_state", function)

    def terminal(self, function: Function) -> Function:
        """`function(state)` says whether nothing can follow a hidden state."""
        return self._bind_alone("terminal", function)

    def reward(self, function: Function) -> Function:
        """`function(state, action, next_state)` gives what a step earns."""
        return self._bind_alone("reward", function)

    def heuristic(self, function: Function) -> Function:
        """`function(state)` estimates the return from a hidden state on."""
        return self._bind_alone("heuristic", function)

    def near(self, function: Function) -> Function:
        """`function(observation, other)` says whether a tree may take the two for one."""
        return self._bind_alone("near", function)

    def reinvigoration(self, function: Function) -> Function:
        """`function(belief, observation)` gives a list of new states, when no particle fits."""
        return self._bind_alone("reinvigoration", function)

    def macro(self, name: str, states: States) -> None:
        """A state machine, which starts in its first state. Each has an action, and says what follows."""
        if not isinstance(states, Mapping):
            raise TypeError(
                f"the macro '{name}' needs a dict of states, such as {{'first': ('(look)', None)}}"
            )
        self.declared.macros[name] = Macro(name, dict(states))

    def lens(self, action: str, read: Callable[..., Any], write: Callable[..., Any]) -> None:
        """Say where the state of the action's dynamics lies, if it is not the belief or its `state`.

        `read(belief, *arguments)` returns it, and `write(belief, state, *arguments)` the next belief.
        """
        self.declared.lenses[action] = Lens(read, write)

    def values(self, function: Function) -> Function:
        """`function(problem)` returns a dict of values by object, which bindings get in place of names."""
        return self._bind_alone("values", function)

    def initial_belief(self, function: Function) -> Function:
        """`function(problem)` returns the belief to plan from."""
        return self._bind_alone("initial_belief", function)

    @property
    def predicate(self) -> Decorator:
        """`function(belief, *arguments)` says whether the atom holds."""
        return Decorator(self.declared, "predicate")

    @property
    def stream(self) -> Decorator:
        """`function(*inputs)` yields outputs, or None for a failed attempt. A test returns a bool."""
        return Decorator(self.declared, "stream")

    @property
    def controller(self) -> Decorator:
        """`function(belief, *arguments)` simulates the action, and returns the next belief."""
        return Decorator(self.declared, "controller")

    @property
    def dynamics(self) -> Decorator:
        """`function(belief, states, *arguments)` returns a `Prediction`. All but the belief are batches."""
        return Decorator(self.declared, "dynamics")

    @property
    def skill(self) -> Decorator:
        """`function(robot, belief, *arguments)` really carries out the action. Only a world calls it."""
        return Decorator(self.declared, "skill")

    @property
    def step(self) -> Decorator:
        """`function(state, *arguments)` returns the next hidden state and an observation."""
        return Decorator(self.declared, "step")

    @property
    def likelihood(self) -> Decorator:
        """`function(next_state, observation, *arguments)` gives the observation's probability or density."""
        return Decorator(self.declared, "likelihood")

    def _bind_alone(self, kind: str, function: Function) -> Function:
        if not callable(function):
            raise TypeError(
                f"a domain has one {kind.replace('_', ' ')}: write @bindings.{kind}, with no name"
            )
        self.declared.functions[kind, ""] = function
        return function
