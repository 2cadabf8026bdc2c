"""Any problem as a Gymnasium environment."""

from typing import Any

import numpy as np

from tampura.api.hidden import HiddenState
from tampura.api.scores import stated_reward
from tampura.base.extras import install_hint
from tampura.base.keywords import checking_keywords
from tampura.language.lookup import FileName, load
from tampura.language.model import Problem
from tampura.planners.encoding import STREAM_RESULTS, Encoding, Flags, draw_start
from tampura.planners.interface import Action, Model
from tampura.planners.settings import Settings, require_count
from tampura.simulation.discovery import BindingsSource, find_bindings
from tampura.simulation.matching import match
from tampura.simulation.outcomes import with_drawn_outcome
from tampura.solvers.mdp.objective import ObjectiveName

try:
    import gymnasium
except ModuleNotFoundError as error:
    raise ImportError(f"tampura.gym needs gymnasium. {install_hint('gym')}") from error

__all__ = ["Environment"]


class Environment(gymnasium.Env[Flags, np.int64]):
    """A Gymnasium environment that simulates the controllers, from the initial belief on.

    An observation marks which of `atoms` are true.
    An action is an index into `actions`, which has `stream_results` results of each stream, drawn by
    `seed`. One that does not apply changes nothing, and `info["action_mask"]` marks those that do.
    An episode ends at the goal, in a terminal state, or where no action applies.

    It pays the bindings' rewards if they have any, and else under the objective `reward` the file's.
    Otherwise it pays 1 at the goal.
    """

    @checking_keywords
    def __init__(
        self,
        problem: Problem | FileName | Any,
        *,
        bindings: BindingsSource = None,
        seed: int = 0,
        max_steps: int = 200,
        stream_results: int = STREAM_RESULTS,
        objective: ObjectiveName | None = None,
    ) -> None:
        require_count("max_steps", max_steps, 1)
        require_count("stream_results", stream_results, 1)
        problem = problem if isinstance(problem, Problem) else load(problem)
        settings = Settings(seed=seed, objective=objective)
        found = find_bindings(problem.domain, bindings)
        self._model = model = Model(problem, found, settings, functions=match(problem.domain, found))
        lazy = model.lazy
        lazy.begin()
        self._pays_bound = model.functions.reward is not None
        self._pays_stated = model.objective == "reward"
        self._encoding, self._max_steps = Encoding(model, stream_results), max_steps
        self.actions, self.atoms = self._encoding.actions, self._encoding.atoms
        self._starts = [(model.situation(start), probability) for start, probability in lazy.start_beliefs]
        self._situation, self._steps = self._starts[0][0], 0
        self._hidden: HiddenState | None = None
        self.observation_space = gymnasium.spaces.MultiBinary(self._encoding.sizes[0])
        self.action_space = gymnasium.spaces.Discrete(self._encoding.sizes[1])

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Flags, dict[str, Any]]:
        super().reset(seed=seed)
        self._situation, self._steps, self._hidden = draw_start(self._starts, self.np_random), 0, None
        observation, mask = self._encoding.encode(self._situation)
        return observation, {"action_mask": mask}

    def step(self, action: np.int64 | int) -> tuple[Flags, float, bool, bool, dict[str, Any]]:
        if not self.action_space.contains(action):
            raise ValueError(f"there is no action {action!r} among the {len(self.actions)}")
        applies = self.action_masks()[action] and not self._situation.is_goal
        reward = self._take(self.actions[action]) if applies else 0.0
        self._steps += 1
        observation, mask = self._encoding.encode(self._situation)
        terminated = (is_goal := self._situation.is_goal) or not mask.any()
        truncated = self._steps >= self._max_steps and not terminated
        if is_goal and not self._pays_bound:
            reward += float(self._model.problem.goal_reward) if self._pays_stated else 1.0
        return observation, reward, terminated, truncated, {"action_mask": mask}

    def _take(self, action: Action) -> float:
        """Move on to the next situation. Returns the step's reward, without that of the goal."""
        before, rng = self._situation, self.np_random
        if self._pays_bound:
            self._hidden = self._hidden or HiddenState(self._model, before.belief, rng)
            self._situation, reward = self._hidden.step(before, action)
            return reward
        outcome = with_drawn_outcome(action.operator, before.state, rng)
        self._situation = self._model.draw(before, outcome, rng)
        return stated_reward(outcome, before.state) if self._pays_stated else 0.0

    def action_masks(self) -> Flags:
        """The mask of the actions that apply now."""
        return self._encoding.encode(self._situation)[1]
