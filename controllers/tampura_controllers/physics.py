"""The executed world: bodies under gravity and contact, in a PyBullet client of their own."""

from collections.abc import Callable, Iterable
from itertools import product

import numpy as np
from numpy.typing import NDArray

from tampura_controllers.displays import FRAME_SECONDS, PACE_SECONDS, Display
from tampura_streams import Body, Camera, Image, Pose
from tampura_streams.bullet import pybullet, world_client
from tampura_streams.collisions import collision_shape, visual_shape
from tampura_streams.poses import Array

TICK = 1 / 240
_ITERATIONS = 150  # with PyBullet's 50, a long tool creeps out of a firm grip
_NEAR, _FAR = 0.01, 3.0  # a depth camera's range
_RAYS = 128  # in a batch: with more, their lists and tuples keep the cycle collector busy
_RAYS_IN_A_WINDOW = 8192  # there each batch waits for another thread
_JOINTED_MASS, _RAIL_FRICTION, _HINGE_FRICTION = 0.5, 2.0, 0.2  # kilograms, newtons, and newton metres
_AT_ORIGIN = ("Positions", (0, 0, 0)), ("Orientations", (0, 0, 0, 1))
_GREY = (0.9, 0.9, 0.9)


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
        self._spawned, self._ticks = set(self.names), 0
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
        body, number = self.bodies[name], self.ids[name]
        if body.joint:
            return body.at(body.joint.pose(self.client.getJointState(number, 0)[0] / body.joint.travel))
        return body.at(Pose(*self.client.getBasePositionAndOrientation(number)))

    def forces(self, number: int) -> dict[str, float]:
        """The bodies in contact with a PyBullet body, each with its greatest force on any one link."""
        totals: dict[tuple[str, int], float] = {}
        for point in self.client.getContactPoints(number):
            if point[9] > 0 and point[2] in self.names:
                key = self.names[point[2]], point[3]
                totals[key] = totals.get(key, 0.0) + point[9]
        return {name: force for (name, _), force in sorted(totals.items(), key=lambda item: item[1])}

    def photograph(self, camera: Camera, *, colours: bool = False) -> Image:
        """A labelled image, without noise. Whatever is not a named body is labelled "robot"."""
        own = [self.body(name) for name, number in self.ids.items() if number in self._spawned]
        image = camera.render(own, colours=colours)
        others = [
            n
            for n in map(self.client.getBodyUniqueId, range(self.client.getNumBodies()))
            if n not in self._spawned
        ]
        names = [*image.names, *dict.fromkeys(self.names.get(number, "robot") for number in others)]
        numbers, depths, pixels = self._cast(camera, others)
        assert image.labels is not None
        for number in np.unique(numbers[np.isin(numbers, others)]).tolist():
            name, is_front = (
                self.names.get(number, "robot"),
                (numbers == number) & (depths < image.depths[pixels]),
            )
            shown = pixels[0][is_front], pixels[1][is_front]
            image.depths[shown], image.labels[shown] = depths[is_front], names.index(name)
            if image.colours is not None:
                image.colours[shown] = np.multiply(
                    self.bodies[name].colour if name in self.bodies else _GREY, 0.8
                )
        return image._replace(names=tuple(names))

    def close(self) -> None:
        """Disconnect from PyBullet."""
        self.client.close()

    def _cast(
        self, camera: Camera, numbers: list[int]
    ) -> tuple[NDArray[np.int_], Array, tuple[NDArray[np.intp], ...]]:
        """PyBullet's first body and depth along each ray near one of these, and those rays' pixels."""
        client, is_near = self.client, np.zeros(camera.rays.shape[:2], bool)
        for number in numbers:
            for link in range(-1, client.getNumJoints(number)):
                corners = np.array(list(product(*zip(*client.getAABB(number, link), strict=True))))
                is_near[camera.window(corners)] = True
        rays = camera.rays[is_near]
        starts, ends = (camera.pose.position + depth * rays for depth in (_NEAR, _FAR))
        hits, size = np.empty((2, len(rays))), _RAYS_IN_A_WINDOW if self.display.gui else _RAYS
        for first in range(0, len(rays), size):
            batch = slice(first, first + size)
            found = client.rayTestBatch(starts[batch].tolist(), ends[batch].tolist())
            hits[:, batch] = [hit[0] for hit in found], [hit[2] for hit in found]
        return hits[0].astype(int), _NEAR + hits[1] * (_FAR - _NEAR), np.nonzero(is_near)

    def _spawn(self, body: Body) -> int:
        client = self.client
        solid, look = collision_shape(client, body.shape), visual_shape(client, body.shape)
        number = (
            self._jointed(body, solid, look)
            if body.joint
            else int(client.createMultiBody(body.mass, solid, look, *body.pose))
        )
        link = 0 if body.joint else -1
        client.changeVisualShape(number, link, rgbaColor=(*body.colour, 1), specularColor=(0, 0, 0))
        client.changeDynamics(
            number, link, lateralFriction=body.friction, linearDamping=0, angularDamping=0.05
        )
        return number

    def _jointed(self, body: Body, solid: int, look: int) -> int:
        """A fixed base with the body as its one link. A motor that holds still is the joint's friction."""
        assert body.joint
        client, joint = self.client, body.joint
        frames = {
            f"link{frame}{kind}": [usual] for frame in ("", "InertialFrame") for kind, usual in _AT_ORIGIN
        }
        number = client.createMultiBody(
            basePosition=joint.shut.position,
            baseOrientation=joint.shut.orientation,
            linkMasses=[_JOINTED_MASS],
            linkCollisionShapeIndices=[solid],
            linkVisualShapeIndices=[look],
            linkParentIndices=[0],
            linkJointTypes=[pybullet.JOINT_REVOLUTE if joint.is_hinge else pybullet.JOINT_PRISMATIC],
            linkJointAxis=[joint.axis],
            **frames,
        )
        lower, upper = sorted((0.0, joint.travel))
        client.changeDynamics(number, 0, jointLowerLimit=lower, jointUpperLimit=upper)
        client.resetJointState(number, 0, joint.share(body.pose) * joint.travel)
        friction = _HINGE_FRICTION if joint.is_hinge else _RAIL_FRICTION
        client.setJointMotorControl2(number, 0, pybullet.VELOCITY_CONTROL, targetVelocity=0, force=friction)
        return int(number)
