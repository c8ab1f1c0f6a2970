"""`streamcode record`."""

from pathlib import Path
from typing import Any

import click

from .. import options
from ..config import configurable


@configurable
@click.command()
@click.argument("endpoint", metavar="[ENDPOINT]", default=options.DEFAULT_ENDPOINT)
@click.option(
    "-o",
    "--output",
    type=Path,
    required=True,
    metavar="OUT.spikes",
    help="The recording. If the encoder has several streams, each goes to OUT-NAME.spikes.",
)
@options.split_every
@options.force
@click.option("--once", is_flag=True, help="Exit when the run ends, rather than wait for the next.")
@options.stream
@options.compact
@options.client_keys
@options.reports
def record(**given: Any) -> None:
    """Store an encoder's stream at the receiving end.

    What is lost on the way becomes a gap. When the encoder restarts, the recording so far is kept
    as OUT.1.spikes, or under the next free number, and a new one starts.

    \b
    Examples:
      streamcode record tcp://127.0.0.1:5556 -o talk.spikes --once
      streamcode record tcp://127.0.0.1:5556 -o room --split-every 1h --compact
    """
    from ..recorder.service import Settings, run

    run(Settings(**given))
