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
        matched = cache(self._matched)
        for row in self._new_rows(log):
            try:
                found = matched(row.action, row.before, row.after, row.values is not None)
            except InputError as error:
                (mistake,) = error.mistakes
                remarks[f"row left out: {mistake.message}", mistake.suggestion].append(row.position)
                continue
            if found:
                yield Real(*found, row.count)
                if _is_foreign(source := found[0]):
                    action = written((row.action[0], *source.arguments))
                    hint = f"The row counts only for '{row.action[0]}' in general."
                    remarks[f"this problem has no action {action}", hint].append(row.position)
        for (message, hint), (first, *others) in sorted(remarks.items(), key=lambda item: item[1][0].line):
            also = f"The same goes for {_lines(others)}." if others else ""
            self.warnings.append(Mistake(message, first, f"{hint} {also}".strip(), "warning"))

    def _new_rows(self, log: Log) -> list[Logged]:
        """Without those at the top of a file that have been counted before, as the file may have grown."""
        if not log.is_file:
            return log.rows
        name, digest, digests = Path(log.name).name, hashlib.sha256(), [""]
        for row in log.rows:
            digest.update(repr((row.action, sorted(row.before), sorted(row.after), row.count)).encode())
            digests.append(digest.hexdigest()[:16])
        namesakes = [one for one in self._counted if one["name"] == name]
        known = [one for one in namesakes if digests[one["rows"] : one["rows"] + 1] == [one["digest"]]]
        skipped = max((one["rows"] for one in known), default=0)
        if skipped:
            self._note(f"{log.name} was counted before, up to its row {skipped}, so only later rows are new")
        elif namesakes:
            self._note(f"{log.name} is not the {name} that was counted, so all rows are new")
        if skipped < len(log.rows):
            self._counted.append({"name": name, "rows": len(log.rows), "digest": digests[-1]})
        return log.rows[skipped:]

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
        source = Source(like.operator, like.arguments, -1, start)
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
