"""Hold intervals, risk bounds and loaded models against the exact figures of random hazard grids.

Grids with even seeds are roads, and those with odd seeds are ice.
"""

import argparse
import statistics
import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

import tampura
from grids import best_value, draw_odds, write_problem

SIZE = 6


def grids(seeds):
    with tempfile.TemporaryDirectory() as folder:
        for seed in range(*seeds):
            odds = draw_odds(SIZE, seed, ice=bool(seed % 2))
            yield seed, odds, write_problem(Path(folder), SIZE, odds)


def truth(result, odds):
    """The policy's true value and goal probability."""
    moves = {rule["action"]: odds[rule["action"]] for rule in result.policy.rules()}
    return best_value(SIZE, moves), best_value(SIZE, moves, gamma=1)


def coverage(seeds, **options):
    rows = []
    for seed, odds, problem in grids(seeds):
        if (result := tampura.solve(problem, seed=seed, **options)).policy:
            ranges = result.intervals["value"], result.intervals["goal_probability"]
            pairs = list(zip(ranges, truth(result, odds), strict=True))
            holds = [low <= true <= high for (low, high), true in pairs]
            rows.append(
                [*holds, pairs[0][1] < ranges[0][0], ranges[0][1] - ranges[0][0], result.rollout_simulations]
            )
    names = ("value held", "goal probability held", "value below", "width", "rollout simulations")
    return {"policies": len(rows)} | dict(
        zip(names, map(statistics.fmean, zip(*rows, strict=True)), strict=True)
    )


def risk(seeds, slack, **options):
    """The bound is the safest policy's risk plus the slack."""
    cases = returned = broken = simulations = 0
    for seed, odds, problem in grids(seeds):
        if 0 < (bound := 1 - best_value(SIZE, odds, gamma=1) + slack) < 1:
            result = tampura.solve(problem, seed=seed, max_risk=bound, **options)
            cases, returned, simulations = (
                cases + 1,
                returned + bool(result.policy),
                simulations + result.rollout_simulations,
            )
            broken += bool(result.policy) and 1 - truth(result, odds)[1] > bound
    return {
        "grids": cases,
        "returned": returned,
        "broken": broken,
        "rollout simulations": simulations / cases,
    }


def acting(seeds, slack, episodes=10, **options):
    """Agents under the same bound, each for some episodes. To stop on the way counts as a failure."""
    rows, refusals = [], 0
    for seed, odds, problem in grids(seeds):
        if not 0 < (bound := 1 - best_value(SIZE, odds, gamma=1) + slack) < 1:
            continue
        agent, rng = tampura.Agent(problem, seed=seed, max_risk=bound, **options), np.random.default_rng(seed)
        if agent.act() is None:
            refusals += 1
            continue
        for _ in range(episodes):
            while action := agent.act():
                ends, chances = [action.arguments[1], None, *action.arguments[2:]], odds[str(action)]
                agent.update(replace(agent.situation.belief, cell=ends[rng.choice(len(ends), p=chances)]))
            failed = not agent.situation.is_goal
            rows.append((bound, failed, failed and agent.situation.belief.cell is not None))
            agent.reset()
    means = map(statistics.fmean, zip(*rows, strict=True))
    return {"refused": refusals, "episodes": len(rows)} | dict(
        zip(("bound", "failed", "stopped"), means, strict=True)
    )


def resuming(seeds, samples):
    """True values as shares of the optimum."""
    rows = []
    for seed, odds, problem in grids(seeds):
        (first := tampura.solve(problem, seed=seed, samples=samples)).save(
            saved := problem.with_name("saved.json")
        )
        later = [
            tampura.solve(problem, seed=seed, samples=samples // 10, load=load) for load in (saved, None)
        ]
        rows.append([truth(result, odds)[0] / best_value(SIZE, odds) for result in (first, *later)])
    names = ("saved", "loaded, with a tenth", "afresh, with a tenth")
    return dict(zip(names, map(statistics.fmean, zip(*rows, strict=True)), strict=True))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("measure", choices=["coverage", "risk", "acting", "resuming"])
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 200])
    parser.add_argument("--samples", type=int, default=1000)
    parser.add_argument("--precision", type=float, default=argparse.SUPPRESS)
    parser.add_argument("--learner", default=argparse.SUPPRESS)
    parser.add_argument("--slack", type=float, default=argparse.SUPPRESS, help="for risk and acting")
    options = vars(parser.parse_args())
    figures = {one.__name__: one for one in (coverage, risk, acting, resuming)}[options.pop("measure")](
        **options
    )
    print(", ".join(f"{name}: {figure:.4g}" for name, figure in figures.items()))
