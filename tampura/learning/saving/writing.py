"""Take what planning has gained, and save it."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, Self

from tampura.base import outputs, versioned
from tampura.base.errors import counted
from tampura.grounding.atoms import Fact, atoms_of, written
from tampura.grounding.formulas import Change
from tampura.grounding.task import Task
from tampura.language.model import Problem
from tampura.learning.counts import Table
from tampura.learning.learned import LearnedModel
from tampura.learning.reality import ANY_VALUE, Source
from tampura.learning.saving.keeping import keep_earlier
from tampura.simulation import fingerprints
from tampura.simulation.file_access import Stamp
from tampura.simulation.instances import Sample
from tampura.simulation.lazy import LazyTask
from tampura.simulation.sources import Sources
from tampura.simulation.values import Codec, Unfit
from tampura.solvers.figures import Estimates
from tampura.solvers.mdp.policy import ENDS, PartialPolicy


@dataclass(frozen=True)
class Work:
    """What a run can save: its counts, sampled values and policy.

    It holds no belief and no binding, so that a result stays small.
    """

    problem: Problem
    task: Task | None
    actions: dict[str, dict[str, str]]
    module: str
    samples: list[Sample]
    tables: list[Table]
    borrowed: list[tuple[Table, list[tuple[float, ...]]]]
    """The tables of other problems, with the numbers in each argument."""
    real: dict[Source, Counter[Change | None]]
    shelved: dict[str, list[dict[str, Any]]]
    simulations: int
    policy: PartialPolicy
    rollouts: dict[str, Any] | None
    """The policy's figures, where they are those of rollouts, which the counts cannot give again."""
    sources: Sources
    data: dict[Path, Stamp]
    is_resumed: bool
    superseded: str | None
    """The checksum of the loaded model, if some of its counts were dropped."""
    values: dict[str, Any]
    """Of the declared objects that have any."""
    logs: Sequence[dict[str, Any]] = ()
    """The files whose rows are among the real outcomes."""
    is_partial: bool = False
    """Whether a limit cut the loading of earlier work short."""

    @classmethod
    def of(
        cls,
        lazy: LazyTask,
        sources: Sources,
        simulations: int,
        learned: LearnedModel | None,
        policy: PartialPolicy,
        figures: Estimates | None,
        gamma: float,
    ) -> Self:
        model = learned.counts if learned else None
        loaded, numbers = (model.loaded, model.borrowed_numbers) if model else (None, {})
        return cls(
            lazy.problem,
            (model.task if model else None) or policy.task,
            fingerprints.of_actions(lazy.problem, lazy.functions),
            lazy.functions.module,
            list(lazy.streams.samples),
            [table for table in model.tables if table.tries] if model else [],
            [
                (one, [numbers.get(name, ()) for name in one.arguments])
                for one in (model.borrowed if model else ())
            ],
            learned.reality.by_table() if learned else {},
            loaded.shelved if loaded else {},
            simulations,
            PartialPolicy() if loaded and loaded.refutes(policy) else policy,
            {"gamma": gamma, "means": figures.means, "intervals": figures.intervals_to_json()}
            if figures
            else None,
            sources,
            sources.data(),
            loaded is not None,
            loaded.checksum if loaded and loaded.has_dropped_counts else None,
            lazy.objects.valued(lazy.problem.objects),
        )

    def save(self, path: Path, *, force: bool = False) -> list[str]:
        """Returns a warning for each kind of value that had to be left out."""
        outputs.check_outputs([(path, outputs.MODEL)], self.sources.inputs(), force=force)
        if self.is_partial:
            return [f"warning: {path} was not written, as planning was stopped before loading was done"]
        codec = Codec(self.module)
        content, kinds, gone = self.content(codec)
        content["sources"] = self.sources.fingerprint(self.data)
        if numbers := fingerprints.of_numbers(self.problem):
            content["problem_numbers"] = numbers
        if self.values:
            content["values"] = codec.digest(self.values)
        keep_earlier(path, content, is_resumed=self.is_resumed, superseded=self.superseded)
        versioned.write(path, content)
        hint = "Give such values as numbers, arrays, containers or dataclasses."
        return [
            f"warning: {path} lacks the values that hold {kind}, and so {gone}\n    {hint}" for kind in kinds
        ]

    def content(self, codec: Codec) -> tuple[dict[str, Any], list[str], str]:
        """What a file holds; then the kinds of value that could not be written, and what went with them."""
        samples, lost, kinds = self._samples(codec)
        tables = [table for table in self.tables if lost.isdisjoint(table.operator.arguments)]
        is_whole = all(lost.isdisjoint(operator.arguments) for operator in self.policy.operators())
        policy = self.policy if is_whole else PartialPolicy()
        prior = [self._table(table) | {"numbers": list(map(list, own))} for table, own in self.borrowed]
        real = [self._real(source, counts, lost) for source, counts in self.real.items()]
        content = {
            "problem": self.problem.name,
            "domain": self.problem.domain.name,
            "fingerprint": fingerprints.of_problem(self.problem),
            "actions": self.actions,
            "simulations": self.simulations,
            "samples": samples,
            "tables": list(map(self._table, tables)),
            "prior": prior + self.shelved.get("prior", []),
            "real": real + self.shelved.get("real", []),
            "logs": list(self.logs),
            "starts": [
                {"state": self._names(state), "chance": float(probability), "next": ENDS.get(target, target)}
                for state, probability, target in (policy.starts if policy.rules else ())
            ],
            "policy": self._rules(policy),
        }
        if self.rollouts and policy.rules:
            content["rollouts"] = self.rollouts
        gone = counted(len(self.tables) - len(tables), "table") + ("" if is_whole else " and the policy")
        return content, kinds, gone

    def _samples(self, codec: Codec) -> tuple[list[dict[str, Any]], set[str], list[str]]:
        saved, lost, kinds = [], set[str](), dict[str, None]()
        for sample in self.samples:
            try:
                values = list(map(codec.write, sample.values))
            except (Unfit, RecursionError) as error:
                values, kinds[str(error) if isinstance(error, Unfit) else "themselves"] = [], None
            if not values or not lost.isdisjoint(chain(sample.inputs, *sample.context or ())):
                lost.update(name for name in sample.names if name not in self.problem.objects)
                continue
            named = [{"name": name, "value": value} for name, value in zip(sample.names, values, strict=True)]
            call = {"stream": sample.stream, "inputs": list(sample.inputs), "run": sample.run}
            call |= {} if sample.context is None else {"context": sorted(map(list, sample.context))}
            saved.append(call | {"outputs": named, "certified": sorted(map(written, sample.facts))})
        return saved, lost, list(kinds)

    def _table(self, table: Table) -> dict[str, Any]:
        counts = dict[Change | None, float](zip(table.outcomes, table.counts, strict=True))
        source = Source(table.operator, table.arguments, table.mask, table.context)
        return self._counts(source, counts | {None: table.faults})

    def _real(self, source: Source, counts: Mapping[Change | None, float], lost: set[str]) -> dict[str, Any]:
        """The outcomes for a value that cannot be saved still count for its like."""
        arguments = tuple(ANY_VALUE * (name in lost) + name for name in source.arguments)
        return self._counts(source._replace(arguments=arguments), counts)

    def _counts(self, source: Source, counts: Mapping[Change | None, float]) -> dict[str, Any]:
        operator, arguments, mask, context = source
        renaming = dict(zip(operator.arguments, arguments, strict=True))
        return {
            "action": written((operator.action.name, *arguments)),
            "conditions": {self._names(1 << a, renaming)[0]: bool(context >> a & 1) for a in atoms_of(mask)},
            "reported": [
                self._names(1 << atom, renaming)[0] for atom in operator.reported if mask >> atom & 1
            ],
            "traits": list(operator.static_conditions),
            "outcomes": [
                self._change(change, renaming) | {"count": float(count)}
                for change, count in counts.items()
                if change is not None and count
            ],
            "faults": float(counts.get(None, 0)),
        }

    def _rules(self, policy: PartialPolicy) -> list[dict[str, Any]]:
        return [
            {
                "state": self._names(rule.state),
                "ignores": self._names(rule.state & ~rule.reads),
                "absent": self._names(rule.reads & ~rule.state),
                "action": str(rule.operator),
                "tries": rule.tries,
                "outcomes": [
                    self._change(b.change)
                    | {"chance": float(b.probability), "count": b.seen, "next": ENDS.get(b.target, b.target)}
                    for b in rule.branches
                ],
            }
            for rule in policy.rules
        ]

    def _change(self, change: Change, renaming: Mapping[str, str] = {}) -> dict[str, Any]:
        return {
            "true": self._names(change[0], renaming),
            "false": self._names(change[1] & ~change[0], renaming),
        }

    def _names(self, atoms: int, renaming: Mapping[str, str] = {}) -> list[str]:
        facts: Iterable[Fact] = (self.task.atoms.facts[atom] for atom in atoms_of(atoms)) if self.task else ()
        return [written((fact[0], *(renaming.get(name, name) for name in fact[1:]))) for fact in facts]
