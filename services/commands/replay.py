"""`streamcode replay`."""

from pathlib import Path
from typing import Any

import click

from .. import options


@click.command()
@click.argument("recording", metavar="IN.spikes|FOLDER|-", type=Path)
@options.start
@options.duration
@options.stream
@click.option(
    "--speed",
    type=options.FiniteRange(0.01, 1000),
    metavar="X",
    help="Run at X times real time. The times in the stream stay as recorded.  [default: 1]",
)
@click.option(
    "--loop", is_flag=True, help="Repeat until Ctrl-C, as a single run whose time goes on."
)
@options.publishing
@click.option("--name", type=options.Name(), help="The stream's name; by default, as recorded.")
@click.option(
    "--block-ms",
    type=click.IntRange(5, 250),
    metavar="MS",
    help="Send packets this long, as `encode --block-ms` does.  [default: 20, or 250 with --fast]",
)
@options.json_lines
def replay(
    recording: Path,
    speed: float | None,
    loop: bool,
    name: str | None,
    block_ms: int | None,
    as_json: bool,
    **given: Any,
) -> None:
    """Publish a recording as if it were live.

    \b
    Examples:
      streamcode replay talk.spikes
      streamcode replay talk.spikes --loop --speed 0.5
      streamcode replay night --start 23:30 --duration 10m
      streamcode replay talk.spikes --publish ipc:///tmp/spikes --fast --wait-for 1
    """
    if speed and given["fast"]:
        raise click.UsageError("give --speed or --fast, not both")

    from functools import partial

    from streamcode.formats import RecordingReader
    from streamcode.stream import Replay, looped

    from ..publishing import Pacer, Publishing
    from ..recordings import open_timeline
    from ..reports import Reporter, rate
    from ..stopping import Stop

    stop, reporter = Stop(), Reporter(as_json=as_json, every_s=1)
    timeline = open_timeline(recording, given.pop("stream"), stop)
    if loop and timeline.is_pipe:
        raise click.UsageError("--loop needs a file or a folder, as it reads that again")
    part = {key: given.pop(key) for key in ("start", "duration")}
    given["publish"] = given["publish"] or options.DEFAULT_ENDPOINT
    settings = Publishing(**given)
    read = partial(RecordingReader, timeline, **part)
    packets = read()
    header, shape = packets.header, packets.shape
    pace = None if settings.fast else partial(Pacer(speed=speed or 1).wait, stop=stop)
    broadcast = settings.open(stop)
    assert broadcast is not None
    with broadcast:
        run = Replay(broadcast, header["stream"] if name is None else name, header, shape)
        text = f"Publishing on {broadcast.endpoint}"
        reporter.event("ready", text, endpoint=broadcast.endpoint, **run.about)
        settings.wait(broadcast, stop)
        source = looped(packets, read) if loop else packets
        block_ms = block_ms or (250 if settings.fast else 20)
        run.play(source, block_ms, until=lambda: bool(stop), pace=pace)
    seconds, spikes = run.frames / shape.frame_rate_hz, run.spikes
    reporter.summary({"seconds": seconds, "spikes": spikes, "spike_rate": rate(spikes, seconds)})
