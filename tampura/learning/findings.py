"""What an audit finds: the action, the evidence, and the line to write."""

from collections import Counter
from collections.abc import Hashable, Iterable
from typing import Any, NamedTuple

from tampura.base.errors import Mistake, Position, counted
from tampura.grounding.atoms import Fact, written
from tampura.grounding.task import Group, Operator, Task
from tampura.language.model import ROOT_TYPE


class Finding(NamedTuple):
    """A disagreement between a domain and its simulators, with the line to write."""

    kind: str
    action: str
    evidence: str
    advice: str
    line: str
    position: Position | None

    def mistake(self) -> Mistake:
        return Mistake(self.evidence, self.position, f"{self.advice} {self.line}")

    def to_json(self) -> dict[str, Any]:
        return self.mistake().to_json() | {
            "kind": self.kind,
            "action": self.action,
            "evidence": self.evidence,
            "write": self.line,
        }


def lifted(task: Task, operator: Operator, atom: int) -> Fact:
    """The atom with the action's parameters for its arguments, and a fresh variable for other objects."""
    pairs = zip(reversed(operator.arguments), reversed(operator.action.parameters), strict=True)
    variables = {argument: parameter.name for argument, parameter in pairs}
    predicate, *terms = task.atoms.facts[atom]
    kept = task.problem.domain.constants
    return predicate, *(
        variables.get(t) or (t if t in kept else f"?other{n}") for n, t in enumerate(terms, 1)
    )


def quantified(task: Task, atom: Fact, template: str = "{}") -> str:
    """The lifted atom in the template, under a `forall` for its fresh variables."""
    slots = zip(atom[1:], task.problem.domain.predicates[atom[0]].parameters, strict=True)
    fresh = [
        term + _typing(slot.types) for term, slot in slots if term.startswith("?other") and term[6:].isdigit()
    ]
    text = template.format(written(atom))
    return f"(forall ({' '.join(fresh)}) {text})" if fresh else text


def _typing(types: tuple[str, ...]) -> str:
    name = types[0] if len(types) == 1 else written(("either", *types))
    return "" if name == ROOT_TYPE else f" - {name}"


class Findings:
    """A collection of findings.

    Faults of one kind, action and lifted atom are one finding, with the first as its example.
    """

    def __init__(self, task: Task) -> None:
        self._task = task
        self._found: dict[Hashable, tuple[Operator, Finding]] = {}
        self._weights: dict[Hashable, float] = {}

    def wrong_atom(
        self, operator: Operator, atom: int, is_true: bool, is_declared: bool, weight: float
    ) -> None:
        """Note an atom whose value is against the `:effect`, or that changed without being declared."""
        literal = f"{self._task.atoms.name(atom)} {str(is_true).lower()}"
        line = quantified(self._task, lifted(self._task, operator, atom), "(maybe {})")
        if is_declared:
            advice = "Take it out of :effect, and add to :ueffects:"
            self._note("unmet-effect", operator, f"left {literal}, against its :effect", advice, line, weight)
        else:
            evidence = f"made {literal}, which it does not declare"
            self._note("undeclared-change", operator, evidence, "Add to :ueffects:", line, weight)

    def broken_oneof(self, operator: Operator, group: Group, true: int, weight: float) -> None:
        names = " and ".join(self._task.atoms.names(true)) or "none of its atoms"
        patterns = dict.fromkeys(lifted(self._task, operator, atom) for atom in group.atoms)
        line = f"(maybe {' '.join(quantified(self._task, pattern) for pattern in patterns)})"
        evidence = f"made {names} true, but oneof allows exactly one"
        self._note("broken-oneof", operator, evidence, "In place of that oneof, write:", line, weight)

    def all(self, runs: Counter[int]) -> Iterable[Finding]:
        for key, (operator, finding) in self._found.items():
            times = counted(max(1, self._weights[key]), "time")
            total = counted(runs[id(operator.action)], "simulation")
            yield finding._replace(evidence=f"{finding.evidence}. The like happened {times} in {total}")

    def _note(
        self, kind: str, operator: Operator, evidence: str, advice: str, line: str, weight: float
    ) -> None:
        action, key = operator.action, (kind, id(operator.action), line)
        finding = Finding(kind, action.name, f"{operator} {evidence}", advice, line, action.position)
        self._found.setdefault(key, (operator, finding))
        self._weights[key] = self._weights.get(key, 0.0) + weight
