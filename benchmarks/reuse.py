"""What a learned model is worth for another goal, for renamed objects, and for other probabilities.

    reuse.py cups|lab [CASE ...] [--seeds 0 20]

On cups the figure is the exact value of the policy from `solve`, as a share of the optimum. On the lab it is
the cost of an agent's episode, with 1,000 for a failure.
"""

import argparse
import re
import statistics
import sys
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

import tampura
from measuring import remembered, table
from tampura_envs import cups

FULL, TENTH = 1000, 100
CASES = {  # what the earlier run differed in, and the simulations of the later one
    "fresh": (None, FULL),
    "fresh, a tenth": (None, TENTH),
    "goal": ("goal", TENTH),
    "renamed": ("names", TENTH),
    "wrong prior": ("probabilities", FULL),
}
LAB = Path(__file__).with_name("lab")
GAMMA = 0.98


def rebound(bindings, controllers, is_reversed):
    """The same bindings, whose `controllers` take over while `is_reversed` holds anything."""
    copy = tampura.Bindings()
    copy.declared.functions.update(bindings.declared.functions)
    for name, other in controllers.items():
        own = copy.declared.functions.pop(("controller", name))
        copy.controller(name)(
            lambda *a, rng, own=own, other=other: (other if is_reversed else own)(*a, rng=rng)
        )
    return copy


def earlier_model(difference, problems, bindings, is_reversed, path, **options):
    """Save a full run on the problem that differs so. Returns the options that load it."""
    if difference is None:
        return {}
    is_reversed[:] = [True] * (difference == "probabilities")
    tampura.solve(problems["goal" if difference == "goal" else "names"], bindings=bindings, **options).save(
        path
    )
    is_reversed.clear()
    return {"load": path}


def cups_value(result, problem):
    """By value iteration over the beliefs that the policy reaches. A state without a rule is a failure."""
    names = problem.objects_of("cup")

    def outcomes(materials, held, shelved):
        atoms = [f"(shelved {cup})" for cup in shelved] + [f"(holding {held})" if held else "(hand-free)"]
        atoms += [f"(material-known {cup})" for cup, _ in materials]
        atoms += [f"(glass {cup})" for cup, is_glass in materials if is_glass]
        name, cup, *grasp = (result.policy.action(atoms) or "(none none)")[1:-1].split()
        glass, grip = dict(materials).get(cup, 0.3), " ".join([cup, *grasp])
        steady = cups.steadiness(result.objects[grasp[0]]) if grasp else 0.0
        plastic = materials | {(cup, False)}, None, shelved
        return {
            "inspect": [
                (glass, (materials | {(cup, True)}, held, shelved)),
                (1 - glass, (plastic[0], held, shelved)),
            ],
            "pick": [(steady, (materials, grip, shelved)), ((1 - steady) * (1 - glass), plastic)],
            "pick-gently": [
                (steady / 5, (materials, grip, shelved)),
                (1 - steady / 5, (materials, None, shelved)),
            ],
            "shelve": [(1.0, (materials, None, shelved | {cup}))],
        }.get(name, [])

    @cache
    def value(state):
        if len(state[2]) == len(names):
            return 1.0
        ways = [(chance, after) for chance, after in outcomes(*state) if chance]
        stays = sum(chance for chance, after in ways if after == state)
        return (
            GAMMA
            * sum(chance * value(after) for chance, after in ways if after != state)
            / (1 - GAMMA * stays)
        )

    plastic, glass = (GAMMA**2 * p / (1 - GAMMA * (1 - p)) for p in (0.75, 0.15))
    best = GAMMA * (0.3 * glass + 0.7 * plastic)
    return value((frozenset(), None, frozenset())) / best ** len(names)


def on_cups(difference, samples, seed, path):
    problem, is_reversed = tampura.load("cups"), []
    text, domain = problem.path.read_text(), problem.domain.path
    problems = {
        "goal": tampura.load(text.replace("(shelved blue)", ""), domain),
        "names": tampura.load(text.replace("red", "mug").replace("blue", "jar"), domain),
    }
    reversed_controllers = {  # the rims are steadiest, most cups are glass, and gentleness works
        "inspect": lambda b, cup, rng: replace(b, p_glass=b.p_glass | {cup: float(rng.random() < 0.9)}),
        "pick": lambda b, cup, grasp, rng: cups.pick_gently(b, cup, (grasp + 0.5) % 1, rng=rng),
        "pick_gently": lambda b, cup, grasp, rng: (
            replace(b, held=(cup, grasp)) if rng.random() < 1.9 * abs(grasp - 0.5) else b
        ),
    }
    bindings = rebound(cups.bindings, reversed_controllers, is_reversed)
    options = earlier_model(difference, problems, bindings, is_reversed, path, seed=seed + 10**6)
    return cups_value(
        tampura.solve(problem, bindings=bindings, samples=samples, seed=seed, **options), problem
    )


def on_lab(difference, samples, seed, path):
    sys.path.insert(0, str(LAB))
    import domain as lab
    from score import play

    problem, is_reversed = tampura.load(LAB / "problem.pddl"), []
    text, domain = problem.path.read_text(), problem.domain.path
    problems = {
        "goal": tampura.load(text.replace("(forall (?c - cargo) (on-tray ?c))", "(on-tray pipette)"), domain),
        "names": tampura.load(re.sub(r"\b([dbv]\d|pipette)\b", r"old-\1", text), domain),
    }

    def rim(grasp):
        return 0.03 - abs(grasp[0]), grasp[1]

    def pick(belief, item, grasp, configuration, rng):
        after = lab.pick(belief, item, rim(grasp), configuration, rng)
        return replace(after, held=(item, grasp)) if after.held else after

    reversed_controllers = {  # off-centre grasps are best, drawers stick, looks find, and bottles are empty
        "pick": pick,
        "place": lambda b, item, grasp, pose, q, rng: b.moving(
            item,
            *(["tray"] if (stays := rng.random() < 0.3 + abs(grasp[0]) / 0.04) else ["floor"]),
            held=None,
            broken=not stays,
        ),
        "open": lambda b, drawer, rng: lab.open_drawer(b, drawer, rng) if rng.random() < 0.1 else b,
        "look": lambda b, tool, drawer, rng: b.after_look(tool, drawer, rng.random() < 0.95),
        "pour": lambda b, bottle, grasp, rng: b.after_pour(bottle, bool(rng.random() < 0.02)),
    }
    bindings = rebound(lab.bindings, reversed_controllers, is_reversed)
    options = {"dead_end_cost": 1000, "bindings": bindings}
    loaded = earlier_model(
        difference, problems, bindings, is_reversed, path, dead_end_cost=1000, seed=seed + 10**6
    )
    return play(
        problem, lambda _: tampura.Agent(problem, samples=samples, seed=seed, **options, **loaded), seed, 120
    )["cost"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("task", choices=["cups", "lab"])
    parser.add_argument("cases", nargs="*", default=list(CASES))
    parser.add_argument("--seeds", nargs=2, type=int, default=(0, 20))
    given, rows = parser.parse_args(), []
    measure = {"cups": on_cups, "lab": on_lab}[given.task]
    for case in given.cases:
        figures = []
        for seed in range(*given.seeds):
            with tempfile.TemporaryDirectory() as folder:
                run = lambda c=case, s=seed, f=folder: measure(*CASES[c], s, Path(f, "model.json"))  # noqa: E731
                figures.append(remembered("reuse", f"{given.task}, {case}, {seed}", run))
        error = statistics.stdev(figures) / len(figures) ** 0.5
        rows.append(
            [case, f"{statistics.fmean(figures):.4g} ± {error:.2g}", f"{statistics.median(figures):.4g}"]
        )
    table(["Case", "Mean", "Median"], rows)


if __name__ == "__main__":
    main()
