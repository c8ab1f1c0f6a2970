"""BrainVision recordings, through MNE. A .vhdr file names the files of samples and of markers."""

import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import numpy as np

from ..base.arrays import Doubles
from ..errors import require
from .columns import Column, Contents
from .libraries import parsing, unix_us
from .source import missing, spans
from .stamps import check_hole

_KIND = "a BrainVision recording"
_SEGMENT = re.compile(r"(?m)^Mk\d+=New Segment,[^,]*,(\d+),[^,]*,[^,]*,(\d{20})")


def read_brainvision(path: Path) -> Contents:
    mne = require("mne", extra="signals", purpose="reading BrainVision")
    with parsing(_KIND):
        raw = mne.io.read_raw_brainvision(path, verbose="error")
    rate_hz = raw.info["sfreq"]
    units = getattr(raw, "_orig_units", {})  # MNE has no public name for the file's units.
    columns = [
        Column(name, units.get(name, "").replace("n/a", ""), rate_hz) for name in raw.ch_names
    ]
    volts = np.array([channel["range"] for channel in raw.info["chs"]])  # In each one's unit.
    markers = _marker_files(path)
    starts = _segment_starts(markers[0]) if markers else {}
    edges = sorted({0, *(row for row in starts if 0 < row < raw.n_times)})

    def read(chosen: list[int]) -> Iterator[Doubles]:
        position = 0
        for first, end in zip(edges, [*edges[1:], raw.n_times], strict=True):
            if first and 0 in starts:  # The recording was paused.
                hole = round((starts[first] - starts[0]).total_seconds() * rate_hz) - position
                check_hole(hole / rate_hz)
                yield from missing(hole, len(chosen))
                position += max(hole, 0)
            for start, stop in spans(end - first, len(columns)):
                with parsing(_KIND):
                    rows = raw.get_data(chosen, first + start, first + stop, verbose="error").T
                yield rows / volts[chosen]
            position += end - first

    files = (path, *map(Path, raw.filenames), *markers)
    return Contents(columns, read, files, unix_us(starts.get(0)))


def _marker_files(path: Path) -> list[Path]:
    named = re.findall(r"(?mi)^MarkerFile=(.+)", path.read_text("utf-8", "replace"))
    files = [*(path.parent / name.strip() for name in named), path.with_suffix(".vmrk")]
    return [file for file in files if file.is_file()][:1]


def _segment_starts(markers: Path) -> dict[int, datetime]:
    """Return the time of each row at which recording started. MNE keeps only the first."""
    starts = {}
    for row, stamp in _SEGMENT.findall(markers.read_text("latin-1")):
        with suppress(ValueError):  # All zeros stand for no date.
            starts[max(0, int(row) - 1)] = datetime.strptime(stamp, "%Y%m%d%H%M%S%f")
    return starts
