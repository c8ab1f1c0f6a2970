"""A recording of many hours, made in seconds by repeating the packets of a short one."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import streamcode_recordings
from streamcode import Encoder, Packet, read_audio
from streamcode.formats import Recorder
from streamcode.spikes import join
from streamcode.spikes.packet import ReadoutUpdate, moved

START_UNIX_US = 1_772_402_400_000_000
"""2026-03-01 22:00 UTC."""


def make_long(
    path: Path, hours: float, split_every: float | None = None, sound: np.ndarray | None = None
) -> Path:
    """Write a dated recording that repeats `sound`, which is by default the shipped recordings."""
    encoder = Encoder()
    if sound is None:
        files = sorted(Path(streamcode_recordings.__file__).parent.glob("*.flac"))
        sound = np.concatenate([read_audio(file) for file in files])
    about, short = encoder.about, join([encoder.process(sound), encoder.flush()])
    with Recorder(path, true_times=True, split_every=split_every, **about) as recorder:
        for packet in repeated(short, short.shape.frames_in(3600 * hours)):
            for piece in packet.pieces(short.shape.frames_in(6)):
                recorder.write(replace(piece, heard_unix_us=START_UNIX_US + piece.end_us))
    return path


def repeated(short: Packet, frames: int) -> Iterator[Packet]:
    """Yield a whole run again and again. Only the first round has a snapshot, as in a real run."""
    first, *updates = short.readouts
    back = ReadoutUpdate(0, first.neurons, first.weights)
    for start in range(0, frames, short.frames):
        again = replace(short, readouts=(back if start else first, *updates), last=False)
        yield moved(again.cut(0, frames - start), start)
