"""A policy as users see it: with atoms and actions as text."""

from collections.abc import Iterable
from functools import cached_property
from typing import Any

from tampura.grounding.atoms import mask_of, written
from tampura.solvers.drawing.dot import dot_of
from tampura.solvers.drawing.tree import tree_lines
from tampura.solvers.mdp.policy import PartialPolicy, Rule


class Policy:
    """Which action to take in each state. `str()` draws its whole tree, and it is false if it is empty."""

    def __init__(self, policy: PartialPolicy) -> None:
        self._policy = policy

    def __bool__(self) -> bool:
        return bool(self._policy.rules)

    def __str__(self) -> str:
        return "\n".join(tree_lines(self._policy))

    def __repr__(self) -> str:
        return f"<Policy of {len(self._policy.rules)} rules>"

    def to_dot(self) -> str:
        """The policy as a graph in Graphviz's language."""
        return dot_of(self._policy)

    def action(self, state: Iterable[str] | None = None) -> str | None:
        """The action for the state with these true atoms, or for the start. None if there is no rule."""
        policy = self._policy
        if policy.task is None or not policy.rules:
            return None
        if state is None:
            return str((self._first_rule() or policy.rules[0]).operator)
        numbers = (
            self._numbers.get(atom_key(atom)) for atom in ([state] if isinstance(state, str) else state)
        )
        rule = policy.rule_for(
            policy.task.derive(mask_of(number for number in numbers if number is not None))
        )
        return str(rule.operator) if rule else None

    def rules(self) -> list[dict[str, Any]]:
        """`{"state": [...], "action": ...}` for each state that it can reach, the initial one first.

        Past 50,000 states, an entry stands for all states that have the atoms in `state` and lack
        those in `absent`. A state takes the first entry that it matches.
        """
        policy = self._policy
        if policy.task is None:
            return []
        names, states = policy.task.atoms.names, policy.states
        if states is not None:
            return [{"state": names(state), "action": str(rule.operator)} for state, rule in states.items()]
        entries = [(rule.state, rule.reads, rule.operator) for rule in policy.ranking or policy.rules]
        if first := self._first_rule():
            entries.insert(0, (policy.rules[0].state, (1 << len(policy.task.atoms)) - 1, first.operator))
        return [
            {"state": names(state & reads), "absent": names(reads & ~state), "action": str(operator)}
            for state, reads, operator in entries
        ]

    def _first_rule(self) -> Rule | None:
        """Of a ranked policy, the rule for the start."""
        policy = self._policy
        return policy.rule_for(policy.rules[0].state) if policy.ranking else None

    @cached_property
    def _numbers(self) -> dict[str, int]:
        facts = self._policy.task.atoms.facts if self._policy.task else []
        return {atom_key(written(fact)): number for number, fact in enumerate(facts)}


def atom_key(atom: str) -> str:
    """An atom's text, whatever its case, spacing and parentheses."""
    return " ".join(atom.lower().strip("() ").split())
