"""Where a policy goes on after an outcome, even one that it did not count on."""

import math
from functools import cached_property

from tampura.grounding.atoms import State
from tampura.grounding.formulas import Change
from tampura.grounding.task import Task
from tampura.solvers.mdp.policy import FAILED, REACHED, UNPLANNED, PartialPolicy, Rule
from tampura.solvers.mdp.relaxation import Relaxation


class Successors:
    """A policy's successor function. It gives a rule's number or an ending, as a branch's target does."""

    def __init__(self, task: Task, policy: PartialPolicy) -> None:
        self._task, self._policy = task, policy
        self._numbers = {rule: number for number, rule in enumerate(policy.rules)}
        self._endings: dict[State, int] = {}

    def of_outcomes(self, outcomes: list[tuple[Rule, Change]]) -> list[int]:
        """From each rule's own state."""
        planned = {(rule, b.change): b.target for rule in dict(outcomes) for b in rule.branches}
        states = [self._task.apply(rule.state, change) for rule, change in outcomes]
        self._classify([state for state, pair in zip(states, outcomes, strict=True) if pair not in planned])
        return [
            planned[pair] if planned.get(pair, FAILED) >= REACHED else self.of_state(state, planned.get(pair))
            for state, pair in zip(states, outcomes, strict=True)
        ]

    def of_state(self, state: State, expected: int | None) -> int:
        """`expected` is the target of the branch that led here, if there is one."""
        if self._task.goal.holds(state):
            return REACHED
        if rule := self._policy.rule_for(state):
            return self._numbers[rule]
        if expected in (FAILED, UNPLANNED):
            return expected
        self._classify([state])
        return self._endings[state]

    def _classify(self, states: list[State]) -> None:
        """A state without a rule is a dead end if not even the delete relaxation reaches the goal from it."""
        if new := [state for state in dict.fromkeys(states) if state not in self._endings]:
            for state, distance in zip(new, self._relaxation.distances(new), strict=True):
                self._endings[state] = FAILED if distance == math.inf else UNPLANNED

    @cached_property
    def _relaxation(self) -> Relaxation:
        return Relaxation(self._task, self._task.operators)
