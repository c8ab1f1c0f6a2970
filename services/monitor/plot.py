"""`streamcode plot` at work: it reads a stretch of a recording, and has it drawn."""

import logging
import math
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from matplotlib.figure import Figure

from streamcode.base import refuse_overwrite
from streamcode.errors import StreamcodeError
from streamcode.formats import PICTURE, Moment, Output, RecordingReader, Timeline
from streamcode.spikes import SignalShape
from streamcode.views import (
    Overview,
    View,
    check_picture_path,
    draw_outline,
    draw_stretch,
    local_time,
    save,
    shown_seconds,
    with_lead_in,
)

from .. import terminal
from ..decoder.reference import Reference

log = logging.getLogger(__name__)

_LONGEST_DETAIL_S = 600
_SHORTEST_OVERVIEW_S = 60
_MOST_SAMPLES = 3_000_000
"""Of a signal in detail, in all its columns together."""
_COLUMNS = 1100
"""No more than the overview has pixels, so that none is left out."""
_PIECE_S = 0.25
# These are multiples of `shown_seconds`, which is 6 s for sound.
_USUAL = 10 / 6
_CONTEXT = 10  # The curves of error and rate reach this far before and after a stretch.
_WHOLE = 100  # They cover all of a recording that is no longer than this.


@dataclass(frozen=True, kw_only=True)
class Settings:
    """The options of `streamcode plot`."""

    recording: Path
    output: Path
    reference: tuple[Path, ...]
    channel: int | None
    start: Moment | None
    duration: float | None
    stream: str | None
    force: bool


def run(settings: Settings) -> None:
    timeline = Timeline(settings.recording, settings.stream)
    reference = Reference(settings.reference, settings.channel) if settings.reference else None
    refuse_overwrite([settings.output], [*timeline.files, *(reference.files if reference else [])])
    check_picture_path(settings.output)
    start_s = max(timeline.time_us(settings.start or 0), timeline.start_us) / 1e6
    end_s = math.inf if timeline.is_pipe else timeline.end_us / 1e6
    if start_s >= end_s:
        raise _nothing_to_draw(timeline, end_s)
    shape = RecordingReader(timeline, start=start_s).shape
    asked_s = settings.duration or _USUAL * shown_seconds(shape)
    length_s = min(asked_s, end_s - start_s)
    if isinstance(settings.start, datetime):  # It may lie before the recording.
        length_s = min(timeline.time_us(settings.start) / 1e6 + asked_s, end_s) - start_s
        if length_s <= 0:
            raise StreamcodeError(
                f"{timeline.name}: nothing to draw: it runs {timeline.describe_span()}"
            )
    is_dense = (
        isinstance(shape, SignalShape)
        and length_s * shape.frame_rate_hz * shape.band_count > _MOST_SAMPLES
    )
    if is_dense or (asked_s > _LONGEST_DETAIL_S and length_s > _SHORTEST_OVERVIEW_S):
        if reference:
            log.warning("An overview shows no input, so --reference is not used")
        figure = _overview(timeline, start_s, length_s)
    else:
        figure = _detail(timeline, start_s, length_s, reference)
    save(figure, Output(settings.output, PICTURE, settings.force, terminal.inputs_are_intact))


def _overview(timeline: Timeline, start_s: float, length_s: float) -> Figure:
    reader, _ = with_lead_in(timeline, start_s, length_s)
    overview = Overview(8 * _COLUMNS)
    for packet in reader:
        overview.take(packet)
    outline = overview.outline(start_s, start_s + length_s, _COLUMNS)
    if not len(outline.heard):
        raise _nothing_to_draw(timeline, outline.end_s)
    span_us = round(1e6 * outline.start_s), round(1e6 * outline.end_s)
    clock = timeline.clock(*span_us) if timeline.is_dated else None
    return draw_outline(outline, _title(reader, start_s), clock)


def _detail(
    timeline: Timeline, start_s: float, length_s: float, reference: Reference | None
) -> Figure:
    reader = _with_context(timeline, start_s, length_s)
    shape, first_s = reader.shape, None
    piece_s = max(_PIECE_S, 4 / shape.frame_rate_hz)
    view, picture, frames = View(length_s + 2 * piece_s, None), None, shape.frames_in(piece_s)
    for piece in (piece for packet in reader for piece in packet.pieces(frames)):
        if first_s is None:  # A pipe tells only now where it starts.
            first_s = (piece.start_frame - piece.lost_frames) / shape.frame_rate_hz
            start_s = max(start_s, first_s)
        if reference and not piece.gap:
            piece.bands = reference.bands(piece)
        view.take(piece)
        if picture is None and view.end_frame >= (start_s + length_s) * shape.frame_rate_hz:
            picture = view.picture()
    if reference:
        reference.close()
    if start_s >= (last_s := view.end_frame / shape.frame_rate_hz):
        raise _nothing_to_draw(timeline, last_s)
    span, context = (start_s, min(start_s + length_s, last_s)), (first_s or 0, last_s)
    title = _title(reader, start_s)
    return draw_stretch(picture or view.picture(), view, title, span, context, bool(reference))


def _with_context(timeline: Timeline, start_s: float, length_s: float) -> RecordingReader:
    """It keeps to the files around the stretch that have its shape."""
    reader = RecordingReader(timeline, start=start_s)
    first_s = reader.parts[0].start_us / 1e6
    last_s = math.inf if timeline.is_pipe else reader.parts[-1].end_us / 1e6
    if last_s - first_s > _WHOLE * (unit_s := shown_seconds(reader.shape)):
        first_s = max(start_s - _CONTEXT * unit_s, first_s)
        last_s = min(start_s + length_s + _CONTEXT * unit_s, last_s)
    return RecordingReader(timeline, start=first_s or None, duration=last_s - first_s)


def _title(reader: RecordingReader, start_s: float) -> str:
    header, start_us = reader.header, round(1e6 * start_s)
    title = f"{header['stream']}: {header['neuron_count']} neurons, {header['rule']} rule"
    if not reader.timeline.is_dated:
        return title
    moment = local_time(float(reader.timeline.clock(start_us, start_us).unix_us(start_us)))
    return f"{title}, from {moment:%Y-%m-%d %H:%M:%S %Z}"


def _nothing_to_draw(timeline: Timeline, end_s: float) -> StreamcodeError:
    span = (
        "" if timeline.is_pipe or not timeline.is_dated else f"; it runs {timeline.describe_span()}"
    )
    return StreamcodeError(f"{timeline.name}: nothing to draw: it ends at {end_s:g} s{span}")
