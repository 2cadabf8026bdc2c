"""What each mechanism of the default learner is worth: the same episodes, with one switched off.

    ablation.py [VARIANT ...] [--cases FAMILY:SIZE ...] [--seeds 0 12]

A case is a family of `regret/` with its size, `road:SAMPLES` or `ice:SAMPLES` for the hazard grids, or
`lab:PROBLEM`, where the share is that of the episodes that succeed. Without `--cases`, each variant runs
where its mechanism should matter. Differences are paired by seed.
"""

import argparse
import math
import runpy
import statistics
import sys
import tempfile
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import grids
import tampura
from measuring import remembered, table
from tampura.learning.tunables import Tunables
from tampura.planners.tamp.variants import Tampura

HERE = Path(__file__).parent
sys.path[:0] = str(HERE / "regret"), str(HERE / "lab")
regret, lab = (SimpleNamespace(**runpy.run_path(str(HERE / name / "score.py"))) for name in ("regret", "lab"))

VARIANTS = {
    "shared-evidence": ({"shares_evidence": False}, ["throw:3", "line:30"], 24),
    "candidates": ({"candidates": 0}, ["throw:3"], 24),
    "retirement": ({"arms": 10**6}, ["lab:alone"], 8),
    "retries": ({"retries": 0}, ["pegs:6"], 8),
    "optimism": ({"optimistic_share": 0.0}, ["cups:4"], 60),
    "stopping": ({"tolerance": 0.0}, ["clutter:100", "line:5"], 8),
    "whole-envelope": ({"whole_transitions": 0}, ["ice:1000"], 80),
    "subgoals": ({"width": 10**6}, ["cups:8"], 8),
    "deviations": ({"deviations": 0}, ["road:1000"], 30),
}
"""The changes, the cases and the number of seeds."""
CONTEXTS = {"deviations": {"whole_transitions": 0}}
"""Changes to both sides. Deviations act only where the envelope is not whole, as on a large grid."""
MOST_SECONDS = 60


def episode(case, seed, changes):
    name, size = case.split(":")
    planner = type("Ablated", (Tampura,), {"tunables": Tunables(**changes), "__module__": Tampura.__module__})
    if name in ("road", "ice"):
        return on_grid(name == "ice", int(size), seed, planner)
    if name == "lab":
        return in_lab(size, seed, planner)
    family = regret.family_of(name)(int(size), np.random.default_rng([seed, 0]))
    return regret.play(family, seed, MOST_SECONDS, planner=planner)


def on_grid(is_icy, samples, seed, planner):
    odds, began = grids.draw_odds(6, seed, is_icy), time.process_time()
    with tempfile.TemporaryDirectory() as folder:
        problem = grids.write_problem(Path(folder), 6, odds)
        result = tampura.solve(problem, planner=planner, samples=samples, seed=seed)
    seconds = time.process_time() - began
    moves = {rule["action"]: odds[rule["action"]] for rule in result.policy.rules()}
    share = grids.best_value(6, moves) / grids.best_value(6, odds)
    return {"share": share, "seconds": seconds, "simulations": result.simulations}


def in_lab(name, seed, planner):
    problem = tampura.load(HERE / "lab" / f"{name}.pddl")
    agent = partial(tampura.Agent, problem, bindings=lab.lab.bindings, planner=planner)
    run = lab.play(problem, lambda seed: agent(seed=seed), seed, 2 * MOST_SECONDS)
    return {"share": float(run["success"]), "seconds": run["cpu"], "simulations": run["simulations"]}


def pair(case, seed, changes, context):
    """With and without the mechanism, one after the other, so that both meet the same load."""
    sides = context | changes, context
    return [remembered("ablation", f"{case} {seed} {s}", partial(episode, case, seed, s)) for s in sides]


def mean_and_error(gaps):
    return statistics.mean(gaps), statistics.stdev(gaps) / len(gaps) ** 0.5


def differences(pairs):
    shares, simulations = (
        [own[key] - usual[key] for own, usual in pairs] for key in ("share", "simulations")
    )
    ratio, error = mean_and_error([math.log(own["seconds"] / usual["seconds"]) for own, usual in pairs])
    return [
        "{:+.3f} ± {:.3f}".format(*mean_and_error(shares)),
        f"× {math.exp(ratio):.2f} ± {math.exp(ratio) * error:.2f}",
        "{:+.0f} ± {:.0f}".format(*mean_and_error(simulations)),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("variants", nargs="*", default=list(VARIANTS), metavar="VARIANT")
    parser.add_argument("--cases", nargs="+", metavar="FAMILY:SIZE")
    parser.add_argument("--seeds", nargs=2, type=int, metavar=("FIRST", "END"))
    given, rows = parser.parse_args(), []
    for variant in given.variants:
        changes, cases, count = VARIANTS[variant]
        seeds = range(*given.seeds or (count,))
        for case in given.cases or cases:
            pairs = [pair(case, seed, changes, CONTEXTS.get(variant, {})) for seed in seeds]
            rows.append([variant, case, str(len(seeds)), *differences(pairs)])
    table(["Without", "Case", "Seeds", "Share", "CPU time", "Simulations"], rows)


if __name__ == "__main__":
    main()
