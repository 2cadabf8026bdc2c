"""Simulate what logs record, and say where the two disagree."""

from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from typing import NamedTuple

from tampura.base.errors import Mistake, counted
from tampura.grounding.atoms import State, atoms_of, mask_of, written
from tampura.grounding.task import Operator
from tampura.learning.counts import Table
from tampura.learning.findings import Finding
from tampura.learning.learned import LearnedModel
from tampura.learning.loop import LearningLoop, Requests
from tampura.learning.reality import ANY_VALUE, Hypothesis
from tampura.learning.wandering import Wandering
from tampura.planners.interface import Model
from tampura.planners.registry import policy_planner

_PLANNING_SHARE = 0.3  # of the simulations. They find beliefs, and the sampled values that a plan would use.
_ENOUGH, _BATCH = 300, 25  # simulations for one logged table
_SEARCHES = 20  # rounds of wandering, for a state that the logs have and no plan has
_CONVINCING = 0.9


class Comparison(NamedTuple):
    """The disagreements, and warnings of what could not be compared."""

    findings: list[Finding]
    warnings: list[Mistake]
    simulations: int


def compare(model: Model, progress: Callable[[int], None]) -> Comparison:
    """Hold the real outcomes in a model's logs against at most `samples` simulations."""
    model.begin()
    learned, samples, unusable = model.knowledge.learned, model.settings.samples, model.knowledge.remarks
    if learned is None or not learned.reality.outcomes:
        return Comparison([], unusable, 0)
    policy_planner(model.settings)(model).learn(model.objective, int(_PLANNING_SHARE * samples), progress)
    loop = LearningLoop(learned, model.objective, model.gamma, model.settings.search, model.knowledge.log)
    spent = model.simulator.count
    loop.begin(samples - spent, model.objective, lambda count: progress(spent + count), is_acting=False)
    loop.serve(_simulate_logged(learned, loop))
    learned.refit().converge()
    missed = Counter[str]()
    for leaf in _simulated_leaves(learned):
        if leaf.source and not any(table.tries for table in learned.reality.like_tables(leaf)):
            missed[leaf.source.operator.action.name] += leaf.changes.total()
    warnings = [
        Mistake(
            f"no simulation reached the states of {counted(count, 'row')} of '{name}'", None, "", "warning"
        )
        for name, count in missed.items()
    ]
    wrong = (one for schema in learned.reality.schemas.values() for one in _refuted(learned, schema))
    return Comparison([_finding(learned, one) for one in wrong], unusable + warnings, model.simulator.count)


def _simulated_leaves(learned: LearnedModel) -> list[Hypothesis]:
    learned.refit()
    leaves = (leaf for schema in learned.reality.schemas.values() for leaf in schema.leaves())
    return [leaf for leaf in leaves if leaf.source and learned.is_simulated(leaf.source.operator)]


def _simulate_logged(learned: LearnedModel, loop: LearningLoop) -> Requests[None]:
    wandering, searches = Wandering(learned, loop), 0
    while loop.remaining:
        wanted: dict[Table, list[State]] = {}
        for leaf in _simulated_leaves(learned):
            table = max(learned.reality.like_tables(leaf), key=lambda one: one.tries, default=leaf.table)
            if table and table.tries < _ENOUGH:
                wanted[table] = list(filter(table.fits, learned.pool.states))
        jobs: list[tuple[list[State], Operator]] = [
            (states, table.operator)
            for table, states in wanted.items()
            if states and not table.operator.assumes
        ]
        if len(jobs) < len(wanted) and (searches := searches + 1) <= _SEARCHES:
            yield from wandering.explore(_BATCH)
        elif not jobs:
            return
        yield from loop.simulate(jobs * max(1, min(_BATCH, loop.remaining // (len(jobs) or 1) // 2)))


def _refuted(learned: LearnedModel, hypothesis: Hypothesis, trust: float = 1.0) -> Iterator[Hypothesis]:
    """The widest groups of tables about which the simulator is surely wrong, at that level or a wider one."""
    leaves = list(hypothesis.leaves())
    if not any(table.tries for leaf in leaves for table in learned.reality.like_tables(leaf)):
        return
    trust *= 1 - hypothesis.weight
    if 1 - trust > _CONVINCING:
        yield hypothesis
    else:
        yield from (one for part in hypothesis.parts for one in _refuted(learned, part, trust))


def _finding(learned: LearnedModel, hypothesis: Hypothesis) -> Finding:
    """It names the outcome that reality has most in excess."""
    leaves, total = list(hypothesis.leaves()), sum(hypothesis.counts.values())
    label = max(
        hypothesis.counts, key=lambda one: hypothesis.counts[one] / total - hypothesis.simulated.get(one, 0)
    )
    example = max(leaves, key=lambda leaf: leaf.counts.get(label, 0))
    assert example.source and example.table
    action = example.source.operator.action
    columns = zip(action.parameters, *(leaf.source.arguments for leaf in leaves if leaf.source), strict=True)
    shown = [
        slot.name if len({*names}) > 1 or names[0].startswith(ANY_VALUE) else names[0]
        for slot, *names in columns
    ]
    renaming = dict(zip(example.source.operator.arguments, shown, strict=True))

    def literals(true: int, false: int) -> str:
        texts = []
        for atom in atoms_of(true | false):
            predicate, *names = learned.reindex().atoms.facts[atom]
            text = written((predicate, *(renaming.get(name, name) for name in names)))
            texts.append(text if true >> atom & 1 else f"not {text}")
        return ", ".join(texts)

    table = example.table
    telling = learned.counts.telling(table.operator)
    where = f" where {literals(table.context & telling, ~table.context & telling)}" if telling else ""
    simulated = sum(
        one.tries for one in {one for leaf in leaves for one in learned.reality.like_tables(leaf)}
    )
    seen, predicted = hypothesis.counts[label], hypothesis.simulated.get(label, 0)
    evidence = (
        f"{written((action.name, *shown))}{where} {_outcome(table, label, literals)} in {seen:.0f} of "
        f"{counted(total, 'real outcome')} ({seen / total:.0%}), but the simulator gives that "
        f"{predicted:.0%}, by {counted(simulated, 'simulation')}"
    )
    advice = "Correct its controller, or plan with"
    return Finding("wrong-simulator", action.name, evidence, advice, "--logs", action.position)


def _outcome(table: Table, label: Hashable, literals: Callable[[int, int], str]) -> str:
    if label is None:
        return "broke its declaration"
    true, false = table.outcomes[table.labels.index(label)]
    exclusive = mask_of(atom for group in table.operator.groups if group.exclusive for atom in group.atoms)
    return f"gave {literals(true, false & ~exclusive) or 'no change'}" if true | false else "did as declared"
