"""Checking a packet that a user's program hands in, which it may have changed or made itself.

What passes here is safe for the decoder's kernels, and is accepted by every reader and subscriber.
"""

from contextlib import suppress
from dataclasses import replace
from numbers import Real

import numpy as np

from ..base.limits import MAX_FRAME, MAX_GAIN, MAX_NEURONS, MAX_UNIX_US
from ..errors import SettingError
from .packet import TAPS, Packet, ReadoutUpdate
from .shape import Shape, check_shape

_MOST_SPIKES_PER_MS = 120  # So that a message or a record stays within its limit.
_LONGEST_OMISSION_S = 30 * 86_400


def checked_for_decoding(packet: Packet) -> Packet:
    """Like `checked`, but quicker for a usual packet, of which only the neurons are looked at."""
    with suppress(AttributeError, TypeError):
        frames, neurons = packet.spike_frames, packet.spike_neurons
        is_usual = not packet.readouts and frames.dtype == neurons.dtype == np.int64
        fits = is_usual and frames.shape == neurons.shape == (len(neurons),)
        if fits and neurons.view(np.uint64).max(initial=0) < packet.neuron_count:
            return packet
    return checked(packet)


def check_type(packet: object) -> None:
    if not isinstance(packet, Packet):
        raise SettingError(f"give a Packet, not {type(packet).__name__}")


def checked(packet: Packet) -> Packet:
    """Return the packet with its arrays in their proper types, or raise `SettingError`."""
    check_type(packet)
    check_shape(packet.shape)
    gains = _vector("gains", packet.gains, np.float32, 1 / MAX_GAIN, MAX_GAIN)
    start = _whole("start_frame", packet.start_frame, 0, MAX_FRAME - len(gains))
    neuron_count = _whole("neuron_count", packet.neuron_count, 1, MAX_NEURONS)
    frames = _vector("spike_frames", packet.spike_frames, np.int64, 0, len(gains) - 1)
    neurons = _vector("spike_neurons", packet.spike_neurons, np.int64, 0, neuron_count - 1)
    if len(frames) != len(neurons):
        raise SettingError("a packet's spike_frames and spike_neurons differ in length")
    places = frames * neuron_count + neurons
    if (places[1:] < places[:-1]).any():
        frames, neurons = np.divmod(np.sort(places), neuron_count)
    return replace(
        packet,
        start_frame=start,
        neuron_count=neuron_count,
        gains=gains,
        spike_frames=frames,
        spike_neurons=neurons,
        readouts=tuple(_within(update, packet, start, len(gains)) for update in packet.readouts),
        gap=bool(packet.gap),
        last=bool(packet.last),
        padding=_whole("padding", packet.padding, 0, packet.shape.frame_samples - 1),
    )


def checked_for_sending(
    packet: Packet, neuron_count: int | None, shape: Shape, next_frame: int | None
) -> Packet:
    """Like `checked`, for the next packet of a recording or a stream that ends at `next_frame`."""
    packet = checked(packet)
    if neuron_count not in (None, packet.neuron_count):
        raise SettingError(f"the packet has {packet.neuron_count} neurons, not {neuron_count}")
    if packet.shape != shape:
        raise SettingError(f"the packet has {packet.shape}, not {shape}")
    omitted = 0 if next_frame is None else packet.start_frame - next_frame
    if omitted > shape.frames_in(_LONGEST_OMISSION_S):
        raise SettingError("over 30 days are left out before this packet; start a new run for it")
    most = round(_MOST_SPIKES_PER_MS * max(shape.frame_ms, 1))
    if np.bincount(packet.spike_frames).max(initial=0) > most:
        raise SettingError(f"a frame of this packet has over {most} spikes")
    if packet.bands is not None:
        packet.bands, bands = np.asarray(packet.bands, np.float32), shape.band_count
        fits = packet.bands.shape == (packet.frames, bands)
        if fits and np.isnan(packet.bands).all(axis=1).any():  # A compact stream's sample.
            packet.bands = None
        elif not fits or not np.isfinite(packet.bands).all():
            raise SettingError(f"a packet's bands must be None, or finite and (frames, {bands})")
    if (probes := packet.probes) is not None:
        sizes = [(packet.frames, kinds, len(probes.neurons)) for kinds in (1, 3)]
        if probes.readings.shape not in sizes or not np.isfinite(probes.readings).all():
            raise SettingError("a packet's probes must be None, or as the encoder made them")
    if (heard := packet.heard_unix_us) is not None:
        if not isinstance(heard, Real) or not 0 <= float(heard) <= MAX_UNIX_US:
            raise SettingError(f"heard_unix_us must be microseconds since 1970, not {heard!r}")
        packet.heard_unix_us = int(heard)
    return packet


def _whole(name: str, value: object, low: int, high: int) -> int:
    if not isinstance(value, int | np.integer) or not low <= value <= high:
        raise SettingError(f"a packet's {name} must be an int from {low} to {high}, not {value!r}")
    return int(value)


def _vector(name: str, values: object, dtype: type, low: float, high: float) -> np.ndarray:
    array, kinds = np.asarray(values), "iu" if dtype is np.int64 else "iuf"
    fits = array.ndim == 1 and (not array.size or array.dtype.kind in kinds)
    if not fits or (array.size and not low <= array.min() <= array.max() <= high):
        numbers = "ints" if dtype is np.int64 else "numbers"
        raise SettingError(f"a packet's {name} must be a row of {numbers} from {low:g} to {high:g}")
    return np.ascontiguousarray(array, dtype)


def _within(update: ReadoutUpdate, packet: Packet, start: int, frames: int) -> ReadoutUpdate:
    """An update from before a loss takes effect with the packet's first frame."""
    bands = packet.shape.band_count
    smoothing_fits = update.smoothing is None or update.smoothing.shape == (TAPS, bands, bands)
    if update.weights.shape != (len(update.neurons), bands) or not smoothing_fits:
        raise SettingError("a packet's readouts must be as the encoder made them")
    frame = min(max(update.frame, start), start + frames)
    return update if frame == update.frame else replace(update, frame=frame)
