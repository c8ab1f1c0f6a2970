"""Level control and rate control. Both act through one number, the step: the inverse of the gain.

Sound counts as *active* for a second after it has stood clear of its own recent floor. Active
sound is scaled to the level of ordinary speech, by its own envelope, so that a word is coded much
alike whatever came before it. A slow trim holds the spike rate, but never spends what pauses save.
Steady sound is never amplified, and a brake keeps it within its share of the rate.
"""

import math
from typing import Any

import numpy as np

from ..base.arrays import Floats, Integers, State, new_state
from ..base.compiled import kernel, part
from ..base.limits import MAX_GAIN
from ..base.units import BANDS, FRAME_RATE_HZ
from ..packet import GAINS_PER_OCTAVE

SEGMENT_FRAMES = 100
"""The rate is checked, and the readout published, once in this many frames."""
RATE_EXPONENT = 0.9
"""On speech, the step goes as the spike rate to minus this power."""

_BLOCK_FRAMES = 10
_FLOOR_BLOCKS = 30
_FLAT_BLOCKS = 14
_FLATNESS = 1.05  # 1.4 dB.
_HOLD_BLOCKS = 20
_LEVEL_BLOCKS = 50  # A plain window of active blocks: it forgets an old level wholly, within 5 s.
_CONTRAST = 1.2  # 5.3 dB over the floor.
_SPEECH_RMS = 0.85  # Of the bands, in active blocks of speech at about -24 dBFS.
_LOWEST_LEVEL = 0.1
_ATTACK = 0.5  # The part of a rise that the envelope follows in a frame.
_RELEASE = math.exp(-1 / (0.7 * FRAME_RATE_HZ))
_LOWEST_ENVELOPE = 0.9  # Of the level: pauses and first sounds are not blown up.
_ENVELOPE_SCALE = 0.86  # Makes its mean on running speech that of the level.
_PAUSE_BELOW = 0.7  # Of the envelope.
_DUTY_RATE = 0.05
_DUTY_RANGE = (0.44, 0.52)  # The share of time outside pauses: single words below, talk above.
_QUIET_LEVEL = 0.9
_QUIET_SHARE = 0.18
_AIM = 0.985  # Just under the rate asked for, so that it also serves as a budget.
_TRIM_RATE = 0.08
_TRIM_MEMORY_SEGMENTS = 5  # Of steady sound. Then it fades, as the next sound may be another.
_TRIM_KEPT = 0.6
_TRIM_RANGE = (math.log(0.4), math.log(8))
_BRAKE_RATE = 0.15
_BRAKE_MEMORY_SEGMENTS = 16  # Of unbroken active sound: an old noise must not spoil its pauses.
_BRAKE_RANGE = (0.0, math.log(16))
_GAIN_LIMIT = GAINS_PER_OCTAVE * math.log2(MAX_GAIN)
# The gain stays until it is off by this factor, as each change costs a file two bytes.
_ACTIVE_SLACK, _STEADY_SLACK = 2 ** (4 / GAINS_PER_OCTAVE), 2 ** (1 / GAINS_PER_OCTAVE)

_SOUNDING, _PAUSE, _QUIET, _LOUD = range(4)
"""The kinds of frame. The first two are of active sound."""
_AT_REST = new_state(
    active_step=0.0,
    steady_step=0.0,
    gain=0.0,
    envelope=0.0,
    level=0.0,
    recent=0.0,  # The RMS of the last block. These three are relative to that of speech.
    hold=0,  # Blocks for which sound still counts as active.
    block_frames=0,
    block_sum=0.0,
    block_squares=0.0,
    blocks=0,
    means=np.full(_FLOOR_BLOCKS, np.inf),  # A ring, by `blocks`.
    peaks=0,
    squares=np.ones(_LEVEL_BLOCKS),  # A ring of the blocks that stood clear, by `peaks`.
    kinds=np.zeros(SEGMENT_FRAMES, np.int8),  # Of the frames that last got gains.
    tally=np.zeros((2, 4), np.int64),  # The segment's frames, and its spikes, of each kind.
)


class Control:
    """Chooses each frame's gain from that frame and those before it."""

    def __init__(self, step: float, spike_rate: float, *, trimmed: float | None = None) -> None:
        """`step` suits ordinary speech. The trim starts where it gives `trimmed`."""
        self._step = step
        self._spikes_per_frame = _AIM * spike_rate / FRAME_RATE_HZ
        self._trim = _clip(math.log((trimmed or step) / step), _TRIM_RANGE)
        self._brake, self._duty = 0.0, _DUTY_RANGE[1]
        self._active_segments = self._steady_segments = 0
        self.state = _AT_REST.copy()
        self._set_steps()

    @property
    def step(self) -> float:
        """The step for speech at an ordinary level, as trimmed so far."""
        return self._step * math.exp(self._trim)

    def restart(self, step: float) -> None:
        """Trim around another step from now on."""
        self._step, self._trim = step, 0.0
        self._set_steps()

    def expect(self, bands: Floats) -> None:
        """Start as if single sounds as loud as those of this clip had just been heard."""
        self._trim = self._duty = 0.0
        self._set_steps()
        means = bands.mean(axis=1)
        if means.any():
            peaks = bands[means > _CONTRAST * np.percentile(means[means > 0], 10)]
            if len(peaks):
                state = self.state[0]
                state.squares[:] = np.mean(np.square(peaks)) / _SPEECH_RMS**2
                state.level, state.hold = np.sqrt(state.squares[0]), _HOLD_BLOCKS

    def gains(self, bands: Floats) -> Floats:
        """The gains for the next frames. They must not run past the end of a segment."""
        return _gains(self.state, bands)

    def count(self, frames: int, spike_frames: Integers) -> None:
        """Take note of the spikes in the frames of the last call to `gains`."""
        _count(self.state, frames, spike_frames)

    def end_segment(self) -> tuple[bool, int]:
        """Move the trim and the brake. Gives whether all the segment was active, and its spikes."""
        tally = self.state["tally"][0]
        (sounding, pause, quiet, loud), spikes = tally.tolist()
        tally.fill(0)
        budget = self._spikes_per_frame * SEGMENT_FRAMES
        self._duty += _DUTY_RATE * (sounding / SEGMENT_FRAMES - self._duty)
        running = _clip((self._duty - _DUTY_RANGE[0]) / (_DUTY_RANGE[1] - _DUTY_RANGE[0]), (0, 1))
        trim_range = (running * _TRIM_RANGE[0], _TRIM_RANGE[1])
        surplus = spikes[_SOUNDING] + spikes[_PAUSE] - self._spikes_per_frame * (sounding + pause)
        self._trim = _clip(self._trim + _TRIM_RATE * min(surplus / budget, 4), trim_range)
        self._steady_segments = 0 if sounding + pause else self._steady_segments + 1
        if self._steady_segments >= _TRIM_MEMORY_SEGMENTS:
            self._trim *= _TRIM_KEPT
        surplus = spikes[_QUIET] / _QUIET_SHARE + spikes[_LOUD]
        surplus -= self._spikes_per_frame * (quiet + loud)
        self._brake = _clip(self._brake + _BRAKE_RATE * min(surplus / budget, 4), _BRAKE_RANGE)
        active = sounding + pause == SEGMENT_FRAMES
        self._active_segments = self._active_segments + 1 if active else 0
        if self._active_segments >= _BRAKE_MEMORY_SEGMENTS:
            self._brake = 0.0
        self._set_steps()
        return active, sum(spikes)

    def _set_steps(self) -> None:
        self.state["active_step"] = self.step
        self.state["steady_step"] = self._step * math.exp(self._brake)


def _clip(value: float, bounds: tuple[float, float]) -> float:
    return min(max(value, bounds[0]), bounds[1])


@part
def _close_block(state: Any) -> None:
    """Judge the last 50 ms against the floor, and add it to the level if it stands clear."""
    mean, square = state.block_sum / (_BLOCK_FRAMES * BANDS), state.block_squares / _BLOCK_FRAMES
    means, squares = state.means, state.squares
    # Digital silence is no floor, nor is the block that rises out of it.
    means[state.blocks % _FLOOR_BLOCKS] = mean if mean > 0 and state.recent > 0 else np.inf
    lowest, highest = np.inf, 0.0
    for back in range(_FLAT_BLOCKS):
        earlier = means[(state.blocks - back) % _FLOOR_BLOCKS]
        lowest, highest = min(lowest, earlier), max(highest, earlier)
    is_flat, floor = highest < _FLATNESS * lowest, np.inf
    for block in range(_FLOOR_BLOCKS):
        if is_flat:  # A noise has set in: it is the floor now.
            means[block] = max(means[block], lowest)
        floor = min(floor, means[block])
    state.blocks += 1
    state.hold -= state.hold > 0
    if mean > _CONTRAST * floor:
        squares[state.peaks % _LEVEL_BLOCKS], total = square, 0.0
        for block in range(_LEVEL_BLOCKS):
            total += squares[block]
        state.level, state.hold = math.sqrt(total / _LEVEL_BLOCKS), _HOLD_BLOCKS
        state.peaks += 1
    state.recent = math.sqrt(square)
    state.block_frames, state.block_sum, state.block_squares = 0, 0.0, 0.0


@part
def _choose_gain(state: Any, size: float) -> int:
    """Set the gain for a frame whose RMS is `size` times that of speech; give the frame's kind."""
    released = max(state.envelope * _RELEASE, _LOWEST_LEVEL)
    state.envelope = released + _ATTACK * max(size - released, 0.0)
    if state.hold > 0:
        envelope = max(state.envelope, _LOWEST_ENVELOPE * state.level)
        kind = _SOUNDING if size > _PAUSE_BELOW * envelope else _PAUSE
        step, slack = state.active_step * _ENVELOPE_SCALE * envelope, _ACTIVE_SLACK
    else:
        kind = _QUIET if state.recent < _QUIET_LEVEL else _LOUD
        step, slack = state.steady_step * max(state.recent, 1.0), _STEADY_SLACK
    if not 1 / slack < step * state.gain < slack:
        wanted = min(max(-GAINS_PER_OCTAVE * np.log2(step), -_GAIN_LIMIT), _GAIN_LIMIT)
        state.gain = 2.0 ** (np.rint(wanted) / GAINS_PER_OCTAVE)
    return kind


@part
def choose_gains(state: Any, bands: Floats) -> Floats:
    """`Control.gains`, within a kernel."""
    gains = np.empty(len(bands), np.float32)
    for frame in range(len(bands)):
        total = total_squares = 0.0
        for band in range(BANDS):
            total += bands[frame, band]
            total_squares += bands[frame, band] * bands[frame, band]
        square = total_squares / (BANDS * _SPEECH_RMS * _SPEECH_RMS)
        state.kinds[frame] = _choose_gain(state, math.sqrt(square))
        gains[frame] = state.gain
        state.block_sum += total
        state.block_squares += square
        state.block_frames += 1
        if state.block_frames == _BLOCK_FRAMES:
            _close_block(state)
    return gains


@part
def count_spikes(state: Any, frames: int, spike_frames: Integers) -> None:
    """`Control.count`, within a kernel."""
    for frame in range(frames):
        state.tally[0, state.kinds[frame]] += 1
    for spike in range(len(spike_frames)):
        state.tally[1, state.kinds[spike_frames[spike]]] += 1


@kernel
def _gains(state: State, bands: Floats) -> Floats:
    return choose_gains(state[0], bands)


@kernel
def _count(state: State, frames: int, spike_frames: Integers) -> None:
    count_spikes(state[0], frames, spike_frames)
