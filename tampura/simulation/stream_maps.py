"""The functions of a PDDLStream problem's `stream_map` as bindings, and its debug modes."""

from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from tampura.base.errors import did_you_mean, input_error
from tampura.language.model import Domain, Stream
from tampura.simulation.bindings import Bindings

DEBUG_MODES = ("debug", "shared_debug")


@dataclass(frozen=True)
class Placeholder:
    """What a stream gives in a debug mode. With the number 0 it is shared by all of the stream's inputs."""

    stream: str
    output: str
    number: int

    def __repr__(self) -> str:
        return f"@{self.output}{self.number}" if self.number else f"&{self.output}"


@dataclass(eq=False)
class _Debugged:
    """A stream without a function. A sampler gives one result, a test passes, and a function is 0."""

    stream: Stream
    is_shared: bool
    counts: Counter[str] = field(default_factory=Counter)

    def __call__(self, *inputs: Any, **fluents: Any) -> Any:
        stream = self.stream
        if stream.kind == "function" or not stream.outputs:
            return 0.0 if stream.kind == "function" else not stream.is_predicate
        names = [output.name[1:] for output in stream.outputs]
        self.counts.update(() if self.is_shared else names)
        outputs = tuple(Placeholder(stream.name, name, self.counts[name]) for name in names)
        return [outputs if len(outputs) > 1 else outputs[0]]


def with_stream_map(bindings: Bindings, stream_map: Mapping[str, Any] | str, domain: Domain) -> Bindings:
    """A copy of the bindings, in which the map serves each stream that they have no function for."""
    merged = Bindings()
    merged.declared = replace(bindings.declared, functions=dict(bindings.declared.functions))
    bound = {name.lower().replace("_", "-") for kind, name in merged.declared.functions if kind == "stream"}
    functions = {} if isinstance(stream_map, str) else {str(k).lower(): one for k, one in stream_map.items()}
    counts = Counter[str]()
    for stream in domain.streams:
        key = (stream.optimizer or stream.name).lower()
        function = stream_map if isinstance(stream_map, str) else functions.get(key)
        if stream.kind == "rule" or function is None or stream.name.lower().replace("_", "-") in bound:
            continue
        if callable(function):
            own = partial(_optimize, stream, function) if stream.optimizer else function
            merged.stream(stream.name)(partial(_call, stream, own))
        elif function in DEBUG_MODES:
            merged.stream(stream.name)(_Debugged(stream, function == "shared_debug", counts))
        else:
            hint = did_you_mean(str(function), DEBUG_MODES, f"The modes are {' and '.join(DEBUG_MODES)}.")
            raise input_error(f"the stream map has no function or debug mode for '{stream.name}'", None, hint)
    return merged


def _call(stream: Stream, function: Callable[..., Any], *inputs: Any, **fluents: Any) -> Any:
    """A generator there yields lists of results. One that says that it yields only once becomes a list."""
    returned = function(*inputs, **fluents)
    if not isinstance(returned, Iterator):
        return returned
    batches = (_batch(stream, item) for item in returned)
    return list(batches) if stream.outputs and getattr(returned, "max_calls", None) == 1 else batches


def _optimize(stream: Stream, optimizer: Callable[..., Any], *inputs: Any) -> Any:
    """Ask an optimizer for one of its parts: values for the outputs, with which the certified facts hold."""
    known = {parameter.name: value for parameter, value in zip(stream.parameters, inputs, strict=True)}
    facts = [
        (atom.predicate.lower(), *(known.get(term, term) for term in atom.terms)) for atom in stream.certified
    ]
    return optimizer(tuple(output.name for output in stream.outputs), facts, hint={})


def _batch(stream: Stream, item: Any) -> Any:
    item = getattr(item, "assignments", item)  # an OptimizerOutput
    if hasattr(item, "values") and hasattr(item, "facts"):  # a WildOutput
        if item.facts:
            raise input_error(
                f"'{stream.name}' gives facts beyond its :certified ones, which is not supported"
            )
        item = item.values
    return [tuple(one) if isinstance(one, list) else one for one in item] if isinstance(item, list) else item
