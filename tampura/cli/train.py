"""`tampura train`."""

import sys
from contextlib import ExitStack
from typing import Any

import click

from tampura.cli.console import INTERRUPTED, json_option, print_result, progress_bar, reporting_errors, say
from tampura.cli.options import force_option, load_problem, path_option, problem_options, seed_option

_PHASES = {"trees": "Collecting trees", "value": "Fitting V and Q", "policy": "Fitting the policy"}


@click.command()
@problem_options
@click.option(
    "--method", type=click.Choice(["pgp", "sf-pgp", "igp"]), default="pgp", help="The planner to train for."
)
@click.option("--trees", type=int, default=10, help="The episodes of unguided search to learn from.")
@click.option("--samples", type=int, default=200, help="Their simulations for each decision.")
@click.option("--updates", type=int, default=600, help="Gradient steps. With 0, it only collects.")
@seed_option
@click.option("--workers", type=int, default=1, help="Local processes that collect.")
@path_option("--folder", metavar="FOLDER", help="Where the trees are kept.  [default: DOMAIN-trees]")
@path_option("--output", "-o", help="The guide.  [default: DOMAIN.METHOD.safetensors]")
@force_option
@json_option
def train(as_json: bool, **options: Any) -> None:
    """Learn a guide for POMCPOW from its own search trees.

    The same command resumes, with the trees that it has collected.
    """
    import tampura

    bars: dict[str, Any] = {}
    with reporting_errors(as_json), ExitStack() as shown:

        def progress(phase: str, done: int, total: int) -> None:
            if phase not in bars:
                shown.close()
                bars[phase] = shown.enter_context(progress_bar(_PHASES[phase], total))
                if not (as_json or sys.stderr.isatty()):
                    say(f"{_PHASES[phase]}…", err=True)
            bars[phase](done)

        try:
            problem = load_problem(options)
            summary = tampura.train(problem, progress=progress, **options)
        except KeyboardInterrupt:
            say("Interrupted. The same command resumes.", err=True)
            sys.exit(INTERRUPTED)
    text = "{folder} has {histories} histories, of which {successes} reach the goal."
    if summary["guide"]:
        text += "\nTrained in {seconds:.0f} s. Use it with: --planner {method} --guide {guide}"
    print_result(summary, text.format(**summary), as_json)
