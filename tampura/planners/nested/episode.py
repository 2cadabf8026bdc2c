"""One run of a search as a controller, in mental simulation or in execution."""

from collections.abc import Callable, Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from numpy.random import Generator

from tampura.base.budget import Stopped
from tampura.base.equality import key_of
from tampura.base.errors import BindingError
from tampura.base.seeds import draw_index
from tampura.grounding.formulas import Effect
from tampura.grounding.task import Operator
from tampura.planners.interface import Action
from tampura.planners.nested.subproblem import Subproblem
from tampura.simulation.calls import blaming
from tampura.simulation.naming import operator_for
from tampura.simulation.simulator import Tally

_INNER_SIMULATIONS = 50  # that count as one of the outer planner's


@dataclass(frozen=True)
class Caller:
    """The outer side of an inner episode: the tally that its searches are charged to, and its operator.

    `write` makes the outer belief of the inner one. An option needs no `write` and no `operator`.
    """

    tally: Tally
    operator: Operator | None = None
    write: Callable[[Any], Any] | None = None


class InnerEpisode:
    """An inner planner in a loop with the inner belief. It sees no hidden state, drawn or true."""

    def __init__(self, subproblem: Subproblem, belief: Any, caller: Caller) -> None:
        self._subproblem, self._caller, self._model = subproblem, caller, subproblem.model
        self._particles, self._planner = self._model.functions.particles, subproblem.planner()
        self._situation, self._steps = subproblem.start(belief), 0
        self._shown = belief
        """What the latest action showed, and at first the given belief."""
        self._has_searched = False
        """Whether the planner chose the latest action, and so may be told what came of it."""
        self.is_observed = self._particles is not None
        """Whether an action shows an observation, and not the next belief."""
        self.shares_belief = caller.write is None

    @property
    def belief(self) -> Any:
        """The inner belief."""
        return self._situation.belief

    def outer_belief(self) -> Any:
        """The outer belief, if the episode ends now."""
        return self._caller.write(self.belief) if self._caller.write else self.belief

    @property
    def is_over(self) -> bool:
        """Whether it has reached its goal, its last step, a terminal state or one where no action applies."""
        situation, model = self._situation, self._model
        if situation.is_goal or self._steps >= self._subproblem.max_steps:
            return True
        with blaming("the test for a terminal state"):
            if self._particles and not self._particles.alive(self.belief, model.rng).any():
                return True
        state = model.lazy.refresh(situation.snapshot)
        return not any(operator.precondition.holds(state) for operator in model.ground().operators)

    @property
    def has_result(self) -> bool:
        """Whether it has acted or is at its goal. If it ends otherwise, its operator was not carried out."""
        return bool(self._steps or self._situation.is_goal)

    def act(self, is_cancelled: Callable[[], bool]) -> Action | None:
        """The next real action, within a time limit of its own. None if the episode has ended."""
        if not self.is_over:
            self._model.begin_decision(self._situation)
            with suppress(Stopped), self._model.lazy.budget.catching_signals(interrupts=False):
                return self._search(is_cancelled)
        return None

    def simulate(self, rng: Generator, is_out_of_time: Callable[[], bool]) -> None:
        """Play it to the end on the inner simulators. A decision is reused after the same history."""
        decisions = self._subproblem.decisions
        history: Hashable = None
        while not self.is_over:
            history = history, key_of(self._shown)
            if history not in decisions:
                self._model.begin_decision(self._situation)
                action = self._search(is_out_of_time)
                if is_out_of_time():
                    raise Stopped
                decisions[history] = action, self._shown  # a key may be a live object's identity
            if (action := decisions[history][0]) is None:
                return
            self.report(action, self.draw(action, rng), rng)

    def _search(self, is_over: Callable[[], bool]) -> Action | None:
        model, first = self._model, self._model.simulator.count
        try:
            with model.lazy.budget.attended(is_over), self._subproblem.blaming_the_planner():
                action = self._planner.act(self._situation)
        finally:
            model.lazy.budget.lift()
            work = self._subproblem.work(model.simulator.count - first)
            self._caller.tally.count += work // _INNER_SIMULATIONS
        if not (
            action is None or (isinstance(action, Action) and model.allows(self._situation, action.operator))
        ):
            raise BindingError(
                f"the planner {model.settings.planner_name} chose {action}, which does not apply"
            )
        self._has_searched = True
        return action

    def draw(self, action: Action, rng: Generator) -> Any:
        """What the action shows in one simulation: an observation, or else the next belief."""
        if particles := self._particles:
            with blaming(f"simulating {action}"):
                weights = particles.alive(self.belief, rng)
                state = self.belief.states[rng.choice(len(weights), p=weights / weights.sum())]
                return particles.stepper(action.name, action.arguments, rng)(state)[1]
        if (controller := self._model.functions.controllers.get(action.name)) is None:
            return self.belief
        returned = controller([self.belief, *action.arguments], action.__str__, rng=lambda: rng)
        outcomes = self._model.simulator.outcomes(action.operator, self.belief, returned)
        return outcomes[draw_index([outcome.weight for outcome in outcomes], rng)].belief

    def report(self, action: Action, shown: Any, rng: Generator) -> None:
        """Go on after an action, given its observation or else the next belief."""
        model, before, belief = self._model, self._situation, self.belief if self._particles else shown
        if self._particles and action.name in self._particles.steps:
            with blaming(f"the belief update for {action}"):
                belief = self._particles.update(
                    model.problem, belief, action.name, action.arguments, shown, rng
                )
        state = model.ground().successor(model.lazy.refresh(before.snapshot), action.operator)
        self._situation = model.situation(model.adopt(belief, state), observed=(shown,) * self.is_observed)
        if self._has_searched:
            with self._subproblem.blaming_the_planner():
                self._planner.observe(before, action, self._situation)
        self._steps, self._has_searched = self._steps + 1, False
        self._shown = shown

    def named(self, action: Any) -> Action:
        """The inner action that a user names. Raises `InputError` if there is none that applies."""
        return self._model.action_of(operator_for(self._model.lazy, self._situation.snapshot, action))

    def charged(self, action: Action) -> Operator:
        """The operator whose cost the next action has: itself in an option, and else the outer one, once."""
        if (outer := self._caller.operator) is None:
            return action.operator
        return replace(outer, effect=Effect()) if self._steps else outer
