"""Commands that built-in tasks add, through the private entry-point group `tampura.commands`.

A task may not import the console, so its commands print nothing. Each returns its JSON document, its
text, and whether it found an answer. It raises `click.ClickException` for bad input.
"""

import sys
from collections.abc import Callable
from copy import copy
from importlib import import_module
from pathlib import Path
from typing import Any

import click

from tampura.base.errors import input_error
from tampura.cli.console import NO_POLICY, json_option, print_result, reporting_errors

ENTRY_POINTS = "tampura.commands"


class GroupWithTasks(click.Group):
    """A click group that also has the commands of built-in tasks, and imports them on demand."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        """The names of all commands."""
        return sorted({*self.commands, *_entry_points()})

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        """The command with this name, if there is one."""
        if cmd_name not in self.commands:
            for name, target in _entry_points().items():  # all, so that click can suggest one after a typo
                module, _, attribute = target.partition(":")
                self.add_command(_adopted(getattr(import_module(module), attribute)), name)
        return self.commands.get(cmd_name)


def _entry_points() -> dict[str, str]:
    """The tasks' commands by name. `importlib.metadata` would make `--help` a tenth slower."""
    from configparser import ConfigParser

    listings = (
        file for folder in sys.path for file in Path(folder).glob("tampura[-.]*-info/entry_points.txt")
    )
    for listing in listings:
        groups = ConfigParser(delimiters="=", interpolation=None)
        groups.read(listing, "utf-8")
        if ENTRY_POINTS in groups:
            return dict(groups[ENTRY_POINTS])
    return {}


def _adopted(original: click.Command) -> click.Command:
    command = copy(original)
    if isinstance(command, click.Group):
        command.commands = {name: _adopted(inner) for name, inner in command.commands.items()}
        return command
    assert command.callback
    command.callback, command.params = _reporting(command.callback), list(command.params)
    return json_option(command)


def _reporting(callback: Callable[..., tuple[dict[str, Any], str, bool]]) -> Callable[..., None]:
    def run(as_json: bool, **options: Any) -> None:
        with reporting_errors(as_json):
            try:
                document, text, is_answered = callback(**options)
            except click.ClickException as error:
                message, _, suggestion = error.message.partition("\n")
                raise input_error(message, None, suggestion) from None
        print_result(document, text, as_json)
        sys.exit(0 if is_answered else NO_POLICY)

    return run
