"""The posterior against known probabilities, from counts that are drawn here."""

import numpy as np
import pytest

from samples import ground, problem_of
from tampura.grounding.atoms import mask_of
from tampura.learning.counts import OutcomeCounts
from tampura.learning.posterior import Posterior
from tampura.learning.reality import Reality
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.simulator import Simulation, Transition

PAIRS = """(:types row column) (:predicates (done))
  (:action try :parameters (?r - row ?c - column) :ueffects (maybe (done)))"""


def task_of(domain, objects):
    return ground(problem_of(domain, objects=objects))[0]


def names(prefix, count):
    return " ".join(f"{prefix}{number}" for number in range(count))


def pairs():
    return task_of(PAIRS, f"{names('r', 20)} - row {names('c', 5)} - column")


def fitted(task, cases, shares_evidence=True, numbers=lambda name: ()):
    """The marginals of the cases: each an operator, a state, its probability of (done), and its tries."""
    counts, rng = OutcomeCounts(False, {"try"}), np.random.default_rng(0)
    counts.follow(task, lambda snapshot: snapshot.state)
    done, end = 1 << task.atoms.number(("done",)), Snapshot(None, 0)
    for operator, state, probability, tries in cases:
        for _ in range(tries):
            change = (done, 0) if rng.random() < probability else (0, done)
            counts.record(Simulation(Snapshot(None, state), operator, [Transition(change, end, 1.0)], []))
    posterior = Posterior(counts, Reality(counts), numbers, shares_evidence)
    posterior.update()
    return posterior.marginals([counts.table(operator, state) for operator, state, *_ in cases])


def error(task, cases, **options):
    return np.abs(fitted(task, cases, **options).means[::2] - [case[2] for case in cases]).mean()


def by_column(task, probabilities, tries=4):
    """The operators of the last two rows are never tried."""
    return [
        (op, 0, probabilities[int(op.arguments[1][1:])], tries * (int(op.arguments[0][1:]) < 18))
        for op in task.operators
    ]


def test_tables_that_agree_pool_their_counts():
    task = pairs()
    assert error(task, by_column(task, [0.8] * 5)) < 0.4 * 0.164  # of the frequencies in four tries


def test_an_argument_that_decides_the_probabilities_is_found():
    task = pairs()
    cases = by_column(task, [0.05, 0.3, 0.5, 0.7, 0.95])
    assert error(task, cases) < 0.5 * error(task, cases, shares_evidence=False)


def test_one_operator_differs_from_its_like_once_its_counts_say_so():
    task = pairs()
    cases = by_column(task, [0.9] * 5, tries=20)
    cases[0] = (cases[0][0], 0, 0.2, 20)
    means = fitted(task, cases).means[::2]
    assert means[0] < 0.4
    assert np.abs(means[1:] - 0.9).mean() < 0.04


def test_near_values_have_like_probabilities():
    task = task_of(
        "(:predicates (done)) (:action try :parameters (?x) :ueffects (maybe (done)))", names("x", 100)
    )
    values = dict(zip(names("x", 100).split(), np.random.default_rng(1).random(100), strict=True))
    cases = [(op, 0, np.sin(3 * values[op.arguments[0]]) ** 2, 4) for op in task.operators]
    assert error(task, cases, numbers=lambda name: (1000 * values[name],)) < 0.6 * error(task, cases)


def test_twelve_conditions_are_not_4096_things_to_learn():
    """Two of them matter. No context is simulated twice, and the last hundred not at all."""
    domain = """(:predicates (done) (set ?x)) (:action flip :parameters (?x) :effect (set ?x))
      (:action try :uconds (forall (?x) (set ?x)) :ueffects (maybe (done)))"""
    task = task_of(domain, names("x", 12))
    (operator,) = (op for op in task.operators if op.uconds)
    contexts = np.random.default_rng(2).permutation(4096)[:600].tolist()
    states = [mask_of(a for n, a in enumerate(operator.uconds) if context >> n & 1) for context in contexts]
    truth = [(0.1, 0.5, 0.5, 0.9)[context & 3] for context in contexts]
    cases = [
        (operator, state, p, int(n < 500)) for n, (state, p) in enumerate(zip(states, truth, strict=True))
    ]
    assert np.abs(fitted(task, cases).means[::2] - truth)[500:].mean() < 0.1


@pytest.mark.parametrize("spread", [0.0, 1.5])
def test_drawn_intervals_hold_the_true_probabilities(spread):
    task, rng = pairs(), np.random.default_rng(3)
    cases = [(op, 0, 1 / (1 + np.exp(rng.normal(-1, spread))), 6) for op in task.operators]
    low, high = np.quantile(fitted(task, cases).draw(rng, 400)[:, ::2], [0.05, 0.95], axis=0)
    truth = np.array([case[2] for case in cases])
    assert ((low <= truth) & (truth <= high)).mean() >= 0.8
    assert (high - low).mean() < 0.55
