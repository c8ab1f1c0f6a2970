"""The encoder's core: the one place where filterbank, gain control and learning rule are joined.

A block of samples takes three steps, and the caller makes each of them:

1. `Core.encode` turns it into a `Bundle` of spikes, for all channels in one compiled call.
2. The caller sends or stores that bundle.
3. `Core.finish_segment` does the slower learning, if the block has completed a segment.
"""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .base.arrays import Floats, Integers, Records, new_records
from .base.compiled import helper, kernel
from .base.exclusive import Exclusive, exclusive
from .base.numba_internals import packed
from .bundle import Bundle
from .errors import raise_interruption
from .frontend.control import SEGMENT_S, Control, choose_gains
from .frontend.filterbank import FilterbankState, filter_block, samples_for
from .model import Model
from .packet import Packet, join
from .rules import rule_named
from .rules.base import Rule, fire
from .rules.learner import Learner, Options
from .rules.shared_readout import SharedReadouts, Updates
from .shape import FilterbankShape


class _Segment(NamedTuple):
    """The frames of the present segment. The channel is the first axis of the first three."""

    bands: Floats
    gains: Floats
    steps: Floats
    clock: Records
    """One record: how many of those frames are `filled`, and the run's next `frame`."""
    spikes: Integers
    """A row of frame and neuron for each spike of the latest block, channel after channel."""
    edges: Integers
    """Where each channel's rows start, and where the last one's end."""

    @classmethod
    def empty(cls, shape: FilterbankShape, channels: int, spikes_per_frame: int) -> "_Segment":
        frames = shape.frames_in(SEGMENT_S)
        return cls(
            bands=np.zeros((channels, frames, shape.band_count), np.float32),
            gains=np.zeros((channels, frames), np.float32),
            steps=np.zeros((channels, frames), np.float32),
            clock=new_records(1, filled=0, frame=0),
            spikes=np.zeros((channels * frames * spikes_per_frame, 2), np.int64),
            edges=np.zeros(channels + 1, np.int64),
        )


_Encoded = tuple[int, int, int, int, int, bool]
"""The samples taken; the start and end of the new frames within the segment; their start within the
run; the number of spikes; and whether any sample has been too loud."""


@kernel
def _encode_packed(state: Any, samples: Floats) -> _Encoded:
    """The entry from Python. The samples are flat, with the channels interleaved."""
    arrays = state.value
    return _encode_block(arrays, samples.reshape((-1, arrays[0].channels)))


@helper
def _encode_block(state: tuple, samples: Floats) -> _Encoded:
    """Encode samples, (n, channels), as far as the end of the segment.

    It alone counts the frames that it encodes, so no caller can make it write out of bounds.
    """
    filterbank, control, networks, segment = state
    clock, edges = segment.clock[0], segment.edges
    first, start_frame = clock.filled, clock.frame
    taken = min(len(samples), samples_for(filterbank, segment.steps.shape[1] - first))
    stop = first + filter_block(filterbank, samples[:taken], segment.bands, first)
    for channel in range(len(segment.bands)):
        bands, spikes = segment.bands[channel][first:stop], segment.spikes[edges[channel] :]
        gains, steps = segment.gains[channel][first:stop], segment.steps[channel][first:stop]
        choose_gains(control, channel, bands, first, gains)
        for frame in range(len(gains)):
            steps[frame] = np.float32(1) / gains[frame]
        count = fire(networks, channel, bands, steps, first, spikes)
        _sort_and_count(spikes[:count], control.spikes[channel][first:])
        edges[channel + 1] = edges[channel] + count
    clock.filled, clock.frame = stop, start_frame + stop - first
    return taken, first, stop, int(start_frame), edges[-1], filterbank.progress[0].peak > 0


@helper
def _sort_and_count(spikes: Integers, counts: Integers) -> None:
    """Count each frame's spikes, and put them in rising order, which costs a file fewer bits."""
    for spike in range(len(spikes)):
        frame, neuron, place = spikes[spike, 0], spikes[spike, 1], spike
        while place > 0 and spikes[place - 1, 0] == frame and spikes[place - 1, 1] > neuron:
            spikes[place, 1] = spikes[place - 1, 1]
            place -= 1
        spikes[place, 1] = neuron
        counts[frame] += 1


def are_alike(models: Sequence[Model]) -> bool:
    """Return whether one core can run all these models."""
    return len({(model.rule, model.shape, model.neuron_count) for model in models}) == 1


class Core(Exclusive):
    """One run of an encoder, for some channels on one clock. Their models must be alike.

    Segments are counted from the run's start, so spikes do not depend on the size of the blocks.
    If Ctrl-C takes a block's result away, the next one starts after it.
    """

    def __init__(self, models: Sequence[Model], streams: Sequence[str], options: Options) -> None:
        self.shape, self.streams, self.options = models[0].shape, tuple(streams), options
        self.neuron_count, channels = models[0].neuron_count, len(models)
        self.is_whole = True
        """No channel has been taken out to go on alone."""
        self._learners = [Learner(model, options) for model in models]
        self._filterbank = FilterbankState.at_rest(self.shape, channels)
        self.control = Control(self.shape, channels, options.spike_rate, options.steady_rate)
        for channel, learner in enumerate(self._learners):
            learner.set_first_step(self.control, channel)
        rule = self._new_rule([learner.first_weights() for learner in self._learners])
        self._readouts = SharedReadouts(rule, [each.trained.smoothing for each in self._learners])
        self._segment = _Segment.empty(self.shape, channels, rule.spikes_per_frame)
        self._segment_frames = self.shape.frames_in(SEGMENT_S)
        self._segment_samples = self._segment_frames * self.shape.frame_samples
        self._use_rule(rule)

    def encode(self, samples: np.ndarray) -> tuple[Bundle, np.ndarray]:
        """Encode floats, (n, channels), up to the end of the segment. Also return those left."""
        # As a copy, the samples have the one type that is compiled, and may be overwritten.
        block = samples[: self._segment_samples].astype(np.float32, "C").ravel()
        taken, first, stop, start_frame, count, _ = _encode_packed(self._state, block)
        self._filterbank.warn_if_too_loud()
        segment = self._segment
        bundle = Bundle(
            self.streams,
            self.shape,
            self.neuron_count,
            start_frame,
            segment.gains[:, first:stop].copy(),
            segment.edges.tolist(),
            segment.spikes[:count, 0].copy(),
            segment.spikes[:count, 1].copy(),
            segment.bands[:, first:stop].copy(),
            self._readouts.take_updates(),
            self._readouts.snapshots,
        )
        return bundle, samples[taken:]

    @exclusive
    def finish_segment(self) -> bool:
        """Learn from the segment if it is complete, and return whether it was.

        This moves the limiters, applies the tether and the guard, and queues readout updates.
        """
        filled, frame = self._segment.clock.item()
        if filled < self._segment_frames:
            return False
        self._segment.clock["filled"] = 0
        rule, control = self._rule, self.control
        for channel, outcome in enumerate(control.end_segment()):
            segment = self._segment.bands[channel], self._segment.steps[channel]
            rule.end_segment(channel, *segment)
            if (learner := self._learners[channel]).is_learning:
                learner.end_segment(rule, control, channel, segment, *outcome)
        if any(learner.is_learning for learner in self._learners):
            self._readouts.follow(rule, frame)
        return True

    @exclusive
    def process(self, samples: np.ndarray) -> list[Packet]:
        """Encode floats, (n, channels), of any length. Return a packet for each channel."""
        parts: list[list[Packet]] = []
        while len(samples) or not parts:
            bundle, samples = self.encode(samples)
            parts.append(bundle.packets())
            self.finish_segment()
        if len(parts) == 1:
            return parts[0]
        return [join(channel, bands=True) for channel in zip(*parts, strict=True)]

    def process_one(self, samples: np.ndarray) -> Packet:
        """Do as `process` for floats, (n,), in a core of one channel.

        Calls from Python take half the time of a short block, so this makes as few as it can.
        """
        if len(samples) > self._segment_samples:
            return self.process(samples[:, None])[0]
        with self._lock:
            try:
                result = _encode_packed(self._state, samples.astype(np.float32))
            except SystemError as error:
                raise_interruption(error)
            taken, first, stop, start_frame, count, is_too_loud = result
            segment, readouts = self._segment, self._readouts
            packet = Packet(
                start_frame,
                self.neuron_count,
                segment.gains[0, first:stop].copy(),
                segment.spikes[:count, 0].copy(),
                segment.spikes[:count, 1].copy(),
                self.shape,
                readouts.take_updates()[0] if readouts.queued else (),
                readouts.snapshots[0],
                segment.bands[0, first:stop].copy(),
            )
            if is_too_loud:
                self._filterbank.warn_if_too_loud()
            if stop == self._segment_frames:
                self.finish_segment()
            if taken < len(samples):
                return join([packet, self.process_one(samples[taken:])], bands=True)
            return packet

    @exclusive
    def skip(self, frames: int) -> Bundle:
        """Pass over frames that went unheard. The weights stay, and the sound is forgotten."""
        self.finish_segment()
        self._filterbank.forget_sound()
        rule = self._new_rule([self._rule.weights(at) for at in range(len(self.streams))])
        self._readouts.apply_to(rule)
        self._use_rule(rule)
        return self.without_spikes(frames, gap=True)

    @exclusive
    def without_spikes(self, frames: int = 0, *, gap: bool = False, last: bool = False) -> Bundle:
        """Return a bundle of silent frames, with any readout updates that are queued."""
        start_frame, channels = self._segment.clock["frame"].item(), len(self.streams)
        self._segment.clock["frame"] += frames
        return Bundle(
            self.streams,
            self.shape,
            self.neuron_count,
            start_frame,
            gains=np.ones((channels, frames), np.float32),
            spike_edges=[0] * (channels + 1),
            spike_frames=np.empty(0, np.int64),
            spike_neurons=np.empty(0, np.int64),
            readouts=self._readouts.take_updates(),
            earlier_readouts=self._readouts.snapshots,
            gap=gap,
            last=last,
        )

    @exclusive
    def about(self, channel: int) -> dict[str, Any]:
        return self._learners[channel].about

    @exclusive
    def model(self, channel: int) -> Model:
        return self._learners[channel].model(self._rule, self.control, channel)

    @property
    def next_frame(self) -> int:
        return self._segment.clock["frame"].item()

    @property
    def queued_updates(self) -> Updates:
        return self._readouts.queued

    def is_learning(self, channel: int) -> bool:
        return self._learners[channel].is_learning

    @exclusive
    def set_learning(self, channel: int, learn: bool) -> None:
        self._learners[channel].is_learning = learn
        self._learners[channel].set_pace(self._rule, self.control, channel)

    def first_model(self, channel: int) -> Model:
        return self._learners[channel].first_model

    @exclusive
    def take_out(self, channel: int) -> "Core":
        """Return a core in which one channel goes on alone, as an unnamed stream."""
        alone, self.is_whole = Core.__new__(Core), False
        vars(alone).update(vars(self), _lock=alone._lock, streams=("",), is_whole=True)
        alone._learners = [copy.deepcopy(self._learners[channel])]
        alone._filterbank = self._filterbank.only(channel)
        alone.control = self.control.only(channel)
        alone._readouts = self._readouts.only(channel)
        alone._segment = new = _Segment.empty(self.shape, 1, self._rule.spikes_per_frame)
        new.bands[0], new.steps[0] = self._segment.bands[channel], self._segment.steps[channel]
        new.clock[:] = self._segment.clock
        alone._use_rule(self._rule.only(channel))
        return alone

    def _new_rule(self, weights: Sequence[dict[str, Floats]]) -> Rule:
        rule = rule_named(self.first_model(0).rule)(weights, self.shape, self.options.seed)
        for channel, learner in enumerate(self._learners):
            learner.set_pace(rule, self.control, channel)
        return rule

    def _use_rule(self, rule: Rule) -> None:
        """Gather all that the kernel works on. Ctrl-C cannot part it from its rule."""
        state = packed((self._filterbank, self.control.state, rule.networks, self._segment))
        self._rule, self._state = rule, state
