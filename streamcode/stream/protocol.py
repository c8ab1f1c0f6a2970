"""Messages to packets and back. docs/protocol.md is the authority on what they hold."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import msgpack
import numpy as np

from ..base.arrays import Floats
from ..base.limits import (
    MAX_FRAME,
    MAX_FRAMES,
    MAX_GAIN,
    MAX_MESSAGE_BYTES,
    MAX_NEURONS,
    MAX_SPIKES,
    is_name,
)
from ..base.units import BANDS, FRAME_US
from ..errors import FormatError
from ..packet import TAPS, Packet, ReadoutUpdate

VERSION = 1
SPIKES, READOUT, REFERENCE, STATUS = TOPICS = (b"spikes", b"readout", b"bands", b"status")
_LARGEST = (1 << 63) - 1
_BAD_GAINS = f"gains must cover the message, within {MAX_GAIN:g} and its inverse"

Fields = dict[str, Any]


def pack(
    stream: str, run: str, seq: int, fields: Fields, packb: Callable[[Any], bytes] = msgpack.packb
) -> bytes:
    return packb({"version": VERSION, "stream": stream, "run": run, "seq": seq, **fields})


def spikes_fields(packet: Packet, revision: int) -> Fields:
    start_us = end_us = packet.start_frame * FRAME_US
    gain_times_us, gains, before = [], [], None
    for gain in packet.gains.tolist():
        if gain != before:
            gain_times_us.append(end_us)
            gains.append(before := gain)
        end_us += FRAME_US
    return {
        "start_us": start_us,
        "end_us": end_us,
        "neuron_count": packet.neuron_count,
        "times_us": [start_us + frame * FRAME_US for frame in packet.spike_frames.tolist()],
        "neurons": packet.spike_neurons.tolist(),
        "gain_times_us": gain_times_us,
        "gains": gains,
        "revision": revision,
        "heard_unix_us": packet.heard_unix_us,
        "gap": packet.gap,
        "last": packet.last,
    }


def readout_fields(update: ReadoutUpdate, revision: int) -> Fields:
    fields = {
        "start_us": update.frame * FRAME_US,
        "revision": revision,
        "snapshot": update.is_snapshot,
        "neurons": update.neurons.tolist(),
        "weights": update.weights.astype("<i2").tobytes(),
    }
    if update.smoothing is not None:
        fields["retention"] = float(update.retention)
        fields["smoothing"] = update.smoothing.astype("<i2").tobytes()
    return fields


def reference_fields(start_us: int, bands: Floats) -> Fields:
    return {"start_us": start_us, "bands": bands.astype("<f4", copy=False).tobytes()}


@dataclass(slots=True)
class Message:
    """A message of a known topic. Each way of reading it raises FormatError if it is malformed."""

    topic: bytes
    stream: str
    run: str
    fields: Fields

    @classmethod
    def unpack(cls, parts: list[bytes]) -> "Message | None":
        """None for a topic that a later version may have added."""
        if parts[0] not in TOPICS:
            return None
        if len(parts) != 2:
            raise FormatError(f"a message has {len(parts)} parts, not 2")
        if len(parts[1]) > MAX_MESSAGE_BYTES:
            raise FormatError(f"a message is over the limit of {MAX_MESSAGE_BYTES} bytes")
        try:
            fields = msgpack.unpackb(parts[1])
        except (ValueError, TypeError, msgpack.UnpackException) as error:
            raise FormatError("a message is not msgpack") from error
        if not isinstance(fields, dict) or type(fields.get("version")) is not int:
            raise FormatError("a message is not a map with a version")
        if fields["version"] != VERSION:
            raise FormatError(f"protocol version {fields['version']} needs a newer streamcode")
        if not is_name(fields.get("stream")) or not is_name(fields.get("run")):
            raise FormatError("stream and run must be short, printable text")
        return cls(parts[0], fields["stream"], fields["run"], fields)

    def revision(self) -> int:
        return self._integer("revision", 0, _LARGEST)

    def packet(self) -> Packet:
        start = self._frame("start_us")
        frames = self._frame("end_us") - start
        if not 0 <= frames <= MAX_FRAMES:
            raise FormatError(f"a message spans {frames} frames; the limit is {MAX_FRAMES}")
        neuron_count = self._integer("neuron_count", 1, MAX_NEURONS)
        spike_frames = self._frames("times_us", start, frames)
        neurons = self._integers("neurons", 0, neuron_count - 1)
        if len(neurons) != len(spike_frames):
            raise FormatError("times_us and neurons differ in length")
        timed = self.fields.get("heard_unix_us") is not None
        return Packet(
            start_frame=start,
            neuron_count=neuron_count,
            gains=self._gains(start, frames),
            spike_frames=np.array(spike_frames, np.int64),
            spike_neurons=np.array(neurons, np.int64),
            gap=self.fields.get("gap") is True,
            last=self.fields.get("last") is True,
            stream=self.stream,
            run=self.run,
            heard_unix_us=self._integer("heard_unix_us", 0, _LARGEST) if timed else None,
        )

    def readout(self) -> ReadoutUpdate:
        neurons = self._integers("neurons", 0, MAX_NEURONS - 1)
        frame, indices = self._frame("start_us"), np.array(neurons, np.int64)
        weights = self._array("weights", "<i2", len(neurons), BANDS)
        if self.fields.get("snapshot") is not True:
            return ReadoutUpdate(frame, indices, weights)
        retention = self.fields.get("retention")
        if not isinstance(retention, int | float) or not 0 <= retention <= 1:
            raise FormatError("retention must be from 0 to 1")
        if not neurons or neurons != list(range(len(neurons))):
            raise FormatError("a snapshot must list every neuron, in order")
        smoothing = self._array("smoothing", "<i2", TAPS, BANDS, BANDS)
        return ReadoutUpdate(frame, indices, weights, float(retention), smoothing)

    def reference(self) -> tuple[int, Floats]:
        """The first frame, and the bands."""
        bands = self._array("bands", "<f4", -1, BANDS)
        if len(bands) > MAX_FRAMES or not np.isfinite(bands).all():
            raise FormatError(f"bands must be finite, and at most {MAX_FRAMES} frames")
        return self._frame("start_us"), bands

    def _integer(self, key: str, low: int, high: int) -> int:
        value = self.fields.get(key)
        if type(value) is not int or not low <= value <= high:
            raise FormatError(f"{key} must be a whole number from {low} to {high}")
        return value

    def _integers(self, key: str, low: int, high: int) -> list[int]:
        values = self.fields.get(key)
        if type(values) is not list or len(values) > MAX_SPIKES:
            raise FormatError(f"{key} must be a list of at most {MAX_SPIKES} numbers")
        for value in values:
            if type(value) is not int or not low <= value <= high:
                raise FormatError(f"{key} must be whole numbers from {low} to {high}")
        return values

    def _frame(self, key: str) -> int:
        frame, rest = divmod(self._integer(key, 0, MAX_FRAME * FRAME_US), FRAME_US)
        if rest:
            raise FormatError(f"{key} must be a multiple of {FRAME_US}")
        return frame

    def _frames(self, key: str, start: int, frames: int) -> list[int]:
        times_us = self._integers(key, start * FRAME_US, (start + frames) * FRAME_US - 1)
        if times_us != sorted(times_us):
            raise FormatError(f"{key} must be in order")
        return [time_us // FRAME_US - start for time_us in times_us]

    def _gains(self, start: int, frames: int) -> Floats:
        changes = self._frames("gain_times_us", start, frames)
        values: Any = self.fields.get("gains")
        covers = type(values) is list and len(values) == len(changes) <= frames
        if not covers or (frames and changes[:1] != [0]):
            raise FormatError(_BAD_GAINS)
        gains: list[float] = []
        for frame, end, value in zip(changes, [*changes[1:], frames], values, strict=False):
            if type(value) not in (int, float) or not 1 / MAX_GAIN <= value <= MAX_GAIN:
                raise FormatError(_BAD_GAINS)
            gains += [value] * (end - frame)
        return np.array(gains, np.float32)

    def _array(self, key: str, dtype: str, *shape: int) -> np.ndarray:
        try:
            return np.frombuffer(self.fields[key], dtype).reshape(shape)
        except (KeyError, TypeError, ValueError) as error:
            raise FormatError(f"{key} must be binary {dtype}, of shape {shape}") from error
