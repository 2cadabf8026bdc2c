"""Continuous actions. The task is grounded once, with a slot in place of each stream output.

An action that has slots is a template. A search fills them anew each time that it adds the action.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

from numpy.random import Generator

from tampura.grounding.atoms import written
from tampura.language.model import Domain, Stream
from tampura.simulation import samplers
from tampura.simulation.actions import Action
from tampura.simulation.calls import Binding

_ATTEMPTS = 20


class StreamCall(NamedTuple):
    """A stream with its inputs, which may be slots."""

    stream: str
    inputs: tuple[Any, ...]


class Slot(NamedTuple):
    """A placeholder for one output of a stream call."""

    call: StreamCall
    output: int


def slots_in(action: Action) -> list[int]:
    """The positions of the arguments that are slots."""
    return [place for place, value in enumerate(action.arguments) if isinstance(value, Slot)]


def kind_of(template: Action) -> str:
    """The action as PDDL writes it, with `?` for each slot."""
    return written(
        (template.name, *(value if isinstance(value, str) else "?" for value in template.arguments))
    )


def objection(domain: Domain) -> str:
    """Why this domain's streams cannot be sampled anew for each action, if they cannot."""
    if stream := next((stream for stream in domain.streams if stream.fluents), None):
        return f"cannot give '{stream.name}' its :fluents"
    sampled = {kind for stream in domain.streams for output in stream.outputs for kind in output.types}
    tests = [stream for stream in domain.streams if stream.kind != "rule" and not stream.outputs]
    for user in (*tests, *(domain.predicates[name] for name in sorted(domain.changing))):
        if any(sampled.intersection(parameter.types) for parameter in user.parameters):
            return f"takes a stream's outputs only as arguments of actions, and '{user.name}' may have one"
    return ""


def slot_samplers(domain: Domain) -> dict[str, Binding]:
    """For each stream with outputs, a sampler whose only result is a slot for each of them."""
    streams = (stream for stream in domain.streams if stream.outputs)
    return {stream.name: Binding("stream", stream.name, partial(_placeholders, stream)) for stream in streams}


class Slots:
    """The sampler of continuous actions. It fills the slots of a template by running the user's streams."""

    def __init__(
        self, domain: Domain, bindings: Mapping[str, Binding], stream_map: frozenset[str], rng: Generator
    ) -> None:
        self._streams = {stream.name: stream for stream in domain.streams if stream.outputs}
        self._samplers, self._stream_map, self._rng = bindings, stream_map, rng
        self._running: dict[StreamCall, Iterator[samplers.Attempt]] = {}

    def fill(self, template: Action, belief: Callable[[], Any]) -> Action | None:
        """The template with freshly sampled values, or None if a stream gave none."""
        values = self._filled(template.arguments, belief, {})
        return None if values is None else Action(template.name, values, template.operator)

    def draws(self, template: Action, count: int) -> list[Action]:
        """Up to `count` filled actions of a template. There are none if a sampler takes the belief."""
        if any(self._reads_belief(template.arguments[place].call) for place in slots_in(template)):
            return []
        return list(filter(None, (self.fill(template, lambda: None) for _ in range(count))))

    def _reads_belief(self, call: StreamCall) -> bool:
        feeders = (value.call for value in call.inputs if isinstance(value, Slot))
        return "belief" in self._samplers[call.stream].extras or any(map(self._reads_belief, feeders))

    def _filled(
        self, values: tuple[Any, ...], belief: Callable[[], Any], drawn: dict[StreamCall, samplers.Attempt]
    ) -> samplers.Attempt:
        filled = []
        for value in values:
            if isinstance(value, Slot):
                if value.call not in drawn:
                    drawn[value.call] = self._draw(value.call, belief, drawn)
                if (outputs := drawn[value.call]) is None:
                    return None
            filled.append(outputs[value.output] if isinstance(value, Slot) and outputs else value)
        return tuple(filled)

    def _draw(
        self, call: StreamCall, belief: Callable[[], Any], drawn: dict[StreamCall, samplers.Attempt]
    ) -> samplers.Attempt:
        """The call's next result. A sampler without sampled inputs or a belief is resumed until it ends."""
        if (running := self._running.get(call)) and (outputs := _first(running)):
            return outputs
        if (inputs := self._filled(call.inputs, belief, drawn)) is None:
            return None
        stream, binding = self._streams[call.stream], self._samplers[call.stream]
        returned = binding(inputs, lambda: call.stream, rng=lambda: self._rng, belief=belief)
        tuples = stream.yields_tuples or binding.name in self._stream_map
        attempts = samplers.attempts(stream, binding, returned, lambda: call.stream, tuples=tuples)
        if "belief" not in binding.extras and not any(isinstance(one, Slot) for one in call.inputs):
            self._running[call] = attempts
        return _first(attempts)


def _first(attempts: Iterator[samplers.Attempt]) -> samplers.Attempt:
    return next(filter(None, islice(attempts, _ATTEMPTS)), None)


def _placeholders(stream: Stream, *inputs: Any) -> list[Any]:
    slots = tuple(Slot(StreamCall(stream.name, inputs), output) for output in range(len(stream.outputs)))
    return [slots if len(slots) > 1 else slots[0]]
