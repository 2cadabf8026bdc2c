"""The hidden state, and the planner's transition model for each action."""

from math import copysign, cos, sin
from operator import add, sub
from typing import NamedTuple

from numpy.random import Generator

from tampura_envs.candy.arm import (
    FINGER,
    HALF_OPENING,
    HAND,
    HOME,
    JOINTS,
    PALM,
    Hand,
    Joints,
    forward,
    is_within_limits,
)
from tampura_envs.candy.scenes import (
    BOX_HEIGHT,
    BOX_LENGTH,
    BOX_WIDTH,
    CUP_HEIGHT,
    CUP_RADIUS,
    Block,
    CandyBox,
    Place,
    Scene,
)

STEP, STEP_NOISE = 0.05, 6e-5**0.5
PATH_NOISE = 0.015  # at the end of a planned path: about what the encoders leave open
SIGHTING_NOISE = 0.0225
EMPTY, DIPPED, FILLED = range(3)
NEARLY_UPRIGHT = 0.35

_FINGER_ROOM, _WRIST_ROOM, _FLOOR_ROOM = 0.045, 0.055, 0.025  # above the table, with room to spare
_FINGER_WIDTH, _MARGIN = 0.028, 0.015
_TIPPING_HEIGHT = 0.1  # a push above this may topple the cup


class State(NamedTuple):
    """A hidden state: the arm, the cup, the candy and the task's stage."""

    scene: Scene
    joints: Joints
    hand: Hand
    cup: Place
    """Where it stands, or where it was picked up."""
    surface: float = 0.0
    sightings: int = 0
    """How often the cup has been seen since it was last moved."""
    stage: str = "picking"
    is_closed: bool = False
    grip: float | None = None
    """The height on the cup at which it is held."""
    content: int = EMPTY
    has_paper_heuristic: bool = False
    """Whether the problem asks for Eq. 2. It is here because a heuristic is given only the state."""
    has_hit: bool = False
    """Whether the latest action collided."""
    is_sighted: bool = False
    """Whether the latest scan saw the cup, in this particle's own simulation."""

    @property
    def lowest(self) -> float:
        """The height of the held cup's lowest point."""
        hand, grip = self.hand, self.grip or 0.0
        end = -grip if cos(hand.tilt) > 0 else CUP_HEIGHT - grip
        return hand.z + end * cos(hand.tilt) - CUP_RADIUS * sin(hand.tilt)


def noisy(joints: Joints, deviation: float, rng: Generator) -> Joints:
    """The joints with Gaussian noise."""
    return tuple(map(add, joints, rng.normal(0, deviation, 6).tolist()))


def turned(joints: Joints, joint: str, way: str, rng: Generator) -> Joints:
    """The joints after one of them has turned by a noisy step (Eq. 1)."""
    changes = rng.normal(0, STEP_NOISE, 6).tolist()
    changes[JOINTS.index(joint)] += STEP if way == "plus" else -STEP
    return tuple(map(add, joints, changes))


def steps_between(start: Joints, end: Joints) -> float:
    """How many single-joint steps lie between two configurations."""
    return sum(map(abs, map(sub, start, end))) / STEP


def turn(state: State, joint: str, way: str, rng: Generator) -> State:
    """The state after one joint's step, with its collisions and its effects on the cup."""
    joints = turned(state.joints, joint, way, rng)
    if not is_within_limits(joints):
        return state._replace(has_hit=True)
    scene, _, _, cup, _, _, stage, is_closed, grip, _, _, _, _ = state
    hand = forward(joints)
    has_hit = hand.z - FINGER / 2 * max(0.0, sin(hand.pitch)) < _FINGER_ROOM or hand.height < _WRIST_ROOM
    if scene.obstacles:
        has_hit = has_hit or scene.room(hand) < 0
    if grip is None:
        cup, is_knocked = _pushed(cup, hand, 0.0 if is_closed else HALF_OPENING)
        has_hit = has_hit or is_knocked or (hand.z > _TIPPING_HEIGHT and cup is not state.cup)
    state = State(scene, joints, hand, cup, *state[4:-2], has_hit)
    if grip is not None and any(_grazes(state, block) for block in scene.obstacles):
        state = state._replace(has_hit=True)
    return state if grip is None or stage == "picking" else _carried(state)


def approach(state: State, rng: Generator) -> State:
    """The state after a move to face the cup's estimated position, whose error falls with each sighting."""
    if not state.sightings:
        return state._replace(has_hit=False)
    x, y = rng.normal(state.cup, SIGHTING_NOISE / state.sightings**0.5).tolist()
    goal = state.scene.approach((x, y))
    return at(state, noisy(goal, PATH_NOISE, rng) if goal else state.joints)


def retract(state: State, rng: Generator) -> State:
    """The state after a move home."""
    return at(state, noisy(HOME, PATH_NOISE, rng))


def at(state: State, joints: Joints) -> State:
    """The state with the arm at these joints, and the latest action's flags cleared."""
    return State(state.scene, joints, forward(joints), *state[3:-2])


def close(state: State) -> State:
    """The state after closing the fingers. They centre a cup between them, and lose track of a grazed one."""
    hand = state.hand
    ahead, left = hand.offsets(*state.cup)
    is_square = 0.045 < hand.z < CUP_HEIGHT - 0.025 and hand.tilt < 0.2
    if is_square and -0.04 < ahead < 0.018 and abs(left) < HALF_OPENING:
        return state._replace(is_closed=True, grip=hand.z, cup=(hand.x, hand.y), has_hit=False)
    is_grazed = hand.z < CUP_HEIGHT + 0.02 and abs(ahead) < FINGER + CUP_RADIUS and abs(left) < 0.1
    return state._replace(is_closed=True, sightings=0 if is_grazed else state.sightings, has_hit=False)


def release(state: State) -> State:
    """The state after opening the fingers. A cup dropped from a height must be found again."""
    if state.grip is None:
        return state._replace(is_closed=False, has_hit=False)
    sightings = state.sightings if state.lowest < 0.03 else 0
    return state._replace(is_closed=False, grip=None, cup=state.hand[:2], sightings=sightings, has_hit=False)


def _pushed(cup: Place, hand: Hand, opening: float) -> tuple[Place, bool]:
    """Where the hand shoves a standing cup, and whether that was by anything but its inside."""
    ahead, left = hand.offsets(*cup)
    if hand.z > CUP_HEIGHT + 0.025 or not -HAND - 0.06 < ahead < FINGER + CUP_RADIUS:
        return cup, False
    inner, outer, side = opening - CUP_RADIUS, opening + _FINGER_WIDTH + CUP_RADIUS, abs(left)
    if side > outer or (side < inner and ahead > CUP_RADIUS - PALM):
        return cup, False
    if ahead < -PALM:
        return cup, side < 0.045 + CUP_RADIUS
    if side < opening - 0.008:  # the round cup slides in along a finger
        return hand.place(max(ahead, CUP_RADIUS - PALM), copysign(min(side, inner), left)), False
    is_frontal = FINGER + CUP_RADIUS - ahead < outer - side
    return hand.place(*((FINGER + CUP_RADIUS, left) if is_frontal else (ahead, copysign(outer, left)))), True


def _grazes(state: State, block: Block) -> bool:
    """Whether the held cup, which hangs below the hand, touches the block."""
    return block.gap(*state.hand[:2]) < CUP_RADIUS and state.lowest < block.top


def _carried(state: State) -> State:
    box, hand, lowest = state.scene.box, state.hand, state.lowest
    if lowest > BOX_HEIGHT + 0.03:
        return state._replace(content=FILLED) if _has_emerged(state) else state
    is_inside, has_hit = _against_the_box(state, box) if box else (False, False)
    has_hit = has_hit or state.has_hit or lowest < (_FLOOR_ROOM if is_inside else -0.015)
    is_diving = state.stage == "scooping" and state.content == EMPTY and hand.pitch > 1.4
    if is_diving and is_inside and lowest < state.surface:
        return state._replace(content=DIPPED, has_hit=has_hit)
    return state._replace(content=FILLED if _has_emerged(state) else state.content, has_hit=has_hit)


def _has_emerged(state: State) -> bool:
    return state.content == DIPPED and state.hand.tilt < NEARLY_UPRIGHT and state.lowest > state.surface


def _against_the_box(state: State, box: CandyBox) -> tuple[bool, bool]:
    """Whether the hand is over the box, and whether it or an end of the cup is near a wall."""
    hand, along, across, grip = state.hand, cos(box.bearing), sin(box.bearing), state.grip or 0.0
    out, left = hand.x * along + hand.y * across - box.distance, hand.y * along - hand.x * across
    level, down = cos(hand.pitch), sin(hand.pitch)
    aside = abs(left) + CUP_RADIUS + _FINGER_WIDTH - BOX_WIDTH / 2
    touches = any(
        -_MARGIN < max(aside, abs(out + end * down) + CUP_RADIUS * abs(level) - BOX_LENGTH / 2) < 0.08
        for end in (-grip, CUP_HEIGHT - grip)
        if hand.z + end * level - CUP_RADIUS * abs(down) < BOX_HEIGHT + _MARGIN
    )
    return aside < 0 and abs(out) < BOX_LENGTH / 2, touches
