"""`tampura list`."""

import click

from tampura.cli.console import json_option, print_json


@click.command("list")
@json_option
def list_built_ins(as_json: bool) -> None:
    """List the built-in problems."""
    from tampura.language.lookup import built_ins

    entries = [
        {
            "name": name,
            "description": path.read_text("utf-8").partition("\n")[0].lstrip("; "),
            "path": str(path),
        }
        for name, path in built_ins().items()
    ]
    if as_json:
        print_json({"problems": entries})
        return
    width = max(len(entry["name"]) for entry in entries)
    for entry in entries:
        click.echo(f"{entry['name']:<{width}}  {entry['description']}")
