"""What the page of a recording asks for: the whole, a stretch, and its sound. Each costs little."""

import heapq
import io
import time
import wave
from datetime import UTC, datetime

import numpy as np

from streamcode.decoding import Synthesiser
from streamcode.errors import SettingError
from streamcode.formats import RecordingReader
from streamcode.spikes import Shape, of_sound
from streamcode.views import Outline, Overview, picture_of, shown_seconds

from .archive import Archive
from .panels import STEPS, Fields, describe_outline, describe_picture, describe_timeline

# These are multiples of `shown_seconds`, which is 6 s for sound.
_EXACT = 10
"""A stretch of this length is decoded frame by frame, and shown with its spikes."""
_HEARD = 5
_MOST_EXACT_VALUES = 2_000_000
_READ_ANEW_S = 300
"""A stretch of this length is read for an outline of its own, which is finer than the overview."""
_READING_S = 0.3
"""If that takes more CPU time than this, the overview has to do."""
_MOST_CHANGES = 2000
_MOST_TROUBLES = 5
_CLOCK_PAIRS = 241
_MOST_GAIN = 30


def whole(archive: Archive) -> Fields:
    """Return the timeline, the changes, and what there is to say of the recording."""
    span_s, shape = archive.span_s, archive.shape
    outline = archive.overview.outline(*span_s, STEPS)._replace(shape=shape)
    changes = heapq.nlargest(_MOST_CHANGES, outline.changes, key=lambda each: each.score)
    rows = sorted([each.start_s, each.end_s, round(each.score, 2)] for each in changes)
    for row, wall_s in zip(rows, _local_s(archive, [row[0] for row in rows]), strict=False):
        row.append(wall_s)
    troubles = list(archive.troubles)
    if (more := len(troubles) - _MOST_TROUBLES) > 0:
        troubles[_MOST_TROUBLES:] = [f"The terminal shows {more} more."]
    unix_s = archive.unix_s(span_s[0])
    return (
        describe_timeline(outline)
        | _describe_span(archive, *span_s)
        | {
            "state": _state(archive),
            "name": archive.name,
            "stream": archive.header["stream"],
            "rule": archive.header["rule"],
            "neurons": archive.header["neuron_count"],
            "since": None if unix_s is None else f"{_local(float(unix_s)):%Y-%m-%d %H:%M %Z}",
            "troubles": troubles,
            "changes": rows,
            "change_count": len(outline.changes),
            "shown_s": shown_seconds(shape),
            "exact_s": _exact_s(shape),
            "heard_s": _HEARD * shown_seconds(shape),
        }
    )


def stretch(archive: Archive, start_s: float, duration_s: float, columns: slice) -> Fields:
    """Return a stretch in as much detail as its length allows, wherever the overview has got to."""
    start_s, end_s = _within(archive, start_s, duration_s)
    if end_s - start_s <= 1.001 * _exact_s(archive.shape):
        fields = describe_picture(picture_of(_reader(archive, start_s, end_s).decoded()), columns)
    else:
        outline = _own_outline(archive, start_s, end_s) if end_s - start_s <= _READ_ANEW_S else None
        outline = outline or archive.overview.outline(start_s, end_s, STEPS)
        fields = describe_outline(outline._replace(shape=archive.shape), columns)
    return fields | _describe_span(archive, start_s, end_s)


def sound(archive: Archive, start_s: float, duration_s: float) -> bytes:
    """Return a stretch as a WAV file. Quiet sound is made louder, by 30 dB at most."""
    shape = of_sound(archive.shape, "listening")
    span_s = _within(archive, start_s, min(duration_s, _HEARD * shown_seconds(shape)))
    synthesiser = Synthesiser(shape)
    parts = [synthesiser.process(bands) for _, bands in _reader(archive, *span_s).decoded()]
    samples = np.concatenate([*parts, synthesiser.flush()])
    samples *= 32767 * 0.9 / np.abs(samples).max(initial=0.9 / _MOST_GAIN)
    with wave.open(file := io.BytesIO(), "wb") as writer:
        writer.setparams((1, 2, shape.sample_rate_hz, 0, "NONE", ""))
        writer.writeframes(samples.astype(np.int16).tobytes())
    return file.getvalue()


def _state(archive: Archive) -> str:
    if archive.is_reading:
        return "reading"
    return "growing" if archive.is_growing else "damaged" if archive.troubles else "read"


def _exact_s(shape: Shape) -> float:
    most_s = _MOST_EXACT_VALUES / shape.band_count / shape.frame_rate_hz
    return min(_EXACT * shown_seconds(shape), most_s)


def _within(archive: Archive, start_s: float, duration_s: float) -> tuple[float, float]:
    """Return the start and the end of the part of a stretch that the recording holds."""
    first_s, last_s = archive.span_s
    start_s, end_s = max(start_s, first_s), min(start_s + duration_s, last_s)
    if end_s - start_s < 1e-6:
        raise SettingError("The recording holds nothing in this time.")
    return start_s, end_s


def _reader(archive: Archive, start_s: float, end_s: float) -> RecordingReader:
    return archive.reader(start_s, end_s - start_s)


def _own_outline(archive: Archive, start_s: float, end_s: float) -> Outline | None:
    overview, deadline = Overview(STEPS, find_changes=False), time.thread_time() + _READING_S
    for packet in _reader(archive, start_s, end_s):
        overview.take(packet)
        if time.thread_time() > deadline:
            return None
    return overview.outline()


def _describe_span(archive: Archive, start_s: float, end_s: float) -> Fields:
    times_s = np.linspace(start_s, end_s, _CLOCK_PAIRS).tolist()
    clock = list(zip(times_s, _local_s(archive, times_s), strict=False))
    return {"span_s": [start_s, end_s], "clock": clock or None}


def _local_s(archive: Archive, times_s: list[float]) -> list[float]:
    """Return the wall clock as if our zone were UTC, or nothing. It is the zone of --start."""
    unix_s = archive.unix_s(times_s)
    moments = () if unix_s is None else map(_local, unix_s)
    return [moment.replace(tzinfo=UTC).timestamp() for moment in moments]


def _local(unix_s: float) -> datetime:
    return datetime.fromtimestamp(unix_s, UTC).astimezone()
