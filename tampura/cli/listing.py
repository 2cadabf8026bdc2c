"""`tampura list`."""

import textwrap

import click

from tampura.cli.console import json_option, print_result


@click.command("list")
@json_option
def list_built_ins(as_json: bool) -> None:
    """List the built-in problems, and the planners."""
    from tampura.language.lookup import built_ins
    from tampura.planners.registry import planner_names

    entries = [
        {
            "name": name,
            "description": path.read_text("utf-8").partition("\n")[0].lstrip("; "),
            "path": str(path),
        }
        for name, path in built_ins().items()
    ]
    width = max(len(entry["name"]) for entry in entries)
    lines = [f"{entry['name']:<{width}}  {entry['description']}" for entry in entries]
    lines += ["", textwrap.fill(f"Planners: {', '.join(planner_names())}", 100, break_on_hyphens=False)]
    print_result({"problems": entries, "planners": planner_names()}, "\n".join(lines), as_json)
