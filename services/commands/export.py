"""`streamcode export`."""

import logging
import os
from pathlib import Path

import click

from .. import options

log = logging.getLogger(__name__)


@click.command()
@click.argument("recording", metavar="IN.spikes", type=Path)
@click.option(
    "-o",
    "--output",
    type=Path,
    required=True,
    metavar="OUT",
    help="A .npz (Tonic), .csv, .h5 (Heidelberg) or .nwb.",
)
@options.force
def export(recording: Path, output: Path, force: bool) -> None:
    """Write a recording's spikes for other tools.

    \b
    Examples:
      streamcode export talk.spikes -o talk.npz
      streamcode export talk.spikes -o talk.nwb
    """
    # pynwb's cache is a pickle, and one that a full disk cuts off breaks every later import.
    os.environ.setdefault("PYNWB_NO_CACHE_DIR", "1")
    from streamcode.formats.export import export

    log.info("Wrote %d spikes to %s", export(recording, output, force=force), output)
