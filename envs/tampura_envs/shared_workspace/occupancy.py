"""Where a person may be: an occupancy grid that fades (Eq. 2), and the risk of a path through it (Eq. 3)."""

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

VOXEL = 0.03
DECAY, DECAY_RATE = 0.5, 4.0  # the paper's γ and C: a probability halves in a quarter of a second
GRIPPER_RADIUS, GRIPPER_BELOW = (
    0.12,
    0.08,
)  # about the tool point, to the ends of the palm; the arm is above it

_FORGOTTEN = 1e-3

Array = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Occupancy:
    """A sparse grid of occupancy probabilities, with the indices of the voxels that are not negligible."""

    voxels: NDArray[np.intp] = field(default_factory=lambda: np.zeros((0, 3), dtype=np.intp))
    probabilities: Array = field(default_factory=lambda: np.zeros(0))

    @property
    def centres(self) -> Array:
        """The position of each stored voxel."""
        return (self.voxels + 0.5) * VOXEL

    def after(self, seconds: float) -> "Occupancy":
        """The grid after it has decayed for that many seconds."""
        probabilities = self.probabilities * DECAY ** (DECAY_RATE * seconds)
        return Occupancy(self.voxels[probabilities > _FORGOTTEN], probabilities[probabilities > _FORGOTTEN])

    def seeing(self, points: Array, ages: Array | float = 0.0) -> "Occupancy":
        """The grid with the voxels of these points, which were certainly occupied `ages` seconds ago."""
        voxels = np.concatenate([np.floor(points / VOXEL).astype(np.intp), self.voxels])
        seen = np.broadcast_to(DECAY ** (DECAY_RATE * ages), len(points))
        probabilities = np.concatenate([seen, self.probabilities])
        order = np.argsort(-probabilities, kind="stable")
        _, firsts = np.unique((voxels @ (1, 1 << 16, 1 << 32))[order], return_index=True)
        kept = order[firsts][probabilities[order[firsts]] > _FORGOTTEN]
        return Occupancy(voxels[kept], probabilities[kept])

    def risk(self, path: Array, times: Array) -> float:
        """The probability of a collision, if the gripper is at these points so many seconds from now."""
        offsets = self.centres - path[:, None]
        is_met = (offsets[..., 0] ** 2 + offsets[..., 1] ** 2 < GRIPPER_RADIUS**2) & (
            offsets[..., 2] > -GRIPPER_BELOW
        )
        return float(1 - np.prod(1 - np.outer(DECAY ** (DECAY_RATE * times), self.probabilities)[is_met]))
