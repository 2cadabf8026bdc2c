"""The ground task under lazy stream evaluation, as in PDDLStream: plan, evaluate the streams, plan again."""

import math
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any, TypeVar

from numpy.random import Generator

from tampura.base.budget import Budget, Stopped
from tampura.base.seeds import Use, generator
from tampura.grounding.atoms import Fact, State
from tampura.grounding.grounder import Grounder
from tampura.grounding.task import Task
from tampura.language.model import Problem, When, atoms_in, walk
from tampura.simulation.abstraction import Abstraction, Snapshot
from tampura.simulation.adaptive import SkeletonQueue
from tampura.simulation.calls import brief
from tampura.simulation.discovery import LoadedBindings
from tampura.simulation.draws import Samplers
from tampura.simulation.matching import Functions, match
from tampura.simulation.objects import Objects
from tampura.simulation.optimism import OptimisticResults
from tampura.simulation.packs import Part
from tampura.simulation.sharing import Sharing, feeding_streams
from tampura.simulation.skeletons import Skeleton, Step
from tampura.simulation.streams import Streams
from tampura.solvers.mdp.policy import REACHED, PartialPolicy

_LEAST_STREAM_ATTEMPTS = 1000
_MOST_STATES_PROBED = 2000
_GAIN = 1e-6  # the least in goal probability that is worth a sample
_PATIENCE = 30  # rounds of samples that gain nothing

Plan = TypeVar("Plan")


class LazyTask:
    """A ground task that grows as its streams give results, with the beliefs that planning starts from.

    Making one checks the bindings against the domain. `begin` runs the first of them.
    """

    def __init__(
        self,
        problem: Problem,
        found: LoadedBindings,
        budget: Budget,
        seed: int,
        samples: int,
        functions: Functions | None = None,
    ) -> None:
        """`functions` are the bindings, if they have been matched with the domain already."""
        self.problem, self.budget, self.seed = problem, budget, seed
        self.functions = functions or match(problem.domain, found)
        self._rng = generator(seed, Use.BELIEF)
        self.objects = Objects(problem, {**problem.values, **self._given_values()})
        self._belief: Any = None
        # A fact that a stream certifies, and that no action changes, is known without its test.
        settled = problem.domain.certified - problem.domain.changing
        tests = {name: test for name, test in self.functions.tests.items() if name not in settled}
        self.abstraction = Abstraction(tests, self.objects, self._rng)
        self.grounder = Grounder(
            problem,
            budget,
            tests.keys(),
            lambda fact: self.abstraction.holds(self._belief, fact),
            lambda stream, inputs: self.streams.discover(stream, inputs),
        )
        self.samplers = Samplers(self.functions.streams, found.stream_map, lambda: self._belief, budget)
        self.is_deterministic = not self.functions.controllers and not any(
            one.is_uncertain or one.states_probabilities for one in problem.domain.actions
        )
        sharing = Sharing(feeding_streams(problem.domain) if self.is_deterministic else ())
        is_timed = self.is_deterministic and budget.has_time_limit
        attempts = math.inf if is_timed else max(samples, _LEAST_STREAM_ATTEMPTS)
        optimistic = OptimisticResults(self.grounder, self.objects, sharing)
        self.streams: Streams = Streams(
            self.grounder, self.objects, self.samplers, seed, attempts, optimistic
        )
        self.skeletons = SkeletonQueue(self.streams)
        self.start_beliefs: list[tuple[Snapshot, float]] = []
        self._task: Task | None = None

    def _given_values(self) -> Mapping[str, Any]:
        if (binding := self.functions.values) is None:
            return {}
        values = binding([self.problem], lambda: self.problem.name, rng=lambda: self._rng)
        if not isinstance(values, Mapping):
            raise binding.failure(
                self.problem.name, f"returned {brief(values)}, not a dict of values by object"
            )
        return values

    def begin(self, belief: Any = None) -> None:
        """Start from the given belief, or else the bindings' own."""
        self._belief = self._initial_belief(self._rng) if belief is None else belief
        self.check_parts(self._belief)
        starts = self.grounder.stated_starts()
        self.start_beliefs = [
            (Snapshot(self._belief, state), probability) for state, probability in starts.items()
        ]

    def check_parts(self, belief: Any) -> None:
        """Raise `InputError` if the belief lacks a part that an included pack works on."""
        for include in self.problem.domain.includes:
            Part(include).check(belief, self.problem)

    def _initial_belief(self, rng: Generator) -> Any:
        if (prior := self.functions.initial_belief) is None:
            return None
        with self.budget.interruptible():
            return prior([self.problem], lambda: self.problem.name, rng=lambda: rng)

    def redrawn(self, start: Snapshot, rng: Generator) -> Snapshot:
        """The start with fresh particles from the prior, so that rollouts do not share one sample's error."""
        if not self.functions.particles:
            return start
        belief = self._initial_belief(rng)
        differs = (self.abstraction.read(belief) ^ start.state) & self.abstraction.tested
        return start if differs else self.abstraction.snapshot(belief, start.state)

    def restart(self, snapshot: Snapshot) -> None:
        """Plan from here next, with fresh budgets."""
        self.start_beliefs = [(snapshot, 1.0)]
        self.budget.restart()
        self.streams.renew()
        self.skeletons.clear()

    def adopt(self, belief: Any) -> Task:
        """Take a belief as the present one. The task gains the operators that only it allows."""
        self.check_parts(belief)
        self._belief = belief
        self.grounder.read_again()
        return self.ground()

    def ground(self) -> Task:
        """Ground whatever the streams have added, and return the task: the same one if nothing is new."""
        task = self.grounder.task()
        if task is not self._task:
            self.abstraction.extend(task, self.streams.delivered, self.grounder.fluent)
            for snapshot, _ in self.start_beliefs:
                self.abstraction.refresh(snapshot, task)
            self._task = task
        return task

    def is_optimistic(self, steps: Sequence[Step], *, is_sequence: bool = False) -> bool:
        """Whether the steps count on anything that streams have yet to confirm.

        A plan that `is_sequence` needs only what its own states do. Otherwise, an operator must be of use in
        any state.
        """
        task, domain = self.ground(), self.problem.domain
        if self._assumptions(task, steps):
            return not is_sequence or bool(Skeleton(self.streams, task, steps).queries)
        return bool(domain.fluents and Skeleton(self.streams, task, steps).queries)

    def evaluate(self, steps: Sequence[Step], *, is_sequence: bool = False) -> bool:
        """Sample along the steps, until they are confirmed or refuted. False if that changed nothing."""
        task = self.ground()
        if not self.streams.evaluate(()):
            return False
        skeleton = Skeleton(self.streams, task, steps)
        if not self.streams.split([query.call for query in skeleton.queries]):
            assumptions = [] if is_sequence else self._assumptions(task, steps)
            self.skeletons.sample_along(skeleton, is_plan=is_sequence)
            self.streams.evaluate(assumptions)
        return self.grounder.has_changed

    def settle_effects(self) -> bool:
        """Run the tests with `:fluents` that conditional effects depend on, in the nearest states first.

        Such an effect is assumed to happen until then, and may be what bars every plan. Says whether any ran.
        """
        domain, task, starts = self.problem.domain, self.ground(), self.start_states()
        tested = {
            name for one in domain.streams if one.fluents and not one.outputs for name in one.contextual
        }
        effects = (node for action in domain.actions for node in walk(action.effect))
        read = {
            one.predicate for node in effects if isinstance(node, When) for one in atoms_in(node.condition)
        }
        if not tested or read.isdisjoint(tested | {axiom.name for axiom in domain.axioms}):
            return False
        states, seen, steps = list(starts), set(starts), list[Step]()
        for state in states:
            self.budget.check()
            for operator in task.applicable(state):
                if self.grounder.preimages.of_effects(task, state, operator):
                    steps.append((state, operator))
                    continue
                fresh = {
                    task.apply(state, change) for change in operator.effect.distribution(state).probabilities
                }
                states += sorted(fresh - seen)
                seen |= fresh
            if steps or len(states) > _MOST_STATES_PROBED:
                break
        return any(self.evaluate([step], is_sequence=True) for step in steps)

    def confirm(self, steps: Sequence[Step]) -> bool:
        """Evaluate the steps' streams, if they count on any. Says whether that was so, and was possible."""
        return self.is_optimistic(steps) and self.evaluate(steps)

    def _assumptions(self, task: Task, steps: Sequence[Step]) -> list[Fact]:
        return task.assumptions(operator for _, operator in steps if operator)

    def refresh(self, snapshot: Snapshot) -> State:
        """Ground, and bring the snapshot up to date with any new atoms. Returns its state."""
        return self.abstraction.refresh(snapshot, self.ground())

    def start_states(self) -> dict[State, float]:
        """The states to plan from, with their probabilities."""
        self.ground()
        starts: dict[State, float] = {}
        for snapshot, probability in self.start_beliefs:
            starts[snapshot.state] = starts.get(snapshot.state, 0.0) + probability
        return starts


def plan_lazily(
    lazy: LazyTask,
    plan: Callable[[], Plan],
    steps_of: Callable[[Plan], Sequence[Step] | None],
    *,
    raises_level: bool = True,
    is_sequence: bool = False,
) -> tuple[Plan, bool]:
    """Plan until the plan needs no optimistic object. Returns the last one, and False if it still does.

    `steps_of` gives None if no plan was found. With `raises_level`, the streams then offer more.
    `is_sequence` is as for `LazyTask.is_optimistic`.
    """
    while True:
        steps = steps_of(planned := plan())
        if steps is None:
            if not raises_level or lazy.budget.exhausted():
                return planned, True
            if not (lazy.settle_effects() or lazy.streams.raise_level()):
                return planned, True
        elif not lazy.is_optimistic(steps, is_sequence=is_sequence):
            return planned, True
        elif not lazy.evaluate(steps, is_sequence=is_sequence):
            return planned, False


def sample_past_dead_ends(
    lazy: LazyTask, plan: Callable[[], Plan], policy_of: Callable[[Plan], PartialPolicy], best: Plan
) -> Plan:
    """Draw further samples while they promise a way out of the dead ends of the best plan's policy."""

    def chance(planned: Plan) -> float:
        return policy_of(planned).worth(1.0)[0]

    fruitless = 0
    with suppress(Stopped):
        while 0 < chance(best) < 1 - _GAIN and fruitless < _PATIENCE and lazy.streams.offer_again():
            if chance(plan()) < chance(best) + _GAIN:
                break
            planned, is_real = plan_lazily(
                lazy, plan, lambda one: steps_of(policy_of(one)), raises_level=False
            )
            is_better = is_real and not lazy.budget.reached and chance(planned) >= chance(best) + _GAIN
            best, fruitless = (planned, 0) if is_better else (best, fruitless + 1)
    return best


def steps_of(policy: PartialPolicy) -> list[Step] | None:
    """A policy's rules and the states in which it reaches the goal, as far as streams bear on them."""
    task = policy.task
    if not policy.reaches_goal():
        return None
    if task is None or not task.problem.domain.streams:
        return []
    whole = policy.states if task.problem.domain.fluents else None
    rules = whole.items() if whole else [(rule.state, rule) for rule in policy.rules]
    ends = [state for state, _, target in policy.starts if target == REACHED]
    ends += [
        task.apply(state, b.change) for state, rule in rules for b in rule.branches if b.target == REACHED
    ]
    return [*((state, rule.operator) for state, rule in rules), *((state, None) for state in ends)]


def meets_goal(lazy: LazyTask, snapshot: Snapshot) -> bool:
    """Whether the goal holds in a belief. Any streams that this depends on are evaluated first."""
    while (task := lazy.ground()).goal.holds(state := lazy.abstraction.refresh(snapshot, task)):
        if not lazy.is_optimistic([(state, None)], is_sequence=True):
            return True
        if not lazy.evaluate([(state, None)], is_sequence=True):
            break
    return False
