"""The decoded bands of a window or of a clip, and the decoded rows of a signal."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace

import numpy as np

from ..base.arrays import Doubles, Floats
from ..decoding.decoder import Decoder
from ..errors import SettingError
from ..formats.aligned import with_frames
from ..formats.signal_rows import SignalRows
from ..formats.spikes import Recording
from ..spikes.packet import Packet, moved
from ..spikes.shape import Shape
from ..spikes.signal_shape import SignalShape
from ..spikes.validation import check_type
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


def decoded_signal(packets: Packet | Iterable[Packet]) -> Doubles:
    """Return the signal that one run's spikes stand for, as `decode --signal` saves it.

    Args:
        packets: A packet, a list of them, a recording or a subscription.

    Returns:
        A row for each input sample, in the columns' own units. Rows in a gap or a loss are NaN.
    """
    if isinstance(packets, Recording):  # Its reader starts to decode before a slice does.
        decoded = packets._reader.decoded()
    else:
        one_run = _one_run(packets if isinstance(packets, Iterable) else [packets])
        decoded = with_frames(one_run, promptly=False)
    rows, parts = None, []
    for packet, frames in decoded:
        if not isinstance(packet.shape, SignalShape):
            raise SettingError("these spikes are of sound, so call decoded_bands")
        rows = rows or SignalRows(packet.shape)
        rows.expect(packet)
        parts.append(rows.rows(frames))
    if rows is None:
        raise SettingError("there are no packets to decode")
    return np.concatenate([*parts, rows.flush()])


def _one_run(packets: Iterable[Packet]) -> Iterator[Packet]:
    """Yield packets as far as a last one, which is added if need be. Time left out is lost."""
    end_frame = None
    for packet in packets:
        check_type(packet)
        lost = 0 if end_frame is None else max(packet.start_frame - end_frame, 0)
        yield replace(packet, lost_frames=lost, joined=packet.joined and end_frame is None)
        if packet.last:
            return
        end_frame = packet.end_frame
    if end_frame is not None:
        yield replace(packet.cut(packet.frames, packet.frames), last=True, joined=False)


def _decode(packets: Sequence[Packet], shape: Shape, start: int, stop: int) -> Floats:
    """The frames from `start` up to `stop`. Those that no packet holds are zero."""
    decoder, parts = Decoder(), [np.empty((0, shape.band_count), np.float32)]
    first = min([start, *(packet.start_frame for packet in packets)])
    for packet in packets:
        if packet.start_frame < stop:
            # A decoder counts from the start of the run, so the packets are moved there.
            piece = moved(packet.cut(0, stop - packet.start_frame), -first)
            parts.append(decoder.process(replace(piece, joined=False, last=False)))
    if len(parts) > 1:
        parts.append(decoder.flush())
    frames = np.concatenate(parts)[start - first :]
    return np.pad(frames, ((0, stop - start - len(frames)), (0, 0)))
