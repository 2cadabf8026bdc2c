"""The default learner's time and memory.

real_size.py small      CPU seconds of `solve` on hazard grids and cups. It runs on any release.
real_size.py objects    the first action with ten times the objects
real_size.py limits     how closely a time limit is kept with 500 objects
real_size.py beliefs    10,000 simulations with a belief of 1 MB
"""

import resource
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import grids
import tampura

sys.path.insert(0, str(Path(__file__).parent / "regret"))
from score import GAMMA, bindings_of, cpu, family_of, text_of

SEEDS = range(100, 124)


def peak_megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def drawn(case, folder):
    """The problem file and the bindings of a case with a known optimum."""
    name, size = case.split(":")
    family = family_of(name)(int(size), np.random.default_rng(0))
    (path := folder / f"{name}.pddl").write_text(text_of(family))
    return path, bindings_of(family, lambda: None)


def small(folder):
    def seconds(problem_of, samples):
        started = cpu()
        for seed in SEEDS:
            tampura.solve(problem_of(seed), samples=samples, seed=seed)
        return f"{(cpu() - started) / len(SEEDS):.2f} s"

    def grid(ice):
        return lambda seed: grids.write_problem(folder / f"{ice}{seed}", 6, grids.draw_odds(6, seed, ice))

    tampura.solve("cups", samples=50)  # so that imports are not timed
    for title, problem_of in {"road": grid(False), "ice": grid(True), "cups": lambda seed: "cups"}.items():
        print(title, *(f"{n}: {seconds(problem_of, n)}" for n in (200, 1000)), sep="  ", flush=True)


def first_action(case, folder):
    tampura.solve("cups", samples=50)
    path, bindings = drawn(case, folder)
    started = cpu()
    with tampura.Agent(path, bindings=bindings, gamma=GAMMA) as agent:
        assert agent.act()
    return f"{case}: {cpu() - started:.2f} s, {peak_megabytes():.0f} MB"


def objects(folder):
    for case in ("clutter:100", "clutter:1000", "cups:10", "cups:100"):
        with ProcessPoolExecutor(1) as fresh:
            print(fresh.submit(first_action, case, folder).result(), flush=True)


def limits(folder):
    tampura.solve("cups", samples=50)
    for case in ("clutter:500", "cups:500", "drawers:500"):
        for limit in (1, 3):
            path, bindings = drawn(case, folder)
            options = {"bindings": bindings, "samples": 10**6, "time_limit": limit}
            with tampura.Agent(path, **options) as agent:
                started = time.perf_counter()
                agent.act()
                acted = time.perf_counter()
            problem = tampura.load(path)
            loaded = time.perf_counter()
            tampura.solve(problem, **options)
            solved = time.perf_counter()
            print(
                f"{case}, {limit} s: act {acted - started:.2f} s, solve {solved - loaded:.2f} s", flush=True
            )


def beliefs(folder):
    """Each simulation returns a new array, with the place on a line of 30 in its first number."""
    bindings = tampura.Bindings()
    bindings.initial_belief(lambda problem: np.zeros(2**17))
    bindings.predicate("at")(lambda belief, place: place == f"p{belief[0]:.0f}")
    bindings.controller("step")(lambda belief, origin, target, rng: belief + (rng.random() < 0.7))
    (path := folder / "line.pddl").write_text(
        "(define (domain line) (:predicates (at ?p) (next ?p ?q)) (:action step :parameters (?p ?q)"
        " :precondition (and (at ?p) (next ?p ?q)) :ueffects (oneof (at ?p) (at ?q))))"
        f"(define (problem long) (:domain line) (:objects {' '.join(f'p{n}' for n in range(31))})"
        f" (:init {' '.join(f'(next p{n} p{n + 1})' for n in range(30))}) (:goal (at p30)))"
    )
    result = tampura.solve(path, bindings=bindings, samples=10_000)
    print(f"{result.simulations} simulations, {peak_megabytes():.0f} MB")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        {"small": small, "objects": objects, "limits": limits, "beliefs": beliefs}[sys.argv[1]](Path(name))
