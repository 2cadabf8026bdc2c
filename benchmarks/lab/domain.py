"""A KUKA iiwa prepares a tray. `place` runs in PyBullet, and the other controllers are closed forms."""

import math
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import pybullet
import pybullet_data
from pybullet_utils.bullet_client import BulletClient

import tampura
from tampura_streams import Arm, Pose

URDF = str(Path(pybullet_data.getDataPath()) / "kuka_iiwa/model.urdf")
HOME = (0, 0.5, 0, -1.4, 0, 1.2, 0)
ARM = Arm(URDF, "lbr_iiwa_link_7", HOME)
TRAY_CENTRE, TRAY_HALF_WIDTH, TRAY_TOP = (0.55, -0.25), 0.10, 0.05
P_DETECT, P_WEIGH_RIGHT, P_FULL = 0.85, 0.9, 0.5

bindings = tampura.Bindings()


@dataclass(frozen=True)
class Belief:
    p_in: dict  # the probability that the tool is in each drawer
    p_full: dict  # the probability that each bottle is full
    where: dict  # each item's place: a drawer, "bench", "tray", "hand", "floor", or None if unknown
    opened: frozenset = frozenset()
    found: bool = False
    held: tuple | None = None
    filled: bool = False
    broken: bool = False

    def moving(self, item, place, **changes):
        return replace(self, where=self.where | {item: place}, **changes)

    def after_look(self, tool, drawer, seen):
        if seen:
            return self.moving(tool, drawer, found=True)
        weights = self.p_in | {drawer: self.p_in[drawer] * (1 - P_DETECT)}
        return replace(self, p_in={d: weight / sum(weights.values()) for d, weight in weights.items()})

    def after_weigh(self, bottle, heavy):
        prior, likelihood = self.p_full[bottle], P_WEIGH_RIGHT if heavy else 1 - P_WEIGH_RIGHT
        posterior = prior * likelihood / (prior * likelihood + (1 - prior) * (1 - likelihood))
        return replace(self, p_full=self.p_full | {bottle: posterior})

    def after_pour(self, bottle, flowed):
        return replace(self, p_full=self.p_full | {bottle: 0.0}, filled=flowed)


@bindings.initial_belief
def start(problem):
    ranks = {drawer: rank for rank, drawer in enumerate(problem.objects_of("drawer"), 1)}
    return Belief(
        p_in={drawer: rank / sum(ranks.values()) for drawer, rank in ranks.items()},
        p_full=dict.fromkeys(problem.objects_of("bottle"), P_FULL),
        where=dict.fromkeys(problem.objects_of("item"), "bench") | dict.fromkeys(problem.objects_of("tool")),
    )


bindings.predicate("opened")(lambda belief, drawer: drawer in belief.opened)
bindings.predicate("located")(lambda belief, tool, drawer: belief.where[tool] == drawer)
bindings.predicate("found")(lambda belief, tool: belief.found)
bindings.predicate("holding")(lambda belief, item, grasp: belief.held == (item, grasp))
bindings.predicate("hand-empty")(lambda belief: belief.held is None)
bindings.predicate("on-bench")(lambda belief, item: belief.where[item] == "bench")
bindings.predicate("on-tray")(lambda belief, item: belief.where[item] == "tray")
bindings.predicate("broken")(lambda belief: belief.broken)
bindings.predicate("known-full")(lambda belief, bottle: belief.p_full[bottle] > 0.85)
bindings.predicate("known-empty")(lambda belief, bottle: belief.p_full[bottle] < 0.15)
bindings.predicate("filled")(lambda belief: belief.filled)


@bindings.stream
def sample_grasp(item, rng):
    """An offset from the item's centre, and a yaw."""
    while True:
        yield rng.uniform(-0.03, 0.03), rng.uniform(-1.5, 1.5)


@bindings.stream
def sample_pose(item, rng):
    while True:
        yield tuple(centre + rng.uniform(-TRAY_HALF_WIDTH, TRAY_HALF_WIDTH) for centre in TRAY_CENTRE)


@bindings.stream
def pick_ik(item, grasp):
    yield from place_ik(item, grasp, (0.55, 0.2))


@bindings.stream
def place_ik(item, grasp, pose):
    (offset, yaw), (x, y) = grasp, pose
    configuration = ARM.inverse(Pose.at(x + offset, y, 0.2, yaw=yaw, roll=math.pi), HOME)
    if configuration is not None:
        yield tuple(configuration)


@cache
def physics():
    client = BulletClient(pybullet.DIRECT)
    client.setGravity(0, 0, -9.81)
    tray = client.createCollisionShape(pybullet.GEOM_BOX, halfExtents=[TRAY_HALF_WIDTH] * 2 + [TRAY_TOP / 2])
    client.createMultiBody(0, tray, basePosition=[*TRAY_CENTRE, TRAY_TOP / 2])
    vial = client.createCollisionShape(pybullet.GEOM_BOX, halfExtents=[0.015, 0.015, 0.03])
    return client, client.loadURDF(URDF, useFixedBase=True), client.createMultiBody(0.05, vial)


def stays_upright(grasp, configuration, rng):
    """The arm, with noise in its joints, lets go of a vial above the tray."""
    (client, arm, vial), (offset, yaw) = physics(), grasp
    for joint, angle in enumerate(configuration):
        client.resetJointState(arm, joint, angle + rng.normal(0, 0.015))
    x, y, _ = client.getLinkState(arm, 6, computeForwardKinematics=True)[4]
    tilted = pybullet.getQuaternionFromEuler([0, offset * 5, yaw])
    client.resetBasePositionAndOrientation(vial, [x - offset, y, TRAY_TOP + 0.035], tilted)
    client.resetBaseVelocity(vial, [0] * 3, [0] * 3)
    for _ in range(40):
        client.stepSimulation()
    position, orientation = client.getBasePositionAndOrientation(vial)
    return position[2] > TRAY_TOP + 0.025 and pybullet.getMatrixFromQuaternion(orientation)[8] > 0.97


@bindings.controller("open")
def open_drawer(belief, drawer, rng):
    return replace(belief, opened=belief.opened | {drawer}) if rng.random() < 0.8 else belief


@bindings.controller
def close(belief, drawer):
    return replace(belief, opened=belief.opened - {drawer})


@bindings.controller
def look(belief, tool, drawer, rng):
    return belief.after_look(tool, drawer, rng.random() < belief.p_in[drawer] * P_DETECT)


@bindings.controller
def take_out(belief, tool, drawer):
    return belief.moving(tool, "bench")


@bindings.controller
def ask_human(belief, tool):
    return belief.moving(tool, "bench", found=True)


@bindings.controller
def pick(belief, item, grasp, configuration, rng):
    off_centre, draw = abs(grasp[0]) / 0.03, rng.random()
    drops, slips = 0.15 * off_centre**3, 0.1 + 0.3 * off_centre
    if draw < drops:
        return belief.moving(item, "floor", broken=True)
    return belief if draw < drops + slips else belief.moving(item, "hand", held=(item, grasp))


@bindings.controller
def place(belief, item, grasp, pose, configuration, rng):
    if stays_upright(grasp, configuration, rng):
        return belief.moving(item, "tray", held=None)
    return belief.moving(item, "floor", held=None, broken=True)


@bindings.controller
def put_back(belief, item, grasp):
    return belief.moving(item, "bench", held=None)


@bindings.controller
def weigh(belief, bottle, grasp, rng):
    is_full = rng.random() < belief.p_full[bottle]
    return belief.after_weigh(bottle, is_full == (rng.random() < P_WEIGH_RIGHT))


@bindings.controller
def pour(belief, bottle, grasp, rng):
    return belief.after_pour(bottle, bool(rng.random() < belief.p_full[bottle]))


@bindings.controller
def fetch_refill(belief):
    return replace(belief, filled=True)


@bindings.world
class Lab:
    """The truth: which drawer has the tool, and which bottles are full."""

    def __init__(self, problem, rng):
        self.rng, prior = rng, start(problem)
        self.drawer = str(rng.choice(list(prior.p_in), p=list(prior.p_in.values())))
        self.is_full = {bottle: bool(rng.random() < p) for bottle, p in prior.p_full.items()}

    def execute(self, action, belief):
        name, arguments, rng = action.name, action.arguments, self.rng
        if name == "look":
            return belief.after_look(*arguments, arguments[1] == self.drawer and rng.random() < P_DETECT)
        if name == "weigh":
            return belief.after_weigh(
                arguments[0], self.is_full[arguments[0]] == (rng.random() < P_WEIGH_RIGHT)
            )
        if name == "pour":
            flowed, self.is_full[arguments[0]] = self.is_full[arguments[0]], False
            return belief.after_pour(arguments[0], flowed)
        if name in RANDOM:
            return RANDOM[name](belief, *arguments, rng)
        return CERTAIN[name](belief, *arguments)


RANDOM = {"open": open_drawer, "pick": pick, "place": place}
CERTAIN = {
    "close": close,
    "take-out": take_out,
    "ask-human": ask_human,
    "put-back": put_back,
    "fetch-refill": fetch_refill,
}
