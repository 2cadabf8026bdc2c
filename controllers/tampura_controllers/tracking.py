"""Bring a believed scene into line with a depth image, which has no labels."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy.random import Generator
from scipy.optimize import linear_sum_assignment

import tampura
from tampura_controllers.scenes import Scene, as_known
from tampura_streams import Body, Image, Segment, touch
from tampura_streams.cameras import Mask
from tampura_streams.perception.fitting import Fit, fit
from tampura_streams.perception.planes import Support, needed_support
from tampura_streams.perception.posteriors import sampled
from tampura_streams.perception.segments import Detector, clusters, named
from tampura_streams.poses import Vector

LOST: Vector = (0.03, 0.03, 1.0)
"""The spread of a body whose pose an image has refuted, and that was not found again."""

_MARGIN = 0.008  # around a body, within which a point is on it
_SEEN_THROUGH = 0.2  # the share of a body's pixels that refutes its pose
# The errors of a pose that needs no second look, and of one that is not believed
_SHARP, _VAGUE = 0.001, 0.012
_EXPLAINS, _CONTRADICTS, _FEWEST = 0.4, 0.15, 12
_AGREES = 0.75
_MISPLACED = 0.03  # between the table in an image and the scene's
_ROUNDS, _PARTICLES = 3, 80


def perceive(
    scene: Scene,
    image: Image,
    rng: Generator,
    *,
    sought: Iterable[Body] = (),
    again: Iterable[str] = (),
    known: Iterable[Body] = (),
    support: Support | None = None,
    upright: bool = False,
) -> Scene:
    """The scene with its bodies where the image shows them, and with those `sought` that it shows.

    A body is located anew if the image refutes its pose, if that is uncertain, or if it is named in `again`.
    `known` bodies, such as the arm's boxes, are left out of the image. `upright` bodies are tried so first.
    """
    fixed = [body for body in scene.obstacles() if not body.mass]
    is_open = np.isfinite(image.depths) & ~image.covered(
        [*known, *(b for b in fixed if b.top > _MARGIN)], _MARGIN
    )
    support = support or _table(image, ~is_open, fixed)
    loose = [body for body in scene.obstacles() if body.mass]
    put_away = {
        body.name for body in loose for one in fixed if one.top > _MARGIN and scene.is_in(body.name, one.name)
    }
    refuted = {body.name for body in loose if body.name not in put_away and _is_refuted(body, image)}
    doubted = refuted | set(again) | {body.name for body in loose if scene.spread(body.name)[0] > _SHARP}
    is_open &= ~image.covered((body for body in loose if body.name not in doubted - put_away), _MARGIN)
    is_open &= ~image.covered([_contents(one) for one in fixed if one.top > _MARGIN], 0.0)
    wanted = {
        body.name: body
        for body in (*map(as_known, sought), *(body for body in loose if body.name in doubted | put_away))
    }
    for name in refuted:
        scene = scene.believing(scene[name], LOST)
    for attempt in range(_ROUNDS):
        is_upright = upright and not (attempt == _ROUNDS - 1 and refuted & wanted.keys())
        segments = (
            [one for one in clusters(image, support, is_open) if len(one.points) >= _FEWEST] if wanted else []
        )
        fits = _matches(scene, segments, list(wanted.values()), refuted | put_away, rng, is_upright)
        for body, one, found in fits:
            if (one.mask & is_open).sum() < len(one.points) / 2:  # it is another piece of a body just found
                continue
            posterior = sampled(found, [one], rng, _PARTICLES)
            others = [
                b for b in scene.obstacles(body.name, *put_away) if b.mass and scene.spread(b.name) != LOST
            ]
            if (error := posterior.error) > _VAGUE or not _is_credible(body.at(posterior.pose), one, others):
                continue
            is_better = (
                body.name not in scene
                or body.name in {*again, *put_away}
                or error < scene.spread(body.name)[0]
            )
            body = replace(wanted.pop(body.name), pose=posterior.pose)
            is_open &= ~image.covered([body], _MARGIN)
            scene = scene.believing(body, (error, error, error / body.shape.radius)) if is_better else scene
        if not (fits or (upright and refuted & wanted.keys())):
            break
    return scene


def recognise(body: Body, image: Image, detector: Detector) -> Mapping[str, float]:
    """The detector's class probabilities for a located body. There are none if the image does not show it."""
    own = image.covered([body], _MARGIN / 2)
    own[own] = image.points(own)[:, 2] > body.bottom + 0.006
    segments = [Segment(image, own, Support.level(body.bottom))] if own.sum() >= _FEWEST else []
    return next((one.probabilities for one in named(segments, list(detector(image, segments)))), {})


def _table(image: Image, ignored: Mask, fixed: Iterable[Body]) -> Support:
    """The table in the image, which must be where the scene has it."""
    support = needed_support(image, ignored)
    height = support.height_at(np.array(image.camera.pose.position))
    tops = [body.top for body in fixed if body.top <= _MARGIN]
    if tops and min(abs(top - height) for top in tops) > _MISPLACED + abs(support.normal[:2]).max():
        raise tampura.InputError(
            f"the image shows the table at z = {height:.3f}, and the scene has it at {max(tops):.3f}: check "
            "the camera's pose and the depths' scale"
        )
    return support


def _contents(container: Body) -> Body:
    """Its bounding box."""
    return replace(container, shape=container.shape.boxed)


def _is_credible(body: Body, one: Segment, others: Iterable[Body]) -> bool:
    """Whether it is inside no other body, and has the depths of most of the pixels that it covers."""
    camera = one.image.camera
    misses = np.abs(body.ranges(camera.pose.position, camera.rays[one.mask]) - one.image.depths[one.mask])
    agree = (misses < 0.001 + 4 * one.support.noise).sum()
    return bool(agree > _AGREES * np.isfinite(misses).sum()) and not any(
        touch(body, b, -_MARGIN / 2) for b in others
    )


def _is_refuted(body: Body, image: Image) -> bool:
    """Whether the camera sees through too much of it."""
    window = image.camera.window(body.box_corners())
    own = body.ranges(image.camera.pose.position, image.camera.rays[window])
    misses = (image.depths[window][np.isfinite(own)] - own[np.isfinite(own)]) / _MARGIN
    return bool((misses > 1).sum() > max(_FEWEST / 2, _SEEN_THROUGH * (misses > -1).sum()))


def _matches(
    scene: Scene,
    segments: Sequence[Segment],
    bodies: Sequence[Body],
    adrift: set[str],
    rng: Generator,
    upright: bool,
) -> list[tuple[Body, Segment, Fit]]:
    """The assignment of bodies to segments that fits best, the largest segment first."""
    fits, gains = {}, np.zeros((len(segments), len(bodies)))
    for row, one in enumerate(segments):
        for column, body in enumerate(bodies):
            is_placed = body.name in scene and body.name not in adrift and scene.spread(body.name) != LOST
            is_there = (
                is_placed
                and np.linalg.norm(one.points - body.pose.position, axis=1).min()
                < max(body.shape.size) / 2 + _MARGIN
            )
            if (is_placed and not is_there) or one.points[:, 2].max() - one.floor > 2 * max(body.shape.size):
                continue
            found = fits[row, column] = fit(body.shape, [one], rng, upright=upright, effort=0.6)
            if found.explains > _EXPLAINS and found.contradicts < _CONTRADICTS:
                gains[row, column] = (1000 + found.scores[0] + 20 * is_there) * np.log(len(one.points))
    pairs = zip(*linear_sum_assignment(gains, maximize=True), strict=True)
    return [(bodies[column], segments[row], fits[row, column]) for row, column in pairs if gains[row, column]]
