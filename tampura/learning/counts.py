"""The simulations' outcome counts, for each ground operator and each assignment to its `:uconds`."""

from collections import defaultdict, deque
from collections.abc import Callable, Container, Hashable, Iterator, Set
from dataclasses import dataclass, field, replace
from typing import Any

from tampura.grounding.atoms import Fact, State, atoms_of, mask_of
from tampura.grounding.formulas import ALWAYS, NO_CHANGE, Change, Effect
from tampura.grounding.outcomes import declared_outcomes
from tampura.grounding.task import Operator, Task
from tampura.language.model import ActionSchema
from tampura.learning.loaded import Loaded
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.simulator import Simulation, Transition
from tampura.solvers.search.determinization import Version, branches, cube, other_contexts

FEW_CONDITIONS = 3
"""So many atoms have few enough contexts to list."""

_BELIEFS_KEPT = 64  # of the latest simulations, to test for conditions that are reported afterwards


@dataclass(eq=False, slots=True)
class Table:
    """The counts of one operator in one context."""

    operator: Operator
    mask: int
    context: int
    family: Hashable
    """The same for the tables of one action that have like outcomes."""
    schema: Hashable
    """The same for the tables of a family that have like contexts."""
    stated: list[float] | None
    """The probabilities, if there is nothing to learn."""
    outcomes: list[Change] = field(default_factory=list)
    labels: list[Hashable] = field(default_factory=list)
    """What each outcome is called throughout the family."""
    counts: list[float] = field(default_factory=list)
    tries: float = 0.0
    faults: float = 0.0
    """The tries whose outcome the declaration forbids."""
    stands_for: Fact | None = None
    """The arguments that its counts are about, if they come from another problem."""
    relative: int = 0
    """The conditions about its own arguments. A label says whether they change, and not how they end."""
    shape: Hashable = None
    """The same for the tables of a family that have the same labels."""
    _positions: dict[Change, int] = field(default_factory=dict)

    @property
    def arguments(self) -> Fact:
        return self.stands_for or self.operator.arguments

    def fits(self, state: State) -> bool:
        """Whether a simulation from this state would count here."""
        return state & self.mask == self.context and self.operator.precondition.holds(state)

    def position(self, change: Change) -> int:
        """Where an operator's whole change is counted. An outcome seen for the first time is added."""
        uncertain = self.operator.uncertain
        if uncertain:
            mask = mask_of(uncertain)
            change = change[0] & mask, mask & ~change[0]
        elif not self.operator.effect.is_probabilistic:
            change = NO_CHANGE
        if change not in self._positions:
            self._positions[change] = len(self.outcomes)
            self.labels.append(self._label(change, len(self.outcomes)))
            self.outcomes.append(change)
            self.counts.append(0.0)
            self.shape = hash(tuple(self.labels))
        return self._positions[change]

    def copy_for(self, context: int, schema: Hashable) -> "Table":
        """A table with the same outcomes and no counts, for another context."""
        outcomes, labels, counts = self.outcomes[:], self.labels[:], [0.0] * len(self.counts)
        table = Table(
            self.operator, self.mask, context, self.family, schema, self.stated, outcomes, labels, counts
        )
        table.shape, table.relative, table._positions = self.shape, self.relative, dict(self._positions)
        if (context ^ self.context) & self.relative:
            table.labels = [table._label(outcome, position) for position, outcome in enumerate(outcomes)]
            table.shape = hash(tuple(table.labels))
        return table

    def _label(self, change: Change, position: int) -> Hashable:
        """Which uncertain atoms end up true, or for the `relative` ones, change."""
        return (
            tuple((change[0] ^ self.context & self.relative) >> atom & 1 for atom in self.operator.uncertain)
            or position
        )

    def changes(self, state: State) -> list[Change]:
        """The outcomes, each together with the certain effects in this state."""
        if self.operator.effect.is_probabilistic:
            return self.outcomes
        ((add, delete),) = self.operator.effect.distribution(state).probabilities
        return [(add | more, delete | less) for more, less in self.outcomes]


@dataclass(eq=False)
class _Ledger:
    """An operator's tables, and every simulation behind them, in case its conditions grow."""

    shape: Hashable = None
    mask: int = 0
    tables: dict[int, Table] = field(default_factory=dict)
    blank: Table | None = None
    """A table without counts, where every context has the same outcomes."""
    telling: tuple[int, ...] = ()
    log: list[tuple[Snapshot, Change | None, float]] = field(default_factory=list)
    inherited: list[tuple[int, State, Change | None, float]] = field(default_factory=list)
    """Loaded counts have no belief to read: only the atoms known of their start, and which were true."""


class OutcomeCounts:
    """The Beta-count transition tables of all operators.

    `version` changes whenever the task does, or a table gains an outcome. `generation` changes whenever
    tables are replaced, and `recorded` with each count. `controlled` names the actions that have a
    controller, and `unsimulated` those that have only real outcomes.
    """

    def __init__(
        self, hides_probabilities: bool, controlled: Container[str], unsimulated: Set[str] = frozenset()
    ) -> None:
        self.version = self.generation = self.recorded = 0
        self.unsimulated = unsimulated
        self.borrowed: list[Table] = []
        """Those of other problems, which only shape the priors."""
        self.borrowed_numbers: dict[str, tuple[float, ...]] = {}
        """The numbers in the sampled values that those are about."""
        self.loaded: Loaded | None = None
        self._hides_probabilities = hides_probabilities
        self._ledgers: dict[Operator, _Ledger] = {}
        self._controlled = controlled
        self._changed: dict[Table, None] = {}
        self._latest: deque[Snapshot] = deque()
        self._reported_true = self._reported_false = 0
        self.task: Task | None = None
        self._task: Task

    @property
    def tables(self) -> list[Table]:
        return [table for ledger in self._ledgers.values() for table in ledger.tables.values()]

    def is_controlled(self, operator: Operator) -> bool:
        """Whether a controller carries the operator out, so that it may fail."""
        return operator.action.name in self._controlled

    def has_no_simulator(self, operator: Operator) -> bool:
        """Whether only real outcomes tell what the operator does."""
        return operator.action.name in self.unsimulated

    def tables_of_schema(self, schema: Hashable) -> list[Table]:
        """Those that have counts."""
        return [table for table in self.tables if table.tries and table.schema == schema]

    def position(self, table: Table, change: Change) -> int:
        """Where the table counts a change, which may be a new outcome."""
        known, position = len(table.outcomes), table.position(change)
        self.version += len(table.outcomes) > known
        return position

    def take_changed(self) -> list[Table]:
        """The tables that have gained counts since the last call."""
        changed, self._changed = list(self._changed), {}
        return changed

    def telling(self, operator: Operator) -> int:
        """The conditions that set a context apart: all, or of many those about its own arguments."""
        return mask_of((self._ledgers.get(operator) or self._ledger(operator)).telling)

    def unblocked(self, operator: Operator, state: State) -> State:
        """The state with the operator's reported conditions cleared: the other way than when reported."""
        reported = mask_of(operator.reported)
        return state & ~reported | reported & self._reported_false

    def tables_of(self, operator: Operator) -> list[Table]:
        """One for each context met so far. An operator without conditions always has its one."""
        ledger = self._ledgers.get(operator) or self._ledger(operator)
        return list(ledger.tables.values()) if ledger.mask else [self.table(operator, 0)]

    def follow(self, task: Task, state_of: Callable[[Snapshot], State]) -> None:
        """Take on a changed task. Where conditions changed, refile each count by the belief it came from."""
        self._task = self.task = task
        self.version += 1
        for operator, ledger in self._ledgers.items():
            if self._reshape(operator, ledger):
                for start, change, weight in ledger.log:
                    self._count(operator, state_of(start), change, weight)
                for known, context, change, weight in ledger.inherited:
                    if not ledger.mask & ~known:
                        self._count(operator, context, change, weight)

    def table(self, operator: Operator, state: State) -> Table:
        ledger = self._ledgers.get(operator) or self._ledger(operator)
        context = state & ledger.mask
        table = ledger.tables.get(context)
        if table is None:
            table = ledger.tables[context] = self._new_table(operator, ledger, context)
        return table

    def record(self, simulation: Simulation) -> None:
        start, operator = replace(simulation.start), simulation.operator
        self._latest.append(start)
        if len(self._latest) > _BELIEFS_KEPT:
            self._latest.popleft().release()
        for change, end, weight in simulation.transitions:
            self._count(operator, start.state, change if end else None, weight)
            self._ledgers[operator].log.append((start, change if end else None, weight))

    def release_beliefs(self) -> None:
        while self._latest:
            self._latest.popleft().release()

    def count_as_failure(self, simulation: Simulation, weight: float) -> None:
        """Move a recorded simulation's counts to its table's faults, or with the weight −1 back."""
        undone = [one._replace(weight=-weight * one.weight) for one in simulation.transitions]
        self.record(simulation._replace(transitions=[*undone, Transition(NO_CHANGE, None, weight)]))

    def note_reported(self, atoms: int, state: State) -> None:
        """Take note of the values that these atoms had when a controller reported them."""
        self._reported_false |= atoms & ~state & ~self._reported_true
        self._reported_true |= atoms & state & ~self._reported_false

    def inherit(
        self, operator: Operator, known: int, context: State, change: Change | None, weight: float
    ) -> None:
        self._count(operator, context, change, weight)
        self._ledgers[operator].inherited.append((known, context, change, weight))

    def history(self, action: ActionSchema) -> Iterator[tuple[Operator, State, Change, float]]:
        """The start, change and weight of each outcome that the action's simulations have had."""
        for operator, ledger in self._ledgers.items():
            for start, change, weight in ledger.log if operator.action is action else ():
                if change is not None and weight > 0:
                    yield operator, start.state, change, weight

    def has_loaded_counts(self, operator: Operator) -> bool:
        return operator in self._ledgers and bool(self._ledgers[operator].inherited)

    def earlier_tries(self, action: ActionSchema) -> float:
        """The action's simulations that were loaded, as they were or as a prior."""
        if self.loaded is None:
            return 0.0
        ledgers = (ledger for operator, ledger in self._ledgers.items() if operator.action is action)
        inherited = sum(weight for ledger in ledgers for *_, weight in ledger.inherited)
        return inherited + sum(table.tries for table in self.borrowed if table.operator.action is action)

    def loaded_counts(self, table: Table) -> dict[int | None, float]:
        """The table's loaded simulations, by the position of their outcome. None stands for faults."""
        counts: defaultdict[int | None, float] = defaultdict(float)
        for known, context, change, weight in self._ledgers[table.operator].inherited:
            if not table.mask & ~known and context & table.mask == table.context:
                counts[None if change is None else table.position(change)] += weight
        return dict(counts)

    def drop_loaded(self, action: ActionSchema) -> float:
        """Drop an action's loaded simulations, and return their number. `follow` then recounts its tables."""
        dropped = 0.0
        for operator, ledger in self._ledgers.items():
            if operator.action is action:
                dropped += sum(weight for *_, weight in ledger.inherited)
                ledger.inherited, ledger.shape = [], None
        return dropped

    def forget(self, action: ActionSchema) -> None:
        self._ledgers = {op: ledger for op, ledger in self._ledgers.items() if op.action is not action}
        self.version += 1
        self.generation += 1

    def drop_borrowed(self, action: ActionSchema) -> float:
        """Drop an action's counts from other problems, and return their number."""
        dropped = sum(table.tries for table in self.borrowed if table.operator.action is action)
        self.borrowed = [table for table in self.borrowed if table.operator.action is not action]
        self.generation += 1
        return dropped

    def to_json(self) -> list[dict[str, Any]]:
        """The counts of every table that has any."""
        tried = [table for table in self.tables if table.tries]
        names = self._task.atoms.names if tried else lambda mask: []
        return [
            {
                "action": str(table.operator),
                "true_conditions": names(table.context),
                "tries": table.tries,
                "outcomes": [
                    {"true": names(o[0]), "count": n}
                    for o, n in zip(table.outcomes, table.counts, strict=True)
                    if n
                ],
            }
            for table in tried
        ]

    def versions(self, operator: Operator) -> Iterator[Version]:
        """Its determinization. A tag is a table and a position in it, or None and a prior probability."""
        ledger = self._ledgers.get(operator) or self._ledger(operator)
        effect = operator.effect
        if effect.is_probabilistic and not self._hides_probabilities:
            yield from (Version(ALWAYS, way, (None, probability)) for way, probability in branches(effect))
            return
        certain = Effect() if effect.is_probabilistic else effect
        for table in self.tables_of(operator):
            context = cube(table.mask, table.context)
            for position, outcome in enumerate(table.outcomes):
                yield Version(context, certain + as_effect(outcome), (table, position))
        if others := list(other_contexts(ledger.mask, list(ledger.tables))):
            ways = [certain + as_effect(outcome) for outcome in declared_outcomes(self._task, operator)]
            ways = [way for way, _ in branches(effect)] if effect.is_probabilistic else ways
            yield from (Version(context, way, (None, 1 / len(ways))) for context in others for way in ways)

    def _ledger(self, operator: Operator) -> _Ledger:
        self._reshape(operator, ledger := self._ledgers.setdefault(operator, _Ledger()))
        return ledger

    def _reshape(self, operator: Operator, ledger: _Ledger) -> bool:
        probabilistic = operator.effect if operator.effect.is_probabilistic else None
        shape = (
            operator.uconds,
            operator.reported,
            operator.groups,
            operator.static_conditions,
            id(probabilistic),
        )
        if shape == ledger.shape:
            return False
        self.generation += bool(ledger.tables)
        ledger.shape, ledger.tables, ledger.blank = shape, {}, None
        facts, is_few = self._task.atoms.facts, len(operator.uconds) <= FEW_CONDITIONS
        arguments = set(operator.arguments)
        ledger.telling = tuple(a for a in operator.uconds if is_few or arguments.issuperset(facts[a][1:]))
        ledger.mask = mask_of(operator.uconds + operator.reported) | (
            probabilistic.reads if probabilistic else 0
        )
        return True

    def _new_table(self, operator: Operator, ledger: _Ledger, context: int) -> Table:
        if operator.effect.is_probabilistic:
            probabilities, _, sites = operator.effect.distribution(context)
            stated = None if self._hides_probabilities else list(probabilities.values())
            kind = sites, len(probabilities)
            return _blank(operator, ledger.mask, context, kind, list(probabilities), stated)
        if ledger.blank is None:
            sizes = tuple(len(group.atoms) for group in operator.groups)
            outcomes = declared_outcomes(self._task, operator)
            outcomes = outcomes or [(0, mask_of(operator.uncertain))]  # contradictory: every try is a fault
            ledger.blank = _blank(operator, ledger.mask, 0, (sizes, len(outcomes) > 1), outcomes, None)
            facts, arguments = self._task.atoms.facts, set(operator.arguments)
            own = (
                atom
                for atom in operator.uncertain
                if facts[atom][1:] and arguments.issuperset(facts[atom][1:])
            )
            ledger.blank.relative = mask_of(own) & ledger.mask
        values = tuple(context >> atom & 1 for atom in ledger.telling)
        is_blocked = self.unblocked(operator, context) != context if operator.reported else None
        schema = ledger.blank.family, values, operator.static_conditions, is_blocked
        return ledger.blank.copy_for(context, schema)

    def _count(self, operator: Operator, state: State, change: Change | None, weight: float) -> None:
        table = self.table(operator, state)
        table.tries += weight
        self.recorded += 1
        self._changed[table] = None
        if change is None:
            table.faults += weight
        else:
            position = self.position(table, change)
            table.counts[position] += weight


def _blank(
    operator: Operator,
    mask: int,
    context: int,
    kind: Hashable,
    outcomes: list[Change],
    stated: list[float] | None,
) -> Table:
    family = id(operator.action), kind
    table = Table(operator, mask, context, family, family, [1.0] if len(outcomes) == 1 else stated)
    for outcome in outcomes:
        table.position(outcome)
    return table


def as_effect(change: Change) -> Effect:
    """The effect that makes a change."""
    return Effect(tuple(atoms_of(change[0])), tuple(atoms_of(change[1])))
