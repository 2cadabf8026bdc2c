"""The control loop: act, observe, and update the belief."""

import threading
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

from tampura.api.overlap import BackgroundTask
from tampura.api.reasons import state_of
from tampura.base.budget import Stopped, collect_early, without_collection
from tampura.base.errors import BindingError, InputError, input_error
from tampura.base.seeds import Use, generator
from tampura.grounding.atoms import State, mask_of
from tampura.language.lookup import FileName
from tampura.planners.explanation import Explanation
from tampura.planners.interface import (
    Action,
    Explains,
    MakesPolicy,
    Model,
    Planner,
    Progress,
    Question,
    Revisable,
    RunsMacros,
    Situation,
    ThinksAhead,
)
from tampura.planners.nested.episode import InnerEpisode
from tampura.planners.registry import planner_for
from tampura.simulation.abstraction import Snapshot
from tampura.simulation.calls import blaming
from tampura.simulation.naming import operator_for
from tampura.simulation.particles import Forecast, Particles
from tampura.solvers.mdp.policy import PartialPolicy

UNCHANGED: Any = object()
_ADVISED: Any = object()
_MOST_IDLE_SEARCHES = 3  # that end without an action, in one state and one decision


class _Running(NamedTuple):
    """An outer action that a search is carrying out, with the situation in which it began."""

    action: Action
    before: Situation
    episode: InnerEpisode


class ControlLoop:
    """A planner in a loop with a world that someone else drives. It keeps the belief."""

    def __init__(self, model: Model, belief: Any = None) -> None:
        self._pending: Action | None = None
        self._is_revised = False
        self._background: BackgroundTask | None = None
        self._is_patient = False
        """Whether a report waits for the thinking ahead to end, so that one seed gives one result."""
        self._lock, self._earlier_simulations = threading.Lock(), 0
        self.reasons: list[str] = []
        """Why `act` last found nothing to do."""
        self._rng = generator(model.settings.seed, Use.FILTER)
        self._warnings: dict[str, None] = {}
        kind = planner_for(model.settings)
        ignores_bound = model.functions.reward and not kind.reads_rewards
        ignores_stated = model.objective == "reward" and not (
            issubclass(kind, MakesPolicy) or model.functions.reward
        )
        if _is_built_in(kind) and (ignores_bound or ignores_stated):
            name = model.settings.planner_name
            self._warnings[f"warning: the planner {name} ignores the rewards, and goes by the goal"] = None
        self._begin(model, belief)

    def _begin(self, model: Model, belief: Any = None) -> None:
        self._model, self._lazy = model, model.lazy
        self._planner: Planner | None = None
        self._running: _Running | None = None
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
        return self._earlier_simulations + self._model.simulator.count

    @property
    def warnings(self) -> list[str]:
        return list(dict.fromkeys([*self._model.warnings, *self._warnings]))

    @property
    def macro(self) -> str | None:
        """The macro that its latest action is part of, or the operator whose search chose it."""
        if self._running:
            return str(self._running.action)
        return self._planner.macro if isinstance(self._planner, RunsMacros) else None

    @property
    def inner(self) -> InnerEpisode | None:
        """The episode of the search that is carrying out an operator, which has the inner `belief`."""
        return self._running.episode if self._running else None

    def act(
        self, *, progress: Progress | None = None, cancel: threading.Event | None = None
    ) -> Action | None:
        """The next action, which stays the same until a report. None at the goal, or without a way there.

        `progress` is told this decision's simulations so far. Once `cancel` is set, it returns None.
        """
        with self._alone():
            if self._situation.is_goal:
                return None
            if self._pending is None or self._is_revised:
                self._catch_up()
                first = self.simulations
                tick = (
                    partial(lambda report: report(self.simulations - first), progress) if progress else None
                )
                action = self._next_action(cancel.is_set if cancel else lambda: False, tick)
                if tick:
                    tick()
                if action and self._lazy.functions.options.overlap:
                    self._think_ahead(action, is_patient=self._model.settings.time_limit is None)
                return action
            return self._pending

    def _next_action(
        self, is_cancelled: Callable[[], bool], tick: Callable[[], None] | None
    ) -> Action | None:
        """The planner's choice, or where a search carries that out, the search's."""
        begun = Counter[State]()
        while not self._situation.is_goal:
            if self._running is None:
                with self._lazy.budget.attended(is_cancelled, tick):
                    action = self._decide()
                if action is None or action.name not in self._model.searches:
                    return action
                self._pending = None
                begun[self._situation.state] += 1
                if begun[self._situation.state] > _MOST_IDLE_SEARCHES:
                    self.reasons = [f"The search that carries out {action} found nothing to do."]
                    return None
                self._running = self._start(action)
            episode = self._running.episode
            self._pending, self._is_revised = episode.act(is_cancelled), False
            if is_cancelled():
                self._pending, self.reasons = None, ["The decision was cancelled."]
                return None
            if self._pending:
                self.reasons = []
                return self._pending
            if episode.has_result:
                self._finish(self._running, None)
            self._running = None
        return None

    def _start(self, action: Action) -> _Running:
        search = self._model.searches[action.name]
        return _Running(action, self._situation, search.begin(self._situation.snapshot, action.operator))

    def _finish(self, running: _Running, atoms: Iterable[str] | None) -> None:
        """Tell the planner of a search's whole episode, as one outcome."""
        self._report(running.episode.outer_belief(), atoms, running.action, (), running.before)

    def _step_inside(
        self, running: _Running, action: Action, shown: Any, atoms: Iterable[str] | None
    ) -> None:
        """Report an inner action's observation, or the inner belief after it."""
        episode, self._pending = running.episode, None
        episode.report(action, shown, self._rng)
        if episode.is_observed:
            self._note_recovery(action, episode.belief)
        if episode.shares_belief:
            self._arrive(self._after(episode.belief, atoms, running.action))
        has_ended = episode.is_over or self._situation.is_goal or self._is_disturbed(running)
        if has_ended and running is self._running:
            self._finish(running, atoms)

    def _is_disturbed(self, running: _Running) -> bool:
        """Whether something other than the running operator has changed an atom of its precondition."""
        task, operator = self._lazy.ground(), running.action.operator
        needed = task.supported(mask_of(atom for atom, _ in operator.precondition.literals()))
        own = task.derived | mask_of(atom for atom, _ in operator.writes())
        return bool((self._lazy.refresh(running.before.snapshot) ^ self._situation.state) & needed & ~own)

    def _inner_action(self, action: Any) -> tuple[_Running, Action] | None:
        """The reported action with its search, if it is an inner one. It may be of an option not chosen."""
        running = self._running
        if action is _ADVISED or action is None or action is self._pending:
            return (running, self._pending) if running and self._pending and action is not None else None
        for candidate in [running] if running else self._options_with(action):
            with suppress(InputError):
                return candidate, candidate.episode.named(action)
        return None

    def _options_with(self, action: Any) -> Iterator[_Running]:
        """The applicable options that may take an action of this name."""
        for operator in self._lazy.ground().applicable(self._lazy.refresh(self._situation.snapshot)):
            search = self._model.searches.get(operator.action.name)
            if search and search.replaces(action) and not operator.assumes:
                yield self._start(self._model.action_of(operator))

    def _decide(self) -> Action | None:
        lazy, settings, first = self._lazy, self._model.settings, self.simulations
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
                action = self._confirmed_choice(self._own_planner())
            is_blind = self.simulations == first and not isinstance(self._planner, MakesPolicy)
            if (action is None or is_blind) and (operator := self._model.last_resort(self._situation)):
                action = self._model.action_of(operator)
        finally:
            is_cancelled = lazy.budget.is_cancelled
            lazy.budget.lift()
        if is_cancelled:
            self.reasons = ["The decision was cancelled."]
            return None
        if action is None:
            self._arrive(self._situation.snapshot, self._situation.observed)  # new objects may meet the goal
            reasons = list(self._planner.reasons) if self._planner else []
            self.reasons = reasons or ["The planner found no way to the goal."]
        elif not (isinstance(action, Action) and self._model.allows(self._situation, action.operator)):
            raise BindingError(f"the planner {settings.planner_name} chose {action}, which does not apply")
        else:
            self.reasons = []
        self._pending, self._is_revised = action, False
        return action

    def _own_planner(self) -> Planner:
        self._planner = self._planner or planner_for(self._model.settings)(self._model)
        return self._planner

    @contextmanager
    def _alone(self) -> Iterator[None]:
        if not self._lock.acquire(blocking=False):
            raise input_error("the agent is busy", None, "Wait for its decision, or cancel that first.")
        try:
            yield
        finally:
            self._lock.release()

    def think_ahead(self) -> None:
        """Plan in a thread for what may follow the action, while it is carried out. A report ends that."""
        with self._alone():
            if self._pending and not self._background:
                self._think_ahead(self._pending, is_patient=False)

    def _think_ahead(self, action: Action, *, is_patient: bool) -> None:
        self._background, self._is_patient = BackgroundTask(partial(self._look_ahead, action)), is_patient

    def explain(self, state: Iterable[str] | None = None) -> Explanation:
        """What it makes of each action: in its present situation, where it decides first, or in a state."""
        action = self.act() if state is None else None
        with self._alone():
            self._catch_up()
            if not isinstance(planner := self._own_planner(), Explains):
                name = self._model.settings.planner_name
                raise input_error(
                    f"the planner {name} does not explain itself", None, "Use the planner tampura."
                )
            if state is None:
                action, situation = self._running[:2] if self._running else (action, self._situation)
                question = Question(
                    self._lazy.refresh(situation.snapshot), action.operator if action else None
                )
            else:
                policy, atoms = (
                    planner.policy if isinstance(planner, MakesPolicy) else None,
                    state_of(self._model, state),
                )
                rule = policy.rule_for(atoms) if policy else None
                question = Question(atoms, rule.operator if rule else None)
            return planner.explain([question])[0]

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
            self._arrive(self._model.adopt(belief, situation.state), situation.observed)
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

    def observe(
        self, observation: Any, *, atoms: Iterable[str] | None = None, action: Any = _ADVISED
    ) -> None:
        """Report what the action showed, in a domain whose controllers are steps on hidden state."""
        with self._alone():
            forecast, inside = self._catch_up(at_once=not self._is_patient), self._inner_action(action)
            if inside and inside[0].episode.is_observed:
                self._step_inside(*inside, observation, atoms)
            else:
                taken = None if inside else self._taken(action)
                self._observe(observation, atoms, taken, forecast if taken == self._pending else None)

    def _observe(
        self, observation: Any, atoms: Iterable[str] | None, action: Action | None, forecast: Forecast | None
    ) -> None:
        if (particles := self._lazy.functions.particles) is None:
            raise input_error(
                "this domain has no steps to observe with", None, "Report the belief with update()."
            )
        if action is None:
            raise input_error(
                "there is no action to report on", None, "Call act() first, or name the action taken."
            )
        belief, problem = self._situation.belief, self._lazy.problem
        if action.name in particles.steps:
            with blaming(f"the belief update for {action}"), without_collection():
                belief = particles.update(
                    problem, belief, action.name, action.arguments, observation, self._rng, forecast
                )
            self._note_recovery(action, belief)
        self._report(belief, atoms, action, (observation,))

    def _note_recovery(self, action: Action, belief: Particles) -> None:
        if belief.recovery:
            warning = f"no particle fitted {action.name}'s observation; the belief {belief.recovery}"
            self._warnings[f"warning: {warning}"] = None

    def update(
        self, belief: Any = UNCHANGED, *, atoms: Iterable[str] | None = None, action: Any = _ADVISED
    ) -> None:
        """Report the new belief: after the action, or at any time when the world has changed.

        Atoms without a test follow the action's effects, unless `atoms` lists the true ones. That is
        how to report the outcome of an action that states its probabilities. `action` is the one that was
        taken, if that was not the one advised: in PDDL, or as a tuple of its name and arguments, or None.
        After an inner action, the belief is the inner one. Any other report ends a running search.
        """
        with self._alone():
            self._catch_up(at_once=not (self._is_patient and isinstance(self._planner, MakesPolicy)))
            if (inside := self._inner_action(action)) is None:
                belief = self._situation.belief if belief is UNCHANGED else self._as_belief(belief)
                self._report(belief, atoms, self._taken(action), ())
            elif (episode := inside[0].episode).is_observed:
                message = f"{inside[1]} is a step on hidden state"
                raise input_error(message, None, "Report what it showed with observe().")
            else:
                self._step_inside(*inside, episode.belief if belief is UNCHANGED else belief, atoms)

    def _taken(self, action: Any) -> Action | None:
        if action is _ADVISED or action is None or action is self._pending:
            return None if action is None else self._pending
        return self._model.action_of(operator_for(self._lazy, self._situation.snapshot, action))

    def _report(
        self,
        belief: Any,
        atoms: Iterable[str] | None,
        action: Action | None,
        observed: tuple[Any, ...],
        before: Situation | None = None,
    ) -> None:
        """`before` is where the action began, if that is not the present situation."""
        before = before or self._situation
        self._arrive(self._after(belief, atoms, action), observed)
        self._running = None
        if action:
            with self._blaming_the_planner():
                self._own_planner().observe(before, action, self._situation)

    def _after(self, belief: Any, atoms: Iterable[str] | None, action: Action | None) -> Snapshot:
        """The belief with the given atoms, or else with those that the action's effects leave."""
        state = self._lazy.refresh(self._situation.snapshot)
        if atoms is not None:
            state = state_of(self._model, atoms)
        elif action:
            changes = action.operator.effect.distribution(state).probabilities
            if len(changes) > 1 or mask_of(action.operator.uncertain) & ~self._lazy.abstraction.tested:
                raise input_error(
                    f"{action} has several outcomes", None, "Report the true atoms: update(atoms=...)."
                )
            state = self._lazy.ground().apply(state, *changes)
        return self._model.adopt(belief, state)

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

    def reset(self, belief: Any = UNCHANGED, *, atoms: Iterable[str] | None = None) -> None:
        """Start a new episode, from the initial belief and atoms unless others are given."""
        with self._alone():
            self._catch_up()
            belief = self._first.belief if belief is UNCHANGED else self._as_belief(belief)
            state = self._lazy.refresh(self._first) if atoms is None else state_of(self._model, atoms)
            self._arrive(self._model.adopt(belief, state))
            self._running = None
            if self._model.allowance:
                self._model.allowance.left = None

    def save(self, path: FileName, *, force: bool = False) -> list[str]:
        """Write what it has learned, and its latest policy. Returns warnings of what could not be saved.

        Only with `force` does it replace a file that is not a model.
        """
        with self._alone():
            knowledge, planner = self._model.knowledge, self._planner
            if isinstance(planner, MakesPolicy):
                self._catch_up()
            policy = planner.policy if isinstance(planner, MakesPolicy) else knowledge.saved_policy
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

    def _as_belief(self, belief: Any) -> Any:
        particles = self._lazy.functions.particles
        return particles.given(belief) if particles else belief

    def _arrive(self, snapshot: Snapshot, observed: tuple[Any, ...] = ()) -> None:
        self._situation = self._model.situation(snapshot, observed=observed)
        self._pending, self.reasons = None, []


def _is_built_in(planner: type) -> bool:
    return planner.__module__.startswith("tampura.")
