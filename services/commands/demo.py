"""`streamcode demo`."""

import logging
from pathlib import Path

import click

from .. import options

log = logging.getLogger(__name__)


@click.command()
@click.option("--monitor", is_flag=True, help="Also open the monitor page, and run until Ctrl-C.")
@click.option("--untrained", is_flag=True, help="Start from random weights, and learn for 2 min.")
@options.model
@click.option("--play", is_flag=True, help="Play the decoded sound.")
@click.option("--fast", is_flag=True, help="Do not wait for real time.")
@click.option(
    "--duration", type=options.SECONDS, metavar="S", help="Stop after this many seconds of sound."
)
@click.option(
    "--wav",
    type=Path,
    default="streamcode-demo.wav",
    show_default=True,
    metavar="OUT.wav",
    help="Where to save the decoded sound.",
)
@options.force
@options.json_lines
def demo(
    monitor: bool,
    untrained: bool,
    model: Path | None,
    play: bool,
    fast: bool,
    duration: float | None,
    wav: Path,
    force: bool,
    as_json: bool,
) -> None:
    """Run the encoder and the decoder on bundled speech.

    \b
    Examples:
      streamcode demo
      streamcode demo --monitor --untrained
      streamcode demo --model voice --play
    """
    from streamcode.base import check_writable
    from streamcode.errors import require
    from streamcode.formats import WAV

    from ..demo import run

    encoding = ["--untrained"] * untrained + ["--fast"] * fast
    if model and untrained:
        raise click.UsageError("give --model or --untrained, not both")
    if model:
        from streamcode.encoding import find_model

        find_model(model)
        encoding.append(f"--model={model.resolve() if model.is_file() else model}")
    WAV.check_name(wav)
    check_writable(wav)
    if monitor:
        require("aiohttp", extra="monitor", purpose="the monitor")
    run(
        encoding=encoding,
        decoding=[f"--wav={wav}"] + ["--play"] * play + ["--json"] * as_json + ["--force"] * force,
        seconds=duration or (3600 if monitor else 120 if untrained else None),
        monitor=monitor,
    )
    if wav.exists():
        log.info("Listen to what the spikes carried: %s", wav)
