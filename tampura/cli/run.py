"""`tampura run`."""

import signal
import sys
from typing import Any

import click

from tampura.cli.console import NO_POLICY, json_option, print_result, progress_bar, reporting_errors, say
from tampura.cli.options import (
    force_option,
    load_problem,
    max_steps_option,
    path_option,
    planner_options,
    problem_options,
    report_option,
)


@click.command()
@problem_options
@click.option("--episodes", type=int, default=1, help="How many, each with the next seed.")
@max_steps_option
@path_option("--trace", help="Stream every step to this JSON Lines file.")
@click.option("--gui", is_flag=True, help="Show the world live, in a window.")
@path_option("--record", metavar="FILE.gif", help="Save what the world shows. Needs no display.")
@report_option
@planner_options
@force_option
@json_option
def run(as_json: bool, **options: Any) -> None:
    """Act, observe and replan, against the domain's world.

    Limits hold for each decision. Ctrl-C gives the figures for the episodes so far.
    """
    import tampura

    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the world is closed
    with reporting_errors(as_json), progress_bar("Episodes", options["episodes"]) as advance:

        def progress(event: dict[str, Any]) -> None:
            if event["event"] == "episode":
                advance(event["seed"] - options["seed"] + 1)
            elif event["event"] == "step" and options["episodes"] == 1 and not as_json:
                say(_step(event))

        problem = load_problem(options)
        summary = tampura.run(problem, progress=progress, **options)
    print_result(summary, _report(summary), as_json)
    never_acted = summary["mean_steps"] == 0 and list(summary["ends"]) == ["no-policy"]
    sys.exit(NO_POLICY if never_acted else 0)


def _step(event: dict[str, Any]) -> str:
    changes = [atom for atom in event["next_state"] if atom not in event["state"]]
    changes += [f"not {atom}" for atom in event["state"] if atom not in event["next_state"]]
    seen = "" if event.get("observation") is None else f" saw {_rounded(event['observation'])}"
    numbers = [f"{value:.4g}" for value in event["arguments"] if isinstance(value, float)]
    values = f" with {', '.join(numbers)}" if numbers else ""
    macro = f" in {event['macro']}" if "macro" in event else ""
    changes += [f"reward {event['reward']:g}"] if "reward" in event else []
    return f"{event['step']:>3}. {event['action']}{values}{macro}{seen} → {', '.join(changes) or 'no change'}"


def _rounded(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _rounded(part) for key, part in value.items()}
    if isinstance(value, list):
        return [_rounded(part) for part in value]
    return float(f"{value:.4g}") if isinstance(value, float) else value


def _report(summary: dict[str, Any]) -> str:
    from tampura.api.episodes import described

    lines = [f"{summary['problem']} with {summary['planner']}: {summary['status']}"]
    lines += [f"  {name:<15}{text}" for name, text in described(summary).items()]
    return "\n".join(lines + (summary["reasons"][:3] if not summary["success_rate"] else []))
