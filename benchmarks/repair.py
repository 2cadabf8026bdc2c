"""After a change of the model, ABT's repaired tree beside a new one. Value iteration is the judge."""

import argparse
import tempfile
import time
from itertools import product
from pathlib import Path

import numpy as np
from scipy import stats

import tampura
from measuring import table

GAMMA, SLIP, PIT, REACH = 0.95, 0.2, 10.0, 3
WAYS = {"north": 1j, "east": 1, "south": -1j, "west": -1}
CELLS = [complex(*place) for place in product(range(-REACH, REACH + 1), repeat=2)]
PDDL = """(define (domain field) (:requirements :partial-observability :typing) (:types way)
  (:constants north east south west - way) (:action go :parameters (?way - way)))
(define (problem field) (:domain field) (:goal (or)))"""


class Field:
    """The start is in the middle, and each side has an exit with a prize. A step may slip to any way."""

    def __init__(self, rng):
        self.prizes = {REACH * way: rng.uniform(5, 15) for way in WAYS.values()}
        self.pit = None
        self.bindings = bindings = tampura.Bindings(particles=1, gamma=GAMMA)
        bindings.initial_state(lambda problem: 0j)
        bindings.step(self.go)
        bindings.terminal(lambda cell: cell in self.prizes)
        bindings.reward(lambda cell, action, after: self.gain(after))

    def gain(self, cell):
        return self.prizes.get(cell, 0.0) - PIT * (cell == self.pit)

    def go(self, cell, way, rng):
        cell = moved(cell, 1j ** int(4 * rng.random()) if rng.random() < SLIP else WAYS[way])
        return cell, cell

    def exact(self):
        """The value of each first action."""
        values = dict.fromkeys(CELLS, 0.0)

        def worths(cell):
            ahead = {name: moved(cell, way) for name, way in WAYS.items()}
            sure = {name: self.gain(after) + GAMMA * values[after] for name, after in ahead.items()}
            return {name: (1 - SLIP) * sure[name] + SLIP * sum(sure.values()) / 4 for name in WAYS}

        for _ in range(150):
            values |= {cell: max(worths(cell).values()) for cell in CELLS if cell not in self.prizes}
        return worths(0j)


def moved(cell, way):
    after = cell + way
    return after if max(abs(after.real), abs(after.imag)) <= REACH else cell


def choice(agent):
    return max(agent._planner._root.edges, key=lambda edge: edge.value).move.action.arguments[0]


def trial(problem, seed, samples, is_in_the_way):
    """For each way of dealing with a new pit: the CPU seconds, and what its first action loses."""

    def searched(count):
        agent = tampura.Agent(problem, bindings=field.bindings, samples=count, seed=seed)
        return timed(agent, agent.act), agent

    def timed(agent, work):
        started = time.process_time()
        work()
        return time.process_time() - started, choice(agent)

    field, few = Field(rng := np.random.default_rng(seed)), samples // 2
    (_, stale), agent = searched(samples)
    free = [cell for cell in CELLS if cell and cell not in field.prizes]
    field.pit = (REACH - 1) * WAYS[stale] if is_in_the_way else free[rng.integers(len(free))]
    repaired = timed(agent, lambda: agent.revise(lambda cell: cell == field.pit))
    results = {
        "Left as it was": (0.0, stale),
        "Repaired": repaired,
        f"Rebuilt with {few:,}": searched(few)[0],
        f"Rebuilt with {samples:,}": searched(samples)[0],
    }
    exact = field.exact()
    return {name: (seconds, max(exact.values()) - exact[way]) for name, (seconds, way) in results.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--fields", type=int, default=300)
    parser.add_argument("--samples", type=int, default=3000)
    options, rows = parser.parse_args(), {}
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "field.pddl")).write_text(PDDL)
        problem = tampura.load(path)
    for is_in_the_way in (False, True):
        seeds = range(1000, 1000 + options.fields)
        runs = [trial(problem, seed, options.samples, is_in_the_way) for seed in seeds]
        for name in runs[0]:
            seconds, losses = np.transpose([run[name] for run in runs])
            cell = f"{losses.mean():.2f} ± {stats.sem(losses):.2f} in {1000 * seconds.mean():.0f} ms"
            rows.setdefault(name, [name]).append(cell)
    table(["The tree is", "A pit anywhere", "A pit on the chosen way"], list(rows.values()))


if __name__ == "__main__":
    main()
