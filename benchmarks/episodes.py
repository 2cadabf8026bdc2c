"""Episodes of robot tasks on drawn scenes: the world's verdicts, and the time. It resumes if killed.

A step's time has the decision, the perception and the physics, with those before the first action.
The seeds from 5000 to 7020 were used in developing tidy.
"""

import argparse
import os

import tampura
from measuring import remembered, table


def episode(task, seed, options):
    started, events = sum(os.times()[:4]), []
    summary = tampura.run(task, seed=seed, progress=events.append, **options)
    steps = [event for event in events if event["event"] == "step"]
    return {
        "success": summary["success_rate"],
        "believed": summary["believed_rate"],
        "end": next(iter(summary["ends"])),
        "actions": [step["action"] for step in steps],
        "deciding": sum(step["seconds"] for step in steps),
        "cpu": sum(os.times()[:4]) - started,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="+")
    parser.add_argument("--seeds", nargs=2, type=int, default=(8000, 8020))
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--max-steps", type=int, default=30)
    given, rows = parser.parse_args(), []
    options = {"samples": given.samples, "max_steps": given.max_steps}
    for task in given.tasks:
        played = []
        for seed in range(*given.seeds):
            played.append(
                one := remembered(
                    "episodes", f"{task} {seed} {options}", lambda t=task, s=seed: episode(t, s, options)
                )
            )
            if not one["success"]:
                print(task, seed, "ended at", one["end"], "after", *one["actions"][-8:], flush=True)
        steps = sum(len(one["actions"]) for one in played)
        counts = (
            f"{sum(one[key] for one in played):.0f} of {len(played)}" for key in ("success", "believed")
        )
        seconds = (f"{sum(one[key] for one in played) / steps:.2f}" for key in ("deciding", "cpu"))
        rows.append([f"`{task}`", *counts, f"{steps / len(played):.1f}", *seconds])
    table(["Task", "Success", "Believed", "Steps", "Seconds a decision", "CPU s a step"], rows)


if __name__ == "__main__":
    main()
