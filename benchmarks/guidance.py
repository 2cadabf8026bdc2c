"""Fig. 5 of the paper on preference-guided POMCPOW. It resumes if it is killed."""

import argparse
import json
import math
import time
from functools import partial
from pathlib import Path

import numpy as np
from scipy import stats

import tampura
from measuring import RESULTS, remembered, table

IMAGES = Path(__file__).parents[1] / "docs" / "images"
METHODS, SEEDS, FIRST_EPISODE = ("pgp", "sf-pgp", "igp"), range(3), 5000
PLANS = {  # episodes for each training seed, numbers of trees, and simulations
    "light-dark": (67, (10, 100), (10, 30, 100)),
    "fetch-known": (17, (10,), (10, 50)),
    "fetch-unknown": (17, (10,), (10, 50)),
}


def guide(problem, method, trees, seed):
    folder = RESULTS / f"{problem}-{seed}"
    if not (path := folder / f"{method}-{trees}.safetensors").exists():
        options = {"samples": 100, "updates": 600 if problem == "light-dark" else 300}
        summary = tampura.train(
            problem, method=method, trees=trees, seed=seed, folder=folder, output=path, **options
        )
        print(json.dumps(summary), flush=True)
    return path


def played(problem, planner, trees, samples, seed):
    """Each episode's success and steps, the CPU seconds of all decisions, and the longest decision."""
    count, events = PLANS[problem][0], []
    own = {"guide": guide(problem, planner, trees, seed)} if trees else {}
    wall, cpu = time.perf_counter(), time.process_time()
    first = FIRST_EPISODE + seed * count
    tampura.run(
        problem, planner=planner, samples=samples, episodes=count, seed=first, progress=events.append, **own
    )
    share = (time.process_time() - cpu) / (time.perf_counter() - wall)
    episodes = [event for event in events if event["event"] == "episode"]
    picks = {}
    for event in (event for event in events if event["event"] == "step"):
        held = [atom for atom in event["next_state"] if atom.startswith("(holding")]
        picks.setdefault(event["seed"], []).extend(held)
    return {
        "successes": [one["success"] for one in episodes],
        "steps": [one["steps"] for one in episodes],
        "cleared": [picks.get(one["seed"], [])[:1] == ["(holding occluder)"] for one in episodes],
        "seconds": share * sum(one["seconds"] for one in episodes),
        "longest": max((event["seconds"] for event in events if event["event"] == "step"), default=0),
    }


def cell(*case):
    runs = [remembered("guidance", f"{case} {seed}", partial(played, *case, seed)) for seed in SEEDS]
    successes, steps, cleared = (
        np.concatenate([run[key] for run in runs]) for key in ("successes", "steps", "cleared")
    )
    interval = stats.binomtest(int(successes.sum()), len(successes)).proportion_ci(method="wilson")
    won = steps[successes]
    return {
        "success": 100 * np.array([successes.mean(), *interval]),
        "steps": (won.mean(), 1.96 * stats.sem(won)) if len(won) > 1 else (math.nan, math.nan),
        "by seed": [round(100 * np.mean(run["successes"])) for run in runs],
        "cleared": f"{cleared[successes].sum()} of {successes.sum()}",
        "milliseconds": 1000 * sum(run["seconds"] for run in runs) / np.maximum(steps, 1).sum(),
        "longest": max(run["longest"] for run in runs),
    }


def described(figures):
    steps = "" if math.isnan(figures["steps"][0]) else " / {:.1f} ± {:.1f}".format(*figures["steps"])
    return "{:.0f} ({:.0f}–{:.0f})".format(*figures["success"]) + steps


def lines(problem):
    _, sizes, levels = PLANS[problem]
    planners = [*((method, trees) for trees in sizes for method in METHODS), ("pomcpow", 0)]
    return {
        f"{planner}, {trees} trees" if trees else planner: [cell(problem, planner, trees, n) for n in levels]
        for planner, trees in planners
    }


def tables(options):
    for problem in options.problems:
        levels, results = PLANS[problem][2], lines(problem)
        results["tampura"] = [None] * (len(levels) - 1) + [cell(problem, "tampura", 0, levels[-1])]
        rows = [
            [
                name,
                *(described(one) if one else "" for one in cells),
                ", ".join(map(str, cells[-1]["by seed"])),
                f"{cells[-1]['milliseconds']:.0f}",
                *([f"{cells[-1]['longest']:.1f}", cells[-1]["cleared"]] if problem != "light-dark" else []),
            ]
            for name, cells in results.items()
        ]
        heading = [problem, *map(str, levels), "By seed", "ms", "Longest, s", "Occluder first"]
        table(heading[: len(rows[0])], rows)


def picture(options):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 5.2), layout="constrained")
    for (above, below), problem in zip(figure.subplots(2, len(PLANS), sharex="col").T, PLANS, strict=True):
        levels = PLANS[problem][2]
        for name, cells in lines(problem).items():
            method = name.partition(",")[0]
            style = {"color": f"C{METHODS.index(method)}" if method in METHODS else "0.4", "marker": "."}
            style |= {"linestyle": "--" if "100 trees" in name else "-", "label": name, "capsize": 2}
            middle, low, high = np.transpose([one["success"] for one in cells])
            above.errorbar(levels, middle, [middle - low, high - middle], elinewidth=0.5, **style)
            below.errorbar(levels, *np.transpose([one["steps"] for one in cells]), elinewidth=0.5, **style)
        above.set(title=problem, ylabel="success, %", ylim=(0, 102), xscale="log")
        below.set(xlabel="simulations", ylabel="steps of a success")
        below.set_xticks(levels, levels)
        below.minorticks_off()
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside right center", frameon=False)
    figure.savefig(IMAGES / "guidance.png", dpi=90)


def scene(options):
    """A moment of fetching, for the docs."""
    from PIL import Image, ImageSequence

    from tampura_controllers import physics

    physics.FRAME_SECONDS = 0.5
    tampura.run("fetch-unknown", seed=3, max_steps=2, record=(gif := RESULTS / "fetch.gif"))
    with Image.open(gif) as recording:
        frames = [frame.convert("RGB") for frame in ImageSequence.Iterator(recording)]
    frames[len(frames) * 3 // 4].resize((630, 420)).quantize(128).save(IMAGES / "fetch.png")


def main():
    parts = {part.__name__: part for part in (tables, picture, scene)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--problems", nargs="+", choices=PLANS, default=list(PLANS))
    options = parser.parse_args()
    parts[options.part](options)


if __name__ == "__main__":
    main()
