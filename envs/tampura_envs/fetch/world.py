"""The executed world: a Panda with a suction cup at its closed finger tips, in PyBullet."""

import pybullet
from numpy.random import Generator

import tampura
from tampura_controllers import Display, Mark, PhysicalRobot, Physics, Recorder
from tampura_envs.fetch import cabinet, seeing
from tampura_envs.fetch.cabinet import HOVER, SUCTION_RADIUS, TIP, Item, Place, downwards, gate
from tampura_envs.fetch.task import FETCHED, PRIZE, RUINED, TARGET, State, Task
from tampura_envs.fetch.views import Sight

_LIFT, _LOWEST, _SEAL = 0.02, 0.045, 0.02
_AROUND = ((1, 0), (-1, 0), (0, 1), (0, -1))


class World:
    """An episode of a fetching task in PyBullet."""

    known_actions = ("pick", "place")

    def __init__(self, task: Task, rng: Generator, gui: bool, record: Recorder | None) -> None:
        self._task, self._rng, self.reward = task, rng, 0.0
        items = task.items(task.arrange(rng)).values()
        display = Display(gui, record, eye=(-0.45, -0.75, 0.75), target=(0.35, -0.1, 0.1))
        self.physics = Physics([*cabinet.FURNITURE, *(item.body for item in items)], display)
        self.physics.client.setPhysicsEngineParameter(numSolverIterations=20)
        self._robot = PhysicalRobot(self.physics, rng)
        self._robot.grip(20.0)
        self._held: str | None = None
        self._occluder: Place | None = None
        self._holds_occluder = False
        """As the robot believes. The occluder's place is then in the tool's frame."""
        self._bond, self._height, self._steps = -1, 0.0, 0
        self._first = self._sight()

    def initial_belief(self) -> list[State]:
        return self._task.guesses(self._first, self._rng)

    def execute(self, action: tampura.Action, belief: tampura.Particles) -> Sight:
        self._steps += 1
        self.physics.display.show(lambda: _sketch(belief), f"{self._steps}. {action}")
        x, y, yaw = (*action.arguments[1], 0.0)[:3]
        robot, (u, v) = self._robot, gate(x, y)
        if way := cabinet.way_to_gate(u, v, yaw):
            robot.follow([robot.configuration, *way[1:]])
            had_load = bool(self._held)
            self._pick(x, y) if action.name == "pick" else self._place((x, y, yaw))
            self._reckon(had_load, (x, y, yaw))
            robot.slide(downwards(u, v, HOVER, yaw), guarded=False)
            robot.follow([robot.configuration, *way[-2::-1]])
        self.physics.settle(1.0)
        self.reward = PRIZE * self._end or -1.0
        return self._sight()

    @property
    def finished(self) -> bool:
        return bool(self._end)

    def is_true(self, predicate: str, *items: str) -> bool | None:
        if predicate == "holding":
            return (self._held,) == items
        return {"fetched": self._end == FETCHED, "hand-empty": self._held is None}.get(predicate)

    def close(self) -> None:
        self.physics.close()

    def _pick(self, x: float, y: float) -> None:
        """Lower the suction cup, which seals if its whole rim is on one object, and draw the load out."""
        robot, client = self._robot, self.physics.client
        robot.slide(downwards(x, y, 0.11), guarded=False)
        robot.slide(downwards(x, y, _LOWEST + TIP))
        self._height = z = robot.tool.position[2]
        rim = [(x + SUCTION_RADIUS * u, y + SUCTION_RADIUS * v) for u, v in _AROUND]
        for name in ("target", "occluder"):
            body = self.physics.body(name)
            if abs(z - TIP - body.top) < _SEAL and (body.gaps(rim) < 0).all():
                place, turn = robot.tool.inverse() @ body.pose
                ends = robot.id, robot.arm.tool, self.physics.ids[name], -1
                self._bond = client.createConstraint(
                    *ends, pybullet.JOINT_FIXED, (0, 0, 0), place, (0, 0, 0), turn
                )
                self._held = name
                break
        robot.slide(downwards(x, y, z + _LIFT if self._held else 0.11), guarded=False)
        if self._held:
            robot.slide(downwards(*gate(x, y), z + _LIFT), guarded=False)

    def _place(self, spot: Place) -> None:
        (x, y, yaw), z = spot, self._height
        for point in ((*gate(x, y), z + _LIFT), (x, y, z + _LIFT), (x, y, z + 0.002)):
            self._robot.slide(downwards(*point, yaw), guarded=False)
        if self._held:
            self.physics.client.removeConstraint(self._bond)
        self._held = None
        self._robot.slide(downwards(x, y, 0.12, yaw), guarded=False)

    @property
    def _end(self) -> int:
        bodies = [self.physics.body(name) for name in ("target", "occluder") if name != self._held]
        if any(body.pose.tilt > 0.3 or body.bottom < -0.02 for body in bodies):
            return RUINED
        served = [body.name for body in bodies if cabinet.is_on_stand(*body.pose.position[:2])]
        return RUINED if "occluder" in served else FETCHED if served else 0

    def _sight(self) -> Sight:
        """The observation, from the suction sensor and the pixels."""
        image = self.physics.photograph(seeing.SENSOR).sensed(self._rng)
        if not self._holds_occluder:
            self._occluder = seeing.find_occluder(image, self._occluder, self._rng)
        if self._occluder is None:
            raise tampura.InputError("the first image shows no occluder")
        return Sight(bool(self._held), self._end, seeing.view_of(image, self._occluder, self._holds_occluder))

    def _reckon(self, had_load: bool, tool: Place) -> None:
        """Follow the occluder into the hand and out of it, by where the cup has sealed or let go."""
        assert self._occluder
        if self._held and not had_load and Item("", cabinet.OCCLUDER, self._occluder).body.gaps(tool) < 0:
            self._occluder, self._holds_occluder = cabinet.relative(self._occluder, tool), True
        elif self._holds_occluder and not self._held:
            self._occluder, self._holds_occluder = cabinet.absolute(self._occluder, tool), False


def _sketch(belief: tampura.Particles) -> list[Mark]:
    places = [(*state.target[:2], 0.085) for state in belief.states if state.held != TARGET]
    return [Mark(places)] if places else []
