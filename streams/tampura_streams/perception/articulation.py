"""How far a drawer or a door is open, by rendering and comparing."""

import numpy as np

from tampura_streams.cameras import Image
from tampura_streams.poses import Pose
from tampura_streams.shapes import Body

_PIXELS, _STEPS = 1200, 11
_ROUNDS = (
    (0.5, 0.015),
    (0.1, 0.005),
    (0.02, 0.002),
)  # the shares to either side that are tried, and a depth's error


def locate_joint(body: Body, image: Image) -> Pose:
    """The pose on its joint at which the body explains the most pixels, and is seen through least."""
    assert body.joint
    camera, joint = image.camera, body.joint
    window = camera.window(np.vstack([body.at(joint.pose(share)).box_corners() for share in (0, 0.5, 1)]))
    is_read = ~np.isnan(image.depths[window])
    chosen = np.random.default_rng(0).permutation(is_read.sum())[:_PIXELS]
    rays, depths = (
        camera.rays[window][is_read][chosen],
        np.minimum(image.depths[window][is_read][chosen], 10.0),
    )
    best = 0.5
    for reach, error in _ROUNDS if len(depths) else ():
        shares = np.clip(best + np.linspace(-reach, reach, _STEPS), 0, 1).tolist()
        misses = (
            np.array([body.at(joint.pose(s)).ranges(camera.pose.position, rays) - depths for s in shares])
            / error
        )
        best = shares[int((np.exp(-(misses**2) / 2) - (misses < -3)).sum(axis=1).argmax())]
    return joint.pose(best) if len(depths) else body.pose
