"""`tampura init`."""

import shlex
from pathlib import Path

import click

from tampura.cli.console import json_option, print_result, reporting_errors
from tampura.cli.options import force_option


@click.command()
@click.argument("name", type=Path)
@force_option
@json_option
def init(name: Path, force: bool, as_json: bool) -> None:
    """Start a project in the folder NAME, or write the bindings that a domain file needs.

    No file is written over without --force.
    """
    from tampura.base.outputs import TEMPLATE, check_outputs
    from tampura.base.storage import write_atomically
    from tampura.tools.scaffolding.starter import starter_files

    with reporting_errors(as_json):
        existing = name / "domain.pddl" if (name / "domain.pddl").is_file() else name
        is_new = not existing.is_file() and name.suffix.lower() not in (".pddl", ".ppddl")
        texts = starter_files(name) if is_new else _bindings_for(existing)
        check_outputs([(path, TEMPLATE) for path in texts], force=force)
        for path, text in texts.items():
            write_atomically(path, text)
    files, problem = list(map(str, texts)), shlex.quote(str(name / "problem.pddl"))
    advice = f"Try: tampura solve {problem}" if is_new else "Fill in its functions."
    message = f"Wrote {', '.join(files)}.\n{advice}" if files else "This domain needs no bindings."
    print_result({"files": files}, message, as_json)


def _bindings_for(path: Path) -> dict[Path, str]:
    from tampura.language.lookup import load, load_domain
    from tampura.tools.scaffolding.skeleton import skeleton

    domain = (load_domain(path) or load(path)).domain
    text = skeleton(domain)
    return {(domain.path or path).with_suffix(".py"): text} if text else {}
