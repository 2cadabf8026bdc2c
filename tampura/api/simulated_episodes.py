"""Episodes from one initial belief, in which the domain's own simulators take the place of any world."""

import statistics
import threading
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from tampura.api.control_loop import ControlLoop
from tampura.api.episodes import EpisodeRunner, Event, Played
from tampura.api.worlds import Audience, World
from tampura.base.budget import Limit
from tampura.base.errors import BindingError, InputError
from tampura.base.parallel.workers import Workers
from tampura.base.seeds import Use, generator
from tampura.planners.branches import DEPTH
from tampura.planners.interface import Action, Model, Planner, Progress
from tampura.simulation.calls import blaming
from tampura.simulation.particles import same

_PEERS = 200


class SimulatedAgent(ControlLoop):
    """An agent whose actions take no time, so that it never thinks ahead.

    `attend` is called with a decision's simulations so far, while it decides and once more afterwards.
    """

    def __init__(self, model: Model, attend: Progress | None, belief: Any = None) -> None:
        super().__init__(model, belief)
        self._attend = attend
        self.stopped_by: Limit | None = None
        """The limit that cut its latest decision short."""

    @property
    def planner(self) -> Planner:
        return self._own_planner()

    def reseed(self, seed: int) -> None:
        """Give its planner and its filter new random numbers. The task and its streams stay as they are."""
        self._model.rng, self._rng = generator(seed, Use.PLANNER), generator(seed, Use.FILTER)

    def act(
        self, *, progress: Progress | None = None, cancel: threading.Event | None = None
    ) -> Action | None:
        return super().act(progress=progress or self._attend, cancel=cancel)

    def _confirmed_choice(self, planner: Planner) -> Action | None:
        try:
            return super()._confirmed_choice(planner)
        finally:
            self.stopped_by = self._lazy.budget.reached

    def _think_ahead(self, action: Action, *, is_patient: bool) -> None:
        pass


class SimulatedWorld(World):
    """The default world, whatever world is bound. It pays the mean reward over the true state and its peers.

    The peers are further states from the prior, which have taken the same actions and given exactly the same
    observations. They and the true state are exchangeable, so the mean is unbiased, however wrong the agent's
    filter may be (Rao-Blackwellisation, by conditional sequential Monte Carlo). A loss that the agent risks
    then counts in every episode, and not only in the few where it strikes. Continuous observations leave no
    peers.
    """

    def __init__(self, model: Model, seed: int) -> None:
        functions = model.functions
        functions.world = None
        super().__init__(model.lazy, model.simulator, seed, Audience())
        self._peers = np.empty(0)
        if functions.particles and functions.reward:
            with blaming("drawing the initial state"):
                self._peers = functions.particles.prior(model.problem, self._rng, _PEERS).states

    def execute(self, action: Action, belief: Any) -> Any:
        observation = super().execute(action, belief)
        if len(self._peers):
            has_ended = self.is_finished
            with blaming(f"simulating {action}"):
                self._step_peers(action, observation, has_ended)
        return observation

    def _step_peers(self, action: Action, observation: Any, has_ended: bool) -> None:
        particles, reward, rng = self._functions.particles, self._functions.reward, self._rng
        assert particles
        assert reward
        assert self.reward is not None
        before = after = self._peers
        seen = [None] * len(before)
        if action.name in particles.steps:
            after, seen = particles.step(before, action.name, action.arguments, rng)
        candidates = np.flatnonzero(particles.are_terminal(after, rng) == has_ended).tolist()
        alike = [peer for peer in candidates if _is_same(seen[peer], observation)]
        earning = particles.single(reward, rng, 0, 2)
        rewards = [float(earning(before[peer], action, after[peer])) for peer in alike]
        self.reward = statistics.fmean([self.reward, *rewards])
        pool = np.concatenate([self._state, after[alike]])
        self._peers = pool[rng.integers(len(pool), size=_PEERS if alike else 0)]


def _is_same(observation: Any, other: Any) -> bool:
    """A domain with likelihoods may have observations that cannot be compared, such as records of arrays."""
    try:
        return same(observation, other)
    except (TypeError, ValueError):
        return False


@dataclass(frozen=True, eq=False)
class SimulatedEpisodes(EpisodeRunner):
    """Plays a seed's episode from `belief`. It can be sent to a worker.

    The task is that of the settings' own seed, so that all episodes are about the same sampled values.
    """

    belief: Any = None

    def __call__(
        self,
        seed: int,
        emit: Callable[[Event], None] | None = None,
        workers: Workers | None = None,
        attend: Progress | None = None,
    ) -> Played:
        """Its one event is the summary, with the `first_steps`. `attend` may raise to abandon the episode."""
        model, steps = Model(self.problem, self.found, self.settings), list[Event]()
        try:
            with model.simulator.using(workers), SimulatedAgent(model, attend, self.belief) as agent:
                agent.reseed(seed)
                summary = self._play(model, agent, SimulatedWorld(model, seed), steps.append)
        except (BindingError, InputError) as error:
            return Played([], error)
        return Played([summary | {"first_steps": steps[: DEPTH + 1]}])
