"""Spikes as simulators and analysis tools take them: by neuron, and with each neuron's tuning."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Doubles, Floats, Integers
from ..base.constants import DEFAULT_SPIKE_RATE
from ..errors import SettingError
from .mel import band_centres_hz
from .packet import EVENT_DTYPE, WEIGHT_UNIT, Packet, latest_snapshot
from .shape import Shape, of_sound
from .spread import spread_in_frames
from .validation import check_type


def spread_events(packets: Packet | Iterable[Packet]) -> NDArray[np.void]:
    """Return spikes like `Packet.events`, but each at a nominal time within its own frame.

    All spikes of a frame really have the same time, which many tools refuse. Spread times are
    multiples of 100 µs, from 100 on, and no neuron has two alike. They do not depend on how the
    stream is split into packets. **Where a spike lies within its frame carries no information.**

    Args:
        packets: A packet, or those of one run: a list, a recording or a subscription.
    """
    return _events(packets, spread=True)[0]


def spike_trains(packets: Packet | Iterable[Packet], *, spread: bool = False) -> list[Integers]:
    """Return each neuron's spike times, in microseconds from the start of the run.

    Args:
        packets: A packet, or those of one run: a list, a recording or a subscription.
        spread: Give the times of `spread_events`.
    """
    events, neuron_count = _events(packets, spread=spread)
    times_us = events["time_us"][np.argsort(events["neuron"], kind="stable")]
    return np.split(times_us, np.cumsum(np.bincount(events["neuron"], None, neuron_count)))[:-1]


def preferred_frequencies(source: Any, *, spike_rate: float = DEFAULT_SPIKE_RATE) -> Doubles:
    """Return each neuron's preferred frequency in Hz: where its spikes add most to the bands.

    It is the peak of the neuron's readout weights, placed between the centres of the bands. A
    neuron may have further peaks, and may also signal that other bands have got quieter.

    Args:
        source: A packet, whose first weights are used; a `Model`; or a `SpikeDataset`.
        spike_rate: For a model, which has weights for each of several rates.
    """
    return peaks_hz(*_readout(source, spike_rate))


def frequency_order(source: Any, *, spike_rate: float = DEFAULT_SPIKE_RATE) -> Integers:
    """Return the neurons' numbers, from the lowest preferred frequency to the highest.

    The arguments are those of `preferred_frequencies`. `counts[:, order]` sorts spike counts.
    """
    return np.argsort(preferred_frequencies(source, spike_rate=spike_rate), kind="stable")


def peaks_hz(readout: Floats, shape: Shape) -> Doubles:
    """A parabola through each row's largest weight and its neighbours places the peak."""
    peaks, padded = readout.argmax(axis=1), np.pad(readout, ((0, 0), (1, 1)), "reflect")
    below, top, above = (padded[np.arange(len(peaks)), peaks + k].astype(float) for k in range(3))
    places = peaks + (above - below) / np.maximum(2 * (2 * top - below - above), 1e-12)
    return np.interp(
        places,
        np.arange(shape.band_count),
        band_centres_hz(of_sound(shape, "a preferred frequency")),
    )


def _events(packets: Packet | Iterable[Packet], *, spread: bool) -> tuple[NDArray[np.void], int]:
    """Return the events and the number of neurons."""
    parts, before = [np.empty(0, EVENT_DTYPE)], None
    for packet in packets if isinstance(packets, Iterable) else [packets]:
        check_type(packet)
        if before:
            _check_follows(packet, before)
        before = packet
        parts.append(events := packet.events)
        if spread:
            events["time_us"], events["neuron"] = spread_in_frames(
                events["time_us"], events["neuron"], packet.shape
            )
    return np.concatenate(parts), before.neuron_count if before else 0


def _check_follows(packet: Packet, before: Packet) -> None:
    """An `Encoder`'s packets name no run, so a new one shows only in their times and sizes."""
    names = "stream", "run", "neuron_count", "shape"
    differs = any(getattr(packet, name) != getattr(before, name) for name in names)
    if differs or (before.last and packet.frames):
        raise SettingError("these packets are of several streams or runs; give those of one")
    if packet.start_frame < before.end_frame:
        raise SettingError(
            f"the packet at {packet.start_us} µs follows one that ends at {before.end_us} µs; "
            f"give the packets of one run, in order"
        )


def _readout(source: Any, spike_rate: float) -> tuple[Floats, Shape]:
    if isinstance(source, Packet):
        at_start = (each for each in source.readouts if each.frame <= source.start_frame)
        if snapshot := latest_snapshot([*source.earlier_readouts, *at_start]):
            return snapshot.weights * WEIGHT_UNIT, source.shape
        raise SettingError("this packet has no readout weights yet; wait for one that is in_step")
    if hasattr(source, "tunings"):
        source.code_id(spike_rate)  # It checks the rate.
        return (source.learnt or source.nearest(spike_rate)).weights["readout"], source.shape
    if hasattr(source, "targets") and source.readout is not None:
        return source.readout, source.shape
    raise SettingError(
        f"give a Packet, a Model, or a dataset from `convert`, not {type(source).__name__}. "
        f"For a recording, give read_spikes(path).whole()"
    )
