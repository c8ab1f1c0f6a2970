"""The decoded bands of a window or of a clip."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Floats
from ..decoding.decoder import Decoder
from ..errors import SettingError
from ..spikes.packet import Packet
from ..spikes.shape import Shape
from .windowing import Window


def decoded_bands(source: Window | Packet) -> Floats:
    """Return the bands that a `Decoder` rebuilds from the spikes, their gains and the readout.

    Args:
        source: A window from `windows`, or a packet, such as a clip from `SpikeDataset.clip` or
            `encode_clip`. A packet is decoded as if silence had come before it.

    Returns:
        For a window, the mean in each bin, (bins, bands). For a packet, (frames, bands).
    """
    if isinstance(source, Packet):
        return _decode([source], source.shape, source.start_frame, source.end_frame)
    if not isinstance(source, Window):
        raise SettingError(f"give a Window or a Packet, not {type(source).__name__}")
    start, stop = map(source.shape.frame_at, (source.start_us, source.end_us))
    frames = _decode(source._packets, source.shape, start, stop)
    return frames.reshape(len(source.counts), -1, source.shape.band_count).mean(axis=1)


def _decode(packets: Sequence[Packet], shape: Shape, start: int, stop: int) -> Floats:
    """The frames from `start` up to `stop`. Those that no packet holds are zero."""
    decoder, parts = Decoder(), [np.empty((0, shape.band_count), np.float32)]
    first = min([start, *(packet.start_frame for packet in packets)])
    for packet in packets:
        if packet.start_frame < stop:
            parts.append(decoder.process(_earlier(packet.cut(0, stop - packet.start_frame), first)))
    if len(parts) > 1:
        parts.append(decoder.flush())
    frames = np.concatenate(parts)[start - first :]
    return np.pad(frames, ((0, stop - start - len(frames)), (0, 0)))


def _earlier(packet: Packet, frames: int) -> Packet:
    """A decoder counts from the start of the run, so the packets are moved there."""
    readouts = tuple(replace(update, frame=update.frame - frames) for update in packet.readouts)
    start = packet.start_frame - frames
    return replace(packet, start_frame=start, readouts=readouts, joined=False, last=False)
