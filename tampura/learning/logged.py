"""Turn the rows of logs into real outcomes of a task's operators."""

import hashlib
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

from tampura.base.errors import InputError, Mistake, Position, counted, did_you_mean, input_error
from tampura.grounding.atoms import Fact, State, atoms_of, mask_of, written
from tampura.grounding.formulas import Change
from tampura.grounding.task import Operator
from tampura.language.logs import Log, Logged
from tampura.language.model import Signature, ancestors
from tampura.learning.reality import ANY_VALUE, Source
from tampura.learning.standins import Lookup, StandIn
from tampura.simulation.lazy import LazyTask
from tampura.simulation.simulator import Simulator


class Real(NamedTuple):
    """So many real outcomes. The change None is one that the declaration forbids."""

    source: Source
    change: Change | None
    times: int


class LogReader:
    """Matches logs with the task as it is now. `counted` says which files are in the counts already."""

    def __init__(self, lazy: LazyTask, simulator: Simulator, counted_logs: list[dict[str, Any]]) -> None:
        self.warnings: list[Mistake] = []
        self._lazy, self._simulator, self._counted = lazy, simulator, counted_logs
        self._lookup, domain = Lookup(lazy.ground()), lazy.problem.domain
        self._actions = {action.name.lower(): action for action in domain.actions}
        self._predicates = {name.lower(): signature for name, signature in domain.predicates.items()}

    def outcomes(self, log: Log) -> Iterator[Real]:
        """Those of the rows that can be used. The others are named in `warnings`, with their lines."""
        remarks: defaultdict[tuple[str, str], list[Position]] = defaultdict(list)
        for mistake in log.unusable:
            assert mistake.position is not None
            remarks[f"row left out: {mistake.message}", mistake.suggestion].append(mistake.position)
        matched, usable = cache(self._matched), list[tuple[Logged, tuple[Source, Change | None] | None]]()
        left_out = [position.line for positions in remarks.values() for position in positions]
        for row in log.rows:
            try:
                usable.append((row, matched(row.action, row.before, row.after, row.values is not None)))
            except InputError as error:
                (mistake,) = error.mistakes
                remarks[f"row left out: {mistake.message}", mistake.suggestion].append(row.position)
                left_out.append(row.position.line)
        known = self._counted_before(log.name, [row for row, _ in usable], left_out) if log.is_file else set()
        for number, (row, found) in enumerate(usable):
            if found and number not in known:
                yield Real(*found, row.count)
                if _is_foreign(source := found[0]):
                    action = written((row.action[0], *source.arguments))
                    hint = f"The row counts only for '{row.action[0]}' in general."
                    remarks[f"this problem has no action {action}", hint].append(row.position)
        for (message, hint), (first, *others) in sorted(remarks.items(), key=lambda item: item[1][0].line):
            also = f"The same goes for {_lines(others)}." if others else ""
            self.warnings.append(Mistake(message, first, f"{hint} {also}".strip(), "warning"))

    def _counted_before(self, path: str, rows: list[Logged], left_out: list[int]) -> set[int]:
        """The numbers of a file's usable rows that are in the counts already. It is noted as counted.

        Since then it may have grown, and the rows that were left out may have been mended or deleted.
        """
        name, known, now = Path(path).name, set[int](), _digest(rows)
        for earlier in (one for one in self._counted if one["name"] == name):
            unmended = [n for n, row in enumerate(rows) if row.position.line not in earlier["left_out"]]
            for numbers in (unmended[: earlier["rows"]], range(min(earlier["rows"], len(rows)))):
                if len(numbers) > len(known) and _digest([rows[n] for n in numbers]) == earlier["digest"]:
                    known = set(numbers)
        if known:
            self._note(
                f"{counted(len(known), 'row')} of {path} had been counted before, and only the others are new"
            )
        elif any(one["name"] == name for one in self._counted):
            self._note(
                f"{path} differs from the {name} that was counted before, so its rows are added to those"
            )
        elif twin := next((one["name"] for one in self._counted if one["digest"] == now), None):
            self._note(f"{path} has the same rows as {twin}, and both are counted")
        if len(known) < len(rows):
            self._counted.append(
                {"name": name, "rows": len(rows), "digest": now, "left_out": sorted(left_out)}
            )
        return known

    def _note(self, message: str) -> None:
        self.warnings.append(Mistake(message, severity="note"))

    def _matched(
        self, action: Fact, before: frozenset[Fact], after: frozenset[Fact], is_complete: bool
    ) -> tuple[Source, Change | None] | None:
        """None for an action that can do only one thing. A trace `is_complete`: it has every change."""
        self._check_names(action, before | after)
        schema, lookup = self._actions[action[0]], self._lookup
        if not (self._simulator.is_simulated(schema) or schema.name in self._lazy.functions.unsimulated):
            if schema.states_probabilities:
                hint = "Add --learn, to have them learned."
                raise input_error(f"'{schema.name}' states its probabilities", None, hint)
            return None
        if (like := lookup.stand_in(action)) is None:
            raise input_error(f"'{schema.name}' never applies in this problem")
        start, end = (lookup.task.derive(lookup.mask(state, like.renaming)) for state in (before, after))
        self._check_precondition(like, start)
        if not _is_foreign(source := Source(like.operator, like.arguments, -1, start)):
            self._check_objects(action, before ^ after)
        return source, self._change(like, start, end, is_complete)

    def _check_names(self, action: Fact, atoms: frozenset[Fact]) -> None:
        problem = self._lazy.problem
        named: list[tuple[Fact, str, Mapping[str, Signature]]] = [
            (action, "action", self._actions),
            *((one, "predicate", self._predicates) for one in sorted(atoms)),
        ]
        for (name, *arguments), kind, known in named:
            if name not in known:
                raise input_error(f"the domain has no {kind} '{name}'", None, did_you_mean(name, known))
            if len(arguments) != len(slots := known[name].parameters):
                raise input_error(f"'{name}' takes {counted(len(slots), 'argument')}, not {len(arguments)}")
            for argument, slot in zip(arguments, slots, strict=True) if kind == "action" else ():
                types = problem.objects.get(self._lookup.declared.get(argument, ""))
                if types and ancestors(types, problem.domain.supertypes).isdisjoint(slot.types):
                    raise input_error(f"'{argument}' is no {' or '.join(slot.types)}, as '{name}' needs")

    def _check_objects(self, action: Fact, changes: frozenset[Fact]) -> None:
        """A change to a misspelt object would pass for no change."""
        domain, declared = self._lazy.problem.domain, self._lookup.declared
        sampled = {
            t
            for one in domain.streams
            for out in one.outputs
            for t in ancestors(out.types, domain.supertypes)
        }
        for predicate, *names in sorted(changes):
            for name, slot in zip(names, self._predicates[predicate].parameters, strict=True):
                if name not in declared and name not in action[1:] and sampled.isdisjoint(slot.types):
                    raise input_error(f"there is no object '{name}'", None, did_you_mean(name, declared))

    def _check_precondition(self, like: StandIn, state: State) -> None:
        """Only by the atoms about its own arguments, since the log may be of another problem."""
        task, operator = self._lookup.task, like.operator
        fixed, true = operator.precondition.masks
        for atom in atoms_of((state ^ true) & fixed & ~task.derived):
            if set(task.atoms.facts[atom][1:]) <= set(operator.arguments):
                value = "true" if state >> atom & 1 else "false"
                message = (
                    f"the action does not apply in this state, where {self._name(like, atom)} is {value}"
                )
                raise input_error(message, None, "A state lists all the atoms that are true.")

    def _change(self, like: StandIn, start: State, end: State, is_complete: bool) -> Change | None:
        operator = like.operator
        changes, uncertain = operator.effect.distribution(start).probabilities, mask_of(operator.uncertain)
        if len(changes) > 1:
            return self._stated_change(operator, start, end)
        ((add, delete),) = changes
        tested = (
            self._lazy.abstraction.tested & ~uncertain if is_complete else (add | delete) * (not uncertain)
        )
        if ((start & ~delete | add) ^ end) & tested & ~self._lookup.task.derived:
            return None
        for group in (mask_of(group.atoms) for group in operator.groups if group.exclusive):
            if not is_complete and (end & ~start & group).bit_count() == 1:  # it implies that the others end
                end &= ~(start & group)
            if (end & group).bit_count() != 1:
                if is_complete:
                    return None
                names = ", ".join(self._name(like, atom) for atom in atoms_of(group))
                raise input_error(f"exactly one of {names} must be true after the action")
        return add | end & uncertain, delete | uncertain & ~end

    def _stated_change(self, operator: Operator, start: State, end: State) -> Change:
        changes = operator.effect.distribution(start).probabilities
        written_atoms = mask_of(atom for atom, _ in operator.writes())
        for add, delete in changes:
            if not ((start & ~delete | add) ^ end) & written_atoms:
                return add, delete
        raise input_error(f"'{operator.action.name}' has no such outcome")

    def _name(self, like: StandIn, atom: int) -> str:
        """An atom of the stand-in, with the row's own names."""
        names = {own: theirs for theirs, own in like.renaming.items()}
        predicate, *arguments = self._lookup.task.atoms.facts[atom]
        return written((predicate, *(names.get(name.lower(), name) for name in arguments)))


def _is_foreign(source: Source) -> bool:
    pairs = zip(source.arguments, source.operator.arguments, strict=True)
    return any(own != other and not own.startswith(ANY_VALUE) for own, other in pairs)


def _lines(positions: list[Position]) -> str:
    """As in "lines 4, 7 to 9"."""
    runs: list[list[int]] = []
    for line in (position.line for position in positions):
        if runs and line == runs[-1][-1] + 1:
            runs[-1][1:] = [line]
        else:
            runs.append([line])
    return f"line{'s' * (len(positions) > 1)} " + ", ".join(" to ".join(map(str, run)) for run in runs)


def _digest(rows: list[Logged]) -> str:
    content = [(row.action, sorted(row.before), sorted(row.after), row.count) for row in rows]
    return hashlib.sha256(repr(content).encode()).hexdigest()[:16]
