"""`tampura.Agent`."""

from contextlib import ExitStack
from typing import Any, Unpack

from tampura.api.control_loop import ControlLoop
from tampura.base.keywords import checking_keywords
from tampura.language.lookup import FileName, load
from tampura.language.model import Problem
from tampura.planners.interface import Model
from tampura.planners.registry import planner_class, with_planner
from tampura.planners.settings import Options, Settings
from tampura.simulation.discovery import BindingsSource, find_bindings


class Agent(ControlLoop):
    """A planner for your own control loop.

    Ask it to `act`, carry the action out, and report back with `observe` or `update`.

    It takes the options of `solve`, whose limits hold for each decision. It keeps what it learns,
    also over `reset`. With workers, close it or use it in a `with` block.
    """

    @checking_keywords
    def __init__(
        self,
        problem: Problem | FileName | Any,
        *,
        bindings: BindingsSource = None,
        **options: Unpack[Options],
    ) -> None:
        settings = Settings(**options)
        problem = problem if isinstance(problem, Problem) else load(problem)
        planner_class(settings.planner)
        found = find_bindings(problem.domain, bindings)
        settings = with_planner(settings, problem, found)
        super().__init__(Model(problem, found, settings))
        self._cleanup = ExitStack()
        if workers := settings.start_workers([(problem, found)]):
            self._cleanup.callback(workers.close)
            self._cleanup.enter_context(self._model.simulator.using(workers))

    def close(self) -> None:
        """End its workers, and any thinking ahead."""
        super().close()
        self._cleanup.close()
