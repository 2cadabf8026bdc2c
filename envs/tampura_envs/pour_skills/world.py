"""The executed world: a Panda holds the source, and the grains follow the source's true pose."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pybullet
from numpy.random import Generator

import tampura
from tampura_controllers import (
    Display,
    FlowControl,
    Mark,
    PhysicalRobot,
    Physics,
    Posture,
    Practice,
    Recorder,
)
from tampura_envs.pour_skills import handling
from tampura_envs.pour_skills.beliefs import Belief
from tampura_envs.pour_skills.granules import Granules
from tampura_envs.pour_skills.kitchens import MOST_SPILLED, TOLERANCE, arm, flow_skill, set_up
from tampura_envs.pour_skills.particles import Particles
from tampura_envs.pour_skills.plans import Grasp, Location, Point, optimiser
from tampura_envs.pour_skills.tappers import Tapper
from tampura_streams import Optimiser, Pose, Solution

MOVES: dict[str, Callable[..., Belief]] = {
    "take": handling.take,
    "regrasp": handling.regrasp,
    "bring": handling.bring,
    "put-back": handling.put_back,
}
_NOISE = (0.001, 0.001, 0.02)  # of a seen pose, in x, y and yaw
_UPRIGHT, _ITERATIONS = 0.1, 50
_TORSION = 0.01  # metres: a pad touches a cylinder along its whole width


class Pourer(PhysicalRobot):
    """The arm that holds the source, and records the paths that it follows."""

    paths: list[Solution]
    """Those that it has followed in this action."""

    def __init__(self, physics: Physics, rng: Generator) -> None:
        super().__init__(physics, rng, arm=arm())
        self._bond: int | None = None
        for finger in self.arm.fingers:  # anchored contacts can glue the source to a finger
            physics.client.changeDynamics(self.id, finger, spinningFriction=_TORSION, frictionAnchor=0)

    def has_slipped(self) -> bool:
        """Whether the source has slipped. If not, it is fixed to the tool, since PyBullet's grips creep."""
        if super().has_slipped():
            return True
        place, turn = self._in_hand("source")
        bodies = self.id, self.arm.tool, self.physics.ids["source"], -1
        self._bond = self._client.createConstraint(
            *bodies, pybullet.JOINT_FIXED, (0, 0, 0), place, (0, 0, 0), turn
        )
        return False

    def release(self) -> None:
        if self._bond is not None:
            self._client.removeConstraint(self._bond)
        self._bond = None
        super().release()

    def go(self, path: Sequence[Point], solution: Solution | None) -> bool:
        """Follow the path, and record its solution."""
        self.paths += filter(None, [solution])
        return self.follow(path)


class World:
    """An episode of the pouring task in PyBullet. It is also the hand that flow control moves."""

    known_actions = (*MOVES, "pour")

    def __init__(
        self, problem: tampura.Problem, rng: Generator, gui: bool = False, record: Recorder | None = None
    ) -> None:
        self.kitchen = kitchen = set_up(problem, rng)
        self._rng, self._steps, grains = rng, 0, rng.spawn(1)[0]
        x, y, yaw = rng.normal(0, _NOISE)
        true = kitchen.source @ Pose.at(x, y, yaw=yaw)
        display = Display(gui, record, eye=(0.75, 1.05, 0.42), target=(0.48, 0.0, 0.2))
        self.physics = physics = Physics([*kitchen.fixtures, kitchen.body(true)], display)
        physics.client.setPhysicsEngineParameter(numSolverIterations=_ITERATIONS)
        self._robot, self._tapper = Pourer(physics, rng), Tapper(physics, display.is_watched)
        kind = Particles if kitchen.has_particles else Granules
        self.flow = kind(kitchen.container, kitchen.material, kitchen.content, kitchen.receiver, true, grains)
        physics.every(FlowControl.TICK, lambda: self.flow.step(physics.body("source").pose))
        self.history: list[tuple[float, float, float, str]] = []
        self._has_put_back = False

    def initial_belief(self) -> Belief:
        return Belief(self.kitchen, self.kitchen.source, arm().home)

    def execute(self, action: tampura.Action, belief: Belief) -> Belief:
        return self.carry_out(action.name, belief, *action.arguments, caption=str(action))

    def carry_out(self, name: str, belief: Belief, *arguments: Any, caption: str = "") -> Belief:
        """Execute one of the `known_actions`, and return the next belief."""
        if belief.kitchen.source != self.kitchen.source:
            raise tampura.InputError(
                "the belief is about another kitchen than the world's: start from its initial_belief()"
            )
        self._steps += 1
        self.physics.display.show(self._sketch, f"{self._steps}. {caption or name}")
        self._robot.paths = []
        if name == "pour":
            after = self._pour(belief, *arguments)
        else:
            after = MOVES[name](self._robot, belief, *arguments)
        self._assess(name, arguments, belief, after)
        self._has_put_back |= name == "put-back"
        if after.stage == "hand-free":
            seen = self.physics.body("source").pose
            after = replace(after, source=seen @ Pose.at(*self._rng.normal(0, _NOISE[:2])))
        return replace(after, configuration=self._robot.configuration)

    def is_true(self, predicate: str, *arguments: object) -> bool | None:
        source, excess = self.physics.body("source"), self.amount - self.kitchen.target
        is_free = self._robot.true_scene().held is None
        stands = is_free and source.pose.tilt < _UPRIGHT and source.bottom < 0.005
        has_spilled = self.flow.spilled > MOST_SPILLED or excess > TOLERANCE
        truths = {
            "reached": excess >= -TOLERANCE and not has_spilled,
            "spilled": has_spilled,
            "put-away": stands and self._has_put_back,
            "hand-free": is_free and not self._has_put_back,
        }
        return truths.get(predicate)

    def close(self) -> None:
        self.flow.close()
        self.physics.close()

    @property
    def amount(self) -> float:
        return self.flow.amount

    def least_lift(self, angle: float) -> float:
        return self._spout.least_lift(angle)

    def move(self, posture: Posture) -> None:
        source = self._spout.source(posture)
        if self._tapper.strikes(posture, source, self._spout):
            self.flow.knock()
        self._robot.track(source @ self._grip, FlowControl.TICK)

    def _pour(self, belief: Belief, skill: str) -> Belief:
        assert belief.location
        assert belief.grasp
        kitchen, self._spout, self._grip = self.kitchen, belief.location.spout, belief.grasp.grip
        way = self._spout.length * min(1, self.amount / kitchen.target)
        self._robot.slide(
            self._spout.source(Posture(lift=self.least_lift(0), way=way)) @ self._grip, guarded=False
        )
        control = FlowControl(
            self,
            kitchen.target,
            self._rng,
            skill=flow_skill(skill),
            practice=Practice(kitchen.container.name, kitchen.material.name, kitchen.memory),
            length=self._spout.length,
            time_limit=kitchen.time_limit - belief.seconds,
        )
        end = control.run()
        self.history += [(belief.seconds + time, *rest) for time, *rest in control.history]  # type: ignore[misc]
        gained, lost = self.amount - belief.amount, self.flow.spilled - belief.lost
        return belief.after(skill, end, gained, lost, control.history[-1][0])

    def _assess(self, name: str, arguments: Sequence[Any], before: Belief, after: Belief) -> None:
        """Remember the plans that worked, and poison those to blame (section 7.4)."""
        memory, failed = self.kitchen.memory, after.unreachable - before.unreachable
        plan: Grasp | Location | None = after.location if after.stage in ("poised", "put-away") else None
        plan = plan or arguments[-1]
        is_bad = bool(failed) or after.has_spilled or (name == "put-back" and after.stage == "poised")
        judged: list[tuple[Optimiser, Solution]] = [
            (optimiser("path", memory), path) for path in self._robot.paths
        ]
        if isinstance(plan, Grasp):
            judged.append((optimiser("grasp", memory), plan.solution))
            judged += [(optimiser("regrasp", memory), plan.turn)] if plan.turn else []
        elif plan and (is_bad or name == "put-back"):
            judged.append((optimiser("location", memory), plan.solution))
        for keeper, solution in judged:
            keeper.poison(solution) if is_bad else keeper.remember(solution)
        memory.save()

    def _sketch(self) -> list[Mark]:
        kitchen, receiver = self.kitchen, self.kitchen.receiver
        mouth, rim = (
            np.array([(x, y, z) for x, y in (*outline, outline[0])])
            for outline, z in (
                (kitchen.container.mouth, kitchen.container.height / 2),
                (receiver.outline, receiver.top),
            )
        )
        text = f"{kitchen.material.name} {self.amount:.2f} of {kitchen.target:.2f}"
        return [
            Mark(self.physics.body("source").pose.apply(mouth), (0.1, 0.1, 0.1), is_line=True),
            Mark(rim, is_line=True),
            Mark(self.flow.visible, (0.1, 0.5, 0.1)),
            Mark((0.55, 0.4, 0), text=text),
        ]
