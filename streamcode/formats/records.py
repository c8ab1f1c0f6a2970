"""The records of a `.spikes` file: packets as few bytes. docs/files.md gives the layout.

The compact stream sends the same items, as `pack_spikes` and `pack_update` make them.
"""

import struct
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import msgpack
import numpy as np

from ..base.arrays import Floats
from ..base.limits import MAX_FRAME, MAX_FRAMES, MAX_GAIN, MAX_SPIKES
from ..errors import FormatError
from ..spikes.packet import GAINS_PER_OCTAVE, TAPS, Packet, ReadoutUpdate, Weights
from ..spikes.shape import Shape
from . import rice
from .anchors import Anchor, is_anchor

MAGIC = b"\x89SPIKES\n"
MARK = b"\xc1S"
HEAD = struct.Struct("<2sII")
"""Before each record: the mark, the length and the CRC-32 of what follows."""

_GAP, _LAST, _PADDING = 1, 2, 256
"""A record's flags. They hold its padding as a multiple of the last one."""
_MOST_UPDATES = 64
_SNAPSHOT_EVERY_S = 600
"""After damage, the readout is exact again within ten minutes."""


def framed(value: Any) -> bytes:
    body = msgpack.packb(value)
    return HEAD.pack(MARK, len(body), zlib.crc32(body)) + body


class RecordCoder:
    """Holds the readout, as updates are stored by their change. It serves one direction."""

    def __init__(self, neuron_count: int, shape: Shape) -> None:
        self._neuron_count, self._shape = neuron_count, shape
        self._snapshot: ReadoutUpdate | None = None
        self._snapshot_frame = 0

    def pack(self, packet: Packet, anchors: Sequence[Anchor] = ()) -> bytes:
        updates = [self._pack_update(update, packet.start_frame) for update in packet.readouts]
        return framed([*pack_spikes(packet), updates, *([anchors] if anchors else [])])

    def unpack(self, body: bytes) -> tuple[Packet, list[Anchor]]:
        with refusing_malformed():
            items = msgpack.unpackb(body)
            anchors = items[7] if items[7:] and isinstance(items[7], list) else []
            packet = unpack_spikes(items[:6], self._neuron_count, self._shape)
            self._add_updates(packet, items[6])
            return packet, list(filter(is_anchor, anchors))

    def _pack_update(self, update: ReadoutUpdate, start: int) -> list:
        before, self._snapshot = self._snapshot, update.after(self._snapshot)
        if self._snapshot is None:
            raise FormatError("a recording must start with a snapshot of the readout")
        overdue = update.frame - self._snapshot_frame >= self._shape.frames_in(_SNAPSHOT_EVERY_S)
        if update.is_snapshot or overdue:
            update, self._snapshot_frame = self._snapshot, update.frame
        return pack_update(update, before, start)

    def _add_updates(self, packet: Packet, entries: list) -> None:
        if len(entries) > _MOST_UPDATES:
            raise FormatError(f"a record is over the limit of {_MOST_UPDATES} readout updates")
        snapshot, frames = self._snapshot, range(packet.start_frame, packet.end_frame + 1)
        packet.earlier_readouts = (snapshot,) if snapshot else ()
        for entry in entries:
            if update := unpack_update(entry, snapshot, self._neuron_count, self._shape, frames):
                snapshot = update.after(snapshot)
                packet.readouts += (update,)
        self._snapshot = snapshot


@contextmanager
def refusing_malformed() -> Iterator[None]:
    """Turn the errors that come of unpacking items of a wrong type or size into a FormatError."""
    try:
        yield
    except FormatError:
        raise
    except (ValueError, TypeError, LookupError, OverflowError) as error:
        raise FormatError("a record is malformed") from error


def pack_spikes(packet: Packet) -> list:
    """Return the first six items of a record: its time, its flags, its spikes and its gains."""
    changes = packet.gain_changes()
    levels = np.rint(GAINS_PER_OCTAVE * np.log2(packet.gains[changes])).astype(np.int64)
    return [
        packet.start_frame,
        packet.frames,
        _GAP * packet.gap | _LAST * packet.last | _PADDING * packet.padding,
        rice.encode_rising(packet.spike_frames * packet.neuron_count + packet.spike_neurons),
        rice.steps(changes).tolist(),
        rice.steps(levels).tolist(),
    ]


def unpack_spikes(items: list, neuron_count: int, shape: Shape) -> Packet:
    start, frames, flags, spikes, changes, levels = items
    if type(start) is not int or not 0 <= start <= MAX_FRAME:
        raise FormatError("a record starts outside the run")
    if type(frames) is not int or not 0 <= frames <= MAX_FRAMES:
        raise FormatError(f"a record is over the limit of {MAX_FRAMES} frames")
    places = rice.decode_rising(spikes, MAX_SPIKES, frames * neuron_count)
    return Packet(
        start_frame=start,
        neuron_count=neuron_count,
        gains=_unpack_gains(changes, levels, frames),
        spike_frames=places // neuron_count,
        spike_neurons=places % neuron_count,
        shape=shape,
        gap=bool(flags & _GAP),
        last=bool(flags & _LAST),
        padding=flags // _PADDING % shape.frame_samples,
    )


def pack_update(update: ReadoutUpdate, before: ReadoutUpdate | None, start: int) -> list:
    """Return a snapshot whole, or any other update by its change from the snapshot `before`."""
    if update.smoothing is not None:
        codes = rice.encode_signed(update.weights), rice.encode_signed(update.smoothing)
        return [update.frame - start, *codes, float(update.retention)]
    assert before is not None
    change = update.weights.astype(np.int64) - before.weights[update.neurons]
    return [update.frame - start, rice.encode_rising(update.neurons), rice.encode_signed(change)]


def unpack_update(
    entry: list, before: ReadoutUpdate | None, neuron_count: int, shape: Shape, frames: range
) -> ReadoutUpdate | None:
    """Return an update that lies within `frames`, or None if it needs a `before` and has none."""
    (offset, *codes), count, bands = entry, neuron_count, shape.band_count
    if type(offset) is not int or (frame := frames.start + offset) not in frames:
        raise FormatError("a readout update lies outside its record")
    if len(codes) == 2:
        if before is None:
            return None
        neurons = rice.decode_rising(codes[0], count, count)
        change = rice.decode_signed(codes[1], count * bands).reshape(len(neurons), bands)
        return ReadoutUpdate(frame, neurons, _weights(before.weights[neurons] + change))
    weights = rice.decode_signed(codes[0], count * bands).reshape(count, bands)
    smoothing = rice.decode_signed(codes[1], TAPS * bands**2).reshape(TAPS, bands, bands)
    if not 0 <= codes[2] <= 1:
        raise FormatError("retention must be from 0 to 1")
    retention = float(codes[2])
    return ReadoutUpdate(frame, np.arange(count), _weights(weights), retention, _weights(smoothing))


def _weights(values: np.ndarray) -> Weights:
    return np.clip(values, -32767, 32767).astype(np.int16)


def _unpack_gains(changes: list, levels: list, frames: int) -> Floats:
    gains = np.empty(frames, np.float32)
    if len(changes) > frames or (frames and changes[:1] != [0]):
        raise FormatError("the gains do not cover their record")
    frame = level = 0
    for wait, rise in zip(changes, levels, strict=True):
        frame, level = frame + wait, level + rise
        gain = 2 ** (level / GAINS_PER_OCTAVE)
        if wait < 0 or frame >= frames or not 1 / MAX_GAIN <= gain <= MAX_GAIN:
            raise FormatError("a gain is out of range")
        gains[frame:] = gain
    return gains
