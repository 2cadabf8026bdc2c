"""Grasps of any shape, found on its surface: antipodal ones for two fingers, and seals for a suction cup."""

import math
from itertools import product
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from tampura_streams.grippers import are_sealed, lip_ranges
from tampura_streams.poses import Array
from tampura_streams.shapes import Shape
from tampura_streams.surfaces import samples

_TRIES = 400
_CONE = math.radians(32)  # between a finger's push and the surface's normal
_SLANT = math.radians(35)  # from the direction that the hand is to come along
_SLACK = 0.003  # between each open finger and the shape
_SOFT = 0.001  # a pad touches what lies this near to its first contact
_FINGER = np.array([(x, 0, z) for x, z in product((-0.009, 0, 0.009), (0.008, 0, -0.008, -0.02, -0.034))])
_PALM = 0.036  # behind the tool's point


class Candidates(NamedTuple):
    """Grasps, the best first: the tool's positions and rotations in the shape's frame, and the widths."""

    places: Array
    rotations: Array
    widths: Array


def antipodal(shape: Shape, rng: Generator, opening: float, along: Array | None) -> Candidates:
    """Grasps whose contacts are within the friction cones.

    Flat contacts about the centre of mass are best.
    """
    points, normals = _drawn(shape, rng)
    across = -normals
    if along is None:
        ahead = rng.standard_normal(points.shape)
    else:  # half of them close squarely to the way in, whatever the surface's slope
        across = across - np.outer((across @ along) * (rng.random(len(points)) < 0.5), along)
        ahead = along + rng.normal(0, 0.15, points.shape) * (rng.random((len(points), 1)) < 0.3)
    across = _unit(across)
    ahead = _unit(ahead - across * _dot(ahead, across)[:, None])
    rotations = np.stack([np.cross(across, ahead), across, ahead], axis=-1)
    chords = opening - np.minimum(shape.ranges(points + opening * across, -across), opening)
    places = points + across * chords[:, None] / 2
    pads = places[:, None] + _FINGER @ rotations.transpose(0, 2, 1)
    (near, near_tilt), (far, far_tilt) = (_contacts(shape, pads, side * across, opening) for side in (1, -1))
    places, widths = places + across * (near - far)[:, None] / 2, opening - near - far
    room = shape.ranges(places - (_PALM + 0.1) * ahead, ahead) - 0.1
    slants = np.zeros(len(points)) if along is None else np.arccos(np.clip(ahead @ along, -1, 1))
    tilts = np.maximum(near_tilt, far_tilt)
    is_good = (
        (tilts < _CONE) & (widths > 0.004) & (widths < opening - 2 * _SLACK) & (room > 0) & (slants < _SLANT)
    )
    levers = np.abs(_dot(places, rotations[..., 0])) + np.abs(_dot(places, across)) / 2
    costs = tilts / 0.3 + levers / 0.015 + slants / 0.4 + np.maximum(widths / opening - 0.75, 0) * 8
    return _ranked(Candidates(places, rotations, widths), np.where(is_good, costs, np.inf))


def sealing(shape: Shape, rng: Generator, radius: float, along: Array | None) -> Candidates:
    """Places where a suction cup seals. Those in wide flats, in line with the centre of mass, are best."""
    places, normals = _drawn(shape, rng, along)
    ahead = -normals
    sideways = _unit(np.cross(ahead, rng.standard_normal(places.shape)))
    rotations = np.stack([sideways, np.cross(ahead, sideways), ahead], axis=-1)
    ranges, wider = (lip_ranges(shape, places, rotations, radius + more) for more in (0.001, 0.004))
    is_open = np.isinf(shape.ranges(places - 0.001 * ahead, -ahead))
    slants = np.zeros(len(places)) if along is None else np.arccos(np.clip(ahead @ along, -1, 1))
    levers = np.linalg.norm(np.cross(places, ahead if along is None else along), axis=1)
    costs = np.minimum(np.ptp(wider, axis=1), 0.01) / 0.002 + levers / 0.015 + slants / 0.3
    is_good = are_sealed(ranges, radius) & is_open & (slants < _SLANT)
    return _ranked(Candidates(places, rotations, np.zeros(len(places))), np.where(is_good, costs, np.inf))


def _drawn(shape: Shape, rng: Generator, along: Array | None = None) -> tuple[Array, Array]:
    """Random points of the surface with their normals: with `along`, those that face it."""
    points, normals = samples(shape)
    facing = np.arange(len(points)) if along is None else np.flatnonzero(normals @ along < -math.cos(_SLANT))
    chosen = rng.permutation(facing)[:_TRIES]
    return points[chosen], normals[chosen]


def _contacts(shape: Shape, pads: Array, pushes: Array, opening: float) -> tuple[Array, Array]:
    """How far each open finger closes until it touches, and the angle of its push to the normal."""
    ranges, normals = shape.cast(
        pads - pushes[:, None] * opening / 2, np.broadcast_to(pushes[:, None], pads.shape)
    )
    first = np.minimum(ranges.min(axis=1), opening)
    normal = _unit((normals * (ranges <= first[:, None] + _SOFT)[..., None]).sum(axis=1))
    return first, np.arccos(np.clip(-_dot(normal, pushes), -1, 1))


def _ranked(candidates: Candidates, costs: Array) -> Candidates:
    order = np.argsort(costs)[: np.isfinite(costs).sum()]
    return Candidates(*(column[order] for column in candidates))


def _dot(one: Array, other: Array) -> Array:
    return np.einsum("ij,ij->i", one, other)


def _unit(vectors: Array) -> Array:
    return vectors / (np.linalg.norm(vectors, axis=-1, keepdims=True) + 1e-12)
