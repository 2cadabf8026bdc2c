"""The state simulator: a domain with steps, as the generative model of a POMDP."""

import random
import time
from bisect import bisect
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import accumulate
from math import floor, isfinite
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tampura.base.budget import without_collection
from tampura.base.errors import input_error
from tampura.base.parallel.activity import SIMULATION, activity
from tampura.grounding.atoms import State, mask_of
from tampura.grounding.task import Operator
from tampura.simulation.actions import Action
from tampura.simulation.calls import Binding, blame, brief, finite
from tampura.simulation.lazy import LazyTask
from tampura.simulation.macros import Macro
from tampura.simulation.particles import Particles, same
from tampura.simulation.simulator import Tally

Phase = tuple[Macro, str] | None
"""A running macro, and its state."""
Tests = tuple[int, Callable[[Any], int], dict[Any, float]]
"""A move's uncertain atoms, what reads them from a belief, and the probabilities of its stated changes."""

_BATCH = 256


class Context:
    """The symbolic part of a simulated state: the true atoms, and the phase of a macro."""

    def __init__(self, simulator: "StateSimulator", atoms: State, phase: Phase) -> None:
        self._simulator, self.atoms, self.phase = simulator, atoms, phase
        self.is_goal = simulator.task.goal.holds(atoms)
        self.key = simulator.keys.setdefault((atoms & ~simulator.inferred, phase), len(simulator.keys))
        """A number for its observable part: the tracked atoms and the phase."""

    @cached_property
    def moves(self) -> list["Move"]:
        """The moves that apply."""
        return self._simulator.moves(self)

    @cached_property
    def primitives(self) -> dict[Action, "Move"]:
        """The moves outside macros, by their actions."""
        return {move.action: move for move in self.moves if not move.phase}


class Move:
    """An action in a context, alone or as part of a macro."""

    __slots__ = ("action", "certain", "context", "phase", "step", "tests")

    def __init__(self, action: Action, context: Context, phase: Phase, step: Callable[[Any], Any]) -> None:
        self.action, self.context, self.phase, self.step = action, context, phase, step
        self.certain: Context | None = None
        """Where it leads, if that is known to be the same every time."""
        self.tests: Tests | None = None


@dataclass(eq=False, slots=True)
class SimulatedState:
    """A `hidden` state as the bindings know it, with its context, which is None once the episode is over."""

    hidden: Any
    context: Context | None


class _BatchedGenerator(np.random.Generator):
    """A generator that draws single numbers in batches. One call of numpy outlasts a simple step."""

    __slots__ = ("_batch",)

    def __init__(self, bits: np.random.BitGenerator) -> None:
        super().__init__(bits)
        self._batch: list[float] = []

    def random(self, size: Any = None, dtype: Any = np.float64, out: Any = None) -> Any:
        if size is not None or out is not None:
            return super().random(size, dtype, out)
        try:
            return self._batch.pop()
        except IndexError:
            self._batch = super().random(_BATCH).tolist()
            return self._batch.pop()


class StateSimulator:
    """The generative model of a POMDP, which simulates one hidden state at a time.

    `draw`, `actions` and `step` are all that a search needs. The other methods take a hidden state and its
    `Context` apart, which is faster and allows macros.

    Tracked atoms follow the effects. An uncertain atom is tested on the simulated state alone.
    Without a reward binding, reaching the goal earns γ, so that a return is γ^T as everywhere else.
    """

    def __init__(
        self, lazy: LazyTask, tally: Tally, gamma: float, rng: np.random.Generator, spend: Callable[[], None]
    ) -> None:
        functions, self._tally = lazy.functions, tally
        if functions.particles is None:
            hint = "Bind its actions with @bindings.step, or simulate beliefs with Model.simulate."
            raise input_error("this domain has no steps on hidden state to simulate", None, hint)
        self.task, self.gamma, self._lazy, self._rng, self._spend = lazy.ground(), gamma, lazy, rng, spend
        self.random = random.Random(int(rng.integers(2**62))).random
        self._step_rng = _BatchedGenerator(rng.bit_generator)
        self.filter, self._macros = functions.particles, functions.macros
        self._abstraction = lazy.abstraction
        self.inferred = lazy.abstraction.tested | self.task.derived
        self._irrelevant = lazy.abstraction.tested & ~self.task.condition_reads(self.task.operators)
        self._contexts: dict[tuple[State, Phase], Context] = {}
        self.keys: dict[tuple[State, Phase], int] = {}
        self._goal_reward = 0.0 if functions.reward else gamma
        self._reward = self._single(functions.reward, 0, 2) or (lambda state, action, after: 0.0)
        self._is_terminal = self._single(self.filter.terminal, 0)
        self.heuristic = self._single(functions.heuristic, 0)

    def start_from(self, belief: Particles, atoms: State) -> None:
        """Have `draw` take its states from this belief, in which these atoms are true."""
        self._particles, self._start = list(belief.states), self.context(atoms)
        self._cumulative = list(accumulate(self.weights(belief).tolist()))

    def draw(self) -> SimulatedState:
        """A state drawn from the belief. This begins a simulation, and counts as one."""
        return SimulatedState(self.draw_hidden(), self._start)

    def actions(self, state: SimulatedState) -> list[Action]:
        """The actions that apply in a state. There are none once the episode is over."""
        return list(state.context.primitives) if state.context else []

    def step(self, state: SimulatedState, action: Action) -> tuple[SimulatedState, Any, float, bool]:
        """One draw of the next state, the observation, the reward, and whether the episode is over."""
        if not (move := state.context and state.context.primitives.get(action)):
            raise ValueError(f"{action} does not apply in this state")
        self.count_use(action)
        after, observation, reward, context = self.advance(state.hidden, move)
        return SimulatedState(after, context), observation, reward, context is None

    def draw_hidden(self) -> Any:
        """Like `draw`, without the context."""
        self.count_simulation()
        return self._particles[self.pick(self._cumulative)]

    def count_simulation(self) -> None:
        """Count one simulation, in the agent's total and against the decision's limit."""
        self._tally.count += 1
        self._spend()

    def count_use(self, action: Action) -> None:
        """Count a visit to the streams that gave the action's arguments, which widens them."""
        self._lazy.streams.visit(action.operator.arguments)

    @contextmanager
    def searching(self, *, is_timed: bool) -> Iterator[None]:
        """A block of many simulations, in which garbage collection pauses."""
        started = time.perf_counter()
        with without_collection(), activity.running(SIMULATION):
            yield
        if is_timed:
            self._tally.seconds += time.perf_counter() - started

    def context(self, atoms: State, phase: Phase = None) -> Context:
        """The one context with these atoms and this phase. A macro ends where its action does not apply."""
        key = atoms & ~self._irrelevant, phase
        if key not in self._contexts:
            context = Context(self, *key)
            self._contexts[key] = self.context(atoms) if phase and not context.moves else context
        return self._contexts[key]

    def moves(self, context: Context) -> list[Move]:
        """The moves that apply: a running macro's next one, or else all actions and starts of macros."""
        operators = [operator for operator in self.task.applicable(context.atoms) if not operator.assumes]
        named = {tuple(map(str.lower, (one.action.name, *one.arguments))): one for one in operators}
        phases = [context.phase] if context.phase else [(macro, macro.start) for macro in self._macros]
        choices: list[tuple[Operator, Phase]] = [] if context.phase else [(one, None) for one in operators]
        choices += [(named[words], phase) for phase in phases if (words := phase[0].words(phase[1])) in named]
        return [self._move(Action.of(one, self._lazy.objects), context, phase) for one, phase in choices]

    def _move(self, action: Action, context: Context, phase: Phase = None) -> Move:
        step = self.filter.stepper(action.name, action.arguments, self._step_rng)
        return Move(action, context, phase, step)

    def variant(self, template: Move, action: Action) -> Move:
        """The template's move, for an action whose slots are filled."""
        move = self._move(action, template.context)
        move.tests = self._tests(template)
        return move

    def likelihood(self, state: Any, action: Action, observation: Any, own: Any) -> tuple[float, Any]:
        """The observation's likelihood in a state, and that state, which the binding may replace.

        Without a binding, it is 1 if the observation equals the state's `own`, and else 0.
        """
        try:
            if action.name not in self.filter.likelihoods:
                return float(same(observation, own)), state
            return self.filter.fit(state, action.name, action.arguments, observation, self._rng)
        except Exception as error:
            blame(f"the likelihood for {action}", error)

    def advance(self, state: Any, move: Move) -> tuple[Any, Any, float, Context | None]:
        """The next state, the observation, the reward, and the next context unless the episode is over."""
        step, reward_of, is_terminal = move.step, self._reward, self._is_terminal
        try:
            after, observation = step(state)
        except Exception as error:
            blame(f"the step for {_described(move)}", error)
        try:
            reward = reward_of(state, move.action, after)
        except Exception as error:
            blame(_reward_for(move), error)
        if type(reward) is not float or not isfinite(reward):
            reward = finite(reward, partial(_reward_for, move))
        try:
            context = move.certain or self.follow(move, after, observation)
            if context.is_goal:
                return after, observation, reward + self._goal_reward, None
            return after, observation, reward, None if is_terminal and is_terminal(after) else context
        except Exception as error:
            blame(f"simulating {_described(move)}", error)

    def reward(self, state: Any, move: Move, after: Any) -> float:
        """The reward binding's value for a step, without the reward for the goal."""
        try:
            reward = self._reward(state, move.action, after)
        except Exception as error:
            blame(_reward_for(move), error)
        return finite(reward, partial(_reward_for, move))

    def estimate(self, state: Any) -> float:
        """The heuristic's value, or 0 without one."""
        try:
            value = heuristic(state) if (heuristic := self.heuristic) else 0.0
        except Exception as error:
            blame(_heuristic_for(state), error)
        if type(value) is float and isfinite(value):
            return value
        return finite(value, partial(_heuristic_for, state))

    def roll_out(self, rollout: list[Any], context: Context, depth: int) -> float:
        """The return of random moves from the state that ends `rollout`.

        Each move and the state after it are appended to that list. `advance` is inlined here for speed.
        """
        draw, reward, is_terminal, gamma = self.random, self._reward, self._is_terminal, self.gamma
        total, weight, moves, state, start = 0.0, 1.0, context.moves, rollout[-1], len(rollout)
        try:
            for _ in range(depth if moves else 0):
                rollout.append(move := moves[floor(draw() * len(moves))])
                step = move.step
                after, observation = step(state)
                rollout.append(after)
                total += weight * reward(state, move.action, after)
                if is_terminal and is_terminal(after):
                    total += weight * self._goal_reward * self.follow(move, after, observation).is_goal
                    break
                if move.certain is not context:
                    context = move.certain or self.follow(move, after, observation)
                    if context.is_goal or not (moves := context.moves):
                        total += weight * self._goal_reward * context.is_goal
                        break
                state, weight = after, weight * gamma
            if not isfinite(total):
                raise ValueError(f"a reward must be a finite number, and a rollout earned {total}")
        except Exception as error:
            for place in range(start, len(rollout) - 1, 2):
                self.reward(*rollout[place - 1 : place + 2])  # raises if the reward was at fault
            blame(f"simulating {_described(move)}", error)
        return total

    def follow(self, move: Move, after: Any, observation: Any) -> Context:
        """The context after a move that gave this state and this observation."""
        uncertain, read, probabilities = move.tests or self._tests(move)
        atoms, changes = move.context.atoms, list(probabilities)
        drawn = self.pick(np.cumsum(list(probabilities.values()))) if len(changes) > 1 else 0
        added, deleted = changes[drawn]
        true = read(self.point_belief(after)) if uncertain else 0
        atoms = self.task.apply(atoms, (added & ~uncertain | true, deleted | uncertain))
        context = self.context(atoms, phase_after(move, observation))
        if len(probabilities) == 1 and not uncertain and not move.phase:
            move.certain = context
        return context

    def _tests(self, move: Move) -> Tests:
        if move.tests is None:
            operator = move.action.operator
            uncertain = mask_of(operator.uncertain) & ~self._irrelevant
            probabilities = operator.effect.distribution(move.context.atoms).probabilities
            move.tests = uncertain, self._abstraction.reader(uncertain), probabilities
        return move.tests

    def point_belief(self, state: Any) -> Particles:
        """The belief that is certain of this state."""
        return self.filter.belief_of([state])

    def weights(self, belief: Particles) -> NDArray[np.float64]:
        """The particles' weights given that the episode goes on: 0 for terminal ones, unless all are."""
        try:
            alive = self.filter.alive(belief, self._rng)
        except Exception as error:
            blame("the test for a terminal state", error)
        return alive if alive.any() else belief.weights

    def pick(self, cumulative: Any) -> int:
        """An index drawn in proportion to its weight, given the cumulative weights."""
        return bisect(cumulative, self.random() * cumulative[-1], 0, len(cumulative) - 1)

    def _single(self, binding: Binding | None, *states: int) -> Callable[..., Any] | None:
        return self.filter.single(binding, self._rng, *states) if binding else None


def phase_after(move: Move, observation: Any) -> Phase:
    """The phase of the move's macro after this observation, or None if no macro goes on."""
    if move.phase is None:
        return None
    macro, state = move.phase
    following = macro.after(state, observation)
    return None if following is None else (macro, following)


def _heuristic_for(state: Any) -> str:
    return f"the heuristic for {brief(state)}"


def _reward_for(move: Move) -> str:
    return f"the reward for {_described(move)}"


def _described(move: Move) -> str:
    values = (value if isinstance(value, str) else brief(value) for value in move.action.arguments)
    return f"({' '.join([move.action.name, *values])})"
