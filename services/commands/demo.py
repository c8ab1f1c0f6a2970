"""`streamcode demo`."""

from pathlib import Path

import click

from .. import options


@click.command()
@click.option("--monitor", is_flag=True, help="Also open the monitor page, and run until Ctrl-C.")
@click.option("--untrained", is_flag=True, help="Start from random weights, and learn for 2 min.")
@click.option("--play", is_flag=True, help="Play the decoded sound.")
@click.option("--fast", is_flag=True, help="Do not wait for real time.")
@click.option("--duration", type=options.SECONDS, metavar="S", help="Stop after so much sound.")
@click.option(
    "--wav",
    type=Path,
    default="streamcode-demo.wav",
    show_default=True,
    metavar="OUT.wav",
    help="Where to leave the decoded sound.",
)
@options.json_lines
def demo(
    monitor: bool,
    untrained: bool,
    play: bool,
    fast: bool,
    duration: float | None,
    wav: Path,
    as_json: bool,
) -> None:
    """Run the encoder and the decoder, as two processes, on bundled speech.

    \b
    Examples:
      streamcode demo
      streamcode demo --monitor --untrained
    """
    from streamcode.errors import require
    from streamcode.storage import check_writable

    from ..demo import run

    check_writable(wav)
    if monitor:
        require("aiohttp", extra="monitor", purpose="the monitor")
    run(
        encoding=["--untrained"] * untrained + ["--fast"] * fast,
        decoding=[f"--wav={wav}"] + ["--play"] * play + ["--json"] * as_json,
        seconds=duration or (3600 if monitor else 120 if untrained else None),
        monitor=monitor,
    )
    if wav.exists():
        click.echo(f"Listen to what the spikes carried: {wav}", err=True)
