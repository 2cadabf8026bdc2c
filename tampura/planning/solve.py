"""`tampura.solve`."""

from collections.abc import Callable
from typing import Any, Unpack

from tampura.binding.discovery import BindingsSource, find_bindings
from tampura.language.lookup import FileName, load
from tampura.language.model import Problem
from tampura.planning.planning import Planning
from tampura.planning.result import Result
from tampura.planning.settings import Options, Settings


def solve(
    problem: Problem | FileName | Any,
    *,
    bindings: BindingsSource = None,
    progress: Callable[[int], None] | None = None,
    **options: Unpack[Options],
) -> Result:
    """Find a policy for a problem: a path, a built-in's name, or what `tampura.load` returned.

    The options are those of `tampura solve`, such as `samples`, `seed` and `time_limit`. `progress` is
    called with the number of simulations so far. A limit or Ctrl-C gives the best policy so far. Raises
    InputError for a mistake in the files, the bindings or the options, and BindingError if a binding fails.
    """
    settings = Settings(**options)
    problem = problem if isinstance(problem, Problem) else load(problem)
    planning = Planning(problem, find_bindings(problem.domain, bindings), settings)
    return planning.run(progress or (lambda simulations: None))
