"""Finding the moments that are unlike the recent past. docs/days.md explains the method."""

from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from ..base.arrays import Floats
from ..base.limits import check_range
from ..errors import SettingError, StreamcodeError
from ..formats.spikes import RecordingReader
from ..formats.timeline import Moment, Timeline
from ..spikes.packet import Packet
from ..spikes.shape import Shape
from ..spikes.signal_shape import SignalShape
from ..spikes.validation import checked_for_decoding
from .novelty import Memory
from .steps import BATCH_S, STEP_S, Stepper, Steps

# Times are in steps, which last 0.1 s unless a signal is slower than that.
_MOMENT = 3  # A moment is the mean of so many steps. Its distance is averaged over as many.
_MEMORY = 2400
_ROUND = 48  # The memory and the threshold are renewed after each round.
_DOUBT = 9  # The last moments wait for the next round, as they may prove to be a change's start.
_LEARNING = 2 * _ROUND - _DOUBT  # Distances need this much past, and the threshold as many again.
_BEFORE = (50, 10)  # A distance is compared with those from so many to so many steps earlier.
_SETTLING = 20  # What starts this soon after a gap, a loss or a restart is not listed.
_PAUSE = 15  # A change ends when its score has been under the threshold for this long.
_PATIENCE = 100  # A clear change is remembered only from here on, so a repeat is found again.
_HABIT = (4, 600)  # But after so many changes in so many steps, it is remembered at once.

_BEFORE_SHARE = 0.7  # Of the distances just before, this share is subtracted. The rest is the rise.
_SPREADS = 1.9  # A score of 1 is over the median rise by so many times the 95th percentile is,
_MARGIN = 0.95  # and by this much more.
_CLEAR_SCORE = 1.5
_OUTLYING_SCORE = 2  # Higher rises do not raise the threshold, so that loud sounds hide no others.
_TAIL_SHARE = (
    0.25  # The encoder is coarser after a loud sound. That tail is not part of the change.
)


@dataclass(frozen=True, slots=True)
class Change:
    """A stretch of a stream that is unlike the minutes before it."""

    start_s: float
    """Its start, in seconds of the stream, as a packet's `start_us` counts them."""
    end_s: float
    """Its end. A lasting change, such as a fan that starts, ends once it has become familiar."""
    score: float
    """How unusual it is. The threshold is 1, divided by the sensitivity."""


def find_changes(packets: Iterable[Packet], *, sensitivity: float = 1.0) -> Iterator[Change]:
    """Yield the moments that are unlike the last four minutes, each soon after it has ended.

    It needs no training, and works on sound and on signals. The first 20 s only teach it what is
    usual. Gaps, losses and restarts are not changes.

    Args:
        packets: A subscription to one stream, a recording, or any list of packets.
        sensitivity: From 0.1 to 10. A higher one finds fainter changes, and more false alarms.
    """
    return ChangeFinder(sensitivity).follow(_of_one_stream(packets))


def _of_one_stream(packets: Iterable[Packet]) -> Iterator[Packet]:
    stream = None
    for packet in map(checked_for_decoding, packets):
        if packet.stream != stream and stream is not None:
            raise SettingError("find_changes follows one stream: subscribe to one of them by name")
        stream = packet.stream
        yield packet


def with_lead_in(
    timeline: Timeline, start: Moment | None, duration_s: float | None
) -> tuple[RecordingReader, int]:
    """Return a reader of a slice and of the past that bears on its changes, and the slice's start.

    That past is the memory, and the memory behind the threshold. It starts with a round of the
    whole recording, so that the slice has the same changes unless there were gaps.
    """
    reader = RecordingReader(timeline, start=start, duration=duration_s)
    if start is None:
        return reader, reader.start_us
    shape, first_us = reader.shape, reader.parts[0].start_us
    step_us = 1e6 * shape.frames_in(STEP_S) / shape.frame_rate_hz
    rounds = max(((reader.start_us - first_us) / step_us - 2 * _MEMORY) // _ROUND, 0)
    since_us = first_us + int(rounds * _ROUND * step_us)
    length_s = duration_s and duration_s + (timeline.time_us(start) - since_us) / 1e6
    return RecordingReader(timeline, start=since_us / 1e6, duration=length_s), reader.start_us


class ChangeFinder:
    """Follows one stream's packets through all its runs. Unless live, it works in batches."""

    def __init__(self, sensitivity: float = 1.0, *, is_live: bool = True) -> None:
        check_range("sensitivity", sensitivity, 0.1, 10)
        self._sensitivity, self._batch_s = sensitivity, STEP_S if is_live else BATCH_S
        self._parts: tuple[Stepper, Detector] | None = None

    def follow(self, packets: Iterable[Packet]) -> Iterator[Change]:
        """Yield the changes in all these packets, even if their source then fails."""
        try:
            for packet in packets:
                yield from self.take(packet)
        except StreamcodeError:
            yield from self.finish()
            raise
        yield from self.finish()

    def take(self, packet: Packet) -> Iterator[Change]:
        if not self._parts or packet.shape != self._parts[1].shape:
            yield from self.finish()
            detector = Detector(packet.shape, self._sensitivity)
            self._parts = Stepper(packet.shape, self._batch_s), detector
        stepper, detector = self._parts
        for steps in stepper.take(packet):
            yield from detector.take(steps)

    def finish(self) -> Iterator[Change]:
        """Yield what is left when a stream stops without a last packet."""
        if self._parts:
            stepper, detector = self._parts
            for steps in stepper.flush(final=True):
                yield from detector.take(steps)


@dataclass(slots=True)
class _Ongoing:
    """A change that has not ended. Its times are steps since the last interruption."""

    start: int
    end: int
    last_over: int
    baseline: float
    scale: float
    score: float = 0.0


class Detector:
    """Scores each step against the memory, and joins those over the threshold into changes."""

    def __init__(self, shape: Shape, sensitivity: float = 1.0) -> None:
        self.shape, self._threshold = shape, 1 / sensitivity
        self._step_frames = shape.frames_in(STEP_S)
        values = 2 * len(shape.names) if isinstance(shape, SignalShape) else shape.band_count
        self._memory = Memory(
            _MEMORY // _MOMENT, values, of_sound=not isinstance(shape, SignalShape)
        )
        self._values = np.empty((0, values), np.float32)
        self._distances = np.empty(0, np.float32)
        self._rises = np.empty(0, np.float32)
        self._fresh, self._is_usual = self._values, np.empty(0, bool)
        """The moments that are not in the memory yet, and which of them are to go there."""
        self._left_of_round = _ROUND
        self._median, self._scale = 0.0, np.inf
        self._start_frame = self._step = 0
        self._ongoing: _Ongoing | None = None
        self._starts: deque[int] = deque(maxlen=_HABIT[0])

    def take(self, steps: Steps) -> Iterator[Change]:
        if not self._step:
            self._start_frame = steps.start_frame
        is_signal = isinstance(self.shape, SignalShape)
        values = np.hstack([steps.low, steps.high]) if is_signal else steps.mean
        while len(values) and steps.step_frames == self._step_frames:
            part, values = values[: self._left_of_round], values[self._left_of_round :]
            yield from self._judge(part)
            self._step, self._left_of_round = (
                self._step + len(part),
                self._left_of_round - len(part),
            )
            if not self._left_of_round:
                self._renew()
        if steps.is_final:
            yield from self._close()
            self._step, self._values = 0, self._values[:0]
            self._starts.clear()

    def _judge(self, values: Floats) -> Iterator[Change]:
        joined = _continued(self._values, values, _MOMENT - 1)
        self._values, moments = joined[1 - _MOMENT :], _moving_mean(joined, _MOMENT)
        self._fresh = np.concatenate([self._fresh, moments])
        self._is_usual = np.concatenate([self._is_usual, np.ones(len(moments), bool)])
        if len(self._memory) * _MOMENT < _LEARNING:
            return
        joined = _continued(self._distances, self._memory.distances(moments), _BEFORE[0] - 1)
        self._distances = joined[1 - _BEFORE[0] :]
        distances = _moving_mean(joined[_BEFORE[0] - _MOMENT :], _MOMENT)
        before = _BEFORE_SHARE * _moving_mean(joined[: -_BEFORE[1]], _BEFORE[0] - _BEFORE[1])
        rises = distances - before
        counted = rises[rises - self._median < _OUTLYING_SCORE * self._scale]
        self._rises = np.concatenate([self._rises, counted])[-_MEMORY:]
        if self._ongoing or rises.max() - self._median >= self._threshold * self._scale:
            for index, distance in enumerate(distances.tolist()):
                yield from self._follow(self._step + index, distance, float(before[index]))
                self._hold_back(self._step + index, len(self._fresh) - len(moments) + index)

    def _follow(self, step: int, distance: float, before: float) -> Iterator[Change]:
        """All through a change, distances are compared with those from before its start."""
        change = self._ongoing or _Ongoing(step, step, step, self._median + before, self._scale)
        score = (distance - change.baseline) / change.scale
        if score >= self._threshold:
            self._ongoing, change.last_over, change.score = change, step, max(change.score, score)
            if score >= _TAIL_SHARE * change.score:
                change.end = step
        elif step - change.last_over >= _PAUSE:
            yield from self._close()

    def _hold_back(self, step: int, place: int) -> None:
        """Keep a clear change out of the memory, with the moments that led up to it."""
        change = self._ongoing
        if not change or change.score < _CLEAR_SCORE or change.start < _SETTLING:
            return
        is_habit = len(self._starts) == _HABIT[0] and change.start - self._starts[0] < _HABIT[1]
        if step - change.start < _PATIENCE and not is_habit:
            self._is_usual[max(place - _DOUBT, 0) : place + 1] = False

    def _close(self) -> Iterator[Change]:
        change, self._ongoing = self._ongoing, None
        if change and change.start >= _SETTLING:
            self._starts.append(change.start)
            start = change.start - (_MOMENT - 1)  # The two means delay the score.
            end = max(change.end - (_MOMENT - 1), change.start + 1)
            frames = (self._start_frame + step * self._step_frames for step in (start, end))
            start_s, end_s = (self.shape.time_us(frame) / 1e6 for frame in frames)
            yield Change(start_s, end_s, change.score)

    def _renew(self) -> None:
        settled = slice(None, -_DOUBT, _MOMENT)
        self._memory.add(self._fresh[settled][self._is_usual[settled]])
        self._fresh, self._is_usual = self._fresh[-_DOUBT:], self._is_usual[-_DOUBT:]
        self._left_of_round = _ROUND
        if (count := len(self._rises)) >= _LEARNING:
            self._median, high = np.sort(self._rises)[[count // 2, count * 95 // 100]].tolist()
            caution = 1 + _LEARNING / count  # Few distances tell little of the rare ones.
            self._scale = caution * (_SPREADS * (high - self._median) + _MARGIN)


def _continued(earlier: Floats, values: Floats, count: int) -> Floats:
    """The values after `count` earlier ones. If there are none, the first stands in for them."""
    return np.concatenate([earlier if len(earlier) else values[:1].repeat(count, axis=0), values])


def _moving_mean(values: Floats, count: int) -> Floats:
    sums = np.zeros((len(values) + 1, *values.shape[1:]))
    np.cumsum(values, axis=0, dtype=np.float64, out=sums[1:])
    return ((sums[count:] - sums[:-count]) / count).astype(np.float32)
