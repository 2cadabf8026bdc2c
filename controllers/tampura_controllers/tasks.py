"""Bind skills once, for planning on an imagined robot and for execution on a physical one."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeVar

from numpy.random import Generator

import tampura
from tampura_controllers.physics import Physics
from tampura_controllers.sketches import Mark

Skill = TypeVar("Skill", bound=Callable[..., Any])


class Actor(Protocol):
    """What a task needs of a robot: `hits` names the bodies that it has met since `begin`."""

    hits: list[str]

    def begin(self) -> None:
        """Start an action."""


class Task:
    """A set of skills, each bound as a controller for planning and executed by the task's world.

    `imagine(belief, rng)` makes the robot of one mental simulation. When it meets a body that is not among
    the action's arguments, `blame(belief, name)` may give the atom that says whether that body is in the way.
    The action's outcome probabilities then depend on it.
    """

    def __init__(
        self,
        bindings: tampura.Bindings,
        imagine: Callable[[Any, Generator], Actor],
        blame: Callable[[Any, str], tuple[str, ...] | None] = lambda belief, name: None,
    ) -> None:
        self._bindings, self._imagine, self._blame = bindings, imagine, blame
        self._skills: dict[str, Callable[..., Any]] = {}

    def skill(self, function: Skill) -> Skill:
        """Bind `function(robot, belief, *arguments)`, which returns a belief, to the action of its name."""

        def controller(belief: Any, *arguments: Any, rng: Generator) -> tampura.Outcome:
            robot = self._imagine(belief, rng)
            after = function(robot, belief, *arguments)
            named = {argument for argument in arguments if isinstance(argument, str)}
            atoms = (self._blame(belief, name) for name in dict.fromkeys(robot.hits) if name not in named)
            return tampura.Outcome(after, conditions=list(filter(None, atoms)))

        self._bindings.controller(function.__name__)(controller)
        self._bindings.skill(function.__name__)(function)
        self._skills[function.__name__.lower()] = function
        return function

    def world(
        self,
        physics: Physics,
        robot: Actor,
        belief: Any,
        *,
        sketch: Callable[[Any], Iterable[Mark]] = lambda belief: (),
        is_true: Callable[..., bool | None] | None = None,
        judge: Callable[[], bool] | None = None,
        skills: Mapping[str, Callable[..., Any]] | None = None,
    ) -> "World":
        """An episode's world. `sketch` draws a belief.

        `is_true(predicate, *arguments)` says whether an atom truly holds, or None if that is unknown.
        `judge` says the same of the whole goal, for a world that serves only one. A domain with packs passes
        on the `skills` that its world is given.
        """
        return World(skills or self._skills, physics, robot, belief, sketch, is_true, judge)


@dataclass
class World:
    """An episode's world, which executes a task's skills on a physical robot."""

    skills: Mapping[str, Callable[..., Any]]
    physics: Physics
    robot: Actor
    belief: Any
    sketch: Callable[[Any], Iterable[Mark]]
    is_true: Callable[..., bool | None] | None
    judge: Callable[[], bool] | None = None
    steps: int = 0

    def __post_init__(self) -> None:
        self.skills = {_spelled(name): skill for name, skill in self.skills.items()}

    @property
    def known_actions(self) -> list[str]:
        """The actions that have a skill."""
        return list(self.skills)

    def initial_belief(self) -> Any:
        """The first belief, which is also drawn."""
        self._show(self.belief, "start")
        return self.belief

    def execute(self, action: tampura.Action, belief: Any) -> Any:
        """Run the action's skill on the physical robot, and return the next belief."""
        self.steps += 1
        self._show(belief, caption := f"{self.steps}. {action}")
        self.robot.begin()
        self.belief = self.skills[_spelled(action.name)](self.robot, belief, *action.arguments)
        self._show(self.belief, caption)
        return self.belief

    @property
    def succeeded(self) -> bool | None:
        """The judge's verdict on the goal, or None without a judge."""
        return self.judge() if self.judge else None

    def close(self) -> None:
        """End the simulation."""
        self.physics.close()

    def _show(self, belief: Any, caption: str) -> None:
        """Draw the belief without stepping the physics, so that watching an episode does not change it."""
        self.physics.display.show(lambda: self.sketch(belief), caption)
        for _ in range(2):
            self.physics.display.frame()


def _spelled(name: str) -> str:
    return name.lower().replace("_", "-")
