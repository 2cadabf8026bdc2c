"""Why UA-MCTS fails on `pour-level/5-points`: paired experiments that each change one thing.

A seed fixes the target, the examples and the noise, whatever the condition. It resumes if killed.
"""

import argparse
import statistics
import time
from copy import deepcopy
from dataclasses import dataclass
from functools import cache, partial

import numpy as np
from scipy.stats import norm

import tampura
from measuring import remembered, table
from pouring import problem_with
from tampura.planners.dynamics.mcts import UncertaintyAwareMCTS
from tampura_envs.pour_level.bindings import bindings
from tampura_envs.pour_level.outflow import BOTTLES, VISCOSITIES, pour
from tampura_envs.pour_level.world import SETTINGS, TOLERANCE, World

HALF_A_SECOND = 15_000  # simulations, on a 2.0 GHz Xeon
PAPERS_ERROR = 33.4  # the mean squared error of its 5-point model
BATCH = 20  # episodes in a saved result
FAILURES = ("First pour over", "Later pour over", "Wrong belief", "Gave up")


class StricterPruning(UncertaintyAwareMCTS):
    """Not the paper's algorithm: it keeps the surest quarter of the children, not those below the mean."""

    def _kept(self, variances):
        return super()._kept(variances) & (
            variances <= np.quantile(variances, 0.25 if self._avoids_variance else 1)
        )


@dataclass(frozen=True)
class Condition:
    """A planner and a variant of the task. `model` is "default", "paper" or "true"."""

    planner: str | type = "ua-mcts"
    samples: int = 1000
    model: str = "default"
    is_noisy: bool = True
    tolerance: float = TOLERANCE


CONDITIONS = {
    "unchanged": Condition(),
    "half-second": Condition(samples=HALF_A_SECOND),
    "paper-gp": Condition(model="paper"),
    "paper-gp-half-second": Condition(model="paper", samples=HALF_A_SECOND),
    "no-noise": Condition(is_noisy=False),
    "true-model": Condition(model="true"),
    "true-model-no-noise": Condition(model="true", is_noisy=False),
    "double-tolerance": Condition(tolerance=2 * TOLERANCE),
    "stricter-pruning": Condition(planner=StricterPruning),
}


class Noiseless(np.random.Generator):
    """A generator whose normal draws are their means. Its other draws are as they would have been."""

    def normal(self, loc=0.0, scale=1.0, size=None):
        return super().normal(loc, np.zeros_like(scale), size)


class TrueExperience:
    """A stand-in for the examples, whose model is the world's own mean and deviation, from a table."""

    LEVELS, DRAWS = np.linspace(0, 90, 19), 30

    def __init__(self, is_noisy):
        source = BOTTLES["wine-bottle"], VISCOSITIES["water"]
        levels, settings = self.LEVELS.repeat(len(SETTINGS)), np.tile(SETTINGS, (len(self.LEVELS), 1))
        rng = np.random.default_rng(0)
        means = pour(*source, levels, settings, Noiseless(rng.bit_generator))
        draws = [pour(*source, levels, settings, rng) for _ in range(self.DRAWS)] if is_noisy else [means]
        moments = np.column_stack([means - levels, np.std(draws, axis=0)])
        self._moments = moments.reshape(len(self.LEVELS), len(SETTINGS), 2)

    def model(self, levels, settings):
        columns = np.abs(settings[:, None] - SETTINGS).sum(axis=2).argmin(axis=1)
        places = np.clip(levels / self.LEVELS[1], 0, len(self.LEVELS) - 1.001)
        rows, shares = places.astype(int), places[:, None] % 1
        moments = (1 - shares) * self._moments[rows, columns] + shares * self._moments[rows + 1, columns]
        return tampura.Prediction(levels + moments[:, 0], moments[:, 1])

    def after(self, pour):
        return self


true_experience = cache(TrueExperience)


class VariedWorld(World):
    """The world under a condition. It adds a record of its episode to `records`."""

    def __init__(self, condition, records, problem, rng):
        super().__init__(problem, rng if condition.is_noisy else Noiseless(rng.bit_generator))
        self.condition, self.record = condition, {"pours": 0, "risk": 0.0, "outcome": "Gave up"}
        records.append(self.record)

    def initial_belief(self):
        glass = super().initial_belief()._replace(tolerance=self.condition.tolerance)
        if self.condition.model == "true":
            glass = glass._replace(experience=true_experience(self.condition.is_noisy))
        test = self.demonstrations(20, np.random.default_rng(int(1e6 * glass.target)))
        means, _ = glass.experience.model(test[:, 0], test[:, 1:3])
        self.record["error"] = float(((means - test[:, 3]) ** 2).mean())
        return glass

    def execute(self, action, belief):
        (mean,), (deviation,) = belief.experience.model(
            np.array([belief.state]), np.array([action.arguments])
        )
        glass = super().execute(action, belief)
        self.record["pours"] += 1
        self.record["risk"] += float(norm.sf(glass.target + glass.tolerance, mean, max(deviation, 1e-9)))
        self.record["outcome"] = self.outcome_with(glass)
        return glass

    def outcome_with(self, glass):
        """How the episode counts if it ends now."""
        if abs(self._level - glass.target) <= glass.tolerance:
            return "Success"
        if glass.is_over:
            return "First pour over" if self.record["pours"] == 1 else "Later pour over"
        return "Gave up" if glass.is_under else "Wrong belief"


def play(condition, seed):
    """The records of a batch of episodes, each with an even share of the batch's CPU seconds."""
    records, varied = [], deepcopy(bindings)
    varied.world(lambda problem, rng: VariedWorld(condition, records, problem, rng))
    problem = problem_with("paper" if condition.model == "paper" else "default", 5)
    options = {"planner": condition.planner, "samples": condition.samples, "seed": seed, "max_steps": 10}
    started = time.process_time()
    if tampura.run(problem, bindings=varied, episodes=BATCH, **options)["status"] != "finished":
        raise KeyboardInterrupt
    return [record | {"seconds": (time.process_time() - started) / BATCH} for record in records]


def played(condition, seeds):
    return [
        record
        for seed in seeds[::BATCH]
        for record in remembered("pouring-causes", f"{condition} {seed}", partial(play, condition, seed))
    ][: len(seeds)]


def successes(records):
    return np.array([record["outcome"] == "Success" for record in records], float)


def percent(values, sign=""):
    """The mean and its standard error."""
    if len(values) < 2:
        return ""
    return f"{100 * np.mean(values):{sign}.1f} ± {100 * np.std(values, ddof=1) / len(values) ** 0.5:.1f}"


def outcome_row(records, unchanged):
    outcomes = [record["outcome"] for record in records]
    return [
        str(len(records)),
        percent(successes(records)),
        percent(successes(records) - successes(unchanged), "+"),
        f"{statistics.fmean(record['pours'] for record in records):.2f}",
        *(str(outcomes.count(failure)) for failure in FAILURES),
    ]


def model_row(records):
    accurate = [record for record in records if record["error"] <= PAPERS_ERROR]
    return [
        percent([record["risk"] for record in records]),
        percent([record["outcome"].endswith("over") for record in records]),
        f"{percent(successes(accurate))} of {len(accurate)}",
        f"{sum(record['seconds'] for record in records) / sum(record['pours'] for record in records):.2f}",
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--conditions", nargs="+", choices=CONDITIONS, default=CONDITIONS)
    parser.add_argument("--episodes", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0, help="the first")
    options = parser.parse_args()
    seeds = range(options.seed, options.seed + options.episodes)
    unchanged = played(Condition(), seeds)
    results = {name: played(CONDITIONS[name], seeds) for name in options.conditions}
    table(
        ["Condition", "Episodes", "Success", "Paired change", "Pours", *FAILURES],
        [[name, *outcome_row(records, unchanged)] for name, records in results.items()],
    )
    table(
        ["Condition", "Overshoots predicted", "Seen", "Success with an accurate model", "CPU s a pour"],
        [[name, *model_row(records)] for name, records in results.items()],
    )


if __name__ == "__main__":
    main()
