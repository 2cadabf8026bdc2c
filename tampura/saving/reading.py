"""Put saved work back into a bound problem: all of it that still holds."""

from collections import Counter, defaultdict
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from tampura.binding.bound import BoundProblem
from tampura.errors import counted, input_error
from tampura.grounding.atoms import mask_of, written
from tampura.grounding.formulas import Change
from tampura.grounding.task import Operator
from tampura.learning.model import Model
from tampura.mdp.rulebook import Branch, Rule, Rulebook, assemble
from tampura.saving import files, fingerprints
from tampura.saving.values import Codec, Unfit
from tampura.saving.writing import ENDS

_TARGETS = {name: target for target, name in ENDS.items()}


class Loader:
    def __init__(self, path: Path, content: dict[str, Any], bound: BoundProblem) -> None:
        self._path, self._content, self._bound = path, content, bound
        self._dropped: defaultdict[tuple[str, str], Counter[str]] = defaultdict(Counter)
        self._actions = fingerprints.of_actions(bound.problem, bound.functions)
        self.warnings: list[str] = []
        self.is_done = False

    def restore(self, model: Model | None, gamma: float) -> Rulebook | None:
        """Restore the samples and the counts. Returns the policy, if nothing under it has changed."""
        try:
            self._bound.simulator.earlier = int(self._content["simulations"])
            self._restore_samples()
            self._index()
            if model:
                self._restore_tables(model)
            for table in () if model else self._content["tables"]:
                self._drop(table, "this problem's odds are not learned")
            policy = self._policy(gamma)
        except (KeyError, TypeError, ValueError, IndexError, AttributeError) as error:
            raise files.damaged(self._path, f"{type(error).__name__}: {error}") from None
        for (what, why), names in self._dropped.items():
            shown = ", ".join(list(names)[:3]) + (f" and {len(names) - 3:,} more" if len(names) > 3 else "")
            self.warnings.append(
                f"warning: {self._path}: dropped {counted(names.total(), what)}, as {why}: {shown}"
            )
        self.is_done = True
        return policy

    def _restore_samples(self) -> None:
        bound, codec = self._bound, Codec(self._bound.functions.module)
        for sample in self._content["samples"]:
            title = written((sample["stream"], *sample["inputs"]))
            try:
                values = tuple(codec.read(output["value"]) for output in sample["outputs"])
            except Unfit as error:
                self._dropped["sampled value", str(error)][title] += 1
                continue
            names, certified = tuple(output["name"] for output in sample["outputs"]), sample["certified"]
            if (call := bound.streams.call_named(title)) is None and bound.task:  # grounding finds new calls
                call = bound.streams.call_named(title)
            facts = call.certified(names) if call and len(call.stream.outputs) == len(names) else None
            if facts is None or not {written(fact).lower() for fact in facts} <= {*map(str.lower, certified)}:
                self._dropped["sampled value", "the stream is gone or certifies more"][title] += 1
            elif call:
                bound.streams.restore(call, names, values, int(sample["run"]))

    def _index(self) -> None:
        task = self._bound.task
        self._operators: defaultdict[str, list[Operator]] = defaultdict(list)
        for operator in task.operators:
            self._operators[str(operator).lower()].append(operator)
        self._atoms = {written(fact).lower(): number for number, fact in enumerate(task.atoms.facts)}

    def _restore_tables(self, model: Model) -> None:
        kept: list[tuple[Operator, dict[str, Any]]] = []
        for table in self._content["tables"]:
            operators = self._operators[table["action"].lower()]
            faults = [self._fault(operator, table) for operator in operators] or ["the action is gone"]
            if faults.count("") == 1:
                kept.append((operator := operators[faults.index("")], table))
                facts = self._bound.task.atoms.facts
                self._bound.grounder.add_conditions(
                    operator, [facts[n] for n in self._numbers(table["reported"])]
                )
            else:
                self._drop(table, max(faults) or "two actions have the name")
        model.follow(self._bound.task, lambda snapshot: snapshot.state)
        for operator, table in kept:
            known = self._mask(table["conditions"])
            context = self._mask(atom for atom, is_true in table["conditions"].items() if is_true)
            for outcome in table["outcomes"]:
                model.inherit(operator, known, context, self._change(outcome), float(outcome["count"]))
            if table["faults"]:
                model.inherit(operator, known, context, None, float(table["faults"]))

    def _drop(self, table: dict[str, Any], cause: str) -> None:
        tries = round(table["faults"] + sum(outcome["count"] for outcome in table["outcomes"]))
        self._dropped["count", cause][table["action"]] += tries

    def _fault(self, operator: Operator, table: dict[str, Any]) -> str:
        """Why the table's counts do not hold for the operator. Empty if they do."""
        name = operator.action.name.lower()
        then, now = self._content["actions"][name], self._actions[name]
        uncertain, outcomes = mask_of(operator.uncertain), [self._change(one) for one in table["outcomes"]]
        exclusive = [mask_of(group.atoms) for group in operator.groups if group.exclusive]
        if then["controller"] != now["controller"] and then["controller"] and now["controller"]:
            return "its controller has changed"
        if then["effect"] != now["effect"] and (table["faults"] or operator.effect.is_chancy):
            return "its :effect has changed"
        if (
            mask_of(operator.uconds) & ~self._mask(table["conditions"])
            or list(operator.traits) != table["traits"]
        ):
            return "its :uconds have grown"
        for true, false in outcomes:
            if uncertain & ~(true | false) or any((true & group).bit_count() != 1 for group in exclusive):
                return "its :ueffects have changed"
        is_edited = self._content["fingerprint"] != fingerprints.of_problem(self._bound.problem)
        return "it broke a declaration that may have been mended" if table["faults"] and is_edited else ""

    def _policy(self, gamma: float) -> Rulebook | None:
        content = self._content
        if not content["policy"]:
            return None
        used = (
            operator for rule in content["policy"] for operator in self._operators[rule["action"].lower()]
        )
        if promised := self._bound.task.assumptions(used):  # tests are not saved, but run again
            self._bound.streams.keep(promised)
            self._index()
        task = self._bound.task
        rules = []
        if not self._dropped and content["fingerprint"] == fingerprints.of_problem(task.problem):
            for rule in content["policy"]:
                state = self._mask(rule["state"])
                fitting = [
                    op
                    for op in self._operators[rule["action"].lower()]
                    if op.precondition.holds(state) and not op.assumes
                ]
                branches = [
                    Branch(
                        self._change(one), one["chance"], _TARGETS.get(one["next"], one["next"]), one["count"]
                    )
                    for one in rule["outcomes"]
                ]
                rules += [Rule(state, operator, branches, rule["tries"]) for operator in fitting[:1]]
        if len(rules) < len(content["policy"]):
            self.warnings.append(
                f"warning: {self._path}: dropped the policy, as the problem or its counts have changed"
            )
            return None
        starts = [
            (self._mask(s["state"]), s["chance"], _TARGETS.get(s["next"], s["next"]))
            for s in content["starts"]
        ]
        return assemble(task, rules, starts, gamma)

    def _change(self, outcome: dict[str, Any]) -> Change:
        return self._mask(outcome["true"]), self._mask(outcome["false"])

    def _mask(self, names: Iterable[str]) -> int:
        return mask_of(self._numbers(names))

    def _numbers(self, names: Iterable[str]) -> list[int]:
        """Of the atoms that still exist."""
        return [self._atoms[name.lower()] for name in names if name.lower() in self._atoms]


def prepare(path: Path, bound: BoundProblem) -> Loader:
    """Call it before the problem is grounded, so that sampled objects keep their saved names."""
    content, domain = files.read(path), bound.problem.domain
    try:
        saved_domain = content["domain"].lower()
        bound.objects.reserve(output["name"] for sample in content["samples"] for output in sample["outputs"])
    except (KeyError, TypeError, AttributeError) as error:
        raise files.damaged(path, f"{type(error).__name__}: {error}") from None
    if saved_domain != domain.name.lower():
        raise input_error(
            f"cannot load {path}: it is for the domain '{content['domain']}', not '{domain.name}'"
        )
    return Loader(path, content, bound)
