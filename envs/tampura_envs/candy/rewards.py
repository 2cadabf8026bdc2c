"""The paper's rewards for each stage, its heuristic, and ours, which counts the steps to the stage's end."""

from math import atan2, cos, dist, exp, hypot, radians, sin

import tampura
from tampura_envs.candy.arm import HAND, PALM, Point, wrist_at
from tampura_envs.candy.scenes import GRIP_HEIGHT, SERVING_PLACE
from tampura_envs.candy.states import DIPPED, EMPTY, FILLED, STEP, State, steps_between

GOAL, GRASP = 1000.0, 1750.0
MOTION, SCAN, BACKWARDS, FAILED_GRASP, BEHIND = -3.0, -50.0, -50.0, -100.0, -200.0
COLLISION, DROP, SPILL, STAYING_CLOSED = -250.0, -250.0, -500.0, -700.0

CARRYING_HEIGHT = 0.25
DIVING_PITCH = 1.65
_POISED_HEIGHT, _IMMERSION = 0.4, 0.045
_RISING_PITCH = 1.2
_SWING = HAND + 0.04  # from the wrist to the lip
_MOST_TILTS = {"scooping": 0.45, "placing": radians(10)}
_DISCOUNT = 0.98  # of the heuristic, for each step to go
_CAUTION = 0.85  # the heuristic's share of the reward at the goal, so that it pays to declare it reached
_GRASP_PROBABILITIES = (0.0, 0.6, 0.8, 0.89, 0.94, 0.96)  # after so many sightings
_LOST = 200.0
_DECAY = 8.0  # Eq. 2's λ, per metre. The paper gives none: this is from its authors' later grasping demo.


def reward(state: State, action: tampura.Action, after: State) -> float:
    """The paper's reward, plus a penalty as large as the goal's reward for ending a stage too soon."""
    name, holds = action.name, state.grip is not None
    if name == "finish" or (name == "open" and state.stage == "placing"):
        return GOAL if is_at_goal(state) else -GOAL
    total = COLLISION * after.has_hit + STAYING_CLOSED * (state.is_closed and not holds and name != "open")
    if name == "close":
        return total + (FAILED_GRASP if after.grip is None else GRASP)
    if name == "open":
        return total + MOTION + (DROP - GRASP) * holds
    if name == "scan":
        return total + SCAN
    if name != "turn":
        return total + MOTION * (1 + steps_between(state.joints, after.joints))
    if not holds:
        return total + MOTION + BEHIND * _is_behind(after)
    total += GOAL * (after.content - state.content)
    if after.content == DIPPED and action.arguments[1] == "plus" and action.arguments[0] == "pitch":
        total += BACKWARDS
    return total + MOTION + SPILL * (after.content == FILLED and after.hand.tilt > _MOST_TILTS[after.stage])


def is_at_goal(state: State) -> bool:
    """Whether the current stage's goal holds."""
    hand, box = state.hand, state.scene.box
    if state.grip is None:
        return False
    if state.stage == "placing":
        is_over = hypot(hand.x - SERVING_PLACE[0], hand.y - SERVING_PLACE[1]) < 0.07
        return is_over and state.lowest < 0.045 and hand.tilt < _MOST_TILTS["placing"]
    if state.stage == "pre-scoop" and box:
        is_over = abs(state.joints[0] - box.bearing) < 0.1 and -0.04 < hand.radius - box.distance < 0.06
        return is_over and abs(hand.pitch - DIVING_PITCH) < 0.15 and abs(hand.height - _POISED_HEIGHT) < 0.05
    is_done = state.stage == "picking" or state.content == FILLED
    return is_done and hand.z > CARRYING_HEIGHT - 0.06 and hand.tilt < 0.14


def heuristic(state: State) -> float:
    """The estimate of the return that the problem asks for."""
    return paper_heuristic(state) if state.has_paper_heuristic else staged_heuristic(state)


def paper_heuristic(state: State) -> float:
    """Eq. 2: the largest reward still to be had, times exp(-λ·d) for the hand's distance d from g."""
    largest = GRASP if state.stage == "picking" and state.grip is None else GOAL
    return largest * exp(-_DECAY * dist(goal_position(state), state.hand[:3]))


def goal_position(state: State) -> Point:
    """Eq. 2's g: where the hand earns the stage's next reward.

    The paper names one g for each stage. Picking and scooping have two rewards in different places, and a
    single g would lead to only one of them.
    """
    box = state.scene.box
    if state.grip is None:
        return *state.cup, GRIP_HEIGHT
    if state.stage == "placing":
        return *SERVING_PLACE, state.grip
    if state.stage == "picking" or box is None:
        return *state.cup, CARRYING_HEIGHT
    x, y = box.distance * cos(box.bearing), box.distance * sin(box.bearing)
    if state.stage == "pre-scoop":
        return x, y, _POISED_HEIGHT - HAND
    return x, y, state.surface if state.content == EMPTY else CARRYING_HEIGHT


def staged_heuristic(state: State) -> float:
    """The stage's remaining rewards, discounted by the steps to the joint angles that earn them."""
    if state.grip is None:
        if state.stage != "picking" or not state.sightings:
            return _LOST * (state.stage == "picking") + STAYING_CLOSED * state.is_closed / 2
        p_grasp = _GRASP_PROBABILITIES[min(state.sightings, len(_GRASP_PROBABILITIES) - 1)] * (
            not state.is_closed
        )
        return float(_LOST + _CAUTION * (GRASP + GOAL / 2) * p_grasp * _DISCOUNT ** _to_the_cup(state))
    prizes = 1 + (FILLED - state.content) * (state.stage == "scooping")
    return float(_CAUTION * GOAL * prizes * _DISCOUNT ** _TO_GO[state.stage](state))


def _is_behind(state: State) -> bool:
    return bool(state.sightings) and state.hand.z < 0.16 and state.hand.offsets(*state.cup)[0] < -PALM


def _steps_for(error: float, scale: float) -> float:
    """An error as a number of steps: quadratic within the scale, and linear beyond (pseudo-Huber)."""
    return 2 * (hypot(error / scale, 1) - 1)


def _askew(state: State, pitch: float = 0.0) -> float:
    return _steps_for(state.hand.pitch - pitch, 0.06) + _steps_for(state.joints[5], 0.06)


def _to_the_cup(state: State) -> float:
    """The estimated steps to a grasp: straight in from the front, or else over the top."""
    hand = state.hand
    ahead, left = hand.offsets(*state.cup)
    height = GRIP_HEIGHT + min(0.15, max(0.0, abs(left) - 0.06, -ahead - 0.03) * 1.5)
    way = _steps_for(ahead + 0.015, 0.014) + _steps_for(left, 0.014) + _steps_for(hand.z - height, 0.018)
    x, y = hand.place(ahead + 0.015 - HAND, left)  # of the wrist, in the end
    goal = atan2(y, x), *wrist_at(hypot(x, y), height)
    way += sum(_steps_for(joint - wanted, STEP) for joint, wanted in zip(state.joints, goal, strict=False))
    return way + _askew(state, 0.05) + _steps_for(state.joints[4], 0.3)


def _to_lift(state: State) -> float:
    hand, (x, y) = state.hand, state.cup
    drift = _steps_for(hypot(hand.x - x, hand.y - y), 0.04)
    return max(0.0, CARRYING_HEIGHT - hand.z) / 0.01 + drift + _askew(state) / 2


def _over_the_box(state: State, height: float, back: float, scale: float) -> tuple[float, float]:
    """The steps to a place of the wrist, and the pitch that the hand would then have.

    They are counted joint by joint. In metres, a step that mends the radius would spoil the height and the
    pitch, and the search would never take it.
    """
    box, (base, shoulder, elbow, pitch, yaw, roll) = state.scene.box, state.joints
    assert box
    lift, bend = wrist_at(box.distance - back, height)
    way = (
        _steps_for(base - box.bearing, scale)
        + _steps_for(shoulder - lift, scale)
        + _steps_for(elbow - bend, scale)
    )
    return way + _steps_for(yaw, 1.3 * scale) + _steps_for(roll, 1.3 * scale), lift + bend + pitch


def _to_poise(state: State) -> float:
    climb = max(0.0, _POISED_HEIGHT - 0.03 - state.hand.height) / 0.02
    way, pitch = _over_the_box(state, _POISED_HEIGHT, 0.0, STEP)
    return way + climb + _steps_for(pitch - DIVING_PITCH, 1.5 * STEP)


def _to_scoop(state: State) -> float:
    """The estimated steps of a scoop: down, through the candy, and up and back so that none spills."""
    hand, box = state.hand, state.scene.box
    assert box
    low = max(0.043, box.surface - _IMMERSION) + _SWING
    rise = min(0.06, max(0.0, 0.12 * (_RISING_PITCH - hand.pitch)))
    way, pitch = _over_the_box(state, low + rise, rise, STEP / 2)
    if state.content == EMPTY:
        return way + _steps_for(DIVING_PITCH, 0.8 * STEP) + _steps_for(pitch - DIVING_PITCH, STEP)
    return way + _steps_for(pitch, 0.8 * STEP) + _steps_for(min(hand.pitch, 0.0), 0.08)


def _to_serve(state: State) -> float:
    """The estimated steps to the serving place, staying high until the cup is clear of the box."""
    hand, (x, y) = state.hand, SERVING_PLACE
    bearing = atan2(y, x)
    out, left = hand.x * cos(bearing) + hand.y * sin(bearing), hand.y * cos(bearing) - hand.x * sin(bearing)
    height = min(0.19, 0.012 + 0.9 * max(0.0, abs(left) - 0.04))
    way = (
        _steps_for(state.joints[0] - bearing, 0.03)
        + _steps_for(out - hypot(x, y), 0.04)
        + _steps_for(state.joints[4], 0.1)
    )
    return way + _steps_for(hand.z - (state.grip or 0.0) - height, 0.025) + 1.5 * _askew(state)


_TO_GO = {"picking": _to_lift, "pre-scoop": _to_poise, "scooping": _to_scoop, "placing": _to_serve}
