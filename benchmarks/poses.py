"""The pose posterior on noisy views of PyBullet's random meshes, behind a box. It resumes if killed.

A quarter of the views are unoccluded, and the box hides up to 70% in the others. The seeds below 500 were
used in development. A view in which no segment shows the object counts as a miss, and has no error.
"""

import argparse
import math
import time

import numpy as np

import tampura_streams as streams
from lifting import mesh
from measuring import remembered, table
from tampura_controllers import TABLE
from tampura_streams import Body, Camera, Intrinsics, Pose, Region, Shape

LENS = Intrinsics.centred(320, 240, math.radians(60))


def view(body, hidden, rng):
    """An image from a random side in which a box hides about that share of the body, and its pixels."""
    while True:
        bearing, rise, away = rng.uniform(0, math.tau), rng.uniform(0.4, 1.0), rng.uniform(0.5, 0.9)
        frame = Pose.at(*body.pose.position[:2], yaw=bearing)
        eye = frame @ Pose.at(pitch=-rise) @ Pose.at(away)
        camera = Camera(
            streams.looking(eye.position, body.pose.shifted(*rng.normal(0, 0.04, 2)).position),
            intrinsics=LENS,
        )
        whole, bodies = camera.render([body]).mask(body.name).sum(), [TABLE, body]
        for _ in range(200 if hidden else 0):
            box = Shape.box(0.03, *rng.uniform(0.06, 0.3, 2))
            box = Body("box", box, frame @ box.standing(rng.uniform(0.09, 0.16), rng.uniform(-0.15, 0.15)))
            share = 1 - camera.render([body, box]).mask(body.name).sum() / whole
            if abs(share - hidden) < 0.04 and share <= 0.7 and not streams.touch(box, body, 0.015):
                bodies.append(box)
                break
        if len(bodies) > 2 or not hidden:
            image = camera.render(bodies)
            return image.sensed(rng), image.mask(body.name)


def own_segment(image, mask):
    """The benchmark, and not the method, knows which segment is the object's."""
    best = max(streams.segment(image), key=lambda one: (one.mask & mask).sum(), default=None)
    return best if best and (best.mask & mask).any() else None


def trial(seed):
    rng, body = np.random.default_rng(seed), mesh(seed)
    body = body.at(next(streams.placements(body.shape, Region((0.4, 0.6), (-0.1, 0.1)), [], rng)))
    hidden = 0.0 if seed % 4 == 0 else rng.uniform(0.05, 0.7)
    if (first := own_segment(*view(body, hidden, rng))) is None:
        return {"hidden": hidden, "holds": False, "modes": 0, "seconds": 0}
    started = time.process_time()
    posterior = streams.locate(body.shape, first, rng)
    found = {"hidden": hidden, "modes": len(posterior.modes), "seconds": time.process_time() - started}
    found |= {
        "holds": bool(posterior.holds(body.pose)),
        "error": posterior.distance(body.pose, posterior.pose),
    }
    found["shift"] = body.pose.distance(posterior.pose)
    if hidden > 0.5 and (second := own_segment(*view(body, hidden, rng))):
        both = streams.locate(body.shape, [first, second], rng)
        found["second"] = both.distance(body.pose, both.pose)
    return found


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", nargs=2, type=int, default=(600, 800))
    trials = [
        remembered("poses", str(seed), lambda s=seed: trial(s)) for seed in range(*parser.parse_args().seeds)
    ]
    rows = []
    for name, low, high in (("None", 0, 0), ("Up to 50%", 0.01, 0.5), ("50% to 70%", 0.5, 1), ("All", 0, 1)):
        own = [one for one in trials if low <= one["hidden"] <= high]
        errors, shifts = ([1000 * one[key] for one in own if key in one] for key in ("error", "shift"))
        shares = np.mean([(one["holds"], one["modes"] > 1) for one in own], axis=0)
        figures = (
            np.median(shifts),
            np.median(errors),
            np.mean(errors),
            np.mean([one["seconds"] for one in own]),
        )
        rows.append(
            [name, str(len(own)), *(f"{share:.0%}" for share in shares), *(f"{one:.2f}" for one in figures)]
        )
    table(
        [
            "Hidden",
            "Views",
            "In the 90% region",
            "Several modes",
            "Median shift, mm",
            "Median error",
            "Mean error",
            "CPU s",
        ],
        rows,
    )
    pairs = 1000 * np.array([(one["error"], one["second"]) for one in trials if "second" in one])
    print(
        "With over 50% hidden, a second such view takes the mean error from {:.2f} mm to {:.2f}.".format(
            *pairs.mean(axis=0)
        )
    )
    print(f"The slowest took {max(one['seconds'] for one in trials):.2f} s.")


if __name__ == "__main__":
    main()
