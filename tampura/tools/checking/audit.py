"""Run the controllers along random walks, and hold what they do against what the domain declares."""

import copy
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from tampura.api.agent import Agent
from tampura.base.errors import Mistake
from tampura.base.seeds import Use, generator
from tampura.grounding.atoms import atoms_of, mask_of
from tampura.grounding.formulas import Change
from tampura.grounding.task import Operator
from tampura.language.model import Problem
from tampura.learning.dependence import Trial, missing_conditions
from tampura.learning.findings import Finding, Findings
from tampura.planners.registry import suits
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.bindings import Outcome
from tampura.simulation.discovery import LoadedBindings
from tampura.simulation.eager import sample_all
from tampura.simulation.lazy import LazyTask
from tampura.simulation.matching import match
from tampura.simulation.particles import Ending
from tampura.simulation.simulator import Simulator
from tampura.tools.checking.certificates import false_certificates
from tampura.tools.checking.mutation import Watch

_STREAM_RESULTS = 3
_LONGEST_WALK, _MOST_IDLE = 60, 8  # steps, and steps in a row that change nothing
_PROGRESS = 4  # how much likelier a walk is to take a step that has changed the state before


class Verdict(NamedTuple):
    """The result of an audit."""

    findings: list[Finding]
    warnings: list[Mistake]
    simulations: int


class _Mutated(Exception):
    """A controller changed its input. Beliefs share their parts, so none can be trusted after that."""


def audit(bind: Callable[[], LazyTask], samples: int, progress: Callable[[int], None]) -> Verdict:
    """Run up to `samples` simulations, and report where the bindings contradict the domain.

    `bind` gives the problem afresh, for the walks to start over once a controller has changed a belief.
    """
    mutators: dict[str, Finding] = {}
    while True:
        walks = _Walks(bind(), mutators)
        try:
            walks.take(samples, progress)
            break
        except _Mutated:
            continue
    lazy = walks.lazy
    findings = [*mutators.values(), *false_certificates(bind()), *walks.findings.all(walks.runs)]
    findings += missing_conditions(lazy.ground(), walks.trials, walks.reported)
    warnings = [
        Mistake(f"'{action.name}' never applied, so it was not audited", action.position, "", "warning")
        for action in lazy.problem.domain.actions
        if action.name in lazy.functions.controllers and not walks.runs[id(action)]
    ]
    if not lazy.functions.controllers:
        hint = "If the domain has bindings, name their file with --bindings."
        warnings.append(Mistake("there are no controllers to run", None, hint, "warning"))
    return Verdict(findings, warnings, walks.runs.total())


def search(problem: Problem, found: LoadedBindings, samples: int, seed: int) -> None:
    """Make one online search, to raise any errors of the reward, the heuristic and the macros.

    Nothing else calls them.
    """
    functions = match(problem.domain, found)
    if functions.reward or functions.heuristic or functions.near or functions.macros:
        planner = "pomcpow" if problem.domain.streams and suits("pomcpow", problem, found) else "abt"
        with Agent(problem, bindings=found.bindings, planner=planner, samples=samples, seed=seed) as agent:
            agent.act()


@dataclass
class _Walks:
    """Random walks from the start, with what they have found so far."""

    lazy: LazyTask
    mutators: dict[str, Finding]
    runs: Counter[int] = field(default_factory=Counter)
    trials: list[Trial] = field(default_factory=list)
    reported: defaultdict[Operator, int] = field(default_factory=lambda: defaultdict(int))

    def __post_init__(self) -> None:
        self._task, self._rng = sample_all(self.lazy, _STREAM_RESULTS), generator(self.lazy.seed, Use.AUDIT)
        self.findings, self._watch = Findings(self._task), Watch(self._rng)
        self._simulator = Simulator(self.lazy)
        self._has_led_on: set[Operator] = set()

    def take(self, samples: int, progress: Callable[[int], None]) -> None:
        starts, probabilities = zip(*self.lazy.start_beliefs, strict=True)
        steps = 0
        while self.lazy.functions.controllers and self.runs.total() < samples and steps < 10 * samples:
            snapshot: Snapshot | None = starts[self._draw(list(probabilities))]
            idle = 0
            for _ in range(_LONGEST_WALK):
                steps += 1
                is_over = idle > _MOST_IDLE or self.runs.total() >= samples
                if is_over or snapshot is None or not (operator := self._choose(snapshot)):
                    break
                before, snapshot = snapshot, self._step(snapshot, operator)
                idle = idle + 1 if snapshot and snapshot.state == before.state else 0
                progress(self.runs.total())

    def _choose(self, snapshot: Snapshot) -> Operator | None:
        """Draw an applicable operator, favouring rare actions, and then operators that changed a state."""
        by_action: defaultdict[int, list[Operator]] = defaultdict(list)
        is_start = any(snapshot is start for start, _ in self.lazy.start_beliefs)
        is_over = self._task.goal.holds(snapshot.state) and not is_start
        for operator in () if is_over or self._has_ended(snapshot) else self._confirmed(snapshot):
            by_action[id(operator.action)].append(operator)
        if not by_action:
            return None
        usual = 1 + self.runs.total() / len(self.lazy.problem.domain.actions)
        weights = [(1 + self.runs[action] / usual) ** -2 for action in by_action]
        alike = list(by_action.values())[self._draw(weights)]
        return alike[self._draw([_PROGRESS if operator in self._has_led_on else 1 for operator in alike])]

    def _confirmed(self, snapshot: Snapshot) -> list[Operator]:
        """The operators that apply and wait for no stream. A few with `:fluents` are run first."""
        lazy = self.lazy
        if not lazy.problem.domain.fluents:
            return [operator for operator in self._task.applicable(snapshot.state) if not operator.assumes]
        for tries in range(_STREAM_RESULTS + 1):
            state, self._task = lazy.refresh(snapshot), lazy.ground()
            operators = self._task.applicable(state)
            waiting = [one for one in operators if lazy.is_optimistic([(state, one)], is_sequence=True)]
            if not waiting or tries == _STREAM_RESULTS:
                break
            lazy.evaluate([(state, waiting[self._rng.integers(len(waiting))])], is_sequence=True)
        return [operator for operator in operators if operator not in waiting]

    def _has_ended(self, snapshot: Snapshot) -> bool:
        """Whether all its particles are terminal. No episode acts from there, whatever the atoms allow."""
        particles = self.lazy.functions.particles
        if particles is None or particles.terminal is None:
            return False
        states = snapshot.belief.states[snapshot.belief.weights > 0]
        try:
            return bool(particles.are_terminal(states, self._rng).all())
        except Exception as error:
            raise particles.terminal.failure("a hidden state", error) from error

    def _step(self, start: Snapshot, operator: Operator) -> Snapshot | None:
        """Take one step. The walk goes on from what was observed, also where the domain forbids that."""
        lazy, task = self.lazy, self._task
        probabilities = operator.effect.distribution(start.state).probabilities
        certain = list(probabilities)[self._draw(list(probabilities.values()))]
        if operator.action.name not in lazy.functions.controllers:
            return Snapshot(start.belief, task.apply(start.state, certain))
        outcomes = self._run(start, operator)
        ends = list(self._ends(start, operator, certain, outcomes))
        number = self._draw([outcome.weight for outcome in outcomes])
        self.trials.append(Trial(operator, start.state, ends[number].state))
        if ends[number].state != start.state:
            self._has_led_on.add(operator)
        return None if isinstance(outcomes[number], Ending) else ends[number]

    def _run(self, start: Snapshot, operator: Operator) -> list[Outcome]:
        lazy, action = self.lazy, operator.action
        controller, is_known = lazy.functions.controllers[action.name], action.name in self.mutators
        belief: Any = copy.deepcopy(start.belief) if is_known else start.belief
        before = None if is_known else self._watch.before(action.name, belief)
        arguments = [belief, *lazy.objects.of(operator.arguments)]
        describe = partial(lazy.objects.describe, (action.name, *operator.arguments))
        returned = controller(arguments, describe, rng=lambda: self._rng)
        if before and (difference := before.difference(belief)):
            self.mutators[action.name] = self._mutation(operator, difference)
            raise _Mutated
        self.runs[id(action)] += 1
        return self._simulator.outcomes(operator, start.belief, returned)

    def _ends(
        self, start: Snapshot, operator: Operator, certain: Change, outcomes: list[Outcome]
    ) -> Iterator[Snapshot]:
        task, abstraction, uncertain = self._task, self.lazy.abstraction, mask_of(operator.uncertain)
        for outcome in outcomes:
            observed = abstraction.read(outcome.belief) & abstraction.tested
            declared = task.apply(start.state, certain)
            for atom in atoms_of((declared ^ observed) & abstraction.tested & ~uncertain):
                is_declared = bool((certain[0] | certain[1]) >> atom & 1)
                self.findings.wrong_atom(
                    operator, atom, bool(observed >> atom & 1), is_declared, outcome.weight
                )
            for group in operator.groups:
                if group.exclusive and (true := observed & mask_of(group.atoms)).bit_count() != 1:
                    self.findings.broken_oneof(operator, group, true, outcome.weight)
            facts = self._simulator.conditions(operator, outcome)
            self.reported[operator] |= mask_of(
                task.atoms.numbers[f] for f in facts if f in task.atoms.numbers
            )
            yield Snapshot(outcome.belief, task.derive(declared & ~abstraction.tested | observed))

    def _mutation(self, operator: Operator, difference: str) -> Finding:
        action, steps = operator.action, self.lazy.functions.steps
        binding = steps.get(action.name) or self.lazy.functions.controllers[action.name]
        name = "state" if steps else "belief"
        evidence = f"{operator} changed the {name} that it was given: {difference}"
        line = f"{name} = copy.deepcopy({name})"
        position = binding.position or action.position
        return Finding("changed-belief", action.name, evidence, "Change a copy. Begin with:", line, position)

    def _draw(self, weights: list[float]) -> int:
        totals = np.cumsum(weights)
        return int(np.searchsorted(totals[:-1], self._rng.random() * totals[-1], side="right"))
