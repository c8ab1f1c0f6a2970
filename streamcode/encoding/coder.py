"""The coder: the one place where frames become spikes. It chooses the gain, fires and learns.

Encoders and the trainer all drive it. It takes frames of any dimension, and does not know what
they stand for. A front end may make them within the same compiled call.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from ..base.arrays import Floats, Integers, Structs, new_structs, only_channel
from ..base.compiled import helper, kernel
from ..base.numba_internals import bind
from ..spikes.bundle import Bundle
from ..spikes.packet import Packet
from ..spikes.probes import Probes
from .control.base import Control, choose_gains
from .frontends.base import FrontEnd, GivenFrames, make_frames
from .rules.base import RuleNetwork, fire

_GIVEN = GivenFrames()


class _Segment(NamedTuple):
    """The frames of the present segment. The channel is the first axis of the first three."""

    bands: Floats
    gains: Floats
    sizes: Floats
    """The size of a spike in each frame, which is the inverse of the gain."""
    clock: Structs
    """One row: how many of those frames are `filled`, and the run's next `frame`."""
    spikes: Integers
    """A row of frame and neuron for each spike of the latest block, channel after channel."""
    edges: Integers
    """Where each channel's rows start, and where the last one's end."""

    @classmethod
    def empty(cls, network: RuleNetwork) -> "_Segment":
        channels, frames = len(network.silenced), network.shape.segment_frames
        return cls(
            bands=np.zeros((channels, frames, network.shape.band_count), np.float32),
            gains=np.zeros((channels, frames), np.float32),
            sizes=np.zeros((channels, frames), np.float32),
            clock=new_structs(1, filled=0, frame=0),
            spikes=np.zeros((channels * frames * network.spikes_per_frame, 2), np.int64),
            edges=np.zeros(channels + 1, np.int64),
        )


_Encoded = tuple[int, int, int, int, int, bool]
"""The rows taken; the start and end of the new frames within the segment; their start within the
run; the number of spikes; and whether the front end has a warning."""


@helper
def _encode(state: tuple, block: Floats) -> _Encoded:
    """Encode a block as far as the end of the segment.

    It alone counts the frames that it encodes, so no caller can make it write out of bounds.
    """
    front, control, networks, segment = state
    clock, edges = segment.clock[0], segment.edges
    first, start_frame = clock.filled, clock.frame
    taken, frames, has_warning = make_frames(front, block, segment.bands, first)
    stop = first + frames
    for channel in range(len(segment.bands)):
        bands, spikes = segment.bands[channel][first:stop], segment.spikes[edges[channel] :]
        gains, sizes = segment.gains[channel][first:stop], segment.sizes[channel][first:stop]
        choose_gains(control, channel, bands, first, gains)
        for frame in range(frames):
            sizes[frame] = np.float32(1) / gains[frame]
        count = fire(networks, channel, bands, sizes, first, spikes)
        _sort_and_count(spikes[:count], control.spikes[channel][first:])
        edges[channel + 1] = edges[channel] + count
    clock.filled, clock.frame = stop, start_frame + frames
    return int(taken), int(first), int(stop), int(start_frame), edges[-1], has_warning


@kernel
def _encode_compiled(state: Any, block: Floats) -> _Encoded:
    return _encode(state.value, block)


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


class Coder:
    """Codes some channels on one clock, with a network and a gain control for each.

    Call `encode` until `is_full`, and then `end_segment`. Segments are counted from the start, so
    spikes do not depend on the size of the blocks.
    """

    def __init__(
        self,
        network: RuleNetwork,
        control: Control,
        front: FrontEnd = _GIVEN,
        streams: Sequence[str] = ("",),
    ) -> None:
        self.network, self.control, self.front = network, control, front
        self.streams, self.is_full = tuple(streams), False
        self._segment = _Segment.empty(network)
        self._frames = self._segment.gains.shape[1]
        self._first_channel: Any = ()
        self._encoded: _Encoded = (0, 0, 0, 0, 0, False)
        self._calls: dict[bool, tuple[Callable[[Floats], _Encoded], int]] = {}

    @property
    def next_frame(self) -> int:
        return self._segment.clock["frame"].item()

    def encode(self, block: np.ndarray, as_frames: bool = False) -> int:
        """Encode rows of floats, up to the end of the segment, and return how many were taken.

        The rows go through the front end. With `as_frames` they are frames, and bypass it.
        `bundle` and `packet` then give the result.
        """
        call, most = self._calls.get(as_frames) or self._prepare(as_frames)
        # As a copy, the block has the one type that is compiled, and may be overwritten.
        rows = (block if len(block) <= most else block[:most]).astype(np.float32, "C")
        self._encoded = call(rows if rows.ndim == 1 else rows.ravel())
        taken, _, stop, _, _, has_warning = self._encoded
        self.is_full = stop == self._frames
        if has_warning:
            self.front.warn()
        return taken

    def bundle(self) -> Bundle:
        """Return a copy of what was last encoded."""
        _, first, stop, start_frame, count, _ = self._encoded
        segment, network = self._segment, self.network
        bundle = Bundle(
            self.streams,
            network.shape,
            network.neuron_count,
            start_frame,
            segment.gains[:, first:stop].copy(),
            segment.edges.copy(),
            segment.spikes[:count, 0].copy(),
            segment.spikes[:count, 1].copy(),
            segment.bands[:, first:stop].copy(),
        )
        if network.probe:
            bundle.probes = Probes(network.probe, network.readings[:, first:stop].copy())
        return bundle

    def packet(self) -> Packet:
        """Like `bundle`, for one channel. Going by a bundle would double a short block's time."""
        _, first, stop, start_frame, count, _ = self._encoded
        gains, frames, neurons, bands = self._first_channel
        network: Any = self.network  # Of its shape, the coder knows less than a packet does.
        packet = Packet(
            start_frame,
            network.neuron_count,
            gains[first:stop].copy(),
            frames[:count].copy(),
            neurons[:count].copy(),
            network.shape,
        )
        packet.bands, packet.stream = bands[first:stop].copy(), self.streams[0]
        if network.probe:
            packet.probes = Probes(network.probe, network.readings[0, first:stop].copy())
        return packet

    def skip(self, frames: int) -> Bundle:
        """Move the clock on, and return a bundle of that many frames without spikes."""
        network, start_frame, channels = self.network, self.next_frame, len(self.streams)
        none, gains = np.empty(0, np.int64), np.ones((channels, frames), np.float32)
        self._segment.clock["frame"] += frames
        heading = self.streams, network.shape, network.neuron_count, start_frame
        bundle = Bundle(*heading, gains, [0] * (channels + 1), none, none)
        if network.probe:
            sizes = channels, frames, *network.readings.shape[2:]
            bundle.probes = Probes(network.probe, np.zeros(sizes, np.float32))
        return bundle

    def end_segment(self) -> list[tuple[Floats, Floats]]:
        """Correct the gain, and learn what is not learnt spike by spike.

        Returns:
            For each channel, the segment's frames and their spike sizes.
        """
        segment, filled = self._segment, self._segment.clock["filled"].item()
        segment.clock["filled"], self.is_full = 0, False
        self.control.end_segment()
        ended = list(zip(segment.bands[:, :filled], segment.sizes[:, :filled], strict=True))
        for channel, (bands, sizes) in enumerate(ended):
            self.network.end_segment(channel, bands, sizes)
        return ended

    def use(self, network: RuleNetwork) -> None:
        """Go on with another network of the same size."""
        self.network, self._calls = network, {}

    def only(self, channel: int) -> "Coder":
        """Return an independent coder for one of the channels, as an unnamed stream."""
        network, control = only_channel(self.network, channel), only_channel(self.control, channel)
        alone = Coder(network, control, self.front.only(channel))
        new, old = alone._segment, self._segment
        new.bands[0], new.sizes[0] = old.bands[channel], old.sizes[channel]
        new.clock[:], alone.is_full = old.clock, self.is_full
        return alone

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_calls": {}, "_first_channel": ()}

    def _prepare(self, as_frames: bool) -> tuple[Callable[[Floats], _Encoded], int]:
        """Return the call that encodes a block, and the most rows that a segment can take."""
        front = _GIVEN if as_frames else self.front
        state = front, self.control.state, self.network.state, self._segment
        is_compiled = self.network.is_compiled
        call = bind(_encode_compiled, state) if is_compiled else partial(_encode, state)
        self._calls[as_frames] = call, self._frames * front.rows_per_frame
        segment = self._segment
        self._first_channel = segment.gains[0], *segment.spikes.T, segment.bands[0]
        return self._calls[as_frames]
