"""The experiments of the candy-serving paper. They resume if they are killed."""

import argparse
import copy
import statistics
import tempfile
import time
from collections import Counter
from contextlib import closing
from functools import partial
from itertools import pairwise, product
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import tampura
from measuring import remembered, table
from tampura_controllers import physics
from tampura_envs.candy import rewards, states
from tampura_envs.candy.arm import HOME, JOINTS, forward, level_at
from tampura_envs.candy.bindings import bindings
from tampura_envs.candy.greedy import Greedy
from tampura_envs.candy.scenes import TABLE, Scene, arrange
from tampura_envs.candy.world import World, guess

VARIANTS = [f"candy/{name}" for name in ("obstacles-1", "obstacles-3", "moved-2", "moved-4", "moved-6")]
PICKING = """(define (problem picking) (:domain candy) (:objects {} - move)
  (:init (at picking) (follows picking pre-scoop)) (:goal (at pre-scoop)))"""
CONTENDERS = {  # the planner, whether it has the paper's heuristic, and UCB1's constant if not the usual one
    "greedy": (Greedy, False, None),
    "abt": ("abt", False, None),
    "abt-200": ("abt", False, 200),
    "abt-paper": ("abt", True, None),
}
MOST_STEPS = {"candy/obstacles-3": 150, "candy/moved-2": 150, "candy": 300}


class Judged(World):
    """It says why an episode failed."""

    def close(self):
        cup = self.physics.body("cup")
        faults = {f"hit the {name.split('-')[0]}": True for name in self.hits}
        faults |= {"the cup toppled": cup.pose.tilt > 0.3 and not self._holds, "spilled": self.spilled}
        Judged.last = {"served": self.served, "faults": [name for name, holds in faults.items() if holds]}
        super().close()


def episode(problem, seed, samples, has_macros=True, **options):
    own = copy.deepcopy(bindings)
    own.world(Judged)
    if not has_macros:
        own.declared.macros.clear()
    summary = tampura.run(problem, bindings=own, seed=seed, samples=samples, **options)
    facts = {"success": bool(summary["success_rate"]), "steps": summary["mean_steps"]}
    return facts | Judged.last | {"end": next(iter(summary["ends"]))}


def row(name, results):
    faults = Counter(", ".join(one["faults"]) or one["end"] for one in results if not one["success"])
    return [
        name,
        f"{sum(one['success'] for one in results)} of {len(results)}",
        f"{statistics.fmean(one['steps'] for one in results):.0f}",
        "; ".join(f"{count} {fault}" for fault, count in faults.most_common()),
    ]


def tasks(options):
    rows = []
    for name in options.problems or VARIANTS:
        results = [
            remembered("candy", f"{name} {seed}", lambda n=name, s=seed: episode(n, s, options.samples))
            for seed in range(options.seed, options.seed + options.episodes)
        ]
        rows.append(row(name, results))
        if any(served := [one["served"] for one in results if one["success"]]):
            print(
                f"A served cup holds {min(served)} to {max(served)} pieces, {np.mean(served):.1f} on average."
            )
    table(["Problem", "Successes", "Actions", "Failures"], rows)


def contest(name, contender, seed, options):
    """An episode with fewer particles, which ends at the first collision: that decides the verdict."""
    planner, has_paper_heuristic, exploration = CONTENDERS[contender]
    facts = {"lifted": False}

    class Brief(Judged):
        def initial_belief(self):
            return super().initial_belief()[: options.particles]

        @property
        def finished(self):
            facts["lifted"] |= bool(self._holds and self.physics.body("cup").bottom > 0.05)
            return super().finished or bool(self.hits)

        def close(self):
            facts["collided"], facts["stage"] = bool(self.hits), self._stage
            super().close()

    own, started = copy.deepcopy(bindings), time.process_time()
    own.world(Brief)
    own.declared.exploration = exploration or own.declared.exploration
    with tempfile.TemporaryDirectory() as folder:
        text = tampura.load(name).path.read_text()
        problem = Path(folder, "problem.pddl")
        problem.write_text(
            text.replace("(:init", "(:init (paper-heuristic)") if has_paper_heuristic else text
        )
        limits = {"samples": options.samples, "max_steps": MOST_STEPS.get(name)}
        summary = tampura.run(problem, bindings=own, planner=planner, seed=seed, **limits)
    facts |= {"success": bool(summary["success_rate"]), "end": next(iter(summary["ends"]))}
    facts |= {"return": summary["mean_return"], "steps": summary["mean_steps"]}
    return facts | Judged.last | {"cpu": time.process_time() - started}


def with_error(values, digits, sign=""):
    """The mean and its standard error."""
    error = f" ± {statistics.stdev(values) / len(values) ** 0.5:.{digits}f}" if len(values) > 1 else ""
    return f"{statistics.fmean(values):{sign}.{digits}f}{error}" if values else ""


def compare(options):
    """ABT with each heuristic against the greedy controller, on the same scenes."""
    rows, seeds = [], range(options.seed, options.seed + options.episodes)

    def results(name, contender):
        key = f"{name} {contender} {options.samples} {options.particles}"
        return [
            remembered("candy-compare", f"{key} {seed}", lambda s=seed: contest(name, contender, s, options))
            for seed in seeds
        ]

    for name, contender in product(options.problems or MOST_STEPS, options.contenders):
        own, greedy = results(name, contender), results(name, "greedy")
        gains = [one["return"] - other["return"] for one, other in zip(own, greedy, strict=True)]
        rows.append(
            [
                name,
                contender,
                f"{sum(one['success'] for one in own)} of {len(own)}",
                str(sum(not one["collided"] for one in own)),
                with_error([one["steps"] for one in own if one["success"]], 0),
                with_error([one["return"] for one in own], 3),
                "" if contender == "greedy" else with_error(gains, 3, "+"),
                str(sum(one["lifted"] for one in own)),
                f"{sum(one['cpu'] for one in own) / sum(one['steps'] for one in own):.2f}",
                row(name, own)[-1],
            ]
        )
    heading = ["Problem", "Planner", "Successes", "No collision", "Actions", "Return", "Over greedy"]
    table([*heading, "Lifted", "CPU s an action", "Failures"], rows)


def known(options):
    """Greedy on our heuristic in the planner's model, with the true state known. This is no planner."""
    turns = [SimpleNamespace(name="turn", arguments=pair) for pair in product(JOINTS, ("plus", "minus"))]
    close = SimpleNamespace(name="close", arguments=())

    def after(state, action, rng):
        return states.close(state) if action is close else states.turn(state, *action.arguments, rng)

    def value(state, rng, action):
        draws = (after(state, action, rng) for _ in range(5))
        return sum(rewards.reward(state, action, one) + 0.99 * rewards.heuristic(one) for one in draws)

    def play(seed):
        """Whether it finishes, whether it collides, and its actions."""
        scene, cup = arrange(0, True, rng := np.random.default_rng(seed))
        state = guess(scene, rng)._replace(cup=cup, surface=scene.box.surface, sightings=5)
        state = states.at(state, states.noisy(scene.approach(cup), states.PATH_NOISE, rng))
        following, has_hit = dict(pairwise(("picking", "pre-scoop", "scooping", "placing"))), False
        for step in range(2, bindings.declared.horizon + 1):
            if not rewards.is_at_goal(state):
                actions = turns if state.is_closed else [*turns, close]
                state = after(state, max(actions, key=partial(value, state, rng)), rng)
                has_hit |= state.has_hit
            elif state.stage in following:
                state = state._replace(stage=following[state.stage])
            else:
                return True, has_hit, step
        return False, has_hit, step

    results = [play(seed) for seed in range(options.seed, options.seed + options.episodes)]
    finished = [(has_hit, steps) for is_finished, has_hit, steps in results if is_finished]
    print(
        f"It finishes {len(finished)} of {len(results)}, {sum(not hit for hit, _ in finished)} of them "
        f"without a collision, in {with_error([steps for _, steps in finished], 0)} actions."
    )


def picking(folder, moves):
    (path := Path(folder, "picking.pddl")).write_text(PICKING.format(" ".join(f"m{n}" for n in range(moves))))
    return path


def primitives(options):
    """No macro-actions and no planned paths, with one move of the cup.

    The usual heuristic is nearly flat as far away as home, which only a macro can bridge. So this one is
    more patient.
    """
    rewards._DISCOUNT = 0.99
    with tempfile.TemporaryDirectory() as folder:
        problem = picking(folder, 1)
        results = [
            remembered(
                "candy", f"primitives {seed}", lambda s=seed: episode(problem, s, options.samples, False)
            )
            for seed in range(options.episodes)
        ]
    table(["Planner", "Successes", "Actions", "Failures"], [row("ABT without macro-actions", results)])


def rrt(options):
    """One scan, a planned path to the pose that faces the cup as it was seen, then straight in, and up."""

    def succeeds(seed):
        with closing(World(problem, np.random.default_rng(seed), False, None)) as world:
            x, y = world.scan()
            facing = Scene().approach((x, y))
            at, above = (level_at(x, y, z, forward(facing).heading) for z in (forward(facing).z, 0.24))
            world.travel(HOME, [facing, at], [TABLE])
            world.grip()
            world.travel(at, [above], [])
            return world.is_lifted and not world.hits

    with tempfile.TemporaryDirectory() as folder:
        problem = tampura.load(picking(folder, 0))
    print(f"RRT-Connect: {sum(map(succeeds, range(options.episodes)))} of {options.episodes}")


def latency(options):
    """From an observation to the next action, while each action takes 0.7 s."""
    problem, delays = tampura.load("candy/moved-2"), []
    for seed in range(options.episodes):
        with (
            closing(World(problem, np.random.default_rng(seed), False, None)) as world,
            tampura.Agent(problem, time_limit=0.015, seed=seed) as agent,
        ):
            agent.reset(world.initial_belief())
            action = agent.act()
            while action and not world.finished:
                due, reading = time.perf_counter() + 0.7, world.execute(action, agent.situation.belief)
                time.sleep(max(0.0, due - time.perf_counter()))
                started = time.perf_counter()
                agent.observe(reading)
                action = agent.act()
                delays.append(time.perf_counter() - started)
            print("succeeded" if world.is_true("at", "pre-scoop") else "failed")
    median, high, worst = np.percentile(delays, [50, 95, 100])
    print(f"{len(delays)} actions: median {median:.3f} s, 95th percentile {high:.3f} s, worst {worst:.3f} s")


def picture(options):
    """Four moments of the whole task."""
    from PIL import Image, ImageSequence

    physics.FRAME_SECONDS = 1.0
    with tempfile.TemporaryDirectory() as folder:
        print(episode("candy", options.seed, options.samples, record=(gif := Path(folder, "candy.gif"))))
        with Image.open(gif) as recording:
            frames = [frame.convert("RGB").resize((480, 320)) for frame in ImageSequence.Iterator(recording)]
    sheet = Image.new("RGB", (960, 640))
    for number, share in enumerate((0.07, 0.5, 0.7, 1.0)):
        sheet.paste(frames[round(share * (len(frames) - 1))], (number % 2 * 480, number // 2 * 320))
    sheet.quantize(128).save(Path(__file__).parents[1] / "docs" / "images" / "candy.png")


def main():
    parts = {part.__name__: part for part in (tasks, compare, known, primitives, rrt, latency, picture)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("part", choices=parts)
    parser.add_argument("--problems", nargs="+")
    parser.add_argument("--contenders", nargs="+", choices=CONTENDERS, default=list(CONTENDERS))
    parser.add_argument("--particles", type=int, default=300, help="for compare")
    parser.add_argument("--episodes", type=int, default=20)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--samples", type=int, default=400)
    options = parser.parse_args()
    parts[options.part](options)


if __name__ == "__main__":
    main()
