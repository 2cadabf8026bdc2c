"""`tampura solve`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from tampura.base.errors import BindingError, InputError, input_error
from tampura.cli.bulletins import bulletins
from tampura.cli.console import NO_POLICY, json_option, print_json, progress_bar, reporting_errors, say
from tampura.cli.options import (
    force_option,
    load_problem,
    max_steps_option,
    path_option,
    planner_options,
    problem_options,
    report_option,
)

if TYPE_CHECKING:
    from tampura.base.budget import Replay
    from tampura.language.model import Problem
    from tampura.planners.interface import Model

_POLICY_HINT = "Ctrl-C returns this policy. --first stops at the first one."
_ONLINE_HINT = "Ctrl-C returns this action and the episodes so far. --episodes 0 gives the action alone."


@click.command()
@problem_options
@planner_options
@path_option("--plan-file", help="Write a deterministic problem's plan in IPC form.")
@click.option("--precision", type=float, metavar="E", help="Roll the policy out until no interval is wider.")
@click.option(
    "--episodes", type=int, help="For an online planner's value.  [default: up to 30, as the time allows]"
)
@max_steps_option
@path_option("--save", help="Write the counts, the sampled values and the policy.")
@report_option
@path_option("--dot", metavar="FILE.dot", help="Write the policy's graph for Graphviz.")
@force_option
@json_option
def solve(
    plan_file: Path | None,
    precision: float | None,
    episodes: int | None,
    max_steps: int | None,
    save: Path | None,
    report: Path | None,
    dot: Path | None,
    force: bool,
    as_json: bool,
    replay: "Replay | None" = None,
    **options: Any,
) -> None:
    """Print a policy, or an online planner's first action and value.

    PROBLEM is a PDDL file, or a name from `tampura list`. Ctrl-C gives the best policy so far.
    """
    from tampura.api.policy_search import PolicySearch
    from tampura.api.solve import search_for
    from tampura.base import outputs
    from tampura.base.storage import write_atomically
    from tampura.planners.settings import Settings, inputs_of

    with reporting_errors(as_json):
        problem, bindings = load_problem(options), options.pop("bindings")
        settings = Settings(**options)
        if plan_file:
            _check_deterministic(problem)
        found = settings.bindings_for(problem, bindings)
        outputs.check_outputs(
            [(save, outputs.MODEL), (report, outputs.REPORT), (dot, outputs.DOT), (plan_file, outputs.PLAN)],
            inputs_of(problem, found, settings),
            force=force,
        )
        search = search_for(
            problem,
            found,
            settings,
            precision=precision,
            episodes=episodes,
            max_steps=max_steps,
            needs_policy="--save" if save else "--plan-file" if plan_file else "",
            replay=replay,
        )
        hint = _POLICY_HINT if isinstance(search, PolicySearch) else _ONLINE_HINT
        try:
            with progress_bar("Planning", settings.samples) as progress, bulletins(hint) as show:
                result = search.run(progress, show)
        except BaseException as error:
            if save and (search.model.simulator.count or isinstance(error, BindingError)):
                _save_unfinished(search.model, save, force)
            raise
        if save:
            result.warnings.extend(result.save(save, force=force))
        if report:
            write_atomically(report, result.to_html())
        if dot:
            write_atomically(dot, result.policy.to_dot())
        if plan_file and result.plan is not None:
            write_atomically(plan_file, _ipc_plan(result.plan, result.expected_cost))
    for warning in result.warnings:
        say(warning, err=True)
    if as_json:
        print_json(result.to_json())
    else:
        say(str(result))
    sys.exit(0 if result.policy or result.goal_probability else NO_POLICY)


def _save_unfinished(model: "Model", path: Path, force: bool) -> None:
    """Save the counts of a run that has failed. One that has not simulated yet replaces no earlier model."""
    from tampura.solvers.mdp.policy import PartialPolicy

    work = model.knowledge.to_save(PartialPolicy())
    if work.is_partial or (not model.simulator.count and path.is_file() and path.stat().st_size):
        return
    try:
        notes = [*work.save(path, force=force), f"The counts so far are in {path}."]
    except InputError as error:  # it must not hide the run's own failure
        notes = [str(error)]
    for note in (*model.warnings, *notes):
        say(note, err=True)


def _check_deterministic(problem: "Problem") -> None:
    from tampura.language.model import NOTHING

    hint = "Use --json for the policy, or `tampura export --to determinized`."
    complaint = "has several outcomes, so there can be no plan file"
    for action in problem.domain.actions:
        if action.is_uncertain or action.states_probabilities:
            raise input_error(f"'{action.name}' {complaint}", action.position, hint)
    if problem.uncertain_init != NOTHING:
        raise input_error(f":init {complaint}", None, hint)


def _ipc_plan(plan: list[str], cost: float | None) -> str:
    total = f"{len(plan)} (unit cost)" if cost is None else f"{cost:.15g} (general cost)"
    return "".join(f"{step}\n" for step in plan) + f"; cost = {total}\n"
