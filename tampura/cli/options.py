"""The arguments and options that several commands take."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from tampura.base.defaults import USUAL_GAMMA

if TYPE_CHECKING:
    from tampura.language.model import Problem

Command = TypeVar("Command", bound=Callable[..., Any])


def _together(*decorators: Callable[[Any], Any]) -> Callable[[Command], Command]:
    def decorate(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return decorate


def path_option(*names: str, metavar: str = "FILE", **settings: Any) -> Callable[[Command], Command]:
    """An option whose value is a `Path`."""
    return click.option(*names, type=Path, metavar=metavar, **settings)


def _or_usual(context: click.Context, option: click.Parameter, gamma: float | None) -> float:

    return USUAL_GAMMA if gamma is None else gamma


file_options = _together(
    click.option("--domain", metavar="FILE", help="The domain, if it is not beside the problem."),
    click.option(
        "--streams", metavar="FILE", help="A PDDLStream file, if not stream.pddl beside the domain."
    ),
    click.option("--bindings", metavar="FILE", help="The Python file, if it is not beside the domain."),
)

problem_options = _together(
    click.argument("files", nargs=-1, required=True, metavar="[DOMAIN] PROBLEM"), file_options
)

max_steps_option = click.option(
    "--max-steps", type=int, help="An episode ends after so many actions.  [default: by the bindings, or 200]"
)

report_option = path_option("--report", metavar="FILE.html", help="Write a page that works offline.")

logs_option = path_option(
    "--logs",
    "--log",
    "logs",
    multiple=True,
    help="Real outcomes: a trace, or a table of state, action and outcome.",
)

seed_option = click.option("--seed", type=int, default=0, help="One seed gives one result.")
force_option = click.option(
    "--force", is_flag=True, help="Replace files that are inputs, or not earlier outputs of the same kind."
)


planning_options = _together(
    click.option("--time-limit", type=float, metavar="SECONDS", help="Then return the best policy so far."),
    click.option(
        "--memory-limit",
        type=float,
        metavar="MB",
        help="The same for memory.  [default: 80% of what is free]",
    ),
    click.option("--first", is_flag=True, help="Stop at the first policy, which may not be optimal."),
    click.option(
        "--gamma",
        type=float,
        callback=_or_usual,
        help="The discount for each action.  [default: by the bindings, or 0.98]",
    ),
    seed_option,
    click.option(
        "--objective",
        type=click.Choice(["discounted", "probability", "cost", "reward"]),
        help="What to optimise.  [default: by the file's :metric]",
    ),
    click.option(
        "--dead-end-cost",
        type=float,
        metavar="C",
        help="Minimise the cost, with C added for a failure.  [default: a million times the dearest action]",
    ),
    click.option("--max-risk", type=float, metavar="P", help="The highest probability of failing to accept."),
    click.option("--confidence", type=float, default=0.9, help="Of the intervals, and of the risk bound."),
    click.option(
        "--learner",
        type=click.Choice(["default", "paper"]),
        default="default",
        help="How to learn the probabilities.",
    ),
    click.option(
        "--search",
        type=click.Choice(["auto", "fast-downward", "builtin"]),
        default="auto",
        help="What answers the determinized queries.",
    ),
    path_option("--load", help="Start from the work that --save wrote."),
    logs_option,
    path_option("--guide", help="For pgp, sf-pgp and igp: what `train` wrote."),
    click.option(
        "--learn", is_flag=True, help="Hide the probabilities that the file states, and learn them."
    ),
    click.option(
        "--workers", type=int, default=1, help="Local processes for simulations, or for whole episodes."
    ),
    click.option(
        "--cluster", metavar="ADDRESS", help="Use the workers of this Dask scheduler, which you trust."
    ),
    click.option(
        "--ship", multiple=True, metavar="PATH", help="A further file or folder that the cluster needs."
    ),
    click.option(
        "--simulation-timeout", type=float, metavar="SECONDS", help="End a longer simulation as a failure."
    ),
    click.option(
        "--errors-as-failures", is_flag=True, help="Count a controller that raises as a failed outcome."
    ),
)
planner_options = _together(
    click.option(
        "--planner",
        metavar="NAME",
        help="One from `tampura list`.  [default: one that suits the bindings]",
    ),
    click.option("--samples", type=int, default=1000, help="The most simulations for each planning call."),
    planning_options,
)


def load_problem(options: dict[str, Any]) -> "Problem":
    """Take the files out of a command's options, and load them. Of two files, either may be the domain."""
    from tampura.language.lookup import defines_problem, load

    files, domain, streams = map(options.pop, ("files", "domain", "streams"))
    if len(files) + bool(domain) > 2:
        raise click.UsageError("Give one problem, and at most one domain.")
    if len(files) == 1:
        return load(files[0], domain, streams)
    swapped = defines_problem(files[0]) and not defines_problem(files[1])
    domain, problem = reversed(files) if swapped else files
    return load(problem, domain, streams)
