"""Optimistic results: the objects and facts that stream instances promise before they are evaluated."""

from collections import defaultdict
from dataclasses import dataclass, field

from tampura.grounding.atoms import Fact
from tampura.grounding.grounder import Grounder
from tampura.grounding.instantiation import EXISTS
from tampura.grounding.relations import instance
from tampura.language.model import Stream
from tampura.simulation.instances import Call
from tampura.simulation.objects import Objects
from tampura.simulation.sharing import Sharing


@dataclass(eq=False)
class OptimisticResults:
    """Which call promises which fact to the grounder, and which other promises rest on it."""

    grounder: Grounder
    objects: Objects
    sharing: Sharing
    origins: dict[str, Call] = field(default_factory=dict)
    """The call that first promised each object."""
    _promisers: defaultdict[Fact, list[Call]] = field(default_factory=lambda: defaultdict(list))
    _needers: defaultdict[Fact, list[Call]] = field(default_factory=lambda: defaultdict(list))

    def promiser(self, fact: Fact) -> Call | None:
        """The call that an optimistic fact comes from, or the template of a test that decides a fact."""
        return next(iter(self._promisers.get(fact, ())), None)

    def offer(self, call: Call) -> bool:
        """Give the call an optimistic result if it can have one: the shared one, if it is to share."""
        return self.assume(call, shares=self.sharing.applies_to(call))

    def make_own(self, call: Call) -> bool:
        """Give the call an optimistic result of its own, unless it has one. Says whether it has one then."""
        if call.shares:
            self.withdraw(call)
        return call.optimistic_names is not None or self.assume(call)

    def assume(self, call: Call, names: Fact | None = None, *, shares: bool = False) -> bool:
        """Promise the call's next result, with these names or fresh ones. Says whether it could be."""
        grounder, stream = self.grounder, call.stream
        if call.dry or call.optimistic_names is not None or not all(map(grounder.is_possible, call.needs)):
            return False
        if call.feeds_itself and any(map(grounder.is_optimistic, call.needs)):
            return False
        shared = self.sharing.names.get(stream.name) if shares else None
        if shared and grounder.is_optimistic((EXISTS, shared[0])):
            names = shared
        names = names or tuple([self.objects.fresh_name(output, shares) for output in stream.outputs])
        call.optimistic_names, call.shares = names, shares
        self.sharing.note(stream, names, shares)
        for name, output in zip(names, stream.outputs, strict=True):
            if not grounder.is_optimistic((EXISTS, name)):
                grounder.add_object(name, output.types, optimistic=True)
                self.origins.setdefault(name, call)
        call.optimistic_facts = list(dict.fromkeys(call.facts(call.optimistic_names)))
        is_test = stream.kind == "stream" and not stream.outputs
        for fact in call.optimistic_facts:
            if fact[0] in stream.contextual:
                self.confine(call, fact)
            if not (is_test and stream.fluents and fact[0] in stream.contextual):
                grounder.assume(fact, is_tested=is_test)
            self._promisers[fact].append(call)
        for fact in call.needs:
            if grounder.is_optimistic(fact):
                self._needers[fact].append(call)
        return True

    def suspend(self, call: Call) -> None:
        """Stop the call from standing for its facts, so that it cannot serve as its own premise."""
        for fact in call.optimistic_facts:
            self._promisers[fact].remove(call)

    def withdraw(self, call: Call) -> None:
        """Withdraw what is still optimistic of the call's result, and all that rests on it."""
        waiting = [call]
        while waiting:
            call = waiting.pop()
            facts, call.optimistic_facts, call.optimistic_names = call.optimistic_facts, [], None
            call.shares = False
            for fact in facts:
                if call in self._promisers[fact]:
                    self._promisers[fact].remove(call)
                if self.grounder.is_optimistic(fact) and not self._promisers[fact]:
                    self.grounder.withdraw(fact)
                    waiting += self._needers.pop(fact, ())

    def confine(self, call: Call, fact: Fact) -> None:
        """Make a fact hold only in its call's context. A test's is open in each, until it is run there."""
        if not call.stream.fluents:
            assignment = dict(zip((one.name for one in call.stream.parameters), call.inputs, strict=True))
            self.grounder.condition_on(fact, [instance(atom, assignment) for atom in call.stream.conditions])
            return
        is_test = not call.stream.outputs
        self.grounder.confine(fact, self.changing_fluents(call.stream), is_open=is_test or call.is_template)
        if is_test:
            self.grounder.deliver(fact)
        elif call.context is not None:
            self.grounder.settle(fact, call.context, True)

    def changing_fluents(self, stream: Stream) -> tuple[str, ...]:
        """Those of a stream's `:fluents` that make up a context."""
        return tuple(name for name in stream.fluents if name in self.grounder.fluent)
