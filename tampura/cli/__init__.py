"""The command line: a thin shell over the API. Commands import what they need only when they run."""

import faulthandler
import inspect
import sys
from collections.abc import Callable
from functools import partial
from typing import Any

import click

from tampura.cli.bench import bench
from tampura.cli.check import check
from tampura.cli.export import export
from tampura.cli.init import init
from tampura.cli.listing import list_built_ins
from tampura.cli.output import checked_output
from tampura.cli.run import run
from tampura.cli.solve import solve
from tampura.cli.tasks import GroupWithTasks
from tampura.cli.train import train


class _Program(GroupWithTasks):
    """The `tampura` command, which takes over the standard streams only if it owns the process."""

    owns_process = False

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        """Run as the process's program. Called from within another, it leaves the process as it is."""
        frame = inspect.currentframe()
        caller = frame.f_back.f_globals.get("__name__") if frame and frame.f_back else None
        is_launched = caller == "__main__" and "numpy" not in sys.modules
        self.owns_process = is_launched and not arguments and options.keys() <= {"prog_name"}
        if not self.owns_process:
            return self.main(*arguments, **options)
        with checked_output():
            faulthandler.enable(all_threads=False)
            return self.main(**options)


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"], "show_default": True})
@click.version_option(package_name="tampura")
def main() -> None:
    """Plan under uncertainty, from PDDL and your own simulators.

    Try `tampura solve cups`.
    """


def _supervising(callback: Callable[..., Any], /, **options: Any) -> Any:
    from tampura.cli import supervisor

    if not (isinstance(main, _Program) and main.owns_process and supervisor.is_needed(options)):
        return callback(**options)
    with supervisor.supervised(click.get_current_context().command.name or "", options) as replay:
        return callback(**options, replay=replay) if replay else callback(**options)  # only solve replays


for command in (solve, run, bench, train, check, export, init, list_built_ins):
    assert command.callback
    command.callback = partial(_supervising, command.callback)
    main.add_command(command)
