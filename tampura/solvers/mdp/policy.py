"""A policy, as rules that each cover all the states in which the same plan works."""

from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tampura.grounding.atoms import State
from tampura.grounding.formulas import Change
from tampura.grounding.task import Operator, Task
from tampura.solvers.mdp.graph import DEAD_END, GOAL, Graph
from tampura.solvers.mdp.linear import reachable
from tampura.solvers.mdp.matching import RuleIndex
from tampura.solvers.mdp.objective import PROBABILITY
from tampura.solvers.mdp.space import OUT_OF_REACH, RewardSpace, TaskSpace
from tampura.solvers.mdp.sparse import STOP, Evaluation, Flags, Floats, Ints, SparseMDP

REACHED, FAILED, UNPLANNED = -1, -2, -3
"""Where a branch leads, if not to a rule: to the goal, to a dead end, or to a state without a rule."""
ENDS = {REACHED: "goal", FAILED: "dead end", UNPLANNED: "unplanned"}

_MOST_STATES = 50_000
_NEARLY_ONE = 1 - 1e-9  # a discount that keeps the visits to a loop finite
_MOST_PATIENT = 1 - 1e-6  # were all rules worth the same, following the best might go in circles


class Branch(NamedTuple):
    """One outcome of a rule. `target` is the next rule's number or an end, and `seen` is its count."""

    change: Change
    probability: float
    target: int
    seen: float | None = None


@dataclass(eq=False)
class Rule:
    """A rule of a policy: take `operator` in every state that agrees with `state` on the atoms in `reads`."""

    state: State
    operator: Operator
    branches: list[Branch]
    tries: float | None = None
    reads: int = 0
    value: float = 0.0
    ranges: dict[Change, tuple[float, ...]] = field(default_factory=dict)
    """The credible interval of each learned outcome's probability."""


@dataclass(eq=False)
class PartialPolicy:
    """A policy for the states that it reaches from the start. Without a task it is empty.

    `starts` has each start state with its probability, and the rule or end that it leads to.
    """

    task: Task | None = None
    rules: list[Rule] = field(default_factory=list)
    starts: list[tuple[State, float, int]] = field(default_factory=list)
    ranking: list[Rule] | None = None
    """The rules, best first, if they differ in worth where several match. A state then takes the first."""

    @cached_property
    def states(self) -> dict[State, Rule] | None:
        """The rule of each whole state that it can reach. None if there are too many."""
        self._own_rule(None)
        found, waiting = self._search
        return None if waiting else found

    def rule_for(self, state: State) -> Rule | None:
        """The rule to follow in a state: its own if it has one, or else the best that matches it."""
        if self.task is None or self.task.goal.holds(state):
            return None
        if self.ranking is not None:
            index, places = self._ranked
            return min(index.covering(state), key=places.__getitem__, default=None)
        matches = [rule for reads, rules in self._index.items() for rule in rules.get(state & reads, ())]
        own = self._own_rule(state) if len(matches) > 1 else None
        return own or max(matches, key=lambda rule: rule.value, default=None)

    def _own_rule(self, wanted: State | None) -> Rule | None:
        """The rule that the policy has come to when it reaches a state. It searches no further than that."""
        found, waiting = self._search
        while waiting and wanted not in found and len(found) <= _MOST_STATES:
            assert self.task is not None
            for branch in found[state := waiting.popleft()].branches:
                after = self.task.apply(state, branch.change)
                if after not in found and (rule := self._rule_on_arrival(after, branch.target)):
                    found[after] = rule
                    waiting.append(after)
        return None if wanted is None else found.get(wanted)

    @cached_property
    def _search(self) -> tuple[dict[State, Rule], deque[State]]:
        """A breadth-first search of whole states: those found, and those still to expand."""
        arrivals = ((state, self._rule_on_arrival(state, target)) for state, _, target in self.starts)
        found = {state: rule for state, rule in arrivals if rule}
        return found, deque(found)

    def _rule_on_arrival(self, state: State, target: int) -> Rule | None:
        if self.ranking is not None:
            return self.rule_for(state)
        return self.rules[target] if target >= 0 else None

    @cached_property
    def _ranked(self) -> tuple[RuleIndex[Rule], dict[Rule, int]]:
        assert self.task is not None
        index = RuleIndex[Rule](self.task)
        for rule in self.rules:
            index.add(rule, rule.operator)
        return index, {rule: place for place, rule in enumerate(self.ranking or ())}

    @cached_property
    def _index(self) -> dict[int, dict[State, list[Rule]]]:
        index: dict[int, dict[State, list[Rule]]] = {}
        for rule in self.rules:
            index.setdefault(rule.reads, {}).setdefault(rule.state & rule.reads, []).append(rule)
        return index

    def reaches_goal(self) -> bool:
        """Whether any start state is a goal or has a rule."""
        return any(target >= REACHED for _, _, target in self.starts)

    def operators(self) -> Iterator[Operator]:
        """The operator of each rule."""
        return (rule.operator for rule in self.rules)

    def worth(self, discount: float) -> tuple[float, list[float]]:
        """E[discount^T] from the start and from each rule."""
        values = self._evaluated(discount).values
        total = sum(probability * values[target] for _, probability, target in self.starts)
        return float(min(max(total, 0.0), 1.0)), values[: len(self.rules)].tolist()

    def evaluate_rules(self, gamma: float) -> None:
        """Give each rule the value that its branches imply."""
        for rule, value in zip(self.rules, self.worth(min(gamma, _MOST_PATIENT))[1], strict=True):
            rule.value = value

    def start_distribution(self) -> Floats:
        """The probability of starting at each rule, and then at each end. An empty policy has failed."""
        start = np.zeros(len(self.rules) + len(ENDS))
        for _, probability, target in self.starts or [(0, 1.0, FAILED)]:
            start[target] += probability
        return start

    def visits(self) -> list[float]:
        """How often each rule is followed in an episode, on average."""
        visits = self._evaluated(_NEARLY_ONE).visits(self.start_distribution())
        return np.maximum(visits[: len(self.rules)], 0).tolist()  # type: ignore[no-any-return]

    def return_probability(self, rule: int) -> float:
        """The probability of coming back to the rule with this number."""
        start = np.zeros(len(self.rules) + len(ENDS))
        start[rule] = 1.0
        return 1 - 1 / float(self._evaluated(_NEARLY_ONE).visits(start)[rule])

    def _evaluated(self, discount: float) -> Evaluation:
        chain = markov_chain([[branch.target for branch in rule.branches] for rule in self.rules])
        probabilities = np.array([branch.probability for rule in self.rules for branch in rule.branches])
        choices = np.append(chain.source_states, [STOP] * len(ENDS))
        return Evaluation(replace(chain, probabilities=probabilities, discount=discount), choices)


def markov_chain(targets: Sequence[Sequence[int]]) -> SparseMDP:
    """The chain of rules whose branches have these targets, with its probabilities left at 0.

    Its nodes are the rules and then the ends, so that a target is a node's index. The goal is worth 1.
    """
    size = len(targets)
    stop = np.zeros(size + len(ENDS))
    stop[REACHED] = 1.0
    first_edges = np.cumsum([0, *map(len, targets)])
    nodes = np.array([target for own in targets for target in own], dtype=np.intp) % len(stop)
    return SparseMDP(stop, np.arange(size), np.zeros(size), first_edges, nodes, np.zeros(len(nodes)), 1.0)


def extract(
    graph: Graph, choices: Ints, starts: Mapping[State, float], gamma: float, *, may_give_up: bool = False
) -> PartialPolicy:
    """The rules for the nodes that these choices reach. Without rewards, only where they lead to the goal.

    If it `may_give_up`, to stop where the graph has a way to the goal is to fail.
    """
    space = graph.space
    assert isinstance(space, TaskSpace)
    mdp, size = graph.mdp(PROBABILITY, optimistic=False), len(choices)
    if not isinstance(space, RewardSpace):
        edges, sources = mdp.edges_of(choices)
        hopeful = np.zeros(size, dtype=bool)
        hopeful[reachable(size, mdp.targets[edges], sources, np.array([GOAL]))] = True
        choices = np.where(hopeful, choices, STOP)
    roots = graph.nodes(list(starts))
    reached = mdp.reach(choices, np.array(roots))
    nodes = [node for node in dict.fromkeys((*roots, *reached.tolist())) if choices[node] != STOP]
    numbers = {node: number for number, node in enumerate(nodes)} | {GOAL: REACHED, DEAD_END: FAILED}
    is_open = _open_nodes(graph, space, mdp, reached[choices[reached] == STOP])
    if may_give_up:
        is_open &= mdp.optimise(choices).values <= 0

    def target(node: int) -> int:
        return numbers.get(node, UNPLANNED if is_open[node] else FAILED)

    rules = []
    for node in nodes:
        choice, state = choices[node], graph.states[node]
        operator = graph.labels[choice]
        transitions = space.dynamics(operator, state)
        assert transitions is not None
        table = transitions.table
        counts = table.counts if table else [None] * len(transitions.changes)
        targets = mdp.targets[mdp.first_edges[choice] : mdp.first_edges[choice + 1]].tolist()
        parts = zip(transitions.changes, transitions.probabilities, map(target, targets), counts, strict=True)
        rules.append(
            Rule(state, operator, [Branch(*p) for p in parts if p[1] > 0], table.tries if table else None)
        )
    entries = list(zip(starts, starts.values(), map(target, roots), strict=True))
    policy = assemble(space.task, rules, entries, gamma)
    for rule in rules if isinstance(space, RewardSpace) else ():  # any atom may bear on what can be earned
        rule.reads = (1 << len(space.task.atoms)) - 1
    return policy


def _open_nodes(graph: Graph, space: TaskSpace, mdp: SparseMDP, stops: Ints) -> Flags:
    """Marks the `stops` that may not be dead ends: they lead to the goal, a tip or an untried operator."""
    taken = mdp.probabilities > 0
    sources, targets = mdp.source_states[mdp.edge_choices[taken]], mdp.targets[taken]
    size, is_near = len(mdp.stop), graph.distances < OUT_OF_REACH
    is_open = np.zeros(size, dtype=bool)
    is_open[reachable(size, targets, sources, np.append(np.flatnonzero(graph.tips & is_near), GOAL))] = True
    beyond = reachable(size, sources, targets, stops[~is_open[stops]])
    untried = [node for node in beyond[is_near[beyond]].tolist() if space.has_untried(graph.states[node])]
    is_open[reachable(size, targets, sources, np.array(untried, dtype=np.intp))] = True
    return is_open


def assemble(
    task: Task, rules: list[Rule], starts: list[tuple[State, float, int]], gamma: float
) -> PartialPolicy:
    """A policy of these rules, with the value of each and the atoms that its future depends on."""
    policy = PartialPolicy(task, rules, starts)
    reads = {operator: task.supported(operator.reads()) for operator in dict.fromkeys(policy.operators())}
    earlier: list[list[tuple[Rule, int]]] = [[] for _ in rules]
    policy.evaluate_rules(gamma)
    for rule in rules:
        rule.reads = reads[rule.operator]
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


def follow(task: Task, start: State, plan: list[Operator], gamma: float) -> PartialPolicy:
    """The policy that carries out a plan of deterministic operators."""
    rules, state = [], start
    for number, operator in enumerate(plan, start=1):
        (change,) = operator.effect.distribution(state).probabilities
        rules.append(Rule(state, operator, [Branch(change, 1.0, number if number < len(plan) else REACHED)]))
        state = task.apply(state, change)
    return assemble(task, rules, [(start, 1.0, 0 if plan else REACHED)], gamma)
