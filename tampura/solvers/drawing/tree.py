"""Draw a policy as text: the likeliest way to the goal, and below it the ways that branch off."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from tampura.base.errors import counted
from tampura.grounding.atoms import State, varying
from tampura.solvers.drawing.folding import runs
from tampura.solvers.drawing.graphs import steps_of
from tampura.solvers.drawing.labels import (
    arrow_of,
    is_certain,
    is_notable,
    name_of,
    percent,
    shortened,
    text_of,
    title_of,
)
from tampura.solvers.drawing.outline import Outcome, Step, Target
from tampura.solvers.drawing.summary import summary_lines
from tampura.solvers.mdp.policy import ENDS, PartialPolicy

_MOST_BRANCHES = 8

_Origins = dict[Target, tuple[Step, Outcome]]
"""For a step, the first outcome of an earlier step that leads to it. A notable one goes before the others."""


def tree_lines(policy: PartialPolicy, most_steps: int | None = None) -> list[str]:
    """The lines of the policy's tree, or of its summary if the tree has more than `most_steps` lines.

    A summary lists at most that many steps.
    """
    if not policy.rules:
        return []
    steps = steps_of(policy)
    starts = list(_start_lines(policy, steps))
    lines = chain(starts, _step_lines(steps))
    if most_steps is None:
        return list(lines)
    first = list(islice(lines, most_steps + 1))
    return first if len(first) <= most_steps else summary_lines(steps, starts[:1], most_steps)


def _start_lines(policy: PartialPolicy, steps: Sequence[Step]) -> Iterator[str]:
    """A line for each step or end that episodes start at, with what its start states have in common."""
    assert policy.task is not None
    targets: dict[int, Target] = {rule: step.number for step in steps for rule in step.nodes}
    targets |= ENDS
    states: defaultdict[Target, list[State]] = defaultdict(list)
    probabilities: defaultdict[Target, float] = defaultdict(float)
    for state, probability, rule in policy.starts:
        states[targets[rule]].append(state)
        probabilities[targets[rule]] += probability
    if len(states) < 2:
        return
    differing = varying([state for state, _, _ in policy.starts])
    order = sorted(states, key=lambda target: (target != 1, -probabilities[target]))
    for target in order[:_MOST_BRANCHES]:
        state, common = states[target][0], differing & ~varying(states[target])
        text = text_of((state & common, ~state & common), policy.task.atoms) if common else "several states"
        yield f"start {percent(probabilities[target])}  {shortened(text)} → {name_of(target)}"
    if rest := order[_MOST_BRANCHES:]:
        probability = sum(probabilities[target] for target in rest)
        yield f"start {percent(probability)}  {counted(len(rest), 'other start')}"
    yield ""


def _step_lines(steps: Sequence[Step]) -> Iterator[str]:
    origins = _origins(steps)
    for run, original in runs(steps):
        first, last = run[0], run[-1]
        if first.number > 1 and not steps[first.number - 2].continues:
            yield from ("", _heading(first, origins))
        if original:
            repeated = f"the same as steps {original}-{original + len(run) - 1}"
            yield f"{first.number}-{last.number}. {repeated}{arrow_of(last)}"
        elif first.onward is None or is_certain(first):
            yield f"{first.number}. {title_of(first)}{arrow_of(first)}"
        else:
            yield f"{first.number}. {title_of(first)}"
            *others, final = _outcome_lines(first, origins)
            yield from (f"   ├─ {line}" for line in others)
            yield f"   └─ {final}"


def _origins(steps: Sequence[Step]) -> _Origins:
    notable: _Origins = {}
    negligible: _Origins = {}
    for step in steps:
        for outcome in step.outcomes:
            if isinstance(outcome.target, int) and outcome.target > step.number:
                origins = notable if is_notable(step, outcome) else negligible
                origins.setdefault(outcome.target, (step, outcome))
    return negligible | notable


def _heading(step: Step, origins: _Origins) -> str:
    """The line above a way that branches off, which says how it is reached."""
    if step.start:
        return "From another start:"
    if step.number not in origins:
        return "In other states:"
    source, outcome = origins[step.number]
    return f"If step {source.number} gives {shortened(outcome.text)}:"


def _outcome_lines(step: Step, origins: _Origins) -> list[str]:
    """The outcomes that leave a step, beginning with the one on the likeliest way."""
    exits = [
        outcome
        for outcome in step.outcomes
        if outcome.target != step.number
        and (is_notable(step, outcome) or origins.get(outcome.target) == (step, outcome))
    ]
    exits.sort(key=lambda outcome: (outcome.target != step.onward, -outcome.probability))
    lines = []
    for outcome in exits[:_MOST_BRANCHES]:
        seen = ""
        if outcome.seen is not None:
            seen = f" [{round(outcome.seen, 1):g}/{round(step.tries)}]" if step.tries else " [untried]"
        arrow = f" → {name_of(outcome.target)}" if len(exits) > 1 else arrow_of(step)
        lines.append(f"{percent(outcome.probability)}{seen}  {shortened(outcome.text)}{arrow}")
    if rest := exits[_MOST_BRANCHES:]:
        others = counted(len(rest), "other outcome")
        lines.append(f"{percent(sum(outcome.probability for outcome in rest))}  {others}")
    return lines
