"""A true state behind a particle belief, for the rewards that depend on it."""

from dataclasses import replace

from numpy.random import Generator

from tampura.planners.interface import Action, Model, Situation
from tampura.simulation.calls import blame, finite
from tampura.simulation.outcomes import with_drawn_outcome
from tampura.simulation.particles import Particles


class HiddenState:
    """The true state of a simulated episode. It is drawn from a belief, which its observations update."""

    def __init__(self, model: Model, belief: Particles, rng: Generator) -> None:
        self._model, self._rng = model, rng
        particles, reward = model.functions.particles, model.functions.reward
        assert particles
        assert reward
        self._filter, self._reward = particles, particles.single(reward, rng, 0, 2)
        self._state = belief.states[rng.choice(len(belief.states), p=belief.weights)]

    def step(self, situation: Situation, action: Action) -> tuple[Situation, float]:
        """The next situation, and the bindings' reward. No action applies after a terminal state."""
        lazy, rng, belief, before = self._model.lazy, self._rng, situation.belief, self._state
        try:
            self._state, seen = self._filter.stepper(action.name, action.arguments, rng)(before)
            reward = finite(self._reward(before, action, self._state), lambda: f"the reward for {action}")
            if action.name in self._filter.steps:
                belief = self._filter.update(lazy.problem, belief, action.name, action.arguments, seen, rng)
            (is_terminal,) = self._filter.are_terminal(self._filter.belief_of([self._state]).states, rng)
        except Exception as error:
            blame(f"simulating {action}", error)
        task, abstraction = lazy.ground(), lazy.abstraction
        outcome = with_drawn_outcome(action.operator, situation.state, rng)
        tracked = task.successor(situation.state, outcome) & ~abstraction.tested
        snapshot = abstraction.snapshot(belief, tracked | abstraction.read(belief) & abstraction.tested)
        after = self._model.situation(snapshot)
        return replace(after, has_failed=bool(is_terminal) and not after.is_goal), reward
