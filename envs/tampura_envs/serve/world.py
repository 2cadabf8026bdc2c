"""What is true in an episode of `serve`: the poses in PyBullet, and the levels."""

from collections.abc import Iterator
from dataclasses import replace

from numpy.random import Generator

import tampura
from tampura_controllers import Display, Mark, PhysicalRobot, Physics, Tabletop, tip
from tampura_envs.pouring.beliefs import TOLERANCE
from tampura_envs.serve import bar
from tampura_envs.serve.beliefs import Belief
from tampura_envs.serve.liquid import Liquid
from tampura_streams import Body

_DRIPPING = 0.6  # seconds
_MOST_SPILLED = 2.0  # percent of a glass


class Truth:
    """The arm, the bodies and the liquid. Nothing counts as done after a fall or a spill."""

    def __init__(
        self, problem: tampura.Problem, bodies: list[Body], display: Display, rng: Generator
    ) -> None:
        self._problem, self.physics = problem, Physics(bodies, display)
        self.liquid = Liquid(self.physics, problem.objects_of("bottle"), problem.objects_of("glass"), rng)
        self.robot = PhysicalRobot(self.physics, rng)

    def pour(self, robot: PhysicalRobot, belief: Belief, glass: str, angle: float, duration: float) -> Belief:
        """Tip the bottle, and read the level. What that teaches holds for every glass."""
        if belief.poised:
            self.liquid.begin_pour()
            tip(robot, belief.table.scene, *belief.poised, angle, duration)
            robot.wait(_DRIPPING)
        after = belief.glasses[glass].after(angle, duration, self.liquid.reading(glass))
        others = {name: one._replace(experience=after.experience) for name, one in belief.glasses.items()}
        return replace(belief, glasses=others | {glass: after})

    def is_true(self, predicate: str, *things: str) -> bool | None:
        """Whether an atom truly holds, or None if it is only about what the robot knows."""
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

    def sketch(self, belief: Belief) -> Iterator[Mark]:
        """The liquid, and what is believed of the bottles."""
        yield from belief.table.sketch()
        yield from self.liquid.sketch()
        for body in belief.table.scene.obstacles():
            if (is_full := belief.contents.get(body.name)) is not None:
                yield Mark(body.pose.shifted(z=0.14).position, text="full" if is_full else "empty")
