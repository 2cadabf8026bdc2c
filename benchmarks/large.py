"""Large public problems. FOLDER has a folder of problems for each domain, as the corpus's `large` does.

large.py solve FOLDER [PATTERN...]    in 60 s and 4 GB, and then 200 simulated runs of the printed policy
large.py first FOLDER [PATTERN...]    the same with --first
large.py run FOLDER [PATTERN...]      20 episodes of the agent

The runs share only the reader with the solver: they apply the lifted actions to sets of atoms.
"""

import argparse
import random
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import tampura
from measuring import remembered, run, table

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import reference

RUNS, MOST_STEPS = 200, 100_000

Fact = tuple[str, ...]


def fact_of(text: str) -> Fact:
    return tuple(text.strip("()").split())


def lookup(entries: list[dict[str, Any]], static: set[Fact]) -> Callable[[set[Fact]], str | None]:
    """The JSON policy as a function, read as docs/commands.md says."""
    if not any("absent" in entry for entry in entries):
        actions = {frozenset(map(fact_of, entry["state"])): entry["action"] for entry in entries}
        return lambda state: actions.get(frozenset(state - static))
    rules = [(set(map(fact_of, e["state"])), set(map(fact_of, e["absent"])), e["action"]) for e in entries]
    return lambda state: next(
        (action for true, false, action in rules if true <= state and false.isdisjoint(state)), None
    )


def successes(problem: tampura.Problem, entries: list[dict[str, Any]], runs: int = RUNS) -> int:
    """How many simulated runs of the policy reach the goal."""
    rng, schemas = random.Random(0), {action.name: action for action in problem.domain.actions}
    start = {reference.fact(atom, {}) for atom in problem.init}
    action_for = lookup(entries, {fact for fact in start if fact[0] not in problem.domain.changing})

    def apply(state: set[Fact], effect: Any, names: dict[str, str]) -> set[Fact]:
        outcomes = reference.outcomes(problem, effect, names, state)
        ((_, add, delete),) = rng.choices(outcomes, [float(outcome[0]) for outcome in outcomes])
        state -= delete
        state |= add
        return set(reference.derived(problem, state)) if problem.domain.axioms else state

    def succeeds() -> bool:
        state = apply(set(start), problem.uncertain_init, {})
        for _ in range(MOST_STEPS):
            if reference.holds(problem, problem.goal, {}, state):
                return True
            if (action := action_for(state)) is None:
                return False
            name, *arguments = fact_of(action)
            names = dict(
                zip((parameter.name for parameter in schemas[name].parameters), arguments, strict=True)
            )
            assert reference.holds(problem, schemas[name].precondition, names, state), (
                f"{action} does not apply"
            )
            state = apply(state, schemas[name].effect, names)
        return False

    return sum(succeeds() for _ in range(runs))


def solved(path: Path, seconds: float, *flags: str) -> list[str]:
    result = run("solve", path, *flags, "--time-limit", seconds, "--memory-limit", 4096, "--json")
    bounds = " to ".join(dict.fromkeys(f"{end:.4g}" for end in result["bounds"] or ()))
    figures = [result["status"], f"{result['goal_probability']:.4g}", f"{result['objective']} {bounds}"]
    checked = successes(tampura.load(path), result["policy"])
    return [*figures, str(checked), f"{result['wall']:.1f}", f"{result['megabytes']:.0f}"]


def played(path: Path, seconds: float) -> list[str]:
    result = run("run", path, "--episodes", 20, "--time-limit", seconds, "--memory-limit", 4096, "--json")
    return [str(result["ends"].get("goal", 0)), f"{result['mean_steps']:.1f}", f"{result['wall']:.1f}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("verb", choices=["solve", "first", "run"])
    parser.add_argument("folder", type=Path)
    parser.add_argument("patterns", nargs="*", default=["*/p*.pddl"])
    parser.add_argument("--seconds", type=float, default=60)
    args = parser.parse_args()
    rows = []
    for path in (path for pattern in args.patterns for path in sorted(args.folder.glob(pattern))):
        name, flags = f"{path.parent.name} {path.stem}", ["--first"] * (args.verb == "first")
        measure = (
            partial(played, path, args.seconds)
            if args.verb == "run"
            else partial(solved, path, args.seconds, *flags)
        )
        rows.append([name, *remembered("large", f"{args.verb} {args.seconds:g} {name}", measure)])
    figures = ["Status", "Goal probability", "Optimum", f"Of {RUNS} runs", "Seconds", "MB"]
    table(["Problem", *(["Of 20 episodes", "Steps", "Seconds"] if args.verb == "run" else figures)], rows)


if __name__ == "__main__":
    main()
