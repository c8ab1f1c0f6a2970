"""A dataset file in a training loop."""

import operator
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import FormatError, SettingError, StreamcodeError
from ..formats import heidelberg
from ..spikes.codes import stated_code
from ..spikes.frames import retention
from ..spikes.packet import TONIC_DTYPE, Packet, ReadoutUpdate, to_weights, tonic_events
from ..spikes.signal_shape import SignalShape
from ..spikes.spread import spread_in_frames
from .clip import split_named


class SpikeDataset:
    """The clips of a file from `streamcode convert`, as `(events, label)`, like Tonic's datasets.

    The events have Tonic's dtype: int64 `t` in microseconds, `x` for the neuron, and `p`, which is
    always 1. This class needs the export extra, but imports neither PyTorch nor Tonic.

    The spikes are read into memory at once, at ten bytes each. No file stays open, so any number
    of a `DataLoader`'s workers can share it.

    Args:
        path: A dataset, or an export to HDF5.
        split: "train", "validation" or "test". By default, all clips.
        spread: Give each spike a nominal time within its frame, as `spread_events` does.
        transform: A function that is applied to the events.
        target_transform: A function that is applied to the label.
        transforms: A function that is then applied to both together.

    Attributes:
        classes: The names of the labels. They are the same in every split.
        targets: Each clip's label, as an index into `classes`.
        data: Each clip's file.
        speakers: Each clip's speaker.
        durations_s: Each clip's length.
        readout: What a spike of each neuron adds to the bands, (neurons, bands). Multiplying spike
            counts by it gives features in order of frequency, which suit a first layer and can be
            augmented like a spectrogram.
        shape: The filterbank whose bands are encoded, or the `SignalShape` of another signal.
        code_id: The id of the code, or None for a file from streamcode 0.1.
        sensor_size: (neurons, 1, 1). This, `dtype`, `ordering` and `location_on_system` mean what
            they do in Tonic.
    """

    dtype = TONIC_DTYPE
    ordering = TONIC_DTYPE.names

    def __init__(
        self,
        path: str | os.PathLike[str],
        split: str | None = None,
        *,
        spread: bool = False,
        transform: Callable | None = None,
        target_transform: Callable | None = None,
        transforms: Callable | None = None,
    ) -> None:
        self.location_on_system, self.split = os.fspath(path), split
        self.transform, self.target_transform = transform, target_transform
        self.transforms, self._is_spread = transforms, spread
        h5py = heidelberg.h5py()
        try:
            Path(path).open("rb").close()
        except OSError as error:
            raise StreamcodeError(f"{path}: cannot read: {error.strerror}") from error
        try:
            with h5py.File(path, "r") as file:
                self._read(file)
        except StreamcodeError as error:
            raise type(error)(f"{path}: {error}") from error
        except (OSError, LookupError, ValueError, TypeError, RuntimeError) as error:
            raise FormatError(f"{path}: not a streamcode dataset, or a damaged one") from error

    def __len__(self) -> int:
        return len(self.targets)

    def __getitem__(self, index: int) -> tuple[Any, Any]:
        times_us, neurons = self._spikes(index)
        if self._is_spread:
            times_us, neurons = spread_in_frames(times_us, neurons, self.shape)
        events: Any = tonic_events(times_us, neurons)
        label = self.targets[index]
        events = self.transform(events) if self.transform else events
        label = self.target_transform(label) if self.target_transform else label
        return self.transforms(events, label) if self.transforms else (events, label)

    def __iter__(self) -> Iterator[tuple[Any, Any]]:
        return (self[index] for index in range(len(self)))

    def __repr__(self) -> str:
        return (
            f"<SpikeDataset: {len(self)} clips, {len(self.classes)} classes, code {self.code_id}>"
        )

    def clip(self, index: int) -> Packet:
        """Return a clip as `encode_clip` does: a packet with its spikes, gains and readout.

        `windows` cuts it into bins, and `decoded_bands` rebuilds its bands.
        """
        from ..decoding.readout import (
            plain_smoothing,  # These bring numba, which is not needed until now.
        )
        from ..encoding.rules import rule_named

        if self.readout is None or self._gains is None:
            raise FormatError(f"{self.location_on_system}: only `convert` keeps a clip's gains")
        times_us, neurons = self._spikes(index)
        shape = self.shape
        samples = round(self.durations_s[index] * shape.sample_rate_hz)
        padding = -samples % shape.frame_samples if isinstance(shape, SignalShape) else 0
        frames = np.arange((samples + padding) // shape.frame_samples)
        changes_s, gains = self._gains[index]
        changes = np.rint(np.multiply(changes_s, shape.frame_rate_hz))
        smoothing = plain_smoothing(shape) if self._smoothing is None else self._smoothing
        leak_hz = (shape if isinstance(shape, SignalShape) else rule_named(self._rule)).leak_hz
        weights, kept = to_weights(self.readout), retention(leak_hz, shape)
        snapshot = ReadoutUpdate(0, np.arange(len(weights)), weights, kept, to_weights(smoothing))
        return Packet(
            start_frame=0,
            neuron_count=len(weights),
            gains=np.asarray(gains, np.float32)[changes.searchsorted(frames, "right") - 1],
            spike_frames=shape.frame_at(times_us),
            spike_neurons=neurons.astype(np.int64),
            shape=shape,
            readouts=(snapshot,),
            last=True,
            padding=padding,
        )

    def _spikes(self, index: int) -> tuple[np.ndarray, np.ndarray]:
        index = range(len(self))[operator.index(index)]
        spikes = slice(self._edges[index], self._edges[index + 1])
        return self._times_us[spikes], self._neurons[spikes]

    def _read(self, file: Any) -> None:
        self.shape = heidelberg.shape_of(file)
        labels, extra = file["labels"][:], file["extra"]

        def texts(name: str) -> np.ndarray:
            """One for each clip. Exports and earlier datasets lack some."""
            if f"{name}_keys" in extra:
                return extra[f"{name}_keys"].asstr()[:][extra[name][:]]
            return extra[name].asstr()[:] if name == "file" and name in extra else blank

        blank = np.full(len(labels), "", object)
        chosen = self._choose(texts("split"))
        self.sensor_size = (int(file.attrs["neuron_count"]), 1, 1)
        self.classes: list[str] = extra["keys"].asstr()[:].tolist()
        self.targets: list[int] = labels[chosen].tolist()
        self.data: list[str] = texts("file")[chosen].tolist()
        self.speakers: list[str] = texts("speaker")[chosen].tolist()
        self.durations_s: list[float] = extra["duration_s"][:][chosen].tolist()
        self.code_id: str | None = stated_code(file.attrs)["code_id"]
        self.readout = extra["readout"][:] if "readout" in extra else None
        self._smoothing = extra["smoothing"][:] if "smoothing" in extra else None
        self._rule, self._gains = str(file.attrs.get("rule")), _gains(extra, chosen)
        times, neurons = file["spikes/times"][:][chosen], file["spikes/units"][:][chosen]
        if list(map(len, times)) != list(map(len, neurons)):
            raise FormatError("a clip's times and units differ in length")
        self._edges = np.cumsum([0, *map(len, times)])
        self._times_us = np.concatenate([np.rint(each * 1e6).astype(np.int64) for each in times])
        self._neurons = np.concatenate(neurons)

    def _choose(self, splits: np.ndarray) -> np.ndarray:
        if self.split is None:
            return np.arange(len(splits))
        if not len(chosen := np.flatnonzero(splits == split_named(str(self.split)))):
            known = ", ".join(map(repr, sorted(set(splits) - {""})))
            raise SettingError(
                f"it has no split {self.split!r}, only {known}"
                if known
                else "it records no splits. Leave split out, or convert again, with --make-split "
                "if the folder has none"
            )
        return chosen


def _gains(extra: Any, chosen: np.ndarray) -> list[tuple[Any, Any]] | None:
    """For each clip: when its gains start, and their values. streamcode 0.1 kept one a clip."""
    if "gains" in extra:
        return list(zip(extra["gain_times"][:][chosen], extra["gains"][:][chosen], strict=True))
    return [([0.0], [gain]) for gain in extra["gain"][:][chosen]] if "gain" in extra else None
