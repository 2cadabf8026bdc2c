"""`tampura check`."""

import sys
from typing import TYPE_CHECKING

import click

from tampura.cli.console import BAD_INPUT, json_option, print_json, reporting_errors, say
from tampura.cli.options import load_problem, problem_options
from tampura.errors import InputError, Mistake, counted

if TYPE_CHECKING:
    from pathlib import Path


@click.command()
@problem_options
@json_option
def check(
    files: tuple[str, ...], domain: str | None, streams: str | None, bindings: str | None, as_json: bool
) -> None:
    """Find mistakes in a problem, its domain and its bindings.

    A domain can be checked alone. Warnings leave the exit code 0.
    """
    with reporting_errors(as_json):
        try:
            mistakes, imported = _examine(files, domain, streams, bindings)
        except InputError as error:
            mistakes, imported = list(error.mistakes), None
    errors = sum(mistake.severity == "error" for mistake in mistakes)
    if as_json:
        document = {"status": "bad-input" if errors else "ok", "mistakes": [m.to_json() for m in mistakes]}
        print_json(document | {"bindings_file": imported and str(imported)})
    else:
        for mistake in mistakes:
            say(str(mistake), err=True)
        summary = f"{counted(errors, 'error')}, {counted(len(mistakes) - errors, 'warning')}"
        say(
            (summary if mistakes else "No mistakes found")
            + (f" (bindings: {imported})." if imported else ".")
        )
    sys.exit(BAD_INPUT if errors else 0)


def _examine(
    files: tuple[str, ...], domain: str | None, streams: str | None, bindings: str | None
) -> tuple[list[Mistake], "Path | None"]:
    from tampura.binding.bound import BoundProblem
    from tampura.binding.discovery import find_bindings
    from tampura.budget import Budget
    from tampura.checking.reachability import Reachability
    from tampura.language.lookup import load_domain

    alone = load_domain(files[0], streams) if len(files) == 1 and not domain else None
    problem = alone or load_problem(files, domain, streams)
    found = find_bindings(problem.domain, bindings)
    bound = BoundProblem(problem, found, Budget(), seed=0, samples=0, hides_odds=False)
    if alone:
        return list(problem.warnings), found.file
    bound.begin()
    return [*problem.warnings, *Reachability(bound).warnings()], found.file
