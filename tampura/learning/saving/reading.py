"""Put saved work back into a lazy task: all of it that still holds."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Collection, Iterable
from itertools import islice
from pathlib import Path
from typing import Any

from tampura.base import versioned
from tampura.base.errors import counted, input_error
from tampura.grounding.atoms import mask_of, written
from tampura.grounding.formulas import Change
from tampura.grounding.task import Operator
from tampura.learning.counts import OutcomeCounts
from tampura.learning.loaded import Loaded
from tampura.learning.reality import RealOutcomes
from tampura.simulation import fingerprints
from tampura.simulation.instances import Call
from tampura.simulation.lazy import LazyTask
from tampura.simulation.simulator import Simulator
from tampura.simulation.sources import Sources, is_fingerprint
from tampura.simulation.values import Codec, Unfit
from tampura.solvers.figures import Estimates
from tampura.solvers.mdp.policy import ENDS, Branch, PartialPolicy, Rule, assemble

_TARGETS = {name: target for target, name in ENDS.items()}


class Loader:
    """Restores a saved model into a lazy task.

    Make it before the problem is grounded, so that sampled objects keep their saved names.
    """

    def __init__(self, path: Path, content: dict[str, Any], lazy: LazyTask, files: Sources) -> None:
        self._path, self._content, self._lazy = path, content, lazy
        self._dropped: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self._actions = fingerprints.of_actions(lazy.problem, lazy.functions)
        self._fingerprint = fingerprints.of_problem(lazy.problem)
        self._real: list[dict[str, Any]] = content.get("real", [])
        self._edit, self._edited_controllers = "", list[str]()
        if "sources" in content:  # the first release wrote none
            if not is_fingerprint(sources := content["sources"]):
                raise versioned.damaged(path, "its sources are not digests")
            if edited := files.changed_files(sources):
                self._edit = f"{_listed(edited)} {'has' if len(edited) == 1 else 'have'} changed"
            self._edited_controllers = files.changed_controllers(sources)
        if (values := lazy.objects.valued(lazy.problem.objects)) or "values" in content:
            if not (digest := Codec(lazy.functions.module).digest(values)):
                self._edit = "the objects have values that cannot be compared"
            elif digest != content.get("values"):
                self._edit = "the objects' values have changed"
        self._samples = self._samples_used_in_reality() if self._edit else content["samples"]
        lazy.objects.reserve(output["name"] for sample in self._samples for output in sample["outputs"])
        self.warnings: list[str] = []
        self.is_done = False

    def restore(
        self, simulator: Simulator, model: OutcomeCounts | None, gamma: float
    ) -> PartialPolicy | None:
        """Restore the samples and the counts. Returns the policy, if nothing under it has changed."""
        try:
            simulator.skip(0 if self._edit else int(self._content["simulations"]))
            self._restore_samples()
            self._index()
            if model:
                self._restore_tables(model)
            for table in () if model else self._content["tables"]:
                self._drop(table, "this problem's probabilities are not learned")
            policy = self._policy(gamma)
        except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
            raise versioned.damaged(self._path, f"{type(error).__name__}: {error}") from None
        for (what, why), names in self._dropped.items():
            self.warnings.append(
                f"warning: {self._path}: dropped {counted(names.total(), what)}, as {why}: {_listed(names)}"
            )
        if model:
            has_dropped = any(what != "sampled value" for what, _ in self._dropped)
            model.loaded = Loaded(
                self._path, versioned.checksum(self._content), policy, self.warnings, has_dropped
            )
        self.is_done = True
        return policy

    def figures(self, gamma: float) -> Estimates | None:
        """Those that rollouts gave the saved policy. Under another discount, its value is only bounded."""
        if (saved := self._content.get("rollouts")) is None:
            return None
        means, ends = dict(saved["means"]), saved["intervals"]
        intervals = {name: (ends[name][0], ends[name][1]) for name in means}
        if gamma != saved["gamma"] and means["value"]:
            reached = means["goal_probability"]
            steps = math.log(means["value"] / reached, saved["gamma"]) if saved["gamma"] < 1 else 0.0
            means["value"], intervals["value"] = reached * gamma**steps, (0.0, ends["goal_probability"][1])
        return Estimates(means, intervals, "rollouts", ends["confidence"])

    def _samples_used_in_reality(self) -> list[dict[str, Any]]:
        """Those that real outcomes are about, and those that they were made from. The others are dropped."""
        needed = {name for table in self._real for name in table["action"].strip("()").split()[1:]}
        kept = []
        for sample in reversed(self._content["samples"]):
            if any(output["name"] in needed for output in sample["outputs"]):
                kept.append(sample)
                needed.update(sample["inputs"])
            else:
                title = written((sample["stream"], *sample["inputs"]))
                self._dropped["sampled value", self._edit][title] += 1
        return kept[::-1]

    def _restore_samples(self) -> None:
        lazy, codec = self._lazy, Codec(self._lazy.functions.module)
        calls, seen = dict[str, Call](), 0
        for sample in self._samples:
            title = written((sample["stream"], *sample["inputs"]))
            try:
                values = tuple(codec.read(output["value"]) for output in sample["outputs"])
            except Unfit as error:
                self._dropped["sampled value", str(error)][title] += 1
                continue
            names, certified = tuple(output["name"] for output in sample["outputs"]), sample["certified"]
            if title.lower() not in calls:
                lazy.ground()  # which finds new calls
                fresh, seen = islice(lazy.streams.calls.values(), seen, None), len(lazy.streams.calls)
                calls |= {str(call).lower(): call for call in fresh if call.context is None}
            if (call := calls.get(title.lower())) and call.is_template != ("context" in sample):
                call = None
            elif call and call.is_template:
                context = frozenset(map(tuple, sample["context"]))
                call = lazy.streams.call(call.stream, call.inputs, context)
            facts = call.certified(names) if call and len(call.stream.outputs) == len(names) else None
            if facts is None or not {written(fact).lower() for fact in facts} <= {*map(str.lower, certified)}:
                self._dropped["sampled value", "the stream is gone or certifies more"][title] += 1
            elif call:
                lazy.streams.restore(call, names, values, int(sample["run"]))

    def _index(self) -> None:
        task = self._lazy.ground()
        self._operators: defaultdict[str, list[Operator]] = defaultdict(list)
        for operator in task.operators:
            self._operators[str(operator).lower()].append(operator)
        self._atoms = {written(fact).lower(): number for number, fact in enumerate(task.atoms.facts)}

    def _restore_tables(self, model: OutcomeCounts) -> None:
        tables = self._fitting(self._content["tables"], self._fault, "count")
        real = self._fitting(self._real, self._misfit, "real outcome")
        facts, counted_already = self._lazy.ground().atoms.facts, {operator for operator, _ in tables}
        for operator, table in [*tables, *(pair for pair in real if pair[0] not in counted_already)]:
            self._lazy.grounder.add_conditions(operator, [facts[n] for n in self._numbers(table["reported"])])
        model.follow(self._lazy.ground(), lambda snapshot: snapshot.state)
        real_counts = {(operator, *self._context(table)): self._counts(table) for operator, table in real}
        for operator, table in tables:
            known, context = self._context(table)
            real_part = real_counts.get((operator, known, context), {})
            for change, count in self._counts(table).items():
                if (simulated := count - real_part.get(change, 0)) > 0:
                    model.inherit(operator, known, context, change, simulated)
        for operator, table in real:
            counts = {change: round(count) for change, count in self._counts(table).items()}
            leads = float(table["lead"]), float(table["family_lead"])
            model.inherit_real(RealOutcomes(operator, *self._context(table), counts, *leads))
        model.overrule_again()

    def _fitting(
        self, tables: list[dict[str, Any]], fault: Callable[[Operator, dict[str, Any]], str], what: str
    ) -> list[tuple[Operator, dict[str, Any]]]:
        """The tables that have no fault, each with its operator. The others are dropped."""
        kept = []
        for table in tables:
            operators = self._operators[table["action"].lower()]
            absence = self._edit if self._edit and what == "count" else "the action is gone"
            faults = [fault(operator, table) for operator in operators] or [absence]
            if faults.count("") == 1:
                kept.append((operators[faults.index("")], table))
            else:
                self._drop(table, max(faults) or "two actions have the name", what)
        return kept

    def _drop(self, table: dict[str, Any], cause: str, what: str = "count") -> None:
        tries = round(table["faults"] + sum(outcome["count"] for outcome in table["outcomes"]))
        self._dropped[what, cause][table["action"]] += tries

    def _fault(self, operator: Operator, table: dict[str, Any]) -> str:
        """Why the table's simulations do not hold for the operator. Empty if they do."""
        name = operator.action.name.lower()
        controller = self._lazy.functions.controllers.get(operator.action.name)
        then, now = self._content["actions"][name]["controller"], self._actions[name]["controller"]
        if self._edit:
            return self._edit
        if (controller and controller.name in self._edited_controllers) or (then and now and then != now):
            return "its controller has changed"
        new_conditions = mask_of(operator.uconds) & ~self._mask(table["conditions"])
        if new_conditions or list(operator.static_conditions) != table["traits"]:
            return "its :uconds have grown"
        is_edited = table["faults"] and self._content["fingerprint"] != self._fingerprint
        mended = "it broke a declaration that may have been mended" if is_edited else ""
        return self._misfit(operator, table) or mended

    def _misfit(self, operator: Operator, table: dict[str, Any]) -> str:
        """Why the table's outcomes, simulated or real, are not the operator's. Empty if they are."""
        name = operator.action.name.lower()
        then, now = self._content["actions"][name]["effect"], self._actions[name]["effect"]
        if then != now and (table["faults"] or operator.effect.is_probabilistic):
            return "its :effect has changed"
        uncertain = mask_of(operator.uncertain)
        exclusive = [mask_of(group.atoms) for group in operator.groups if group.exclusive]
        for true, false in map(self._change, table["outcomes"]):
            if uncertain & ~(true | false) or any((true & group).bit_count() != 1 for group in exclusive):
                return "its :ueffects have changed"
        return ""

    def _policy(self, gamma: float) -> PartialPolicy | None:
        content = self._content
        if not content["policy"]:
            return None
        lazy, is_plan = self._lazy, self._lazy.is_deterministic
        used = [
            (self._mask(rule["state"]), operator)
            for rule in content["policy"]
            for operator in self._operators[rule["action"].lower()]
            if lazy.problem.domain.streams and all(name in lazy.objects.values for name in operator.arguments)
        ]
        if lazy.is_optimistic(used, is_sequence=is_plan):  # tests are not saved, but run again
            lazy.evaluate(used, is_sequence=is_plan)
            self._index()
        task = lazy.ground()
        rules = []
        if not (self._dropped or self._edit) and content["fingerprint"] == self._fingerprint:
            for rule in content["policy"]:
                state = self._mask(rule["state"])
                operators = self._operators[rule["action"].lower()]
                fitting = [op for op in operators if op.precondition.holds(state)]
                fitting = [
                    op
                    for op in fitting
                    if not (op.assumes and lazy.is_optimistic([(state, op)], is_sequence=is_plan))
                ]
                branches = [
                    Branch(self._change(one), one["chance"], _target(one), one["count"])
                    for one in rule["outcomes"]
                ]
                rules += [Rule(state, operator, branches, rule["tries"]) for operator in fitting[:1]]
        if len(rules) < len(content["policy"]):
            self.warnings.append(
                f"warning: {self._path}: dropped the policy, as the problem or its counts have changed"
            )
            return None
        starts = [(self._mask(s["state"]), s["chance"], _target(s)) for s in content["starts"]]
        return assemble(task, rules, starts, gamma)

    def _context(self, table: dict[str, Any]) -> tuple[int, int]:
        """The atoms that are known of the table's states, and those of them that are true."""
        conditions = table["conditions"]
        return self._mask(conditions), self._mask(atom for atom, is_true in conditions.items() if is_true)

    def _counts(self, table: dict[str, Any]) -> dict[Change | None, float]:
        counts: defaultdict[Change | None, float] = defaultdict(float)
        for outcome in table["outcomes"]:
            counts[self._change(outcome)] += float(outcome["count"])
        return {**counts, None: float(table["faults"])} if table["faults"] else counts

    def _change(self, outcome: dict[str, Any]) -> Change:
        return self._mask(outcome["true"]), self._mask(outcome["false"])

    def _mask(self, names: Iterable[str]) -> int:
        return mask_of(self._numbers(names))

    def _numbers(self, names: Iterable[str]) -> list[int]:
        """Of the atoms that still exist."""
        return [self._atoms[name.lower()] for name in names if name.lower() in self._atoms]


def prepare(path: Path, lazy: LazyTask, files: Sources) -> Loader:
    """Read a saved model, and check that it is for this domain."""
    content, domain = versioned.read(path), lazy.problem.domain
    try:
        if content["domain"].lower() != domain.name.lower():
            raise input_error(
                f"cannot load {path}: it is for the domain '{content['domain']}', not '{domain.name}'"
            )
        return Loader(path, content, lazy, files)
    except (KeyError, TypeError, AttributeError) as error:
        raise versioned.damaged(path, f"{type(error).__name__}: {error}") from None


def _target(branch: dict[str, Any]) -> int:
    return int(_TARGETS.get(branch["next"], branch["next"]))


def _listed(names: Collection[str]) -> str:
    return ", ".join(list(names)[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
