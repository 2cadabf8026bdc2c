"""What find-die binds beside its packs: a scene, the first belief about it, and a world that judges."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any

from numpy.random import Generator

import tampura
import tampura_controllers as control
from tampura_controllers import TABLE, Mark, Scene, Tabletop, Whereabouts
from tampura_envs.find_die.hiding import AREA, DIE, SURVEY, draw
from tampura_streams import Body, Image, Region

POSE_NOISE = (0.001, 0.001, 0.03)  # of a detection in mental simulation
LIFTED = 0.03
ASIDE = (Region((-0.1, 0.35), (0.5, 0.65)), Region((-0.1, 0.35), (-0.65, -0.5)))

bindings = tampura.Bindings()
task = control.Task(bindings, Tabletop.imagine)


def believed(image: Image, bodies: list[Body], rng: Generator, arm: Iterable[Body] = ()) -> Tabletop:
    """The initial belief, from one wide image. Of the bodies it takes only the boxes' shapes and masses."""
    empty = Scene({TABLE.name: TABLE}, noise=POSE_NOISE)
    scene = control.perceive(empty, image, rng, sought=bodies[1:-1], known=arm, upright=True)
    return Tabletop(scene, ASIDE, {"die": Whereabouts.surveyed(DIE, AREA, image, scene.obstacles())})


@bindings.initial_belief
def first_look(problem: tampura.Problem, *, rng: Generator) -> Tabletop:
    """The initial belief in a sampled scene."""
    bodies = draw(problem.objects_of("box"), rng)
    return believed(SURVEY.render(bodies).sensed(rng), bodies, rng)


@bindings.world
def world(
    problem: tampura.Problem,
    *,
    rng: Generator,
    gui: bool,
    record: control.Recorder | None,
    skills: Mapping[str, Callable[..., Any]],
) -> object:
    """An episode in PyBullet, judged by the bodies' true poses."""
    bodies = draw(problem.objects_of("box"), rng)
    physics = control.Physics(bodies, control.Display(gui, record))
    robot = control.SeeingRobot(physics, rng, SURVEY, upright=True)
    belief = believed(robot.image, bodies, rng, robot.arm.boxes(robot.configuration))

    def is_true(predicate: str, *things: str) -> bool | None:
        truth = robot.true_scene()
        boxes = [body.name for body in bodies if body.mass and body.name != "die"]  # a die may roll
        has_mishap = any(map(truth.has_toppled, boxes)) or physics.body("die").top < 0
        match predicate, *things:
            case "holding", thing:
                return truth.held == thing and physics.body(thing).bottom > LIFTED and not has_mishap
            case ("hand-free",):
                return truth.held is None and not has_mishap
            case ("mishap",):
                return has_mishap
            case "moved", box:
                return box in truth and any(side.holds(physics.body(box).pose.position) for side in ASIDE)
        return None

    return task.world(physics, robot, belief, sketch=sketch, is_true=is_true, skills=skills)


def sketch(belief: Tabletop) -> list[Mark]:
    """Mark the places that may hide the die, or the die once it is found."""
    if "die" not in belief.scene or belief.scene.held == "die":
        return belief.sketch()
    return [Mark(belief.scene["die"].pose.shifted(z=0.02).position, text="die")]
