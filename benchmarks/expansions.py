"""The speed and the memory of exact search alone, for E[0.98^T].

    expansions.py PROBLEM [--seconds 40] [--plain]

--plain runs LAO* on plain states, as learned models do.
The memory is the growth of the process's peak, over all the states that the search has met.
"""

import argparse
import resource
import time
from contextlib import suppress

import tampura
from tampura.base.budget import Budget, Stopped
from tampura.grounding.grounder import Grounder
from tampura.solvers.goal_solver import Solver


def plain(solver: Solver, budget: Budget) -> tuple[int, int, float]:
    bound = solver.solve(graph := solver.graph()).upper_bound
    return int((~graph.tips).sum()), len(graph.states), bound


def packed(solver: Solver, budget: Budget) -> tuple[int, int, float]:
    from tampura.solvers.packed.solver import PackedSolver

    search = PackedSolver(solver, budget)
    with suppress(Stopped):
        search.search(float("inf"))
    return search.graph.expansions, len(search.graph.states), search.upper_bound


def peak_bytes() -> int:
    return 1024 * resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("problem")
    parser.add_argument("--seconds", type=float, default=40)
    parser.add_argument("--plain", action="store_true")
    args = parser.parse_args()
    grounder = Grounder(tampura.load(args.problem), Budget())
    task, budget = grounder.task(), Budget(args.seconds)
    starts = {task.derive(state): probability for state, probability in grounder.stated_starts().items()}
    before, started = peak_bytes(), time.process_time()
    expansions, states, bound = (plain if args.plain else packed)(
        Solver(task, starts, "discounted", 0.98, budget), budget
    )
    seconds, grown = time.process_time() - started, peak_bytes() - before
    print(f"{expansions:,} expansions in {seconds:.1f} s: {expansions / seconds:,.0f} a second")
    print(f"{states:,} states in {grown / 2**20:,.0f} MB: {grown / states:.0f} bytes each")
    print(f"the optimum is at most {bound:.4f}")


if __name__ == "__main__":
    main()
