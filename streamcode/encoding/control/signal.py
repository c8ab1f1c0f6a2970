"""The gain control for a signal other than sound. It does nothing but hold the mean spike rate.

A steady gain gives the least error for a number of spikes, so it moves slowly: a lively stretch
gets more spikes than a calm one.
"""

import math
from typing import NamedTuple

import numpy as np

from ...base.arrays import Floats, Integers, Structs, new_structs
from ...base.compiled import kernel_in_place
from ...base.limits import MAX_GAIN
from ...spikes.frames import FrameShape
from .base import Control, choose_gains, gain_for

_MEMORY_S = 20.0
"""The spikes of so many seconds, over or under the budget, change the size by a factor of e."""
_LEAST_MEMORY_SPIKES = 100
_LEAST_MEMORY_SEGMENTS = 4
_LARGEST_CHANGE = 2.0


class _State(NamedTuple):
    channels: Structs
    spikes: Integers
    budget: float
    """Spikes in a segment."""
    memory: float
    """In segments."""
    limiter_range: tuple[float, float]


class SignalControl(Control):
    limiter_range = (1 / 256, 4096.0)

    def __init__(self, shape: FrameShape, channels: int, spike_rate: float) -> None:
        segment_s = shape.segment_frames / shape.frame_rate_hz
        memory_s = max(_MEMORY_S, _LEAST_MEMORY_SPIKES / spike_rate)
        self.state = _State(
            channels=new_structs(
                channels,
                spike_size=1.0,
                calibrating=False,
                least_active=1.0,
                limiter=1.0,
                gain=0.0,
                age=0,  # In segments with spikes.
                active_share=0.0,
                spike_count=0,
            ),
            spikes=np.zeros((channels, shape.segment_frames), np.int64),
            budget=spike_rate * segment_s,
            memory=max(memory_s / segment_s, float(_LEAST_MEMORY_SEGMENTS)),
            limiter_range=self.limiter_range,
        )

    def end_segment(self) -> None:
        _end_segment(self.state)


@choose_gains.register(_State)
def _choose_gains(state: _State, channel: int, bands: Floats, first: int, gains: Floats) -> None:
    own = state.channels[channel]
    own.gain = gain_for(own.spike_size * own.limiter, own.gain)
    for frame in range(len(bands)):
        gains[frame] = own.gain


@kernel_in_place
def _end_segment(state: _State) -> None:
    for channel in range(len(state.channels)):
        own, spikes = state.channels[channel], state.spikes[channel]
        own.spike_count = spikes.sum()
        own.active_share = min(own.spike_count, 1)
        own.age += min(own.spike_count, 1)
        spikes[:] = 0
        memory = state.memory
        if own.calibrating:  # The size may be far off, so at first it moves fast.
            memory = min(memory, _LEAST_MEMORY_SEGMENTS + own.age / 2)
        change = min(math.exp((own.spike_count / state.budget - 1) / memory), _LARGEST_CHANGE)
        if own.calibrating:
            own.spike_size = min(max(own.spike_size * change, 1 / MAX_GAIN), MAX_GAIN)
        else:
            least, most = state.limiter_range
            own.limiter = min(max(own.limiter * change, least), most)
