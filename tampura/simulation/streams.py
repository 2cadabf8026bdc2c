"""Sample streams lazily, and widen them progressively.

A stream whose inputs exist first gives an optimistic result, as in PDDLStream: the grounder gets a named
object and its certified facts, and plans may count on them. The sampler runs when a plan does.
"""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from typing import Any

from numpy.random import Generator

from tampura.base.seeds import Use, generator
from tampura.grounding.atoms import Fact
from tampura.grounding.contexts import Context
from tampura.grounding.grounder import Grounder
from tampura.grounding.instantiation import EXISTS
from tampura.grounding.relations import instance
from tampura.language.model import Stream
from tampura.simulation.draws import Draws, Samplers, Values
from tampura.simulation.instances import Call, Sample
from tampura.simulation.objects import Objects, described, numbers_of
from tampura.simulation.optimism import OptimisticResults
from tampura.simulation.slots import slot_samplers
from tampura.simulation.widening import Widening

FIRST_TRIES = 5
"""The attempts that a sampler gets for a result at first."""

_WIDENING = Widening(3.0, 0.2)
_CALLS_PER_ATTEMPT = 30  # the limit on instances, as a multiple of that on attempts
_MOST_FRUITLESS_OFFERS = 24
_FRUITLESS_GROWTH, _FRUITLESS_SIZE = 4, 2000  # how far the task may grow while no plan exists
_LEAST_SELF_FED = 16  # optimistic results of recursive streams, for one level
_EAGER_ATTEMPT = 0.1  # what an attempt that no plan has asked for counts against `most_attempts`


@dataclass(eq=False)
class Streams:
    """The stream instances of a problem, evaluated lazily and widened progressively."""

    grounder: Grounder
    objects: Objects
    samplers: Samplers
    seed: int
    most_attempts: float
    optimistic: OptimisticResults
    calls: dict[tuple[int, Fact, Context | None], Call] = field(default_factory=dict)
    delivered: list[Fact] = field(default_factory=list)
    values: dict[Fact, float] = field(default_factory=dict)
    samples: list[Sample] = field(default_factory=list)
    attempts_made: float = 0
    _fruitless_offers: int = 0
    _producers: dict[str, Call] = field(default_factory=dict)
    _with_choice: set[str] = field(default_factory=set)
    _eager: Counter[str] = field(default_factory=Counter)
    _size_with_plan: int = 0
    _last_belief: Any = None

    def call(self, stream: Stream, inputs: Fact, context: Context | None = None) -> Call:
        """The instance, which is made if it is new."""
        if (call := self.calls.get(key := (id(stream), inputs, context))) is None:
            assignment = dict(zip([p.name for p in stream.parameters], inputs, strict=True))
            origins = [
                (name, self.optimistic.origins[name]) for name in inputs if name in self.optimistic.origins
            ]
            needs: list[Fact] = [(EXISTS, name) for name, _ in origins]
            needs += [instance(atom, assignment) for atom in stream.domain]
            call = self.calls[key] = Call(stream, inputs, len(self.calls), needs, context)
            call.lineage = frozenset().union(*[one.lineage | {one.stream.name} for _, one in origins])
            call.is_deferred = call.is_template or any(one.is_deferred for _, one in origins)
            call.is_deferred |= not self.optimistic.sharing.objects.isdisjoint(inputs)
        return call

    def discover(self, stream: Stream, inputs: Fact) -> None:
        """Take note of inputs that satisfy a stream's domain, perhaps only by optimistic facts."""
        call = self.call(stream, inputs)
        if call.results or call.failures or self._evaluate_eagerly(call) or call.feeds_itself:
            return
        if (
            self.optimistic.offer(call)
            and stream.kind == "rule"
            and not any(map(self.grounder.is_optimistic, call.needs))
        ):
            self._evaluate_call(call)

    def evaluate(self, optimistic: Iterable[Fact]) -> bool:
        """Evaluate the streams behind these optimistic facts. False if the streams' budget is spent."""
        if self.is_spent:
            return False
        self._fruitless_offers = 0
        for fact in optimistic:
            self._settle(fact)
        return True

    def split(self, calls: Sequence[Call]) -> bool:
        """Give results of their own to those of the calls that share one. Says whether there were any."""
        if not (sharing := [call for call in calls if call.shares and call.optimistic_names]):
            return False
        self.optimistic.sharing.split(sharing)
        for call in [call for call in self.calls.values() if call.shares and call.optimistic_names]:
            if not self.optimistic.sharing.applies_to(call):
                self.optimistic.withdraw(call)
                if self.optimistic.sharing.objects.isdisjoint(call.inputs):
                    self.optimistic.assume(call)
        return True

    def is_result(self, call: Call, values: Values) -> bool:
        return self._names_of(call, values) in call.outputs

    def hasten(self, stream: Stream, count: int) -> None:
        """Evaluate so many of a stream's instances as soon as their inputs are real, with no plan asking."""
        self._eager[stream.name] += count

    def catch_up(self) -> None:
        """Evaluate the instances that have been hastened, and whose inputs are real by now."""
        for call in list(self.calls.values()) if +self._eager else ():
            if not (call.results or call.failures or call.dry):
                self._evaluate_eagerly(call)

    @property
    def is_spent(self) -> bool:
        too_many = max(self.attempts_made, len(self.calls) / _CALLS_PER_ATTEMPT) >= self.most_attempts
        return too_many or (
            self._fruitless_offers >= _MOST_FRUITLESS_OFFERS and self.most_attempts < math.inf
        )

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
            if call.visits and call.failures < FIRST_TRIES * (call.visits + call.results):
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
        if call.dry or len(call.reserve) >= count or not all(map(self.grounder.is_certain, call.needs)):
            return
        draws = self._draws_of(call)
        while len(call.reserve) < (min(count, call.results) if draws.is_slow else count):
            if not (values := self._attempt(call)):
                return
            call.reserve.append(values)
            call.reserve_numbers.append(list(map(numbers_of, values)))

    def promote(self, call: Call, places: Iterable[int]) -> None:
        """Make results of the values at these places in the call's reserve."""
        chosen = dict.fromkeys(places)
        order = [*chosen, *(place for place in range(len(call.reserve)) if place not in chosen)]
        call.reserve = [call.reserve[place] for place in order]
        call.reserve_numbers = [call.reserve_numbers[place] for place in order]
        self.sample(call, call.results + len(chosen))

    def release(self, call: Call, values: Values | None) -> Fact | None:
        """Evaluate a call now, with these of its draws as the result if they are given.

        Returns the names of their objects, or None if they could not be made a result.
        """
        if values is not None:
            places = (place for place, own in enumerate(self._draws_of(call).values) if own is values)
            call.taken.update(places)
            if (names := self._names_of(call, values)) in call.outputs:
                self._close_template(call)
                return names
            kept = [
                pair for pair in zip(call.reserve, call.reserve_numbers, strict=True) if pair[0] is not values
            ]
            call.reserve = [values, *(own for own, _ in kept)]
            call.reserve_numbers = [list(map(numbers_of, values)), *(numbers for _, numbers in kept)]
            call.dry = False
        if self.optimistic.make_own(call):
            self._evaluate_call(call, once=values is not None)
        self._close_template(call)
        return (
            names if values is not None and (names := self._names_of(call, values)) in call.outputs else None
        )

    def raise_level(self) -> bool:
        """When no plan exists: give each call another optimistic result, or sample half as many again."""
        if not self._fruitless_offers:
            self._size_with_plan = self.grounder.size
        if self.is_spent or self.grounder.size > _FRUITLESS_GROWTH * self._size_with_plan + _FRUITLESS_SIZE:
            return False
        self._fruitless_offers += 1
        calls = list(self.calls.values())
        optimistic = [call for call in calls if call.optimistic_names is not None and not call.is_deferred]
        offers = self.offer_again()
        most = offers + max(_LEAST_SELF_FED, len(self.samples))
        for call in (call for call in calls if call.feeds_itself and offers < most):
            offers += self.optimistic.offer(call)
        if offers:
            return True
        for call in optimistic:
            self.sample(call, call.results * 3 // 2 + 1)
        return bool(optimistic)

    def offer_again(self) -> int:
        """Give an optimistic result to each call that has used up its last one. Returns their number."""
        return sum(self.optimistic.offer(call) for call in list(self.calls.values()) if not call.feeds_itself)

    def sample(self, call: Call, results: int) -> bool:
        """Sample until the call has so many results, or an attempt fails. Says whether any was made."""
        before = call.results, call.failures, call.dry
        while call.results < results and not (self.is_spent or call.is_deferred):
            if not (self.optimistic.make_own(call) and self._evaluate_call(call)):
                break
        return before != (call.results, call.failures, call.dry)

    def retry_failed(self) -> bool:
        """Renew the optimistic result of each sampler that has only failed. Says whether there was any."""
        failed = [call for call in self.calls.values() if call.failures and not call.results]
        return not self.is_spent and sum(map(self.optimistic.assume, failed)) > 0

    def renew(self) -> None:
        """Give sampling a fresh budget. A sampler that saw an earlier belief starts over."""
        self.attempts_made = self._fruitless_offers = 0
        if self.samplers.belief() is not self._last_belief:
            self._last_belief = self.samplers.belief()
            self.samplers.forget(self.samplers.reads_belief)
            for call in self.calls.values():
                if (call.starts or call.draws) and self.samplers.reads_belief(call.stream):
                    call.draws, call.dry, call.results, call.visits = None, False, 0, min(call.visits, 1)
                    call.taken, call.reserve, call.reserve_numbers = set(), [], []

    def defer_sampling(self) -> None:
        """From now on, each sampler has one result: a slot for each output, which a planner fills later."""
        self.samplers.bindings = {**self.samplers.bindings, **slot_samplers(self.grounder.problem.domain)}

    def restore(self, call: Call, names: Fact, values: Values, run: int) -> None:
        """Take a saved result as the call's next. The sampler itself will start with other random numbers."""
        self.optimistic.withdraw(call)
        taken = (name in self.objects.values for name in names)
        outputs = zip(names, taken, call.stream.outputs, strict=True)
        if self.optimistic.assume(
            call, tuple(self.objects.fresh_name(out) if old else n for n, old, out in outputs)
        ):
            call.reserve, call.starts, attempts = [values], run, self.attempts_made
            self._evaluate_call(call, once=True)
            call.reserve, call.dry, self.attempts_made = [], False, attempts
            self._close_template(call)

    def run_tests(self) -> bool:
        """Settle every test and function whose inputs exist. Says whether there was any."""
        calls = [call for call in self.calls.values() if call.optimistic_names == () and not call.is_deferred]
        ready = [call for call in calls if all(map(self.grounder.is_certain, call.needs))]
        for call in ready:
            self._evaluate_call(call)
        return bool(ready)

    def draws_for(self, call: Call, inputs: Sequence[Any], context: Iterable[Values]) -> Draws:
        """What the call's stream gives for these values in place of its own, and such a context."""
        stream, grounder = call.stream, self.grounder
        static = (
            fact for name in stream.fluents if name not in grounder.fluent for fact in grounder.facts_of(name)
        )
        atoms = [*context, *map(self._with_values, static)] if stream.fluents else []
        fluents = [(atom[0].lower(), *atom[1:]) for atom in atoms]
        describe = partial(described, (stream.name, *call.inputs), inputs)
        return self.samplers.draws(stream, inputs, fluents, describe, partial(self._seeds, call))

    def _draws_of(self, call: Call) -> Draws:
        if call.draws is None:
            context = map(self._with_values, sorted(call.context or ()))
            call.draws = self.draws_for(call, self.objects.of(call.inputs), context)
        return call.draws

    def _with_values(self, fact: Fact) -> Values:
        return fact[0], *self.objects.of(fact[1:])

    def _seeds(self, call: Call) -> Callable[[], Generator]:
        path = (call.number, call.starts) if call.starts else (call.number,)
        call.starts += 1
        return partial(generator, self.seed, Use.STREAMS, *path)

    def _close_template(self, call: Call) -> None:
        """In a context that has been tried, the template promises nothing."""
        if call.context is not None and call.stream.outputs:
            for fact in self.call(call.stream, call.inputs).optimistic_facts:
                self.grounder.settle(fact, call.context, False)

    def _settle(self, fact: Fact) -> None:
        while (
            self.grounder.is_optimistic(fact)
            and (call := self.optimistic.promiser(fact))
            and not call.is_deferred
        ):
            if self.optimistic.make_own(call):
                self._evaluate_call(call)

    def _evaluate_eagerly(self, call: Call) -> bool:
        if not self._eager[call.stream.name] or call.dry or call.is_deferred or self.is_spent:
            return False
        if not all(map(self.grounder.is_certain, call.needs)):
            return False
        self._eager[call.stream.name] -= 1
        if call.optimistic_names is None and not call.stream.outputs:
            self._evaluate(call)
        elif self.optimistic.make_own(call):
            attempts = self.attempts_made
            self._evaluate_call(call)
            self.attempts_made = attempts + _EAGER_ATTEMPT * (self.attempts_made - attempts)
        return True

    def _evaluate_call(self, call: Call, *, once: bool = False) -> bool:
        """Make the call's optimistic result real, or withdraw it. Says whether it became real."""
        self.optimistic.suspend(call)
        results = call.results
        try:
            for fact in call.needs:
                self._settle(fact)
            if call.optimistic_names is not None and all(map(self.grounder.is_certain, call.needs)):
                self._sample(call, once) if call.stream.outputs else self._evaluate(call)
        finally:
            self.optimistic.withdraw(call)
        return call.results > results

    def _evaluate(self, call: Call) -> None:
        stream, facts = call.stream, list(dict.fromkeys(call.facts(())))
        answer = 1.0 if stream.kind == "rule" else self._draws_of(call).answer
        call.dry = True
        for fact in facts if stream.conditions and answer is not None else ():
            if fact[0] in stream.contextual:
                self.optimistic.confine(call, fact)
        for fact in facts if call.context is not None else ():
            self.grounder.settle(fact, call.context or frozenset(), answer is not None)
        if answer is not None:
            self._deliver(call, facts, answer if stream.kind == "function" else None)

    def _sample(self, call: Call, once: bool) -> None:
        """Try until there is a new result, for as many attempts again as have failed so far."""
        for _ in range(1 if once else FIRST_TRIES + call.failures // (call.results + 1)):
            values = call.reserve.pop(0) if call.reserve else self._attempt(call)
            del call.reserve_numbers[:1]
            self.attempts_made += 1
            draws = call.draws
            is_last = bool(
                draws and draws.is_over and len(call.taken) == len(draws.values) and not call.reserve
            )
            is_new = bool(values and self._accept(call, values))
            call.dry = is_last
            call.failures += not is_new and (values is None or bool(values))
            if is_new or is_last:
                return

    def _attempt(self, call: Call) -> Values | None:
        """The next of the call's draws: None if the attempt failed, and no values if it has run dry."""
        draws = self._draws_of(call)
        if len(call.taken) == len(draws.values) and not (values := draws.attempt()):
            return values
        first = len(draws.values) - 1 if len(draws.values) - len(call.taken) == 1 else 0
        places = chain(range(first, len(draws.values)), range(first))
        call.taken.add(place := next(place for place in places if place not in call.taken))
        return draws.values[place]

    def _names_of(self, call: Call, values: Values) -> Fact:
        pairs = zip(values, call.stream.outputs, strict=True)
        return tuple(self.objects.name_of(value, output.types) or "" for value, output in pairs)

    def _accept(self, call: Call, values: Values) -> bool:
        """Name the values, as the objects they equal if there are any. Says whether anything is new."""
        assert call.optimistic_names is not None
        names = []
        for optimistic, output, value in zip(call.optimistic_names, call.stream.outputs, values, strict=True):
            if (name := self.objects.name_of(value, output.types)) is None:
                self.objects.add(name := optimistic, output.types, value)
                self._producers[name] = call
                self.optimistic.sharing.forget(name)
            names.append(name)
        is_first_here = call.context is not None and tuple(names) not in call.outputs
        call.outputs.append(outputs := tuple(names))
        if call.results:
            self._with_choice.add(call.stream.name)
        declared = self.grounder.problem.objects
        facts = [fact for fact in call.facts(outputs) if fact[0] != EXISTS or fact[1] not in declared]
        for fact in (fact for fact in facts if fact[0] in call.stream.contextual):
            self.optimistic.confine(call, fact)
        if (fresh := [fact for fact in facts if not self.grounder.is_certain(fact)]) or is_first_here:
            self._deliver(call, fresh)
            self.grounder.read_again(set(names))
            certified = call.certified(outputs)
            self.samples.append(
                Sample(call.stream.name, call.inputs, outputs, values, certified, call.starts, call.context)
            )
        return bool(fresh) or is_first_here

    def _deliver(self, call: Call, facts: list[Fact], value: float | None = None) -> None:
        call.results += 1
        self.delivered += facts
        for fact in facts:
            self.grounder.deliver(fact, value)
            if value is not None:
                self.values[fact] = value
