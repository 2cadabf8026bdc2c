"""Find the goals that nothing achieves and the actions that can never apply."""

from collections.abc import Iterator
from typing import NamedTuple

from tampura.base.errors import Mistake
from tampura.grounding.formulas import Condition
from tampura.grounding.guards import guards
from tampura.grounding.relations import instance, unify
from tampura.language.model import ActionSchema, Atom, atoms_in
from tampura.simulation.idle_streams import idle_streams
from tampura.simulation.lazy import LazyTask
from tampura.solvers.mdp.relaxation import Relaxation


class Unachieved(NamedTuple):
    """A part of the goal that no action achieves."""

    atom: Atom | None
    text: str
    is_final: bool
    """Whether it stays so whatever the streams give."""


class Reachability:
    """Reachability in the delete relaxation, with every outcome possible. It is sound, not complete."""

    def __init__(self, lazy: LazyTask) -> None:
        self._lazy, self._task, self._domain = lazy, lazy.ground(), lazy.problem.domain
        relaxation = Relaxation(self._task, self._task.operators)
        self.is_cut_off = all(
            distance == float("inf") for distance in relaxation.distances(list(lazy.start_states()))
        )
        self._missing = set.intersection(*(relaxation.unreachable(start) for start in lazy.start_states()))

    def unachieved_goals(self) -> Iterator[Unachieved]:
        task, grounder, domain = self._task, self._lazy.grounder, self._domain
        for atom in guards(task.problem.goal):
            if atom.predicate not in grounder.fluent and not grounder.is_possible(instance(atom, {})):
                text = f"nothing achieves the goal {atom}: it is false, and no action changes it"
                yield Unachieved(atom, text, atom.predicate not in domain.certified)
        lifted = atoms_in(task.problem.goal)
        for number, value in self._unmet(task.goal):
            fact = task.atoms.facts[number]
            actions = [a.name for a in domain.actions if any(_covers(atom, fact) for atom in a.changes)]
            text = f"nothing achieves the goal {self._name(number, value)}"
            if why := self._blocker(number, value) or (actions and f"'{actions[0]}' never can"):
                text += f": {why}"
            text += "" if self._lazy.streams.is_exhausted else ", with the objects sampled so far"
            is_indirect = bool(task.derived >> number & 1) or fact[0] in domain.certified
            written = next((atom for atom in lifted if _covers(atom, fact)), None)
            yield Unachieved(written, text, not actions and not is_indirect)

    def warnings(self) -> list[Mistake]:
        """With samplers, whose results may be any objects, only those that hold whatever they give."""
        domain, hint = self._domain, "Check :init, and the effects of the actions that should achieve it."
        is_open = not self._lazy.streams.is_exhausted
        goals = [goal for goal in self.unachieved_goals() if goal.is_final or not is_open]
        found = [Mistake(text, atom.position if atom else None, hint, "warning") for atom, text, _ in goals]
        has_rewards = self._lazy.functions.reward or self._task.problem.metric == "reward"
        is_endless = has_rewards and not self._task.problem.has_goal
        if self.is_cut_off and not (found or is_open or is_endless):
            first = atoms_in(self._task.problem.goal)[:1]
            found.append(
                Mistake("nothing achieves the goal", first[0].position if first else None, hint, "warning")
            )
        usable = {id(op.action) for op in self._task.operators if self._is_reachable(op.precondition)}
        for action in domain.actions if is_open else ():
            fixed = (
                {atom.predicate for atom in guards(action.precondition)} - domain.changing - domain.certified
            )
            if all(map(self._lazy.grounder.has_facts, fixed - self._lazy.functions.tests.keys())):
                usable.add(id(action))
        idle = (stream for stream in idle_streams(self._lazy) if stream.is_final)
        return [
            *(Mistake(one.text, one.position, one.cause, "warning") for one in idle),
            *(self._never_applies(action) for action in domain.actions if id(action) not in usable),
            *found,
        ]

    def _never_applies(self, action: ActionSchema) -> Mistake:
        hint = "No objects can ever meet all of its precondition."
        for operator in self._task.operators:
            if operator.action is action and (unmet := self._unmet(operator.precondition)):
                hint = f"{operator} needs {self._name(*unmet[0])}, which never holds."
        for atom in guards(action.precondition):
            if not self._lazy.grounder.has_facts(atom.predicate):
                hint = f"It needs {atom}, but no '{atom.predicate}' atom is ever true."
        for parameter in action.parameters:
            if not self._domain.streams and not self._lazy.grounder.has_objects(parameter.types):
                hint = f"There is no object of type {' or '.join(parameter.types)} for {parameter.name}."
        return Mistake(f"'{action.name}' can never apply", action.position, hint, "warning")

    def _is_reachable(self, condition: Condition) -> bool:
        return not self._unmet(condition) and all(any(map(self._is_reachable, c)) for c in condition.clauses)

    def _unmet(self, condition: Condition) -> list[tuple[int, bool]]:
        literals = [(atom, True) for atom in condition.true]
        literals += [(atom, False) for atom in condition.false if not self._task.derived >> atom & 1]
        return [literal for literal in literals if literal in self._missing]

    def _blocker(self, atom: int, value: bool) -> str:
        for operator in self._task.operators:
            if (atom, value) in operator.writes() and (unmet := self._unmet(operator.precondition)):
                return f"{operator} needs {self._name(*unmet[0])}, which never holds"
        return ""

    def _name(self, atom: int, value: bool) -> str:
        return self._task.atoms.name(atom) if value else f"(not {self._task.atoms.name(atom)})"


def _covers(atom: Atom, fact: tuple[str, ...]) -> bool:
    return atom.predicate == fact[0] and unify(atom, fact) is not None
