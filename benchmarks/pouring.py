"""Tables I and II and Fig. 4 of the uncertainty-aware pouring paper. It resumes if killed."""

import argparse
import statistics
import tempfile
from pathlib import Path

import numpy as np
from scipy.stats import binomtest

import tampura
from measuring import remembered, table
from tampura_envs.pour_level.world import World
from tampura_envs.pouring.beliefs import MODELS

SIZES = (5, 10, 20, 40)
PLANNERS = ("mcts", "ua-mcts-0", "mcts-inflated", "ua-mcts", "predictive")
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "pour-actions.png"


def problem_with(gp, size):
    text = tampura.load(f"pour-level/{size}-points").path.read_text()
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.pddl")
        path.write_text(text.replace("(:init", "(:init (paper-gp)") if gp == "paper" else text)
        return tampura.load(path)


def play(problem, planner, episodes, **options):
    """For each episode: whether it truly succeeded, its actions, and its seconds of deciding."""
    results = []

    def note(event):
        if event["event"] == "episode":
            results.append((event["success"], event["steps"], event["seconds"]))

    tampura.run(problem, planner=planner, episodes=episodes, max_steps=10, progress=note, **options)
    if len(results) < episodes:
        raise KeyboardInterrupt
    return results


def cell(name, problem, planner, episodes, **options):
    key = f"{name} {planner} {episodes} {options}"
    successes, steps, _ = zip(
        *remembered("pouring", key, lambda: play(problem, planner, episodes, **options)), strict=True
    )
    low, high = binomtest(sum(successes), episodes).proportion_ci(method="wilson")
    rate = f"{100 * sum(successes) / episodes:.1f} ({100 * low:.0f}–{100 * high:.0f})"
    return f"{rate} / {with_interval(steps, 2)}"


def with_interval(values, digits):
    reach = 1.96 * statistics.stdev(values) / len(values) ** 0.5
    return f"{statistics.fmean(values):.{digits}f} ± {reach:.{digits}f}"


def errors(options):
    """Table I: each model predicts 20 fresh pours."""

    def measured(gp, size):
        squares, covered = [], []
        world = World(tampura.load("pour-level"), np.random.default_rng(0))
        for seed in range(options.episodes):
            test, training = np.split(world.demonstrations(20 + size, np.random.default_rng(seed)), [20])
            model = MODELS[gp](training[:, 0], training[:, 1:3], training[:, 3])
            mean, deviation = model(test[:, 0], test[:, 1:3])
            squares.append(((mean - test[:, 3]) ** 2).mean())
            covered.append((np.abs(mean - test[:, 3]) <= 1.645 * deviation).mean())
        return f"{with_interval(squares, 1)} / {statistics.fmean(covered):.0%}"

    table(["GP", *map(str, SIZES)], [[gp, *(measured(gp, size) for size in SIZES)] for gp in options.gps])


def success(options):
    """Table II."""
    rows = [
        [
            gp,
            planner,
            *(cell(f"{gp} {n}", problem_with(gp, n), planner, options.episodes) for n in options.sizes),
        ]
        for gp in options.gps
        for planner in options.planners
    ]
    table(["GP", "Planner", *map(str, options.sizes)], rows)


def others(options):
    """Other built-in problems."""
    rows = [
        [
            name,
            *(
                cell(name, name, planner, options.episodes, samples=options.samples, seed=options.seed)
                for planner in options.planners
            ),
        ]
        for name in options.problems
    ]
    table(["Problem", *options.planners], rows)


def speed(options):
    """Seconds a decision, with fitting. Run it on an idle machine."""

    def seconds(gp, size, planner):
        _, steps, spent = zip(*play(problem_with(gp, size), planner, options.episodes + 1)[1:], strict=True)
        return f"{sum(spent) / sum(steps):.3f}"

    columns = [(gp, size) for gp in options.gps for size in options.sizes]
    rows = [[planner, *(seconds(*column, planner) for column in columns)] for planner in options.planners]
    table(["Planner", *(f"{gp} {size}" for gp, size in columns)], rows)


def picture(options):
    """Fig. 4: the first pour towards each of 30 targets, over the deviation of one 5-point model."""
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 5.2), layout="constrained")
    angles, durations = np.meshgrid(np.linspace(1.42, 2.33, 60), np.linspace(0.03, 2.07, 60))
    settings, rng = np.column_stack([angles.ravel(), durations.ravel()]), np.random.default_rng(0)
    planners = ("mcts-inflated", "ua-mcts", "predictive")
    for gp, row in zip(("paper", "default"), figure.subplots(2, 3, sharex=True, sharey=True), strict=True):
        for planner, axes in zip(planners, row, strict=True):
            agent = tampura.Agent(problem_with(gp, 5), planner=planner)
            glass, chosen = agent.situation.belief, []
            for target in np.linspace(20, 80, 30):
                agent.reset(glass._replace(target=target))
                chosen.append(agent.act().arguments)
            doubt = glass.experience.model(np.zeros(len(settings)), settings).deviation.reshape(angles.shape)
            shading = axes.contourf(angles, durations, doubt, 12, cmap="YlGnBu_r")
            x, y = (np.array(chosen) + rng.uniform(-0.025, 0.025, (len(chosen), 2))).T
            axes.scatter(x, y, s=22, c="crimson", edgecolors="white", linewidths=0.6, label="first pours")
            axes.scatter(
                *glass.experience.pours[:, 1:3].T,
                s=70,
                c="white",
                edgecolors="k",
                marker="*",
                label="examples",
            )
            axes.set_title(f"{planner}, {gp} GP", fontsize=10)
        figure.colorbar(shading, ax=row, label="deviation, points")
    figure.supxlabel("angle, rad", fontsize=10)
    figure.supylabel("duration, s", fontsize=10)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=2, facecolor="0.85")
    figure.savefig(PICTURE, dpi=90)


def main():
    parts = {part.__name__: part for part in (errors, success, others, speed, picture)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("problems", nargs="*", default=["pour-level/carafe", "pour-level/oil"])
    parser.add_argument("--planners", nargs="+", default=PLANNERS)
    parser.add_argument("--gps", nargs="+", default=("paper", "default"))
    parser.add_argument("--sizes", nargs="+", type=int, default=SIZES)
    parser.add_argument("--episodes", type=int, default=200)
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--seed", type=int, default=0, help="the first, for `others`")
    options = parser.parse_args()
    parts[options.part](options)


if __name__ == "__main__":
    main()
