"""Find the operators that can ever apply, by joining facts as they become reachable.

The work is incremental. Streams add objects and facts, optimistic at first and later delivered or
withdrawn, and only what a change touches is grounded again.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Sequence, Set
from dataclasses import dataclass, field

from tampura.base.budget import Budget, without_collection
from tampura.base.errors import input_error
from tampura.grounding.atoms import AtomTable, Fact, State, mask_of, written
from tampura.grounding.contexts import Context, Validity
from tampura.grounding.formulas import NEVER
from tampura.grounding.guards import disjuncts, guards, witnesses
from tampura.grounding.instantiation import EXISTS, Instantiator, Undefined
from tampura.grounding.preimages import Preimages
from tampura.grounding.relations import Lookup, Relations, instance, type_atoms, type_predicate, unify
from tampura.grounding.task import Derivation, Operator, Task
from tampura.language.model import (
    ROOT_TYPE,
    ActionSchema,
    Atom,
    Axiom,
    Problem,
    Stream,
    Types,
    ancestors,
    atoms_in,
    negated_only,
    variable_types,
)

MAX_INSTANCES = 1_000_000


@dataclass(eq=False)
class _Schema:
    """An action, an axiom or a stream, with the atoms that its arguments must satisfy."""

    lifted: ActionSchema | Axiom | Stream
    joined: list[Atom]
    tested: list[Atom]
    variables: list[str]
    found: set[Fact] = field(default_factory=set)
    plans: dict[Atom | None, list[Lookup]] = field(default_factory=dict)


_Instance = tuple[_Schema, Fact]


class Grounder:
    """An incremental grounder, by relaxed reachability.

    `tested` names the predicates that are read from a belief, and `holds_now` reads one atom.
    """

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        tested: Set[str] = frozenset(),
        holds_now: Callable[[Fact], bool] = lambda fact: False,
        on_stream: Callable[[Stream, Fact], None] = lambda stream, inputs: None,
    ) -> None:
        self.problem, self.atoms = problem, AtomTable()
        self._budget, self._tested, self._holds_now, self._on_stream = budget, tested, holds_now, on_stream
        domain = problem.domain
        self.fluent = domain.changing | tested | {atom.predicate for atom in atoms_in(problem.uncertain_init)}
        self._relations = Relations()
        self._grounding = Instantiator(problem, self.atoms, self._relations, self.fluent, tested)
        self.preimages = Preimages(problem, self._grounding)
        self._negated = negated_only(problem) if domain.streams else frozenset()
        axioms = (part for axiom in domain.axioms for part in disjuncts(axiom))
        lifted: list[ActionSchema | Axiom | Stream] = [*domain.streams, *axioms, *domain.actions]
        self._unstarted = [self._schema(schema) for schema in lifted]
        self._triggers: defaultdict[str, list[tuple[_Schema, Atom]]] = defaultdict(list)
        for schema in self._unstarted:
            for atom in schema.joined:
                self._triggers[atom.predicate].append((schema, atom))
        self._types = variable_types(problem)
        self._type_facts: dict[str, list[Fact]] = {}
        self._new_facts: dict[Fact, None] = {}
        self._waiting: deque[_Instance | None] = deque([None])  # None stands for the goal
        self._parked: defaultdict[Fact, list[_Instance]] = defaultdict(list)
        self._dependents: defaultdict[Fact, dict[_Instance | None, None]] = defaultdict(dict)
        self._ever: dict[_Instance, Operator] = {}
        self._operators: dict[_Instance, Operator] = {}
        self._derivations: dict[_Instance, Derivation] = {}
        self._goal = NEVER
        self._goal_assumes: tuple[Fact, ...] = ()
        self._task: Task | None = None
        self.size = 0

        for name, types in problem.objects.items():
            self.add_object(name, types)
        stated = [instance(atom, {}) for atom in problem.init if atom.predicate not in tested]
        self._stated = mask_of(self.atoms.number(fact) for fact in stated if fact[0] in self.fluent)
        for fact in stated:
            self._reach(fact)
        for fact in self._new_facts:
            self._relations.add(fact)
        self._new_facts.clear()
        self._probabilistic_start = self._grounding.effect(problem.uncertain_init, {})
        for number in (number for part in self._probabilistic_start.parts() for number in part.add):
            self._reach(self.atoms.facts[number])

    def stated_starts(self) -> dict[State, float]:
        """The start states of `:init` with their probabilities, without tested and derived atoms."""
        starts: defaultdict[State, float] = defaultdict(float)
        for (add, delete), probability in self._probabilistic_start.distribution(0).probabilities.items():
            starts[self._stated & ~delete | add] += probability
        return starts

    def is_done_at_start(self) -> bool:
        """Whether `:init` plainly meets the goal, which can be told before any action is grounded."""
        domain = self.problem.domain
        if domain.axioms or domain.streams or self._tested:
            return False
        self._instantiate(None)
        return all(map(self._goal.holds, self.stated_starts()))

    @without_collection()
    def task(self) -> Task:
        """Ground what has been added, and return the task. It is the same object until something changes."""
        self._relations.rows_visited = 0
        while self._unstarted:
            self._match(self._unstarted.pop(0), None, {})
        while self._new_facts or self._waiting:
            self._task = None
            self._take_new_facts()
            self._waiting = deque(dict.fromkeys(self._waiting))
            for _ in range(len(self._waiting)):
                self._budget.check()
                self._instantiate(self._waiting.popleft())
        if self._task is None:
            operators, derivations = list(self._operators.values()), list(self._derivations.values())
            self._task = Task(
                self.problem, self.atoms, operators, derivations, self._goal, self._goal_assumes
            )
        return self._task

    @property
    def has_changed(self) -> bool:
        """Whether anything has been added or settled that the last task does not reflect."""
        return bool(self._new_facts or self._waiting or self._task is None)

    def add_object(self, name: str, types: Types, *, optimistic: bool = False) -> None:
        """Add an object. An `optimistic` one stands for a stream's output that is not sampled yet."""
        lineage = ancestors(types, self.problem.domain.supertypes)
        facts: list[Fact] = [
            (type_predicate(wanted), name) for wanted in self._types if not lineage.isdisjoint(wanted)
        ]
        if optimistic:
            self._grounding.optimistic[EXISTS, name] = False
            self._type_facts[name] = facts
        for fact in facts:
            self._reach(fact)

    def assume(self, fact: Fact, *, is_tested: bool) -> None:
        """Make a static fact optimistic: operators may count on either value until it is settled."""
        if fact[0] not in self.fluent and not self.is_possible(fact):
            self._grounding.optimistic[fact] = is_tested
            self._reach(fact)
            self._wake(fact)

    def confine(self, fact: Fact, fluents: tuple[str, ...], *, is_open: bool) -> None:
        """Make a fact depend on the state, before it is assumed or delivered. One that is true stays so."""
        if fact not in self._grounding.validities and not self.is_possible(fact):
            self._grounding.validities[fact] = Validity(fluents, is_open)

    def condition_on(self, fact: Fact, atoms: Iterable[Fact]) -> None:
        """Make a fact hold only where these atoms do, before it is assumed or delivered."""
        if not self.is_possible(fact):
            self._grounding.conditions[fact] = tuple(map(self.atoms.number, atoms))

    def settle(self, fact: Fact, context: Context, verdict: bool) -> None:
        """Say whether a confined fact holds in a context."""
        if (validity := self._grounding.validities.get(fact)) and context not in validity.verdicts:
            validity.verdicts[context] = verdict
            self._wake(fact)

    def facts_of(self, predicate: str) -> list[Fact]:
        """The facts of a static predicate that are certain."""
        return [fact for fact in self._relations.facts(predicate) if not self.is_optimistic(fact)]

    def has_facts(self, predicate: str) -> bool:
        """Whether any atom of the predicate is reachable."""
        return self._relations.count(predicate) > 0

    def has_objects(self, types: Types) -> bool:
        """Whether any object, declared or optimistic, fits a variable of these types."""
        return self.has_facts(type_predicate(types))

    def is_optimistic(self, fact: Fact) -> bool:
        """Whether the fact is assumed, and not settled yet."""
        return fact in self._grounding.optimistic

    def is_possible(self, fact: Fact) -> bool:
        """Whether the fact is reachable, optimistic, or read from a belief."""
        return self._is_reached(fact) or self.is_optimistic(fact) or fact[0] in self._tested

    def is_certain(self, fact: Fact) -> bool:
        """Whether the fact is reachable without being optimistic. A tested one must hold now."""
        if fact[0] in self._tested:
            return self._holds_now(fact)
        return self._is_reached(fact) and not self.is_optimistic(fact)

    def deliver(self, fact: Fact, value: float | None = None) -> None:
        """Make a fact true, or give a function its value."""
        if value is not None:
            self._grounding.values[fact] = value
        self._grounding.optimistic.pop(fact, None)
        self._reach(fact)
        self._wake(fact)

    def withdraw(self, fact: Fact) -> None:
        """Remove an optimistic fact or object, and the operators that counted on it."""
        if not self.is_optimistic(fact):
            return
        del self._grounding.optimistic[fact]
        self._grounding.validities.pop(fact, None)
        self._grounding.conditions.pop(fact, None)
        self._wake(fact)
        for gone in self._type_facts.pop(fact[1]) if fact[0] == EXISTS else [fact]:
            self._new_facts.pop(gone, None)
            self._wake((gone[0],))
            if gone in self._relations:
                self._relations.remove(gone)

    def add_conditions(self, operator: Operator, facts: Iterable[Fact]) -> bool:
        """Make the operator's probabilities depend on these atoms too. Says whether any of them is new."""
        atoms = dict.fromkeys(self.atoms.number(fact) for fact in facts if fact[0] in self.fluent)
        fresh = tuple(atom for atom in atoms if atom not in operator.uconds + operator.reported)
        if fresh:
            operator.reported += fresh
            self._task = None
        return bool(fresh)

    def drop_conditions(self, action: ActionSchema) -> None:
        """Forget the conditions that this action's controller has reported."""
        for operator in self.task().operators:
            if operator.action is action and operator.reported:
                operator.reported, self._task = (), None

    def admit(self, facts: Sequence[Fact]) -> State:
        """The state with these atoms, which no effect need have foreseen. Static ones may be listed too."""
        for fact in facts:
            if fact[0] not in self.fluent and not self.is_certain(fact):
                message = f"{written(fact)} is false in the problem, and no action changes it"
                hint = "Give its predicate a test, or make a new agent for the changed problem."
                raise input_error(message, None, hint)
        changing = [fact for fact in facts if fact[0] in self.fluent]
        for fact in changing:
            self._reach(fact)
        return mask_of(map(self.atoms.number, changing))

    def read_again(self, objects: Set[str] | None = None) -> None:
        """Test anew the atoms that hold operators back: all, or those that mention these objects."""
        for fact in list(self._parked):
            if (objects is None or not objects.isdisjoint(fact[1:])) and self._holds_now(fact):
                self._reach(fact)

    def _schema(self, lifted: ActionSchema | Axiom | Stream) -> _Schema:
        if isinstance(lifted, Stream):
            needed, inner = list(lifted.domain), []
        else:
            condition = lifted.precondition if isinstance(lifted, ActionSchema) else lifted.body
            needed, inner = guards(condition), witnesses(lifted, condition)
        joined = [atom for atom in needed + inner if atom.predicate not in self._tested]
        bound = {term for atom in joined for term in atom.terms} if self.problem.domain.streams else set()
        joined += type_atoms([p for p in lifted.parameters if p.types != (ROOT_TYPE,) or p.name not in bound])
        tested = [atom for atom in needed if atom.predicate in self._tested]
        variables = [parameter.name for parameter in lifted.parameters]
        return _Schema(lifted, list(dict.fromkeys(joined)), tested, variables)

    def _is_reached(self, fact: Fact) -> bool:
        return fact in self._new_facts or fact in self._relations

    def _reach(self, fact: Fact) -> None:
        if fact not in self._relations:
            self._new_facts[fact] = None

    def _wake(self, fact: Fact) -> None:
        self._waiting.extend(self._dependents.pop(fact, ()))

    def _take_new_facts(self) -> None:
        facts, self._new_facts = self._new_facts, {}
        for fact in facts:
            self._relations.add(fact)
            self._waiting.extend(self._parked.pop(fact, ()))
            self._wake((fact[0],))
            for schema, atom in self._triggers.get(fact[0], ()):
                if (assignment := unify(atom, fact)) is not None:
                    self._match(schema, atom, assignment)

    def _match(self, schema: _Schema, trigger: Atom | None, given: dict[str, str]) -> None:
        if trigger not in schema.plans:
            schema.plans[trigger] = self._relations.plan([a for a in schema.joined if a != trigger], given)
        position = schema.lifted.position
        for arguments in self._relations.join(schema.plans[trigger], given, schema.variables, position):
            if arguments not in schema.found:
                schema.found.add(arguments)
                self._waiting.append((schema, arguments))
                self.size += 1
            elif isinstance(schema.lifted, Stream):  # its domain holds again, by another optimistic fact
                self._waiting.append((schema, arguments))
            if self.size > MAX_INSTANCES:
                raise input_error(
                    f"'{schema.lifted.name}' goes past the limit of {MAX_INSTANCES:,} ground operators",
                    position,
                    "Narrow its parameters with types or static predicates, or split it up.",
                )

    def _instantiate(self, item: _Instance | None) -> None:
        grounding = self._grounding
        if item is None:
            first = atoms_in(self.problem.goal)[:1]
            grounding.begin((), first[0].position if first else None)
            self._goal = grounding.condition(self.problem.goal, {}) or NEVER
            self._goal_assumes = tuple(grounding.assumed)
        else:
            schema, arguments = item
            assignment = dict(zip(schema.variables, arguments, strict=True))
            self._operators.pop(item, None)
            self._derivations.pop(item, None)
            if self._is_withdrawn(arguments) or self._park(item, assignment):
                return
            if isinstance(schema.lifted, Stream):
                self._on_stream(schema.lifted, arguments)
                return
            is_unwanted = isinstance(schema.lifted, Axiom) and schema.lifted.name in self._negated
            grounding.begin(arguments, schema.lifted.position, is_unwanted=is_unwanted)
            if isinstance(schema.lifted, Axiom):
                self._derive(item, schema.lifted, assignment)
            else:
                self._operate(item, schema.lifted, assignment)
        for fact in grounding.consulted:
            self._dependents[fact][item] = None

    def _is_withdrawn(self, arguments: Fact) -> bool:
        declared = self.problem.objects
        return any(name not in declared and name not in self._type_facts for name in arguments)

    def _park(self, item: _Instance, assignment: dict[str, str]) -> bool:
        """Put off an instance that needs a tested atom which is false now, and which no effect adds yet."""
        for atom in item[0].tested:
            fact = instance(atom, assignment)
            if self._is_reached(fact):
                continue
            if fact not in self._parked and self._holds_now(fact):
                self._reach(fact)
                continue
            pending = [(EXISTS, name) for name in fact[1:] if self.is_optimistic((EXISTS, name))]
            if fact[0] in self.problem.domain.changing or not pending:
                self._parked[fact].append(item)
                return True
        return False

    def _derive(self, item: _Instance, axiom: Axiom, assignment: dict[str, str]) -> None:
        body, head = self._grounding.condition(axiom.body, assignment), (axiom.name, *item[1])
        assumed = tuple(self._grounding.assumed)
        if body or (assumed and axiom.name in self._negated):
            self._derivations[item] = Derivation(
                self.atoms.number(head), body or NEVER, axiom.stratum, assumed
            )
            self._reach(head)

    def _operate(self, item: _Instance, action: ActionSchema, assignment: dict[str, str]) -> None:
        grounding = self._grounding
        precondition = grounding.condition(action.precondition, assignment)
        if precondition is None:
            return
        operator = self._ever.get(item) or Operator(action, item[1])
        if action.is_uncertain:
            operator.set_groups(grounding.groups(action.ueffects, assignment))
            operator.uconds, operator.static_conditions = grounding.uconds(action.uconds, assignment)
        uncertain = operator.uncertain
        try:
            operator.effect = grounding.effect(action.effect, assignment, frozenset(uncertain))
        except Undefined:
            return
        operator.precondition, operator.assumes = precondition, tuple(grounding.assumed)
        self._ever[item] = self._operators[item] = operator
        for atom in (*uncertain, *(atom for part in operator.effect.parts() for atom in part.add)):
            self._reach(self.atoms.facts[atom])
