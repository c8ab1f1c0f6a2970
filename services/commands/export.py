"""`streamcode export`."""

import logging
import os
from pathlib import Path
from typing import Any

import click

from .. import options

log = logging.getLogger(__name__)


@click.command()
@click.argument("recording", metavar="IN.spikes|FOLDER|-", type=Path)
@click.option(
    "-o",
    "--output",
    type=Path,
    required=True,
    metavar="OUT",
    help="A .npz (Tonic), .csv, .h5 (Heidelberg) or .nwb.",
)
@options.start
@options.duration
@options.stream
@click.option(
    "--spread",
    is_flag=True,
    help="Give each spike a nominal time within its frame, as simulators and Elephant need.",
)
@click.option("--subject-id", metavar="NAME", help="For NWB: who or what was heard.")
@click.option("--subject-age", "age", metavar="ISO8601", help="Such as P30Y, or the range P18Y/.")
@click.option("--subject-species", "species", metavar="NAME", help="Such as 'Homo sapiens'.")
@click.option("--subject-sex", "sex", type=click.Choice("MFOU"), help="[default: U, for unknown]")
@click.option("--subject-description", "description", metavar="TEXT")
@options.force
def export(recording: Path, output: Path, force: bool, spread: bool, **given: Any) -> None:
    """Write a recording's spikes for other tools.

    \b
    Examples:
      streamcode export talk.spikes -o talk.npz
      streamcode export night -o bump.csv --start 03:12 --duration 30
      streamcode export talk.spikes -o talk.nwb --spread
      streamcode export talk.spikes -o talk.nwb --subject-id S1 --subject-age P30Y \\
          --subject-species "Homo sapiens"
    """
    # pynwb's cache is a pickle, and one that a full disk cuts off breaks every later import.
    os.environ.setdefault("PYNWB_NO_CACHE_DIR", "1")
    from streamcode.formats import export

    choice = {key: given.pop(key) for key in ("start", "duration", "stream")}
    subject = {key: text for key, text in given.items() if text is not None}
    count = export(recording, output, force=force, spread=spread, subject=subject, **choice)
    log.info("Wrote %d spikes to %s", count, output)
    if output.suffix.lower() == ".nwb" and not subject:
        flags = "--subject-id, --subject-age and --subject-species"
        log.info("It has no subject, which archives ask for: give %s", flags)
    elif subject and "species" not in subject:
        log.info("Its subject has no species, which DANDI asks for: give --subject-species")
