"""A policy, as rules that each cover all the states in which the same plan works."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from tampura.grounding.atoms import State, written
from tampura.grounding.formulas import Change
from tampura.grounding.task import Operator, Task
from tampura.mdp.graph import DEAD_END, GOAL, Graph
from tampura.mdp.linear import reachable
from tampura.mdp.objective import PROBABILITY
from tampura.mdp.process import STOP, Evaluation, Ints, Process
from tampura.mdp.space import TaskSpace

MOST_LISTED_STATES = 50_000

REACHED, FAILED, UNPLANNED = -1, -2, -3
"""Where a branch leads, if not to a rule: to the goal, to a dead end, or to a state never expanded."""


class Branch(NamedTuple):
    change: Change
    chance: float
    target: int
    seen: float | None = None


@dataclass(eq=False)
class Rule:
    """Take `operator` in every state that agrees with `state` on the atoms in `reads`."""

    state: State
    operator: Operator
    branches: list[Branch]
    tries: float | None = None
    reads: int = 0
    value: float = 0.0


@dataclass(eq=False, repr=False)
class Policy:
    """Which action to take in each state. `str()` draws it as a tree, and it is false if it is empty."""

    _task: Task | None = None
    _rules: list[Rule] = field(default_factory=list)
    _starts: list[tuple[State, float, int]] = field(default_factory=list)

    def __bool__(self) -> bool:
        return bool(self._rules)

    def __str__(self) -> str:
        from tampura.mdp.tree import tree_lines

        return "\n".join(tree_lines(self))

    def __repr__(self) -> str:
        return f"<Policy of {len(self._rules)} rules>"

    def action(self, state: Iterable[str] | None = None) -> str | None:
        """The action for the state with these true atoms, or for the start. None if there is no rule."""
        if state is None:
            rule = self._rules[0] if self._rules else None
        elif self._task is None:
            rule = None
        else:
            atoms = (self._atom_numbers.get(" ".join(atom.lower().strip("() ").split())) for atom in state)
            rule = self._rule_for(self._task.derive(sum({1 << atom for atom in atoms if atom is not None})))
        return str(rule.operator) if rule else None

    def rules(self) -> list[dict[str, Any]]:
        """`{"state": [...], "action": ...}` for each state that it can reach, the initial one first.

        Past 50,000 states, an entry stands for all states that have the atoms in `state` and lack
        those in `absent`.
        """
        if self._task is None:
            return []
        names = self._task.atoms.names
        states = self._states()
        if states is not None:
            return [{"state": names(state), "action": str(rule.operator)} for state, rule in states.items()]
        return [
            {
                "state": names(r.state & r.reads),
                "absent": names(r.reads & ~r.state),
                "action": str(r.operator),
            }
            for r in self._rules
        ]

    def _states(self) -> dict[State, Rule] | None:
        assert self._task is not None
        found = {state: self._rules[target] for state, _, target in self._starts if target >= 0}
        waiting = list(found)
        for state in waiting:
            rule = found[state]
            for branch in rule.branches:
                if branch.target >= 0 and (after := self._task.apply(state, branch.change)) not in found:
                    found[after] = self._rules[branch.target]
                    waiting.append(after)
            if len(found) > MOST_LISTED_STATES:
                return None
        return found

    def _rule_for(self, state: State) -> Rule | None:
        if self._task is None:
            return None
        matches = (rules.get(state & reads) for reads, rules in self._index.items())
        best = max((rule for rule in matches if rule), key=lambda rule: rule.value, default=None)
        return None if self._task.goal.holds(state) else best

    @cached_property
    def _index(self) -> dict[int, dict[State, Rule]]:
        index: dict[int, dict[State, Rule]] = {}
        for rule in sorted(self._rules, key=lambda rule: rule.value):
            index.setdefault(rule.reads, {})[rule.state & rule.reads] = rule
        return index

    @cached_property
    def _atom_numbers(self) -> dict[str, int]:
        facts = self._task.atoms.facts if self._task else []
        return {written(fact)[1:-1].lower(): number for number, fact in enumerate(facts)}

    def _reaches_goal(self) -> bool:
        return any(target >= REACHED for _, _, target in self._starts)

    def _operators(self) -> Iterator[Operator]:
        return (rule.operator for rule in self._rules)

    def _worth(self, discount: float, costs: list[float] | None = None) -> tuple[float, list[float]]:
        """E[discount^T] from the start and from each rule. With costs, their expected sum instead."""
        size = len(self._rules)
        branches = [branch for rule in self._rules for branch in rule.branches]
        stop = np.zeros(size + 3)
        stop[REACHED] = costs is None
        chain = Process(
            stop,
            np.arange(size),
            np.array(costs) if costs else np.zeros(size),
            np.cumsum([0, *(len(rule.branches) for rule in self._rules)]),
            np.array([branch.target for branch in branches], dtype=np.intp) % len(stop),
            np.array([branch.chance for branch in branches]),
            discount,
        )
        values = Evaluation(chain, np.append(np.arange(size), [STOP] * 3).astype(np.intp)).values
        total = sum(chance * values[target] for _, chance, target in self._starts)
        return float(total if costs is not None else min(max(total, 0.0), 1.0)), values[:size].tolist()


def extract(graph: Graph, choices: Ints, starts: Mapping[State, float], gamma: float) -> Policy:
    """The rules for the nodes that these choices reach, and from which they can reach the goal."""
    space = graph.space
    assert isinstance(space, TaskSpace)
    process = graph.process(PROBABILITY, optimistic=False)
    edges, sources = process.edges_of(choices)
    hopeful = np.zeros(len(choices), dtype=bool)
    hopeful[reachable(len(choices), process.targets[edges], sources, np.array([GOAL]))] = True
    choices = np.where(hopeful, choices, STOP)
    roots = graph.nodes(list(starts))
    nodes = [node for node in process.reach(choices, np.array(roots)).tolist() if choices[node] != STOP]
    nodes = [node for node in dict.fromkeys((*roots, *nodes)) if choices[node] != STOP]
    numbers = {node: number for number, node in enumerate(nodes)} | {GOAL: REACHED, DEAD_END: FAILED}
    tips = graph.tips

    def target(node: int) -> int:
        return numbers.get(node, UNPLANNED if tips[node] else FAILED)

    rules = []
    for node in nodes:
        choice, state = choices[node], graph.states[node]
        operator = graph.labels[choice]
        prediction = space.dynamics(operator, state)
        assert prediction is not None
        table = prediction.table
        counts = table.counts if table else [None] * len(prediction.changes)
        targets = process.targets[process.first_edges[choice] : process.first_edges[choice + 1]].tolist()
        parts = zip(prediction.changes, prediction.odds, map(target, targets), counts, strict=True)
        rules.append(
            Rule(state, operator, [Branch(*p) for p in parts if p[1] > 0], table.tries if table else None)
        )
    entries = [
        (state, chance, target(root)) for (state, chance), root in zip(starts.items(), roots, strict=True)
    ]
    return assemble(space.task, rules, entries, gamma)


def assemble(task: Task, rules: list[Rule], starts: list[tuple[State, float, int]], gamma: float) -> Policy:
    """A policy of these rules, with the value of each and the atoms that its future depends on."""
    policy = Policy(task, rules, starts)
    reads = {operator: task.supported(operator.reads()) for operator in dict.fromkeys(policy._operators())}
    earlier: list[list[tuple[Rule, int]]] = [[] for _ in rules]
    for rule, value in zip(rules, policy._worth(gamma)[1], strict=True):
        rule.value, rule.reads = value, reads[rule.operator]
        for (add, delete), _, target, _ in rule.branches:
            if target == REACHED:
                rule.reads |= task.goal_reads & ~(add | delete)
            elif target >= 0:
                earlier[target].append((rule, ~(add | delete)))
    numbers = {rule: number for number, rule in enumerate(rules)}
    waiting = dict.fromkeys(rules)
    while waiting:
        later, _ = waiting.popitem()
        for rule, untouched in earlier[numbers[later]]:
            if later.reads & untouched & ~rule.reads:
                rule.reads |= later.reads & untouched
                waiting[rule] = None
    return policy


def follow(task: Task, start: State, plan: list[Operator], gamma: float) -> Policy:
    """The policy that carries out a plan of deterministic operators."""
    rules, state = [], start
    for number, operator in enumerate(plan, start=1):
        (change,) = operator.effect.spread(state).odds
        rules.append(Rule(state, operator, [Branch(change, 1.0, number if number < len(plan) else REACHED)]))
        state = task.apply(state, change)
    return assemble(task, rules, [(start, 1.0, 0 if plan else REACHED)], gamma)
