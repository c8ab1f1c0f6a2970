"""A recording in the formats of the field."""

import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np

from ..base.spool import Spool
from ..base.storage import check_writable, refuse_overwrite
from ..errors import SettingError
from ..packet import EVENT_DTYPE, TONIC_DTYPE, tonic_events
from . import heidelberg, kinds, nwb
from .exported import Exported
from .outputs import Output
from .spikes import RecordingReader

_ROWS_AT_ONCE = 10_000


def export(
    recording: Path, output: Path, *, force: bool = False, subject: dict[str, str] | None = None
) -> int:
    """Write the format that the output's extension names. Give the number of spikes."""
    if output.suffix.lower() not in _WRITERS:
        raise SettingError(f"{output}: the name must end in one of {', '.join(_WRITERS)}")
    kind, write = _WRITERS[output.suffix.lower()]
    if subject and kind is not kinds.EXPORT_NWB:
        raise SettingError(f"{output}: only a .nwb file has a place for a subject")
    if subject:
        write = partial(nwb.write, subject=nwb.checked_subject(subject))
    refuse_overwrite([output], [recording])
    check_writable(output)
    packets = RecordingReader(recording)
    with Spool(output, EVENT_DTYPE) as events:
        spikes = Exported(packets, events)
        with Output(output, kind, force, lambda: packets.is_intact).replacing() as scratch:
            write(spikes, scratch)
    return len(spikes)


def _write_npz(spikes: Exported, path: Path) -> None:
    """NumPy's own writer needs the whole array."""
    sensor_size = [spikes.header["neuron_count"], 1, 1]
    others = {"sensor_size": sensor_size, "duration_us": spikes.duration_us, **spikes.code}
    others |= heidelberg.shape_as_text(spikes.shape)
    header = {"descr": TONIC_DTYPE.descr, "fortran_order": False, "shape": (len(spikes),)}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        with archive.open("events.npy", "w", force_zip64=True) as file:
            np.lib.format.write_array_header_1_0(file, header)
            for block in spikes.blocks():
                file.write(tonic_events(*block).tobytes())
        for name, value in others.items():
            with archive.open(f"{name}.npy", "w") as file:
                np.lib.format.write_array(file, np.asarray(value), allow_pickle=False)


def _write_csv(spikes: Exported, path: Path) -> None:
    with path.open("w", newline="\n") as file:
        file.write(kinds.CSV_HEADER)
        for times_us, neurons in spikes.blocks():
            for start in range(0, len(times_us), _ROWS_AT_ONCE):
                part = slice(start, start + _ROWS_AT_ONCE)
                rows = zip(times_us[part].tolist(), neurons[part].tolist(), strict=True)
                file.writelines(f"{time_us},{neuron}\n" for time_us, neuron in rows)


def _write_h5(spikes: Exported, path: Path) -> None:
    with heidelberg.creating(
        path, spikes.shape, labels=[0], keys=[spikes.header["stream"]]
    ) as file:
        heidelberg.write_only_sample(file, len(spikes), spikes.blocks())
        file["extra/speaker"] = [0]
        file["extra/duration_s"] = [spikes.duration_us / 1e6]
        file.attrs.update(
            {key: spikes.header[key] for key in ("neuron_count", "rule", "spike_rate")},
            **spikes.code,
        )


_WRITERS: dict[str, tuple[kinds.Kind, Callable[[Exported, Path], None]]] = {
    ".npz": (kinds.EXPORT_NPZ, _write_npz),
    ".csv": (kinds.EXPORT_CSV, _write_csv),
    ".h5": (kinds.EXPORT_H5, _write_h5),
    ".hdf5": (kinds.EXPORT_H5, _write_h5),
    ".nwb": (kinds.EXPORT_NWB, nwb.write),
}
