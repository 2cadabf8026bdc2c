"""Write the lifted model as PDDL. Reading the text gives the same model back."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal, localcontext
from fractions import Fraction

from tampura.language.model import (
    HIDDEN_STATE,
    NOTHING,
    ROOT_TYPE,
    ActionSchema,
    And,
    Atom,
    Cost,
    Exists,
    ForAll,
    Formula,
    Not,
    Or,
    Parameter,
    Probabilistic,
    Problem,
    Signature,
    Stream,
    Types,
    Uncertain,
    When,
    conjuncts,
    walk,
)

_WIDTH = 100
_METRICS = {
    "cost": "minimize (total-cost)",
    "time": "minimize (total-time)",
    "reward": "maximize (reward)",
    "probability": "maximize (goal-achieved)",
}


class Printer:
    """Writes a problem and its domain as PDDL. With `fond`, probabilistic effects become `oneof`."""

    def __init__(self, problem: Problem, *, fond: bool = False) -> None:
        self._problem, self._domain, self._fond = problem, problem.domain, fond
        self._has_costs = bool(problem.domain.costs) or problem.metric == "cost"
        self._has_rewards = problem.metric == "reward"

    def domain(self) -> str:
        """The text of the domain file."""
        domain = self._domain
        types = [(name, parents or (ROOT_TYPE,)) for name, parents in domain.supertypes.items()]
        functions = [self._signature(function) for function in domain.functions.values()]
        functions += ["(total-cost)"] if self._has_costs and not self._has_rewards else []
        sections = [
            _section(":requirements", self._requirements()),
            _section(":types", self._typed_names(dict(types))),
            _section(":constants", self._typed_names(domain.constants)),
            _section(":predicates", map(self._signature, domain.predicates.values())),
            _section(":functions", (f"{function} - number" for function in functions)),
            *(
                f"(:derived {self._signature(axiom)}\n    {self._formula(axiom.body, 4)})"
                for axiom in domain.axioms
            ),
            *map(self._stream, domain.streams),
            *map(self._action, domain.actions),
        ]
        return _definition(f"domain {domain.name}", sections)

    def problem(self) -> str:
        """The text of the problem file."""
        problem = self._problem
        objects = {
            name: types for name, types in problem.objects.items() if name not in self._domain.constants
        }
        init = [
            *map(str, problem.init),
            *(self._formula(part, 4) for part in conjuncts(problem.uncertain_init)),
        ]
        init += [f"(= {function} {_number(value)})" for function, value in problem.function_values.items()]
        init += ["(= (total-cost) 0)"] if self._has_costs and not self._has_rewards else []
        sections = [
            f"(:domain {self._domain.name})",
            _section(":objects", self._typed_names(objects)),
            _section(":init", init) or "(:init)",
            f"(:goal {self._formula(problem.goal, 2)})",
            f"(:goal-reward {_number(problem.goal_reward)})" if problem.goal_reward else "",
            f"(:metric {_METRICS[problem.metric]})" if problem.metric else "",
        ]
        return _definition(f"problem {problem.name}", sections)

    def _action(self, action: ActionSchema) -> str:
        fields = {"precondition": action.precondition, "effect": action.effect}
        uncertain = {"uconds": action.uconds, "ueffects": action.ueffects}
        fields |= {name: formula for name, formula in uncertain.items() if formula != NOTHING}
        lines = [f":{name} {self._formula(formula, 4)}" for name, formula in fields.items()]
        head = [f"(:action {action.name}", f":parameters ({self._typed(action.parameters)})"]
        return "\n    ".join([*head, *lines]) + ")"

    def _stream(self, stream: Stream) -> str:
        domain = self._formula(And(stream.domain), 4)
        if stream.kind == "function":
            return f"(:function {self._signature(stream)} {domain})"
        lines = [
            "(:rule" if stream.kind == "rule" else f"(:stream {stream.name}",
            f":inputs ({self._typed(stream.parameters)})",
            f":domain {domain}",
            *([f":fluents ({' '.join(stream.fluents)})"] if stream.fluents else []),
            f":outputs ({self._typed(stream.outputs)})",
            f":certified {self._formula(And(stream.certified), 4)})",
        ]
        return "\n    ".join(lines)

    def _formula(self, formula: Formula, indent: int) -> str:
        if isinstance(formula, Atom):
            return str(formula)
        if isinstance(formula, Cost):
            verb = "increase" if (formula.amount >= 0) != self._has_rewards else "decrease"
            quantity = "reward" if self._has_rewards else "total-cost"
            return f"({verb} ({quantity}) {formula.function or _number(abs(formula.amount))})"
        head, parts = self._outline(formula)
        texts = []
        for prefix, part in parts:
            texts.append(prefix + self._formula(part, indent + 2))
        is_short = indent + sum(map(len, texts)) < _WIDTH - 20 or indent > _WIDTH // 2 or len(texts) == 1
        return "(" + (" " if is_short else "\n" + " " * (indent + 2)).join([head, *texts]) + ")"

    def _outline(self, formula: Formula) -> tuple[str, list[tuple[str, Formula]]]:
        """What a compound formula begins with, and its parts, each with what goes before it."""
        if isinstance(formula, Probabilistic) and not self._fond:
            return "probabilistic", [
                (f"{_number(p)} ", part) for p, part in zip(formula.probabilities, formula.parts, strict=True)
            ]
        if isinstance(formula, Exists | ForAll):
            quantifier = "exists" if isinstance(formula, Exists) else "forall"
            return f"{quantifier} ({self._typed(formula.variables)})", [("", formula.part)]
        if isinstance(formula, When):
            return "when", [("", formula.condition), ("", formula.part)]
        if isinstance(formula, Not):
            return "not", [("", formula.part)]
        assert isinstance(formula, And | Or | Probabilistic | Uncertain)
        is_maybe = isinstance(formula, Uncertain) and not formula.exclusive
        head = "maybe" if is_maybe else {And: "and", Or: "or"}.get(type(formula), "oneof")
        return head, [("", part) for part in formula.parts]

    def _signature(self, signature: Signature) -> str:
        return f"({signature.name} {self._typed(signature.parameters)}".rstrip() + ")"

    def _typed(self, parameters: Sequence[Parameter]) -> str:
        """Trailing variables of the root type go without it, which some readers insist on."""
        words = [f"{p.name} - {p.types[0] if len(p.types) == 1 else _either(p.types)}" for p in parameters]
        for place in reversed(range(len(parameters))):
            if parameters[place].types != (ROOT_TYPE,):
                break
            words[place] = parameters[place].name
        return " ".join(words)

    def _typed_names(self, names: Mapping[str, Types]) -> Iterator[str]:
        """A name with several types is listed once for each."""
        yield from (
            f"{name} - {kind}" for name, types in names.items() if types != (ROOT_TYPE,) for kind in types
        )
        yield from (name for name, types in names.items() if types == (ROOT_TYPE,))

    def _requirements(self) -> Iterator[str]:
        domain = self._domain
        effects = [node for action in domain.actions for node in walk(action.effect)]
        formulas = [
            self._problem.goal,
            *(a.precondition for a in domain.actions),
            *(a.body for a in domain.axioms),
        ]
        formulas += [node.condition for node in effects if isinstance(node, When)]
        conditions = [node for formula in formulas for node in walk(formula)]
        kinds, effect_kinds = set(map(type, conditions)), set(map(type, effects))
        negates_compound = any(
            isinstance(node, Not) and not isinstance(node.part, Atom) for node in conditions
        )
        needs = {
            ":strips": True,
            ":typing": bool(domain.supertypes),
            ":negative-preconditions": Not in kinds,
            ":disjunctive-preconditions": Or in kinds or negates_compound,
            ":equality": any(isinstance(node, Atom) and node.predicate == "=" for node in conditions),
            ":existential-preconditions": Exists in kinds,
            ":universal-preconditions": ForAll in kinds,
            ":conditional-effects": When in effect_kinds or ForAll in effect_kinds,
            ":derived-predicates": bool(domain.axioms),
            ":rewards" if self._has_rewards else ":action-costs": self._has_costs or self._has_rewards,
            ":non-deterministic" if self._fond else ":probabilistic-effects": Probabilistic in effect_kinds,
            ":uncertain-effects": any(action.is_uncertain for action in domain.actions),
            HIDDEN_STATE: domain.hides_state,
        }
        return (name for name, is_needed in needs.items() if is_needed)


def _either(types: Types) -> str:
    return f"(either {' '.join(types)})"


def _number(value: Fraction) -> str:
    """As a decimal where that is exact, since not every reader takes fractions."""
    with localcontext(prec=50):
        decimal = Decimal(value.numerator) / value.denominator
    return f"{decimal:f}" if Fraction(decimal) == value else str(value)


def _section(head: str, items: Iterable[str]) -> str:
    texts = list(items)
    separator = " " if sum(map(len, texts)) + len(texts) < _WIDTH - 20 else "\n    "
    return f"({separator.join([head, *texts])})" if texts else ""


def _definition(title: str, sections: Iterable[str]) -> str:
    return "\n  ".join([f"(define ({title})", *filter(None, sections)]) + ")\n"
