"""A recording in the formats of the field."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import numpy as np

from ..arrays import Integers
from ..codes import stated_code
from ..errors import SettingError, require
from ..packet import tonic_events
from ..storage import check_writable, refuse_overwrite
from ..units import FRAME_US
from . import heidelberg, kinds
from .outputs import Output
from .spikes import Recording, read_spikes

_ROWS_AT_ONCE = 100_000


@dataclass(frozen=True)
class _Spikes:
    header: dict[str, Any]
    times_us: Integers
    neurons: Integers
    duration_us: int
    unheard_us: list[list[int]]
    """The start and end of each gap or loss."""

    @property
    def code(self) -> dict[str, Any]:
        """Nothing for a recording that names no code. A drift without bound is infinite."""
        code_id, max_drift = self.header["code_id"], self.header["max_drift"]
        max_drift = math.inf if max_drift is None else float(max_drift)
        return {"code_id": code_id, "max_drift": max_drift} if code_id else {}


def export(recording: Path, output: Path, *, force: bool = False) -> int:
    """Write the format that the output's extension names. Give the number of spikes."""
    if output.suffix.lower() not in _WRITERS:
        raise SettingError(f"{output}: the name must end in one of {', '.join(_WRITERS)}")
    kind, write = _WRITERS[output.suffix.lower()]
    refuse_overwrite([output], [recording])
    check_writable(output)
    packets = read_spikes(recording)
    spikes = _read(packets)
    with Output(output, kind, force, lambda: packets.is_sound).replacing() as scratch:
        write(spikes, scratch)
    return len(spikes.times_us)


def _read(packets: Recording) -> _Spikes:
    parts, end_us = [], 0
    unheard: list[list[int]] = []
    for packet in packets:
        parts.append(packet.events)
        heard_from_us = packet.end_us if packet.gap else packet.start_us
        if heard_from_us > end_us:
            continued = unheard and unheard[-1][1] == end_us
            unheard.append([unheard.pop()[0] if continued else end_us, heard_from_us])
        end_us = packet.end_us
    events = np.concatenate(parts)
    return _Spikes(packets.header, events["time_us"], events["neuron"], end_us, unheard)


def _write_npz(spikes: _Spikes, path: Path) -> None:
    with path.open("wb") as file:
        np.savez_compressed(
            file,
            events=tonic_events(spikes.times_us, spikes.neurons),
            sensor_size=[spikes.header["neuron_count"], 1, 1],
            duration_us=spikes.duration_us,
            **spikes.code,
        )


def _write_csv(spikes: _Spikes, path: Path) -> None:
    with path.open("w") as file:
        file.write(kinds.CSV_HEADER)
        for start in range(0, len(spikes.times_us), _ROWS_AT_ONCE):
            part = slice(start, start + _ROWS_AT_ONCE)
            rows = zip(spikes.times_us[part].tolist(), spikes.neurons[part].tolist(), strict=True)
            file.writelines(f"{time_us},{neuron}\n" for time_us, neuron in rows)


def _write_h5(spikes: _Spikes, path: Path) -> None:
    with heidelberg.creating(path, labels=[0], keys=[spikes.header["stream"]]) as file:
        heidelberg.write_sample(file, 0, spikes.times_us, spikes.neurons)
        file["extra/speaker"] = [0]
        file["extra/duration_s"] = [spikes.duration_us / 1e6]
        file.attrs.update(
            {key: spikes.header[key] for key in ("neuron_count", "rule", "spike_rate")},
            **spikes.code,
        )


def _write_nwb(spikes: _Spikes, path: Path) -> None:
    pynwb = require("pynwb", extra="export", purpose="writing NWB")
    header = spikes.header
    nwb = pynwb.NWBFile(
        session_description=f"Simulated spikes of the stream {header['stream']}, "
        f"{kinds.NWB_DESCRIPTION} {header['rule']} rule",
        notes=json.dumps(stated_code(header)),
        identifier=header["run"] or "streamcode",
        session_start_time=datetime.fromtimestamp(header["start_unix_us"] / 1e6, UTC),
    )
    by_neuron = np.argsort(spikes.neurons, kind="stable")
    times = pynwb.core.VectorData(
        name="spike_times", description="In seconds", data=spikes.times_us[by_neuron] / 1e6
    )
    ends = np.cumsum(np.bincount(spikes.neurons, minlength=header["neuron_count"]))
    index = pynwb.core.VectorIndex(name="spike_times_index", data=ends.astype("u8"), target=times)
    nwb.units = pynwb.misc.Units(
        name="units",
        description="The encoder's neurons",
        id=list(range(len(ends))),
        columns=[times, index],
        resolution=FRAME_US / 1e6,
    )
    for start_us, end_us in spikes.unheard_us:
        nwb.add_invalid_time_interval(start_us / 1e6, end_us / 1e6)
    with (
        heidelberg.opened(path) as file,
        pynwb.NWBHDF5IO(file=file, mode="w") as writer,
    ):
        writer.write(nwb)


_WRITERS: dict[str, tuple[kinds.Kind, Callable[[_Spikes, Path], None]]] = {
    ".npz": (kinds.EXPORT_NPZ, _write_npz),
    ".csv": (kinds.EXPORT_CSV, _write_csv),
    ".h5": (kinds.EXPORT_H5, _write_h5),
    ".hdf5": (kinds.EXPORT_H5, _write_h5),
    ".nwb": (kinds.EXPORT_NWB, _write_nwb),
}
