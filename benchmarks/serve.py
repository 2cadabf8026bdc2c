"""`serve` on drawn scenes: the world's verdicts, and the CPU time of a decision. It resumes if killed."""

import argparse
import os
import statistics
from unittest import mock

import tampura
from measuring import remembered, table
from tampura_controllers.tasks import World

GOALS = {
    "as built in": {},
    "another level": {"glass1) 60": "glass1) 25"},
    "two glasses": {"(on glass1 tray1)": "(on glass1 tray1) (filled glass2) (on glass2 tray1)"},
    "no tray": {" (on glass1 tray1)": ""},
}


def cpu():
    """The seconds of this process and its children, such as Fast Downward."""
    return sum(os.times()[:4])


def episode(goal, seed):
    """A decision is all that happens between two actions."""
    text = tampura.load("serve").path.read_text()
    for old, new in GOALS[goal].items():
        text = text.replace(old, new)
    decisions, actions, levels, since = [], [], {}, 0.0
    execute, start = World.execute, World.initial_belief

    def started(world):
        nonlocal since
        since = cpu()
        return start(world)

    def executed(world, action, belief):
        nonlocal since
        decisions.append(cpu() - since)
        after = execute(world, action, belief)
        actions.append(" ".join([action.name, *(one for one in action.arguments if isinstance(one, str))]))
        liquid, truth = world.is_true.__self__.liquid, world.robot.true_scene()
        actions[-1] += "".join(
            f" ({name} has toppled)"
            for name in after.table.scene.bodies
            if truth[name].mass and truth.has_toppled(name)
        )
        actions[-1] += f" ({liquid.spilled:.0f}% spilled)" * (liquid.spilled > 0.5)
        levels.update({glass: round(liquid.level(glass), 1) for glass in after.glasses})
        since = cpu()
        return after

    with mock.patch.multiple(World, execute=executed, initial_belief=started):
        summary = tampura.run(tampura.load(text, tampura.load("serve").domain.path), seed=seed)
    verdicts = {"success": summary["success_rate"], "believed": summary["believed_rate"]}
    return verdicts | {"decisions": decisions, "actions": actions, "levels": levels}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--goals", nargs="+", choices=GOALS, default=list(GOALS)[:1])
    parser.add_argument("--seeds", nargs=2, type=int, default=(2000, 2020))
    options, rows = parser.parse_args(), []
    for goal in options.goals:
        played = []
        for seed in range(*options.seeds):
            played.append(one := remembered("serve", f"{goal} {seed}", lambda g=goal, s=seed: episode(g, s)))
            steps = (
                f"{name} [{took:.1f}]" for name, took in zip(one["actions"], one["decisions"], strict=True)
            )
            print(
                seed, "success" if one["success"] else "FAILURE", one["levels"], ", ".join(steps), flush=True
            )
        decisions = [took for one in played for took in one["decisions"]]
        figures = len(decisions) / len(played), statistics.fmean(decisions), max(decisions)
        counts = (
            f"{sum(one[key] for one in played):.0f} of {len(played)}" for key in ("success", "believed")
        )
        rows.append([goal, *counts, *(f"{figure:.1f}" for figure in figures)])
    table(["Goal", "Success", "Believed", "Steps", "CPU s a decision", "The longest"], rows)


if __name__ == "__main__":
    main()
