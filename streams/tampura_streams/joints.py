"""The joint of a drawer or a door."""

import math
from typing import TYPE_CHECKING, NamedTuple

from tampura_streams.poses import Pose, Vector

if TYPE_CHECKING:
    from tampura_streams.shapes import Shape


class Joint(NamedTuple):
    """How a body slides along an `axis` of its own frame, or turns about it, from where it is `shut`.

    `travel` is in metres or radians, and may be negative. The `handle` is a shape in the body's frame.
    """

    shut: Pose
    axis: Vector
    travel: float
    is_hinge: bool
    handle: "Shape"

    def pose(self, share: float) -> Pose:
        """The body's pose when it is open by that share of its travel."""
        amount = share * self.travel
        scale = math.sin(amount / 2) if self.is_hinge else amount
        x, y, z = (scale * along for along in self.axis)
        return self.shut @ (
            Pose(orientation=(x, y, z, math.cos(amount / 2))) if self.is_hinge else Pose((x, y, z))
        )

    def share(self, pose: Pose) -> float:
        """How far open the body is at this pose: 0 when shut, and 1 at the end of its travel."""
        position, (*turn, cosine) = self.shut.inverse() @ pose
        along = sum(a * b for a, b in zip(self.axis, turn if self.is_hinge else position, strict=True))
        return (
            math.remainder(2 * math.atan2(along, cosine), math.tau) if self.is_hinge else along
        ) / self.travel
