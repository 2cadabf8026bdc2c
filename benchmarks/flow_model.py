"""Fit the fast flow model to the particles, or check it against pours that it was not fitted to.

Both models follow the same scripted motions. The particles' traces are kept, so it resumes if killed.
"""

import argparse
import math

import numpy as np
import shapely

from measuring import remembered, table
from tampura_controllers import FlowControl, Posture
from tampura_envs.pour_skills import granules
from tampura_envs.pour_skills.containers import Receiver, circle
from tampura_envs.pour_skills.hands import CONTENT, FreeHand, cup
from tampura_envs.pour_skills.library import built_in
from tampura_envs.pour_skills.particles import Particles

TICK = FlowControl.TICK
MOTIONS = ("tipping", "shaking-a", "shaking-b", "tapping")
FITTING, CHECKING = range(56), range(100, 128)
EVERY, COPIES = 24, 8


def trial(seed):
    """A container, a material, and for each tick the source's pose and whether it is knocked."""
    rng, (containers, materials) = np.random.default_rng(seed), built_in()
    motion = (*MOTIONS, "shaking-b", "tipping", "shaking-b")[seed % 7]
    choices = [c for c in containers.values() if not motion.startswith("shaking") or c.opening < 0.04]
    container, material = rng.choice(choices), rng.choice(list(materials.values()))
    spout = FreeHand.of(container, material, granules.Granules, rng).spout
    turn, speed, seconds = {
        "tipping": (1.3, 0.1, 11),
        "shaking-a": (math.pi, 0, 7),
        "shaking-b": (rng.uniform(1.7, 2.4), 0, 7),
        "tapping": (rng.uniform(1.45, 1.65) + 0.3 * (container.opening < 0.04), 0, 7),
    }[motion]
    stroke, axis = {"shaking-a": (0.08, 0), "shaking-b": (0.032, rng.uniform(0, math.pi / 2))}.get(
        motion, (0, 0)
    )
    stroke *= 1 if math.cos(turn - axis) < 0 else -1
    angles = np.concatenate(
        [np.arange(0, min(turn, 1.2), 1.0 * TICK), np.arange(1.2, turn, 0.6 * TICK), [turn] * 48]
    )
    postures = [(Posture(angle, spout.least_lift(angle)), False) for angle in angles]
    for tick in range(round(seconds / TICK)):
        angle, shift = turn + speed * tick * TICK, stroke * (1 - math.cos(math.tau * tick / 19)) / 2
        shake = shift * math.sin(axis), -shift * math.cos(axis)
        postures.append(
            (Posture(angle, spout.least_lift(angle), shake), motion == "tapping" and tick % 12 == 0)
        )
    return motion, container, material, [(spout.source(posture), knock) for posture, knock in postures]


def traced(seed, kind):
    """The share that has left, twice a second, and where grains land on a plate as high as the cup."""
    _, container, material, script = trial(seed)
    plate = Receiver(circle(1), cup(0, 0, 0).top, 0, 1)
    flow = kind(container, material, CONTENT, plate, script[0][0], np.random.default_rng(seed))
    shares = []
    for pose, knock in script:
        if knock:
            flow.knock()
        flow.step(pose)
        shares.append(1 - flow.left / flow.count)
    flow.close()
    return shares[::EVERY], flow.landings[:, :2].tolist()


def truth(seed):
    return remembered("flow-model", str(seed), lambda: traced(seed, Particles))


def felt(seed):
    _, container, material, script = trial(seed)
    motion, motions = granules.Motion(script[0][0]), []
    for pose, knock in script:
        motion.follow(pose)
        motions.append((argparse.Namespace(**vars(motion)), knock))
    return container, material, motions


def shares_of(constants, count, container, material, motions, rng):
    grains = round(CONTENT / material.bulk)
    discharge, shares = granules.Discharge(container, material, np.full(count, float(grains)), constants), []
    for tick, (motion, knock) in enumerate(motions):
        if motion.tilt > 0.3:
            discharge.step(motion, knock, rng)
        if tick % EVERY == 0:
            shares.append(1 - discharge.left / grains)
    return np.array(shares)


def score(shares, true):
    """The continuous ranked probability score of the copies on the last axis. It rewards a true spread."""
    misses = np.abs(shares - np.reshape(true, (-1, *[1] * (shares.ndim - 1)))).mean(axis=(0, -1))
    return misses - np.abs(shares - np.roll(shares, 1, axis=-1)).mean(axis=(0, -1)) / 2


def fit(options):
    from cmaes import CMA

    trials, rng = [(felt(seed), truth(seed)[0]) for seed in FITTING], np.random.default_rng(0)
    search = CMA(np.log(granules.FITTED), 0.3, population_size=40, seed=0)
    for generation in range(options.generations):
        candidates = np.array([search.ask() for _ in range(search.population_size)])
        constants = granules.Constants(*np.exp(candidates).repeat(COPIES, axis=0).T)
        scores = sum(
            score(
                shares_of(constants, len(candidates) * COPIES, *script, rng).reshape(len(true), -1, COPIES),
                true,
            )
            for script, true in trials
        )
        search.tell(list(zip(candidates, scores, strict=True)))
        print(generation, f"{np.median(scores) / len(trials):.4f}", flush=True)
    print(granules.Constants(*(float(f"{value:.2g}") for value in np.exp(search.mean))))


def check(options):
    rows, rng, outline = {}, np.random.default_rng(0), cup(0, 0, 0).polygon
    for seed in CHECKING if options.part == "check" else FITTING:
        (true, landings), shares = truth(seed), shares_of(granules.FITTED, 100, *felt(seed), rng)
        low, high = np.quantile(shares[-1], [0.05, 0.95])
        figures = (
            true[-1],
            shares[-1].mean(),
            np.abs(shares.mean(axis=1) - true).mean(),
            low - 0.01 <= true[-1] <= high + 0.01,
        )
        rows.setdefault(trial(seed)[0], []).append((figures, landings, traced(seed, granules.Granules)[1]))

    def row(motion, results):
        figures, *landings = zip(*results, strict=True)
        true, fast, error, held = np.mean(figures, axis=0)
        places = [np.reshape([place for trace in one for place in trace], (-1, 2)) for one in landings]
        spots = [
            f"{1e3 * p[:, 0].mean():.0f} ± {1e3 * p[:, 0].std():.0f}, ± {1e3 * p[:, 1].std():.0f}"
            for p in places
        ]
        spills = [f"{1 - shapely.contains_xy(outline, p).mean():.1%}" for p in places]
        return [
            motion,
            str(len(results)),
            f"{true:.0%} / {fast:.0%}",
            f"{error:.1%}",
            f"{held:.0%}",
            " / ".join(spots),
            " / ".join(spills),
        ]

    heading = [
        "Motion",
        "Pours",
        "Poured",
        "Mean error",
        "In the 90% interval",
        "Landing, mm",
        "Past the cup",
    ]
    table(heading, [row(*item) for item in rows.items()])


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=["fit", "check", "check-fitted"])
    parser.add_argument("--generations", type=int, default=40)
    options = parser.parse_args()
    (fit if options.part == "fit" else check)(options)


if __name__ == "__main__":
    main()
