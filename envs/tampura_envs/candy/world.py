"""The executed world: motors move the arm, and contact moves the cup and the candy."""

import math
from dataclasses import replace

import numpy as np
from numpy.random import Generator

import tampura
from tampura_controllers import Display, Mark, PhysicalRobot, Physics, Recorder
from tampura_envs.candy import perception
from tampura_envs.candy.arm import HOME, Joints, arm, forward, level_at
from tampura_envs.candy.props import CUP, Candy, add_cup
from tampura_envs.candy.scenes import (
    BOX_HEIGHT,
    BOX_LENGTH,
    BOX_WIDTH,
    CUP_HEIGHT,
    CUP_RADIUS,
    EYE,
    TABLE,
    Place,
    Scene,
    anywhere,
    arrange,
)
from tampura_envs.candy.senses import LARGEST_ERROR, Reading, around, read
from tampura_envs.candy.states import PATH_NOISE, State, noisy, turned
from tampura_streams import Body, Camera, Image, Shape, joint_path, looking

PARTICLES = 1500

_CAMERA = Camera(looking(EYE, (0.5, 0.1, 0.0)), 1.2, 128)
_SURVEYS = 8
_CONTACT_RANGE, _USUAL_RANGE = 0.002, 0.02  # with the usual, distant candy costs time
_FORCE, _FELT = 60.0, 0.5  # newtons
_SAFE_HEIGHT = 0.26
_LIFTED, _STANDING, _UPRIGHT = 0.05, 0.005, 0.3  # heights of the cup's bottom, and its greatest tilt
_SLACKS = (0.0, 0.01, 0.02)  # how much of the obstacles' inflation a path gives up, where it must
_SEATED = (0.032, 0.045)  # the gap of fingers that are neither empty nor pinch the cup with their tips
_PATIENCE = (3, 25)  # the actions after a sighting for which a person leaves the cup alone


def guess(scene: Scene, rng: Generator, has_paper_heuristic: bool = False) -> State:
    """Sample one state of the initial belief."""
    joints = noisy(HOME, PATH_NOISE, rng)
    surface = scene.box.surface + rng.uniform(-0.03, 0.03) if scene.box else 0.0
    return State(
        scene, joints, forward(joints), anywhere(rng), surface, has_paper_heuristic=has_paper_heuristic
    )


def asks_for_paper_heuristic(problem: tampura.Problem) -> bool:
    """Whether the problem's `:init` has `(paper-heuristic)`. A user's own domain need not declare it."""
    return "paper-heuristic" in problem.domain.predicates and bool(problem.facts("paper-heuristic"))


class World:
    """An episode of the candy task in PyBullet.

    `hits` names what the arm or the cup has run into. Assign `detector` to use another.
    """

    detector = staticmethod(perception.recognised_cup)
    known_actions = ("turn", "scan", "approach", "retract", "close", "open", "finish")

    def __init__(self, problem: tampura.Problem, rng: Generator, gui: bool, record: Recorder | None) -> None:
        has_candy = any("scooping" in stages for stages in problem.facts("follows"))
        self._rng, self._person, self.moves_left = rng, rng.spawn(1)[0], len(problem.objects_of("move"))
        self.scene, cup = arrange(len(problem.objects_of("obstacle")), has_candy, rng)
        bodies = [TABLE, *(block.body(f"obstacle-{n}") for n, block in enumerate(self.scene.obstacles))]
        bodies += [self.scene.box.body()] if self.scene.box else []
        display = Display(gui, record, eye=(1.75, -0.35, 1.0), target=(0.4, 0.1, 0.17))
        self.physics = physics = Physics(bodies, display)
        physics.client.setPhysicsEngineParameter(deterministicOverlappingPairs=False)
        self._robot, self._cup = PhysicalRobot(physics, rng, arm=arm()), add_cup(physics, cup)
        physics.client.removeConstraint(physics.client.getConstraintUniqueId(0))  # each finger has a motor
        for finger in arm().fingers:
            physics.client.changeDynamics(self._robot.id, finger, lateralFriction=0.35)
        self._candy = Candy(physics, self.scene.box, rng) if self.scene.box else None
        self.hits: set[str] = set()
        physics.every(0.025, self._record_hits)
        self._steps, self._wait, self._is_closed, self._holds = 0, -1, False, False
        (self._stage,) = next(iter(problem.facts("at")), ("picking",))
        self._has_paper_heuristic, self._has_scanned = asks_for_paper_heuristic(problem), False
        self._finished_stages: list[str] = []
        self._was_ready = True
        """Whether the cup was where it belongs when the latest stage was declared over."""

    def initial_belief(self) -> list[State]:
        scene = perception.survey([self.photograph() for _ in range(_SURVEYS)], self.detector, self._rng)
        return [guess(scene, self._rng, self._has_paper_heuristic) for _ in range(PARTICLES)]

    def execute(self, action: tampura.Action, belief: tampura.Particles) -> Reading:
        self._steps += 1
        self.physics.display.show(lambda: _sketch(belief), f"{self._steps}. {action}")
        robot, seen, self._has_scanned = self._robot, None, action.name == "scan"
        self._let_person_move_cup(action.name == "close")
        if action.name == "turn":
            self._turn(*action.arguments)
        elif action.name == "scan":
            seen = self.scan()
        elif action.name in ("approach", "retract"):
            self._go(belief, action.name == "approach")
        elif action.name == "close":
            self.grip()
        elif action.name == "open":
            robot.release()
            self._is_closed = self._holds = False
        elif action.name == "finish":
            self._finish(*action.arguments)
        joints = tuple(state[0] for state in self.physics.client.getJointStates(robot.id, robot.arm.joints))
        return read(joints, self._is_closed, self._holds, self._rng)._replace(cup=seen)

    def photograph(self) -> Image:
        """An image whose only labels are those of the network."""
        return perception.recognised(self.rendered().sensed(self._rng))

    def rendered(self) -> Image:
        """The renderer's image, from a camera that is off its nominal pose by a fresh random error."""
        true = _CAMERA.pose.shifted(*around((0, 0), LARGEST_ERROR, self._rng))
        return self.physics.photograph(replace(_CAMERA, pose=true), colours=True)._replace(camera=_CAMERA)

    def scan(self) -> Place | None:
        """Look for the cup, and return its estimated position or None."""
        self.physics.run(0.3)
        seen = perception.find_cup(self.photograph(), self.detector, self._rng)
        if seen and self._wait < 0:
            self._wait = int(self._person.integers(*_PATIENCE))
        return seen

    def grip(self) -> None:
        """Close the fingers, and note whether the cup is seated between them."""
        self._is_closed, self._holds = True, _SEATED[0] < self._robot.grip(_FORCE) < _SEATED[1]

    def travel(self, start: Joints, goals: list[Joints], obstacles: list[Body]) -> None:
        """Move through the goals by paths planned from the believed `start`, and end with a random error."""
        path = [start]
        for goal in goals:
            path += (joint_path(arm(), path[-1], goal, obstacles, rng=self._rng) or [goal])[1:]
        errors = np.subtract(self._robot.configuration, start), noisy((0.0,) * 6, PATH_NOISE, self._rng)
        if len(path) > 1:
            self._robot.follow(list(map(tuple, (path + np.linspace(*errors, len(path))).tolist())))

    @property
    def served(self) -> int:
        """The pieces of candy in the cup."""
        half = (CUP_RADIUS, CUP_RADIUS, CUP_HEIGHT / 2 + 0.02)
        return self._candy.count(self.physics.body("cup").pose, half) if self._candy else 0

    @property
    def spilled(self) -> int:
        """The pieces of candy in neither the box nor the cup."""
        if not (self._candy and (box := self.scene.box)):
            return 0
        kept = self._candy.count(box.pose, (BOX_LENGTH / 2, BOX_WIDTH / 2, BOX_HEIGHT + 0.05))
        return len(self._candy.places) - kept - self.served

    @property
    def finished(self) -> bool:
        """Whether the cup has toppled, which ends the episode."""
        return not self._holds and self.physics.body("cup").pose.tilt > 1.2

    @property
    def is_lifted(self) -> bool:
        """Whether the cup is up in the hand, and about upright."""
        cup = self.physics.body("cup")
        return cup.bottom > _LIFTED and cup.pose.tilt <= _UPRIGHT

    def is_true(self, predicate: str, *stages: str) -> bool | None:
        """Whether an atom truly holds. A stage is reached only if the work of the one before was done."""
        if predicate == "at":
            return (self._stage,) == stages and self._has_earned_its_stage()
        is_held = self._holds and "cup" in self.physics.forces(self._robot.id)
        return {"closed": self._is_closed, "holding": is_held, "has-scanned": self._has_scanned}.get(
            predicate
        )

    def close(self) -> None:
        self.physics.close()

    def _finish(self, stage: str, following: str) -> None:
        if stage == "pre-scoop" and (box := self.scene.box):
            cup = self.physics.body("cup").pose
            self._was_ready = math.dist(cup.position[:2], box.pose.position[:2]) < BOX_LENGTH / 2
        else:
            self._was_ready = stage != "picking" or self.is_lifted
        self._finished_stages.append(stage)
        self._stage = following

    def _has_earned_its_stage(self) -> bool:
        """The last stage's work was done, the cup is held or stands, and nothing has been hit or spilled."""
        if not self._finished_stages:
            return True
        cup = self.physics.body("cup")
        is_upright = cup.pose.tilt <= _UPRIGHT or (self._holds and self._stage == "scooping")
        is_safe = is_upright and (self._is_closed or abs(cup.bottom) < _STANDING)
        has_candy = "scooping" not in self._finished_stages or (self.served > 0 and not self.spilled)
        return self._was_ready and is_safe and has_candy and not (self.hits or self.moves_left)

    def _turn(self, joint: str, way: str) -> None:
        robot, client = self._robot, self.physics.client
        iterations = 30 if self._candy and self._candy.is_stirred else 100
        client.setPhysicsEngineParameter(
            contactBreakingThreshold=_CONTACT_RANGE, numSolverIterations=iterations
        )
        try:
            robot.follow([robot.configuration, turned(robot.configuration, joint, way, self._rng)])
        finally:
            client.setPhysicsEngineParameter(contactBreakingThreshold=_USUAL_RANGE)  # all clients share it

    def _go(self, belief: tampura.Particles, is_approach: bool) -> None:
        """Approach or retract by moving up, over and down, to clear a cup that is not where believed."""
        start, scene = tuple(belief.mean(lambda state: state.joints).tolist()), belief.states[0].scene
        obstacles = [TABLE, *([scene.box.body()] if scene.box else [])]
        goal: Joints | None = None if is_approach else HOME
        if share := belief.mean(lambda state: state.sightings > 0):
            x, y = belief.mean(lambda state: np.multiply(state.cup, state.sightings > 0)) / share
            shape = Shape.cylinder(CUP_RADIUS + 0.02, CUP_HEIGHT)
            obstacles.append(Body("cup", shape, shape.standing(x, y)))
            goal = goal or scene.approach((x, y))
        if goal:
            for slack in _SLACKS:
                blocks = [block.inflated(-slack).body(str(n)) for n, block in enumerate(scene.obstacles)]
                if not any(arm().hits(end, blocks, margin=0.005) for end in (start, goal)):
                    break
            ends = (forward(joints) for joints in (start, goal))
            above = [level_at(hand.x, hand.y, _SAFE_HEIGHT, hand.heading) for hand in ends if hand.z < 0.2]
            self.travel(start, [*filter(None, above), goal], obstacles + blocks)

    def _let_person_move_cup(self, is_closing: bool) -> None:
        """The person moves the cup at a random time after it was seen, at the latest as the hand closes."""
        self._wait -= self._wait > 0
        if self.moves_left and (self._wait == 0 or is_closing):
            while True:
                cup = CUP.at(CUP.shape.standing(*anywhere(self._person)))
                is_free = all(block.gap(*cup.pose.position[:2]) > 0.1 for block in self.scene.obstacles)
                if is_free and not arm().hits(self._robot.configuration, [cup], margin=0.04):
                    break
            self.physics.client.resetBasePositionAndOrientation(self._cup, *cup.pose)
            self.moves_left, self._wait = self.moves_left - 1, -1

    def _record_hits(self) -> None:
        for number, harmless in ((self._robot.id, ("cup", "candy")), (self._cup, ("table", "candy"))):
            forces = self.physics.forces(number)
            self.hits |= {name for name, force in forces.items() if force > _FELT and name not in harmless}


def _sketch(belief: tampura.Particles) -> list[Mark]:
    states = belief.states[belief.weights > 0.01 * belief.weights.max()][::10]
    marks = [Mark([state.hand[:3] for state in states], (0.1, 0.6, 0.1))]
    if cups := [(*state.cup, CUP_HEIGHT) for state in states if state.grip is None]:
        marks.append(Mark(cups))
    return marks
