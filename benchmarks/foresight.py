"""How well mental simulation predicts execution, on the robot tasks.

A planner that takes actions at random simulates each one 40 times before the physical robot carries it
out. If the simulations are right, their likeliest outcome happens as often as they say.
"""

import argparse
import statistics
from collections import Counter, defaultdict
from typing import NamedTuple

import tampura

TASKS = (
    "class-uncertainty",
    "pose-uncertainty",
    "find-die",
    "puck",
    "slam-reach",
    "slam-collect",
    "shared-workspace",
)
SIMULATIONS = 40


class Step(NamedTuple):
    """An executed action, with the counts of its simulated outcomes and its real outcome."""

    name: str
    simulated: Counter
    real: frozenset


def probe(task, episodes, seed):
    steps = []

    class Prober(tampura.Planner):
        def act(self, situation):
            by_name = defaultdict(list)
            for action in self.model.actions(situation):
                by_name[action.name].append(action)
            if not by_name:
                return None
            alike = list(by_name.values())[self.model.rng.integers(len(by_name))]
            action = alike[self.model.rng.integers(len(alike))]
            self.foreseen = Counter(self.model.simulate(situation, action).atoms for _ in range(SIMULATIONS))
            return action

        def observe(self, before, action, after):
            steps.append(Step(action.name, self.foreseen, after.atoms))

    tampura.run(task, planner=Prober, episodes=episodes, seed=seed, max_steps=12)
    return steps


def calibration(counts, events):
    """The mean probability of some events, their frequency, and the difference with its standard error."""
    said = [count / SIMULATIONS for count in counts]
    gaps = [probability - event for probability, event in zip(said, events, strict=True)]
    error = statistics.pstdev(gaps) / len(gaps) ** 0.5
    gap = f"{100 * statistics.fmean(gaps):.1f} ± {100 * error:.1f}"
    return f"{statistics.fmean(said):.0%}", f"{statistics.fmean(events):.0%}", gap


def row(title, steps):
    counts = [max(step.simulated.values()) for step in steps]
    events = [step.real == step.simulated.most_common(1)[0][0] for step in steps]
    unforeseen = statistics.fmean(step.real not in step.simulated for step in steps)
    return f"| {title} | {len(steps)} | {' | '.join(calibration(counts, events))} | {unforeseen:.0%} |"


def atom_row(atom, steps):
    counts = [sum(count for atoms, count in step.simulated.items() if atom in atoms) for step in steps]
    events = [atom in step.real for step in steps]
    return f"|   {atom} | {len(steps)} | {' | '.join(calibration(counts, events))} | |"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("tasks", nargs="*", default=TASKS)
    parser.add_argument("--episodes", type=int, default=30)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--by-action", action="store_true")
    parser.add_argument("--atoms", nargs="+", default=(), help="also compare the probabilities of these")
    options = parser.parse_args()
    print(
        "| Task | Steps | Probability given to the likeliest outcome | It happened | Gap | Never simulated |"
    )
    print("| --- | --- | --- | --- | --- | --- |")
    for task in options.tasks:
        steps = probe(task, options.episodes, options.seed)
        print(row(task, steps), flush=True)
        for name in sorted({step.name for step in steps}) if options.by_action else ():
            print(row(f"  {name}", [step for step in steps if step.name == name]))
        for atom in options.atoms:
            print(atom_row(atom, steps))


if __name__ == "__main__":
    main()
