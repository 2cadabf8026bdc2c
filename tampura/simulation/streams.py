"""Sample streams lazily, and widen them progressively.

A stream whose inputs exist first gives an optimistic result, as in PDDLStream: the grounder gets a named
object and its certified facts, and plans may count on them. The sampler runs when a plan does.
"""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from tampura.base.budget import Budget
from tampura.base.seeds import Use, generator
from tampura.grounding.atoms import Fact, written
from tampura.grounding.grounder import Grounder
from tampura.grounding.instantiation import EXISTS
from tampura.grounding.relations import instance
from tampura.language.model import Stream
from tampura.simulation import samplers
from tampura.simulation.calls import Binding
from tampura.simulation.objects import Objects, numbers_of
from tampura.simulation.slots import slot_samplers
from tampura.simulation.widening import Widening

_WIDENING = Widening(3.0, 0.2)
_FIRST_TRIES = 5
_QUICK_SECONDS = 0.001
_MOST_CALLS = 50_000
_MOST_FRUITLESS_OFFERS = 24
_FRUITLESS_GROWTH, _FRUITLESS_SIZE = 4, 2000  # how far the task may grow while no plan exists


class Sample(NamedTuple):
    """One result of a sampler, as it is saved. `run` counts how often the sampler had been started."""

    stream: str
    inputs: Fact
    names: Fact
    values: tuple[Any, ...]
    facts: list[Fact]
    run: int


@dataclass(eq=False)
class Call:
    """A stream instance: a stream with its inputs."""

    stream: Stream
    inputs: Fact
    number: int
    needs: list[Fact]
    attempts: Iterator[samplers.Attempt] | None = None
    optimistic_names: Fact | None = None
    optimistic_facts: list[Fact] = field(default_factory=list)
    lineage: frozenset[str] = frozenset()
    """The samplers that its inputs came from, however far back."""
    outputs: list[Fact] = field(default_factory=list)
    """The names in each result."""
    reserve: list[tuple[Any, ...]] = field(default_factory=list)
    """Values that the sampler has given, and that are no objects yet. The next result is the first."""
    reserve_numbers: list[list[tuple[float, ...]]] = field(default_factory=list)
    quickest: float = math.inf
    """The seconds of its quickest attempt."""
    starts: int = 0
    results: int = 0
    failures: int = 0
    visits: int = 0
    dry: bool = False

    def __str__(self) -> str:
        return written((self.stream.name, *self.inputs))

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


@dataclass(eq=False)
class Streams:
    """The stream instances of a problem, evaluated lazily and widened progressively."""

    grounder: Grounder
    objects: Objects
    bindings: Mapping[str, Binding]
    stream_map: frozenset[str]
    belief: Callable[[], Any]
    budget: Budget
    seed: int
    most_attempts: int
    calls: dict[tuple[int, Fact], Call] = field(default_factory=dict)
    delivered: list[Fact] = field(default_factory=list)
    values: dict[Fact, float] = field(default_factory=dict)
    samples: list[Sample] = field(default_factory=list)
    seconds: float = 0.0
    attempts_made: int = 0
    _named: dict[str, Call] = field(default_factory=dict)
    _fruitless_offers: int = 0
    _optimistic_calls: defaultdict[Fact, list[Call]] = field(default_factory=lambda: defaultdict(list))
    _needers: defaultdict[Fact, list[Call]] = field(default_factory=lambda: defaultdict(list))
    _producers: dict[str, Call] = field(default_factory=dict)
    _with_choice: set[str] = field(default_factory=set)
    _lineages: dict[str, frozenset[str]] = field(default_factory=dict)
    _size_with_plan: int = 0
    _last_belief: Any = None

    def discover(self, stream: Stream, inputs: Fact) -> None:
        """Take note of inputs that satisfy a stream's domain, perhaps only by optimistic facts."""
        call = self.calls.get((id(stream), inputs))
        if call is None:
            assignment = dict(zip((p.name for p in stream.parameters), inputs, strict=True))
            needs: list[Fact] = [
                (EXISTS, name) for name in inputs if name not in self.grounder.problem.objects
            ]
            needs += [instance(atom, assignment) for atom in stream.domain]
            call = self.calls[id(stream), inputs] = Call(stream, inputs, len(self.calls), needs)
            self._named[str(call).lower()] = call
            call.lineage = frozenset().union(*(self._lineages.get(name, ()) for name in inputs))
        if not (call.results or call.failures or call.feeds_itself) and self._assume(call):
            is_free = stream.kind == "rule" and not any(map(self.grounder.is_optimistic, call.needs))
            if is_free:
                self._evaluate_call(call)

    def evaluate(self, optimistic: Iterable[Fact]) -> bool:
        """Evaluate the streams behind these optimistic facts. False if the streams' budget is spent."""
        if self.is_spent:
            return False
        self._fruitless_offers = 0
        for fact in optimistic:
            while self.grounder.is_optimistic(fact):
                self._evaluate_call(self._optimistic_calls[fact][0])
        return True

    @property
    def is_spent(self) -> bool:
        too_many = self.attempts_made >= self.most_attempts or len(self.calls) >= _MOST_CALLS
        return too_many or self._fruitless_offers >= _MOST_FRUITLESS_OFFERS

    @property
    def is_exhausted(self) -> bool:
        """Whether no stream can give anything more."""
        return all(
            call.dry or not all(map(self.grounder.is_possible, call.needs)) for call in self.calls.values()
        )

    def visit(self, arguments: Iterable[str]) -> None:
        """Count a simulation for each call that these objects came from."""
        calls: dict[Call, None] = {}
        waiting = list(arguments) if self._producers else []
        while waiting:
            if (call := self._producers.get(waiting.pop())) and call not in calls:
                calls[call] = None
                call.visits += 1
                waiting += call.inputs

    def widen(self, numeric: Widening | None = None) -> None:
        """Sample more for each call that has at most k·n^α results after n simulations."""
        for call in dict.fromkeys(self._producers.values()):
            if call.visits and call.failures < _FIRST_TRIES * (call.visits + call.results):
                has_numbers = call.outputs and any(map(self.objects.numbers_in, call.outputs[0]))
                rule = numeric if numeric and has_numbers else _WIDENING
                self.sample(call, int(rule.limit(call.visits)) + 1)

    def producer(self, name: str) -> tuple[Call, Fact] | None:
        """The call that an object came from, with all the outputs of its result."""
        call = self._producers.get(name)
        return (call, next(names for names in call.outputs if name in names)) if call else None

    def numbers_in(self, name: str) -> tuple[float, ...]:
        """The numbers in a sampled value. There are none if its stream leaves no choice, as IK may."""
        call = self._producers.get(name)
        return self.objects.numbers_in(name) if call and call.stream.name in self._with_choice else ()

    def fill_reserve(self, call: Call, count: int) -> None:
        """Draw values for the call to choose its next results from, up to so many or the first failure.

        A slow sampler gets no more in reserve than it has results.
        """
        count = count if call.quickest < _QUICK_SECONDS else min(count, call.results)
        if call.dry or len(call.reserve) >= count or not all(map(self.grounder.is_certain, call.needs)):
            return
        started = time.perf_counter()
        while len(call.reserve) < count and (values := self._attempt(call)):
            call.reserve.append(values)
            call.reserve_numbers.append(list(map(numbers_of, values)))
        self.seconds += time.perf_counter() - started

    def promote(self, call: Call, places: Iterable[int]) -> None:
        """Make results of the values at these places in the call's reserve."""
        chosen = dict.fromkeys(places)
        order = [*chosen, *(place for place in range(len(call.reserve)) if place not in chosen)]
        call.reserve = [call.reserve[place] for place in order]
        call.reserve_numbers = [call.reserve_numbers[place] for place in order]
        self.sample(call, call.results + len(chosen))

    def raise_level(self) -> bool:
        """When no plan exists: give each call another optimistic result, or sample half as many again."""
        if not self._fruitless_offers:
            self._size_with_plan = self.grounder.size
        if self.is_spent or self.grounder.size > _FRUITLESS_GROWTH * self._size_with_plan + _FRUITLESS_SIZE:
            return False
        self._fruitless_offers += 1
        optimistic = [call for call in self.calls.values() if call.optimistic_names is not None]
        if sum(self._assume(call) for call in list(self.calls.values())):
            return True
        for call in optimistic:
            self.sample(call, call.results * 3 // 2 + 1)
        return bool(optimistic)

    def sample(self, call: Call, results: int) -> bool:
        """Sample until the call has so many results, or an attempt fails. Says whether any was made."""
        before = call.results, call.failures, call.dry
        while call.results < results and not self.is_spent:
            if not ((call.optimistic_names is not None or self._assume(call)) and self._evaluate_call(call)):
                break
        return before != (call.results, call.failures, call.dry)

    def retry_failed(self) -> bool:
        """Renew the optimistic result of each sampler that has only failed. Says whether there was any."""
        failed = [call for call in self.calls.values() if call.failures and not call.results]
        return not self.is_spent and sum(map(self._assume, failed)) > 0

    def renew(self) -> None:
        """Give sampling a fresh budget. A sampler that saw an earlier belief starts over."""
        self.attempts_made = self._fruitless_offers = 0
        if self.belief() is not self._last_belief:
            self._last_belief = self.belief()
            for call in self.calls.values():
                if call.starts and call.stream.outputs and "belief" in self.bindings[call.stream.name].extras:
                    call.attempts, call.dry, call.results, call.visits = None, False, 0, min(call.visits, 1)
                    call.reserve, call.reserve_numbers = [], []

    def defer_sampling(self) -> None:
        """From now on, each sampler has one result: a slot for each output, which a planner fills later."""
        self.bindings = {**self.bindings, **slot_samplers(self.grounder.problem.domain)}

    def call_named(self, text: str) -> Call | None:
        return self._named.get(text.lower())

    def restore(self, call: Call, names: Fact, values: tuple[Any, ...], run: int) -> None:
        """Take a saved result as the call's next. The sampler itself will start with other random numbers."""
        self._withdraw(call)
        taken = (name in self.objects.values for name in names)
        outputs = zip(names, taken, call.stream.outputs, strict=True)
        if self._assume(call, tuple(self.objects.fresh_name(out) if old else n for n, old, out in outputs)):
            call.attempts, call.starts, attempts = iter([values]), run, self.attempts_made
            self._evaluate_call(call)
            call.attempts, call.dry, self.attempts_made = None, False, attempts

    def run_tests(self) -> bool:
        """Settle every test and function whose inputs exist. Says whether there was any."""
        calls = [call for call in self.calls.values() if call.optimistic_names == ()]
        ready = [call for call in calls if all(map(self.grounder.is_certain, call.needs))]
        for call in ready:
            self._evaluate_call(call)
        return bool(ready)

    def _assume(self, call: Call, names: Fact | None = None) -> bool:
        grounder, stream = self.grounder, call.stream
        if call.dry or call.optimistic_names is not None or not all(map(grounder.is_possible, call.needs)):
            return False
        if call.feeds_itself and any(map(grounder.is_optimistic, call.needs)):
            return False
        call.optimistic_names = names or tuple(self.objects.fresh_name(output) for output in stream.outputs)
        for name, output in zip(call.optimistic_names, stream.outputs, strict=True):
            grounder.add_object(name, output.types, optimistic=True)
            self._lineages[name] = call.lineage | {stream.name}
        call.optimistic_facts = list(dict.fromkeys(call.facts(call.optimistic_names)))
        for fact in call.optimistic_facts:
            grounder.assume(fact)
            self._optimistic_calls[fact].append(call)
        for fact in call.needs:
            if grounder.is_optimistic(fact):
                self._needers[fact].append(call)
        return True

    def _evaluate_call(self, call: Call) -> bool:
        """Make the call's optimistic result real, or withdraw it. Says whether it became real."""
        for fact in call.optimistic_facts:
            self._optimistic_calls[fact].remove(call)  # so that it cannot serve as its own premise
        results = call.results
        try:
            for fact in call.needs:
                while self.grounder.is_optimistic(fact) and self._optimistic_calls[fact]:
                    self._evaluate_call(self._optimistic_calls[fact][0])
            if call.optimistic_names is not None and all(map(self.grounder.is_certain, call.needs)):
                started = time.perf_counter()
                self._sample(call) if call.stream.outputs else self._evaluate(call)
                self.seconds += time.perf_counter() - started
        finally:
            self._withdraw(call)
        return call.results > results

    def _evaluate(self, call: Call) -> None:
        holds, value = True, None
        if call.stream.kind != "rule":
            binding, describe = self.bindings[call.stream.name], self._describer(call)
            with self.budget.interruptible():
                if call.stream.kind == "function":
                    holds = (value := samplers.cost(binding, self._invoke(call), describe)) is not None
                else:
                    holds = samplers.passes(binding, self._invoke(call), describe)
        call.dry = True
        if holds:
            self._deliver(call, call.optimistic_facts, value)

    def _sample(self, call: Call) -> None:
        """Try until there is a new result, for as many attempts again as have failed so far."""
        for _ in range(_FIRST_TRIES + call.failures // (call.results + 1)):
            values = call.reserve.pop(0) if call.reserve else self._attempt(call)
            del call.reserve_numbers[:1]
            call.dry = values is not None and not values
            self.attempts_made += 1
            if call.dry or (values and self._accept(call, values)):
                return
            call.failures += 1

    def _attempt(self, call: Call) -> samplers.Attempt:
        """The sampler's next values: None if the attempt failed, and none at all if it has run dry."""
        stream, binding, started = call.stream, self.bindings[call.stream.name], time.perf_counter()
        tuples = stream.yields_tuples or binding.name in self.stream_map
        attempts, call.attempts = call.attempts, None  # a sampler that is interrupted starts over
        with self.budget.interruptible():
            attempts = attempts or samplers.attempts(
                stream, binding, self._invoke(call), self._describer(call), tuples=tuples
            )
            values = next(attempts, ())
        call.attempts = attempts
        if values:
            call.quickest = min(call.quickest, time.perf_counter() - started)
        return values

    def _accept(self, call: Call, values: tuple[Any, ...]) -> bool:
        """Name the values, as the objects they equal if there are any. Says whether anything is new."""
        assert call.optimistic_names is not None
        names = []
        for optimistic, output, value in zip(call.optimistic_names, call.stream.outputs, values, strict=True):
            if (name := self.objects.name_of(value, output.types)) is None:
                self.objects.add(name := optimistic, output.types, value)
                self._producers[name] = call
            names.append(name)
        call.outputs.append(tuple(names))
        if call.results:
            self._with_choice.add(call.stream.name)
        declared = self.grounder.problem.objects
        facts = [fact for fact in call.facts(tuple(names)) if fact[0] != EXISTS or fact[1] not in declared]
        if fresh := [fact for fact in facts if not self.grounder.is_certain(fact)]:
            self._deliver(call, fresh)
            self.grounder.read_again(set(names))
            outputs = tuple(names)
            self.samples.append(
                Sample(call.stream.name, call.inputs, outputs, values, call.certified(outputs), call.starts)
            )
        return bool(fresh)

    def _deliver(self, call: Call, facts: list[Fact], value: float | None = None) -> None:
        call.results += 1
        self.delivered += facts
        for fact in facts:
            self.grounder.deliver(fact, value)
            if value is not None:
                self.values[fact] = value

    def _withdraw(self, call: Call) -> None:
        """Withdraw what is still optimistic of the call's result, and all that rests on it."""
        waiting = [call]
        while waiting:
            call = waiting.pop()
            facts, call.optimistic_facts, call.optimistic_names = call.optimistic_facts, [], None
            for fact in facts:
                if call in self._optimistic_calls[fact]:
                    self._optimistic_calls[fact].remove(call)
                if self.grounder.is_optimistic(fact) and not self._optimistic_calls[fact]:
                    self.grounder.withdraw(fact)
                    waiting += self._needers.pop(fact, ())

    def _invoke(self, call: Call) -> Any:
        path = (call.number, call.starts) if call.starts else (call.number,)
        call.starts += 1
        return self.bindings[call.stream.name](
            self.objects.of(call.inputs),
            self._describer(call),
            rng=lambda: generator(self.seed, Use.STREAMS, *path),
            belief=self.belief,
        )

    def _describer(self, call: Call) -> Callable[[], str]:
        return lambda: self.objects.describe((call.stream.name, *call.inputs))
