"""The true goal probability of the policy that `solve` gives for the lab, by episodes in its world.

policy.py problem.pddl [--seeds 0 5]
"""

import argparse
from pathlib import Path
from types import SimpleNamespace

import domain as lab
from score import play

import tampura

EPISODES = 200  # in other worlds for each seed, so that their errors average out


class Follower:
    """Follows a policy, and gives up in a state that has no rule."""

    simulations = 0

    def __init__(self, problem, result):
        self.result, self.belief = result, lab.start(problem)
        self.searched = set()  # the one predicate without a test, which follows its effects

    def update(self, belief):
        self.belief = belief

    def act(self):
        if text := self.result.policy.action(f"({' '.join(fact)})" for fact in self.facts()):
            name, *words = text[1:-1].split()
            self.searched.update(words[1:] if name == "look" else ())
            return SimpleNamespace(name=name, arguments=[self.result.objects.get(w, w) for w in words])
        return None

    def facts(self):
        belief = self.belief
        yield from (("opened", drawer) for drawer in belief.opened)
        yield from (("searched", drawer) for drawer in self.searched)
        for item, place in belief.where.items():
            yield (f"on-{place}", item) if place in ("bench", "tray") else ("located", item, str(place))
            yield from [("found", item)] * belief.found
        for bottle, probability in belief.p_full.items():
            yield from [("known-full", bottle)] * (probability > 0.85)
            yield from [("known-empty", bottle)] * (probability < 0.15)
        for name, value in self.result.objects.items():
            yield from [("holding", belief.held[0], name)] if belief.held and belief.held[1] is value else []
        flags = {"hand-empty": belief.held is None, "broken": belief.broken, "filled": belief.filled}
        yield from ((name,) for name, is_true in flags.items() if is_true)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problem")
    parser.add_argument("--seeds", nargs=2, type=int, default=(0, 5), metavar=("FIRST", "END"))
    given = parser.parse_args()
    problem = tampura.load(Path(__file__).parent / given.problem)
    for seed in range(*given.seeds):
        result = tampura.solve(problem, bindings=lab.bindings, seed=seed)
        worlds = range(seed * EPISODES, (seed + 1) * EPISODES)
        runs = [play(problem, lambda _, r=result: Follower(problem, r), n, 60) for n in worlds]
        true = sum(run["success"] for run in runs) / EPISODES
        low, high = result.intervals["goal_probability"] if result.intervals else (0, 0)
        print(f"{true:.3f}; reported {result.goal_probability:.3f} ({low:.2f} to {high:.2f})", flush=True)


if __name__ == "__main__":
    main()
