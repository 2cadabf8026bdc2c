"""Balance sampling against search, as PDDLStream's adaptive algorithm does, but by counts and not the clock.

A plan's skeleton is sampled along. One that fails is kept, and gets more effort in each later round. Where
optimism about a stream keeps being refuted, that stream is evaluated ever more eagerly, which tends to the
incremental algorithm.
"""

from collections import Counter, deque
from typing import NamedTuple

from tampura.grounding.atoms import Fact
from tampura.language.model import ActionSchema
from tampura.simulation.binder import Binder, components
from tampura.simulation.instances import Call
from tampura.simulation.sharing import feeding_streams
from tampura.simulation.skeletons import Query, Skeleton, Variable
from tampura.simulation.streams import Streams

_EFFORT = 100  # for a new skeleton, in tests. The kept ones share as much for each round that has failed.
_EFFORT_PER_ATTEMPT = 30  # as it counts against the limit on attempts
_MOST_KEPT = 8
_PATIENCE = 5  # failed plans, after which the samplers give new optimistic objects though other plans remain
_FIRST_EAGER = 8  # instances that are hastened after a stream's second refutation
_SAMPLER_GROWTH, _TEST_GROWTH = 2, 4  # of that number, from one refutation to the next
_RESULT_GROWTH = 1.5


class _Attempt(NamedTuple):
    skeleton: Skeleton
    binders: list[Binder]


class SkeletonQueue:
    """The skeletons that have been found and are not bound yet."""

    def __init__(self, streams: Streams) -> None:
        self._streams = streams
        self._kept: deque[_Attempt] = deque(maxlen=_MOST_KEPT)
        self._bound: list[tuple[ActionSchema, Fact]] | None = None
        self._feeding = {stream.name for stream in feeding_streams(streams.grounder.problem.domain)}
        self._failures = 0
        self._refutations = Counter[str]()
        self._shortfalls = Counter[Call]()

    def sample_along(self, skeleton: Skeleton, *, is_plan: bool) -> None:
        """Bind the skeleton's variables, or else release what refutes them.

        A plan is of use only as a whole. The steps of a policy, or of several plans, each count.
        """
        streams, self._bound = self._streams, None
        groups = sorted(components(skeleton.queries), key=len)
        binders, failed = [Binder(streams, group) for group in groups], list[Binder]()
        for binder in binders:
            if not (is_plan and failed and binder is binders[-1]):  # the small ones are cheap, and teach much
                self._resume(binder, _EFFORT)
                failed += [] if binder.is_bound else [binder]
        self._release(_Attempt(skeleton, failed if is_plan and failed else binders))
        for binder in failed:
            self._learn_from(binder)
        if failed:
            self._failures += 1
            is_new = all(skeleton.outline != kept.skeleton.outline for kept in self._kept)
            if is_plan and is_new and not any(binder.is_refuted for binder in failed):
                self._kept.append(_Attempt(skeleton, binders))
            self._resume_kept()
            streams.catch_up()
            # A failure in one context leaves all the others open, so such plans may never run out.
            if is_plan and streams.grounder.problem.domain.fluents and self._failures % _PATIENCE == 0:
                streams.offer_again()

    def take_bound(self) -> list[tuple[ActionSchema, Fact]] | None:
        """The actions and arguments of a skeleton that has just been bound, if one has."""
        bound, self._bound = self._bound, None
        return bound

    def clear(self) -> None:
        """Drop the skeletons, which were for another start."""
        self._kept.clear()
        self._bound, self._failures = None, 0

    def _resume_kept(self) -> None:
        """Those with more freedom get more effort, since the others are often special cases of them."""
        effort = _EFFORT * (self._failures if self._feeding else 1)
        weights = [attempt.skeleton.freedom**2 + 0.1 for attempt in self._kept]
        for attempt, weight in zip(list(self._kept), weights, strict=True):
            for binder in attempt.binders:
                self._resume(binder, effort * weight / sum(weights))
                if not binder.is_bound:
                    break
            if binder.is_bound or binder.is_refuted:
                self._kept.remove(attempt)
            if binder.is_bound:
                self._release(attempt)
                return

    def _resume(self, binder: Binder, effort: float) -> None:
        self._streams.attempts_made += binder.resume(effort) / _EFFORT_PER_ATTEMPT

    def _release(self, attempt: _Attempt) -> None:
        names: dict[Variable, str] = {}
        for binder in attempt.binders:
            names |= binder.release()
        if all(binder.is_bound for binder in attempt.binders):
            self._bound = [
                (action, tuple(term if isinstance(term, str) else names.get(term, "") for term in terms))
                for action, terms in attempt.skeleton.actions
            ]

    def _learn_from(self, binder: Binder) -> None:
        """Hasten the stream that failed. If its inputs had no other values, hasten theirs too.

        Values that do not suit this plan may suit others. So a sampler gives more results, unless each would
        multiply the task by feeding other samplers.
        """
        culprit = binder.culprit
        assert culprit is not None
        samplers = [query for query in (*culprit.ancestors, culprit) if query.call.stream.outputs]
        hastened: list[Query] = [*samplers] if binder.is_refuted else []
        hastened += [] if culprit.call.stream.outputs else [culprit]
        for stream in {query.call.stream.name: query.call.stream for query in hastened}.values():
            earlier = self._refutations[stream.name]
            self._refutations[stream.name] += 1
            growth = _SAMPLER_GROWTH if stream.outputs else _TEST_GROWTH
            self._streams.hasten(stream, _FIRST_EAGER * growth ** (earlier - 1) if earlier else 0)
        for call in (query.call for query in samplers if not (query.parents or binder.is_refuted)):
            self._shortfalls[call] += 1
            if self._shortfalls[call] > 1 and call.stream.name not in self._feeding:
                self._streams.sample(call, int(_RESULT_GROWTH * call.results) + 1)
