"""Messages to packets and back. docs/protocol.md is the authority on what they hold."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import msgpack
import numpy as np

from ..base.arrays import Floats, Integers
from ..base.limits import (
    MAX_FRAME,
    MAX_FRAMES,
    MAX_GAIN,
    MAX_MESSAGE_BYTES,
    MAX_NEURONS,
    MAX_SPIKES,
    MAX_STREAMS,
    is_name,
)
from ..errors import FormatError
from ..spikes.bundle import Bundle
from ..spikes.packet import TAPS, Packet, ReadoutUpdate
from ..spikes.probes import Probes
from ..spikes.shape import Shape, read_shape
from .topics import ORDINARY

LARGEST = (1 << 63) - 1
_BAD_GAINS = f"gains must cover the message, within {MAX_GAIN:g} and its inverse"

Fields = dict[str, Any]


def spikes_fields(packet: Packet, revision: int) -> Fields:
    time_us, start = packet.shape.time_us, packet.start_frame
    gain_times_us, gains, before = [], [], None
    for frame, gain in enumerate(packet.gains.tolist(), start):
        if gain != before:
            gain_times_us.append(time_us(frame))
            gains.append(before := gain)
    return {
        "start_us": packet.start_us,
        "end_us": packet.end_us,
        "neuron_count": packet.neuron_count,
        "times_us": time_us(start + packet.spike_frames).tolist(),
        "neurons": packet.spike_neurons.tolist(),
        "gain_times_us": gain_times_us,
        "gains": gains,
        "revision": revision,
        "heard_unix_us": packet.heard_unix_us,
        "gap": packet.gap,
        "last": packet.last,
        **_rare_fields(packet),
    }


def channels_fields(bundle: Bundle, revisions: Integers, stream_count: int) -> Fields:
    return {
        "start_us": bundle.shape.time_us(bundle.start_frame),
        "end_us": bundle.shape.time_us(bundle.start_frame + bundle.frames),
        "neuron_count": bundle.neuron_count,
        "streams": bundle.streams,
        "stream_count": stream_count,
        "spike_counts": np.diff(bundle.spike_edges).astype("<u4").tobytes(),
        "frames": bundle.spike_frames.astype("<u2").tobytes(),
        "neurons": bundle.spike_neurons.astype("<u2").tobytes(),
        "gains": bundle.gains.astype("<f4", copy=False).tobytes(),
        "revisions": np.maximum(revisions, 0).astype("<u4").tobytes(),
        "heard_unix_us": bundle.heard_unix_us,
        "gap": bundle.gap,
        "last": bundle.last,
        **_rare_fields(bundle),
    }


def _rare_fields(source: Packet | Bundle) -> Fields:
    fields = {"padding": source.padding} if source.padding else {}
    return fields | probe_fields(source.probes) if source.probes else fields


def probe_fields(probes: Probes) -> Fields:
    kinds = {"voltages": probes.voltages, "excitation": probes.excitation}
    kinds |= {"inhibition": probes.inhibition}
    arrays = {key: each.astype("<f4").tobytes() for key, each in kinds.items() if each is not None}
    return {"probed": probes.neurons, **arrays}


def readout_fields(
    update: ReadoutUpdate, revision: int, shape: Shape, frame: int | None = None
) -> Fields:
    """`frame` takes the place of the update's own, for a snapshot that is sent again."""
    fields = {
        "start_us": shape.time_us(update.frame if frame is None else frame),
        "revision": revision,
        "snapshot": update.is_snapshot,
        "neurons": update.neurons.tolist(),
        "weights": update.weights.astype("<i2", copy=False).tobytes(),
    }
    if update.smoothing is not None:
        fields["retention"] = float(update.retention)
        fields["smoothing"] = update.smoothing.astype("<i2", copy=False).tobytes()
    return fields


def updates_fields(updates: Sequence[tuple[str, ReadoutUpdate, int]], shape: Shape) -> Fields:
    """Each update comes with its stream and its revision. None may be a snapshot."""
    streams, changes, revisions = zip(*updates, strict=True)
    neurons = [each.neurons for each in changes]
    frames = np.array([each.frame for each in changes], np.int64)
    return {
        "streams": streams,
        "starts_us": shape.time_us(frames).astype("<u8").tobytes(),
        "revisions": np.array(revisions, "<u4").tobytes(),
        "neuron_counts": np.array(list(map(len, neurons)), "<u2").tobytes(),
        "neurons": np.concatenate(neurons).astype("<u2").tobytes(),
        "weights": np.concatenate([each.weights for each in changes]).astype("<i2").tobytes(),
    }


def bands_fields(start_us: int, bands: Floats) -> Fields:
    return {"start_us": start_us, "bands": bands.astype("<f4", copy=False).tobytes()}


def unpacked(body: bytes) -> Any:
    if len(body) > MAX_MESSAGE_BYTES:
        raise FormatError(f"a message is over the limit of {MAX_MESSAGE_BYTES} bytes")
    try:
        return msgpack.unpackb(body)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise FormatError("a message is not msgpack") from error


def names_of(fields: Any) -> tuple[str, str]:
    """Return the stream and the run of a message's map."""
    if not isinstance(fields, dict) or type(fields.get("version")) is not int:
        raise FormatError("a message is not a map with a version")
    if not is_name(fields.get("stream")) or not is_name(fields.get("run")):
        raise FormatError("stream and run must be short, printable text")
    return fields["stream"], fields["run"]


def whole(name: str, value: object, low: int, high: int) -> int:
    if type(value) is not int or not low <= value <= high:
        raise FormatError(f"{name} must be a whole number from {low} to {high}")
    return value


@dataclass(slots=True)
class Message:
    """A message of a known topic. Each way of reading it raises FormatError if it is malformed."""

    topic: bytes
    stream: str
    run: str
    shape: Shape
    fields: Fields

    @classmethod
    def unpack(cls, parts: list[bytes]) -> "Message | None":
        """None for a topic that a later version may have added."""
        if parts[0] not in ORDINARY:
            return None
        if len(parts) != 2:
            raise FormatError(f"a message has {len(parts)} parts, not 2")
        return cls.of(parts[0], unpacked(parts[1]))

    @classmethod
    def of(cls, topic: bytes, fields: Any) -> "Message":
        stream, run = names_of(fields)
        return cls(topic, stream, run, read_shape(fields["version"], fields, "protocol"), fields)

    def revision(self) -> int:
        return self._integer("revision", 0, LARGEST)

    def packet(self) -> Packet:
        start, frames = self._span()
        neuron_count = self._integer("neuron_count", 1, MAX_NEURONS)
        spike_frames = self._frames("times_us", start, frames)
        neurons = self._integers("neurons", 0, neuron_count - 1)
        if len(neurons) != len(spike_frames):
            raise FormatError("times_us and neurons differ in length")
        return Packet(
            start_frame=start,
            neuron_count=neuron_count,
            gains=self._gains(start, frames),
            spike_frames=np.array(spike_frames, np.int64),
            spike_neurons=np.array(neurons, np.int64),
            shape=self.shape,
            stream=self.stream,
            **self._marks(frames),
        )

    def streams(self) -> list[str]:
        """Return the names in a message for several streams."""
        streams: Any = self.fields.get("streams")
        if type(streams) is not list or not 1 <= len(streams) <= MAX_STREAMS:
            raise FormatError(f"streams must be a list of 1 to {MAX_STREAMS} names")
        if not all(map(is_name, streams)):
            raise FormatError("streams must be short, printable names")
        return streams

    def bundle(self, known: Sequence[str] = ()) -> tuple[Bundle, Integers]:
        """Return the content of a `channels` message, and each stream's revision.

        If it has the streams that are `known` from an earlier one, they are not checked again.
        """
        (start, frames), streams = self._span(), known
        if not known or self.fields.get("streams") != known:
            streams = self.streams()
            if len(set(streams)) < len(streams):
                raise FormatError("streams must be names that differ")
        neuron_count = self._integer("neuron_count", 1, MAX_NEURONS)
        counts = self._array("spike_counts", "<u4", len(streams))
        edges = _edges(counts)
        spike_frames = self._array("frames", "<u2", total := int(edges[-1]))
        neurons = self._array("neurons", "<u2", total)
        if total and (neurons.max() >= neuron_count or spike_frames.max() >= frames):
            raise FormatError("a spike's neuron or frame is out of range")
        is_in_order = np.empty(total + 1, bool)
        np.greater_equal(spike_frames[1:], spike_frames[:-1], out=is_in_order[1:-1])
        is_in_order[edges] = True
        if not is_in_order.all() or (total > MAX_SPIKES and counts.max() > MAX_SPIKES):
            raise FormatError(f"a stream's spikes must be in order, and at most {MAX_SPIKES}")
        gains = self._array("gains", "<f4", len(streams), frames).astype(np.float32)
        if frames and not 1 / MAX_GAIN <= gains.min() <= gains.max() <= MAX_GAIN:
            raise FormatError(_BAD_GAINS)
        arrays = gains, edges, spike_frames.astype(np.int64), neurons.astype(np.int64)
        marks = self._marks(len(streams), frames)
        bundle = Bundle(streams, self.shape, neuron_count, start, *arrays, **marks)
        return bundle, self._array("revisions", "<u4", len(streams)).astype(np.int64)

    def updates(self) -> tuple[Iterator[tuple[str, ReadoutUpdate, int]], int]:
        """Return what `updates_fields` was given, and a number above all its neurons."""
        streams, shape = self.streams(), self.shape
        starts_us = self._array("starts_us", "<u8", len(streams))
        if starts_us.max() > shape.time_us(MAX_FRAME):
            raise FormatError("starts_us must lie within the run")
        frames = shape.frame_at(starts_us.astype(np.int64)).tolist()
        edges = _edges(self._array("neuron_counts", "<u2", len(streams))).tolist()
        neurons = self._array("neurons", "<u2", edges[-1]).astype(np.int64)
        weights = self._array("weights", "<i2", edges[-1], shape.band_count)
        updates = (
            ReadoutUpdate(frame, neurons[first:stop], weights[first:stop])
            for frame, (first, stop) in zip(frames, pairwise(edges), strict=True)
        )
        revisions = self._array("revisions", "<u4", len(streams)).tolist()
        return zip(streams, updates, revisions, strict=True), int(neurons.max(initial=0)) + 1

    def readout(self) -> ReadoutUpdate:
        neurons = self._integers("neurons", 0, MAX_NEURONS - 1)
        frame, indices = self._frame("start_us"), np.array(neurons, np.int64)
        bands = self.shape.band_count
        weights = self._array("weights", "<i2", len(neurons), bands)
        if self.fields.get("snapshot") is not True:
            return ReadoutUpdate(frame, indices, weights)
        retention = self.fields.get("retention")
        if not isinstance(retention, int | float) or not 0 <= retention <= 1:
            raise FormatError("retention must be from 0 to 1")
        if not neurons or neurons != list(range(len(neurons))):
            raise FormatError("a snapshot must list every neuron, in order")
        smoothing = self._array("smoothing", "<i2", TAPS, bands, bands)
        return ReadoutUpdate(frame, indices, weights, float(retention), smoothing)

    def bands(self) -> tuple[int, Floats]:
        """The first frame, and the bands."""
        bands = self._array("bands", "<f4", -1, self.shape.band_count)
        if len(bands) > MAX_FRAMES or not np.isfinite(bands).all():
            raise FormatError(f"bands must be finite, and at most {MAX_FRAMES} frames")
        return self._frame("start_us"), bands

    def probes(self, *sizes: int) -> Probes:
        neurons = self._integers("probed", 0, MAX_NEURONS - 1)
        keys = ["voltages", *["excitation", "inhibition"] * ("excitation" in self.fields)]
        readings = np.stack([self._array(key, "<f4", *sizes, len(neurons)) for key in keys], -2)
        if not np.isfinite(readings).all():
            raise FormatError("what the probes have read must be finite")
        return Probes(tuple(neurons), readings)

    def _span(self) -> tuple[int, int]:
        """Return the first frame, and the number of frames."""
        start = self._frame("start_us")
        frames = self._frame("end_us") - start
        if not 0 <= frames <= MAX_FRAMES:
            raise FormatError(f"a message spans {frames} frames; the limit is {MAX_FRAMES}")
        return start, frames

    def _marks(self, *sizes: int) -> Fields:
        is_timed = self.fields.get("heard_unix_us") is not None
        return {
            "run": self.run,
            "gap": self.fields.get("gap") is True,
            "last": self.fields.get("last") is True,
            "heard_unix_us": self._integer("heard_unix_us", 0, LARGEST) if is_timed else None,
            "padding": self._padding() if "padding" in self.fields else 0,
            "probes": self.probes(*sizes) if "probed" in self.fields else None,
        }

    def _padding(self) -> int:
        return self._integer("padding", 0, self.shape.frame_samples - 1)

    def _integer(self, key: str, low: int, high: int) -> int:
        return whole(key, self.fields.get(key), low, high)

    def _integers(self, key: str, low: int, high: int) -> list[int]:
        values = self.fields.get(key)
        if type(values) is not list or len(values) > MAX_SPIKES:
            raise FormatError(f"{key} must be a list of at most {MAX_SPIKES} numbers")
        for value in values:
            if type(value) is not int or not low <= value <= high:
                raise FormatError(f"{key} must be whole numbers from {low} to {high}")
        return values

    def _frame(self, key: str) -> int:
        shape = self.shape
        frame = shape.frame_at(time_us := self._integer(key, 0, shape.time_us(MAX_FRAME)))
        if time_us != shape.time_us(frame):
            raise FormatError(
                f"{key} must start a frame, at a multiple of {1000 * shape.frame_ms:g}"
            )
        return frame

    def _frames(self, key: str, start: int, frames: int) -> list[int]:
        shape = self.shape
        times_us = self._integers(key, shape.time_us(start), shape.time_us(start + frames) - 1)
        if times_us != sorted(times_us):
            raise FormatError(f"{key} must be in order")
        return [shape.frame_at(time_us) - start for time_us in times_us]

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


def _edges(counts: np.ndarray) -> Integers:
    """Return where each of some consecutive parts starts, and where the last one ends."""
    edges = np.zeros(len(counts) + 1, np.int64)
    np.cumsum(counts, out=edges[1:], dtype=np.int64)
    return edges
