"""`tampura bench`."""

import json
import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from tampura.base.errors import require_extra
from tampura.base.formats import JSON_HEADER
from tampura.cli.console import INTERRUPTED, json_option, print_json, progress_bar, reporting_errors, say
from tampura.cli.options import (
    file_options,
    force_option,
    max_steps_option,
    path_option,
    planning_options,
    report_option,
)


@click.command()
@click.argument("problems", nargs=-1, required=True, metavar="PROBLEM...")
@file_options
@click.option(
    "--planner",
    "--planners",
    "planners",
    multiple=True,
    default=["default"],
    metavar="NAMES",
    help="Separated by commas, or `all` that suit the domain.",
)
@click.option(
    "--samples",
    multiple=True,
    default=["1000"],
    metavar="NUMBERS",
    help="The most simulations for a decision. Several give curves.",
)
@click.option(
    "--episodes",
    "--seeds",
    type=int,
    default=20,
    help="For each planner and problem, each with the next seed.",
)
@max_steps_option
@path_option("--output", "-o", "outputs", multiple=True, help="Write the table as .csv or .json.")
@path_option("--plot", help="Draw it as .png, .svg or .pdf.")
@path_option("--journal", help="Keep each episode's result here, and play only those that it lacks.")
@report_option
@planning_options
@force_option
@json_option
def bench(
    outputs: tuple[Path, ...],
    plot: Path | None,
    journal: Path | None,
    report: Path | None,
    force: bool,
    as_json: bool,
    **options: Any,
) -> None:
    """Compare planners over problems and seeds.

    If it is stopped or killed, the same command resumes.
    """
    from tampura.api.ranking import ranked
    from tampura.base.outputs import JOURNAL, PLOT, REPORT, TABLE, check_outputs
    from tampura.base.storage import write_atomically
    from tampura.planners.settings import inputs_of, require_count
    from tampura.tools.comparing.bench import compare
    from tampura.tools.comparing.tables import as_csv, as_text

    with reporting_errors(as_json):
        require_count("episodes", episodes := options.pop("episodes"), 1)
        if plot:
            require_extra("plot", "matplotlib", "--plot")
        cells = _cells(is_detailed=bool(report), **options)
        seeds = range(options["seed"], options["seed"] + episodes)
        written = [*((path, TABLE) for path in outputs), (plot, PLOT), (report, REPORT), (journal, JOURNAL)]
        inputs = (path for _, one in cells for path in inputs_of(one.problem, one.found, one.settings))
        check_outputs(written, inputs, force=force)
        try:
            with progress_bar("Episodes", len(cells) * episodes) as progress:
                rows, played, warnings = compare(cells, seeds, journal, progress)
        except KeyboardInterrupt:
            say("Interrupted. The same command resumes.", err=True)
            sys.exit(INTERRUPTED)
        gammas = {runner.settings.gamma for _, runner in cells}
        document = {
            **JSON_HEADER,
            "gamma": gammas.pop() if len(gammas) == 1 else None,
            "rows": (table := ranked(rows)),
            "warnings": warnings,
        }
        if not as_json:
            say(as_text(rows))
        for path in outputs:
            is_csv = path.suffix.lower() == ".csv"
            write_atomically(path, as_csv(table) if is_csv else json.dumps(document, indent=2) + "\n")
        if report:
            from tampura.tools.comparing.page import bench_page

            write_atomically(report, bench_page(rows, played, warnings))
        if plot:
            from tampura.tools.comparing.plot import picture

            write_atomically(plot, picture(rows, plot.suffix[1:].lower()))
    for warning in warnings:
        say(warning, err=True)
    if as_json:
        print_json(document)


def _cells(
    problems: tuple[str, ...],
    planners: tuple[str, ...],
    samples: tuple[str, ...],
    max_steps: int | None,
    is_detailed: bool,
    **options: Any,
) -> list[tuple[str, Any]]:
    """The episode runner for each problem, planner and budget, all checked before the first one starts."""
    from tampura.api.episodes import EpisodeRunner
    from tampura.language.lookup import load
    from tampura.planners.registry import method_of, planner_class, planner_names, suits, with_planner
    from tampura.planners.settings import Settings, most_steps

    wants_all = _listed(planners) == ["all"]
    names = planner_names() if wants_all else [None if n == "default" else n for n in _listed(planners)]
    budgets: list[Any] = [int(number) if number.isdecimal() else number for number in _listed(samples)]
    domain, streams, bindings = (options.pop(name) for name in ("domain", "streams", "bindings"))
    for name in names:
        planner_class(name)
    guide = options.pop("guide")
    guided = [name for name in names if guide and name in (None, method_of(guide))]
    guides = dict.fromkeys(guided or names, guide)  # a guide that suits no planner is refused below
    cells, common = [], Settings(**options)
    imported: dict[Path, Any] = {}
    for title in dict.fromkeys(problems):
        problem = load(title, domain, streams)
        found = common.bindings_for(problem, bindings, imported)
        fitting = [
            name for name in names if not wants_all or name in guided or suits(name, problem, found, common)
        ]
        wishes = (
            replace(common, planner=name, samples=budget, guide=guides.get(name))
            for name in fitting
            for budget in budgets
        )
        for settings in dict.fromkeys(with_planner(wish, problem, found) for wish in wishes):
            steps = most_steps(max_steps, found)
            cells.append((title, EpisodeRunner(problem, found, settings, steps, is_detailed=is_detailed)))
    return cells


def _listed(values: tuple[str, ...]) -> list[str]:
    return list(dict.fromkeys(item.strip() for value in values for item in value.split(",")))
