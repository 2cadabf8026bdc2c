"""Write a deterministic task in SAS+, the input of Fast Downward's search. Each atom is a variable."""

from collections.abc import Iterator, Sequence

from tampura.grounding.atoms import State, atoms_of
from tampura.grounding.formulas import ALWAYS, Condition, Effect
from tampura.grounding.task import Task

MOST_TERMS = 64
_VARIABLE = "begin_variable\nv{0}\n{1}\n2\nNegatedAtom v{0}()\nAtom v{0}()\nend_variable\n"

Values = dict[int, int]


class Encoding:
    """A task in SAS+. All but the start and the costs is written once. An operator's name is its number.

    A disjunctive condition becomes copies of its operator, up to `most_terms`, and else a derived variable.
    """

    def __init__(self, task: Task, most_terms: int = MOST_TERMS) -> None:
        self._task, self._most_terms = task, most_terms
        self._layers = [-1] * len(task.atoms)
        self._rules: list[str] = []
        self._top_layer = max((derivation.stratum + 1 for derivation in task.derivations), default=0)
        self.has_conditional_effects = False
        for derivation in task.derivations:
            self._layers[derivation.head] = derivation.stratum
            self._rule(self._values(derivation.body, derivation.stratum), derivation.head)
        self._goal = _pairs(self._values(task.goal, self._top_layer))
        self._operators: list[tuple[int, str]] = []
        for number, operator in enumerate(task.operators):
            # Where two effects meet, the later one wins, so the adds come last.
            effects = sorted(dict.fromkeys(self._effects(operator.effect, ALWAYS)), key=lambda line: line[-1])
            for term in self._terms(operator.precondition) if effects else ():
                lines = ["begin_operator", str(number), _pairs(term), str(len(effects)), *effects, ""]
                self._operators.append((number, "\n".join(lines)))
        self._variables = "".join(_VARIABLE.format(*pair) for pair in enumerate(self._layers))

    @property
    def has_axioms(self) -> bool:
        """Whether it needs derived variables."""
        return bool(self._rules)

    @property
    def size(self) -> int:
        """The number of its operators and axioms."""
        return len(self._operators) + len(self._rules)

    def text(self, start: State, costs: Sequence[int]) -> str:
        """The input for Fast Downward, with this start state and these costs."""
        values = ["0"] * len(self._layers)
        for atom in atoms_of(start & ~self._task.derived):
            values[atom] = "1"
        parts = [
            "begin_version\n3\nend_version\nbegin_metric\n1\nend_metric",
            f"{len(self._layers)}\n{self._variables}0",
            "\n".join(["begin_state", *values, "end_state"]),
            f"begin_goal\n{self._goal}\nend_goal\n{len(self._operators)}",
            *(f"{text}{costs[number]}\nend_operator" for number, text in self._operators),
            str(len(self._rules)),
            *self._rules,
        ]
        return "\n".join(parts) + "\n"

    def _terms(self, condition: Condition) -> list[Values]:
        """The condition as a few conjunctions, since the strongest heuristic takes no axioms."""
        terms: list[Values] = []
        waiting = [condition]
        for _ in range(4 * self._most_terms):
            if not waiting:
                return terms
            term = waiting.pop()
            if not term.clauses:
                terms.append(self._values(term, self._top_layer))
                continue
            rest = Condition(term.true, term.false, term.clauses[1:])
            waiting += [both for part in term.clauses[0] if (both := rest & part)]
            if len(terms) + len(waiting) > self._most_terms:
                break
        return [self._values(condition, self._top_layer)]

    def _values(self, condition: Condition, stratum: int) -> Values:
        """The condition as one conjunction, with a derived variable for each clause."""
        values = dict.fromkeys(condition.true, 1) | dict.fromkeys(condition.false, 0)
        for clause in condition.clauses:
            values[variable := len(self._layers)] = 1
            self._layers.append(stratum)
            for part in clause:
                self._rule(self._values(part, stratum), variable)
        return values

    def _rule(self, body: Values, head: int) -> None:
        self._rules.append(f"begin_rule\n{_pairs(body)}\n{head} 0 1\nend_rule")

    def _effects(self, effect: Effect, condition: Condition) -> Iterator[str]:
        for term in self._terms(condition) if effect.add or effect.delete else ():
            self.has_conditional_effects |= bool(term)
            for atoms, value in ((effect.delete, 0), (effect.add, 1)):
                yield from (f"{_pairs(term, ' ')} {atom} -1 {value}" for atom in atoms)
        for inner_condition, inner in effect.conditional:
            if both := condition & inner_condition:
                yield from self._effects(inner, both)


def _pairs(values: Values, separator: str = "\n") -> str:
    pairs = (f"{variable} {value}" for variable, value in sorted(values.items()))
    return separator.join([str(len(values)), *pairs])
