"""The executed world: bodies under gravity and contact, in a PyBullet client of their own."""

from collections.abc import Callable, Iterable

import numpy as np

from tampura_controllers.displays import FRAME_SECONDS, PACE_SECONDS, Display
from tampura_streams import Body, Camera, Image, Pose
from tampura_streams.bullet import world_client
from tampura_streams.collisions import collision_shape, geometry

TICK = 1 / 240
_ITERATIONS = 150  # with PyBullet's 50, a long tool creeps out of a firm grip
_NEAR, _FAR = 0.01, 3.0  # a depth camera's range
_RAYS = 128  # in a batch: with more, their lists and tuples keep the cycle collector busy
_RAYS_IN_A_WINDOW = 8192  # there each batch waits for another thread


class Physics:
    """A PyBullet simulation of named bodies, with routines that run at fixed periods."""

    def __init__(self, bodies: Iterable[Body], display: Display | None = None) -> None:
        self.display = display or Display()
        self.client = client = world_client(gui=self.display.gui)
        client.setGravity(0, 0, -9.81)
        client.setPhysicsEngineParameter(
            fixedTimeStep=TICK, numSolverIterations=_ITERATIONS, deterministicOverlappingPairs=True
        )
        self.bodies = {body.name: body for body in bodies}
        """The bodies at their initial poses."""
        self.ids = {name: self._spawn(body) for name, body in self.bodies.items()}
        self.names = {number: name for name, number in self.ids.items()}
        self._ticks = 0
        self._routines: list[tuple[int, Callable[[], None]]] = []
        self.display.open(client)
        if self.display.is_watched:
            self.every(FRAME_SECONDS, self.display.frame)
        if self.display.gui:
            self.every(PACE_SECONDS, self.display.pace)

    @property
    def time(self) -> float:
        """The simulated seconds since the start."""
        return self._ticks * TICK

    def every(self, seconds: float, routine: Callable[[], None]) -> None:
        """Call the routine periodically, in simulated time."""
        self._routines.append((max(1, round(seconds / TICK)), routine))

    def step(self) -> None:
        """Simulate one tick, and call the routines that are due."""
        self.client.stepSimulation()
        self._ticks += 1
        for period, routine in self._routines:
            if not self._ticks % period:
                routine()

    def run(self, seconds: float) -> None:
        """Simulate for that many seconds."""
        for _ in range(round(seconds / TICK)):
            self.step()

    def settle(self, seconds: float) -> None:
        """Run until all bodies are at rest, for so long at most."""
        loose = [self.ids[name] for name, body in self.bodies.items() if body.mass]
        for _ in range(round(seconds / 0.1)):
            self.run(0.1)
            velocities = np.abs([self.client.getBaseVelocity(number) for number in loose]).reshape(-1, 2, 3)
            if np.all(velocities < [[0.003], [0.1]]):
                return

    def body(self, name: str) -> Body:
        """The named body at its current pose."""
        return self.bodies[name].at(Pose(*self.client.getBasePositionAndOrientation(self.ids[name])))

    def forces(self, number: int) -> dict[str, float]:
        """The bodies in contact with a PyBullet body, each with its greatest force on any one link."""
        totals: dict[tuple[str, int], float] = {}
        for point in self.client.getContactPoints(number):
            if point[9] > 0 and point[2] in self.names:
                key = self.names[point[2]], point[3]
                totals[key] = totals.get(key, 0.0) + point[9]
        return {name: force for (name, _), force in sorted(totals.items(), key=lambda item: item[1])}

    def photograph(self, camera: Camera) -> Image:
        """A depth image, by a ray for each pixel. Whatever is not a named body is labelled "robot"."""
        rays = camera.rays.reshape(-1, 3)
        starts, ends = (camera.pose.position + depth * rays for depth in (_NEAR, _FAR))
        hits, size = np.empty((2, len(rays))), _RAYS_IN_A_WINDOW if self.display.gui else _RAYS
        for first in range(0, len(rays), size):
            batch = slice(first, first + size)
            found = self.client.rayTestBatch(starts[batch].tolist(), ends[batch].tolist())
            hits[:, batch] = [hit[0] for hit in found], [hit[2] for hit in found]
        numbers, shares = hits.reshape(2, camera.pixels, camera.pixels)
        names = ("", *(self.names.get(number, "robot") for number in range(self.client.getNumBodies())))
        depths = np.where(numbers < 0, np.inf, _NEAR + shares * (_FAR - _NEAR))
        return Image(camera, depths, numbers.astype(np.intp) + 1, names)

    def close(self) -> None:
        """Disconnect from PyBullet."""
        self.client.close()

    def _spawn(self, body: Body) -> int:
        client, parts = self.client, body.shape.parts
        look = client.createVisualShapeArray(
            **geometry(parts), visualFramePositions=[p.centre for p in parts]
        )
        number = int(client.createMultiBody(body.mass, collision_shape(client, body.shape), look, *body.pose))
        client.changeVisualShape(number, -1, rgbaColor=(*body.colour, 1), specularColor=(0, 0, 0))
        client.changeDynamics(number, -1, lateralFriction=body.friction, linearDamping=0, angularDamping=0.05)
        return number
