"""The explanations of one policy, which a result keeps."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from tampura.base.errors import input_error
from tampura.grounding.atoms import State
from tampura.planners.explanation import Explanation
from tampura.planners.interface import Model, Question
from tampura.solvers.mdp.policy import PartialPolicy

Explainer = Callable[[Sequence[Question]], list[Explanation]]

_ROUNDS = (300, 1200)  # actions weighed together for a page, so that a slow round spoils only itself
_MOST_SHOWN = 8  # for each state of a page


class Reasons:
    """They need the run's model, which holds the user's code, so a copy by pickling has none."""

    def __init__(
        self,
        model: Model | None = None,
        policy: PartialPolicy | None = None,
        explainer: Explainer | None = None,
    ) -> None:
        self._model, self._policy, self._explainer = model, policy or PartialPolicy(), explainer

    def __reduce__(self) -> tuple[type["Reasons"], tuple[()]]:
        return Reasons, ()

    def of_state(self, atoms: Iterable[str] | None) -> Explanation:
        """For the state with these true atoms, or for the likeliest start."""
        if self._model is None or self._explainer is None:
            raise input_error(
                "a copy of a result cannot explain", None, "Ask the result that `solve` returned."
            )
        lazy = self._model.lazy
        lazy.budget.lift()
        if atoms is None:
            state = max((starts := lazy.start_states()), key=starts.__getitem__)
        else:
            state = state_of(self._model, atoms)
        rule = self._policy.rule_for(state)
        return self._explainer([Question(state, rule.operator if rule else None)])[0]

    def add_to(self, view: dict[str, Any]) -> None:
        """Give a page's nodes their alternatives, the most visited first, as far as that is quick."""
        if self._model is None or self._explainer is None or not self._policy.rules:
            return
        self._model.lazy.budget.lift()
        task, nodes, rules = self._model.ground(), view["nodes"], self._policy.rules
        states = _whole_states(self._policy)
        waiting = sorted(range(len(nodes)), key=lambda number: (nodes[number]["visits"], -number))
        for room in _ROUNDS:
            numbers, weighed = list[int](), 0
            while waiting and weighed < room:
                numbers.append(waiting.pop())
                weighed += len(task.applicable(states[numbers[-1]]))
            questions = [Question(states[number], rules[number].operator) for number in numbers]
            for number, explanation in zip(
                numbers, self._explainer(questions) if numbers else [], strict=True
            ):
                view["measure"], alternatives = explanation.measure, explanation.alternatives
                nodes[number]["alternatives"] = [one.for_page() for one in alternatives[:_MOST_SHOWN]]
                nodes[number]["more_alternatives"] = len(alternatives[_MOST_SHOWN:])


def state_of(model: Model, atoms: Iterable[str]) -> State:
    """The state with these true atoms."""
    lazy, texts = model.lazy, [atoms] if isinstance(atoms, str) else atoms
    state = lazy.grounder.admit(list(map(lazy.objects.fact, texts)))
    return lazy.ground().derive(state)


def _whole_states(policy: PartialPolicy) -> list[State]:
    """For each rule, the first state that it is followed in. Its own lacks the atoms that do not matter."""
    firsts = {rule: state for state, rule in reversed((policy.states or {}).items())}
    return [firsts.get(rule, rule.state) for rule in policy.rules]
