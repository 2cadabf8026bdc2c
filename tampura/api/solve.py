"""`tampura.solve`."""

from collections.abc import Callable
from typing import Any, Unpack

from tampura.api.policy_search import PolicySearch
from tampura.api.result import Result
from tampura.base.keywords import check_keywords
from tampura.language.lookup import FileName, load
from tampura.language.model import Problem
from tampura.planners.settings import Options, Settings
from tampura.simulation.discovery import BindingsSource


def solve(
    problem: Problem | FileName | Any,
    *,
    bindings: BindingsSource = None,
    progress: Callable[[int], None] | None = None,
    precision: float | None = None,
    **options: Unpack[Options],
) -> Result:
    """Find a policy for a problem: a path, a built-in's name, or what `tampura.load` returned.

    The options are those of `tampura solve`, such as `samples`, `seed` and `time_limit`. `progress` is
    called with the number of simulations so far. A limit or Ctrl-C gives the best policy so far. Raises
    InputError for a mistake in the files, the bindings or the options, and BindingError if a binding fails.
    """
    check_keywords(solve, options)
    settings = Settings(**options)
    problem = problem if isinstance(problem, Problem) else load(problem)
    search = PolicySearch(problem, settings.bindings_for(problem, bindings), settings, precision)
    return search.run(progress)
