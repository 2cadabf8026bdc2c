"""Put saved work back into a lazy task: all of it that still holds."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import Any

from tampura.base import versioned
from tampura.base.errors import counted, input_error
from tampura.grounding.atoms import written
from tampura.grounding.task import Operator
from tampura.learning.learned import LearnedModel
from tampura.learning.loaded import Loaded
from tampura.learning.saving.tables import Entry, TableLoader, change_of, fact_of, mask_in, tries_of
from tampura.learning.saving.versions import read_model
from tampura.learning.saving.writing import Work
from tampura.learning.standins import Lookup
from tampura.simulation import fingerprints
from tampura.simulation.instances import Call
from tampura.simulation.lazy import LazyTask
from tampura.simulation.objects import numbers_of
from tampura.simulation.simulator import Simulator
from tampura.simulation.sources import Sources, is_fingerprint
from tampura.simulation.values import Codec, Unfit, Verbatim
from tampura.solvers.figures import Estimates
from tampura.solvers.mdp.policy import ENDS, Branch, PartialPolicy, Rule, assemble

_TARGETS = {name: target for target, name in ENDS.items()}


class Loader:
    """Restores a saved model into a lazy task.

    Make it before the problem is grounded, so that sampled objects keep their saved names. Without a `path`,
    the content comes from an agent's earlier task.
    """

    def __init__(self, path: Path | None, content: dict[str, Any], lazy: LazyTask, files: Sources) -> None:
        self._path, self._content, self._lazy = path, content, lazy
        self._name = str(path or "after the change")
        self._codec = Codec(lazy.functions.module) if path else Verbatim("")
        self._dropped: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self._actions = fingerprints.of_actions(lazy.problem, lazy.functions)
        self._is_same = content["fingerprint"] == fingerprints.of_problem(lazy.problem)
        self._edit, self._edited_controllers = "", list[str]()
        self._has_new_code = self._has_borrowed = False
        if path:
            self._compare_sources(path, files)
        self._samples = self._samples_used_in_reality() if self._edit else content["samples"]
        lazy.objects.reserve(output["name"] for sample in self._samples for output in sample["outputs"])
        self.logs: list[dict[str, Any]] = [
            {
                "name": str(log["name"]),
                "rows": int(log["rows"]),
                "digest": str(log["digest"]),
                "left_out": list(log["left_out"]),
            }
            for log in content.get("logs", ())
        ]
        """The files whose rows are among the real outcomes."""
        self.warnings: list[str] = []
        self.is_done = False
        self._lookup: Lookup

    def _compare_sources(self, path: Path, files: Sources) -> None:
        content, lazy = self._content, self._lazy
        if "sources" in content:  # the first release wrote none
            if not is_fingerprint(sources := content["sources"]):
                raise versioned.damaged(path, "its sources are not digests")
            if edited := files.changed_files(sources):
                self._edit = f"{_listed(edited)} {'has' if len(edited) == 1 else 'have'} changed"
            self._has_new_code = bool(files.changed_modules(sources))
            self._edited_controllers = files.changed_controllers(sources)
        numbers = fingerprints.of_numbers(lazy.problem)
        for name, number in dict(content.get("problem_numbers", {})).items():
            if numbers.get(name, number) != number:
                self._edit = f"the number {name} has changed"
        if (values := lazy.objects.valued(lazy.problem.objects)) or "values" in content:
            if not (digest := self._codec.digest(values)):
                self._edit = "the objects have values that cannot be compared"
            elif digest != content.get("values"):
                self._edit = "the objects' values have changed"

    def restore(
        self, simulator: Simulator, learned: LearnedModel | None, gamma: float
    ) -> PartialPolicy | None:
        """Restore the samples and the counts. Returns the policy, if nothing under it has changed."""
        try:
            simulator.skip(0 if self._edit else int(self._content["simulations"]))
            self._restore_samples()
            self._lookup = Lookup(self._lazy.ground())
            shelved = self._restore_tables(learned) if learned else {}
            for table in () if learned else self._content["tables"]:
                cause = "this problem's probabilities are not learned"
                self._dropped["count", cause][table["action"]] += tries_of(table)
            policy = self._policy(gamma)
        except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
            if self._path is None:
                raise
            raise versioned.damaged(self._path, f"{type(error).__name__}: {error}") from None
        for (what, why), names in self._dropped.items():
            self.warnings.append(
                f"warning: {self._name}: dropped {counted(names.total(), what)}, as {why}: {_listed(names)}"
            )
        if learned:
            has_dropped = any(what != "sampled value" for what, _ in self._dropped)
            checksum = versioned.checksum(self._content) if self._path else ""
            learned.counts.loaded = Loaded(self._name, checksum, policy, self.warnings, has_dropped, shelved)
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
        real = self._content.get("real", ())
        needed = {name for table in real for name in table["action"].strip("()").split()[1:]}
        kept = []
        for sample in reversed(self._content["samples"]):
            if any(output["name"] in needed for output in sample["outputs"]):
                kept.append(sample)
                needed.update(sample["inputs"])
            elif self._is_same or self._has_new_code:
                title = written((sample["stream"], *sample["inputs"]))
                self._dropped["sampled value", self._edit][title] += 1
        return kept[::-1]

    def _restore_samples(self) -> None:
        lazy, codec = self._lazy, self._codec
        calls, seen = dict[str, Call](), 0
        streams = {stream.name.lower() for stream in lazy.problem.domain.streams}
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
            if call is None and sample["stream"].lower() in streams and not self._is_same:
                continue  # it is about other objects, and its numbers join the prior
            if facts is None or not {written(fact).lower() for fact in facts} <= {*map(str.lower, certified)}:
                self._dropped["sampled value", "the stream is gone or certifies more"][title] += 1
            elif call:
                lazy.streams.restore(call, names, values, int(sample["run"]))

    def _restore_tables(self, learned: LearnedModel) -> dict[str, list[Entry]]:
        """Returns those that this problem has no use for."""
        loader = TableLoader(learned, self._lookup, self._outdated, self._has_new_effect, self._numbers())
        loader.restore(
            self._content, is_exact=not self._edit, is_same_problem=self._is_same or not self._path
        )
        for table, what, cause in loader.dropped:
            self._dropped[what, cause][table["action"]] += tries_of(table)
        if (borrowed := loader.borrowed) and self._path:
            self.warnings.append(
                f"note: {self._name}: {counted(borrowed.total(), 'count')} that do not fit this problem's "
                f"actions serve as a prior: {_listed(borrowed)}"
            )
        self._has_borrowed = bool(borrowed)
        return loader.shelved

    def _outdated(self, name: str) -> str:
        """Why an action's simulations are of no use, even as a prior. Empty if they are of use."""
        if self._edit and (self._is_same or self._has_new_code):
            return self._edit
        controllers = {action.lower(): one for action, one in self._lazy.functions.controllers.items()}
        then, now = self._content["actions"][name]["controller"], self._actions[name]["controller"]
        is_edited = name in controllers and controllers[name].name in self._edited_controllers
        return "its controller has changed" if is_edited or (then and now and then != now) else ""

    def _has_new_effect(self, name: str) -> bool:
        return bool(self._content["actions"][name]["effect"] != self._actions[name]["effect"])

    def _numbers(self) -> dict[str, tuple[float, ...]]:
        """Those in each saved value. As in learning, there are none if its stream leaves no choice."""
        samples, numbers = self._content["samples"], dict[str, tuple[float, ...]]()
        results = Counter((sample["stream"], *sample["inputs"]) for sample in samples)
        with_choice = {call[0] for call, count in results.items() if count > 1}
        for sample in samples:
            for output in sample["outputs"]:
                numbers[name := output["name"].lower()] = ()
                with suppress(Unfit):
                    numbers[name] = numbers_of(self._codec.read(output["value"]))
                numbers[name] *= sample["stream"] in with_choice
        return numbers

    def _operators(self, action: str) -> list[Operator]:
        return self._lookup.operators(fact_of(action))

    def _policy(self, gamma: float) -> PartialPolicy | None:
        content = self._content
        if not content["policy"]:
            return None
        lazy, is_plan = self._lazy, self._lazy.is_deterministic
        used = [
            (self._mask(rule["state"]), operator)
            for rule in content["policy"]
            for operator in self._operators(rule["action"])
            if lazy.problem.domain.streams and all(name in lazy.objects.values for name in operator.arguments)
        ]
        if lazy.is_optimistic(used, is_sequence=is_plan):  # tests are not saved, but run again
            lazy.evaluate(used, is_sequence=is_plan)
            self._lookup = Lookup(lazy.ground())
        task = lazy.ground()
        rules = []
        if self._is_same and not (self._dropped or self._edit or self._has_borrowed):
            for rule in content["policy"]:
                state = self._mask(rule["state"])
                operators = self._operators(rule["action"])
                fitting = [op for op in operators if op.precondition.holds(state)]
                fitting = [
                    op
                    for op in fitting
                    if not (op.assumes and lazy.is_optimistic([(state, op)], is_sequence=is_plan))
                ]
                branches = [
                    Branch(change_of(one, self._lookup), one["chance"], _target(one), one["count"])
                    for one in rule["outcomes"]
                ]
                rules += [Rule(state, operator, branches, rule["tries"]) for operator in fitting[:1]]
        if len(rules) < len(content["policy"]):
            self.warnings.append(
                f"warning: {self._name}: dropped the policy, as the problem or its counts have changed"
            )
            return None
        starts = [(self._mask(s["state"]), s["chance"], _target(s)) for s in content["starts"]]
        return assemble(task, rules, starts, gamma)

    def _mask(self, names: Iterable[str]) -> int:
        return mask_in(names, self._lookup)


def prepare(saved: Path | Work, lazy: LazyTask, files: Sources) -> Loader:
    """Read a saved model, and check that it is for this domain. Work that was never saved stays as it is."""
    if isinstance(saved, Work):
        return Loader(None, saved.content(Verbatim(""))[0], lazy, files)
    content, domain = read_model(saved), lazy.problem.domain
    try:
        if content["domain"].lower() != domain.name.lower():
            raise input_error(
                f"cannot load {saved}: it is for the domain '{content['domain']}', not '{domain.name}'"
            )
        return Loader(saved, content, lazy, files)
    except (KeyError, TypeError, AttributeError) as error:
        raise versioned.damaged(saved, f"{type(error).__name__}: {error}") from None


def really_tried(path: Path) -> set[str]:
    """The names of the actions that a saved model has real outcomes of."""
    try:
        return {fact_of(table["action"])[0] for table in read_model(path).get("real", ())}
    except (KeyError, TypeError, AttributeError, IndexError) as error:
        raise versioned.damaged(path, f"{type(error).__name__}: {error}") from None


def _target(branch: dict[str, Any]) -> int:
    return int(_TARGETS.get(branch["next"], branch["next"]))


def _listed(names: Collection[str]) -> str:
    return ", ".join(list(names)[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
