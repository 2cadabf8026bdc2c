"""Our LAO* beside scikit-decide's ILAO*, on the exact PPDDL problems of a corpus that it can read.

    rival.py CORPUS [--python PYTHON]    PYTHON must have scikit-decide and gymnasium<1.2

Both maximise E[0.98^T]. ILAO* gets unit costs and its own h-max, or no heuristic if that is faster.
Times are CPU seconds from reading the files to the solution, the best of three, without imports.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

GAMMA = 0.98
LIMIT = 40
FOR_EVER = 1 / (1 - GAMMA)
END = object()


def ours(domain: str, problem: str) -> Callable[[], float]:
    from tampura import load, solve

    return lambda: solve(load(problem, domain), objective="discounted").value


def theirs(domain: str, problem: str, informed: bool) -> Callable[[], float]:
    from skdecide import DiscreteDistribution, ImplicitSpace, Value
    from skdecide.hub.domain.pddl import HMax, PPDDLDomain
    from skdecide.hub.solver.ilaostar import ILAOstar
    from skdecide.hub.space.gym import ListSpace

    class UnitCosts(PPDDLDomain):
        """ILAO* never ends in a state without actions. So such a state may give up, at the cost of
        going on for ever, which makes the value 1 − (1 − γ)·cost."""

        def _get_applicable_actions_from(self, memory):
            actions = super()._get_applicable_actions_from(memory)
            return actions if actions.get_elements() else ListSpace([END])

        def _get_next_state_distribution(self, memory, action):
            if action is END:
                return DiscreteDistribution([(END, 1.0)])
            return super()._get_next_state_distribution(memory, action)

        def _get_transition_value(self, memory, action, next_state=None):
            return Value(cost=FOR_EVER if action is END else 1.0)

        def _is_terminal(self, state):
            return state is END or self._goal_checker.is_goal(state.to_cpp())

        def _get_goals_(self):
            return ImplicitSpace(self._is_terminal)

    def solve() -> float:
        model = UnitCosts(domain, problem)
        estimate = HMax(model._task, GAMMA, FOR_EVER) if informed else None

        def heuristic(_, state):
            return Value(
                cost=min(estimate(state.to_cpp()), FOR_EVER) if estimate and state is not END else 0.0
            )

        with ILAOstar(lambda: model, heuristic, discount=GAMMA, epsilon=1e-6) as solver:
            solver.solve()
            return 1 - (1 - GAMMA) * solver.get_utility(model.get_initial_state()).cost

    return solve


def time_here(who: str, domain: str, problem: str) -> None:
    solve = ours(domain, problem) if who == "ours" else theirs(domain, problem, who == "h-max")
    runs: list[float] = []
    while len(runs) < 3 and sum(runs) < 2:
        started = time.process_time()
        value = solve()
        runs.append(time.process_time() - started)
    print(f"\n{json.dumps({'seconds': min(runs), 'value': value})}")


def time_apart(python: str, who: str, paths: list[Path], limit: float) -> dict[str, float | None]:
    """No value if it ran out of time, and no seconds if it failed."""
    try:
        command = [python, __file__, "--time", who, *map(str, paths)]
        done = subprocess.run(command, capture_output=True, text=True, timeout=limit + 4)
    except subprocess.TimeoutExpired:
        return {"seconds": limit, "value": None}
    return (
        json.loads(done.stdout.splitlines()[-1]) if done.returncode == 0 else {"seconds": None, "value": None}
    )


def two_files(corpus: Path, entry: dict[str, str], folder: Path) -> list[Path]:
    """The domain and the problem, parted if one file holds both."""
    text = (corpus / entry["problem"]).read_text("latin-1")
    cut = text.lower().rindex("(define")
    domain = (corpus / entry["domain"]).read_text("latin-1") if entry["domain"] else text[:cut]
    (folder / "domain.pddl").write_text(domain)
    (folder / "problem.pddl").write_text(text[cut:])
    return [folder / "domain.pddl", folder / "problem.pddl"]


def main() -> None:
    from measuring import remembered

    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("corpus", type=Path)
    parser.add_argument("--python", default=sys.executable)
    parser.add_argument("--limit", type=float, default=LIMIT, help="the seconds that one solver may take")
    args = parser.parse_args()
    ratios: dict[str, list[float]] = {"finished": [], "unfinished": []}
    for entry in json.loads((args.corpus / "expected.json").read_text()):
        if entry["scale"] or not (name := entry["problem"]).startswith("ppddl/"):
            continue
        with tempfile.TemporaryDirectory() as folder:
            paths = two_files(args.corpus, entry, Path(folder))
            own = remembered("ours", name, partial(time_apart, sys.executable, "ours", paths, LIMIT))[
                "seconds"
            ]
            best, note = None, "not read, or a wrong value"
            for who in ("h-max", "blind"):
                limit = args.limit if best is None else min(args.limit / 4, best)
                row = remembered(
                    "rival", f"{who} {name}", partial(time_apart, args.python, who, paths, limit)
                )
                is_right = (row["value"] is None and best is None) or (
                    row["value"] is not None and abs(row["value"] - entry["value"]) < 1e-3
                )
                if row["seconds"] and is_right and (best is None or row["seconds"] < best):
                    best, note = row["seconds"], who if row["value"] is not None else "unfinished"
        ratios["unfinished" if note == "unfinished" else "finished"] += [best / own] if best else []
        print(
            f"{name:<58}{own:8.4f} s" + (f"{best:9.4f} s {best / own:8.1f}×" if best else "") + f"  {note}",
            flush=True,
        )
    for kind, some in (*ratios.items(), ("all", ratios["finished"] + ratios["unfinished"])):
        faster, mean = sum(ratio > 1 for ratio in some), statistics.geometric_mean(some or [1])
        print(f"{kind}: faster on {faster} of {len(some)}; geometric mean {mean:.1f}×")


if __name__ == "__main__":
    time_here(*sys.argv[2:]) if sys.argv[1:2] == ["--time"] else main()
