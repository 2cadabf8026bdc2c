"""`tampura.solve`."""

from collections.abc import Callable
from typing import Any

from tampura.binding.discovery import BindingsSource
from tampura.language.lookup import FileName, load
from tampura.language.model import Problem
from tampura.mdp.objective import ObjectiveName
from tampura.planning.planning import Planning
from tampura.planning.result import Result
from tampura.planning.settings import LearnerName, Settings
from tampura.search.searcher import SearchName


def solve(
    problem: Problem | FileName | Any,
    *,
    bindings: BindingsSource = None,
    samples: int = 1000,
    gamma: float = 0.98,
    seed: int = 0,
    time_limit: float | None = None,
    memory_limit: float | None = None,
    objective: ObjectiveName | None = None,
    learner: LearnerName = "default",
    search: SearchName = "auto",
    learn: bool = False,
    progress: Callable[[int], None] | None = None,
) -> Result:
    """Find a policy for a problem: a path, a built-in's name, or what `tampura.load` returned.

    The options are those of `tampura solve`. `progress` is called with the number of simulations so
    far. A limit or Ctrl-C gives the best policy so far. Raises InputError for a mistake in the files,
    the bindings or the options, and BindingError if a binding fails.
    """
    settings = Settings(samples, gamma, seed, time_limit, memory_limit, objective, learner, search, learn)
    problem = problem if isinstance(problem, Problem) else load(problem)
    return Planning(problem, bindings, settings).run(progress or (lambda simulations: None))
