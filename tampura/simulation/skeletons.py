"""A plan skeleton: the stream instances behind a plan, with variables in place of its optimistic objects."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

from tampura.grounding.atoms import Fact, State
from tampura.grounding.contexts import context_in
from tampura.grounding.instantiation import EXISTS
from tampura.grounding.task import Operator, Task
from tampura.language.model import ActionSchema
from tampura.simulation.instances import Call
from tampura.simulation.streams import Streams

Step = tuple[State, Operator | None]
"""An operator with the state that it is taken in, or with None a state that is to meet the goal."""


class Variable(NamedTuple):
    """One output of a query."""

    query: "Query"
    position: int


Term = str | Variable
"""An object that is real, or a variable."""


@dataclass(eq=False)
class Query:
    """A stream instance over terms: a sampler that must give a result, or a test that must have a verdict."""

    call: Call
    inputs: tuple[Term, ...]
    context: tuple[tuple[Term, ...], ...] | None
    wanted: bool
    ancestors: dict["Query", None] = field(default_factory=dict)
    """The queries that must come before it, in an order that suits them too."""

    @cached_property
    def parents(self) -> set["Query"]:
        """The samplers whose outputs it takes."""
        terms = (*self.inputs, *(term for atom in self.context or () for term in atom))
        return {term.query for term in terms if isinstance(term, Variable)}

    @cached_property
    def depth(self) -> int:
        """The number of samplers before it."""
        return sum(bool(ancestor.call.stream.outputs) for ancestor in self.ancestors)


class Skeleton:
    """The queries that some steps need in their very states. It stays valid when the task changes."""

    def __init__(self, streams: Streams, task: Task, steps: Iterable[Step]) -> None:
        self.actions: list[tuple[ActionSchema, tuple[Term, ...]]] = []
        self._streams, self._atoms = streams, task.atoms
        self._queries: dict[tuple[object, ...], Query] = {}
        self._latest: dict[Call, Query] = {}
        for state, operator in steps:
            self._state = state
            for fact, value in streams.grounder.preimages.of(task, state, operator):
                self._query_for(fact, value)
            if operator:
                self.actions.append((operator.action, self._terms(operator.arguments)))

    @property
    def queries(self) -> list[Query]:
        """Each after its ancestors."""
        return list(self._queries.values())

    @cached_property
    def freedom(self) -> int:
        """The number of samplers at the roots of the chains that tests constrain."""
        tests = (
            query
            for query in self.queries
            if query.call.stream.kind == "stream" and not query.call.stream.outputs
        )
        return len(
            {one for test in tests for one in test.ancestors if one.call.stream.outputs and not one.parents}
        )

    @cached_property
    def outline(self) -> list[tuple[str, ...]]:
        """The actions, with the name of its stream in place of each variable."""
        return [
            (action.name, *(term if isinstance(term, str) else term.query.call.stream.name for term in terms))
            for action, terms in self.actions
        ]

    def _query_for(self, fact: Fact, wanted: bool = True) -> Query | None:
        """A template is evaluated anew for the state of each step that needs its contextual fact."""
        is_ambiguous = fact[0] == EXISTS and fact[1] in self._streams.optimistic.sharing.objects
        if is_ambiguous or (call := self._streams.optimistic.promiser(fact)) is None:
            return None
        stream = call.stream
        if call in self._latest and not (
            call.is_deferred and (fact[0] in stream.contextual or not stream.fluents)
        ):
            return self._latest[call]
        is_optimistic = self._streams.grounder.is_optimistic
        self._latest[call] = query = Query(call, (), None, wanted or bool(stream.outputs))
        premises = [self._premise(need) for need in call.needs if is_optimistic(need)]
        query.inputs = self._terms(call.inputs)
        if stream.fluents:
            atoms = context_in(self._state, self._streams.optimistic.changing_fluents(stream), self._atoms)
            atoms = atoms if call.context is None else call.context
            query.context = tuple((atom[0], *self._terms(atom[1:])) for atom in sorted(atoms))
        terms = (*query.inputs, *(term for atom in query.context or () for term in atom))
        for parent in (*premises, *(term.query for term in terms if isinstance(term, Variable))):
            if parent and parent is not query:
                query.ancestors |= parent.ancestors | {parent: None}
        self._latest[call] = self._queries.setdefault((call, query.inputs, query.context), query)
        return self._latest[call]

    def _premise(self, fact: Fact) -> Query | None:
        call = self._streams.optimistic.promiser(fact)
        return self._latest[call] if call in self._latest else self._query_for(fact)

    def _terms(self, names: Sequence[str]) -> tuple[Term, ...]:
        return tuple(map(self._term, names))

    def _term(self, name: str) -> Term:
        if name in self._streams.optimistic.sharing.objects:  # the facts about it say which calls are meant
            return name
        if name in self._streams.objects.values or (query := self._premise((EXISTS, name))) is None:
            return name
        assert query.call.optimistic_names
        return Variable(query, query.call.optimistic_names.index(name))
