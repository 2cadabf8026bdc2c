"""The pack `pouring`: fill a glass to a level, with dynamics that are learned from example pours."""

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

import tampura
from tampura_envs.pouring.beliefs import Array, Experience, Glass

__all__ = ["Experience", "Glass", "bindings"]

_GAPS = {"narrow": (0, 8), "medium": (8, 20), "wide": (20, 40)}

bindings = tampura.Bindings()


@bindings.predicate
def under(glass: Glass) -> bool:
    """Whether more must be poured."""
    return glass.is_under


@bindings.predicate
def within(glass: Glass) -> bool:
    """Whether the level is close enough to the target."""
    return not (glass.is_under or glass.is_over)


@bindings.predicate
def over(glass: Glass) -> bool:
    """Whether too much has been poured."""
    return glass.is_over


@bindings.predicate
def short_by(glass: Glass, gap: str) -> bool:
    """Whether the shortfall lies in the named range."""
    least, most = _GAPS[gap]
    return glass.is_under and least <= glass.target - glass.state < most


@bindings.stream
def sample_setting(*, belief: Glass, rng: Generator) -> Iterator[tuple[float, ...]]:
    """Yield the angles and durations within those of the examples, in a random order."""
    return map(tuple, rng.permutation(belief.experience.settings).tolist())


@bindings.dynamics
def pour(glass: Glass, levels: Array, angles: Array, durations: Array) -> tampura.Prediction:
    """Predict the next levels with the learned model."""
    return glass.experience.model(levels, np.column_stack([angles, durations]))
