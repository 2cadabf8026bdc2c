"""A parallel gripper's joints and gap, worked out from its URDF, and a suction cup's seal."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from tampura_streams.poses import Array, Pose
from tampura_streams.shapes import Body, Shape
from tampura_streams.urdfs import Urdf, UrdfJoint

VACUUM = 60e3  # pascals

_MOST_MOTORS, _STAGES = 4, 9
_RIM = np.array([(0, 0, 0), *((math.cos(a), math.sin(a), 0) for a in np.arange(6) * math.tau / 6)])
_BEHIND, _GIVE = 0.02, 0.006  # a cup's lip meets what is this near its tip, to either side
_UNEVEN = 0.9  # the greatest difference in height under the lip, in radii


@dataclass(frozen=True, eq=False)
class Fingers:
    """Two fingers that sliding, turning or mimic joints move.

    Each row of `positions` leaves one of the `gaps`.
    """

    positions: Array
    gaps: Array
    tips: Array
    """The ends of both fingers when they are half open, in the tool's frame."""

    @classmethod
    def measured(
        cls, urdf: Urdf, joints: Sequence[UrdfJoint], tips_at: Callable[[Array], Array]
    ) -> "Fingers":
        """Try the ends of each motor's range, to find which shut the hand and which open it."""
        motors = [joint for joint in joints if not joint.mimic]
        if not 0 < len(motors) <= _MOST_MOTORS:
            raise urdf.error(
                f"its hand has {len(motors)} joints that mimic no other, and a parallel gripper has 1 to 4"
            )

        def positions(ends: Sequence[float]) -> Array:
            known = {joint.name: end for joint, end in zip(motors, ends, strict=True)}
            for joint in [*joints] * len(joints):  # a joint may mimic one that mimics another
                if joint.mimic and joint.mimic[0] in known:
                    known[joint.name] = known[joint.mimic[0]] * joint.mimic[1] + joint.mimic[2]
            for joint in (joint for joint in joints if joint.name not in known):
                raise urdf.error(f"the joint '{joint.name}' mimics none of the hand's joints")
            return np.array([known[joint.name] for joint in joints])

        def apart(row: Array) -> float:
            return math.dist(*tips_at(row))

        shut, *_, opened = sorted(map(positions, product(*(joint.limits for joint in motors))), key=apart)
        rows = np.linspace(shut, opened, _STAGES)
        # Fingers touch when they are shut, unless they slide and their limits stop them short of 0.
        stops_short = all(joint.kind == "prismatic" for joint in joints) and np.all(abs(shut) < abs(opened))
        gaps = np.round([apart(row) - apart(shut) + stops_short * abs(shut).sum() for row in rows], 6)
        return cls(rows, np.maximum.accumulate(gaps), tips_at(rows[_STAGES // 2]))

    def at(self, gap: float) -> list[float]:
        """The joints' positions for a gap."""
        return [float(np.interp(gap, self.gaps, column)) for column in self.positions.T]

    def gap(self, positions: Sequence[float]) -> float:
        """The gap that the joints' positions leave."""
        shares = (positions - self.positions[0]) / (self.positions[-1] - self.positions[0])
        return float(np.interp(shares.mean(), np.linspace(0, 1, _STAGES), self.gaps))

    @property
    def levers(self) -> Array:
        """How far a finger moves for a metre or a radian of each joint, on average."""
        return np.ptp(self.gaps) / 2 / (self.positions[-1] - self.positions[0])


def lip_ranges(shape: Shape, places: Array, rotations: Array, radius: float) -> Array:
    """For tool poses in the shape's frame, how far the surface is beyond each point of a cup's lip."""
    starts = places[:, None] + (radius * _RIM - (0, 0, _BEHIND)) @ rotations.transpose(0, 2, 1)
    return np.minimum(shape.ranges(starts, rotations[:, None, :, 2]), 1.0) - _BEHIND


def are_sealed(ranges: Array, radius: float) -> NDArray[np.bool_]:
    """Whether the whole lip meets the surface, for each row of `lip_ranges`."""
    return (np.abs(ranges).max(axis=1) < _GIVE) & (np.ptp(ranges, axis=1) < _UNEVEN * radius)


def seals(body: Body, tool: Pose, radius: float) -> bool:
    """Whether a suction cup at the tool's pose seals on the body."""
    own = body.pose.inverse() @ tool
    return bool(
        are_sealed(lip_ranges(body.shape, np.array([own.position]), own.rotation[None], radius), radius)[0]
    )
