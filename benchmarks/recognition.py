"""The recognisers' accuracy and calibration on unseen scenes, and the errors of located poses."""

import argparse

import numpy as np

from measuring import table
from tampura_envs import class_uncertainty, find_die
from tampura_envs.candy import perception as candy
from tampura_envs.candy import recognising as candy_scenes
from tampura_envs.class_uncertainty import recognising


def calibration_error(confidences, are_right, bins=10):
    """The expected calibration error of the best guess, over bins of equal width."""
    numbers = np.minimum((np.multiply(confidences, bins)).astype(int), bins - 1)
    return np.abs(np.bincount(numbers, np.subtract(confidences, are_right))).sum() / len(numbers)


def guesses(module, recogniser, scenes, rng):
    for piece, name in (one for _ in range(scenes) for one in module.examples(rng)):
        ((_, probabilities),) = recogniser(piece.image, [piece])
        best = max(probabilities, key=probabilities.get)
        yield piece.image.camera == recognising.CAMERA, probabilities[best], best == name


def row(name, found):
    _, confidences, are_right = found.T
    shares = (f"{one.mean():.1%}" for one in (are_right, confidences))
    return [name, str(len(found)), *shares, f"{calibration_error(confidences, are_right):.3f}"]


def pose_errors(task, camera, rng):
    """For each body of a new scene, the distance to the nearest believed one, and whether that is it."""
    bodies = task.draw([f"thing{n}" for n in range(10)], rng)
    scene = task.believed(camera.render(bodies, colours=True).sensed(rng), bodies, rng).scene
    for body in (body for body in bodies if body.name.startswith("thing")):
        nearest = min(scene.obstacles(), key=lambda one: one.pose.distance(body.pose))
        yield nearest.pose.distance(body.pose), nearest.name == body.name


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1000)
    options = parser.parse_args()
    rng = np.random.default_rng(options.seed)
    items = np.array(list(guesses(recognising, recognising.recogniser(), options.scenes, rng)))
    pieces = np.array(list(guesses(candy_scenes, candy.recogniser(), options.scenes // 10, rng)))
    rows = [
        row("Items, from afar", items[items[:, 0] == 1]),
        row("Items, from near by", items[items[:, 0] == 0]),
    ]
    table(
        ["Recogniser", "Examples", "Right", "Mean confidence", "Calibration error"],
        [*rows, row("Candy", pieces)],
    )
    rows = []
    for task, camera in ((class_uncertainty, recognising.CAMERA), (find_die, find_die.SURVEY)):
        errors, are_named = np.array(
            [one for _ in range(options.scenes // 10) for one in pose_errors(task, camera, rng)]
        ).T
        found = errors[errors < 0.01]
        figures = (
            f"{len(found)} of {len(errors)}",
            f"{are_named.sum():.0f}",
            f"{1000 * np.sqrt(np.mean(found**2)):.2f}",
        )
        rows.append([task.__name__.split(".")[1], *figures])
    table(
        ["First image of", "Bodies found within 1 cm", "By their own names", "Root mean square error, mm"],
        rows,
    )


if __name__ == "__main__":
    main()
