"""Pour from a bottle that is held from the side: bring its lip over a glass, tip it, and right it again."""

import math

import numpy as np

from tampura_controllers.physical import PhysicalRobot
from tampura_controllers.robots import Robot, headings
from tampura_controllers.scenes import Scene
from tampura_streams import Pose

READY, TIPPING_SPEED = 1.0, 2.5
"""The tilt between two pours, at which nothing flows, and the wrist's speed in radians a second."""

_CHECKED = np.linspace(0, 2.3, 6).tolist()
_HAND_ROOM, _LIP_ROOM = (
    0.14,
    0.03,
)  # the least heights: of the grip over the table, and of the lip over the rim
_STEP = 0.025  # seconds between two set points


def bring(robot: Robot, scene: Scene, glass: str) -> float | None:
    """Hold the bottle ready over the glass. Returns the hand's heading, or None if it has no room to pour."""
    bearings = headings(scene[glass].pose)
    ways = [[_tool(scene, glass, heading, tilt) for tilt in _CHECKED] for heading in bearings]
    if (index := robot.first_clear(scene, ways)) is None or not robot.reach(scene, ways[index][0]):
        return None
    return (
        bearings[index] if robot.slide(_tool(scene, glass, bearings[index], READY), guarded=False) else None
    )


def tip(
    robot: PhysicalRobot, scene: Scene, glass: str, heading: float, angle: float, duration: float
) -> None:
    """Turn the bottle from `READY` towards the angle, and back after the duration."""
    turn = min(angle - READY, TIPPING_SPEED * duration)
    for time in np.arange(_STEP, (end := duration + turn / TIPPING_SPEED) + _STEP, _STEP):
        tilt = READY + np.clip(TIPPING_SPEED * min(time, end - time), 0, turn)
        robot.track(_tool(scene, glass, heading, tilt), _STEP)


def right(robot: Robot, scene: Scene, glass: str, heading: float) -> bool:
    """Turn the bottle upright again. Says whether it could."""
    return robot.slide(_tool(scene, glass, heading, 0.0), guarded=False)


def _tool(scene: Scene, glass: str, heading: float, tilt: float) -> Pose:
    """The tool's pose for this tilt about the heading. From `READY` on, the lip is over the glass."""
    bottle, below = scene.bodies[scene.held or ""], scene[glass]
    grip = bottle.pose.inverse()
    x, y, _ = grip.rotation[:, 2]
    turn = Pose.at(yaw=heading) @ Pose.at(roll=tilt) @ Pose.at(yaw=-math.atan2(y, x))
    length = float(bottle.shape.bounds[1, 2]) - grip.position[2]
    height = max(below.bottom + _HAND_ROOM, below.top + _LIP_ROOM - length * math.cos(tilt))
    x, y, _ = below.pose.position
    centre = Pose.at(x, y, height, yaw=heading) @ Pose.at(y=length * math.sin(max(tilt, READY)))
    return Pose(centre.position, turn.orientation) @ Pose.at(z=-grip.position[2]) @ grip
