"""The target's class and pose from its pixels, in place of the paper's PointNet."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from tampura_envs.fetch.cabinet import EYE, Item, Place
from tampura_envs.fetch.views import View
from tampura_streams import Shape, locate

Estimator = Callable[[View, Sequence[Shape], int, Generator], list[tuple[int, Place]]]
"""It draws so many guesses, each the number of a shape and a place."""

BEHIND = (0.07, 0.18)  # how far the target is from the occluder

_HIDDEN_TRIES = 5  # for each guess
_DOUBT = 3.0  # tempers the evidence between shapes, since a few pixels fit several about as well


def render_and_compare(
    view: View, shapes: Sequence[Shape], count: int, rng: Generator
) -> list[tuple[int, Place]]:
    """Sample from each shape's pose posterior by its evidence, or from where nothing would show."""
    if view.target is None:
        return _hidden(view, shapes, count, rng)
    posteriors = [locate(shape, view.target, rng, upright=True, count=100) for shape in shapes]
    evidence = np.array([one.log_evidence for one in posteriors]) / _DOUBT
    odds = np.exp(evidence - evidence.max())
    kinds = rng.choice(len(shapes), count, p=odds / odds.sum()).tolist()
    poses = (posteriors[kind].poses[rng.integers(len(posteriors[kind].poses))] for kind in kinds)
    return [(kind, (*pose.position[:2], pose.yaw)) for kind, pose in zip(kinds, poses, strict=True)]


def _hidden(view: View, shapes: Sequence[Shape], count: int, rng: Generator) -> list[tuple[int, Place]]:
    """The guesses in the occluder's shadow of whose corners the image shows fewest."""
    away, tries = complex(*np.subtract(view.occluder[:2], EYE[:2])), _HIDDEN_TRIES * count
    offsets = (rng.uniform(*BEHIND, tries) + 1j * rng.uniform(-0.03, 0.03, tries)) * away / abs(away)
    centres = offsets + complex(*view.occluder[:2])
    places = np.column_stack([centres.real, centres.imag, rng.uniform(0, math.tau, tries)])
    guesses = list(
        zip(rng.integers(len(shapes), size=tries).tolist(), map(tuple, places.tolist()), strict=True)
    )
    corners = [np.reshape(Item("", shapes[kind], place).corners(0.004), (-1, 2)) for kind, place in guesses]
    is_shown = view.image.shows(np.insert(np.vstack(corners), 2, EYE[2], axis=1))
    counts = np.add.reduceat(is_shown.astype(int), np.cumsum([0, *map(len, corners[:-1])]))
    kept = np.flatnonzero(counts <= np.sort(counts)[count // 5])
    return [guesses[n] for n in rng.choice(kept, count)]
