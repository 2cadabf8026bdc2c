"""Put saved counts back: as they are where their operators still exist, and else as a prior."""

from collections import Counter, defaultdict
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from tampura.grounding.atoms import Fact, mask_of
from tampura.grounding.formulas import Change
from tampura.grounding.task import Operator
from tampura.learning.learned import LearnedModel
from tampura.learning.reality import ANY_VALUE, Source
from tampura.learning.standins import Lookup, StandIn

Entry = dict[str, Any]
"""A table as it is saved."""


class TableLoader:
    """Restores the three kinds of table of one saved model.

    `outdated` says why an action's simulations no longer hold, if they do not. `has_new_effect` says
    whether its `:effect` has changed. `numbers` has those in each saved sampled value.
    """

    def __init__(
        self,
        learned: LearnedModel,
        lookup: Lookup,
        outdated: Callable[[str], str],
        has_new_effect: Callable[[str], bool],
        numbers: Mapping[str, tuple[float, ...]],
    ) -> None:
        self.dropped: list[tuple[Entry, str, str]] = []
        """Each table that could not be used, with what it counts and the cause."""
        self.borrowed = Counter[str]()
        """The simulations that have newly become a prior, by their action."""
        self.shelved: dict[str, list[Entry]] = {"prior": [], "real": []}
        """The tables of actions that never apply in this problem, which are kept for the next."""
        self._learned, self._lookup, self._numbers = learned, lookup, numbers
        self._outdated, self._has_new_effect = outdated, has_new_effect
        self._actions = {action.name.lower() for action in lookup.task.problem.domain.actions}

    def restore(self, content: dict[str, Any], *, is_exact: bool, is_same_problem: bool) -> None:
        """Unless they are still `is_exact`, all simulations become a prior."""
        own: list[tuple[Operator, Entry]] = []
        foreign: list[Entry] = []
        for table in content["tables"]:
            operators = self._lookup.operators(fact_of(table["action"])) if is_exact else []
            operators = [op for op in operators if list(op.static_conditions) == table["traits"]]
            faults = [self._fault(operator, table, is_same_problem) for operator in operators]
            if faults.count("") == 1:
                own.append((operators[faults.index("")], table))
            elif faults:
                self.dropped.append((table, "count", max(faults) or "two actions have the name"))
            else:
                foreign.append(table)
        real = [(like, table) for table in content.get("real", ()) if (like := self._place_real(table))]
        reporting = {
            like.operator: table for like, table in real if like.arguments == like.operator.arguments
        }
        self._add_reported([*own, *(pair for pair in reporting.items() if pair[0] not in dict(own))])
        for operator, table in own:
            for change, count in self._counts(table).items():
                self._learned.counts.inherit(operator, *self._context(table), change, count)
        for like, table in real:
            source = Source(like.operator, like.arguments, *self._context(table, like.renaming))
            for change, count in self._counts(table, like.renaming).items():
                self._learned.reality.add(source, change, round(count))
        for table in content.get("prior", ()):
            self._borrow(table)
        for table in foreign:
            numbers = [self._numbers.get(name, ()) for name in fact_of(table["action"])[1:]]
            if self._borrow(table | {"numbers": numbers}):
                self.borrowed[fact_of(table["action"])[0]] += tries_of(table)

    def _add_reported(self, tables: list[tuple[Operator, Entry]]) -> None:
        lazy, facts = self._learned.lazy, self._lookup.task.atoms.facts
        for operator, table in tables:
            atoms = self._lookup.numbers(map(fact_of, table["reported"]))
            lazy.grounder.add_conditions(operator, [facts[atom] for atom in atoms])
        self._learned.counts.follow(lazy.ground(), lambda snapshot: snapshot.state)

    def _place_real(self, table: Entry) -> StandIn | None:
        action = fact_of(table["action"])
        exact = (StandIn(operator, operator.arguments, {}) for operator in self._lookup.operators(action))
        like = next((one for one in exact if not self._misfit(one, table)), None) or self._stand_in(table)
        if like and not (misfit := self._misfit(like, table)):
            return like
        if like or action[0] not in self._actions:
            self.dropped.append((table, "real outcome", misfit if like else "the action is gone"))
        else:
            self.shelved["real"].append(self._without_sampled_names(table))
        return None

    def _borrow(self, table: Entry) -> bool:
        """Make the table part of its family's prior. Says whether it is kept."""
        name, counts = fact_of(table["action"])[0], self._learned.counts
        cause = self._outdated(name) if name in self._actions else "the action is gone"
        like = None if cause else self._stand_in(table)
        if like and (cause := self._misfit(like, table) or self._lacks_conditions(like, table)):
            like = None
        if cause:
            self.dropped.append((table, "count", cause))
        elif like is None or any(table["conditions"][atom] for atom in table["reported"]):
            self.shelved["prior"].append(table)
        else:
            own = counts.table(like.operator, self._context(table, like.renaming)[1])
            counts.borrowed.append(copy := own.copy_for(own.context, own.schema))
            mark = f"-{len(counts.borrowed)}"
            copy.stands_for = tuple(one + mark * one.startswith(ANY_VALUE) for one in like.arguments)
            for argument, numbers in zip(copy.stands_for, table["numbers"], strict=True):
                counts.borrowed_numbers |= {argument: tuple(numbers)} if numbers else {}
            for change, count in self._counts(table, like.renaming).items():
                if change is not None:
                    position = copy.position(change)
                    copy.counts[position] += count
            copy.tries, copy.faults = sum(copy.counts) + table["faults"], float(table["faults"])
            counts.generation += 1
        return not cause

    def _stand_in(self, table: Entry) -> StandIn | None:
        outcomes = (atom for one in table["outcomes"] for atom in (*one["true"], *one["false"]))
        atoms = set(map(fact_of, (*table["conditions"], *outcomes)))
        return self._lookup.stand_in(fact_of(table["action"]), table["traits"], atoms)

    def _without_sampled_names(self, table: Entry) -> Entry:
        """Another run may give those names to other values."""

        def renamed(text: str) -> str:
            name, *arguments = fact_of(text)
            return f"({' '.join([name, *(ANY_VALUE * (one in self._numbers) + one for one in arguments)])})"

        outcomes = [
            one | {key: list(map(renamed, one[key])) for key in ("true", "false")}
            for one in table["outcomes"]
        ]
        conditions = {renamed(atom): value for atom, value in table["conditions"].items()}
        reported = list(map(renamed, table["reported"]))
        return table | {
            "action": renamed(table["action"]),
            "conditions": conditions,
            "reported": reported,
            "outcomes": outcomes,
        }

    def _fault(self, operator: Operator, table: Entry, is_same_problem: bool) -> str:
        """Why the table's simulations do not hold for the operator. Empty if they do."""
        if outdated := self._outdated(operator.action.name.lower()):
            return outdated
        if mask_of(operator.uconds) & ~self._context(table)[0]:
            return "its :uconds have grown"
        mended = "it broke a declaration that may have been mended"
        misfit = self._misfit(StandIn(operator, operator.arguments, {}), table)
        return misfit or mended * bool(table["faults"] and not is_same_problem)

    def _lacks_conditions(self, like: StandIn, table: Entry) -> str:
        """Conditions about other objects may be missing, as the problem may have more of them."""
        operator, facts = like.operator, self._lookup.task.atoms.facts
        own = mask_of(atom for atom in operator.uconds if set(facts[atom][1:]) <= set(operator.arguments))
        return "its :uconds have grown" if own & ~self._context(table, like.renaming)[0] else ""

    def _misfit(self, like: StandIn, table: Entry) -> str:
        """Why the table's outcomes, simulated or real, are not the operator's. Empty if they are."""
        operator = like.operator
        if self._has_new_effect(operator.action.name.lower()) and (
            table["faults"] or operator.effect.is_probabilistic
        ):
            return "its :effect has changed"
        uncertain = mask_of(operator.uncertain)
        exclusive = [mask_of(group.atoms) for group in operator.groups if group.exclusive]
        stated = operator.effect.distribution(self._context(table, like.renaming)[1]).probabilities
        for true, false in (change_of(one, self._lookup, like.renaming) for one in table["outcomes"]):
            if uncertain & ~(true | false) or any((true & group).bit_count() != 1 for group in exclusive):
                return (
                    "its :ueffects have other atoms here" if like.renaming else "its :ueffects have changed"
                )
            if like.renaming and operator.effect.is_probabilistic and (true, false) not in stated:
                return "its outcomes are not those that were counted"
        return ""

    def _context(self, table: Entry, renaming: dict[str, str] | None = None) -> tuple[int, int]:
        """The atoms that are known of the table's states, and those of them that are true."""
        conditions = table["conditions"]
        true = (atom for atom, is_true in conditions.items() if is_true)
        return mask_in(conditions, self._lookup, renaming), mask_in(true, self._lookup, renaming)

    def _counts(self, table: Entry, renaming: dict[str, str] | None = None) -> dict[Change | None, float]:
        counts: defaultdict[Change | None, float] = defaultdict(float)
        for outcome in table["outcomes"]:
            counts[change_of(outcome, self._lookup, renaming)] += float(outcome["count"])
        return {**counts, None: float(table["faults"])} if table["faults"] else counts


def fact_of(text: str) -> Fact:
    """A saved atom or action, in lower case."""
    return tuple(text.lower()[1:-1].split())


def mask_in(atoms: Iterable[str], lookup: Lookup, renaming: dict[str, str] | None = None) -> int:
    """Those of the saved atoms that the task has."""
    return lookup.mask(map(fact_of, atoms), renaming)


def change_of(outcome: dict[str, Any], lookup: Lookup, renaming: dict[str, str] | None = None) -> Change:
    return mask_in(outcome["true"], lookup, renaming), mask_in(outcome["false"], lookup, renaming)


def tries_of(table: Entry) -> int:
    return round(table["faults"] + sum(outcome["count"] for outcome in table["outcomes"]))  # type: ignore[no-any-return]
