"""Find the streams that are never called, because no objects satisfy their :domain."""

from collections.abc import Sequence
from typing import NamedTuple

from tampura.base.errors import Position
from tampura.language.model import Atom, Parameter, Stream, ancestors
from tampura.simulation.lazy import LazyTask


class IdleStream(NamedTuple):
    """A stream that is never called, with the cause."""

    text: str
    cause: str
    position: Position | None
    is_final: bool
    """Whether it stays so whatever the other streams give."""


def idle_streams(lazy: LazyTask) -> list[IdleStream]:
    """The streams whose domain no objects satisfy.

    The root causes come first, and then the streams that only wait for those.
    """
    streams = lazy.ground().problem.domain.streams
    called = {id(call.stream) for call in lazy.streams.calls.values()}
    idle = [stream for stream in streams if id(stream) not in called]
    runnable = [stream for stream in streams if id(stream) in called]
    idle.sort(key=lambda one: (not _lacking(lazy, one, streams), bool(_lacking(lazy, one, runnable))))
    while more := [one for one in idle if one not in runnable and not _lacking(lazy, one, runnable)]:
        runnable += more
    found = []
    for stream in idle:
        needs = _lacking(lazy, stream, streams) or _lacking(lazy, stream, runnable)
        is_tested = any(atom.predicate in lazy.functions.tests for atom in stream.domain)
        is_final = bool(needs) or (lazy.streams.is_exhausted and not is_tested)
        name = "the rule" if stream.kind == "rule" else f"the {stream.kind} '{stream.name}'"
        found.append(IdleStream(f"{name} has no input", _cause(stream, needs), stream.position, is_final))
    return found


def _lacking(lazy: LazyTask, stream: Stream, others: Sequence[Stream]) -> list[Atom | Parameter]:
    """The atoms of its :domain and its inputs that neither the problem nor the other streams supply."""
    grounder, supertypes = lazy.grounder, lazy.problem.domain.supertypes
    predicates = {
        atom.predicate for other in others for atom in other.certified
    } | lazy.functions.tests.keys()
    types = {kind for other in others for out in other.outputs for kind in ancestors(out.types, supertypes)}
    return [
        *(a for a in stream.domain if a.predicate not in predicates and not grounder.has_facts(a.predicate)),
        *(p for p in stream.parameters if types.isdisjoint(p.types) and not grounder.has_objects(p.types)),
    ]


def _cause(stream: Stream, needs: Sequence[Atom | Parameter]) -> str:
    if not needs:
        return f"No objects satisfy all of its :domain, {' '.join(map(str, stream.domain))}."
    if isinstance(need := needs[0], Atom):
        return f"Its :domain needs {need}, but no '{need.predicate}' atom is in :init or ever certified."
    return f"There is no object of type {' or '.join(need.types)} for {need.name}."
