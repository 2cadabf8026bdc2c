"""The command line: a thin shell over the API. Commands import what they need only when they run."""

import click

from tampura.cli.bench import bench
from tampura.cli.check import check
from tampura.cli.export import export
from tampura.cli.init import init
from tampura.cli.listing import list_built_ins
from tampura.cli.run import run
from tampura.cli.solve import solve
from tampura.cli.tasks import GroupWithTasks
from tampura.cli.train import train


@click.group(
    cls=GroupWithTasks, context_settings={"help_option_names": ["-h", "--help"], "show_default": True}
)
@click.version_option(package_name="tampura")
def main() -> None:
    """Plan under uncertainty, from PDDL and your own simulators.

    Try `tampura solve cups`.
    """


for command in (solve, run, bench, train, check, export, init, list_built_ins):
    main.add_command(command)
