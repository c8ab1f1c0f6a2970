"""A recording in the formats of the field."""

import logging
import zipfile
from collections.abc import Callable, Iterable
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..base.spool import Spool
from ..base.storage import check_writable, refuse_overwrite
from ..errors import SettingError
from ..spikes.packet import TONIC_DTYPE, tonic_events
from . import heidelberg, kinds, nwb
from .exported import Exported
from .outputs import Output
from .spikes import RecordingReader

log = logging.getLogger(__name__)

_ROWS_AT_ONCE = 10_000


def export(
    recording: Path,
    output: Path,
    *,
    force: bool = False,
    spread: bool = False,
    subject: dict[str, str] | None = None,
    **choice: Any,
) -> int:
    """Write the format that the output's extension names, and return the number of spikes.

    `choice` holds the `start`, `duration` and `stream` of `read_spikes`.
    """
    if output.suffix.lower() not in _WRITERS:
        raise SettingError(f"{output}: the name must end in one of {', '.join(_WRITERS)}")
    kind, write = _WRITERS[output.suffix.lower()]
    if subject and kind is not kinds.EXPORT_NWB:
        raise SettingError(f"{output}: only a .nwb file has a place for a subject")
    if subject:
        write = partial(nwb.write, subject=nwb.checked_subject(subject))
    refuse_overwrite([output], [recording])
    check_writable(output)
    packets = RecordingReader(recording, **choice)
    refuse_overwrite([output], packets.timeline.files)
    if len({part.file.header["code_id"] for part in packets.parts}) > 1:
        log.info("%s has runs of several models, whose neurons code different things", recording)
    with ExitStack() as spools:

        def new_spool(*layout: Any) -> Spool:
            return spools.enter_context(Spool(output, *layout))

        spikes = Exported(packets, new_spool, spread=spread, decode=kind is kinds.EXPORT_NWB)
        with Output(output, kind, force, lambda: packets.is_intact).replacing() as scratch:
            write(spikes, scratch)
    return len(spikes)


def _write_npz(spikes: Exported, path: Path) -> None:
    sensor_size = [spikes.header["neuron_count"], 1, 1]
    others = {"sensor_size": sensor_size, "duration_us": spikes.duration_us, **spikes.code}
    others |= heidelberg.shape_as_text(spikes.shape) | spikes.late_start
    events, changes = (tonic_events(*block) for block in spikes.blocks()), spikes.gain_changes
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        _write_in_blocks(archive, "events", TONIC_DTYPE, len(spikes), events)
        for name, field in (("gain_times_us", "time_us"), ("gains", "gain")):
            blocks = (block[field] for block in changes.blocks())
            _write_in_blocks(archive, name, changes.empty()[field].dtype, len(changes), blocks)
        for name, value in others.items():
            with archive.open(f"{name}.npy", "w") as file:
                np.lib.format.write_array(file, np.asarray(value), allow_pickle=False)


def _write_in_blocks(
    archive: zipfile.ZipFile, name: str, dtype: Any, length: int, blocks: Iterable[np.ndarray]
) -> None:
    """NumPy's own writer needs the whole array."""
    descr = np.lib.format.dtype_to_descr(np.dtype(dtype))
    with archive.open(f"{name}.npy", "w", force_zip64=True) as file:
        header = {"descr": descr, "fortran_order": False, "shape": (length,)}
        np.lib.format.write_array_header_1_0(file, header)
        for block in blocks:
            file.write(block.tobytes())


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
        changes = np.concatenate([spikes.gain_changes.empty(), *spikes.gain_changes.blocks()])
        heidelberg.write_gains(file, 0, changes["time_us"], changes["gain"].copy())
        file["extra/speaker"] = [0]
        file["extra/duration_s"] = [spikes.duration_us / 1e6]
        file.attrs.update(
            {key: spikes.header[key] for key in ("neuron_count", "rule", "spike_rate")},
            **spikes.code,
            **spikes.late_start,
        )


_WRITERS: dict[str, tuple[kinds.Kind, Callable[[Exported, Path], None]]] = {
    ".npz": (kinds.EXPORT_NPZ, _write_npz),
    ".csv": (kinds.EXPORT_CSV, _write_csv),
    ".h5": (kinds.EXPORT_H5, _write_h5),
    ".hdf5": (kinds.EXPORT_H5, _write_h5),
    ".nwb": (kinds.EXPORT_NWB, nwb.write),
}
