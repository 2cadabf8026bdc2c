"""A robot in physics that knows of the bodies only through its cameras' pixels."""

from collections.abc import Iterable
from dataclasses import replace

from numpy.random import Generator

from tampura_controllers.physical import PhysicalRobot
from tampura_controllers.physics import Physics
from tampura_controllers.robots import WRIST_CAMERA
from tampura_controllers.scenes import Scene
from tampura_controllers.tracking import perceive
from tampura_streams import Arm, Body, Camera, Image, find_support
from tampura_streams.perception.articulation import locate_joint
from tampura_streams.perception.planes import Support


class SeeingRobot(PhysicalRobot):
    """An arm with a fixed `camera` and one on its wrist, whose images have noise and holes, and no labels.

    Bodies that are `upright` unless they topple are located faster. Images have `colours` if it is asked.
    """

    wrist_pixels = 128

    def __init__(
        self,
        physics: Physics,
        rng: Generator,
        camera: Camera,
        *,
        arm: Arm | None = None,
        upright: bool = False,
        colours: bool = False,
    ) -> None:
        super().__init__(physics, rng, arm=arm)
        self.camera, self._upright, self._colours = camera, upright, colours
        self.image = self.photograph(camera)
        """The fixed camera's latest image."""
        self.support: Support | None = find_support(self.image)

    def photograph(self, camera: Camera) -> Image:
        return self.physics.photograph(camera, colours=self._colours).sensed(self.rng)

    def find(self, scene: Scene, sought: Iterable[Body], image: Image) -> Scene:
        return self._perceive(scene, image, sought=sought)

    def detect(self, scene: Scene, *names: str) -> Scene:
        """The scene with these bodies located again: from the wrist, or drawers by the fixed camera."""
        for name in (name for name in names if scene[name].joint):
            scene = scene.swung(name, locate_joint(scene[name], self.photograph(self.camera)))
        if loose := [name for name in names if scene[name].mass and name != scene.held]:
            image = self.photograph(Camera(self.tool @ WRIST_CAMERA, pixels=self.wrist_pixels))
            scene = self._perceive(scene, image, again=loose)
        return scene

    def confirm(self, scene: Scene, name: str) -> Scene:
        """The scene as it is, since `notice` looks at every body."""
        return scene

    def notice(self, scene: Scene, *but: str) -> Scene:
        """The scene with breakages recorded, and in line with a new image from the fixed camera."""
        self.image = self.photograph(self.camera)
        return self._perceive(replace(scene, broken=frozenset(self._broken())), self.image)

    def _known(self, scene: Scene) -> list[Body]:
        """The arm's boxes and what it holds, which are not on the table."""
        held = [scene.in_hand.within(self.tool)] if scene.in_hand else []
        return [
            *self.arm.boxes(self.configuration, self._hand.gap),
            *(replace(b, shape=b.shape.boxed) for b in held),
        ]

    def _perceive(
        self, scene: Scene, image: Image, sought: Iterable[Body] = (), again: Iterable[str] = ()
    ) -> Scene:
        known, support = self._known(scene), self.support
        return perceive(
            scene,
            image,
            self.rng,
            sought=sought,
            again=again,
            known=known,
            support=support,
            upright=self._upright,
        )
