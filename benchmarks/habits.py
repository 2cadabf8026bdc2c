"""Estimate the parameters of `shared-workspace`'s model of the person, from depth images of them at work."""

import argparse
import math
from itertools import pairwise

import numpy as np

import tampura
from tampura_controllers import Physics
from tampura_envs.shared_workspace import draw, perceive
from tampura_envs.shared_workspace.person import Person
from tampura_envs.shared_workspace.tracking import CAMERA, FRAME_SECONDS, locate
from tampura_streams import Body, Pose, Shape

BASE = Body("base", Shape.box(0.1, 0.1, 0.1), Pose(), 0.0)  # stands for a robot that keeps out of the way
OFF_THE_TABLE = 0.2  # metres from every place


def watch(problem, seed, seconds):
    """The places as detected in one scene, and the track in each frame."""
    bodies = draw(problem, rng := np.random.default_rng(seed))
    belief, physics = perceive(bodies, rng), Physics([BASE, bodies[-1]])
    Person(physics, physics.ids["base"], [body.pose.position[:2] for body in bodies[1:-1]], rng)
    tracks = [belief.track]
    while physics.time < seconds:
        physics.run(FRAME_SECONDS)
        tracks.append(tracks[-1].seeing(locate(CAMERA.render([physics.body("person")]))))
    physics.close()
    return belief.spots, tracks


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=8)
    parser.add_argument("--seconds", type=float, default=100)
    parser.add_argument("--seed", type=int, default=5000)
    options = parser.parse_args()
    problem, speeds, rests, misses, aways = tampura.load("shared-workspace"), [], [], [], []
    for seed in range(options.seed, options.seed + options.scenes):
        places, tracks = watch(problem, seed, options.seconds)
        for before, after in pairwise(tracks):
            if after.origin and not before.origin:
                rests.append(before.still_seconds)
            elif before.origin and not after.origin:
                if (miss := min(math.dist(after.position, place) for place in places)) < OFF_THE_TABLE:
                    misses.append(miss)
                else:
                    aways.append(after.position)
        for first, middle, last in zip(tracks, tracks[2:], tracks[4:], strict=False):
            if first.origin and first.origin == last.origin and not last.still_frames:
                speeds.append(math.dist(first.position, middle.position) / (2 * FRAME_SECONDS))
    # Quantiles, because two rests look like a long one if the move between them is under a pixel.
    low, high = np.quantile(rests, (0.1, 0.9))
    print(f"From {len(rests)} rests:")
    print(f"  speed             {np.mean(speeds):.2f}")
    print(f"  rest              {low - (high - low) / 8:.1f} to {high + (high - low) / 8:.1f}")
    print(f"  away              {np.mean(aways, axis=0).round(2)}")
    print(f"  away_probability  {len(aways) / (len(aways) + len(misses)):.2f}")
    print(f"  scatter           {math.sqrt(np.mean(np.square(misses)) / 2):.3f}")


if __name__ == "__main__":
    main()
