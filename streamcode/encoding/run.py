"""One run of an encoder: a coder, what governs its learning, and the readout that it publishes.

`Run.bundles` turns a block of samples into spikes, for all channels in one compiled call. The
caller sends or stores each bundle, and only then does the run go on to its slower learning.
"""

import copy
from collections.abc import Iterator, Sequence
from itertools import groupby
from typing import Any

import numpy as np

from ..base.exclusive import Exclusive, exclusive
from ..spikes.bundle import Bundle
from ..spikes.packet import Packet, join
from ..spikes.shape import Shape
from ..spikes.signal_shape import SignalShape
from .coder import Coder
from .control.base import Control
from .control.signal import SignalControl
from .frontends.filterbank import FilterbankState, gain_control
from .frontends.signal import Framer, stretches
from .learner import Learner, Options
from .model import Model
from .overload import OverloadWatch
from .rules import new_network
from .shared_readout import SharedReadouts
from .weights import Weights, weights_of


def start_runs(models: Sequence[Model], streams: Sequence[str], options: Options) -> "list[Run]":
    """Return one run for all channels or, if their models are not alike, one for each."""
    if len({(model.rule, model.shape, model.neuron_count) for model in models}) == 1:
        return [Run(models, options, streams)]
    return [Run([model], options, [name]) for model, name in zip(models, streams, strict=True)]


def new_control(
    shape: Shape, channels: int, spike_rate: float, steady_rate: float | None = None
) -> Control:
    if isinstance(shape, SignalShape):
        return SignalControl(shape, channels, spike_rate)
    return gain_control(shape, channels, spike_rate, steady_rate)


class Run(Exclusive):
    """Some channels on one clock. Their models must have one rule, shape and size.

    If Ctrl-C takes a block's result away, the next one starts after it.
    """

    _framer: Framer | None = None
    _watch: OverloadWatch | None = None
    """These two are set only for a signal other than sound, whose run has one channel."""

    def __init__(
        self,
        models: Sequence[Model],
        options: Options,
        streams: Sequence[str] = ("",),
        *,
        is_watched: bool = True,
    ) -> None:
        self.shape, channels = models[0].shape, len(models)
        self.options = options = options.suited_to(models[0])
        self.is_whole = True
        """No channel has been taken out to go on alone."""
        self.learners = [Learner(model, options) for model in models]
        weights = [learner.first_weights() for learner in self.learners]
        rule = options.rule or models[0].rule
        network = new_network(rule, weights, self.shape, options.seed, options.probe)
        control = new_control(self.shape, channels, options.spike_rate, options.steady_rate)
        if isinstance(self.shape, SignalShape):
            self._framer, self.coder = Framer(self.shape), Coder(network, control, streams=streams)
            self._watch = OverloadWatch(self.shape, options.spike_rate) if is_watched else None
        else:
            front = FilterbankState.at_rest(self.shape, channels)
            self.coder = Coder(network, control, front, streams)
        self.readouts = SharedReadouts(network, [each.trained.smoothing for each in self.learners])
        for channel, learner in enumerate(self.learners):
            learner.start(self.coder, channel)

    @property
    def holds_gap(self) -> bool:
        """Whether the rows that wait for the rest of their frame lack a sample."""
        return self._framer is not None and bool(np.isnan(self._framer.held).any())

    def bundles(self, block: np.ndarray, as_frames: bool = False) -> Iterator[Bundle]:
        """Encode any number of rows, and yield at least one bundle. None spans two segments."""
        if not self._framer:
            return self._encode(block, as_frames)
        return self._encode_signal(block if as_frames else self._framer.frames(block))

    def _encode(self, block: np.ndarray, as_frames: bool) -> Iterator[Bundle]:
        while True:
            taken = self.coder.encode(block, as_frames)
            yield self.readouts.add_to(self.coder.bundle())
            if self.coder.is_full:
                self.finish_segment()
            if taken == len(block):
                return
            block = block[taken:]

    def _encode_signal(self, frames: np.ndarray) -> Iterator[Bundle]:
        for stretch, is_gap in stretches(frames):
            for bundle in [self.skip(len(stretch))] if is_gap else self._encode(stretch, True):
                if self._watch:
                    self._watch.add(bundle)
                yield bundle

    @exclusive
    def ending(self) -> Bundle:
        """Return the last bundle. It holds a frame only if a signal has ended within one."""
        if not self._framer:
            return self.without_spikes(last=True)
        self.finish_segment()
        frames, padding = self._framer.flush()
        *_, bundle = self._encode_signal(frames) if padding else [self.without_spikes()]
        bundle.last, bundle.padding = True, padding
        if self._watch:
            self._watch.judge(self.coder.next_frame)
        return bundle

    @exclusive
    def finish_segment(self) -> None:
        """Learn from the segment if it is complete.

        This moves the limiters, applies the tether and the guard, and queues readout updates.
        """
        if not (coder := self.coder).is_full:
            return
        for channel, segment in enumerate(coder.end_segment()):
            if (learner := self.learners[channel]).is_learning:
                learner.end_segment(coder, channel, *segment)
        if any(learner.is_learning for learner in self.learners):
            self.readouts.follow(coder.network, coder.next_frame)

    @exclusive
    def process(self, block: np.ndarray, as_frames: bool = False) -> list[Packet]:
        """Encode any number of rows without a gap, and return a packet for each channel."""
        coder, readouts, parts = self.coder, self.readouts, []
        if len(coder.streams) == 1 and not self._framer:  # The usual live call needs no bundle.
            taken, packet = coder.encode(block, as_frames), coder.packet()
            packet.readouts, packet.earlier_readouts = (
                readouts.queued.pop(0, ()),
                readouts.snapshots[0],
            )
            if coder.is_full:
                self.finish_segment()
            if taken == len(block):
                return [packet]
            parts, block = [[packet]], block[taken:]
        parts += [bundle.packets() for bundle in self.bundles(block, as_frames)]
        if len(parts) == 1:
            return parts[0]
        return [join(channel, bands=True) for channel in zip(*parts, strict=True)]

    @exclusive
    def process_with_gaps(self, rows: np.ndarray) -> list[Packet]:
        """Encode a signal's rows, and return a packet for each gap and each stretch between."""
        packets = (bundle.packets()[0] for bundle in self.bundles(rows))
        alike = groupby(packets, lambda packet: packet.gap)
        return [join(list(each), bands=not is_gap) for is_gap, each in alike]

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
