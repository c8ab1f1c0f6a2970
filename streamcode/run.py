"""One run of an encoder: front end, learning rule and shared readout, joined by a clock."""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .base.arrays import Floats, Integers
from .frontend.filterbank import one_channel
from .frontend.front import SEGMENT_SAMPLES, FrontEnd
from .packet import Packet, join
from .rules.learner import Learner
from .rules.shared_readout import SharedReadout


class Run:
    """A block is one compiled call, from samples to spikes. All else happens between segments.

    That call also advances the clock. So if Ctrl-C takes its packet away, the run stays in order,
    and the next packet starts after the lost one.
    """

    def __init__(self, learner: Learner) -> None:
        self._learner = learner
        self.readout = SharedReadout(learner.rule, learner.trained.smoothing)
        self._front, self._skipped_frames = FrontEnd(learner.control), 0

    @property
    def learner(self) -> Learner:
        """With all that has been heard."""
        self.settle()
        return self._learner

    def settle(self) -> None:
        """Learn from a segment that has ended. It is put off so that the spikes leave first."""
        if segment := self._front.take_segment():
            self._learner.end_segment(*segment)
            if self._learner.learns:
                self.readout.follow(self._learner.rule, self._frame)

    def process(self, samples: ArrayLike) -> Packet:
        samples, room = one_channel(samples), self._front.samples_left
        if len(samples) <= room:
            return self._code(samples)
        starts = range(room, len(samples), SEGMENT_SAMPLES)
        parts = [self._code(samples[:room])]
        parts += [self._code(samples[start : start + SEGMENT_SAMPLES]) for start in starts]
        return join(parts, bands=True)

    def skip(self, frames: int) -> Packet:
        self.learner.rest()
        self._front.rest()
        self.readout.tell(self.learner.rule)
        return replace(self.silence(frames), gap=True)

    def silence(self, frames: int) -> Packet:
        self.settle()
        none, gains = np.empty(0, np.int64), np.ones(frames, np.float32)
        self._skipped_frames += frames
        return self._packet(None, gains, none, none)

    @property
    def _frame(self) -> int:
        return self._front.frames + self._skipped_frames

    def _code(self, samples: np.ndarray) -> Packet:
        """The samples lie within one segment. As a copy they have the one type that is compiled."""
        learner, front = self.learner, self._front
        coded = learner.rule.code(front.state, samples.astype(np.float32), learner.plasticity)
        front.filterbank.check_scale()
        return self._packet(*coded)

    def _packet(
        self, bands: Floats | None, gains: Floats, frames: Integers, neurons: Integers
    ) -> Packet:
        """The packet of the frames that the clock has just passed."""
        readout = self.readout
        packet = Packet(
            start_frame=self._frame - len(gains),
            neuron_count=len(readout.snapshot.weights),
            gains=gains,
            spike_frames=frames,
            spike_neurons=neurons,
            readouts=readout.unsent,
            earlier_readouts=(readout.snapshot,),
            bands=bands,
        )
        readout.unsent = ()
        return packet
