"""`streamcode changes`."""

from pathlib import Path
from typing import Any

import click

from .. import options


@click.command()
@click.argument("source", metavar="RECORDING|ENDPOINT")
@click.option(
    "--sensitivity",
    type=options.FiniteRange(0.1, 10),
    default=1.0,
    show_default=True,
    metavar="X",
    help="A higher one finds fainter changes, and raises more false alarms.",
)
@click.option(
    "--labels",
    type=Path,
    metavar="OUT.txt",
    help="Save the changes as Audacity labels, which fit the sound of `decode --wav`.",
)
@options.force
@options.start
@options.duration
@options.stream
@click.option("--once", is_flag=True, help="Exit when the run ends, rather than wait for the next.")
@options.compact
@options.client_keys
@options.json_lines
def changes(**given: Any) -> None:
    """List the moments that are unlike the minutes before them.

    \b
    Examples:
      streamcode changes night/
      streamcode changes night/ --start 23:00 --duration 8h --labels night.txt
      streamcode changes tcp://127.0.0.1:5556 --json
    """
    from ..changes import Settings, run

    run(Settings(**given))
