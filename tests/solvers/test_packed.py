import numpy as np
import pytest

import reference
import tampura
from random_problems import random_text, risky_text
from samples import corpus, ground, load_entry
from tampura.api.policy import Policy
from tampura.base.budget import Budget
from tampura.language.reader import read_text
from tampura.solvers.figures import Chain, measures_for
from tampura.solvers.goal_solver import Solver
from tampura.solvers.packed import graph, lao
from tampura.solvers.packed.heuristic import MaxHeuristic
from tampura.solvers.packed.rows import RowSet, packed
from tampura.solvers.packed.solver import PackedSolver
from tampura.solvers.packed.space import PackedSpace

TEXTS = [pytest.param(risky_text(seed), id=f"risky-{seed}") for seed in range(40)]
TEXTS += [pytest.param(random_text(seed), id=f"random-{seed}") for seed in range(1, 13)]


@pytest.fixture(autouse=True)
def _small_steps(monkeypatch):
    """So that small problems take several rounds and cores, and skip the relevance analysis."""
    for name in ("_LEAST_GROWTH", "_LEAST_WAVE", "_LEAST_CORE", "_LEAST_SWEPT"):
        monkeypatch.setattr(lao, name, 2)
    monkeypatch.setattr(graph, "_FIRST_ANALYSED", 4)
    monkeypatch.setattr(graph, "_SAMPLE", 1)


def searched(problem, objective, most_edges=np.inf, gamma=0.8):
    solver = PackedSolver(Solver(*ground(problem), objective, gamma, Budget()), Budget())
    solver.search(most_edges)
    return solver


@pytest.mark.parametrize("text", TEXTS)
@pytest.mark.parametrize(("objective", "gamma"), [("discounted", 0.8), ("probability", 1.0)])
def test_it_agrees_with_brute_force(text, objective, gamma):
    best = reference.best_value(problem := read_text(text), gamma)
    solver = searched(problem, objective, most_edges=12)
    assert solver.policy().worth(gamma)[0] - 1e-7 <= best <= solver.upper_bound + 1e-7
    solver.search(np.inf)
    policy = Policy(solver.policy())

    def allows(state, action):
        return policy.action([f"({' '.join(fact)})" for fact in state]) == action

    assert solver.is_optimal
    assert solver.upper_bound == pytest.approx(best, abs=1e-7)
    assert reference.best_value(problem, gamma, allows) == pytest.approx(best, abs=1e-7)


@pytest.mark.parametrize("seed", range(40))
def test_costs_and_ties_agree_with_the_search_on_plain_states(seed):
    problem = read_text(risky_text(seed))
    for objective, figure in (("cost", "expected_cost"), ("probability", "goal_probability")):
        plain = tampura.solve(problem, objective=objective, gamma=0.8)
        means = Chain.of(searched(problem, objective).policy()).means(
            measures_for(problem, objective, 0.8, 1)
        )
        assert means[figure] == pytest.approx(getattr(plain, figure) or 0, rel=1e-5)
        assert means["dead_end_risk"] == pytest.approx(plain.dead_end_risk, abs=1e-7)
    quickest = tampura.solve(problem, objective="discounted", gamma=0.8)
    assert quickest.goal_probability < 1 or means["value"] == pytest.approx(quickest.value)


@pytest.mark.parametrize("entry", corpus(largest=500))
def test_public_problems_have_their_known_values(entry):
    solver = searched(load_entry(entry), "discounted", gamma=0.98)
    assert solver.policy().worth(0.98)[0] == pytest.approx(entry["value"], abs=1e-6)


@pytest.mark.parametrize("text", TEXTS)
def test_the_factored_heuristic_is_the_relaxations(text):
    task, starts = ground(read_text(text))
    solver = Solver(task, starts, "cost", 0.8, Budget())
    space, relaxation = PackedSpace(task, solver.costs), solver.stated_relaxation
    states = np.random.default_rng(0).integers(2 ** len(task.atoms), size=500).tolist()
    distances = MaxHeuristic(relaxation).distances(space.sliced(packed(states, space.words)), len(states))
    assert distances.tolist() == [
        d for first in range(0, 500, 50) for d in relaxation.distances(states[first : first + 50])
    ]


@pytest.mark.parametrize("words", [1, 3, 9])
def test_rows_are_numbered_as_a_dictionary_would(words):
    rng, rows, numbers = np.random.default_rng(words), RowSet(words), {}
    for size in (0, 1, 50, 3000, 3000):
        batch = rng.integers(3, size=(size, words), dtype=np.uint64) << rng.integers(
            63, size=(size, 1), dtype=np.uint64
        )
        found = rows.add(batch)
        assert np.array_equal(rows.rows[found], batch)
        assert all(
            numbers.setdefault(row.tobytes(), number) == number
            for row, number in zip(batch, found, strict=True)
        )
    assert len(rows) == len(numbers)
