"""Name the action whose model the rollouts contradict, and say what the domain lacks."""

from collections import Counter, defaultdict

import numpy as np
from scipy.special import gammaln, xlogy

from tampura.base.errors import Mistake, counted
from tampura.grounding.atoms import mask_of
from tampura.grounding.task import Operator
from tampura.learning.assurance.loops import retried
from tampura.learning.assurance.rollouts import Rollouts
from tampura.learning.counts import Table
from tampura.learning.dependence import Trial, missing_conditions
from tampura.learning.learned import LearnedModel
from tampura.solvers.mdp.sparse import Floats

_DECISIVE = np.log(100)  # a Bayes factor
_OPENING = "the figures are those of rollouts, which contradict the model"


def blame(learned: LearnedModel, rollouts: Rollouts) -> list[Mistake]:
    """A warning that names the action modelled wrongly. Call it before the rollouts join the counts."""
    if traps := rollouts.traps:
        operators = Counter[Operator]()
        for rule, count in traps.items():
            operators[retried(rollouts.policy, rule).operator] += count
        return [_futile_retry(*operators.most_common(1)[0], rollouts)]
    counts = _counts_by_table(learned, rollouts)
    if not counts:
        return []
    posterior = learned.refit()

    def surprise(table: Table) -> float:
        means = posterior.marginals([table]).means
        expected = np.maximum([*means, 1 - means.sum()], 1e-3) * counts[table].sum()
        return float(xlogy(counts[table], counts[table] / expected).sum())

    table = max(counts, key=surprise)
    return [_wrong_table(learned, rollouts, table, counts[table])]


def _futile_retry(operator: Operator, stuck: int, rollouts: Rollouts) -> Mistake:
    name = operator.action.name
    extent = "until the simulations ran out" if rollouts.is_undecided else "without end"
    return Mistake(
        f"{_OPENING}: {stuck:,} of {len(rollouts):,} repeated {operator} {extent}, "
        "but the model takes each try for a fresh one",
        operator.action.position,
        f"Add a predicate that holds once more tries are in vain, such as ({name}-in-vain), with a test, "
        f"to the :ueffects and the :uconds of '{name}'.",
        "warning",
    )


def _counts_by_table(learned: LearnedModel, rollouts: Rollouts) -> dict[Table, Floats]:
    """The rollouts' count of each outcome, and last of the failed simulations."""
    places: defaultdict[Table, defaultdict[int, float]] = defaultdict(lambda: defaultdict(float))
    for start, operator, transitions, _ in rollouts.simulations:
        if learned.is_simulated(operator):
            table = learned.counts.table(operator, start.state)
            for change, end, weight in transitions:
                places[table][table.position(change) if end else -1] += weight
    return {
        table: np.array([own[place] for place in (*range(len(table.outcomes)), -1)])
        for table, own in places.items()
    }


def _wrong_table(learned: LearnedModel, rollouts: Rollouts, table: Table, fresh: Floats) -> Mistake:
    operator, earlier = table.operator, np.array([*table.counts, table.faults])
    name, position = operator.action.name, operator.action.position
    if fresh[-1] > 0 and not table.faults:
        tries = counted(round(fresh.sum()), "try", "tries")
        fault = f"{operator} failed in {fresh[-1]:,.0f} of their {tries}, but never in learning"
        advice = f"Add the atoms that it fails to set to the :ueffects of '{name}', or give more samples."
    elif _evidence(earlier) + _evidence(fresh) - _evidence(earlier + fresh) < _DECISIVE:
        fault = f"{operator} was misjudged after {counted(table.tries, 'simulation')}"
        advice = "Give more samples, or a model that has had more."
    else:
        shares = earlier / earlier.sum(), fresh / fresh.sum()
        place = int(np.argmax(np.abs(shares[0] - shares[1])))
        atoms = (
            learned.reindex().atoms.names(table.outcomes[place][0]) if place < len(table.outcomes) else None
        )
        outcome = "failed" if atoms is None else f"made {' and '.join(atoms) or 'none of its atoms'} true"
        before, now = (f"{share[place]:.0%}" for share in shares)
        fault = f"{operator} {outcome} in {now} of their tries, but in {before} in learning"
        advice = _missing_condition(learned, rollouts, operator)
    return Mistake(f"{_OPENING}: {fault}", position, advice, "warning")


def _missing_condition(learned: LearnedModel, rollouts: Rollouts, operator: Operator) -> str:
    task, action = learned.reindex(), operator.action
    seen = list(learned.counts.history(action))
    seen += [
        (one.operator, one.start.state, change, weight)
        for one in rollouts.simulations
        if one.operator.action is action
        for change, end, weight in one.transitions
        if end
    ]
    rng = np.random.default_rng(0)  # a weighted outcome counts as a trial with that probability
    trials = [
        Trial(op, state, task.apply(state, change))
        for op, state, change, weight in seen
        for _ in range(int(weight + rng.random()))
    ]
    reported = {trial.operator: mask_of(trial.operator.reported) for trial in trials}
    if finding := next(missing_conditions(task, trials, reported), None):
        return f"Add {finding.line} to the :uconds of '{action.name}'."
    advice = (
        f"Add a predicate for what its outcome depends on, with a test, to the :uconds of '{action.name}'"
    )
    return advice + (", or use more particles." if learned.lazy.functions.particles else ".")


def _evidence(counts: Floats) -> float:
    """The log probability of the counts under Jeffreys' prior, but for a constant."""
    prior = np.full(len(counts), 0.5)
    by_outcome = (gammaln(prior + counts) - gammaln(prior)).sum()
    return float(by_outcome + gammaln(prior.sum()) - gammaln(prior.sum() + counts.sum()))
