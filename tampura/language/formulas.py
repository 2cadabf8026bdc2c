"""Read conditions, effects and uncertain effects. A part with a mistake is noted and left out."""

import re
from collections.abc import Callable, Iterable
from fractions import Fraction

from tampura.base.errors import InputError
from tampura.language import contingent
from tampura.language.model import (
    NOTHING,
    And,
    Atom,
    Cost,
    Exists,
    ForAll,
    Formula,
    Not,
    Or,
    Probabilistic,
    Uncertain,
    When,
    conjuncts,
)
from tampura.language.sexpressions import Group, Node, Word, as_group, as_word, operands
from tampura.language.vocabulary import Scope, Vocabulary, name_and_rest, scope_of

_NUMBER = re.compile(
    r"[+-]?([0-9]{1,30}/0*[1-9][0-9]{0,29}|([0-9]{1,30}\.?[0-9]{0,60}|\.[0-9]{1,60})(e[+-]?[0-9]{1,2})?)"
)
_ROUNDING = Fraction(1, 10**5)  # probabilities such as 0.333334 three times still mean a sum of 1
_NUMERIC = {"<", ">", "<=", ">=", "+", "-", "*", "/", "assign", "scale-up", "scale-down"}
_PREFERENCES = {"preference", "always", "sometime", "at-most-once", "within"}
_BELONGS_IN = {
    **dict.fromkeys(("or", "imply", "exists", "="), "a condition"),
    **dict.fromkeys(("when", "probabilistic", "increase", "decrease"), ":effect"),
    **dict.fromkeys(("and", "not", "forall"), "a condition or an effect"),
    "oneof": ":effect or :ueffects",
    "maybe": ":ueffects",
}

Read = Callable[[Node, Scope], Formula]


def conjoin(parts: Iterable[Formula]) -> Formula:
    """The conjunction of the parts, flattened."""
    flat = tuple(inner for part in parts for inner in conjuncts(part))
    return flat[0] if len(flat) == 1 else And(flat)


def number(node: Node) -> Fraction:
    """The exact value of a decimal or a fraction."""
    word = as_word(node, "a number")
    if not _NUMBER.fullmatch(word.key):
        raise word.error(f"expected a number, found '{word.text}'", "Write it as 0.25 or 1/4.")
    return Fraction(word.key)


def unsupported(what: str, node: Node, suggestion: str = "Model it with predicates instead.") -> InputError:
    """The error for a feature of PDDL that is not supported."""
    return node.error(f"{what} are not supported", suggestion)


def is_accumulator(node: Node) -> bool:
    """Whether it is (total-cost) or (reward). With arguments, either is the domain's own function."""
    name, arguments = name_and_rest(node, "a function")
    return name.key in ("total-cost", "reward") and not arguments


class FormulaReader:
    """Turns S-expressions into lifted formulas.

    Changes to the `ignored` accumulator, total-cost or reward, are left out.
    """

    def __init__(self, names: Vocabulary, ignored: str | None = None) -> None:
        self.names, self._ignored = names, ignored
        self.derived: set[str] = set()
        self.accumulators: set[str] = set()

    def keyword(self, node: Node) -> str:
        """The node's first word, or nothing if the node is an atom. `()` is an empty conjunction.

        A predicate may be named like a keyword. Its atoms are told apart by their arguments, which are
        terms and never groups.
        """
        if isinstance(node, Word):
            return ""
        if not node.items:
            return "and"
        declared = self.names.predicates.get(node.head)
        if declared is None or node.head == "=" or any(isinstance(item, Group) for item in node.rest):
            return node.head
        if node.head in ("increase", "decrease") and len(node.rest) == 2 and is_accumulator(node.rest[0]):
            return node.head
        takes_bare_atoms = node.head in ("and", "or", "not", "oneof", "maybe")
        return node.head if takes_bare_atoms and len(node.rest) != len(declared.parameters) else ""

    def condition(self, node: Node, scope: Scope) -> Formula:
        """Read a precondition, a goal or the body of an axiom."""
        head = self.keyword(node)
        try:
            if isinstance(node, Word):
                return self.atom(node, scope)
            if head in ("and", "or"):
                parts = tuple([self.condition(part, scope) for part in node.rest])
                return conjoin(parts) if head == "and" else Or(parts)
            if head == "not":
                return Not(self.condition(operands(node, 1, "(not CONDITION)")[0], scope))
            if head in ("imply", "implies"):
                premise, conclusion = operands(node, 2, "(imply CONDITION CONDITION)")
                return Or((Not(self.condition(premise, scope)), self.condition(conclusion, scope)))
            if head in ("exists", "forall"):
                return self._quantified(node, scope, self.condition)
            if head == "=":
                sides = operands(node, 2, "(= TERM TERM)")
                if any(isinstance(side, Group) for side in sides):
                    raise unsupported("numeric fluents ('=' on a function)", node)
                return Atom("=", tuple(self.names.term(side, scope) for side in sides), node.position)
            return self.atom(node, scope)
        except InputError as error:
            return self._noted(error)

    def effect(self, node: Node, scope: Scope) -> Formula:
        """Read an `:effect`."""
        head = self.keyword(node)
        try:
            if isinstance(node, Word):
                return self.changed_atom(node, scope)
            if head == "and":
                return conjoin([self.effect(part, scope) for part in node.rest])
            if head == "not":
                return Not(self.changed_atom(operands(node, 1, "(not ATOM)")[0], scope))
            if head == "forall":
                return self._quantified(node, scope, self.effect)
            if head == "when":
                condition, effect = operands(node, 2, "(when CONDITION EFFECT)")
                return When(self.condition(condition, scope), self.effect(effect, scope))
            if head == "oneof":
                parts = tuple([self.effect(part, scope) for part in self._alternatives(node)])
                return Probabilistic((Fraction(1, len(parts)),) * len(parts), parts)
            if head == "probabilistic":
                return self._probabilistic(node, scope)
            if head in ("increase", "decrease"):
                return self._cost(node, scope)
            return self.changed_atom(node, scope)
        except InputError as error:
            return self._noted(error)

    def uncertain_effect(self, node: Node, scope: Scope) -> Formula:
        """Read `:ueffects`."""
        head = self.keyword(node)
        try:
            if isinstance(node, Group) and head == "and":
                return conjoin([self.uncertain_effect(part, scope) for part in node.rest])
            if isinstance(node, Group) and head == "forall":
                return self._quantified(node, scope, self.uncertain_effect)
            members = (
                self._alternatives(node) if isinstance(node, Group) and head in ("maybe", "oneof") else [node]
            )
            return Uncertain(head == "oneof", tuple([self._member(part, scope) for part in members]))
        except InputError as error:
            return self._noted(error)

    def _member(self, node: Node, scope: Scope) -> Formula:
        try:
            if isinstance(node, Group) and self.keyword(node) == "forall":
                return self._quantified(node, scope, self._member)
            return self.changed_atom(node, scope)
        except InputError as error:
            return self._noted(error)

    def atoms(self, node: Node, scope: Scope) -> Formula:
        """Read `:uconds`: atoms under `and` and `forall`. There, an atom and its negation are alike."""
        head = self.keyword(node)
        try:
            if isinstance(node, Group) and head in ("and", "not"):
                return conjoin([self.atoms(part, scope) for part in node.rest])
            if isinstance(node, Group) and head == "forall":
                return self._quantified(node, scope, self.atoms)
            return self.atom(node, scope)
        except InputError as error:
            return self._noted(error)

    def atom(self, node: Node, scope: Scope) -> Atom:
        """Read an atom. Any other form raises `InputError`."""
        head = self.keyword(node)
        if head in _NUMERIC:
            raise unsupported(f"numeric fluents ('{head}')", node)
        if head in _PREFERENCES:
            raise unsupported(f"preferences and constraints ('{head}')", node, "Remove it.")
        if head in _BELONGS_IN:
            raise node.error(f"expected an atom, found '{head}'", f"'{head}' belongs in {_BELONGS_IN[head]}.")
        if head in contingent.FORMS and isinstance(node, Group) and Group in map(type, node.rest):
            raise contingent.refusal(head, node)
        return self.names.atom(node, scope)

    def changed_atom(self, node: Node, scope: Scope) -> Atom:
        """Read an atom that an effect sets, which cannot be a derived one."""
        atom = self.atom(node, scope)
        if atom.predicate in self.derived:
            raise node.error(
                f"'{atom.predicate}' is derived, so it cannot be set",
                "Set the atoms that it is derived from.",
            )
        return atom

    def _noted(self, error: InputError) -> Formula:
        self.names.note(error)
        return NOTHING

    def _quantified(self, group: Group, scope: Scope, read: Read) -> Formula:
        declared, body = operands(group, 2, f"({group.head} (?x - TYPE) BODY)")
        variables = self.names.parameters(as_group(declared, "a list of variables").items)
        kind = Exists if group.head == "exists" else ForAll
        return kind(variables, read(body, scope_of(variables, scope)))

    def _alternatives(self, group: Group) -> list[Node]:
        if not group.rest:
            raise group.error(f"'{group.head}' is empty", "List what may happen, or remove it.")
        return group.rest

    def _probabilistic(self, group: Group, scope: Scope) -> Formula:
        items = self._alternatives(group)
        if len(items) % 2:
            raise group.error(
                "'probabilistic' takes pairs of a probability and an effect",
                "Write (probabilistic 0.8 EFFECT 0.2 EFFECT).",
            )
        parts = [self.effect(part, scope) for part in items[1::2]]
        if computed := [node for node in items[::2] if isinstance(node, Group)]:
            raise unsupported("numeric fluents (a computed probability)", computed[0], "Write a number.")
        probabilities = [number(node) for node in items[::2]]
        total = sum(probabilities)
        if min(probabilities) < 0 or total > 1 + _ROUNDING:
            fault = (
                "a probability is negative"
                if min(probabilities) < 0
                else f"the probabilities sum to {float(total):g}"
            )
            raise group.error(fault, "Each must be 0 or more, and their sum at most 1.")
        if total < 1:
            return Probabilistic((*probabilities, Fraction(1 - total)), (*parts, NOTHING))
        return Probabilistic(tuple(share / total for share in probabilities), tuple(parts))

    def _cost(self, group: Group, scope: Scope) -> Formula:
        target, amount = operands(group, 2, "(increase (total-cost) AMOUNT)")
        name, _ = name_and_rest(target, "a function")
        if not is_accumulator(target):
            raise unsupported(
                f"numeric fluents ('{group.head}' of '{name.text}')",
                group,
                "Only (total-cost) and (reward) may change.",
            )
        self.accumulators.add(name.key)
        if name.key == self._ignored:
            return NOTHING
        sign = 1 if (group.head == "increase") == (name.key == "total-cost") else -1
        if isinstance(amount, Word) and amount.key not in self.names.functions:
            return Cost(sign * number(amount))
        if isinstance(amount, Group) and amount.head in _NUMERIC - self.names.functions.keys():
            raise unsupported(f"numeric fluents ('{amount.head}')", amount, "Use a number or a function.")
        return Cost(Fraction(sign), self.names.atom(amount, scope, function=True))
