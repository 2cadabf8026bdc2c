"""The simulated side: an imagined arm whose moves take time, beside a person drawn from the forecast."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.random import Generator

from tampura_controllers import ImaginedRobot, Scene
from tampura_envs.shared_workspace.forecast import HABITS, Forecast, destinations, gap
from tampura_envs.shared_workspace.occupancy import Array, Occupancy
from tampura_envs.shared_workspace.person import person_at
from tampura_envs.shared_workspace.tracking import CAMERA, FRAME_SECONDS, Point, Track
from tampura_streams import Body, Pose

Configuration = tuple[float, ...]

# The physical arm's timing, in seconds and metres. A release lasts until the scene is at rest.
_TRAVEL_OVERHEAD, _SPEED_SHARE = 0.15, 0.5
_SLIDE_OVERHEAD, _SLIDING_SPEED = 0.1, 0.2
_GRIP, _RELEASE, _LONGEST_RELEASE = 0.4, 0.3, 1.7

_HALTING_DISTANCE = 0.1
_FAR_ASIDE, _FAR_ABOVE = 0.22, 0.3  # with the tool beyond either, no link is within the halting distance


class ImaginedHand:
    """One sample of the hand's future."""

    def __init__(self, track: Track, places: Sequence[Point], rng: Generator) -> None:
        forecast = Forecast(track, places, rng)
        particle = rng.choice(len(forecast.weights), p=forecast.weights)
        self.position, self._places, self._rng = track.position, places, rng
        self._goal, self._delay = forecast.goals[particle].tolist(), float(forecast.delays[particle])

    @property
    def is_moving(self) -> bool:
        """Whether it is on its way somewhere."""
        return self._delay <= 0

    def advance(self, seconds: float) -> None:
        """Rest or move on for a time that is shorter than any rest."""
        moving, self._delay = seconds - self._delay, max(self._delay - seconds, 0)
        if moving <= 0:
            return
        (x, y), (goal_x, goal_y) = self.position, self._goal
        needed = math.dist(self.position, self._goal) / HABITS.speed
        if moving < needed:
            self.position = x + (goal_x - x) * moving / needed, y + (goal_y - y) * moving / needed
        else:
            self.position, self._goal = (goal_x, goal_y), destinations(self._places, self._rng, 1)[0].tolist()
            self._delay = self._rng.uniform(*HABITS.rest) - (moving - needed)


class TimedRobot(ImaginedRobot):
    """An imagined `WatchfulRobot`. In each camera frame of a move, the hand moves too, and may be touched."""

    def __init__(
        self, scene: Scene, places: Sequence[Point], occupancy: Occupancy, track: Track, rng: Generator
    ) -> None:
        super().__init__(scene, rng)
        self.hand_track, self.has_touched, self.seconds = track, False, 0.0
        self._hand, self._first_occupancy = ImaginedHand(track, places, rng), occupancy
        self._frames = 0
        self._last_frames: dict[Point, int] = {}

    @property
    def occupancy(self) -> Occupancy:
        """The grid that the frames so far would give."""
        shifts = np.array([(x, y, 0.0) for x, y in self._last_frames]).reshape(-1, 1, 3)
        ages = (self._frames - np.array(list(self._last_frames.values()))) * FRAME_SECONDS
        points = (shifts + _silhouette()).reshape(-1, 3)
        before = self._first_occupancy.after(self._frames * FRAME_SECONDS)
        return before.seeing(points, np.repeat(ages, len(_silhouette())))

    def travel(self, scene: Scene, goal: Configuration) -> bool:
        start = self.configuration
        if not super().travel(scene, goal):
            return False
        fastest = float(np.max(np.abs(np.subtract(goal, start)) / self.arm.speeds))
        self._spend(_TRAVEL_OVERHEAD + fastest / _SPEED_SHARE, start, scene.in_hand)
        return not self.has_touched

    def slide(self, pose: Pose, *, guarded: bool = True) -> bool:
        start, distance = self.configuration, self.tool.distance(pose)
        has_arrived = super().slide(pose, guarded=guarded)
        self._spend(_SLIDE_OVERHEAD + distance / _SLIDING_SPEED, start)
        return has_arrived and not self.has_touched

    def grip(self, force: float) -> float:
        self.wait(_GRIP)
        return super().grip(force)

    def release(self) -> None:
        super().release()
        deadline = self.seconds + _LONGEST_RELEASE
        self.wait(_RELEASE)
        while self._hand.is_moving and self.seconds < deadline and not self._is_near(self.configuration):
            self.wait(FRAME_SECONDS)

    def wait(self, seconds: float) -> None:
        self._spend(seconds, self.configuration)

    def _spend(self, seconds: float, start: Configuration, held: Body | None = None) -> None:
        """Play the frames of a move from `start` to the current configuration, from rest to rest."""
        began, end = self.seconds, self.configuration
        self.seconds += seconds
        while not self.has_touched and (now := (self._frames + 0.5) * FRAME_SECONDS) < self.seconds:
            share = (1 - math.cos(math.pi * (now - began) / seconds)) / 2
            configuration = tuple(a + share * (b - a) for a, b in zip(start, end, strict=True))
            is_near = (start != end or self._hand.is_moving) and self._is_near(configuration)
            if is_near and self.arm.hits(configuration, [person_at(*self._hand.position)], held):
                self.has_touched = True
            if not (is_near and self._hand.is_moving):
                self._hand.advance(FRAME_SECONDS)
            self._frames += 1
            self.hand_track = self.hand_track.seeing(self._hand.position)
            self._last_frames[self._hand.position] = self._frames

    def _is_near(self, configuration: Configuration) -> bool:
        """Whether the arm is so near that the hand halts."""
        tool, hand = self.arm.forward(configuration).position, self._hand.position
        if tool[2] > _FAR_ABOVE or gap(np.array(hand), tool) > _FAR_ASIDE:
            return False
        return bool(self.arm.hits(configuration, [person_at(*hand)], margin=_HALTING_DISTANCE))


@cache
def _silhouette() -> Array:
    """The camera's points on a person's arm in mid-table, relative to the point under the hand."""
    x, y = 0.55, 0.0
    image = CAMERA.render([person_at(x, y)])
    return image.points(image.mask("person")) - (x, y, 0.0)
