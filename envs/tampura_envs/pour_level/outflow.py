"""What really comes out of a tilted bottle. No planner sees this.

The liquid's surface stays level. It runs over the neck's floor as over a weir, slowed by viscosity, and
never faster than air can get in (Wallis's flooding limit). Lengths are in metres.
"""

import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray
from scipy.ndimage import map_coordinates

Array = NDArray[np.float64]

GLASS = 300e-6  # cubic metres
VISCOSITIES = {"water": 1e-6, "oil": 8e-5}  # square metres a second

_GRAVITY, _DISCHARGE, _FLOODING = 9.81, 0.6, 0.5
_READY, _TURNING_SPEED = 1.0, math.pi  # the tilt between pours, and a UR5e's rated wrist speed
LAG, _TICK = 0.15, 0.02
_ANGLE_NOISE, _TIMING_NOISE, FLOW_NOISE = 0.01, 0.02, 0.04  # radians, seconds, and a share
_ANGLES, _FILLS = np.linspace(0, math.pi, 158), np.linspace(0, 1, 101)


@dataclass(frozen=True)
class Bottle:
    """A bottle with a round neck, a conical shoulder and a round body, and `content` cubic metres in it."""

    radii: tuple[float, float]
    lengths: tuple[float, float, float]
    content: float


BOTTLES = {
    "wine-bottle": Bottle((0.0095, 0.035), (0.07, 0.04, 0.175), 600e-6),
    "carafe": Bottle((0.011, 0.048), (0.04, 0.09, 0.1), 700e-6),
}


def pour(
    bottle: Bottle,
    viscosity: float,
    levels: Array,
    settings: Array,
    rng: Generator,
    glass: float = GLASS,
    speed: float = _TURNING_SPEED,
) -> Array:
    """The levels, in percent, after each pour: the wrist turns to the angle, and back after the duration."""
    angles, durations = (settings + rng.normal(0, (_ANGLE_NOISE, _TIMING_NOISE), settings.shape)).T
    gains = np.exp(rng.normal(0, FLOW_NOISE, len(levels)))
    angles = np.minimum(angles, _READY + speed * durations)
    ends = durations + (angles - _READY) / speed
    poured, flows = levels / 100 * glass, np.zeros(len(levels))
    for time in np.arange(0, ends.max() + 5 * LAG, _TICK):
        tilts = np.clip(_READY + speed * np.minimum(time, ends - time), _READY, angles)
        flows += (gains * steady_flow(bottle, viscosity, tilts, poured) - flows) * _TICK / LAG
        poured = np.minimum(poured + flows * _TICK, bottle.content)
    return 100 * poured / glass


def steady_flow(bottle: Bottle, viscosity: float, tilts: Array, poured: Array) -> Array:
    """The flow at each tilt, once so many cubic metres have left the bottle."""
    places = [tilts / _ANGLES[1], (1 - poured / bottle.content) / _FILLS[1]]
    return map_coordinates(steady_flows(bottle, viscosity), places, order=1, mode="nearest")


@cache
def steady_flows(bottle: Bottle, viscosity: float) -> Array:
    """A table of steady flow rates in cubic metres a second, by tilt and by share of content left."""
    radius, neck = bottle.radii[0], bottle.lengths[0]
    heads = np.array([heads_at(bottle, angle, _FILLS * bottle.content) for angle in _ANGLES])
    heights = (np.arange(40) + 0.5) * radius / 20
    strips = 2 * np.sqrt(heights * (2 * radius - heights)) * radius / 20
    depths = np.maximum(heads[..., None] - heights, 0)
    weir = _DISCHARGE * np.sqrt(2 * _GRAVITY * depths) @ strips
    wetted = (depths > 0) @ strips
    laminar = _GRAVITY * heads * wetted**2 / (8 * math.pi * viscosity * neck)
    flooding = _FLOODING * math.sqrt(_GRAVITY * (2 * radius) ** 5)
    free = weir * laminar / np.maximum(weir + laminar, 1e-30)
    return free * flooding / np.hypot(free, flooding)


def heads_at(bottle: Bottle, angle: float, volumes: Array) -> Array:
    """How far the surface stands above the highest point of the neck's floor."""
    joints = np.cumsum([0, *bottle.lengths])
    step = joints[-1] / 120
    along = np.arange(step / 2, joints[-1], step)  # from the lip
    radii = np.interp(along, joints, np.repeat(bottle.radii, 2))
    centres, rises = -along * math.cos(angle), radii * max(math.sin(angle), 1e-6)
    surfaces = np.linspace((centres - rises).min(), (centres + rises).max(), 150)
    chords = np.clip((surfaces[:, None] - centres) / rises, -1, 1)
    below = (np.arccos(-chords) + chords * np.sqrt(1 - chords**2)) @ radii**2 * step
    crest = (centres - rises)[along < joints[1]].max()
    return np.maximum(np.interp(volumes, below, surfaces) - crest, 0) * (volumes > 0)
