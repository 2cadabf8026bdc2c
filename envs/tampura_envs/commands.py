"""`tampura pour` and `recogniser`. `tampura --help` loads this file, so they import only when they run.

`tampura.cli.tasks` adds `--json`, and says what a command returns.
"""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import click

import tampura

Answer = tuple[dict[str, Any], str, bool]

_pours_argument = click.argument("path", metavar="POURS")


@click.group()
def pour() -> None:
    """Fit your own pours, advise the next, read a level, or poison a plan."""


@pour.command()
@_pours_argument
@click.option(
    "--gp", type=click.Choice(["default", "paper"]), default="default", help="Which Gaussian process to fit."
)
def fit(path: str, gp: str) -> Answer:
    """Report how well a model of your pours predicts.

    POURS is a CSV file or a workbook with the columns level (%), angle (rad), duration (s) and
    next level (%).
    """
    from tampura_envs.pour_level.advice import assess
    from tampura_envs.pour_level.records import read_pours

    if gp == "paper":
        tampura.require_extra("gp", "sklearn", "--gp paper")
    found = assess(read_pours(path), gp)
    shares = {"within_50": found.within_50, "within_90": found.within_90}
    lines = [
        f"{found.count:.0f} pours, cross-validated with the {gp} Gaussian process",
        f"  error          {found.error:.2f} points (root mean square)",
        f"  50% interval   holds {found.within_50:.0%} of the held-out pours",
        f"  90% interval   holds {found.within_90:.0%} of the held-out pours",
    ]
    return {"gp": gp, "pours": int(found.count), "rmse": found.error, **shares}, "\n".join(lines), True


@pour.command()
@_pours_argument
@click.option("--level", type=float, required=True, metavar="PERCENT", help="The level as measured now.")
@click.option("--target", type=float, required=True, metavar="PERCENT", help="The level to reach.")
@click.option(
    "--tolerance", type=float, default=2.5, metavar="POINTS", help="How far from it is close enough."
)
def advise(path: str, level: float, target: float, tolerance: float) -> Answer:
    """Say how to pour next, to reach a target level.

    Pour, measure the level, and ask again. The exit code is 1 if the target is out of reach.
    """
    from tampura_envs.pour_level import advice
    from tampura_envs.pour_level.records import read_pours

    _check_levels(level, target, tolerance)
    found = advice.advise(read_pours(path), level, target, tolerance)
    goal = f"{target:g}% ± {tolerance:g}"
    if found.status == "pour":
        assert found.angle is not None
        degrees = math.degrees(found.angle)
        text = (
            f"Tilt to {found.angle:.2f} rad ({degrees:.0f} degrees) for {found.duration:.2f} s.\n"
            f"  next level     {found.expected:.1f}% (90% interval {found.low:.1f} to {found.high:.1f})\n"
            f"  overshoot      {found.overshoot:.0%} probability of passing {target + tolerance:g}%"
        )
    else:
        text = {
            "done": f"Done: {level:g}% is within {goal}.",
            "over": f"Too full: {level:g}% is above {goal}.",
            "stuck": f"No pour like those in {path} leads from {level:g}% to {goal}. Record more of them.",
        }[found.status]
    return found._asdict(), text, found.status in ("pour", "done")


@pour.command("level")
@click.argument("image")
@click.option("--full", required=True, metavar="IMAGE", help="The full glass, from the same camera.")
@click.option("--region", metavar="L,T,W,H", help="Look only here: left, top, width and height, in pixels.")
def read_level(image: str, full: str, region: str | None) -> Answer:
    """Read the level of a dyed liquid from a picture.

    The exit code is 1 if the picture has no glass.
    """
    for module in ("cv2", "PIL"):
        tampura.require_extra("vision", module, "reading a picture")
    from tampura_envs.pour_level.pictures import read_picture
    from tampura_envs.pour_level.vision import Gauge

    box = None if region is None else _box(region)
    with _blaming(""):
        picture, reference = read_picture(image), read_picture(full)
    with _blaming(f"{full}: "):
        gauge = Gauge(reference, box)
    with _blaming(f"{image}: "):
        level = gauge.level(picture)
    text = f"There is no glass in {image}." if level is None else f"{level:.1f}%"
    return {"level": level}, text, level is not None


@pour.command()
@click.argument("path", metavar="MEMORY.json")
@click.argument("kind", type=click.Choice(["grasp", "location", "regrasp", "path"]))
def poison(path: str, kind: str) -> Answer:
    """Mark the latest plan of a kind as bad.

    MEMORY.json is the memory of a `pour-skills` problem. The like of that plan is not made again.
    """
    tampura.require_extra("robotics", "pybullet", "poisoning a plan")
    from tampura_envs.pour_skills.plans import optimiser

    if not Path(path).exists():
        raise click.ClickException(f"there is no memory {path}")
    memory = tampura.Memory(path)
    with _blaming(f"{path}: "):
        optimiser(kind, memory).poison()
    memory.save()
    return {"poisoned": kind}, f"The latest {kind} is poisoned.", True


def _check_levels(level: float, target: float, tolerance: float) -> None:
    from tampura_envs.pour_level.records import FULLEST, NOISE

    if not -NOISE <= level <= FULLEST:
        raise click.ClickException(f"--level must be a percentage of the glass, not {level:g}")
    if not 0 <= target <= 100:
        raise click.ClickException(f"--target must be from 0 to 100, not {target:g}")
    if not 0 < tolerance <= 100:
        raise click.ClickException(f"--tolerance must be above 0 and at most 100, not {tolerance:g}")
    if 0 < target <= 1 and level <= 1:
        message = f"--target {target:g} looks like a fraction, not percent"
        raise click.ClickException(
            f"{message}\nDid you mean --level {100 * level:g} --target {100 * target:g}?"
        )


def _box(region: str) -> tuple[int, int, int, int]:
    try:
        left, top, width, height = map(int, region.split(","))
    except ValueError:
        message = f"--region must be four whole numbers, not '{region}'"
        raise click.ClickException(
            f"{message}\nGive left, top, width and height, as in 40,0,200,300."
        ) from None
    return left, top, width, height


@contextmanager
def _blaming(prefix: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise click.ClickException(f"{prefix}{error}") from None


@click.command()
@click.argument("task", type=click.Choice(["candy", "class-uncertainty"]))
@click.argument("path", metavar="FILE", type=click.Path(dir_okay=False, path_type=Path))
@click.option("--scenes", type=click.IntRange(5), default=500, help="How many scenes to render.")
@click.option(
    "--steps", type=click.IntRange(10), default=6000, help="How many steps of gradient descent to take."
)
@click.option("--seed", type=click.IntRange(0), default=0, help="The seed of the scenes and the weights.")
def recogniser(task: str, path: Path, scenes: int, steps: int, seed: int) -> Answer:
    """Train a task's recogniser on rendered images, and save it as a new FILE."""
    tampura.require_extra("robotics", "pybullet", "training a recogniser")
    if path.exists() or not path.parent.is_dir():
        raise click.ClickException(
            f"{path} exists already" if path.exists() else f"there is no folder {path.parent}"
        )
    from importlib import import_module

    from numpy.random import default_rng

    from tampura_streams import Recogniser

    examples, rng = (
        import_module(f"tampura_envs.{task.replace('-', '_')}.recognising").examples,
        default_rng(seed),
    )
    trained = Recogniser.train((one for _ in range(scenes) for one in examples(rng)), steps=steps, seed=seed)
    trained.save(path)
    document = {"file": str(path), "classes": list(trained.classes), "scenes": scenes}
    return document, f"saved {path}, which tells {', '.join(trained.classes)}", True
