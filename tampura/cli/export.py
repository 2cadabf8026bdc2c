"""`tampura export`."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tampura.cli.console import json_option, print_result, progress_bar, reporting_errors, say
from tampura.cli.options import force_option, load_problem, path_option, planner_options, problem_options

if TYPE_CHECKING:
    from tampura.api.policy_search import PolicySearch
    from tampura.language.model import Problem
    from tampura.tools.exchange.export import Format


@click.command()
@problem_options
@click.option("--to", "target", type=click.Choice(["determinized", "fond", "ppddl"]), required=True)
@path_option("--output", "-o", metavar="FOLDER", help="Write two files here, instead of printing both.")
@force_option
@planner_options
@json_option
def export(target: "Format", output: Path | None, force: bool, as_json: bool, **options: Any) -> None:
    """Write a problem for other planners.

    It plans first if that is the only way to get the streams' objects, or the probabilities.
    """
    from tampura.api.policy_search import PolicySearch
    from tampura.base.outputs import EXPORT, check_outputs, signed_export
    from tampura.base.storage import write_atomically
    from tampura.planners.settings import Settings, inputs_of
    from tampura.tools.exchange.export import texts

    with reporting_errors(as_json, guard_stdout=True):
        problem = load_problem(options)
        bindings, settings = options.pop("bindings"), Settings(**options)
        found = settings.bindings_for(problem, bindings)
        paths = [output / "domain.pddl", output / "problem.pddl"] if output else []
        check_outputs([(path, EXPORT) for path in paths], inputs_of(problem, found, settings), force=force)
        search = PolicySearch(problem, found, settings)
        exported = texts(_self_contained(search, bool(found.file), target), target)
        domain_text, problem_text = map(signed_export, exported) if paths else exported
        for path, text in zip(paths, (domain_text, problem_text), strict=False):
            write_atomically(path, text)
    document = {"domain": domain_text, "problem": problem_text, "files": list(map(str, paths))}
    text = f"Wrote {paths[0]} and {paths[1]}." if paths else f"{domain_text}\n{problem_text}".rstrip()
    print_result(document, text, as_json)


def _self_contained(search: "PolicySearch", has_bindings: bool, target: "Format") -> "Problem":
    from tampura.tools.exchange.export import as_sampled, with_learned_probabilities

    lazy, problem = search.model.lazy, search.model.problem
    needs_probabilities = target == "ppddl" and search.model.simulator.is_needed
    if not needs_probabilities and not problem.domain.streams:
        lazy.begin()
        return as_sampled(lazy) if has_bindings else problem
    with progress_bar("Planning", search.model.settings.samples) as progress:
        result = search.run(progress)
    for warning in (*result.warnings, *(f"warning: {reason}" for reason in result.reasons)):
        say(warning, err=True)
    if result.bindings_file:
        say(f"bindings: {result.bindings_file}", err=True)
    lazy.budget.lift()
    learned = search.model.knowledge.learned
    if needs_probabilities and learned and (dynamics := search.planner.estimated_dynamics()):
        return with_learned_probabilities(lazy, learned.counts, dynamics)
    return as_sampled(lazy)
