"""One run of an encoder: a coder, what governs its learning, and the readout that it publishes.

A block of samples takes three steps, and the caller makes each of them:

1. `Run.encode` turns it into a `Bundle` of spikes, for all channels in one compiled call.
2. The caller sends or stores that bundle.
3. `Run.finish_segment` does the slower learning, if the block has completed a segment.
"""

import copy
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..base.exclusive import Exclusive, exclusive
from ..spikes.bundle import Bundle
from ..spikes.packet import Packet, join
from .coder import Coder
from .frontends.filterbank import FilterbankState, gain_control
from .learner import Learner, Options
from .model import Model
from .rules import new_network
from .shared_readout import SharedReadouts
from .weights import Weights, weights_of


def start_runs(models: Sequence[Model], streams: Sequence[str], options: Options) -> "list[Run]":
    """Return one run for all channels or, if their models are not alike, one for each."""
    if len({(model.rule, model.shape, model.neuron_count) for model in models}) == 1:
        return [Run(models, options, streams)]
    return [Run([model], options, [name]) for model, name in zip(models, streams, strict=True)]


class Run(Exclusive):
    """Some channels on one clock. Their models must have one rule, shape and size.

    If Ctrl-C takes a block's result away, the next one starts after it.
    """

    def __init__(
        self, models: Sequence[Model], options: Options, streams: Sequence[str] = ("",)
    ) -> None:
        self.shape, self.options, channels = models[0].shape, options, len(models)
        self.is_whole = True
        """No channel has been taken out to go on alone."""
        self.learners = [Learner(model, options) for model in models]
        weights = [learner.first_weights() for learner in self.learners]
        rule = options.rule or models[0].rule
        network = new_network(rule, weights, self.shape, options.seed, options.probe)
        control = gain_control(self.shape, channels, options.spike_rate, options.steady_rate)
        self.coder = Coder(network, control, FilterbankState.at_rest(self.shape, channels), streams)
        self.readouts = SharedReadouts(network, [each.trained.smoothing for each in self.learners])
        for channel, learner in enumerate(self.learners):
            learner.start(self.coder, channel)

    def encode(self, block: np.ndarray, as_frames: bool = False) -> tuple[Bundle, np.ndarray]:
        """Encode rows of floats up to the end of the segment. Also return those that are left."""
        bundle, taken = self.coder.encode(block, as_frames)
        return self.readouts.add_to(bundle), block[taken:]

    @exclusive
    def finish_segment(self) -> bool:
        """Learn from the segment if it is complete, and return whether it was.

        This moves the limiters, applies the tether and the guard, and queues readout updates.
        """
        if not (coder := self.coder).is_full:
            return False
        for channel, segment in enumerate(coder.end_segment()):
            if (learner := self.learners[channel]).is_learning:
                learner.end_segment(coder, channel, *segment)
        if any(learner.is_learning for learner in self.learners):
            self.readouts.follow(coder.network, coder.next_frame)
        return True

    @exclusive
    def process(self, block: np.ndarray, as_frames: bool = False) -> list[Packet]:
        """Encode any number of rows, and return a packet for each channel."""
        parts: list[list[Packet]] = []
        while not parts or len(block):
            bundle, block = self.encode(block, as_frames)
            parts.append(bundle.packets())
            if self.coder.is_full:
                self.finish_segment()
        if len(parts) == 1:
            return parts[0]
        return [join(channel, bands=True) for channel in zip(*parts, strict=True)]

    @exclusive
    def skip(self, frames: int) -> Bundle:
        """Pass over frames that went unheard. The weights stay, and the input is forgotten."""
        self.finish_segment()
        self.coder.front.forget()
        self.readouts.apply_to(network := self.coder.network.at_rest())
        self.coder.use(network)
        return self.without_spikes(frames, gap=True)

    @exclusive
    def without_spikes(self, frames: int = 0, *, gap: bool = False, last: bool = False) -> Bundle:
        """Return a bundle of silent frames, with any readout updates that are queued."""
        bundle = self.coder.skip(frames)
        bundle.gap, bundle.last = gap, last
        return self.readouts.add_to(bundle)

    @exclusive
    def about(self, channel: int) -> dict[str, Any]:
        return self.learners[channel].about

    @exclusive
    def model(self, channel: int) -> Model:
        return self.learners[channel].model(self.coder, channel)

    @exclusive
    def weights(self, channel: int) -> Weights:
        return weights_of(self.model(channel), self.coder.network.all_weights(channel))

    @exclusive
    def set_learning(self, channel: int, learn: bool) -> None:
        self.learners[channel].is_learning = learn
        self.learners[channel].set_pace(self.coder, channel)

    @exclusive
    def silence(self, channel: int, neurons: Any) -> None:
        self.coder.network.silence(channel, neurons)

    @exclusive
    def take_out(self, channel: int) -> "Run":
        """Return a run in which one channel goes on alone, as an unnamed stream."""
        alone, self.is_whole = Run.__new__(Run), False
        alone.shape, alone.options, alone.is_whole = self.shape, self.options, True
        alone.learners = [copy.deepcopy(self.learners[channel])]
        alone.coder, alone.readouts = self.coder.only(channel), self.readouts.only(channel)
        return alone
