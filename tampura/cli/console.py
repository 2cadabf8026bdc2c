"""What all commands share: exit codes, errors, clean JSON, and progress."""

import json
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, redirect_stdout, suppress
from typing import Any

import click

from tampura.base.errors import BindingError, InputError
from tampura.base.formats import JSON_HEADER

NO_POLICY, BAD_INPUT, BINDING_FAILED, INTERRUPTED, BROKEN_PIPE = 1, 2, 3, 130, 141


json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object and nothing else.")


def say(text: str, *, err: bool = False) -> None:
    """Print, also on a terminal that lacks some of the characters."""
    encoding = getattr(sys.stderr if err else sys.stdout, "encoding", None) or "utf-8"
    try:
        text.encode(encoding)
    except UnicodeEncodeError:
        plain = {"├": "|", "└": "`", "│": "|", "─": "-", "→": "->", "…": "...", "±": "+-", "×": "x"}
        text = text.translate(str.maketrans(plain)).encode(encoding, "backslashreplace").decode(encoding)
    click.echo(text, err=err)


def print_json(document: dict[str, Any]) -> None:
    """Print the result. Anything later, as from a binding's exit handler, goes to stderr."""
    click.echo(json.dumps(JSON_HEADER | document, allow_nan=False))
    if sys.stdout is sys.__stdout__:
        os.dup2(2, 1)


def print_result(document: dict[str, Any], text: str, as_json: bool) -> None:
    """Print the document's warnings, and then the document or the text for people."""
    for warning in document.get("warnings", ()):
        say(warning, err=True)
    if as_json:
        print_json(document)
    else:
        say(text)


@contextmanager
def reporting_errors(as_json: bool, *, guard_stdout: bool = False) -> Iterator[None]:
    """Turn a user's mistake into a message and an exit code. With `as_json`, keep stdout for the result."""
    try:
        with _stdout_to_stderr() if as_json or guard_stdout else nullcontext():
            yield
    except (InputError, BindingError) as error:
        is_input = isinstance(error, InputError)
        text = f"{error.users_frames()}error: {error}" if isinstance(error, BindingError) else str(error)
        say(text, err=True)
        if as_json:
            print_json({"status": "bad-input" if is_input else "binding-failed", "error": str(error)})
        sys.exit(BAD_INPUT if is_input else BINDING_FAILED)


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """Send stdout to stderr, also its file descriptor, where C libraries and children write."""
    sys.stdout.flush()
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        _flush_everything()
        os.dup2(saved, 1)
        os.close(saved)


def _flush_everything() -> None:
    import ctypes

    if sys.__stdout__:
        sys.__stdout__.flush()
    with suppress(OSError, TypeError, AttributeError):
        ctypes.CDLL(None).fflush(None)


@contextmanager
def progress_bar(description: str, total: int) -> Iterator[Callable[[int], None]]:
    """A function to call with the work done so far. It draws only on a terminal."""
    if not sys.stderr.isatty():
        yield lambda done: None
        return
    from rich import progress
    from rich.console import Console

    columns = (
        progress.SpinnerColumn(),
        progress.TextColumn("{task.description}"),
        progress.BarColumn(),
        progress.TaskProgressColumn(),
        progress.TimeElapsedColumn(),
    )
    with progress.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task(description, total=None)
        yield lambda done: bar.update(task, completed=done, total=total)
