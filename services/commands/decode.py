"""`streamcode decode`."""

from pathlib import Path
from typing import Any

import click

from .. import options
from ..config import configurable


@configurable
@click.command()
@click.argument("source", metavar="[IN.spikes|FOLDER|-|ENDPOINT]", default=options.DEFAULT_ENDPOINT)
@click.option(
    "--bands",
    type=Path,
    metavar="OUT.npy",
    help="Save the rebuilt bands, of shape (frames, bands).",
)
@click.option("--wav", type=Path, metavar="OUT.wav", help="Save the rebuilt sound.")
@click.option("--play", is_flag=True, help="Play the rebuilt sound.")
@click.option(
    "--signal",
    type=Path,
    metavar="OUT.npy|OUT.csv",
    help="Save a rebuilt signal other than sound: a row for each sample, in its own units.",
)
@options.force
@options.start
@options.duration
@options.reference
@options.channel
@click.option("--once", is_flag=True, help="Exit when the run ends, rather than wait for the next.")
@options.stream
@options.compact
@options.client_keys
@options.reports
def decode(**given: Any) -> None:
    """Rebuild the signal from spikes, and report the coding error.

    \b
    Examples:
      streamcode decode tcp://127.0.0.1:5556 --play
      streamcode decode talk.spikes --wav heard.wav --reference talk.flac
      streamcode decode night --start 03:12 --duration 30 --play
      streamcode decode ecg.spikes --signal ecg.csv --reference ecg.hea
      ssh pi streamcode encode --mic -o - | streamcode decode - --play
    """
    from ..decoder.service import Settings, run

    run(Settings(**given))
