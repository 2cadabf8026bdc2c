"""What executes actions in an episode. The true state and its randomness stay on this side."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from tampura.acting.interface import Action
from tampura.binding.bindings import Outcome
from tampura.binding.bound import BoundProblem
from tampura.binding.calls import generator
from tampura.binding.controlling import Failure, within
from tampura.errors import BindingError, describe_exception

_WORLD_SEEDS = 7


class Breakdown(Exception):
    """The simulated world hung or raised, which is to count as a failed episode."""


class World:
    """The user's world if there is one. Else a hidden state that takes the steps, or the controllers."""

    def __init__(self, bound: BoundProblem, seed: int) -> None:
        self._bound, self._functions, self._rng = bound, bound.functions, generator(seed, _WORLD_SEEDS)
        self._own: Any = None
        self._state: Any = None
        problem, particles = bound.problem, bound.functions.particles
        if maker := bound.functions.world:
            self._own = _guarded("making the world", maker.bound_to(self._rng), problem)
        elif particles:
            self._state = _guarded("drawing the initial state", particles.prior, problem, self._rng, 1).states

    @property
    def is_finished(self) -> bool:
        if self._state is not None and (particles := self._functions.particles):
            return bool(
                _guarded("the test for a terminal state", particles.are_terminal, self._state, self._rng)[0]
            )
        can_finish = inspect.getattr_static(self._own, "finished", None) is not None
        return can_finish and bool(
            _guarded("asking whether the world has finished", lambda: self._own.finished)
        )

    def initial_belief(self) -> Any:
        """What the agent first perceives, if the world has a say in that."""
        sense = getattr(self._own, "initial_belief", None)
        return _guarded("the world's initial belief", sense) if sense else None

    def execute(self, action: Action, belief: Any) -> Any:
        """The observation, or in a domain without steps the next belief."""
        doing, particles = f"executing {action}", self._functions.particles
        if self._own is not None:
            returned = _guarded(doing, lambda: self._own.execute(action, belief))
            return belief if returned is None and not particles else returned
        if particles:
            if action.name not in particles.steps:
                return None
            self._state, observations = self._simulated(
                doing, particles.step, self._state, action.name, action.arguments, self._rng
            )
            return observations[0]
        controller = self._functions.controllers.get(action.name)
        if controller is None:
            return belief
        returned = self._simulated(doing, controller.bound_to(self._rng), belief, *action.arguments)
        outcomes: list[Outcome] = self._bound.simulator.outcomes(action._operator, belief, returned)
        return outcomes[self.draw([outcome.weight for outcome in outcomes])].belief

    def _simulated(self, doing: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """A simulator that stands in for the world is allowed the faults that it is allowed in planning."""
        simulator = self._bound.simulator

        def attempt() -> Any:
            try:
                return function(*arguments)
            except (Exception, SystemExit) as error:
                return Failure(describe_exception(error), error=error)

        returned = within(simulator.timeout, attempt) if simulator.timeout else attempt()
        if not isinstance(returned, Failure):
            return returned
        is_allowed = returned.is_hang or simulator.errors_as_failures
        raise (Breakdown if is_allowed else BindingError)(f"{doing} {returned.fault}") from returned.error

    def draw(self, odds: list[float]) -> int:
        return int(np.searchsorted(np.cumsum(odds)[:-1], self._rng.random())) if len(odds) > 1 else 0

    def close(self) -> None:
        if hasattr(self._own, "close"):
            _guarded("closing the world", self._own.close)


def _guarded(doing: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (Exception, SystemExit) as error:
        raise BindingError(f"{doing} {describe_exception(error)}") from error
