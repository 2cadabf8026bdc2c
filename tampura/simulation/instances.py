"""Stream instances, and their results."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tampura.grounding.atoms import Fact, written
from tampura.grounding.contexts import Context
from tampura.grounding.instantiation import EXISTS
from tampura.grounding.relations import instance
from tampura.language.model import Stream
from tampura.simulation.draws import Draws, Values


class Sample(NamedTuple):
    """One result of a sampler, as it is saved. `run` counts how often the sampler had been started."""

    stream: str
    inputs: Fact
    names: Fact
    values: tuple[Any, ...]
    facts: list[Fact]
    run: int
    context: Context | None = None


@dataclass(eq=False)
class Call:
    """A stream instance: a stream with its inputs, and for one with `:fluents` a context.

    Without its context, such a call is a *template*. It is never evaluated, and its optimistic result stands
    for those of all the contexts that have not been tried.
    """

    stream: Stream
    inputs: Fact
    number: int
    needs: list[Fact]
    context: Context | None = None
    lineage: frozenset[str] = frozenset()
    """The samplers that its inputs came from, however far back."""
    is_deferred: bool = False
    """Whether it is a template, or takes a template's optimistic object or a shared one."""
    shares: bool = False
    """Whether its optimistic result is the one that its stream's calls have in common."""
    optimistic_names: Fact | None = None
    optimistic_facts: list[Fact] = field(default_factory=list)
    draws: Draws | None = None
    taken: set[int] = field(default_factory=set)
    """The places of the draws that have become results, or joined the reserve."""
    outputs: list[Fact] = field(default_factory=list)
    """The names in each result."""
    reserve: list[Values] = field(default_factory=list)
    """Values that the sampler has given, and that are no objects yet. The next result is the first."""
    reserve_numbers: list[list[tuple[float, ...]]] = field(default_factory=list)
    starts: int = 0
    results: int = 0
    failures: int = 0
    visits: int = 0
    dry: bool = False

    def __str__(self) -> str:
        return written((self.stream.name, *self.inputs))

    @property
    def is_template(self) -> bool:
        return bool(self.stream.fluents) and self.context is None

    @property
    def feeds_itself(self) -> bool:
        """Whether its inputs come from its own stream. It then gets no optimistic result until it must."""
        return bool(self.stream.outputs) and self.stream.name in self.lineage

    def certified(self, outputs: Fact) -> list[Fact]:
        return [fact for fact in self.facts(outputs) if fact[0] != EXISTS]

    def facts(self, outputs: Fact) -> list[Fact]:
        if self.stream.kind == "function":
            return [(self.stream.name, *self.inputs)]
        variables = (variable.name for variable in self.stream.parameters + self.stream.outputs)
        assignment = dict(zip(variables, self.inputs + outputs, strict=True))
        return [(EXISTS, name) for name in outputs] + [instance(a, assignment) for a in self.stream.certified]
