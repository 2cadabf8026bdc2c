"""When a limit leaves an agent without a rule, it follows one determinized plan, as FF-Replan does."""

from collections.abc import Callable
from contextlib import suppress

from tampura.base.budget import Budget, Stopped
from tampura.grounding.atoms import State
from tampura.grounding.task import Operator, Task
from tampura.solvers.regressed.outcomes import price_of_risk, stated_versions
from tampura.solvers.search.replanning import DeterminizedPlanner
from tampura.solvers.search.searcher import SearchName

_MOST_SECONDS = 300  # a search for a plan that does not exist may never end


class Replanning:
    """Plans for stated probabilities, found in time of their own. It keeps the latest."""

    def __init__(self, task: Task, search: SearchName) -> None:
        self.task, self._budget = task, Budget(_MOST_SECONDS)
        self._planner = DeterminizedPlanner(task, stated_versions, price_of_risk, search, self._budget)
        self.steps: dict[State, Operator] = {}
        """The operator for each state on the plan."""

    def plan(self, state: State, is_cancelled: Callable[[], bool]) -> None:
        """Replace the plan with one from this state, or with none if there is none."""
        self.steps = {}
        self._budget.restart()
        with suppress(Stopped), self._budget.attended(is_cancelled):
            self.steps = {step.state: step.operator for step in self._planner.plan(state, optimal=False)}
