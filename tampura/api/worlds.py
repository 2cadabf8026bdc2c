"""What executes actions in an episode. The true state and its randomness stay on this side."""

import ctypes
import inspect
import sys
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from tampura.base.errors import BindingError, input_error
from tampura.base.seeds import Use, draw_index, generator
from tampura.grounding.atoms import State, atoms_of
from tampura.grounding.task import Operator
from tampura.planners.interface import Action
from tampura.planners.nested.episode import InnerEpisode
from tampura.simulation.bindings import Outcome
from tampura.simulation.calls import Binding, blaming, python_name
from tampura.simulation.controlling import Failure, within
from tampura.simulation.lazy import LazyTask, meets_goal
from tampura.simulation.outcomes import with_drawn_outcome
from tampura.simulation.simulator import Simulator


class Breakdown(Exception):
    """The simulated world hung or raised, which is to count as a failed episode."""


class Audience(NamedTuple):
    """Who watches: a window, and a function that takes frames."""

    gui: bool = False
    record: Callable[[Any], None] | None = None

    def check(self, world: Binding | None) -> None:
        for name in (name for name, wish in self._asdict().items() if wish):
            if world is None or name not in world.extras:
                hint = f"Bind a world that has the parameter '{name}'."
                raise input_error(
                    f"this domain has no world to {'show' if name == 'gui' else name}", None, hint
                )
        if self.gui and sys.platform == "linux" and not _has_display():
            raise input_error("there is no display to show a window on", None, "Use --record FILE.gif.")


class World:
    """What executes actions: the user's world, else a simulated hidden state, else the controllers."""

    def __init__(self, lazy: LazyTask, simulator: Simulator, seed: int, audience: Audience) -> None:
        self._lazy, self._functions, self._rng = lazy, lazy.functions, generator(seed, Use.WORLD)
        self._simulator = simulator
        self._own: Any = None
        self._state: Any = None
        self.reward: float | None = None
        """What the latest action earned, in a domain with rewards."""
        self.warnings: list[str] = []
        problem, particles = lazy.problem, lazy.functions.particles
        if maker := lazy.functions.world:
            skills = {name: skill.bound_to(self._rng) for name, skill in lazy.functions.skills.items()}
            offered = audience._asdict() | {"skills": skills}
            wishes = {name: wish for name, wish in offered.items() if name in maker.extras}
            self._own = _guarded("making the world", partial(maker.bound_to(self._rng), **wishes), problem)
        elif particles:
            self._state = _guarded("drawing the initial state", particles.prior, problem, self._rng, 1).states

    @property
    def is_finished(self) -> bool:
        if self._state is not None and (particles := self._functions.particles):
            return bool(
                _guarded("the test for a terminal state", particles.are_terminal, self._state, self._rng)[0]
            )
        return bool(self._ask("finished"))

    def judge(self, belief: Any) -> bool | None:
        """Whether the goal truly holds, by the world's `succeeded` or else its `is_true`. None if unknown."""
        if (verdict := self._ask("succeeded")) is not None:
            return bool(verdict)
        lazy, is_true = self._lazy, self._member("is_true")
        if is_true is None or not lazy.problem.has_goal:
            return None
        task, true_state = lazy.ground(), 0
        for atom in atoms_of(task.goal_atoms & ~task.derived):
            (predicate, *names), name = task.atoms.facts[atom], task.atoms.name(atom)
            if any(one not in lazy.objects.values for one in names):  # of an optimistic object, so false
                continue
            truth = _guarded(f"asking the world about {name}", is_true, predicate, *lazy.objects.of(names))
            if truth is None:
                self.warnings.append(f"warning: the world cannot judge {name}, so success is only believed")
                return None
            true_state |= bool(truth) << atom
        return meets_goal(lazy, lazy.abstraction.snapshot(belief, true_state))

    def _ask(self, name: str) -> Any:
        """The value of an optional attribute, property or method. A method itself would count as true."""
        member = self._member(name)
        return _guarded(f"asking whether the world has {name}", member) if callable(member) else member

    def _member(self, name: str) -> Any:
        if inspect.getattr_static(self._own, name, None) is None:
            return None
        return _guarded(f"asking whether the world has {name}", getattr, self._own, name)

    def initial_belief(self) -> Any:
        """What the agent first perceives, if the world has a say in that."""
        sense = getattr(self._own, "initial_belief", None)
        return _guarded("the world's initial belief", sense) if sense else None

    def execute(self, action: Action, belief: Any) -> Any:
        """The observation, or in a domain without steps the next belief."""
        doing, particles = f"executing {action}", self._functions.particles
        if self._own is not None:
            return self._by_own_world(action, belief, is_observed=bool(particles))
        if particles:
            before, observations = self._state[0], [None]
            if action.name in particles.steps:
                self._state, observations = self._simulated(
                    doing, particles.step, self._state, action.name, action.arguments, self._rng
                )
            if self._functions.reward:
                earning = particles.single(self._functions.reward, self._rng, 0, 2)
                self.reward = _guarded(doing, lambda: float(earning(before, action, self._state[0])))
            return observations[0]
        controller = self._functions.controllers.get(action.name)
        if action.name in self._functions.unsimulated:
            hint = "Bind a world, or use an Agent."
            raise input_error(
                f"'{action.name}' has no controller, so only a world can carry it out", None, hint
            )
        if controller is None:
            return belief
        returned = self._simulated(doing, controller.bound_to(self._rng), belief, *action.arguments)
        outcomes: list[Outcome] = self._simulator.outcomes(action.operator, belief, returned)
        return outcomes[self.draw([outcome.weight for outcome in outcomes])].belief

    def execute_inner(self, action: Action, episode: InnerEpisode) -> Any:
        """The same for an action that a search chose, in the terms of its inner domain."""
        if self._own is not None:
            return self._by_own_world(action, episode.belief, is_observed=episode.is_observed)
        return self._simulated(f"executing {action}", episode.draw, action, self._rng)

    def _by_own_world(self, action: Action, belief: Any, *, is_observed: bool) -> Any:
        self._require_known(action)
        returned = _guarded(f"executing {action}", lambda: self._own.execute(action, belief))
        self.reward = None if (reward := self._ask("reward")) is None else float(reward)
        return belief if returned is None and not is_observed else returned

    def _require_known(self, action: Action) -> None:
        known = self._ask("known_actions")
        if known is not None and python_name(action.name) not in map(python_name, known):
            hint = (
                f"It knows {', '.join(known) or 'none'}. Bind a skill for the action, or a world of your own."
            )
            message = f"the world cannot carry out '{action.name}'"
            raise input_error(message, action.operator.action.position, hint)

    def _simulated(self, doing: str, function: Callable[..., Any], *arguments: Any) -> Any:
        """A simulator that stands in for the world is allowed the faults that it is allowed in planning."""
        simulator = self._simulator

        if simulator.timeout:
            returned = within(simulator.timeout, partial(function, *arguments))
        else:
            try:
                with self._lazy.budget.watching(doing):
                    returned = function(*arguments)
            except (Exception, SystemExit) as error:
                returned = Failure.of(error)
        if not isinstance(returned, Failure):
            return returned
        is_allowed = returned.is_hang or simulator.errors_as_failures
        raise (Breakdown if is_allowed else BindingError)(f"{doing} {returned.fault}") from returned.error

    def outcome(self, operator: Operator, state: State) -> Operator:
        """The operator with its stated probabilities decided."""
        return with_drawn_outcome(operator, state, self._rng)

    def draw(self, probabilities: list[float]) -> int:
        return draw_index(probabilities, self._rng)

    def close(self) -> None:
        if hasattr(self._own, "close"):
            _guarded("closing the world", self._own.close)


def _has_display() -> bool:
    """A library that fails to open a window may end the process without a word."""
    try:
        x11 = ctypes.CDLL("libX11.so.6")
    except OSError:
        return False
    x11.XOpenDisplay.restype = ctypes.c_void_p
    if display := x11.XOpenDisplay(None):
        x11.XCloseDisplay(ctypes.c_void_p(display))
    return bool(display)


def _guarded(doing: str, function: Callable[..., Any], *arguments: Any) -> Any:
    with blaming(doing):
        return function(*arguments)
