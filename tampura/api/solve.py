"""`tampura.solve`."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any, Unpack

from tampura.api.policy_search import PolicySearch
from tampura.api.result import Result
from tampura.base.budget import Replay
from tampura.base.errors import input_error
from tampura.base.keywords import check_keywords
from tampura.language.lookup import FileName, load
from tampura.language.model import Problem
from tampura.planners.interface import MakesPolicy
from tampura.planners.registry import planner_for, with_planner
from tampura.planners.settings import Options, Settings
from tampura.simulation.discovery import BindingsSource, LoadedBindings

if TYPE_CHECKING:
    from tampura.api.online_search import OnlineSearch


def solve(
    problem: Problem | FileName | Any,
    *,
    bindings: BindingsSource = None,
    progress: Callable[[int], None] | None = None,
    precision: float | None = None,
    episodes: int | None = None,
    max_steps: int | None = None,
    **options: Unpack[Options],
) -> Result:
    """Find a policy for a problem: a path, a built-in's name, or what `tampura.load` returned.

    An online planner gives its first action instead, and its value in simulated `episodes`.

    The options are those of `tampura solve`, such as `samples`, `seed` and `time_limit`. `progress` is
    called with the number of simulations so far. A limit or Ctrl-C gives the best policy so far. Raises
    InputError for a mistake in the files, the bindings or the options, and BindingError if a binding fails.
    """
    check_keywords(solve, options)
    settings = Settings(**options)
    problem = problem if isinstance(problem, Problem) else load(problem)
    found = settings.bindings_for(problem, bindings)
    search = search_for(problem, found, settings, precision=precision, episodes=episodes, max_steps=max_steps)
    return search.run(progress)


def search_for(
    problem: Problem,
    found: LoadedBindings,
    settings: Settings,
    *,
    precision: float | None,
    episodes: int | None,
    max_steps: int | None,
    needs_policy: str = "",
    replay: Replay | None = None,
) -> "PolicySearch | OnlineSearch":
    """The search with the planner that is named, or else with the one that `run` would choose.

    `needs_policy` names an option that only a whole policy can meet. The default planner then makes one
    for the goal, as it does with a risk bound.
    """
    is_named = settings.planner is not None
    if settings.objective in ("probability", "cost") or (
        settings.objective == "discounted" and ("reward", "") in found.bindings.declared.functions
    ):
        needs_policy = needs_policy or f"--objective {settings.objective}"
    if not (is_named and issubclass(planner_for(settings), MakesPolicy)):
        suited = with_planner(settings, problem, found)
        is_online = not issubclass(planner_for(suited), MakesPolicy)
        if is_online and not needs_policy:
            from tampura.api.evaluation import Effort
            from tampura.api.online_search import OnlineSearch

            return OnlineSearch(problem, found, suited, Effort(episodes, max_steps, precision), replay)
        if is_online and (is_named or settings.guide or not problem.has_goal):
            message = f"{needs_policy} needs a policy, and the planner {suited.planner_name} makes none"
            other = "Use the planner tampura" if problem.has_goal else "Use --json or --report"
            raise input_error(message, None, f"{other}, or leave {needs_policy} out.")
    if episodes is not None or max_steps is not None:
        message = f"the planner {settings.planner_name} makes a policy, so solve plays no episodes"
        raise input_error(message, None, "Leave the episodes and max steps out, or use `tampura run`.")
    return PolicySearch(problem, found, settings, precision, replay)
