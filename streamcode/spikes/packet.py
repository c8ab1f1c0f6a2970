"""What passes from an encoder to a decoder, whether in memory, over a socket or through a file."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats, Integers
from ..base.limits import whole_number
from ..errors import SettingError
from .probes import Probes, combined, part_of
from .shape import DEFAULT_SHAPE, Shape

EVENT_DTYPE = np.dtype([("time_us", np.int64), ("neuron", np.int64)])
TONIC_DTYPE = np.dtype([("t", np.int64), ("x", np.int64), ("p", np.int64)])
WEIGHT_UNIT = np.float32(1 / 512)
"""Readout and smoothing weights travel as 16-bit multiples of this."""
GAINS_PER_OCTAVE = 32
"""Gains are whole powers of this root of two."""
TAPS = 5
"""Frames that the smoothing filter spans."""
LOOK_AHEAD = 2
"""Of those, the ones that lie in the future."""

Weights = NDArray[np.int16]


def to_weights(values: Floats) -> Weights:
    """Round to the grid that the stream carries."""
    return np.minimum(np.maximum(np.rint(values / WEIGHT_UNIT), -32767), 32767).astype(np.int16)


def tonic_events(times_us: Integers, neurons: Integers) -> NDArray[np.void]:
    """Spikes as Tonic holds them, all of one polarity."""
    events = np.empty(len(times_us), TONIC_DTYPE)
    events["t"], events["x"], events["p"] = times_us, neurons, 1
    return events


@dataclass(frozen=True, slots=True, eq=False)
class ReadoutUpdate:
    """New readout weights, (len(neurons), bands), for the spikes of `frame` and later.

    A snapshot holds every neuron, and the `retention` and `smoothing` of the estimate too.
    """

    frame: int
    neurons: Integers
    weights: Weights
    retention: float = 0.0
    smoothing: Weights | None = None

    @property
    def is_snapshot(self) -> bool:
        return self.smoothing is not None

    def after(self, snapshot: "ReadoutUpdate | None") -> "ReadoutUpdate | None":
        """The snapshot that holds once this update has followed `snapshot`."""
        if self.is_snapshot:
            return self
        if snapshot is None:
            return None
        weights = snapshot.weights.copy()
        weights[self.neurons] = self.weights
        return ReadoutUpdate(  # `replace` takes several times as long.
            self.frame, snapshot.neurons, weights, snapshot.retention, snapshot.smoothing
        )


def latest_snapshot(
    updates: Iterable[ReadoutUpdate], snapshot: ReadoutUpdate | None = None
) -> ReadoutUpdate | None:
    """The snapshot that holds once these updates have followed `snapshot`."""
    for update in updates:
        snapshot = update.after(snapshot)
    return snapshot


@dataclass(slots=True, eq=False)
class Packet:
    """The spikes of a stretch of frames, with all that is needed to decode them."""

    start_frame: int
    """The first frame, counted from the start of the run."""
    neuron_count: int
    """The number of neurons in the network."""
    gains: Floats
    """The gain in each frame. A spike adds its neuron's readout, divided by this."""
    spike_frames: Integers
    """Each spike's frame, counted from the packet's first, in rising order."""
    spike_neurons: Integers
    """Each spike's neuron, counted from 0."""
    shape: Shape = DEFAULT_SHAPE
    """The filterbank or the signal that is encoded. It gives the length of a frame."""
    readouts: tuple[ReadoutUpdate, ...] = ()
    earlier_readouts: tuple[ReadoutUpdate, ...] = field(default=(), repr=False)
    """A snapshot and its updates, which give the readout at the packet's start. They are neither
    sent nor stored, but let a decoder, a recording or a publisher start at any packet."""
    bands: Floats | None = None
    """The true bands, (frames, bands), or None. They serve only to score an estimate."""
    gap: bool = False
    """Whether the encoder heard nothing in these frames, as when its microphone was away."""
    last: bool = False
    """Whether the run ends here."""
    stream: str = ""
    """The name of the stream."""
    run: str = ""
    """An id that is new each time that the encoder starts."""
    heard_unix_us: int | None = None
    """When the sound reached the encoder, in microseconds since 1970, if that is known."""
    joined: bool = False
    """Whether this is the subscriber's first packet of the run."""
    lost_frames: int = 0
    """How many frames just before this packet never arrived."""
    in_step: bool = True
    """Whether the receiver holds the encoder's present readout. After a loss, this is false until
    the next snapshot comes."""
    probes: Probes | None = field(default=None, repr=False)
    """What the encoder's probes have read, or None. Recordings do not keep it."""
    padding: int = 0
    """In a signal's last packet: how many rows were added to fill up the run's last frame."""

    def __setstate__(self, state: tuple[None, dict[str, Any]]) -> None:
        for name, value in ({"probes": None, "padding": 0} | state[1]).items():  # 0.3 had neither.
            setattr(self, name, value)

    @classmethod
    def ending(cls, frame: int, neuron_count: int) -> "Packet":
        # Programs for streamcode 0.2 may call this.
        return empty_packet(frame, 0, neuron_count, DEFAULT_SHAPE, last=True)

    @property
    def frames(self) -> int:
        """The number of frames."""
        return len(self.gains)

    @property
    def end_frame(self) -> int:
        return self.start_frame + len(self.gains)

    @property
    def start_us(self) -> int:
        """The packet's start, in microseconds from the start of the run."""
        return self.shape.time_us(self.start_frame)

    @property
    def end_us(self) -> int:
        """The end of its last frame, which is where the next packet starts."""
        return self.shape.time_us(self.end_frame)

    @property
    def spike_count(self) -> int:
        """The number of spikes."""
        return len(self.spike_frames)

    @property
    def voltages(self) -> Floats | None:
        """The probed neurons' voltages over their thresholds, (frames, probes), or None."""
        return None if self.probes is None else self.probes.voltages

    @property
    def events(self) -> NDArray[np.void]:
        """A structured array with a row for each spike, in order of time. Its int64 fields are
        `time_us`, from the start of the run, and `neuron`.
        """
        events = np.empty(self.spike_count, EVENT_DTYPE)
        events["time_us"] = self.shape.time_us(self.start_frame + self.spike_frames)
        events["neuron"] = self.spike_neurons
        return events

    def dense(self, *, bin_us: int | None = None) -> tuple[Integers, Integers]:
        """Return spike counts, (bins, neurons), and the bins' edges in microseconds, (bins + 1,).

        Edges are multiples of `bin_us` from the start of the run, whatever the packets' sizes.
        A bin that two packets share appears in both, and their counts add up. By default, a
        bin is one frame.
        """
        if bin_us is None:
            edges_us = self.shape.time_us(np.arange(self.start_frame, self.end_frame + 1))
            bins = self.spike_frames
        elif (bin_us := whole_number("bin_us", bin_us)) < 1:
            raise SettingError(f"bin_us must be a whole number above 0, not {bin_us!r}")
        else:
            first = self.start_us // bin_us
            stop = -(-self.end_us // bin_us) if self.frames else first
            edges_us = np.arange(first, stop + 1, dtype=np.int64) * bin_us
            bins = self.events["time_us"] // bin_us - first
        counts = np.zeros((len(edges_us) - 1, self.neuron_count), np.int64)
        np.add.at(counts, (bins, self.spike_neurons), 1)
        return counts, edges_us

    def cut(self, start: int, stop: int) -> "Packet":
        """Return the frames from `start` up to `stop`, counted from the packet's first."""
        stop = min(stop, self.frames)
        low, high = np.searchsorted(self.spike_frames, (start, stop))
        passed = (each for each in self.readouts if start and each.frame < self.start_frame + start)
        return replace(
            self,
            start_frame=self.start_frame + start,
            earlier_readouts=(*self.earlier_readouts, *passed),
            gains=self.gains[start:stop],
            spike_frames=self.spike_frames[low:high] - start,
            spike_neurons=self.spike_neurons[low:high],
            readouts=tuple(
                update
                for update in self.readouts
                if (start == 0 or update.frame >= self.start_frame + start)
                and (stop == self.frames or update.frame < self.start_frame + stop)
            ),
            bands=None if self.bands is None else self.bands[start:stop],
            probes=part_of(self.probes, slice(start, stop)),
            last=self.last and stop == self.frames,
            padding=self.padding * (stop == self.frames),
            joined=self.joined and start == 0,
            lost_frames=self.lost_frames if start == 0 else 0,
        )

    def pieces(self, frames: int) -> list["Packet"]:
        """Return the packet in parts of at most `frames` frames."""
        if self.frames <= frames:
            return [self]
        return [self.cut(start, start + frames) for start in range(0, self.frames, frames)]

    def gain_changes(self) -> Integers:
        """The frames, counted from the packet's first, at which a new gain starts."""
        changed = np.ones(self.frames, bool)
        np.not_equal(self.gains[1:], self.gains[:-1], out=changed[1:])
        return changed.nonzero()[0]


def empty_packet(
    start_frame: int, frames: int, neuron_count: int, shape: Shape, **marks: Any
) -> Packet:
    """Return a packet without spikes, such as a gap or a run's last one."""
    return Packet(
        start_frame=start_frame,
        neuron_count=neuron_count,
        gains=np.ones(frames, np.float32),
        spike_frames=np.empty(0, np.int64),
        spike_neurons=np.empty(0, np.int64),
        shape=shape,
        **marks,
    )


def moved(packet: Packet, frames: int) -> Packet:
    """Return a packet that comes so many frames later."""
    if not frames:
        return packet
    readouts = tuple(replace(update, frame=update.frame + frames) for update in packet.readouts)
    return replace(packet, start_frame=packet.start_frame + frames, readouts=readouts)


def with_missed_readouts(packet: Packet, known: ReadoutUpdate | None) -> Packet:
    """Return the packet for a receiver that has missed some, and holds the snapshot `known`."""
    now, start = latest_snapshot(packet.earlier_readouts), packet.start_frame
    if now is None or any(each.is_snapshot and each.frame <= start for each in packet.readouts):
        return packet
    if known is None or known.weights.shape != now.weights.shape:
        update = replace(now, frame=start)
    elif len(changed := np.flatnonzero((known.weights != now.weights).any(axis=1))):
        update = ReadoutUpdate(start, changed, now.weights[changed])
    else:
        return packet
    return replace(packet, readouts=(update, *packet.readouts))


def join(packets: Sequence[Packet], *, bands: bool = False) -> Packet:
    """Packets that follow one another, as one. With `bands`, each must have those."""
    first = packets[0]
    starts = [packet.start_frame - first.start_frame for packet in packets]
    frames = np.concatenate([packet.spike_frames for packet in packets])
    frames += np.repeat(starts, [len(packet.spike_frames) for packet in packets])
    return replace(
        first,
        gains=np.concatenate([packet.gains for packet in packets]),
        spike_frames=frames,
        spike_neurons=np.concatenate([packet.spike_neurons for packet in packets]),
        readouts=tuple(update for packet in packets for update in packet.readouts),
        bands=np.concatenate([packet.bands for packet in packets]) if bands else None,
        probes=combined([packet.probes for packet in packets], np.concatenate),
        last=packets[-1].last,
        padding=packets[-1].padding,
    )
