"""Shared optimistic objects, which keep a chain of streams from multiplying the task.

All the instances of a sampler share one optimistic result at first. A plan that uses it is only a sketch: the
instances that it needs then get results of their own, and the search is run again.
"""

from collections.abc import Hashable, Iterable

from tampura.grounding.atoms import Fact
from tampura.language.model import Domain, Stream
from tampura.simulation.instances import Call


class Sharing:
    """Says which calls share their optimistic result."""

    def __init__(self, streams: Iterable[Stream]) -> None:
        self.names: dict[str, Fact] = {}
        """The shared objects of each stream that has needed them."""
        self.objects: set[str] = set()
        self._streams = {stream.name for stream in streams}
        self._classes: dict[str, tuple[str, int]] = {}
        self._split: set[Hashable] = set()

    def applies_to(self, call: Call) -> bool:
        if call.stream.name not in self._streams:
            return False
        return not self.objects.isdisjoint(call.inputs) or self._signature(call) not in self._split

    def note(self, stream: Stream, names: Fact, are_shared: bool) -> None:
        """Take note of a stream's optimistic objects, which stand for each other in a signature."""
        if stream.name in self._streams:
            self._classes |= {name: (stream.name, position) for position, name in enumerate(names)}
        if are_shared:
            self.names[stream.name] = names
            self.objects.update(names)

    def forget(self, name: str) -> None:
        """The object has become real."""
        self._classes.pop(name, None)

    def split(self, calls: Iterable[Call]) -> None:
        """Stop sharing for these calls and their like. If that is nothing new, stop it for all."""
        signatures = set(map(self._signature, calls))
        if signatures <= self._split:
            self._streams = set()
        self._split |= signatures

    def _signature(self, call: Call) -> Hashable:
        return call.stream.name, *[self._classes.get(name, name) for name in call.inputs]


def feeding_streams(domain: Domain) -> list[Stream]:
    """The samplers whose outputs other samplers may take."""
    wanted = {atom.predicate for stream in domain.streams if stream.outputs for atom in stream.domain}
    for rule in [stream for stream in domain.streams if not stream.outputs] * 2:
        if any(atom.predicate in wanted for atom in rule.certified):
            wanted |= {atom.predicate for atom in rule.domain}
    samplers = (stream for stream in domain.streams if stream.outputs and not stream.fluents)
    return [stream for stream in samplers if any(atom.predicate in wanted for atom in stream.certified)]
