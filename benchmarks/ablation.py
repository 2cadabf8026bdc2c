"""What each mechanism of the default learner is worth: the same episodes, with one switched off.

    ablation.py [VARIANT ...] [--cases FAMILY:SIZE ...] [--seeds 0 12]

A case is a family of `regret/` with its size, `road:SAMPLES` or `ice:SAMPLES` for the hazard grids, or
`lab:PROBLEM`, where the share is that of the episodes that succeed. Without `--cases`, each variant runs
where its mechanism should matter. Differences are paired by seed.
"""

import argparse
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
    "shared-evidence": ({"shares_evidence": False}, ["throw:3", "line:30"]),
    "candidates": ({"candidates": 0}, ["throw:3"]),
    "retirement": ({"arms": 10**6}, ["cups:8"]),
    "retries": ({"retries": 0}, ["pegs:6"]),
    "optimism": ({"optimistic_share": 0.0}, ["pegs:6"]),
    "stopping": ({"tolerance": 0.0}, ["clutter:100", "line:5"]),
    "whole-envelope": ({"whole_transitions": 0}, ["line:5"]),
    "subgoals": ({"width": 10**6}, ["cups:8"]),
    "deviations": ({"deviations": 0}, ["drawers:16"]),
    "tip-worth": ({"tip_worth": 0.0}, ["drawers:16"]),
}
MEASURES = {"share": "+.3f", "seconds": "+.2f", "simulations": "+.0f"}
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


def episodes(case, seeds, changes):
    return [
        remembered("ablation", f"{case} {s} {changes}", partial(episode, case, s, changes)) for s in seeds
    ]


def difference(own, usual, measure):
    gaps = [one[measure] - other[measure] for one, other in zip(own, usual, strict=True)]
    error, form = statistics.stdev(gaps) / len(gaps) ** 0.5, MEASURES[measure]
    return f"{statistics.mean(gaps):{form}} ± {error:{form[1:]}}"


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("variants", nargs="*", default=list(VARIANTS), metavar="VARIANT")
    parser.add_argument("--cases", nargs="+", metavar="FAMILY:SIZE")
    parser.add_argument("--seeds", nargs=2, type=int, default=(0, 12), metavar=("FIRST", "END"))
    given, rows = parser.parse_args(), []
    for variant in given.variants:
        changes, cases = VARIANTS[variant]
        for case in given.cases or cases:
            own, usual = (episodes(case, range(*given.seeds), one) for one in (changes, {}))
            rows.append([variant, case, *(difference(own, usual, measure) for measure in MEASURES)])
    table(["Without", "Case", "Share", "CPU seconds", "Simulations"], rows)


if __name__ == "__main__":
    main()
