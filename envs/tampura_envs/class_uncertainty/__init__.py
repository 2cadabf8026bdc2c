"""Bindings for class-uncertainty: a noisy classifier, a wrist camera that does better, and a bowl."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

import tampura
import tampura_controllers as control
from tampura_controllers import ImaginedRobot, Mark, Robot, Scene
from tampura_envs import arm_predicates
from tampura_envs.class_uncertainty import recognising
from tampura_envs.class_uncertainty.scenery import AREA, FRAGILE_SHARE, GRIP_FORCE, KINDS, WANTED, draw
from tampura_streams import Body, Grasp, Image, Pose, grasps, placements, viewpoints

POSE_NOISE = (0.001, 0.001, 0.02)  # of a detection in mental simulation
CLARITY_PER_PIXEL = 0.25  # of an imagined classifier, times the root of the pixels that show the item
UNLIKELY, SURE = 0.02, 0.98  # beyond these, the risk of a mistake is less than the cost of one more step

bindings = tampura.Bindings()
arm_predicates.bind(bindings, failure="mishap")


@dataclass(frozen=True)
class Belief:
    """A Gaussian scene, and a categorical distribution over each item's class."""

    scene: Scene
    probabilities: Mapping[str, NDArray[np.float64]]
    """Each item's distribution over the classes. The wanted class comes first."""

    @cached_property
    def in_bowl(self) -> set[str]:
        """The items that lie in the bowl."""
        return {item for item in self.probabilities if self.scene.is_in(item, "bowl")}

    @cached_property
    def has_failed(self) -> bool:
        """Whether something has broken, or an item outside the bowl has toppled."""
        return bool(self.scene.broken) or any(
            map(self.scene.has_toppled, self.probabilities.keys() - self.in_bowl)
        )

    def updated(self, item: str, likelihoods: NDArray[np.float64]) -> "Belief":
        """The belief after a Bayesian update of one item's class."""
        weights = self.probabilities[item] * likelihoods
        return replace(self, probabilities={**self.probabilities, item: weights / weights.sum()})


def believed(image: Image, bodies: list[Body], rng: Generator, arm: Sequence[Body] = ()) -> Belief:
    """The initial belief, from one image. Of the items it takes only their shapes and masses."""
    fixed = Scene({body.name: body for body in bodies if not body.mass}, noise=POSE_NOISE)
    scene = control.perceive(
        fixed, image, rng, sought=[one for one in bodies if one.mass], known=arm, upright=True
    )
    found = {body.name: _classified(scene, body.name, image) for body in scene.obstacles() if body.mass}
    probabilities = np.array(
        [np.full(len(KINDS), 1 / len(KINDS)) if one is None else one for one in found.values()]
    )
    certain = probabilities[:, :1] / probabilities[:, 0].sum()  # one of the items is known to be wanted
    return Belief(
        scene, dict(zip(found, (1 - certain) * probabilities + certain * np.eye(1, len(KINDS)), strict=True))
    )


def _classified(scene: Scene, item: str, image: Image) -> NDArray[np.float64] | None:
    found = control.recognise(scene[item], image, recognising.recogniser())
    return np.array([found[kind] for kind in KINDS]) if found else None


def imagine(belief: Belief, rng: Generator) -> ImaginedRobot:
    """A robot for mental simulation, among bodies whose poses, classes and fragility are sampled."""

    def guess(body: Body) -> Body:
        kind = KINDS[np.searchsorted(belief.probabilities[body.name].cumsum()[:-1], rng.random())]
        is_fragile = kind != WANTED and rng.random() < FRAGILE_SHARE
        return replace(body, kind=kind, strength=0.0 if is_fragile else math.inf)

    bodies = [guess(body) if body.name in belief.probabilities else body for body in belief.scene.draw(rng)]
    return ImaginedRobot(belief.scene, rng, bodies)


task = control.Task(
    bindings, imagine, lambda belief, name: ("sorted", name) if name in belief.probabilities else None
)


@bindings.initial_belief
def first_look(problem: tampura.Problem, *, rng: Generator) -> Belief:
    """The initial belief in a sampled scene."""
    bodies = draw(problem.objects_of("item"), rng)
    return believed(recognising.CAMERA.render(bodies, colours=True).sensed(rng), bodies, rng)


@bindings.world
def world(
    problem: tampura.Problem,
    *,
    rng: Generator,
    gui: bool,
    record: control.Recorder | None,
    skills: Mapping[str, Callable[..., Any]],
) -> object:
    """An episode in PyBullet, judged by the items' true classes."""
    bodies = draw(problem.objects_of("item"), rng)
    physics = control.Physics(bodies, control.Display(gui, record))
    robot = control.SeeingRobot(physics, rng, recognising.CAMERA, upright=True, colours=True)
    kinds = {body.name: np.equal(KINDS, body.kind).astype(float) for body in bodies if body.kind}

    def is_true(predicate: str, *items: str) -> bool | None:
        truth = Belief(robot.true_scene(), kinds)
        if predicate == "sorted":
            (item,) = items
            return item not in kinds or (item in truth.in_bowl) == (physics.bodies[item].kind == WANTED)
        tests: dict[str, Callable[..., bool]] = {
            "wanted": wanted,
            "holding": arm_predicates.holding,
            "hand-free": arm_predicates.hand_free,
            "mishap": arm_predicates.failed,
        }
        return tests[predicate](truth, *items) if predicate in tests else None

    belief = believed(robot.image, bodies, rng, robot.arm.boxes(robot.configuration))
    return task.world(
        physics, robot, belief, sketch=sketch, is_true=is_true, skills={**skills, "inspect": look_closely}
    )


def sketch(belief: Belief) -> Iterator[Mark]:
    """Label each item with its probability of being wanted."""
    for body in belief.scene.obstacles(*belief.in_bowl):
        if body.name in belief.probabilities:
            yield Mark(body.pose.shifted(z=0.05).position, text=f"{belief.probabilities[body.name][0]:.0%}")


@bindings.predicate
def doubtful(belief: Belief, item: str) -> bool:
    """Whether it is still uncertain if the item is wanted."""
    return item in belief.probabilities and UNLIKELY <= belief.probabilities[item][0] <= SURE


@bindings.predicate
def wanted(belief: Belief, item: str) -> bool:
    """Whether the item is almost certainly wanted, and is not yet in the bowl."""
    return (
        item in belief.probabilities and belief.probabilities[item][0] > SURE and item not in belief.in_bowl
    )


@bindings.predicate("sorted")
def is_sorted(belief: Belief, item: str) -> bool:
    """Whether nothing is left to do with the item."""
    return not (doubtful(belief, item) or wanted(belief, item))


@bindings.stream
def sample_grasp(item: str, *, belief: Belief, rng: Generator) -> Iterator[Grasp]:
    """Sample grasps of an item that is in this scene."""
    if item in belief.scene:
        yield from grasps(belief.scene[item].shape, rng)


@bindings.stream
def sample_spot(item: str, *, belief: Belief, rng: Generator) -> Iterator[Pose]:
    """Sample free places on the table for the item."""
    if item in belief.scene:
        yield from placements(
            belief.scene[item].shape, AREA, belief.scene.obstacles("table"), rng, clearance=0.06
        )


@task.skill
def inspect(robot: Robot, belief: Belief, item: str) -> Belief:
    """Imagine classifying the item from close by. The more pixels show it, the better that goes."""
    if (image := _close_up(robot, belief.scene, item, 24)) is None:
        return belief
    clarity = CLARITY_PER_PIXEL * 64 * math.sqrt(image.mask(item).mean())
    return belief.updated(item, robot.classify(item, KINDS, clarity))


def look_closely(robot: Robot, belief: Belief, item: str) -> Belief:
    """Classify the item from close by. That replaces what its colour told from afar, which it sees again."""
    image = _close_up(robot, belief.scene, item, None)
    if image is None or (found := _classified(belief.scene, item, image)) is None:
        return belief
    return replace(belief, probabilities={**belief.probabilities, item: found})


def _close_up(robot: Robot, scene: Scene, item: str, pixels: int | None) -> Image | None:
    views = islice(viewpoints(scene[item].pose.position, robot.rng, distance=recognising.NEAR), 20)
    view = next((view for view in views if control.can_look(robot, scene, view)), None)
    return view and control.look(robot, scene, view, pixels=pixels)


@task.skill
def pick(robot: Robot, belief: Belief, item: str, grasp: Grasp) -> Belief:
    """Pick up the item. If it does not break, it is more probably of the wanted class."""
    belief = replace(belief, scene=control.pick(robot, belief.scene, item, grasp, force=GRIP_FORCE))
    if belief.scene.held and not belief.scene.broken:
        return belief.updated(item, np.where(np.equal(KINDS, WANTED), 1.0, 1 - FRAGILE_SHARE))
    return belief


@task.skill
def drop(robot: Robot, belief: Belief, item: str) -> Belief:
    """Drop the held item into the bowl."""
    return replace(belief, scene=control.drop(robot, belief.scene, "bowl"))


@task.skill
def place(robot: Robot, belief: Belief, item: str, spot: Pose) -> Belief:
    """Set the held item down at the spot."""
    return replace(belief, scene=control.place(robot, belief.scene, spot))
