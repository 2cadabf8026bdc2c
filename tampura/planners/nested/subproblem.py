"""An inner problem, with the work that its episodes share."""

from collections.abc import Hashable
from contextlib import AbstractContextManager, nullcontext
from typing import Any

from tampura.planners.dynamics.planner import DynamicsPlanner
from tampura.planners.dynamics.predictive import MOST_COORDINATES, Predictive
from tampura.planners.dynamics.reuse import ReusingPredictive
from tampura.planners.interface import Action, Model, Planner, Situation
from tampura.planners.registry import planner_class
from tampura.simulation.calls import blaming
from tampura.simulation.forecaster import Forecaster

MAX_STEPS = 30
"""The most actions of an inner episode, unless others are asked for."""

_MOST_DECISIONS, _MOST_SAMPLING_ROUNDS = 2000, 8


class Subproblem:
    """An inner problem's model, its planner, and the decisions that simulated episodes have made.

    Without a `kind` of planner, it takes `predictive`, or `ua-mcts` if the state is too large for that.
    """

    def __init__(self, model: Model, belief: Any, max_steps: int, kind: type[Planner] | None = None) -> None:
        self.model, self.max_steps = model, max_steps
        self.decisions: dict[Hashable, tuple[Action | None, Any]] = {}
        """By the history of an episode."""
        model.lazy.budget.lift()
        model.begin(self._as_belief(belief))
        self._first = max(model.lazy.start_beliefs, key=lambda start: start[1])[0]
        if kind is None or issubclass(kind, DynamicsPlanner):
            self._sample_streams()
        if kind is None:
            is_small = len(model.forecaster(self.start(belief)).start) <= MOST_COORDINATES
            kind = Predictive if is_small else planner_class("ua-mcts")
        self._kind = kind
        self._shared = ReusingPredictive(model) if kind is Predictive else None
        self._size = len(model.ground().operators)

    @property
    def is_reusable(self) -> bool:
        """Whether it suits another episode: not once a sampler that reads the belief has grown the task."""
        reads_belief = any("belief" in stream.extras for stream in self.model.functions.streams.values())
        return not reads_belief or len(self.model.ground().operators) == self._size

    def start(self, belief: Any) -> Situation:
        """The first situation of an episode: with this belief, or if it is None, the problem's own."""
        if len(self.decisions) > _MOST_DECISIONS:
            self.decisions.clear()
        model, belief = self.model, self._first.belief if belief is None else self._as_belief(belief)
        return model.situation(model.adopt(belief, model.lazy.refresh(self._first)))

    def planner(self) -> Planner:
        """The planner for a new episode."""
        with self.blaming_the_planner():
            return self._shared or self._kind(self.model)

    def work(self, counted: int) -> int:
        """The simulations that a decision stands for. A tree search revisits nodes without counting any."""
        samples = self.model.settings.samples
        return min(counted, samples) if self._shared else samples

    def blaming_the_planner(self) -> AbstractContextManager[None]:
        """An error in a user's planner is reported as one in a binding is."""
        is_ours = self._kind.__module__.startswith("tampura.")
        return nullcontext() if is_ours else blaming(f"the planner {self.model.settings.planner_name}")

    def _as_belief(self, belief: Any) -> Any:
        particles = self.model.functions.particles
        return particles.given(belief) if particles and belief is not None else belief

    def _sample_streams(self) -> None:
        """Draw the actions now, where no time limit holds, with more attempts than one decision has."""
        streams = self.model.lazy.streams
        for _ in range(_MOST_SAMPLING_ROUNDS):
            self.model.sample_streams(Forecaster.STREAM_RESULTS)
            if not streams.is_spent:
                return
            streams.renew()
