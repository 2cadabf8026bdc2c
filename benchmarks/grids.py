"""Make hazard grids, and score a learned policy exactly against the optimum.

    grids.py make DIR [--size 6] [--seed 0] [--ice]     writes DIR/problem.pddl and its odds
    grids.py score [--size 6] [--ice] [--samples 200] [--seeds 0 24] [-- more solve flags]

`score` runs `tampura solve --json` once per seed. It prints the policy's true value as a share
of the optimal value, and the over-claim: the value reported minus the true one.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

GAMMA = 0.98
Odds = dict[str, list[float]]


def draw_odds(size: int, seed: int, ice: bool) -> Odds:
    """Each move's chances to arrive, to die and, on ice, to slide aside."""
    rng = np.random.default_rng(seed)
    death = rng.beta(0.5, 3.0, (size, size))
    death[0, 0] = death[-1, -1] = 0
    odds = {}
    for x, y in list(np.ndindex(size, size))[:-1]:
        for dx, dy in ((1, 0), (0, 1), (-1, 0), (0, -1)):
            u, v = x + dx, y + dy
            if not (0 <= u < size and 0 <= v < size):
                continue
            dies = float(death[u, v])
            if not ice:
                odds[f"(walk c{x}-{y} c{u}-{v})"] = [1 - dies, dies]
                continue
            a, b = (x + dy, y + dx) if 0 <= x + dy < size and 0 <= y + dx < size else (x, y)
            slides = rng.uniform(0, 0.5)
            move = f"(skate c{x}-{y} c{u}-{v} c{a}-{b})"
            odds[move] = [(1 - dies) * (1 - slides), dies, (1 - dies) * slides]
    return odds


def write_problem(folder: Path, size: int, odds: Odds) -> Path:
    folder.mkdir(parents=True, exist_ok=True)
    cells = " ".join(f"c{x}-{y}" for x, y in np.ndindex(size, size))
    links = "\n    ".join(move.replace("walk", "road").replace("skate", "ice") for move in odds)
    (folder / "problem.json").write_text(json.dumps({"start": "c0-0", "odds": odds}))
    problem = folder / "problem.pddl"
    problem.write_text(
        f"(define (problem crossing)\n  (:domain hazard)\n  (:objects {cells} - cell)\n"
        f"  (:init (at c0-0)\n    {links})\n  (:goal (at c{size - 1}-{size - 1})))\n"
    )
    return problem


def best_value(size: int, odds: Odds, gamma: float = GAMMA) -> float:
    """The start cell's value when only the given moves may be taken."""
    value = {f"c{size - 1}-{size - 1}": 1.0}
    moves = [(move[1:-1].split()[1:], chances) for move, chances in odds.items()]
    change = 1.0
    while change > 1e-10:
        change = 0.0
        for (origin, *ends), chances in reversed(moves):
            backup = gamma * sum(p * value.get(end, 0.0) for p, end in zip(chances[::2], ends, strict=False))
            if backup > value.get(origin, 0.0):
                change = max(change, backup - value.get(origin, 0.0))
                value[origin] = backup
    return value.get("c0-0", 0.0)


def score_one(size: int, seed: int, ice: bool, flags: list[str]) -> tuple[float, float, float, float]:
    """Share of the optimum, over-claim, simulations used and planning seconds for one grid."""
    odds = draw_odds(size, seed, ice)
    with tempfile.TemporaryDirectory() as folder:
        problem = write_problem(Path(folder), size, odds)
        command = [
            sys.executable,
            "-m",
            "tampura",
            "solve",
            str(problem),
            "--json",
            "--seed",
            str(seed),
            *flags,
        ]
        done = subprocess.run(command, capture_output=True, text=True, check=False)
    if done.returncode not in (0, 1) or not done.stdout:
        sys.exit(f"tampura solve failed on seed {seed}: {done.stderr.strip()[-300:]}")
    result = json.loads(done.stdout)
    chosen = {rule["action"].split()[1]: rule["action"] for rule in result["policy"]}
    true = best_value(size, {move: odds[move] for move in chosen.values()})
    share = true / best_value(size, odds)
    return share, result["value"] - true, result["simulations"], result["seconds"]["total"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("verb", choices=["make", "score"])
    parser.add_argument("folder", nargs="?", type=Path, default=Path("hazard"))
    parser.add_argument("--size", type=int, default=6)
    parser.add_argument("--ice", action="store_true")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--seeds", type=int, nargs=2, default=[0, 24])
    parser.add_argument("--samples", type=int, default=200)
    cut = sys.argv.index("--") if "--" in sys.argv else len(sys.argv)
    args = parser.parse_args(sys.argv[1:cut])
    if args.verb == "make":
        print(write_problem(args.folder, args.size, draw_odds(args.size, args.seed, args.ice)))
        return
    flags = ["--samples", str(args.samples), *sys.argv[cut + 1 :]]
    rows = np.array([score_one(args.size, seed, args.ice, flags) for seed in range(*args.seeds)])
    share, overclaim, _, seconds = rows.mean(axis=0)
    summary = {
        "share_of_optimum": share,
        "standard_error": rows[:, 0].std() / len(rows) ** 0.5,
        "overclaim": overclaim,
        "most_simulations": rows[:, 2].max(),
        "seconds": seconds,
    }
    print(json.dumps({key: round(float(figure), 3) for key, figure in summary.items()}))


if __name__ == "__main__":
    main()
