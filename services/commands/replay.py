"""`streamcode replay`."""

from pathlib import Path
from typing import Any

import click

from streamcode.base.limits import MAX_FRAMES
from streamcode.base.units import FRAME_RATE_HZ

from .. import options

_PACED_FRAMES = 4
_ABOUT = ("rule", "neuron_count", "spike_rate", "code_id", "max_drift")


@click.command()
@click.argument("recording", metavar="IN.spikes", type=Path)
@options.publishing
@click.option("--name", type=options.Name(), help="The stream's name; by default, as recorded.")
@options.json_lines
def replay(recording: Path, name: str | None, as_json: bool, **given: Any) -> None:
    """Publish a recording as if it were live.

    \b
    Examples:
      streamcode replay talk.spikes
      streamcode replay talk.spikes --publish ipc:///tmp/spikes --fast --wait-for 1
    """
    import time
    from dataclasses import replace

    from streamcode import read_spikes

    from ..publishing import Pacer, Publishing
    from ..reports import Reporter, rate
    from ..stopping import Stop

    stop, reporter, pacer = Stop(), Reporter(as_json=as_json, every_s=1), Pacer()
    given["publish"] = given["publish"] or options.DEFAULT_ENDPOINT
    settings = Publishing(**given)
    packets = read_spikes(recording)
    publisher = settings.open(stop)
    assert publisher is not None
    frames = spikes = 0
    with publisher:
        about = {key: packets.header[key] for key in _ABOUT}
        publisher.add(packets.header["stream"] if name is None else name, lambda: about)
        text = f"Publishing on {publisher.endpoint}"
        reporter.event("ready", text, endpoint=publisher.endpoint, **about)
        settings.wait(publisher, stop)
        size = MAX_FRAMES if settings.fast else _PACED_FRAMES
        for piece in (piece for packet in packets for piece in packet.pieces(size)):
            if not settings.fast:
                pacer.wait((piece.lost_frames + piece.frames) / FRAME_RATE_HZ, stop)
            publisher.send(replace(piece, heard_unix_us=time.time_ns() // 1000))
            frames, spikes = frames + piece.frames, spikes + piece.spike_count
            if stop:
                break
    summary = {"seconds": frames / FRAME_RATE_HZ, "spikes": spikes}
    reporter.summary(summary | {"spike_rate": rate(spikes, frames)})
