"""Why a planner chooses an action in a state, and not another."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import takewhile
from typing import Any

from tampura.base.errors import counted
from tampura.grounding.atoms import Fact, written
from tampura.language.literals import atom_of
from tampura.language.model import Problem
from tampura.simulation.calls import brief, python_name

_MOST_SHOWN = 12
_LONGEST_VALUE = 90  # characters


@dataclass(frozen=True, kw_only=True)
class Alternative:
    """An action, with the figures of trying it until the state changes, and then doing what is best."""

    action: str
    objects: Mapping[str, Any] = field(default_factory=dict)
    """An online planner's sampled values in the action, by their names, which other actions may share."""
    chosen: bool = False
    value: float | None = None
    """By the explanation's `measure`. None if nothing is known of the action."""
    value_interval: tuple[float, float] | None = None
    risk: float | None = None
    """The probability of failing in the end."""
    risk_interval: tuple[float, float] | None = None
    simulations: int = 0
    real_outcomes: int = 0
    evidence: str = ""
    """The counts behind its probabilities, in words."""
    reason: str = ""
    """Why it is chosen, or why not."""

    @property
    def label(self) -> str:
        """The action, with its `objects` in place of their names."""
        return with_values(self.action, self.objects)

    def for_page(self) -> dict[str, Any]:
        ranges = {"value_range": self.value_interval, "risk_range": self.risk_interval}
        figures = {key: getattr(self, key) for key in ("chosen", "value", "risk", "evidence", "reason")}
        return {"action": self.label} | figures | ranges


@dataclass(frozen=True, kw_only=True)
class Explanation:
    """The actions of one state. `str()` gives a table.

    The chosen one comes first, then the others, best first, and last their variants with other values.
    """

    state: tuple[str, ...]
    measure: str
    """What a value is, such as `expected cost`."""
    alternatives: list[Alternative]
    remark: str = ""
    """Why no action is chosen, if none is."""
    _obstacle: Callable[[Fact], str] = field(repr=False, compare=False)

    def why_not(self, action: Any) -> str:
        """The answer for an action in PDDL, or for the best one that begins so, as in `"(pick cup)"`."""
        if isinstance(action, tuple):  # sampled values have no names here
            action = written(tuple(takewhile(lambda word: isinstance(word, str), action)))
        name, *arguments = wanted = atom_of(str(action))
        for one in self.alternatives:
            own_name, *own = atom_of(one.action)
            if python_name(own_name) == python_name(name) and own[: len(arguments)] == arguments:
                return f"{one.action}: {one.reason} Evidence: {one.evidence}."
        return self._obstacle(wanted)

    def __str__(self) -> str:
        shown = self.alternatives[:_MOST_SHOWN]
        rows: list[Sequence[str]] = [("  action", self.measure, "risk", "evidence")] if shown else []
        rows += [
            (
                f"{'→' if one.chosen else ' '} {one.label}",
                _figure(one.value, one.value_interval, ".4g"),
                _figure(one.risk, one.risk_interval, ".1%"),
                one.evidence,
            )
            for one in shown
        ]
        if all(one.risk is None for one in shown):
            rows = [(action, value, evidence) for action, value, _, evidence in rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        if more := len(self.alternatives) - len(shown):
            lines.append(f"  … and {counted(more, 'more action')}")
        return "\n".join([*filter(None, [self.remark]), *lines])


def sampled_objects(action: str, arguments: Sequence[Any], problem: Problem) -> dict[str, Any]:
    """The values of those arguments of an action in PDDL that the problem does not declare."""
    pairs = zip(action[1:-1].split()[1:], arguments, strict=True)
    return {name: value for name, value in pairs if name not in problem.objects}


def with_values(action: str, objects: Mapping[str, Any]) -> str:
    """An action in PDDL, with these values in place of their names."""
    if not objects:
        return action
    name, *arguments = action[1:-1].split()
    return written((name, *(rounded(objects[one]) if one in objects else one for one in arguments)))


def rounded(value: Any) -> str:
    """A value or an observation on one short line, with four digits for each number in it."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        parts = list(map(rounded, value[:_LONGEST_VALUE]))
        if fields := getattr(value, "_fields", None):
            parts = [f"{name}={part}" for name, part in zip(fields, parts, strict=False)]
        text = f"({', '.join(parts)})"
    else:
        text = " ".join(value.split()) if isinstance(value, str) else brief(value)
    return text if len(text) <= _LONGEST_VALUE else f"{text[: _LONGEST_VALUE - 1]}…"


def _figure(mean: float | None, interval: tuple[float, float] | None, form: str) -> str:
    if mean is None:
        return "unknown"
    return f"{mean:{form}}" + (f" ({interval[0]:{form}} to {interval[1]:{form}})" if interval else "")
