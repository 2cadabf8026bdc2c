#!/usr/bin/env python3
"""Play the lab with `tampura.Agent`, and with a policy written for this task, in the same worlds.

    score.py problem.pddl [--seeds 0 20] [--options '{"samples": 1000}'] [--script-only]

Every episode has a fresh agent. `cost` is the robot's seconds, plus 1,000 if the goal was not reached.
"""

import argparse
import json
import os
import statistics
from itertools import islice
from pathlib import Path
from types import SimpleNamespace

import domain as lab
import numpy as np

import tampura

SECONDS = {
    "open": 6, "close": 4, "look": 2, "take-out": 10, "ask-human": 300, "pick": 8,
    "place": 8, "put-back": 6, "weigh": 2, "pour": 30, "fetch-refill": 240,
}  # fmt: skip
FAILURE_COST = 1000
MOST_STEPS = 200


class Script:
    """What an engineer who knows the simulators would write. It takes the best of ten grasps and poses."""

    simulations = 0

    def __init__(self, problem, seed):
        self.problem, self.belief, self.rng = problem, lab.start(problem), np.random.default_rng(seed)

    def update(self, belief):
        self.belief = belief

    def act(self):
        choice = self.choose(self.belief)
        return choice and SimpleNamespace(name=choice[0], arguments=choice[1:])

    def choose(self, belief):
        (tool,) = self.problem.objects_of("tool")
        if belief.held:
            item, grasp = belief.held
            if item not in belief.p_full:
                return self.place(item, grasp)
            if belief.filled or belief.p_full[item] < 0.15:
                return "put-back", item, grasp
            return "pour" if belief.p_full[item] > 0.85 else "weigh", item, grasp
        if not belief.found:
            drawer = max(belief.p_in, key=lambda d: belief.p_in[d] / (2 if d in belief.opened else 13.5))
            return ("look", tool, drawer) if drawer in belief.opened else ("open", drawer)
        if belief.where[tool] in belief.p_in:
            return "take-out", tool, belief.where[tool]
        if belief.opened:
            return "close", min(belief.opened)
        if not belief.filled:
            bottle = max(belief.p_full, key=belief.p_full.get)
            if belief.p_full[bottle] > 0.15:
                return self.pick(bottle)
            return ("fetch-refill",) if self.problem.facts("staffed") else None
        return self.pick(next(c for c in self.problem.objects_of("cargo") if belief.where[c] == "bench"))

    def pick(self, item):
        grasps = sorted(islice(lab.sample_grasp(item, self.rng), 10), key=lambda grasp: abs(grasp[0]))
        usable = (grasp for grasp in grasps if list(lab.place_ik(item, grasp, lab.TRAY_CENTRE)))
        return next(("pick", item, grasp, q) for grasp in usable for q in lab.pick_ik(item, grasp))

    def place(self, item, grasp):
        poses = list(islice(lab.sample_pose(item, self.rng), 10))
        poses.sort(key=lambda pose: np.abs(np.subtract(pose, lab.TRAY_CENTRE)).max())
        return next(
            ("place", item, grasp, p, q)
            for p in [*poses, lab.TRAY_CENTRE]
            for q in lab.place_ik(item, grasp, p)
        )


def is_done(problem, belief):
    on_tray = all(belief.where[item] == "tray" for item in problem.objects_of("cargo"))
    return on_tray and belief.filled and not (belief.broken or belief.held or belief.opened)


def cpu():
    return sum(os.times()[:4])


def play(problem, make_agent, seed, most_seconds):
    world, belief = lab.Lab(problem, np.random.default_rng([seed, 1])), lab.start(problem)
    began, agent, first, seconds = cpu(), make_agent(seed), None, 0
    for _ in range(MOST_STEPS):
        if (
            is_done(problem, belief)
            or belief.broken
            or cpu() - began > most_seconds
            or not (action := agent.act())
        ):
            break
        first, seconds = first or cpu() - began, seconds + SECONDS[action.name]
        agent.update(belief := world.execute(action, belief))
    success = is_done(problem, belief)
    return {
        "success": success,
        "cost": seconds + FAILURE_COST * (not success),
        "simulations": agent.simulations,
        "cpu_first": first or cpu() - began,
        "cpu": cpu() - began,
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problem")
    parser.add_argument("--seeds", nargs=2, type=int, default=(0, 20), metavar=("FIRST", "END"))
    parser.add_argument("--options", type=json.loads, default={}, help="for the agent, as JSON")
    parser.add_argument("--most-seconds", type=float, default=120, help="of CPU, for an episode")
    parser.add_argument("--script-only", action="store_true")
    given = parser.parse_args()
    problem = tampura.load(Path(__file__).parent / given.problem)
    players = {"script": lambda seed: Script(problem, seed)}
    if not given.script_only:
        players["agent"] = lambda seed: tampura.Agent(
            problem, bindings=lab.bindings, seed=seed, **given.options
        )
    for name, make_agent in players.items():
        runs = [play(problem, make_agent, seed, given.most_seconds) for seed in range(*given.seeds)]
        means = {key: round(statistics.fmean(run[key] for run in runs), 3) for key in runs[0]}
        print(json.dumps({"player": name} | means), flush=True)


if __name__ == "__main__":
    main()
