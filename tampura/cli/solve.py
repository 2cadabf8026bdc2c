"""`tampura solve`."""

import sys
from typing import Any

import click

from tampura.cli.console import NO_POLICY, json_option, print_json, progress_bar, reporting_errors, say
from tampura.cli.options import load_problem, planning_options, problem_options


@click.command()
@problem_options
@planning_options
@json_option
def solve(
    files: tuple[str, ...], domain: str | None, streams: str | None, as_json: bool, **options: Any
) -> None:
    """Learn a model and print a policy.

    PROBLEM is a PDDL file, or a name from `tampura list`. Ctrl-C gives the best policy so far.
    """
    import tampura

    with reporting_errors(as_json):
        problem = load_problem(files, domain, streams)
        with progress_bar("Planning", options["samples"]) as progress:
            result = tampura.solve(problem, progress=progress, **options)
    for warning in result.warnings:
        say(warning, err=True)
    if as_json:
        print_json(result.to_json())
    else:
        say(str(result))
    sys.exit(0 if result.policy._reaches_goal() else NO_POLICY)
