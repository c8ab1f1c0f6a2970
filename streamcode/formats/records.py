"""The records of a `.spikes` file: packets as few bytes. docs/files.md gives the layout."""

import struct
import zlib
from collections.abc import Sequence
from dataclasses import replace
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
        changes = packet.gain_changes()
        levels = np.rint(GAINS_PER_OCTAVE * np.log2(packet.gains[changes])).astype(np.int64)
        return framed(
            [
                packet.start_frame,
                packet.frames,
                _GAP * packet.gap | _LAST * packet.last | _PADDING * packet.padding,
                rice.encode_rising(packet.spike_frames * self._neuron_count + packet.spike_neurons),
                np.diff(changes, prepend=0).tolist(),
                np.diff(levels, prepend=0).tolist(),
                [self._pack_update(update, packet.start_frame) for update in packet.readouts],
                *([anchors] if anchors else []),
            ]
        )

    def unpack(self, body: bytes) -> tuple[Packet, list[Anchor]]:
        try:
            items = msgpack.unpackb(body)
            anchors = items[7] if items[7:] and isinstance(items[7], list) else []
            return self._unpack(*items[:7]), list(filter(is_anchor, anchors))
        except FormatError:
            raise
        except (ValueError, TypeError, LookupError, OverflowError) as error:
            raise FormatError("a record is malformed") from error

    def _pack_update(self, update: ReadoutUpdate, start: int) -> list:
        before, self._snapshot = self._snapshot, update.after(self._snapshot)
        if self._snapshot is None:
            raise FormatError("a recording must start with a snapshot of the readout")
        entry = [update.frame - start]
        overdue = update.frame - self._snapshot_frame >= self._shape.frames_in(_SNAPSHOT_EVERY_S)
        if before is not None and not update.is_snapshot and not overdue:
            change = update.weights.astype(np.int64) - before.weights[update.neurons]
            return [*entry, rice.encode_rising(update.neurons), rice.encode_signed(change)]
        self._snapshot_frame = update.frame
        whole: Any = self._snapshot
        codes = rice.encode_signed(whole.weights), rice.encode_signed(whole.smoothing)
        return [*entry, *codes, float(whole.retention)]

    def _unpack(
        self,
        start: int,
        frames: int,
        flags: int,
        spikes: list,
        changes: list,
        levels: list,
        updates: list,
    ) -> Packet:
        if type(start) is not int or not 0 <= start <= MAX_FRAME:
            raise FormatError("a record starts outside the run")
        if type(frames) is not int or not 0 <= frames <= MAX_FRAMES:
            raise FormatError(f"a record is over the limit of {MAX_FRAMES} frames")
        if len(updates) > _MOST_UPDATES:
            raise FormatError(f"a record is over the limit of {_MOST_UPDATES} readout updates")
        places = rice.decode_rising(spikes, MAX_SPIKES, frames * self._neuron_count)
        packet = Packet(
            start_frame=start,
            neuron_count=self._neuron_count,
            gains=_unpack_gains(changes, levels, frames),
            spike_frames=places // self._neuron_count,
            spike_neurons=places % self._neuron_count,
            shape=self._shape,
            gap=bool(flags & _GAP),
            last=bool(flags & _LAST),
            padding=flags // _PADDING % self._shape.frame_samples,
        )
        snapshot = self._snapshot
        packet.earlier_readouts = (snapshot,) if snapshot else ()
        for offset, *entry in updates:
            if type(offset) is not int or not 0 <= offset <= frames:
                raise FormatError("a readout update lies outside its record")
            if len(entry) == 3 or snapshot is not None:
                update = replace(self._unpack_update(entry, snapshot), frame=start + offset)
                snapshot = update.after(snapshot)
                packet.readouts += (update,)
        self._snapshot = snapshot
        return packet

    def _unpack_update(self, entry: list, snapshot: ReadoutUpdate | None) -> ReadoutUpdate:
        count, bands = self._neuron_count, self._shape.band_count
        if len(entry) == 2 and snapshot is not None:
            neurons = rice.decode_rising(entry[0], count, count)
            change = rice.decode_signed(entry[1], count * bands).reshape(len(neurons), bands)
            return ReadoutUpdate(0, neurons, _weights(snapshot.weights[neurons] + change))
        weights = rice.decode_signed(entry[0], count * bands).reshape(count, bands)
        smoothing = rice.decode_signed(entry[1], TAPS * bands**2).reshape(TAPS, bands, bands)
        if not 0 <= entry[2] <= 1:
            raise FormatError("retention must be from 0 to 1")
        retention = float(entry[2])
        return ReadoutUpdate(0, np.arange(count), _weights(weights), retention, _weights(smoothing))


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
