"""Say why there is no policy."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from tampura.base.errors import counted
from tampura.grounding.atoms import atoms_of
from tampura.grounding.outcomes import is_wide
from tampura.learning.learned import LearnedModel
from tampura.learning.loop import LearningLoop
from tampura.simulation.idle_streams import idle_streams
from tampura.simulation.lazy import LazyTask
from tampura.simulation.reachability import Reachability

_MOST_OF_A_KIND = 3


class Diagnosis(NamedTuple):
    """Whether a problem is proved unsolvable, and the reasons."""

    is_proof: bool
    """Whether no policy can exist, whatever the probabilities and whatever the streams would give."""
    reasons: list[str]


def diagnose(
    lazy: LazyTask, learning: tuple[LearnedModel, LearningLoop] | None, is_exhaustive: bool
) -> Diagnosis:
    """Why no policy was found.

    `is_exhaustive` says that an exact search of the present task found nothing.
    """
    task, streams, reachability = lazy.ground(), lazy.streams, Reachability(lazy)
    is_cut_off, unachieved = reachability.is_cut_off, list(reachability.unachieved_goals())
    reasons = [f"N{goal.text[1:]}." for goal in unachieved[:_MOST_OF_A_KIND]]
    if any(goal.is_final for goal in unachieved):
        return Diagnosis(True, reasons)
    reasons += list(_streams(lazy))[:_MOST_OF_A_KIND]
    if learning and not is_cut_off:
        learned, loop = learning
        reasons += list(_never_seen(learned))[:_MOST_OF_A_KIND]
        if loop.spent or not loop.remaining:
            spent = counted(learned.simulator.count, "simulation")
            reasons.append(f"{spent} showed no way to the goal. More samples may find one.")
        else:
            is_exhaustive = not (lazy.budget.reached or any(map(is_wide, task.operators)))
    if not reasons:
        reasons.append("No sequence of actions reaches the goal, whatever their outcomes.")
    return Diagnosis((is_cut_off or is_exhaustive) and streams.is_exhausted, reasons)


def _streams(lazy: LazyTask) -> Iterator[str]:
    yield from (f"T{idle.text[1:]}. {idle.cause}" for idle in idle_streams(lazy))
    calls = sorted(lazy.streams.calls.values(), key=lambda call: (not call.stream.outputs, call.results))
    rejected = Counter(
        call.stream.name for call in calls if call.dry and not (call.stream.outputs or call.results)
    )
    yield from (
        f"The test '{name}' failed {counted(times, 'time')}." for name, times in rejected.most_common(1)
    )
    for call in calls:
        if call.stream.outputs and call.dry:
            yield f"The stream {call} ran dry after {counted(call.results, 'result')}."
        elif call.failures and not call.results:
            yield f"The stream {call} gave nothing in {counted(call.failures, 'attempt')}."


def _never_seen(learned: LearnedModel) -> Iterator[str]:
    """The wanted outcomes that were tried for most often, and never came about."""
    task, ever_true, ever_false = learned.reindex(), 0, 0
    for state in learned.pool.states:
        ever_true, ever_false = ever_true | state, ever_false | ~state
    worked = set[tuple[str, str, bool]]()
    for table in (*learned.counts.tables, *learned.counts.borrowed):
        for (add, delete), count in zip(table.changes(table.context), table.counts, strict=True):
            made = [(atom, True) for atom in atoms_of(add)] + [(atom, False) for atom in atoms_of(delete)]
            if count > 0 and table.stands_for is None:
                ever_true, ever_false = ever_true | add, ever_false | delete
            worked |= {(table.operator.action.name, task.atoms.facts[a][0], v) for a, v in made if count > 0}
    tries: dict[tuple[str, str, bool], list[tuple[float, str, str]]] = {}
    for table in learned.counts.tables:
        adds = deletes = 0
        for add, delete in table.changes(table.context) if table.tries else ():
            adds, deletes = adds | add, deletes | delete
        for value, atoms in ((True, adds & ~ever_true), (False, deletes & ~ever_false)):
            for atom in (atom for atom in atoms_of(atoms) if (atom, value) in task.wanted):
                key = table.operator.action.name, task.atoms.facts[atom][0], value
                tries.setdefault(key, []).append((table.tries, str(table.operator), task.atoms.name(atom)))
    for key, cases in sorted(tries.items(), key=lambda item: -sum(case[0] for case in item[1])):
        _, operator, atom_name = max(cases)
        own = sum(times for times, other, name in cases if (other, name) == (operator, atom_name))
        alike = sum(case[0] for case in cases) - own
        also = f", nor did the like in {counted(alike, 'try', 'tries')} with other arguments" if alike else ""
        also, value = ", though the like has worked with other arguments" if key in worked else also, key[2]
        tried = counted(own, "try", "tries")
        yield f"{operator} never made {atom_name} {str(value).lower()} in {tried}{also}."
