"""The control loop: act, observe, and update the belief."""

from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any, Self

from tampura.api.overlap import BackgroundTask
from tampura.base.budget import Stopped, collect_early, without_collection
from tampura.base.errors import BindingError, input_error
from tampura.base.seeds import Use, generator
from tampura.grounding.atoms import State
from tampura.language.lookup import FileName
from tampura.planners.interface import (
    Action,
    MakesPolicy,
    Model,
    Planner,
    Revisable,
    RunsMacros,
    Situation,
    ThinksAhead,
)
from tampura.planners.registry import planner_for
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.calls import blaming
from tampura.simulation.particles import Forecast
from tampura.solvers.mdp.policy import PartialPolicy

_UNCHANGED: Any = object()


class ControlLoop:
    """A planner in a loop with a world that someone else drives. It keeps the belief."""

    def __init__(self, model: Model, belief: Any = None) -> None:
        self._model, self._lazy = model, model.lazy
        self._planner: Planner | None = None
        self._pending: Action | None = None
        self._is_revised = False
        self._background: BackgroundTask | None = None
        self.reasons: list[str] = []
        """Why `act` last found nothing to do."""
        self._rng = generator(model.settings.seed, Use.FILTER)
        self._warnings: dict[str, None] = {}
        kind = planner_for(model.settings)
        ignores_bound = self._lazy.functions.reward and not kind.reads_rewards
        ignores_stated = model.objective == "reward" and not (
            issubclass(kind, MakesPolicy) or self._lazy.functions.reward
        )
        if _is_built_in(kind) and (ignores_bound or ignores_stated):
            name = model.settings.planner_name
            self._warnings[f"warning: the planner {name} ignores the rewards, and goes by the goal"] = None
        self._lazy.budget.lift()
        model.begin(None if belief is None else self._as_belief(belief))
        self._lazy.adopt(self._lazy.start_beliefs[0][0].belief)
        self._first = max(self._lazy.start_beliefs, key=lambda start: start[1])[0]
        self._arrive(self._first)

    @property
    def situation(self) -> Situation:
        """Its present belief and atoms."""
        return self._situation

    @property
    def simulations(self) -> int:
        return self._model.simulator.count

    @property
    def warnings(self) -> list[str]:
        return [*self._model.warnings, *self._warnings]

    @property
    def macro(self) -> str | None:
        """The macro that its latest action is part of."""
        return self._planner.macro if isinstance(self._planner, RunsMacros) else None

    def act(self) -> Action | None:
        """The next action, which stays the same until a report. None at the goal, or without a way there."""
        if (self._pending and not self._is_revised) or self._situation.is_goal:
            return self._pending
        lazy, settings = self._lazy, self._model.settings
        if not self._survives():
            self.reasons = ["The episode has ended: the state is terminal in every particle."]
            return None
        self._model.begin_decision(self._situation)
        action = None
        try:
            with (
                suppress(Stopped),
                self._blaming_the_planner(),
                lazy.budget.catching_signals(interrupts=False),
            ):
                self._planner = self._planner or planner_for(settings)(self._model)
                action = self._confirmed_choice(self._planner)
        finally:
            lazy.budget.lift()
        if action is None:
            self._arrive(self._situation.snapshot, self._situation.observed)  # new objects may meet the goal
            reasons = list(self._planner.reasons) if self._planner else []
            self.reasons = reasons or ["The planner found no way to the goal."]
        elif not (isinstance(action, Action) and self._model.allows(self._situation, action.operator)):
            raise BindingError(f"the planner {settings.planner_name} chose {action}, which does not apply")
        self._pending, self._is_revised = action, False
        if action and lazy.functions.options.overlap:
            self._background = BackgroundTask(partial(self._look_ahead, action))
        return action

    def _confirmed_choice(self, planner: Planner) -> Action | None:
        """The streams may have confirmed a rule only for another state. If they refute it here, ask again."""
        situation, lazy = self._situation, self._lazy
        domain = lazy.problem.domain
        is_confined = domain.fluents or (domain.streams and lazy.is_deterministic)
        while isinstance(action := planner.act(situation), Action) and is_confined:
            is_tested = lazy.is_optimistic(
                steps := [(lazy.refresh(situation.snapshot), action.operator)], is_sequence=True
            )
            if not (is_tested and lazy.evaluate(steps, is_sequence=True)) or self._model.allows(
                situation, action.operator
            ):
                break
        return action

    def _survives(self) -> bool:
        """To be asked for an action shows that the episode goes on, even if it has ended in all particles."""
        particles, situation = self._lazy.functions.particles, self._situation
        with blaming("the belief update for the next action"):
            if particles is None or particles.alive(situation.belief, self._rng).any():
                return True
            belief = particles.revived(self._lazy.problem, situation.belief, self._rng)
        if belief:
            self._arrive(self._snapshot(belief, situation.state), situation.observed)
        return belief is not None

    def _look_ahead(self, action: Action, is_over: Callable[[], bool]) -> Forecast | None:
        """Move the particles on, and let the planner think about what comes after the action."""
        particles, forecast = self._lazy.functions.particles, None
        if particles and action.name in particles.steps:
            with blaming(f"the belief update for {action}"):
                forecast = particles.forecast(
                    self._situation.belief, action.name, action.arguments, self._rng
                )
        if isinstance(self._planner, ThinksAhead):
            self._planner.think_ahead(is_over)
        if self._model.settings.time_limit is not None and not is_over():
            collect_early()
        return forecast

    def _catch_up(self, *, at_once: bool = True) -> Forecast | None:
        background, self._background = self._background, None
        return background.finish(at_once=at_once) if background else None

    def observe(self, observation: Any, *, atoms: Iterable[str] | None = None) -> None:
        """Report what the action showed, in a domain whose controllers are steps on hidden state."""
        action, particles = self._pending, self._lazy.functions.particles
        if particles is None:
            raise input_error(
                "this domain has no steps to observe with", None, "Report the belief with update()."
            )
        if action is None:
            raise input_error("there is no action to report on", None, "Call act() first.")
        belief, problem = self._situation.belief, self._lazy.problem
        # Without a time limit, all the simulations are awaited, so that one seed gives one result.
        forecast = self._catch_up(at_once=self._model.settings.time_limit is not None)
        if action.name in particles.steps:
            with blaming(f"the belief update for {action}"), without_collection():
                belief = particles.update(
                    problem, belief, action.name, action.arguments, observation, self._rng, forecast
                )
            if belief.recovery:
                warning = f"no particle fitted {action.name}'s observation; the belief {belief.recovery}"
                self._warnings[f"warning: {warning}"] = None
        self._report(belief, atoms, (observation,))

    def update(self, belief: Any = _UNCHANGED, *, atoms: Iterable[str] | None = None) -> None:
        """Report the new belief: after the action, or at any time when the world has changed.

        Atoms without a test follow the action's effects, unless `atoms` lists the true ones. That is
        how to report the outcome of an action that states its probabilities.
        """
        self._report(self._situation.belief if belief is _UNCHANGED else self._as_belief(belief), atoms, ())

    def _report(self, belief: Any, atoms: Iterable[str] | None, observed: tuple[Any, ...]) -> None:
        self._catch_up()
        before, action = self._situation, self._pending
        state = self._lazy.refresh(before.snapshot)
        if atoms is not None:
            state = self._state_of(atoms)
        elif action:
            changes = action.operator.effect.distribution(state).probabilities
            if len(changes) > 1:
                raise input_error(
                    f"{action} has several outcomes", None, "Report the true atoms: update(atoms=...)."
                )
            state = self._lazy.ground().apply(state, *changes)
        self._arrive(self._snapshot(belief, state), observed)
        if action and self._planner:
            with self._blaming_the_planner():
                self._planner.observe(before, action, self._situation)

    def revise(self, affects: Callable[[Any], Any]) -> None:
        """Report that the steps, rewards or heuristic have changed for the states that pass this test.

        A running macro ends. An action that is under way may still be reported, or `act` chooses anew.
        """
        if self._lazy.functions.particles is None:
            raise input_error("this domain has no steps to revise", None, "Make a new agent.")
        self._catch_up()
        if isinstance(self._planner, Revisable):
            self._planner.revise(affects)
        elif self._planner:
            name = self._model.settings.planner_name
            raise input_error(
                f"the planner {name} cannot revise what it has learned", None, "Make a new agent."
            )
        self._is_revised = True

    def reset(self, belief: Any = _UNCHANGED, *, atoms: Iterable[str] | None = None) -> None:
        """Start a new episode, from the initial belief and atoms unless others are given."""
        self._catch_up()
        belief = self._first.belief if belief is _UNCHANGED else self._as_belief(belief)
        state = self._lazy.refresh(self._first) if atoms is None else self._state_of(atoms)
        self._arrive(self._snapshot(belief, state))

    def save(self, path: FileName, *, force: bool = False) -> list[str]:
        """Write what it has learned, and its latest policy. Returns warnings of what could not be saved.

        Only with `force` does it replace a file that is not a model.
        """
        knowledge = self._model.knowledge
        policy = self._planner.policy if isinstance(self._planner, MakesPolicy) else knowledge.saved_policy
        return knowledge.to_save(policy or PartialPolicy()).save(Path(path), force=force)

    def close(self) -> None:
        """End any thinking ahead."""
        with suppress(BindingError):
            self._catch_up()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *details: object) -> None:
        self.close()

    def _blaming_the_planner(self) -> AbstractContextManager[None]:
        """An error in a user's planner is reported as one in a binding is."""
        settings = self._model.settings
        is_ours = _is_built_in(planner_for(settings))
        return nullcontext() if is_ours else blaming(f"the planner {settings.planner_name}")

    def _snapshot(self, belief: Any, state: State) -> Snapshot:
        task, abstraction = self._lazy.adopt(belief), self._lazy.abstraction
        read = abstraction.read(belief) & abstraction.tested
        return abstraction.snapshot(belief, task.derive(state & ~abstraction.tested | read))

    def _state_of(self, atoms: Iterable[str]) -> State:
        texts = [atoms] if isinstance(atoms, str) else atoms
        return self._lazy.grounder.admit(list(map(self._lazy.objects.fact, texts)))

    def _as_belief(self, belief: Any) -> Any:
        particles = self._lazy.functions.particles
        return particles.given(belief) if particles else belief

    def _arrive(self, snapshot: Snapshot, observed: tuple[Any, ...] = ()) -> None:
        self._situation = self._model.situation(snapshot, observed=observed)
        self._pending, self.reasons = None, []


def _is_built_in(planner: type) -> bool:
    return planner.__module__.startswith("tampura.")
