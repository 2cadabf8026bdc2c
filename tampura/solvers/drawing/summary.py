"""A large policy in brief: its size, its likeliest way, its actions and its likeliest failures."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence

from tampura.base.errors import counted
from tampura.solvers.drawing.labels import arrow_of, is_certain, name_of, percent, shortened, title_of
from tampura.solvers.drawing.outline import GOAL, Step

_MOST_ACTIONS = 12
_ACTIONS_IN_A_LINE = 6
_MOST_FAILURES = 5
_ENDLESS = 1e6  # more actions than this in an episode come from a loop that is never left
_WIDEST_TITLE = 56


def summary_lines(steps: Sequence[Step], start: Sequence[str], most_steps: int) -> list[str]:
    """The lines of the summary, with at most `most_steps` of the likeliest way.

    Where there are several starts, `start` has the line for the one that this way begins at.
    """
    rules = sum(len(step.nodes) for step in steps)
    folded = f", folded from {rules:,} rules" if rules > len(steps) else ""
    size = f"The policy has {counted(len(steps), 'step')}{folded}."
    blocks = [
        [f"{size} --report FILE shows them all, as does print(result.policy)."],
        list(_way_lines(steps, start, most_steps)),
        _action_lines(steps),
        _failure_lines(steps),
    ]
    return [line for block in blocks if block for line in ("", *block)][1:]


def _way_lines(steps: Sequence[Step], start: Sequence[str], most_steps: int) -> Iterator[str]:
    way = steps[: next(step.number for step in steps if not step.continues)]
    if way[-1].onward == GOAL:
        probability = way[0].start * math.prod(map(_onward_probability, way))
        yield f"The likeliest way to the goal, taken in {percent(probability).strip()} of episodes:"
    else:
        yield "The likeliest way:"
    yield from (f"  {line}" for line in start)
    shown = way[:most_steps]
    width = min(max(len(title_of(step)) for step in shown), _WIDEST_TITLE)
    for step in shown:
        line = title_of(step)
        if step.onward is not None and not is_certain(step):
            first, *others = (outcome.text for outcome in step.outcomes if outcome.target == step.onward)
            text = shortened(first) + (f", or {counted(len(others), 'other outcome')}" if others else "")
            line = f"{line:<{width}}  {percent(step.probability_of(step.onward)):>5}  {text}"
        yield f"  {step.number:>{len(str(len(shown)))}}. {line}{arrow_of(step)}"
    if left_out := len(way) - len(shown):
        yield f"  … and {counted(left_out, 'more step')}"


def _onward_probability(step: Step) -> float:
    """The probability of going on along the likeliest way, after any retries."""
    leaving = sum(outcome.probability for outcome in step.outcomes if outcome.target != step.number)
    return step.probability_of(step.onward) / leaving


def _action_lines(steps: Sequence[Step]) -> list[str]:
    uses: defaultdict[str, float] = defaultdict(float)
    for step in steps:
        uses[step.action.strip("()").partition(" ")[0]] += step.visits
    total, names = sum(uses.values()), sorted(uses, key=lambda name: -uses[name])
    if total > _ENDLESS:
        heading = "Some episodes never end. In the long run, the actions are:"
        parts = [f"{percent(uses[name] / total).strip()} {name}" for name in names]
    else:
        heading = f"An episode takes {total:,.1f} actions on average:"
        parts = [f"{uses[name]:,.1f} {name}" if uses[name] >= 0.05 else f"<0.1 {name}" for name in names]
    if len(parts) > _MOST_ACTIONS:
        parts[_MOST_ACTIONS:] = [f"and {len(parts) - _MOST_ACTIONS} more"]
    rows = (parts[first : first + _ACTIONS_IN_A_LINE] for first in range(0, len(parts), _ACTIONS_IN_A_LINE))
    return [heading, *("  " + ", ".join(row) for row in rows)]


def _failure_lines(steps: Sequence[Step]) -> list[str]:
    shares: defaultdict[str, float] = defaultdict(float)
    for step in steps:
        for text, probability, _, target in step.outcomes:
            if isinstance(target, str) and target != GOAL:
                shares[f"{step.action}: {shortened(text)} → {name_of(target)}"] += step.visits * probability
    ways = sorted(shares, key=lambda way: -shares[way])
    lines = [f"  {percent(shares[way]):>5}  {way}" for way in ways[:_MOST_FAILURES]]
    if rest := ways[_MOST_FAILURES:]:
        share = sum(shares[way] for way in rest)
        lines.append(f"  {percent(share):>5}  {counted(len(rest), 'other way')}")
    return ["The likeliest ways to fail, in shares of all episodes:", *lines] if lines else []
