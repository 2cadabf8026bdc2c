"""How planning scales with workers, and whether memory stays flat over many episodes.

workers.py busy | sleeping | memory
"""

import sys
import time

import numpy as np
import psutil

import tampura
from tampura.planners.interface import Model
from tampura.planners.settings import Settings
from tampura.planners.tamp.variants import Tampura
from tampura.simulation.discovery import find_bindings
from tampura_envs import hazard

SECONDS = 0.05
SAMPLES = {"busy": 400, "sleeping": 1000}
WORKERS = {"busy": (1, 2), "sleeping": (16, 64)}


def slowed(kind: str) -> tampura.Bindings:
    """The hazard bindings, with 50 ms of work or of sleep in each simulation."""

    def skate(belief, origin, target, side, rng):
        if kind == "sleeping":
            time.sleep(SECONDS)
        until = time.process_time() + SECONDS * (kind == "busy")
        while time.process_time() < until:
            pass
        return hazard.skate(belief, origin, target, side, rng=rng)

    bindings = tampura.Bindings()
    bindings.initial_belief(hazard.start)
    bindings.predicate(hazard.at)
    bindings.predicate(hazard.dead)
    bindings.controller(hazard.walk)
    bindings.controller(skate)
    return bindings


def scaling(kind: str) -> None:
    """Learning for a whole policy, as `solve` does. The second time, the workers have started."""
    problem, alone = tampura.load("hazard/icy"), SECONDS * SAMPLES[kind]
    found = find_bindings(problem.domain, slowed(kind))
    for count in WORKERS[kind]:
        settings, times = Settings(samples=SAMPLES[kind], workers=count), []
        started = time.perf_counter()
        workers = settings.start_workers([(problem, found)])
        for _ in range(2 if kind == "sleeping" else 1):
            model = Model(problem, found, settings)
            with model.simulator.using(workers):
                model.begin()
                Tampura(model).plan()
            assert model.simulator.count == SAMPLES[kind]
            times.append(time.perf_counter() - started)
            started += times[-1]
        if workers:
            workers.close()
        alone = times[0] if count == 1 else alone
        print(
            f"{count} workers:",
            "; once started, ".join(f"{t:.1f} s, {alone / t:.2f}×" for t in times),
            flush=True,
        )


def memory() -> None:
    def report(episode: int) -> None:
        if episode in (100, 500, 1000):
            print(
                f"  after {episode} episodes: {psutil.Process().memory_info().rss / 2**20:.1f} MB", flush=True
            )

    print("a fresh agent each episode")
    tampura.run(
        "hazard/icy",
        episodes=1000,
        samples=50,
        progress=lambda e: e["event"] == "episode" and report(e["seed"] + 1),
    )
    print("one agent throughout")
    agent = tampura.Agent("hazard/icy")
    rng = np.random.default_rng(0)
    for episode in range(1, 1001):
        while action := agent.act():
            agent.update(hazard.skate(agent.situation.belief, *action.arguments, rng=rng))
        agent.reset()
        report(episode)


if __name__ == "__main__":
    memory() if sys.argv[1] == "memory" else scaling(sys.argv[1])
