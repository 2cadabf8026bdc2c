"""`tampura export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tampura.cli.console import json_option, print_json, progress_bar, reporting_errors, say
from tampura.cli.options import load_problem, planner_options, planning_options, problem_options
from tampura.errors import input_error

if TYPE_CHECKING:
    from tampura.exchange.export import Format
    from tampura.language.model import Problem


@click.command()
@problem_options
@click.option("--to", "target", type=click.Choice(["determinized", "fond", "ppddl"]), required=True)
@click.option(
    "--output", "-o", type=Path, metavar="FOLDER", help="Write two files here, instead of printing both."
)
@click.option("--force", is_flag=True, help="Replace files that exist.")
@planner_options
@planning_options
@json_option
def export(
    files: tuple[str, ...],
    domain: str | None,
    streams: str | None,
    target: "Format",
    output: Path | None,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Write a problem for other planners.

    It plans first if that is the only way to get the streams' objects, or the odds.
    """
    from tampura.exchange.export import texts
    from tampura.storage import check_writable, write_atomically

    with reporting_errors(as_json, guard_stdout=True):
        paths = [output / "domain.pddl", output / "problem.pddl"] if output else []
        for path in paths:
            check_writable(path)
            if path.exists() and not force:
                raise input_error(f"{path} exists", None, "Choose another folder, or add --force.")
        problem = _self_contained(load_problem(files, domain, streams), target, options)
        domain_text, problem_text = texts(problem, target)
        for path, text in zip(paths, (domain_text, problem_text), strict=False):
            write_atomically(path, text)
    if as_json:
        print_json({"domain": domain_text, "problem": problem_text, "files": list(map(str, paths))})
    else:
        say(f"Wrote {paths[0]} and {paths[1]}." if paths else f"{domain_text}\n{problem_text}".rstrip())


def _self_contained(problem: "Problem", target: "Format", options: dict[str, Any]) -> "Problem":
    from tampura.binding.discovery import find_bindings
    from tampura.exchange.export import as_sampled, with_learned_odds
    from tampura.planning.planning import Planning
    from tampura.planning.settings import Demands, Settings
    from tampura.planning.solve import solution_of

    found = find_bindings(problem.domain, options.pop("bindings"))
    planning = Planning(problem, found, Settings(**options))
    needs_odds = target == "ppddl" and planning.is_learned
    if not needs_odds and not problem.domain.streams:
        planning.bound.begin()
        return as_sampled(planning.bound) if found.file else problem
    with progress_bar("Planning", options["samples"]) as progress:
        result = solution_of(planning, found, Demands(), progress)
    for warning in (*result.warnings, *(f"warning: {reason}" for reason in result.reasons)):
        say(warning, err=True)
    if found.file:
        say(f"bindings: {found.file}", err=True)
    planning.bound.budget.lift()
    if needs_odds and planning.learner and planning.experience:
        return with_learned_odds(
            planning.bound, planning.experience.model, planning.learner.estimate().dynamics
        )
    return as_sampled(planning.bound)
