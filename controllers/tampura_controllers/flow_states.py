"""What the source does in each state of flow control."""

import math
from collections.abc import Callable, Generator, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from tampura_controllers.practice import Practice

TICK = 1 / 48

_TURNING = 0.1 * math.pi  # the paper's ω
_LEANING, _LEVEL, _HURRY = math.pi / 4, math.pi / 2, 1.5
_LOWERING = 0.02
_FREQUENCY, _STROKE_A, _STROKE_B = 2.5, 0.08, 0.032
_TAPS, _TAP_STROKE, _REACHING, _NEAR, _NUDGE = 4.0, 0.008, 1.5, 0.12, 0.012
_FLOW_MEMORY, _FASTEST = 0.5, 0.25
_RATE_MEMORY, _LEAD, _GUSH, _EASING, _STEEP = 0.2, 0.6, 0.08, 0.25, 2.1
_AVALANCHE = 0.2  # the most that may still arrive once a sliding heap is noticed
_ROCKING, _REST, _RETREAT = 0.125, 8, 1.2  # radians, ticks, and radians for each amount of a dose
_SMALL_DOSE, _MOST_SHORT = 0.01, 0.025


class Posture(NamedTuple):
    """The commanded pose of the source, relative to the pouring location. It turns about its lip."""

    angle: float = 0.0
    """The tilt from upright."""
    lift: float = 0.0
    """The lip's height above the pouring location."""
    shake: tuple[float, float] = (0.0, 0.0)
    """The offsets towards the lip's side, and along the container's axis towards the mouth."""
    way: float = 0.0
    """The distance along the spreading pattern."""
    reach: float = 0.0
    """The other hand's way to the source: 0 is parked, and 1 is there."""
    gap: float = _TAP_STROKE
    """The gap between its finger and the source, once it is there."""


Activity = Generator[Posture | None, None, str]


class Hand(Protocol):
    """What flow control needs of whatever holds the source."""

    @property
    def amount(self) -> float:
        """The amount poured so far, as a share of the receiver's capacity."""

    def least_lift(self, angle: float) -> float:
        """The lowest lift at which the source, tilted by the angle, clears the receiver."""

    def move(self, posture: Posture) -> None:
        """Take up the posture, and let one tick pass."""


class States:
    """The activities of the statechart, as one generator method for each state.

    Each yields once a tick, and returns the event that ends its state.
    """

    def __init__(
        self,
        hand: Hand,
        target: float,
        rng: np.random.Generator,
        skill: str | None,
        practice: Practice,
        axis: float | None,
        length: float,
    ) -> None:
        self.hand, self.target, self._rng, self._practice = hand, target, rng, practice
        self._only_skill, self._only_axis, self._length = skill, axis, length
        self.time, self.amount, self.skill, self.end = 0.0, hand.amount, "", ""
        self.posture = Posture(lift=hand.least_lift(0), way=self._due)
        self._has_eased = self._is_lumpy = False
        self._largest_dose = 0.0
        self._flowed, self._rate, self._began = -math.inf, 0.0, (0.0, 0.0)

    @property
    def has_enough(self) -> bool:
        """Whether the target is reached, or so near that one more dose could end further from it."""
        return self.amount >= self.target - min(self._largest_dose / 2, _MOST_SHORT)

    def sense(self) -> None:
        """Advance the clock, read the amount, and update the estimate of the flow rate."""
        self.time += TICK
        amount = self.hand.amount
        self._rate += (max(amount - self.amount, 0) - self._rate * TICK) / _RATE_MEMORY
        self._is_lumpy |= amount - self.amount > _GUSH * TICK
        if amount > self.amount:
            self._flowed, self.amount = self.time, amount

    def lean(self) -> Activity:
        """Tilt to the angle at which pouring starts."""
        for _ in self._turn(_LEANING, _HURRY / 2):
            yield self._set(lift=self.hand.least_lift(self.posture.angle))
        return "leans"

    def straighten(self) -> Activity:
        """Turn upright quickly, since whatever still flows overshoots the target."""
        self._score_skill(is_dry=self.end == "dry")
        while any(self.posture.shake) or self.posture.reach or self.posture.angle:
            now = self.posture
            across, along = (_towards(offset, 0, _FASTEST) for offset in now.shake)
            angle, reach = _towards(now.angle, 0, _HURRY), _towards(now.reach, 0, 1 / _REACHING)
            lift = max(now.lift, self.hand.least_lift(angle))
            yield self._set(angle=angle, lift=lift, shake=(across, along), reach=reach, gap=_TAP_STROKE)
        return "is_upright"

    def lower(self) -> Activity:
        """Lower the lip until it is just clear of the receiver."""
        while (lift := self.posture.lift - _LOWERING * TICK) > self.hand.least_lift(self.posture.angle):
            yield self._set(lift=lift)
        return "low"

    def keep_clear(self) -> Activity:
        """Keep the lip just clear of the receiver, until there is room to lower it."""
        while (lift := self.hand.least_lift(self.posture.angle)) >= self.posture.lift - 2 * _LOWERING * TICK:
            yield self._set(lift=lift)
        return "room"

    def follow(self) -> Activity:
        """Move along the spreading pattern, in proportion to the flow of the last half second."""
        while True:
            speed = min((self._due - self.posture.way) / _FLOW_MEMORY, _FASTEST)
            yield self._set(way=self.posture.way + speed * TICK) if speed else None

    def select(self) -> Activity:
        """Score the skill that has run dry and choose the next, or stop if the skill is fixed."""
        yield None
        if self.skill and self._only_skill:
            self.end = "dry"
            return "stop"
        self._score_skill(is_dry=True)
        self.skill = self._only_skill or self._practice.choose_skill(self._rng)
        self._began = self.time, self.amount
        return f"use_{self.skill.replace('-', '_')}"

    def go_back(self) -> Activity:
        """Return to the starting angle."""
        yield from self._turn(_LEANING, _TURNING)
        return "is_near" if self._is_near() else "is_back"

    def find_flow(self) -> Activity:
        """Tilt slowly until the material flows."""
        yield from self._turn(math.pi, 0.2 * _TURNING, until=self._flows)
        return "flows" if self._flows() else "dry"

    def pour(self) -> Activity:
        """Hold the angle while the material flows, and tilt further when it stops."""
        while not self._is_dry(5):
            if self._gushes() or (self._is_lumpy and self._is_near()):
                return "gushes"
            yield (
                None
                if self._flows()
                else self._set(angle=_towards(self.posture.angle, math.pi, 0.2 * _TURNING))
            )
        return "dry"

    def ease_off(self) -> Activity:
        """Tilt back to stop an avalanche that would overshoot. This is not in the paper."""
        yield from self._turn(self.posture.angle - _EASING, _HURRY)
        while self._flows():
            yield None
        return "settled"

    def rock(self) -> Activity:
        """Pour the rest in doses, by tilts too brief for an avalanche to build up. This is not in the paper.

        It leans further after a tilt that frees nothing, and back after one that frees much.
        """
        has_flowed = self._flowed > self._began[0]
        limit = self.posture.angle + 2 * _EASING if has_flowed else math.pi
        while (angle := self.posture.angle) < min(limit, math.pi - _ROCKING):
            amount = self.amount
            yield from self._turn(angle + _ROCKING, _HURRY)
            yield from self._turn(angle, _HURRY)
            for _ in range(_REST):
                yield None
            if dose := self.amount - amount:
                self._largest_dose = max(self._largest_dose, dose)
                limit, has_flowed = max(limit if has_flowed else 0, angle + _EASING), True
                yield from self._turn(max(angle - _RETREAT * max(dose - _SMALL_DOSE, 0), 0), _HURRY)
            else:
                yield from self._turn(angle + (_NUDGE if has_flowed else 2 * _NUDGE), _HURRY)
        return "dry"

    def turn_over(self) -> Activity:
        """Turn the source upside down, unless the flow would overshoot."""
        yield from self._turn(math.pi, _TURNING, until=self._gushes)
        return "is_over" if self.posture.angle == math.pi else "floods"

    def turn_up(self) -> Activity:
        """Turn back from upside down until the flow stops."""
        yield from self._turn(min(self.posture.angle, _STEEP), _HURRY)
        yield from self.ease_off()
        return "ebbs"

    def shake_upright(self) -> Activity:
        """Shake vertically, upside down (shaking A)."""
        started = self.time
        while not self._is_dry(3, started):
            if self._gushes():
                return "floods"
            yield from self._shake(0.0, _STROKE_A)
        return "dry"

    def turn_back(self) -> Activity:
        """Turn back to the horizontal, if it is tilted further."""
        yield from self._turn(min(self.posture.angle, _LEVEL), _TURNING)
        return "has_turned"

    def turn_to_flow(self) -> Activity:
        """Tilt until something flows, or to 135 degrees if the mouth is jammed from the start."""
        started = self.time
        yield from self._turn(0.75 * math.pi, 0.5 * _TURNING, until=lambda: self._flowed > started)
        return "trickles"

    def shake_aslant(self) -> Activity:
        """Shake along a fixed or learned axis (shaking B), and score each learned one."""
        started = self.time
        while not self._is_dry(3, started):
            time, amount = self.time, self.amount
            axis = self._practice.choose_axis(self._rng) if self._only_axis is None else self._only_axis
            yield from self._shake(axis, _STROKE_B)
            yield from self._shake(axis, _STROKE_B)
            if self._only_axis is None:
                self._practice.score_axis(axis, self._score_since(time, amount))
        return "dry"

    def tilt(self) -> Activity:
        """Tilt towards the horizontal until the material flows."""
        yield from self._turn(_LEVEL, 0.2 * _TURNING, until=self._flows)
        return "tilted"

    def bring_finger(self) -> Activity:
        """Bring the other hand's finger to the source."""
        yield from self._reach(1)
        return "touches"

    def tap(self) -> Activity:
        """Tap the source until nothing more flows.

        Unlike in the paper, it leans back near the target, and tilts forward only while taps free nothing.
        """
        started = self.time
        while not self._is_dry(4, started):
            is_near, amount = self.amount > self.target - _NEAR, self.amount
            if is_near and not self._has_eased:
                self._has_eased = True
                yield from self._turn(self.posture.angle - _EASING / 2, _TURNING)
            for stroke in _cycle(_TAPS):
                yield self._set(gap=_TAP_STROKE * (1 - 1.2 * stroke))
            if is_near:
                for _ in _cycle(_TAPS):
                    yield None
                nudge = _NUDGE if self.amount == amount else -_NUDGE
                yield from self._turn(min(self.posture.angle + nudge, math.pi), _TURNING)
                started = self.time if self.posture.angle < math.pi else started
        return "stalls"

    def withdraw(self) -> Activity:
        """Park the other hand."""
        yield from self._reach(0)
        return "withdrawn"

    def creep(self) -> Activity:
        """Tilt a little further, very slowly, until something flows."""
        if self.posture.angle == math.pi:
            return "dry"
        started, goal = self.time, min(self.posture.angle + 0.1, math.pi)
        yield from self._turn(goal, 0.05 * _TURNING, until=lambda: self._flowed > started)
        return "tilted"

    def _turn(self, goal: float, speed: float, until: Callable[[], bool] = bool) -> Iterator[Posture]:
        while self.posture.angle != goal and not until():
            yield self._set(angle=_towards(self.posture.angle, goal, speed))

    def _reach(self, goal: float) -> Iterator[Posture]:
        while self.posture.reach != goal:
            yield self._set(reach=_towards(self.posture.reach, goal, 1 / _REACHING))

    def _shake(self, axis: float, stroke: float) -> Iterator[Posture]:
        """Once to and fro along [sin φ, 0, −cos φ], on whichever side of the start is higher."""
        stroke *= 1 if math.cos(self.posture.angle - axis) < 0 else -1
        for share in _cycle(_FREQUENCY):
            yield self._set(shake=(share * stroke * math.sin(axis), -share * stroke * math.cos(axis)))

    def _set(self, **changes: float | tuple[float, float]) -> Posture:
        self.posture = self.posture._replace(**changes)  # type: ignore[arg-type]
        return self.posture

    def _gushes(self) -> bool:
        """Whether what flows until it has turned back would be too much."""
        lead = _LEAD + max(0, self.posture.angle - _STEEP) / _HURRY
        return self._rate > _GUSH and self.amount + lead * self._rate >= self.target

    def _is_near(self) -> bool:
        return self.amount + _AVALANCHE > self.target

    def _flows(self) -> bool:
        return self.time - self._flowed < _FLOW_MEMORY

    def _is_dry(self, seconds: float, since: float = -math.inf) -> bool:
        return self.time - max(self._flowed, since) > seconds

    @property
    def _due(self) -> float:
        return self._length * min(1, self.amount / self.target) if self._length else 0.0

    def _score_skill(self, *, is_dry: bool) -> None:
        if self.skill:
            self._practice.score_skill(self.skill, self._score_since(*self._began), is_dry=is_dry)

    def _score_since(self, time: float, amount: float) -> float:
        return 100 * (self.amount - amount) / max(self.time - time, TICK)


def _towards(value: float, goal: float, speed: float) -> float:
    return min(max(goal, value - speed * TICK), value + speed * TICK)


def _cycle(frequency: float) -> list[float]:
    """From 0 smoothly up to 1 and back, a value for each tick."""
    ticks = round(1 / frequency / TICK)
    return [(1 - math.cos(math.tau * (tick % ticks) / ticks)) / 2 for tick in range(1, ticks + 1)]
