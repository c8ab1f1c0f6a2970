"""Filterbank and control together, as the first and last part of a rule's one compiled call."""

import numpy as np

from ..base.arrays import Floats, Integers, State, new_state
from ..base.compiled import part
from ..base.units import BANDS, HOP
from .control import SEGMENT_FRAMES, Control, choose_gains
from .filterbank import Filterbank, filter_samples

SEGMENT_SAMPLES = SEGMENT_FRAMES * HOP
Front = tuple[State, State, State]
"""The states of the filterbank, the control and the segment."""
Coded = tuple[Floats, Floats, Integers, Integers]
"""A block's bands and gains, and each spike's frame and neuron."""


class FrontEnd:
    """It keeps the bands and steps of the present segment, for what is learnt at its end.

    Only the kernel counts frames and samples, so Python can never disagree with it about them.
    """

    def __init__(self, control: Control) -> None:
        segment = new_state(
            bands=np.zeros((SEGMENT_FRAMES, BANDS), np.float32),
            steps=np.zeros(SEGMENT_FRAMES, np.float32),
            frames=0,
        )
        self.filterbank = Filterbank()
        self.state: Front = (self.filterbank.state, control.state, segment)
        self._segments_taken = 0

    @property
    def frames(self) -> int:
        """How many have been heard since the start."""
        return self.state[2]["frames"].item()

    @property
    def samples_left(self) -> int:
        """In the segment that the next sample belongs to. No block may run past its end."""
        return (
            SEGMENT_SAMPLES - self.frames % SEGMENT_FRAMES * HOP - self.state[0]["waiting"].item()
        )

    def rest(self) -> None:
        """Forget the sound so far, after a gap."""
        self.state[0]["hops"] = self.state[0]["waiting"] = 0

    def take_segment(self) -> tuple[Floats, Floats] | None:
        """The bands and steps of a segment that has just ended, once. They are soon reused."""
        if (ended := self.frames // SEGMENT_FRAMES) == self._segments_taken:
            return None
        self._segments_taken, segment = ended, self.state[2]
        return segment["bands"][0], segment["steps"][0]


@part
def hear(front: Front, samples: Floats) -> tuple[Floats, Floats, Floats, int]:
    """A block's bands, gains and steps, and the frames of the segment that came before it."""
    bands, segment = filter_samples(front[0][0], samples), front[2][0]
    steps, before = np.empty(len(bands), np.float32), segment.frames % SEGMENT_FRAMES
    gains = choose_gains(front[1][0], bands, before)
    for frame in range(len(bands)):
        steps[frame] = segment.steps[before + frame] = np.float32(1) / gains[frame]
        for band in range(BANDS):
            segment.bands[before + frame, band] = bands[frame, band]
    segment.frames += len(bands)
    return bands, gains, steps, before


@part
def hand_over(front: Front, bands: Floats, gains: Floats, spikes: Integers, count: int) -> Coded:
    """`spikes` has a row of frames and one of neurons, of which so many are in use.

    Spikes of one frame share a time. In rising order they cost a file fewer bits.
    """
    frames, neurons = np.empty(count, np.int64), np.empty(count, np.int64)
    control, before = front[1][0], (front[2][0].frames - len(bands)) % SEGMENT_FRAMES
    for spike in range(count):
        frame, neuron, place = spikes[0, spike], spikes[1, spike], spike
        while place > 0 and frames[place - 1] == frame and neurons[place - 1] > neuron:
            neurons[place] = neurons[place - 1]
            place -= 1
        frames[spike], neurons[place] = frame, neuron
        control.spikes[before + frame] += 1
    return bands, gains, frames, neurons
