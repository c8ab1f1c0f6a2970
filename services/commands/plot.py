"""`streamcode plot`."""

import logging
from pathlib import Path
from typing import Any

import click

from .. import options

log = logging.getLogger(__name__)


@click.command()
@click.argument("recording", metavar="IN.spikes|FOLDER", type=Path)
@click.option(
    "-o", "--output", type=Path, metavar="OUT", help="A .png, .pdf or .svg.  [default: IN.png]"
)
@options.reference
@options.channel
@options.start
@click.option(
    "--duration",
    type=options.Length(),
    metavar="S",
    help="How many seconds to draw. 10m and 8h mean minutes and hours. Over ten minutes are drawn "
    "as an overview, with the changes marked.  [default: 10, or what suits a signal]",
)
@options.stream
@options.force
def plot(**given: Any) -> None:
    """Draw a recording, or an overview of a long one.

    \b
    Examples:
      streamcode plot talk.spikes
      streamcode plot talk.spikes --reference talk.flac --start 60 -o talk.pdf
      streamcode plot night/ --start 22:00 --duration 10h
    """
    from streamcode.errors import require

    require("matplotlib", extra="plot", purpose="drawing")
    from ..monitor.plot import Settings, run

    if given["output"] is None:
        if str(recording := given["recording"]) == "-":
            raise click.UsageError("a picture of standard input needs a name: give -o")
        named = recording.resolve() if recording.name in ("", "..") else recording
        given["output"] = named.parent / f"{named.stem}.png"
    run(Settings(**given))
    log.info("Wrote %s", given["output"])
