"""The experiments of the pouring-skills paper. The long ones resume if they are killed."""

import argparse
import json
import math
import statistics
import tempfile
import time
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np
import shapely
from scipy import stats

import tampura
from measuring import remembered, table
from tampura_controllers import FlowControl, Practice, physics
from tampura_envs.pour_skills import plans
from tampura_envs.pour_skills.bindings import bindings
from tampura_envs.pour_skills.granules import Granules
from tampura_envs.pour_skills.hands import FreeHand
from tampura_envs.pour_skills.kitchens import set_up
from tampura_envs.pour_skills.library import built_in
from tampura_envs.pour_skills.particles import Particles
from tampura_envs.pour_skills.world import World

FLOWS = {"fast": Granules, "particles": Particles}
IMAGES = Path(__file__).parents[1] / "docs" / "images"
PLANNERS = ("tampura", "pouring-machine")


def pour(flow, container, material, target, seed, **options):
    """Without an arm. Returns how it ended, the amount, and the seconds."""
    (containers, materials), rng = built_in(), np.random.default_rng(seed)
    hand = FreeHand.of(containers[container], materials[material], FLOWS[flow], rng)
    control = FlowControl(hand, target, rng, **options)
    end = control.run()
    hand.flow.close()
    return end, hand.amount, control.history[-1][0]


def kept_pour(*arguments, **options):
    return remembered("skills", f"{arguments} {options}", lambda: pour(*arguments, **options))


def episode(name, seed, planner=None, record=None, **settings):
    """Of a built-in problem with further settings. Returns its summary, its actions and its world."""
    source, worlds, events = tampura.load(name).path, [], []

    def world(problem, rng, gui, record):
        worlds.append(World(problem, rng, gui, record))
        return worlds[-1]

    watching = tampura.Bindings()
    watching.declared.functions |= bindings.declared.functions
    watching.world(world)
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "problem.pddl")).write_text(source.read_text())
        own = json.loads(file.read_text()) if (file := source.with_suffix(".json")).exists() else {}
        path.with_suffix(".json").write_text(json.dumps(own | settings))
        tampura.run(
            path,
            bindings=watching,
            planner=planner,
            seed=seed,
            max_steps=15,
            record=record,
            progress=events.append,
        )
    return events[-1], [event["action"].strip("()").split() for event in events[1:-1]], worlds[0]


def task(options):
    """Table 3: each container in random poses, with a random material and target."""

    def played(planner, container, seed):
        started = time.process_time()
        summary, actions, world = episode(
            "pour-skills", seed, planner, container=container, flow=options.flow
        )
        return {
            "success": summary["success"],
            "actions": [action[0] for action in actions],
            "skills": [action[1] for action in actions if action[0] == "pour"],
            "material": world.kitchen.material.name,
            "error": round(world.amount - world.kitchen.target, 3),
            "spilled": round(world.flow.spilled, 3),
            "seconds": round(world.history[-1][0]) if world.history else 0,
            "cpu": round(time.process_time() - started, 1),
        }

    rows = []
    for planner in options.planners:
        cases = [
            (name, 100 * n + k) for k in range(options.seeds) for n, name in enumerate(built_in().containers)
        ]
        results = [
            remembered("skills", f"task {options.flow} {planner} {case}", partial(played, planner, *case))
            for case in cases
        ]
        for case, result in zip(cases, results, strict=True):
            if not result["success"]:
                print("Failed:", planner, *case, result)
        counts = Counter(action for result in results for action in result["actions"])
        last = Counter((one["actions"] or ["planning"])[-1] for one in results if not one["success"])
        failures = ", ".join(f"{count} after `{action}`" for action, count in last.most_common())
        successes = f"{sum(result['success'] for result in results)} of {len(results)}"
        rows.append([planner, successes, *(str(counts[a]) for a in ("take", "regrasp", "pour")), failures])
    table(["Planner", "Successes", "Grasps", "Regrasps", "Pours", "Failures"], rows)


def accuracy(options):
    """Figs. 12 and 14: peas from the cup, to the targets 0.1 to 0.6."""
    rows = []
    for skill in options.skills:
        cases = [(tenths / 10, 10 * seed + tenths) for tenths in range(1, 7) for seed in range(options.seeds)]
        ends = [kept_pour(options.flow, "cup", "peas", *case, skill=skill, time_limit=300) for case in cases]
        errors = np.abs([amount - target for (_, amount, _), (target, _) in zip(ends, cases, strict=True)])
        seconds = statistics.fmean(end[2] for end in ends)
        within = f"{(errors <= 0.05).sum()} of {len(errors)}"
        rows.append([skill, within, f"{errors.mean():.3f}", f"{errors.max():.3f}", f"{seconds:.0f}"])
    table(["Skill", "Within 0.05", "Mean error", "Worst", "Seconds"], rows)


def jam(options):
    """Each skill has 240 s to empty the source, and starts again whenever it runs dry."""
    (containers, materials), (container, material), rows = built_in(), options.source, []

    def shares(skill, seed):
        rng, left, poured = np.random.default_rng(seed), 240.0, []
        hand = FreeHand.of(containers[container], materials[material], FLOWS[options.flow], rng)
        while left > 0 and hand.flow.left:
            control = FlowControl(hand, 1, rng, skill=skill, axis=math.pi / 4, time_limit=left)
            control.run()
            left -= control.history[-1][0]
            poured.append(1 - hand.flow.left / hand.flow.count)
        hand.flow.close()
        return poured[0], poured[-1]

    for skill in ("tipping", "shaking-a", "shaking-b"):
        name = f"jam {options.flow} {options.source} {skill}"
        runs = [remembered("skills", f"{name} {n}", partial(shares, skill, n)) for n in range(options.seeds)]
        rows.append(
            [skill, *(", ".join(f"{share:.0%}" for share in column) for column in np.transpose(runs))]
        )
    table(["Skill", "Out when it first runs dry", "Out after 240 s"], rows)


def selection(options):
    """Fig. 15: seven trials in a row. The best skill is the one that scores highest alone."""
    scores = {}
    for skill in Practice().odds:
        ends = [
            pour(options.flow, *options.source, 0.4, 1000 + n, skill=skill, axis=math.pi / 4)
            for n in range(20)
        ]
        scores[skill] = statistics.fmean(100 * amount / seconds for _, amount, seconds in ends)
    best, probabilities = max(scores, key=scores.get), []
    for seed in range(options.seeds):
        practice = Practice()
        for trial in range(7):
            pour(options.flow, *options.source, 0.4, 10 * seed + trial, practice=practice, axis=math.pi / 4)
        probabilities.append(practice.odds[best])
    print("Scores alone:", {skill: round(score, 2) for skill, score in scores.items()})
    print(
        f"Odds of {best} after 7 trials:",
        np.round(probabilities, 2),
        f"({sum(o > 0.5 for o in probabilities)} above 0.5)",
    )


def axis(options):
    """Fig. 16: the time that shaking B takes at first, and after eleven trials. It starts again when dry."""

    def seconds(practice, seed):
        (containers, materials), rng, total = built_in(), np.random.default_rng(seed), 0.0
        container, material = options.source
        hand = FreeHand.of(containers[container], materials[material], FLOWS[options.flow], rng)
        while hand.amount < 0.3 and total < 200:
            control = FlowControl(hand, 0.3, rng, skill="shaking-b", practice=practice)
            control.run()
            total += control.history[-1][0]
        hand.flow.close()
        return total

    def trials(seed):
        practice = Practice()
        times = [seconds(practice, 20 * seed + trial) for trial in range(14)]
        return times[0], statistics.fmean(times[11:]), practice.axis

    name = f"axis {options.flow} {options.source}"
    runs = [remembered("skills", f"{name} {seed}", lambda s=seed: trials(s)) for seed in range(options.seeds)]
    (first, last, _), (first_error, last_error, _) = np.mean(runs, axis=0), stats.sem(runs, axis=0)
    print(f"{first:.0f} ± {first_error:.0f} s at first, and {last:.0f} ± {last_error:.0f} s after practice")
    print(f"That is {1 - last / first:.0%} less. The axes:", np.round([run[2] for run in runs], 2))


def planning(options):
    """The first grasp and location in fresh scenes: from nothing, and with the solutions of 100 others."""
    problem, memory = tampura.load("pour-skills"), tampura.Memory()

    def planned(seed, is_warm):
        kitchen, figures = set_up(problem, rng := np.random.default_rng(seed)), {}
        kitchen.memory.update(memory if is_warm else {})
        search = plans.grasps(kitchen, kitchen.source, rng)
        for kind in ("grasp", "location"):
            started = time.perf_counter()
            if (plan := next(search, None)) is None:
                break
            figures[kind] = plan.solution, time.perf_counter() - started
            search = plans.locations(plan, rng)
        return figures

    for seed in range(1000, 1100):
        for kind, (solution, _) in planned(seed, True).items():
            plans.optimiser(kind, memory).remember(solution)
    rows = []
    for start in ("cold", "warm"):
        results = [planned(seed, start == "warm") for seed in range(10 * options.seeds)]
        for kind in ("grasp", "location"):
            solutions, seconds = zip(*(result[kind] for result in results if kind in result), strict=True)
            means = (
                statistics.fmean(getattr(one, key) for one in solutions) for key in ("evaluations", "score")
            )
            figures = (
                f"{next(means):.1f}",
                f"{next(means):.2f}",
                f"{statistics.fmean(seconds):.3f}",
                f"{max(seconds):.2f}",
            )
            rows.append([kind, start, str(len(solutions)), *figures])
    table(["Plan", "Start", "Found", "Evaluations", "Score", "Seconds", "Longest"], sorted(rows))


def spreading(options):
    """Coverage is the share of the surface within a grain's diameter of a grain's centre."""

    def measured(name, seed):
        summary, _, world = episode(name, seed, "pouring-machine", flow=options.flow)
        surface, places = world.kitchen.receiver, world.flow.landings[:, :2]
        covered = shapely.MultiPoint(places).buffer(world.kitchen.material.diameter) & surface.polygon
        inside = float(surface.holds(places).mean()) if len(places) else 0.0
        return summary["success"], inside, covered.area / surface.polygon.area

    rows = []
    for name in ("spread", "spread/disc", "spread/l-shape"):
        results = [
            remembered("skills", f"{name} {options.flow} {s}", lambda n=name, s=s: measured(n, s))
            for s in range(options.seeds)
        ]
        successes, inside, coverage = np.mean(results, axis=0)
        rows.append(
            [name, f"{successes * options.seeds:.0f} of {options.seeds}", f"{inside:.1%}", f"{coverage:.0%}"]
        )
    table(["Problem", "Successes", "Grains on the surface", "Coverage"], rows)


def pictures(options):
    """The recording, its plot, and the statechart, which needs `pip install pygraphviz`."""
    import pygraphviz
    from matplotlib.figure import Figure
    from PIL import Image, ImageSequence

    pygraphviz.AGraph(string=FlowControl.diagram()).draw(
        IMAGES / "flow-chart.png", prog="dot", args="-Gdpi=60"
    )
    physics.FRAME_SECONDS, gif = 0.5, IMAGES / "pour-skills.gif"
    settings = {"container": "can", "material": "peas", "target": 0.4, "flow": "particles"}
    summary, actions, world = episode("pour-skills", options.seeds, record=gif, **settings)
    print(summary["end"], summary["confirmed"], actions)
    with Image.open(gif) as recording:
        frames = [frame.convert("RGB").resize((560, 373)) for frame in ImageSequence.Iterator(recording)]
    palette = frames[len(frames) // 2].quantize(48)
    first, *rest = (frame.quantize(palette=palette, dither=Image.Dither.NONE) for frame in frames)
    first.save(gif, save_all=True, append_images=rest, duration=100, loop=0)

    times, amounts, angles, skills = zip(*world.history, strict=True)
    figure = Figure(figsize=(7, 3.6), layout="constrained")
    above, below = figure.subplots(2, sharex=True)
    above.plot(times, amounts)
    above.axhline(world.kitchen.target, color="0.5", linestyle="--")
    above.set(
        ylabel="amount",
        title=f"Peas from the can, as particles: {', '.join(filter(None, dict.fromkeys(skills)))}",
    )
    below.plot(times, np.degrees(angles), color="C1")
    below.set(xlabel="seconds", ylabel="angle, degrees")
    figure.savefig(IMAGES / "pour-skills.png", dpi=90)


def main():
    parts = {
        part.__name__: part for part in (task, accuracy, jam, selection, axis, planning, spreading, pictures)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--flow", choices=FLOWS, default="fast")
    parser.add_argument("--source", nargs=2, default=("flask", "peas"), metavar=("CONTAINER", "MATERIAL"))
    parser.add_argument("--planners", nargs="+", default=PLANNERS)
    parser.add_argument("--skills", nargs="+", default=("tipping", "tapping"), help="for accuracy")
    parser.add_argument("--seeds", type=int, default=10)
    options = parser.parse_args()
    parts[options.part](options)


if __name__ == "__main__":
    main()
