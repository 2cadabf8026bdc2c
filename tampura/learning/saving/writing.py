"""Take what planning has gained, and save it."""

from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, Self

from tampura.base import outputs, versioned
from tampura.base.errors import counted
from tampura.grounding.atoms import atoms_of, written
from tampura.grounding.formulas import Change
from tampura.grounding.task import Operator, Task
from tampura.language.model import Problem
from tampura.learning.counts import OutcomeCounts, Table
from tampura.learning.reality import RealOutcomes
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
    real: list[RealOutcomes]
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
    is_partial: bool = False
    """Whether a limit cut the loading of earlier work short."""

    @classmethod
    def of(
        cls,
        lazy: LazyTask,
        sources: Sources,
        simulations: int,
        model: OutcomeCounts | None,
        policy: PartialPolicy,
        figures: Estimates | None,
        gamma: float,
    ) -> Self:
        loaded = model.loaded if model else None
        return cls(
            lazy.problem,
            model.task if model else policy.task,
            fingerprints.of_actions(lazy.problem, lazy.functions),
            lazy.functions.module,
            list(lazy.streams.samples),
            [table for table in model.tables if table.tries] if model else [],
            model.reality.outcomes() if model else [],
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
        samples, lost, kinds = self._samples()
        tables = [table for table in self.tables if lost.isdisjoint(table.operator.arguments)]
        is_whole = all(lost.isdisjoint(operator.arguments) for operator in self.policy.operators())
        policy = self.policy if is_whole else PartialPolicy()
        content = {
            "problem": self.problem.name,
            "domain": self.problem.domain.name,
            "fingerprint": fingerprints.of_problem(self.problem),
            "actions": self.actions,
            "sources": self.sources.fingerprint(self.data),
            "simulations": self.simulations,
            "samples": samples,
            "tables": list(map(self._table, tables)),
            "real": [self._real(one) for one in self.real if lost.isdisjoint(one.operator.arguments)],
            "starts": [
                {"state": self._names(state), "chance": float(probability), "next": ENDS.get(target, target)}
                for state, probability, target in (policy.starts if policy.rules else ())
            ],
            "policy": self._rules(policy),
        }
        if self.values:
            content["values"] = Codec(self.module).digest(self.values)
        if self.rollouts and policy.rules:
            content["rollouts"] = self.rollouts
        keep_earlier(path, content, is_resumed=self.is_resumed, superseded=self.superseded)
        versioned.write(path, content)
        gone = counted(len(self.tables) - len(tables), "table") + ("" if is_whole else " and the policy")
        hint = "Give such values as numbers, arrays, containers or dataclasses."
        return [
            f"warning: {path} lacks the values that hold {kind}, and so {gone}\n    {hint}" for kind in kinds
        ]

    def _samples(self) -> tuple[list[dict[str, Any]], set[str], list[str]]:
        codec, saved, lost, kinds = Codec(self.module), [], set[str](), dict[str, None]()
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
        outcomes = zip(table.outcomes, table.counts, strict=True)
        return self._counts(table.operator, table.mask, table.context, outcomes, table.faults)

    def _real(self, real: RealOutcomes) -> dict[str, Any]:
        outcomes = ((change, count) for change, count in real.counts.items() if change is not None)
        counts = self._counts(real.operator, real.mask, real.context, outcomes, real.counts.get(None, 0))
        return counts | {"lead": real.lead, "family_lead": real.schema_lead}

    def _counts(
        self,
        operator: Operator,
        mask: int,
        context: int,
        outcomes: Iterable[tuple[Change, float]],
        faults: float,
    ) -> dict[str, Any]:
        return {
            "action": str(operator),
            "conditions": {self._names(1 << a)[0]: bool(context >> a & 1) for a in atoms_of(mask)},
            "reported": [self._names(1 << atom)[0] for atom in operator.reported if mask >> atom & 1],
            "traits": list(operator.static_conditions),
            "outcomes": [self._change(change) | {"count": float(n)} for change, n in outcomes if n],
            "faults": float(faults),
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

    def _change(self, change: Change) -> dict[str, Any]:
        return {"true": self._names(change[0]), "false": self._names(change[1] & ~change[0])}

    def _names(self, atoms: int) -> list[str]:
        return self.task.atoms.names(atoms) if self.task else []
