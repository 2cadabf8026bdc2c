"""`tampura check`."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from tampura.base.errors import InputError, Mistake, counted, input_error
from tampura.cli.console import BAD_INPUT, json_option, print_json, progress_bar, reporting_errors, say
from tampura.cli.options import load_problem, logs_option, problem_options, seed_option


@click.command()
@problem_options
@click.option("--simulate", is_flag=True, help="Also run the controllers and samplers against the domain.")
@logs_option
@click.option("--samples", type=int, default=3000, help="The simulations for either of those.")
@seed_option
@json_option
def check(simulate: bool, samples: int, seed: int, as_json: bool, **options: Any) -> None:
    """Find mistakes in a problem, its domain and its bindings.

    With --logs, it says where the simulators disagree with them.
    A domain can be checked alone. Warnings leave the exit code 0.
    """
    with reporting_errors(as_json):
        try:
            mistakes, imported, audit = _examine(options, simulate, samples, seed)
        except InputError as error:
            mistakes, imported, audit = list(error.mistakes), None, {}
    errors = sum(mistake.severity == "error" for mistake in mistakes)
    if as_json:
        document = {"status": "bad-input" if errors else "ok", "mistakes": [m.to_json() for m in mistakes]}
        print_json(document | {"bindings_file": imported and str(imported)} | audit)
    else:
        for mistake in mistakes:
            say(str(mistake), err=True)
        summary = f"{counted(errors, 'error')}, {counted(len(mistakes) - errors, 'warning')}"
        effort = f" in {counted(audit['simulations'], 'simulation')}" if audit else ""
        source = f" (bindings: {imported})" if imported else ""
        say(f"{summary if mistakes else 'No mistakes found'}{effort}{source}.")
    sys.exit(BAD_INPUT if errors else 0)


def _examine(
    options: dict[str, Any], simulate: bool, samples: int, seed: int
) -> tuple[list[Mistake], Path | None, dict[str, Any]]:
    """The mistakes, the bindings file that was imported, and the audit's part of the JSON."""
    from tampura.base.budget import Budget
    from tampura.language.lookup import load_domain
    from tampura.learning.findings import Finding
    from tampura.planners.interface import Model
    from tampura.planners.nested.search import Search
    from tampura.planners.settings import Settings, require_count
    from tampura.simulation.discovery import unimported
    from tampura.simulation.lazy import LazyTask
    from tampura.simulation.reachability import Reachability
    from tampura.tools.checking.audit import audit, search
    from tampura.tools.checking.disagreements import compare

    require_count("samples", samples, 1)
    require_count("seed", seed, 0)
    file, *others = options["files"]
    alone = None if others or options["domain"] else load_domain(file, options["streams"])
    if alone and (simulate or options["logs"]):
        raise input_error("simulating needs a problem to start from", None, "Give the problem file too.")
    problem = alone or load_problem(options)
    settings = Settings(samples=samples, seed=seed, logs=options["logs"])
    found = settings.bindings_for(problem, options["bindings"])

    def bind() -> LazyTask:
        lazy = LazyTask(problem, found, Budget(), seed=seed, samples=0)
        if not alone:
            lazy.begin()
        return lazy

    lazy = bind()
    for function in found.bindings.declared.functions.values():
        if isinstance(function, Search):
            function.load()
    mistakes = [*problem.warnings, *unimported(problem.domain, found)]
    mistakes += [] if alone else Reachability(lazy).warnings()
    if not (simulate or settings.logs):
        return mistakes, found.file, {}
    findings, simulations = list[Finding](), 0
    if simulate:
        with progress_bar("Simulating", samples) as progress:
            findings, warnings, simulations = audit(bind, samples, progress)
        search(problem, found, samples // 10, seed)
        mistakes += [*warnings, *(finding.mistake() for finding in findings)]
    if settings.logs:
        with progress_bar("Comparing", samples) as progress:
            disagreements, warnings, spent = compare(Model(problem, found, settings), progress)
        mistakes += [*warnings, *(replace(one.mistake(), severity="warning") for one in disagreements)]
        findings, simulations = findings + disagreements, simulations + spent
    return mistakes, found.file, {"findings": [f.to_json() for f in findings], "simulations": simulations}
