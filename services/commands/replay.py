"""`streamcode replay`."""

from pathlib import Path
from typing import Any

import click

from .. import options

_ABOUT = ("rule", "neuron_count", "spike_rate", "code_id", "max_drift")


@click.command()
@click.argument("recording", metavar="IN.spikes", type=Path)
@options.publishing
@click.option("--name", type=options.Name(), help="The stream's name; by default, as recorded.")
@click.option(
    "--block-ms",
    type=click.IntRange(5, 250),
    default=20,
    show_default=True,
    metavar="MS",
    help="Send packets this long, as `encode --block-ms` does. Longer ones speed up --fast.",
)
@options.json_lines
def replay(recording: Path, name: str | None, block_ms: int, as_json: bool, **given: Any) -> None:
    """Publish a recording as if it were live.

    \b
    Examples:
      streamcode replay talk.spikes
      streamcode replay talk.spikes --publish ipc:///tmp/spikes --fast --wait-for 1
    """
    import time
    from dataclasses import replace

    from streamcode import read_spikes
    from streamcode.spikes import shape_fields

    from ..publishing import Pacer, Publishing, in_blocks
    from ..reports import Reporter, rate
    from ..stopping import Stop

    stop, reporter, pacer = Stop(), Reporter(as_json=as_json, every_s=1), Pacer()
    given["publish"] = given["publish"] or options.DEFAULT_ENDPOINT
    settings = Publishing(**given)
    packets = read_spikes(recording)
    shape, name = packets.shape, packets.header["stream"] if name is None else name
    broadcast = settings.open(stop)
    assert broadcast is not None
    frames = spikes = 0
    with broadcast:
        about = {key: packets.header[key] for key in _ABOUT} | shape_fields(shape)
        broadcast.add(name, lambda: about)
        text = f"Publishing on {broadcast.endpoint}"
        reporter.event("ready", text, endpoint=broadcast.endpoint, **about)
        settings.wait(broadcast, stop)
        for piece in in_blocks(packets, 1000 * block_ms):
            if not settings.fast:
                pacer.wait((piece.lost_frames + piece.frames) / shape.frame_rate_hz, stop)
            now_us = time.time_ns() // 1000
            broadcast.send_packets([replace(piece, stream=name, heard_unix_us=now_us)])
            frames, spikes = frames + piece.frames, spikes + piece.spike_count
            if stop:
                break
    seconds = frames / shape.frame_rate_hz
    reporter.summary({"seconds": seconds, "spikes": spikes, "spike_rate": rate(spikes, seconds)})
