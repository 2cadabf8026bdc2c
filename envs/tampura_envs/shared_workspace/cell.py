"""The executed side: an arm in PyBullet, with a camera that watches the person."""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from tampura_controllers import PhysicalRobot, Physics
from tampura_envs.shared_workspace.occupancy import Array, Occupancy
from tampura_envs.shared_workspace.person import Person
from tampura_envs.shared_workspace.tracking import CAMERA, FRAME_SECONDS, Track, locate
from tampura_streams import Image

_RANGE = 3.0  # metres


class WatchfulRobot(PhysicalRobot):
    """An arm that tracks the person. A move that it has begun stops only at a contact with them."""

    def __init__(self, physics: Physics, places: Sequence[Sequence[float]], rng: Generator) -> None:
        super().__init__(physics, rng)
        self._person = Person(physics, self.id, places, rng.spawn(1)[0])
        image = self.photograph_person()
        self.occupancy = Occupancy().seeing(image.points(image.mask("person")))
        self.hand_track = Track.starting(image)
        physics.every(FRAME_SECONDS, self._watch)

    @property
    def has_touched(self) -> bool:
        """Whether there has been a contact with the person."""
        return self._person.is_touched

    def must_stop(self, ahead: Array) -> bool:
        return self.has_touched

    def photograph_person(self) -> Image:
        """The camera's image in and next to the person's outline. The other rays would take most of a run."""
        outline = CAMERA.render([self.physics.body("person")]).mask("person")
        windows = np.lib.stride_tricks.sliding_window_view(np.pad(outline, 1), (3, 3))
        is_cast, eye = windows.any(axis=(2, 3)), CAMERA.pose.position
        ends = (eye + _RANGE * CAMERA.rays[is_cast]).tolist()
        hits = self.physics.client.rayTestBatch([eye] * len(ends), ends) if ends else ()
        depths, labels = np.full(outline.shape, np.inf), np.zeros(outline.shape, dtype=np.intp)
        label_of = {self.physics.ids["person"]: 1, self.id: 2}
        depths[is_cast] = [_RANGE * hit[2] for hit in hits]
        labels[is_cast] = [label_of.get(hit[0], 0) for hit in hits]
        return Image(CAMERA, depths, labels, ("", "person", "robot"))

    def _watch(self) -> None:
        """Update the grid and the track from a depth image, in which the person's pixels are given."""
        image = self.photograph_person()
        self.occupancy = self.occupancy.after(FRAME_SECONDS).seeing(image.points(image.mask("person")))
        self.hand_track = self.hand_track.seeing(locate(image))
