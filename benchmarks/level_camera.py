"""Measure the level that the gauge reads from rendered glasses, beside the paper's bounding-box ratio."""

import argparse
from collections import Counter
from pathlib import Path

import cv2
import numpy as np
from PIL import Image

from tampura_envs.pour_level.rendering import Camera
from tampura_envs.pour_level.vision import Gauge

FIRST_SEED = 10_000  # the gauge was developed on seeds below 1,000
LEVELS_A_SCENE = 5
GAPS = {"bounding box": 1, "bounding box, highlights filled": 31}


def box_aspect(gauge, picture, gap):
    """The paper's steps, given the gauge's crop and hue. Sideways gaps narrower than `gap` are filled."""
    left, top, width, height = gauge.region
    crop = cv2.GaussianBlur(picture[top : top + height, left : left + width], (5, 5), 0)
    hue, saturation, _ = cv2.split(cv2.cvtColor(crop.astype(np.float32) / 255, cv2.COLOR_RGB2HSV))
    mask = (np.abs((hue - gauge.hue + 180) % 360 - 180) < 30) & (saturation > 0.45)
    mask = cv2.morphologyEx(mask.astype(np.uint8), cv2.MORPH_CLOSE, np.ones((1, gap), np.uint8))
    count, _, stats, _ = cv2.connectedComponentsWithStats(mask)
    if count == 1:
        return 0.0
    _, _, across, down, _ = stats[1 + stats[1:, 4].argmax()]
    return down / across


def read(gauge, picture):
    """What the gauge makes of a picture, and its level, taken as 0 where it gives none."""
    try:
        level = gauge.level(picture)
    except ValueError:
        return "refused", 0.0
    return {None: "missing", 0: "empty"}.get(level, "liquid"), level or 0.0


def shoot(camera, level, quality):
    picture = camera.picture(level)
    if quality is None:
        return picture
    _, data = cv2.imencode(".jpg", picture[..., ::-1], [cv2.IMWRITE_JPEG_QUALITY, quality])
    return cv2.imdecode(data, cv2.IMREAD_COLOR)[..., ::-1]


def measure(scenes, quality):
    errors, verdicts, refused = {name: [] for name in ("gauge", *GAPS)}, Counter(), 0
    for seed in range(FIRST_SEED, FIRST_SEED + scenes):
        rng = np.random.default_rng(seed)
        camera = Camera(rng)
        full = shoot(camera, 100, quality)
        try:
            gauge = Gauge(full)
        except ValueError:
            refused += 1
            continue
        full_aspects = {name: box_aspect(gauge, full, gap) for name, gap in GAPS.items()}
        for level in rng.uniform(0, 100, LEVELS_A_SCENE):
            picture = shoot(camera, level, quality)
            verdict, reading = read(gauge, picture)
            verdicts["liquid", verdict] += 1
            errors["gauge"].append(abs(reading - level))
            for name, gap in GAPS.items():
                ratio = box_aspect(gauge, picture, gap) / full_aspects[name] if full_aspects[name] else 0
                # Clipped, or a strip between two highlights would read as several glasses.
                errors[name].append(abs(100 * min(ratio, 1) - level))
        for truth, level in (("empty", 0), ("missing", None)):
            verdicts[truth, read(gauge, shoot(camera, level, quality))[0]] += 1

    print(f"{scenes} scenes, {refused} not calibrated, {len(errors['gauge'])} pictures of liquid\n")
    print("| Absolute error, points | Mean | Median | 95th percentile | Worst |\n" + "| --- " * 5 + "|")
    for name, values in errors.items():
        figures = np.mean(values), *np.percentile(values, [50, 95, 100])
        print(f"| {name} |", *(f"{figure:.2f} |" for figure in figures))
    kinds = ("liquid", "empty", "missing", "refused")
    print("\n| Truth, read as |", *(f"{kind} |" for kind in kinds), "\n" + "| --- " * 5 + "|")
    for truth in kinds[:3]:
        print(f"| {truth} |", *(f"{verdicts[truth, kind]} |" for kind in kinds))


def draw_strip():
    tiles = []
    for seed, level in enumerate((90, 62, 35, 8, 0, None), FIRST_SEED):
        camera = Camera(np.random.default_rng(seed))
        gauge, picture = Gauge(camera.picture(100)), camera.picture(level)
        reading = gauge.level(picture)
        tile = cv2.resize(picture, (150, 200), interpolation=cv2.INTER_AREA)
        tile = cv2.copyMakeBorder(tile, 0, 44, 2, 2, cv2.BORDER_CONSTANT, value=(255, 255, 255))
        for row, name, value in ((218, "true", level), (237, "read", reading)):
            text = f"{name}: " + ("no glass" if value is None else f"{value:.1f}%")
            cv2.putText(tile, text, (6, row), cv2.FONT_HERSHEY_SIMPLEX, 0.5, (0, 0, 0), 1, cv2.LINE_AA)
        tiles.append(tile)
    path = Path(__file__).parents[1] / "docs/images/level-camera.png"
    Image.fromarray(np.hstack(tiles)).quantize(256, Image.Quantize.MAXCOVERAGE, 5).save(path, optimize=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--scenes", type=int, default=100)
    parser.add_argument("--jpeg", type=int, metavar="QUALITY", help="compress every picture first")
    parser.add_argument("--picture", action="store_true", help="only write docs/images/level-camera.png")
    arguments = parser.parse_args()
    cv2.setNumThreads(1)
    if arguments.picture:
        draw_strip()
    else:
        measure(arguments.scenes, arguments.jpeg)
