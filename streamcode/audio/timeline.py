"""Keeping decoded sound at the times that its container states."""

from collections import deque
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..base.arrays import Floats

_JITTER_S = 0.05
_LOOKAHEAD_FRAMES = 16
"""Stamps that return to the count of samples within so many frames were only late or wrong."""
_LONGEST_HOLE_S = 3600
_LONGEST_OVERLAP_S = 1
"""Beyond these two, the clock is taken to have been set anew."""
_LEAD_IN_S = 0.3
"""A fragmented MP4 starts late by stretching its first frame. Such a hole is not reported."""
_SILENCE_SAMPLES = 4096
_REMARKS = {
    "hole": "its time stamps have {count} hole(s), of {seconds:.2f} s in all, which are filled "
    "with silence",
    "overlap": "its time stamps overlap in {count} place(s), so {seconds:.2f} s of sound are "
    "dropped to keep time",
    "jump": "its time stamps jump or start anew in {count} place(s), where the sound is joined "
    "without a gap",
}


class Frame(NamedTuple):
    stamp_s: float | None
    rate_hz: int
    block: Floats

    @property
    def seconds(self) -> float:
        return len(self.block) / self.rate_hz


class Timeline:
    """Time counts from `start_s`, the stamp at which the file's first picture or sound begins."""

    def __init__(self, start_s: float | None) -> None:
        self._zero_s = start_s
        self._given_s = 0.0
        self._overlap_s = 0.0  # What is still to be dropped.
        self._first_stamp_s = 0.0
        self._faults: dict[str, tuple[float, int, float]] = {}
        self.spanned_s = 0.0
        """The length of the track, with its holes but without a late start."""

    def place(self, frames: Iterable[Frame]) -> Iterator[tuple[int, Floats]]:
        """Yield rates and blocks, with silence in the holes and without what overlaps."""
        frames = iter(frames)
        ahead = deque(islice(frames, _LOOKAHEAD_FRAMES))
        while ahead:
            _, rate_hz, block = frame = ahead[0]
            shift_s = self._shift_s(ahead)
            silence = np.broadcast_to(
                np.float32(0), (round(max(shift_s, 0) * rate_hz), *block.shape[1:])
            )
            for start in range(0, len(silence), _SILENCE_SAMPLES):
                yield rate_hz, silence[start : start + _SILENCE_SAMPLES]
            self._overlap_s += max(-shift_s, 0)
            dropped = min(round(self._overlap_s * rate_hz), len(block))
            self._overlap_s -= dropped / rate_hz
            if dropped < len(block):
                yield rate_hz, block[dropped:]
            self._given_s += (len(silence) + len(block) - dropped) / rate_hz
            self.spanned_s += frame.seconds
            ahead.popleft()
            ahead.extend(islice(frames, 1))

    def remarks(self) -> Iterator[str]:
        """A line for each kind of fault in the stamps."""
        for kind, (first_s, count, seconds) in self._faults.items():
            remark = _REMARKS[kind].format(count=count, seconds=seconds)
            yield f"{remark}; the first is at {first_s:.2f} s"

    def _shift_s(self, ahead: deque[Frame]) -> float:
        """How much later than the count of samples the next frame belongs."""
        if (stamp_s := ahead[0].stamp_s) is None:
            return 0
        if self._zero_s is None:
            self._zero_s = stamp_s - self._given_s
        lag_s = _lasting_lag_s(ahead, self._zero_s + self._given_s - self._overlap_s)
        if not self.spanned_s:  # A late start is no fault, nor is a codec's lead-in.
            self._first_stamp_s = stamp_s
            if not 0 < lag_s <= _LONGEST_HOLE_S:
                self._zero_s, lag_s = stamp_s, 0
            return lag_s
        if not lag_s:
            return 0
        self.spanned_s += max(lag_s, 0)
        starts_anew = lag_s < 0 and stamp_s < self._first_stamp_s + _JITTER_S
        is_jump = starts_anew or not -_LONGEST_OVERLAP_S <= lag_s <= _LONGEST_HOLE_S
        kind = "jump" if is_jump else "hole" if lag_s > 0 else "overlap"
        if kind == "hole" and self.spanned_s < _LEAD_IN_S:
            return lag_s
        first_s, count, seconds = self._faults.get(kind, (self._given_s, 0, 0.0))
        self._faults[kind] = first_s, count + 1, seconds + abs(lag_s)
        if is_jump:
            self._zero_s += lag_s
        return 0 if is_jump else lag_s


def _lasting_lag_s(frames: Iterable[Frame], due_s: float) -> float:
    """The least by which all stamps are off to one side, or 0 if that is only jitter."""
    lags_s: list[float] = []
    for frame in frames:
        if frame.stamp_s is not None:
            lags_s.append(frame.stamp_s - due_s)
            if abs(lags_s[-1]) <= _JITTER_S or lags_s[-1] * lags_s[0] < 0:
                return 0
        due_s += frame.seconds
    return min(lags_s, key=abs)
