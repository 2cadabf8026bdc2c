"""Rendered examples for the network that tells the cup from the arm and the rest."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing

import numpy as np
from numpy.random import Generator

import tampura
from tampura_envs.candy import perception
from tampura_envs.candy.arm import HOME, arm, level_at
from tampura_envs.candy.world import World
from tampura_streams import Segment

_IMAGES = 8
_CUP_SHARE = 0.25  # of a piece's pixels, for it to count as the cup with fingers about it


def examples(rng: Generator) -> Iterator[tuple[Segment, str]]:
    """The pieces in some images of a new scene, with the arm at home, about the cup or elsewhere."""
    problem = tampura.load("candy" if rng.random() < 0.25 else "candy/obstacles-3")
    with closing(World(problem, rng, False, None)) as world:
        physics = world.physics
        (robot,) = {*map(physics.client.getBodyUniqueId, range(physics.client.getNumBodies()))} - {
            *physics.names
        }
        for number in range(_IMAGES):
            x, y = rng.normal(physics.body("cup").pose.position[:2], 0.1).tolist()
            joints = (number > 1 and level_at(x, y, rng.uniform(0.05, 0.25), rng.normal(0, 0.4))) or HOME
            physics.client.resetJointStatesMultiDof(robot, arm().joints, [(angle,) for angle in joints])
            image = world.rendered()
            assert image.labels is not None
            for piece in perception.pieces(image.sensed(rng)):
                counts = Counter(np.array(image.names)[image.labels[piece.mask]].tolist())
                name = "cup" if counts["cup"] > _CUP_SHARE * counts.total() else counts.most_common(1)[0][0]
                yield piece, name if name in ("cup", "robot") else "other"
