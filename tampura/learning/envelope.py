"""The states that the default learner plans over, and the best policy within them."""

from array import array
from collections.abc import Callable, Hashable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from tampura.base.budget import Budget
from tampura.grounding.atoms import State
from tampura.grounding.task import Operator, Task
from tampura.learning.counts import OutcomeCounts, Table
from tampura.learning.lookahead import Move
from tampura.learning.posterior import Estimator
from tampura.learning.prices import Hazards, cautious_means
from tampura.solvers.mdp.graph import DEAD_END, GOAL
from tampura.solvers.mdp.linear import reachable
from tampura.solvers.mdp.relaxation import Relaxation
from tampura.solvers.mdp.sparse import STOP, Evaluation, Flags, Floats, Ints, SparseMDP

_WORK_AT_ONCE = 100_000_000  # states times operators times atoms, between two looks at the budget
_MOST_CARRIED = 2000  # states that a new envelope analyses at once, as it is likely to meet them too


class Wish(NamedTuple):
    """So many simulations of a table's operator, in or near a state."""

    state: State
    table: Table
    times: int
    route: Callable[[], Iterable[Move]]
    """The moves that lead to the state, the last one first."""
    relevant: int = -1
    is_anywhere: bool = False
    """Whether to start from any state with the atoms that bear on the operator, and not from the nearest."""


class Analysis:
    """The atoms that matter in each state of a task, by its delete relaxation. A dead end has None."""

    def __init__(self, task: Task, budget: Budget) -> None:
        self.relevant: dict[State, int | None] = {}
        self._relaxation, self._budget = Relaxation(task, task.operators), budget
        self._batch = max(64, _WORK_AT_ONCE // (1 + len(task.operators) * len(task.atoms)))

    def prepare(self, states: Sequence[State]) -> None:
        """Analyse those that are new, many at a time."""
        unknown = [state for state in states if state not in self.relevant]
        for first in range(0, len(unknown), self._batch):
            batch = unknown[first : first + self._batch]
            distances, masks = self._relaxation.analyse(batch, self._budget.check)
            for state, distance, mask in zip(batch, distances, masks, strict=True):
                self.relevant[state] = mask if distance < np.inf else None


class Envelope:
    """The envelope (Dean et al., 1995): a graph that gains states and choices in place.

    A node is a state without the atoms that can no longer matter. A choice is an operator at a node, with an
    edge for each outcome that its family has shown. A tip is a node without choices.
    """

    def __init__(
        self,
        task: Task,
        counts: OutcomeCounts,
        budget: Budget,
        posterior: Estimator,
        hazards: Hazards,
        earlier: "Envelope | None",
    ) -> None:
        self.task, self.hazards = task, hazards
        self.states: list[State] = [0, 0]
        self.relevant: list[int] = [0, 0]
        """The atoms that matter at each node."""
        self.choices: list[dict[Operator, int]] = [{}, {}]
        self.hopeless: set[int] = {DEAD_END}
        """The nodes from which no plan reaches the goal."""
        self.searched: set[int] = set()
        """The nodes that the complete search has been run from."""
        self.tables: dict[Table, int] = {}
        self.untried: dict[Hashable, tuple[int, Table]] = {}
        """For each family that has shown no outcome, a node where one of its tables applies."""
        self.sources, self.choice_tables = array("q"), array("q")
        self.first_edges, self.targets, self.positions = array("q", [0]), array("q"), array("q")
        self._counts, self._budget, self._posterior = counts, budget, posterior
        self.analysis: Analysis = (
            earlier.analysis if earlier and earlier.task is task else Analysis(task, self._budget)
        )
        self._nodes: dict[State, int] = {}
        if earlier:
            self.analysis.prepare(earlier.met[-_MOST_CARRIED:])

    def nodes(self, states: Sequence[State]) -> list[int]:
        """Each state's node. New ones are added as tips."""
        known = self._nodes
        self.analysis.prepare(
            unknown := list(dict.fromkeys([state for state in states if state not in known]))
        )
        for state in unknown:
            if self.task.goal.holds(state):
                known[state] = GOAL
            elif (mask := self.analysis.relevant[state]) is None:
                known[state] = DEAD_END
            else:
                known[state] = known.setdefault(state & mask, len(self.states))
                if known[state] == len(self.states):
                    self.states.append(state & mask)
                    self.relevant.append(mask)
                    self.choices.append({})
        return [known[state] for state in states]

    @property
    def met(self) -> list[State]:
        """The states that have been given a node."""
        return list(self._nodes)

    def add(self, choices: Iterable[tuple[int, Operator]]) -> None:
        """Give nodes these operators as choices. If a limit ends it, none of them is added."""
        fresh: list[tuple[int, Table, Sequence[int]]] = []
        successors: list[State] = []
        for node, operator in dict.fromkeys(choices):
            if node <= DEAD_END or operator in self.choices[node]:
                continue
            self._budget.check()
            state, mask = self.states[node], self.relevant[node]
            table = self._counts.table(operator, state)
            if positions := self._posterior.seen_outcomes(table):
                fresh.append((node, table, positions))
                changes = table.changes(state)
                successors += [self.task.apply(state, changes[position]) & mask for position in positions]
            else:
                self.untried.setdefault(table.family, (node, table))
        targets = self.nodes(successors)
        self.targets.extend(targets)
        are_fatal = (target == DEAD_END for target in targets)
        for node, table, positions in fresh:
            self.choices[node][table.operator] = len(self.sources)
            self.sources.append(node)
            self.choice_tables.append(self.tables.setdefault(table, len(self.tables)))
            self.positions.extend(positions)
            self.first_edges.append(len(self.positions))
            for position in positions:
                self.hazards.note(table, position, next(are_fatal))

    def add_steps(self, steps: Sequence[tuple[State, Operator]]) -> list[int]:
        """Add each operator at its state, if it applies there. Returns the nodes."""
        nodes = self.nodes([state for state, _ in steps])
        pairs = zip(nodes, (operator for _, operator in steps), strict=True)
        self.add([(node, op) for node, op in pairs if op.precondition.holds(self.states[node])])
        return nodes

    def operators_by_state(self) -> dict[State, list[Operator]]:
        """The choices of each node that has any."""
        return {state: list(own) for state, own in zip(self.states, self.choices, strict=True) if own}

    def add_plan(self, plan: Sequence[Move]) -> list[int]:
        """Add a plan's operators. Returns the nodes that they are taken at."""
        return self.add_steps([(move.state, move.table.operator) for move in plan])

    def successors(self, node: int, operator: Operator) -> list[tuple[int, int]]:
        """The position of each outcome of a choice, with the node that it leads to."""
        if (choice := self.choices[node].get(operator)) is None:
            return []
        edges = slice(self.first_edges[choice], self.first_edges[choice + 1])
        return list(zip(self.positions[edges], self.targets[edges], strict=True))

    def is_tip(self, node: int) -> bool:
        return not (self.choices[node] or node == GOAL or node in self.hopeless)


class SolvedEnvelope:
    """An envelope with the posterior's mean probabilities, and its best policy.

    A tip is worth nothing, unless it `replans`: an outcome that leads only to tips then counts as a retry,
    as in the self-loop determinization. The choices of `mdp` are sorted by node, and `order` has their
    numbers in the envelope.
    """

    def __init__(
        self,
        envelope: Envelope,
        posterior: Estimator,
        starts: Mapping[State, float],
        discounts: Mapping[Operator, float],
        earlier: "SolvedEnvelope | None",
        replans: bool = False,
    ) -> None:
        self.envelope, self.roots = envelope, np.array(envelope.nodes(list(starts)))
        earlier = earlier if earlier and earlier.envelope is envelope else None
        tables, size = list(envelope.tables), len(envelope.states)
        self.marginals, self.survivals = posterior.marginals(tables), envelope.hazards.survivals(tables)
        self.probabilities = cautious_means(self.marginals, self.survivals)
        self.order: Ints = np.argsort(sources := np.array(envelope.sources, dtype=np.intp), kind="stable")
        self.choice_tables: Ints = np.array(envelope.choice_tables, dtype=np.intp)[self.order]
        bounds = np.array(envelope.first_edges)
        sizes = np.diff(bounds)[self.order]
        first_edges = np.append(0, np.cumsum(sizes))
        edges = np.repeat(bounds[self.order] - first_edges[:-1], sizes) + np.arange(first_edges[-1])
        self.positions: Ints = np.array(envelope.positions, dtype=np.intp)[edges]
        self.targets: Ints = np.array(envelope.targets, dtype=np.intp)[edges]
        self.edge_slots: Ints = (
            np.repeat(self.marginals.first_slots[self.choice_tables], sizes) + self.positions
        )
        is_tip = np.bincount(sources, minlength=size) == 0
        is_tip[[GOAL, *envelope.hopeless]] = False
        self.leaves = is_tip[self.targets]
        """Whether each edge leads to a tip."""
        own = np.array([discounts[table.operator] for table in tables])
        discount = float(own.max(initial=0.5))
        self.edge_factors: Floats = np.repeat(own[self.choice_tables] / discount, sizes)
        targets = (
            self._with_retries(np.repeat(sources[self.order], sizes), is_tip) if replans else self.targets
        )
        self.mdp = SparseMDP(
            (np.arange(size) == GOAL).astype(float),
            sources[self.order],
            np.zeros(len(sources)),
            first_edges,
            targets,
            self.edge_probabilities(self.probabilities),
            discount,
        )
        policy = None
        if earlier:
            places = np.append(np.argsort(self.order), STOP)
            policy = places[np.append(earlier.order, STOP)[earlier.best.policy]]
        self.best: Evaluation = self.mdp.optimise(policy)
        self.start: Floats = np.bincount(self.roots, list(starts.values()), size).astype(float)
        self.value = float(self.start @ self.best.values)
        self.visits: Floats = np.maximum(self.best.visits(self.start), 0.0)

    def _with_retries(self, edge_sources: Ints, is_tip: Flags) -> Ints:
        """The edges' targets. Those from which the envelope has ways to tips alone become their sources."""
        taken = self.probabilities[self.edge_slots] > 0
        arcs, is_open = (len(is_tip), self.targets[taken], edge_sources[taken]), np.zeros_like(is_tip)
        is_open[reachable(*arcs, np.flatnonzero(is_tip))] = True
        is_open[reachable(*arcs, np.array([GOAL]))] = False
        return np.where(is_open[self.targets], edge_sources, self.targets)

    def edge_probabilities(self, slot_probabilities: Floats) -> Floats:
        """An operator that is discounted more than others loses the difference from its probabilities."""
        return slot_probabilities[..., self.edge_slots] * self.edge_factors

    def state(self, choice: int) -> State:
        return self.envelope.states[int(self.mdp.source_states[choice])]

    def table(self, choice: int) -> Table:
        return self.marginals.tables[int(self.choice_tables[choice])]

    def policy_choices(self, least: float = 1e-9) -> list[int]:
        """The choices that the policy makes, the most frequent first."""
        nodes = np.flatnonzero((self.visits > least) & (self.best.policy != STOP))
        return self.best.policy[nodes[np.argsort(-self.visits[nodes], kind="stable")]].tolist()  # type: ignore[no-any-return]

    def first_operator(self) -> Operator | None:
        """The policy's operator in the first start state."""
        choice = self.best.policy[self.roots[0]]
        return None if choice == STOP else self.table(choice).operator

    def drawn_nodes(self, rng: np.random.Generator, count: int, *, acting: bool = True) -> list[int]:
        """Nodes where the policy acts, or else gives up, drawn by how often it does."""
        weights = self.visits * ((self.best.policy != STOP) == acting)
        weights[[GOAL, DEAD_END]] = 0.0
        return rng.choice(len(weights), count, p=weights / weights.sum()).tolist() if weights.any() else []

    def wish(self, node: int, table: Table, times: int) -> Wish:
        """For simulations of the table at the node."""
        return Wish(
            self.envelope.states[node], table, times, partial(self.route, node), self.envelope.relevant[node]
        )

    def route(self, node: int) -> Iterator[Move]:
        """The moves of the likeliest way to a node, the last one first."""
        while (edge := self._last_edges[node]) >= 0:
            node = self.mdp.source_states[choice := self.mdp.edge_choices[edge]]
            yield Move(self.envelope.states[node], self.table(choice), int(self.positions[edge]))

    @cached_property
    def _last_edges(self) -> Ints:
        mdp = self.mdp
        lengths = -np.log(mdp.discount * np.maximum(mdp.probabilities, 1e-12))
        distances = mdp.distances(lengths, self.roots)
        through = distances[mdp.source_states[mdp.edge_choices]] + lengths
        tight = np.flatnonzero(np.isfinite(through) & (through <= distances[mdp.targets] + 1e-9))
        last_edges = np.full(len(distances), -1)
        last_edges[mdp.targets[tight]] = tight
        return last_edges
