"""Rigid poses, in metres and radians. The z axis points up, and the table top is at z = 0."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from tampura_streams.bullet import pybullet

Vector = tuple[float, float, float]
Array = NDArray[np.float64]


class Pose(NamedTuple):
    """A position and a quaternion (x, y, z, w). `a @ b` composes them: `b` is given in the frame `a`."""

    position: Vector = (0.0, 0.0, 0.0)
    orientation: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 1.0)

    @classmethod
    def at(
        cls,
        x: float = 0.0,
        y: float = 0.0,
        z: float = 0.0,
        *,
        yaw: float = 0.0,
        pitch: float = 0.0,
        roll: float = 0.0,
    ) -> Self:
        """The pose with this position and these Euler angles."""
        return cls((float(x), float(y), float(z)), pybullet.getQuaternionFromEuler((roll, pitch, yaw)))

    @classmethod
    def of(cls, rotation: ArrayLike, position: ArrayLike = (0.0, 0.0, 0.0)) -> Self:
        """The pose with this 3×3 rotation matrix, whose columns are its axes."""
        from scipy.spatial.transform import Rotation

        place, turn = np.asarray(position, float).tolist(), Rotation.from_matrix(rotation).as_quat().tolist()
        return cls(tuple(place), tuple(turn))

    def __matmul__(self, other: "Pose") -> "Pose":
        return Pose(*pybullet.multiplyTransforms(*self, *other))

    def inverse(self) -> "Pose":
        """The inverse transform."""
        return Pose(*pybullet.invertTransform(*self))

    def shifted(self, x: float = 0.0, y: float = 0.0, z: float = 0.0) -> "Pose":
        """The pose translated along the world's axes."""
        own = self.position
        return Pose((own[0] + float(x), own[1] + float(y), own[2] + float(z)), self.orientation)

    @property
    def rotation(self) -> Array:
        """The 3×3 rotation matrix."""
        return np.array(pybullet.getMatrixFromQuaternion(self.orientation)).reshape(3, 3)

    @property
    def yaw(self) -> float:
        """The bearing of its x axis."""
        matrix = pybullet.getMatrixFromQuaternion(self.orientation)
        return math.atan2(matrix[3], matrix[0])

    @property
    def tilt(self) -> float:
        """The angle between its z axis and the vertical."""
        return math.acos(max(-1.0, min(1.0, pybullet.getMatrixFromQuaternion(self.orientation)[8])))

    def apply(self, points: ArrayLike) -> Array:
        """Transform points from this frame to the world's. The last axis has the coordinates."""
        return np.asarray(points) @ self.rotation.T + self.position

    def distance(self, other: "Pose") -> float:
        """The distance between the two positions."""
        return math.dist(self.position, other.position)

    def angle(self, other: "Pose") -> float:
        """The angle of the smallest rotation from one orientation to the other."""
        x, y, z, w = pybullet.getDifferenceQuaternion(self.orientation, other.orientation)
        return 2 * math.atan2(math.hypot(x, y, z), abs(w))

    def towards(self, other: "Pose", share: float) -> "Pose":
        """The pose interpolated by that share towards the other."""
        x, y, z = (a + share * (b - a) for a, b in zip(self.position, other.position, strict=True))
        return Pose((x, y, z), pybullet.getQuaternionSlerp(self.orientation, other.orientation, share))
