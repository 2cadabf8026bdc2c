"""An episode of `serve` in PyBullet, judged by the true poses and levels."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

from numpy.random import Generator

import tampura
from tampura_controllers import Display, Mark, PhysicalRobot, Physics, Recorder, Tabletop, tasks, tipping
from tampura_envs.pouring.beliefs import TOLERANCE
from tampura_envs.serve import bar
from tampura_envs.serve.beliefs import Belief, perceive
from tampura_envs.serve.liquid import Liquid

_DRIPPING = 0.6  # seconds
_MOST_SPILLED = 2.0  # percent of a glass


class World(tasks.World):
    """The arm, the bodies and the liquid. Nothing counts as done after a fall or a spill."""

    robot: PhysicalRobot

    def __init__(
        self,
        problem: tampura.Problem,
        rng: Generator,
        gui: bool,
        record: Recorder | None,
        skills: Mapping[str, Callable[..., Any]],
    ) -> None:
        bodies, self._problem = bar.draw(problem, rng), problem
        physics = Physics(bodies, Display(gui, record, eye=(1.6, 0.62, 0.95), target=(0.3, -0.02, 0.16)))
        self.liquid = Liquid(physics, problem.objects_of("bottle"), problem.objects_of("glass"), rng)
        robot, belief = PhysicalRobot(physics, rng), perceive(problem, bodies, rng)
        super().__init__({**skills, "pour": self._pour}, physics, robot, belief, self._sketch, self._is_true)

    def _pour(
        self, robot: PhysicalRobot, belief: Belief, glass: str, angle: float, duration: float
    ) -> Belief:
        """Tip the bottle, and read the level. What that teaches holds for every glass."""
        if belief.poised:
            self.liquid.begin_pour()
            tipping.tip(robot, belief.table.scene, *belief.poised, angle, duration)
            robot.wait(_DRIPPING)
        after = belief.glasses[glass].after(angle, duration, self.liquid.reading(glass))
        others = {name: one._replace(experience=after.experience) for name, one in belief.glasses.items()}
        return replace(belief, glasses=others | {glass: after})

    def _is_true(self, predicate: str, *things: str) -> bool | None:
        truth = Tabletop(self.robot.true_scene())
        has_mishap, scene = truth.has_failed or self.liquid.spilled > _MOST_SPILLED, truth.scene
        match predicate, *things:
            case (("under" | "filled" | "over"), glass):
                excess = self.liquid.level(glass) - self._problem.number("target", glass)
                found = "under" if excess < -TOLERANCE else "over" if excess > TOLERANCE else "filled"
                return predicate == found and not has_mishap
            case "on", thing, tray:
                return scene.is_on(thing, tray) and not has_mishap
            case (("full" | "empty"), bottle):
                return self.liquid.has_some(bottle) == (predicate == "full")
            case "moved", thing:
                return scene.held != thing and any(
                    side.holds(scene[thing].pose.position) for side in bar.ASIDE
                )
            case "holding", thing:
                return scene.held == thing and not has_mishap
            case ("hand-free",):
                return scene.held is None and not has_mishap
            case ("mishap",):
                return has_mishap
        return None

    def _sketch(self, belief: Belief) -> Iterator[Mark]:
        yield from belief.table.sketch()
        yield from self.liquid.sketch()
        for body in belief.table.scene.obstacles():
            if (is_full := belief.contents.get(body.name)) is not None:
                yield Mark(body.pose.shifted(z=0.14).position, text="full" if is_full else "empty")
