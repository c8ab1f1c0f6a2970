"""Neurodata Without Borders: a units table and the decoded input, on the wall clock."""

import json
import logging
import re
import uuid
import warnings
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

import numpy as np

from ..base.arrays import Doubles, Floats, Integers
from ..errors import SettingError, require
from ..spikes.codes import stated_code
from ..spikes.shape import FilterbankShape, Shape, shape_fields
from ..spikes.spread import STEP_US
from ..spikes.trains import peaks_hz
from . import heidelberg, kinds
from .exported import Exported
from .nwb_series import Seconds, Series, unfilled

log = logging.getLogger(__name__)

_NUMBER = r"\d+(\.\d+)?"
_DURATION = (
    rf"P(?=T?\d)({_NUMBER}Y)?({_NUMBER}M)?({_NUMBER}W)?({_NUMBER}D)?"
    rf"(T(?=\d)({_NUMBER}H)?({_NUMBER}M)?({_NUMBER}S)?)?"
)
_DAYS = {"Y": 365.25, "M": 365.25 / 12, "W": 7, "D": 1}
_SECONDS = {"H": 3600, "M": 60, "S": 1}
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
    youngest, _, oldest = (age := subject["age"]).partition("/")
    if youngest and oldest and re.search(r"\.\d+[YM]", re.sub(r"T[^/]*", "", age)):
        raise SettingError(
            f"a range of ages needs whole years and months, as in P1Y6M, not {age!r}"
        )
    if youngest and oldest and _seconds_in(youngest) >= _seconds_in(oldest):
        raise SettingError(f"a range of ages must go from the lower to the higher, not {age!r}")
    return {"sex": "U"} | subject


def _seconds_in(duration: str) -> float:
    date, _, time = duration.partition("T")
    days, seconds = (
        sum(float(number) * units[unit] for number, unit in re.findall(r"([\d.]+)(\D)", text))
        for text, units in ((date, _DAYS), (time, _SECONDS))
    )
    return 86_400 * days + seconds


def write(spikes: Exported, path: Path, subject: dict[str, str] | None = None) -> None:
    pynwb = require("pynwb", extra="export", purpose="writing NWB")
    header, start_us = spikes.header, int(spikes.clock.unix_us(0))

    def seconds(times_us: Integers) -> Doubles:
        return (spikes.clock.unix_us(times_us) - start_us) / 1e6

    source = "sound" if isinstance(spikes.shape, FilterbankShape) else "a signal"
    nwb = pynwb.NWBFile(
        session_description=f"Simulated spikes of the stream {header['stream']}, "
        f"coded from {source} {kinds.NWB_DESCRIPTION} {header['rule']} rule",
        notes=json.dumps(stated_code(header) | shape_fields(spikes.shape)),
        identifier=str(uuid.uuid4()),
        session_id=header["run"] or None,
        session_start_time=datetime.fromtimestamp(0, UTC) + timedelta(microseconds=start_us),
        subject=pynwb.file.Subject(**subject) if subject else None,
    )
    if len(spikes):
        nwb.units = _units(pynwb, spikes, seconds)
    else:  # Neither pynapple nor nwbinspector can read a table whose units have no spike.
        log.info("The recording has no spikes, so the NWB file gets no units table")
    for span_us in spikes.unheard_us:
        nwb.add_invalid_time_interval(*seconds(np.array(span_us)))
    series = Series(spikes, seconds)
    for each in series.declared(pynwb):
        nwb.add_stimulus(each)
    with (
        warnings.catch_warnings(action="ignore", category=UserWarning),  # Of the file's name.
        heidelberg.opened(path) as file,
        pynwb.NWBHDF5IO(file=file, mode="w") as writer,
    ):
        writer.write(nwb)
        stored, places = file.get("units/spike_times"), np.cumsum(spikes.counts) - spikes.counts
        for times_us, neurons in spikes.blocks():
            _append_by_neuron(stored, places, seconds(times_us), neurons)
        series.fill(file["stimulus/presentation"])


def _units(pynwb: Any, spikes: Exported, seconds: Seconds) -> Any:
    """The spike times are left to be filled in. Neo needs one interval of observation for each."""
    count = len(spikes.counts)

    def ragged(name: str, text: str, data: Any, ends: Integers) -> list[Any]:
        values = pynwb.core.VectorData(name=name, description=text, data=data)
        index = pynwb.core.VectorIndex(name=f"{name}_index", data=ends.astype("u8"), target=values)
        return [values, index]

    times = unfilled(pynwb, "f8", len(spikes))
    text = "In seconds" + ". Times within a frame are nominal" * spikes.is_spread
    columns = ragged("spike_times", text, times, np.cumsum(spikes.counts))
    spans = np.tile(seconds(np.array([spikes.start_us, spikes.duration_us])), (count, 1))
    columns += ragged("obs_intervals", "The whole recording", spans, np.arange(1, count + 1))
    if spikes.frames and (readout := spikes.frames.readout) is not None:
        for name, text, data in _tunings(readout, spikes.shape):
            columns.append(pynwb.core.VectorData(name=name, description=text, data=data))
    return pynwb.misc.Units(
        name="units",
        description="The encoder's neurons",
        id=list(range(count)),
        columns=columns,
        resolution=STEP_US / 1e6 if spikes.is_spread else 1 / spikes.shape.frame_rate_hz,
    )


def _tunings(readout: Floats, shape: Shape) -> list[tuple[str, str, Any]]:
    """Return the name, description and values of each column that tells what a unit codes."""
    if isinstance(shape, FilterbankShape):
        return [
            ("preferred_hz", "The frequency at the readout's peak", peaks_hz(readout, shape)),
            ("readout", "What a spike adds to each band at a gain of 1, at the start", readout),
        ]
    preferred = [shape.names[at % len(shape.names)] for at in abs(readout).argmax(axis=1)]
    text = "What a spike adds to each sample of a frame, row by row, at a gain of 1, at the start"
    return [
        ("preferred_column", "The signal's column at the readout's peak", preferred),
        (
            "readout",
            f"{text}. It is in the columns' units",
            readout * np.tile(shape.scales, shape.frame_samples),
        ),
    ]


def _append_by_neuron(stored: Any, places: Integers, times_s: Doubles, neurons: Integers) -> None:
    """`places` holds where each neuron's next spike goes."""
    ends = np.cumsum(np.bincount(neurons))
    for neuron, own in enumerate(np.split(times_s[np.argsort(neurons, kind="stable")], ends[:-1])):
        if len(own):
            stored[places[neuron] : places[neuron] + len(own)] = own
            places[neuron] += len(own)
