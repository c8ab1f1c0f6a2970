"""Neurodata Without Borders: a units table, on the wall clock."""

import json
import re
import warnings
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Doubles, Integers
from ..codes import stated_code
from ..errors import SettingError, require
from ..shape import shape_fields
from . import heidelberg, kinds
from .exported import Exported

_NUMBER = r"\d+(\.\d+)?"
_DURATION = (
    rf"P(?=T?\d)({_NUMBER}Y)?({_NUMBER}M)?({_NUMBER}W)?({_NUMBER}D)?"
    rf"(T(?=\d)({_NUMBER}H)?({_NUMBER}M)?({_NUMBER}S)?)?"
)
_FORMS = {
    "subject_id": (r"[^/]+", "a name without a slash"),
    "age": (
        rf"{_DURATION}(/({_DURATION})?)?|/{_DURATION}",
        "an ISO 8601 duration or range, such as P30Y, P90D or P18Y/",
    ),
    "species": (
        r"[A-Z][a-z]* [a-z]+|http://purl\.obolibrary\.org/obo/NCBITaxon_\d+",
        "a Latin name, such as 'Homo sapiens'",
    ),
}


def checked_subject(subject: dict[str, str]) -> dict[str, str]:
    """Refuse what NWB's archives would. A sex that is not given is stated as unknown."""
    if not {"subject_id", "age"} <= set(subject):
        raise SettingError("a subject needs --subject-id and --subject-age, which may be a range")
    for key, (pattern, form) in _FORMS.items():
        if key in subject and not re.fullmatch(pattern, subject[key], re.ASCII):
            raise SettingError(f"the subject's {key} must be {form}, not {subject[key]!r}")
    if not all(text.isprintable() for text in subject.values()):
        raise SettingError("the subject must be described in printable text")
    return {"sex": "U"} | subject


def write(spikes: Exported, path: Path, subject: dict[str, str] | None = None) -> None:
    pynwb = require("pynwb", extra="export", purpose="writing NWB")
    header, start_us = spikes.header, int(spikes.clock.unix_us(0))

    def seconds(times_us: Integers) -> Doubles:
        return (spikes.clock.unix_us(times_us) - start_us) / 1e6

    nwb = pynwb.NWBFile(
        session_description=f"Simulated spikes of the stream {header['stream']}, "
        f"{kinds.NWB_DESCRIPTION} {header['rule']} rule",
        notes=json.dumps(stated_code(header) | shape_fields(spikes.shape)),
        identifier=header["run"] or "streamcode",
        session_start_time=datetime.fromtimestamp(0, UTC) + timedelta(microseconds=start_us),
        subject=pynwb.file.Subject(**subject) if subject else None,
    )
    room = (
        pynwb.H5DataIO(shape=(len(spikes),), dtype=np.dtype("f8")) if len(spikes) else np.empty(0)
    )
    times = pynwb.core.VectorData(name="spike_times", description="In seconds", data=room)
    ends = np.cumsum(spikes.counts)
    index = pynwb.core.VectorIndex(name="spike_times_index", data=ends.astype("u8"), target=times)
    nwb.units = pynwb.misc.Units(
        name="units",
        description="The encoder's neurons",
        id=list(range(len(ends))),
        columns=[times, index],
        resolution=spikes.shape.frame_us / 1e6,
    )
    for span_us in spikes.unheard_us:
        nwb.add_invalid_time_interval(*seconds(np.array(span_us)))
    with (
        warnings.catch_warnings(
            action="ignore", category=UserWarning
        ),  # On a name it is not given.
        heidelberg.opened(path) as file,
        pynwb.NWBHDF5IO(file=file, mode="w") as writer,
    ):
        writer.write(nwb)
        stored, places = file["units/spike_times"], ends - spikes.counts
        for times_us, neurons in spikes.blocks():
            _append_by_neuron(stored, places, seconds(times_us), neurons)


def _append_by_neuron(stored: Any, places: Integers, times_s: Doubles, neurons: Integers) -> None:
    """`places` holds where each neuron's next spike goes."""
    ends = np.cumsum(np.bincount(neurons))
    for neuron, own in enumerate(np.split(times_s[np.argsort(neurons, kind="stable")], ends[:-1])):
        if len(own):
            stored[places[neuron] : places[neuron] + len(own)] = own
            places[neuron] += len(own)
