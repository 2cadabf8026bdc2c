"""Bindings for shared-workspace: cubes go into a bowl, on a table where a person works."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np
from numpy.random import Generator

import tampura
import tampura_controllers as control
from tampura_controllers import TABLE, Mark, Scene
from tampura_envs import arm_predicates
from tampura_envs.shared_workspace.cell import WatchfulRobot
from tampura_envs.shared_workspace.forecast import Forecast, gap
from tampura_envs.shared_workspace.imagined import TimedRobot
from tampura_envs.shared_workspace.occupancy import GRIPPER_RADIUS, Array, Occupancy
from tampura_envs.shared_workspace.person import person_at
from tampura_envs.shared_workspace.tracking import CAMERA, Point, Track
from tampura_streams import Body, Grasp, Region, Shape, grasps, panda, placements

CUBE, BOWL = Shape.box(0.04, 0.04, 0.04), Shape.tub(0.18, 0.05, 0.008)
AREA = Region((0.45, 0.65), (-0.4, 0.4))
POSE_NOISE = (0.003, 0.003, 0.03)
COLOURS = ((0.85, 0.2, 0.15), (0.2, 0.65, 0.3), (0.2, 0.4, 0.85))
CLEAR = 0.05
WAIT = 2.0  # seconds
DESCENT = np.linspace(
    0.6, 1.2, 4
)  # seconds into a reach at which the gripper comes down to the hand's height

Robot = WatchfulRobot | TimedRobot

bindings = tampura.Bindings()
arm_predicates.bind(bindings, failure="touched")


@dataclass(frozen=True)
class Belief:
    """A Gaussian scene, an occupancy grid of where the person has been, and the track of their hand."""

    scene: Scene
    places: Mapping[str, tuple[float, float, float]]
    """Where each thing first stood. The person's hand goes to these, also once a cube has left."""
    occupancy: Occupancy
    track: Track
    is_touched: bool = False

    @cached_property
    def in_bowl(self) -> set[str]:
        """The cubes that lie in the bowl."""
        return {
            name for name, body in self.scene.bodies.items() if body.mass and self.scene.is_in(name, "bowl")
        }

    @property
    def has_failed(self) -> bool:
        """Whether the robot has touched the person."""
        return self.is_touched

    @property
    def spots(self) -> list[Point]:
        """The places, seen from above."""
        return [(x, y) for x, y, _ in self.places.values()]

    @cached_property
    def hands(self) -> tuple[Array, Array]:
        """Particles of the hand during the descent of a reach that starts now, and their weights."""
        forecast = Forecast(self.track, self.spots, np.random.default_rng(0))  # a test must be repeatable
        return forecast.positions(DESCENT), forecast.weights

    def risk(self, thing: str) -> float:
        """The probability of contact on the way to the thing, or to its first place once it has left.

        It is the greater of Eq. 3, which knows where the hand has been, and the forecast of where it will be.
        """
        has_left = thing == self.scene.held or thing in self.in_bowl
        target = self.places[thing] if has_left else self.scene[thing].pose.position
        hands, weights = self.hands
        is_met = np.any(gap(hands, target) < GRIPPER_RADIUS, axis=0)
        return max(self.occupancy.risk(*errand(target)), float(weights @ is_met))


@lru_cache(maxsize=256)
def errand(target: tuple[float, float, float]) -> tuple[Array, Array]:
    """The gripper's trajectory from home to a target, by way of the point above it, and its times."""
    corners = np.array([panda().forward(panda().home).position, np.add(target, (0, 0, 0.1)), target, target])
    times = np.arange(0, 2, 0.1)
    return np.stack([np.interp(times, (0, 0.8, 1.4, 2), axis) for axis in corners.T], axis=1), times


def draw(problem: tampura.Problem, rng: Generator) -> list[Body]:
    """Sample the bodies. The person comes last, with their hand over one of the things."""
    bodies = [
        Body("bowl", BOWL, BOWL.standing(0.52, rng.choice([-0.35, 0.35])), 0.0, colour=(0.3, 0.45, 0.7))
    ]
    for number, name in enumerate(problem.objects_of("cube")):
        if (pose := next(placements(CUBE, AREA, bodies, rng, clearance=0.08), None)) is None:
            raise ValueError(f"the table has no room for more than {number} cubes")
        bodies.append(Body(name, CUBE, pose, 0.06, colour=COLOURS[number % len(COLOURS)]))
    return [TABLE, *bodies, person_at(*bodies[rng.integers(len(bodies))].pose.position[:2])]


task = control.Task(
    bindings, lambda belief, rng: TimedRobot(belief.scene, belief.spots, belief.occupancy, belief.track, rng)
)


def perceive(bodies: list[Body], rng: Generator) -> Belief:
    """The initial belief, from one noisy detection and one depth image."""
    image = CAMERA.render(bodies)
    scene = Scene.detected(bodies[:-1], POSE_NOISE, rng)
    places = {body.name: body.pose.position for body in scene.obstacles("table")}
    return Belief(
        scene, places, Occupancy().seeing(image.points(image.mask("person"))), Track.starting(image)
    )


@bindings.initial_belief
def first_look(problem: tampura.Problem, *, rng: Generator) -> Belief:
    """The initial belief in a sampled scene."""
    return perceive(draw(problem, rng), rng)


@bindings.world
def world(problem: tampura.Problem, *, rng: Generator, gui: bool, record: control.Recorder | None) -> object:
    """An episode in PyBullet, with a simulated person."""
    bodies = draw(problem, rng)
    physics = control.Physics(
        bodies, control.Display(gui, record, eye=(1.2, 1.25, 1.05), target=(0.5, 0.0, 0.15))
    )
    robot = WatchfulRobot(physics, [body.pose.position[:2] for body in bodies[1:-1]], rng)

    def sketch(belief: Belief) -> Iterator[Mark]:
        centres, probabilities = robot.occupancy.centres, robot.occupancy.probabilities
        yield Mark(centres[(probabilities > 0.02) & (probabilities <= 0.5)], (0.95, 0.6, 0.1))
        yield Mark(centres[probabilities > 0.5], (0.8, 0.0, 0.0))

    def is_true(predicate: str, *cubes: str) -> bool | None:
        truth = Belief(robot.true_scene(), {}, robot.occupancy, robot.hand_track, robot.has_touched)
        tests: dict[str, Callable[..., bool]] = {
            "in-bowl": in_bowl,
            "holding": arm_predicates.holding,
            "hand-free": arm_predicates.hand_free,
            "touched": arm_predicates.failed,
        }
        return tests[predicate](truth, *cubes) if predicate in tests else None

    return task.world(physics, robot, perceive(bodies, rng), sketch=sketch, is_true=is_true)


@bindings.predicate
def clear(belief: Belief, thing: str) -> bool:
    """Whether the probability of contact on the way to the thing is below 5%, and the task has not failed."""
    return not belief.has_failed and belief.risk(thing) < CLEAR


@bindings.predicate
def in_bowl(belief: Belief, cube: str) -> bool:
    """Whether the cube lies in the bowl."""
    return cube in belief.in_bowl


@bindings.stream
def sample_grasp(cube: str, *, rng: Generator) -> Iterator[Grasp]:
    """Sample two grasps through the cube's middle."""
    return islice(grasps(CUBE, rng, scatter=0.0), 2)


@task.skill
def pick(robot: Robot, belief: Belief, cube: str, grasp: Grasp) -> Belief:
    """Pick up the cube, and return home."""
    return back_home(robot, belief, control.pick(robot, belief.scene, cube, grasp))


@task.skill
def drop(robot: Robot, belief: Belief, cube: str) -> Belief:
    """Drop the held cube into the bowl, and return home."""
    return back_home(robot, belief, control.drop(robot, belief.scene, "bowl"))


@task.skill
def wait(robot: Robot, belief: Belief) -> Belief:
    """Wait at home for the person to move."""
    return back_home(robot, belief, control.wait(robot, belief.scene, WAIT))


def back_home(robot: Robot, belief: Belief, scene: Scene) -> Belief:
    """Return home. The belief then has the scene, and what the robot has seen of the person meanwhile."""
    scene = control.wait(robot, scene, 0.0)
    return Belief(scene, belief.places, robot.occupancy, robot.hand_track, robot.has_touched)
