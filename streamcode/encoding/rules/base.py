"""What the coder asks of a network with a learning rule: it takes frames, and gives spikes."""

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any, ClassVar, Self

import numpy as np

from ...base.arrays import Floats, Integers
from ...base.compiled import generic_helper, kernel_in_place
from ...base.limits import MAX_NEURONS
from ...errors import SettingError
from ...spikes.frames import FrameShape, retention


@generic_helper
def fire(
    state: Any, channel: int, bands: Floats, sizes: Floats, first: int, spikes: Integers
) -> int:
    """Code some frames of one channel, and learn from each spike. Each rule registers its own.

    Args:
        state: The network's `state`.
        bands: (frames, bands).
        sizes: The spike size in each frame.
        first: The place of the first frame in its segment.
        spikes: Receives each spike's frame and neuron, as a row, in order of frame.

    Returns:
        The number of spikes.
    """
    raise NotImplementedError


class RuleNetwork(ABC):
    """A spiking network with its plasticity, for each of some channels.

    The estimate that it works toward is, for each frame,

        estimate = retention * estimate + size * (sum of readout[k] over the frame's spikes k)

    The spike `size` is the inverse of the gain: the network sees its input divided by it. The gain
    control moves it to hold the level and the rate, so a larger size must give fewer spikes.
    The channel is the first axis of every array and list that a network holds.
    """

    max_neurons: ClassVar[int] = MAX_NEURONS
    is_compiled: ClassVar[bool] = True
    quantities: ClassVar[int] = 1
    """How many a probe reads: the voltage, and perhaps the excitation and the inhibition."""
    schedule: ClassVar[tuple[float, ...]]
    """Plasticity for each pass of training. 1 is that of a trained model in service."""
    tethered: ClassVar[tuple[str, ...]]
    """The weights that choose the spikes, and so give a neuron its meaning."""
    leak_hz: float
    tethered_plasticity = 1.0
    """A tether takes back a part of what is learnt, which faster learning can make good."""
    pull_per_spike = 0.0
    """For each of its share of the spikes, a tethered neuron is drawn back by this part of its
    length. So drift that does not pay for itself never builds up."""
    state: Any
    """The named tuple that `fire` works on."""
    spikes_per_frame: int
    """The most rows that `fire` may fill for one frame."""

    @classmethod
    @abstractmethod
    def random_weights(cls, neurons: int, bands: int, seed: int) -> dict[str, Floats]:
        """Return untrained weights. `neurons` counts those whose spikes are published."""

    def __init__(
        self, weights: Sequence[Mapping[str, Floats]], shape: FrameShape, seed: int, probe: Any = ()
    ) -> None:
        """Start at rest and frozen, with a copy of each channel's weights."""
        self.leak_hz = getattr(shape, "leak_hz", self.leak_hz)  # A signal's is its model's.
        self.shape, self.retention, self._seed = shape, retention(self.leak_hz, shape), seed
        self.neuron_count, channels = len(weights[0]["readout"]), len(weights)
        cells = max(map(len, weights[0].values()))  # With any whose spikes are not published.
        self.silenced = np.zeros((channels, cells), bool)
        self.probe = tuple(self._neurons("probe", probe).tolist())
        if len(set(self.probe)) < len(self.probe):
            raise SettingError(f"probe must name each neuron once, not {probe!r}")
        self._probed = np.array([self.probe] * channels, np.int64)
        sizes = channels, shape.segment_frames, self.quantities, len(self.probe)
        self.readings = np.zeros(sizes, np.float32)
        """What the probes have read in each frame of the segment."""
        self._paces = [(0.0, False)] * channels

    def at_rest(self) -> Self:
        """Return this network as it is after a gap: with its weights, but without any input."""
        weights = [self.weights(channel) for channel in range(len(self.silenced))]
        rested = type(self)(weights, self.shape, self._seed, self.probe)
        for channel, (plasticity, recruiting) in enumerate(self._paces):
            rested.set_plasticity(channel, plasticity, recruiting=recruiting)
            rested.silence(channel, np.flatnonzero(self.silenced[channel]))
        return rested

    def frozen_with(self, weights: Mapping[str, Floats]) -> Self:
        """Return a network of this kind for one channel, at rest and with other weights."""
        return type(self)([weights], self.shape, self._seed)

    def set_plasticity(self, channel: int, plasticity: float, *, recruiting: bool = False) -> None:
        """Scale every learning rate. 0 freezes the weights.

        With `recruiting`, idle neurons may be given to a new sound, which changes what they mean.
        """
        self._paces[channel] = plasticity, recruiting
        self._apply_plasticity(channel, plasticity, recruiting)

    def silence(self, channel: int, neurons: Any) -> None:
        """Keep these neurons from firing, and free all others."""
        chosen = self._neurons("the neurons to silence", neurons)
        self.silenced[channel] = np.isin(range(self.silenced.shape[1]), chosen)
        self._apply_silence(channel)

    @abstractmethod
    def views(self, channel: int) -> dict[str, Floats]:
        """Return all that has been learnt, as the very arrays in use, a row for each neuron."""

    def weights(self, channel: int) -> dict[str, Floats]:
        """Return a copy of all that has been learnt."""
        return {name: view.copy() for name, view in self.views(channel).items()}

    def all_weights(self, channel: int) -> dict[str, Floats]:
        """Return a copy of F, Ω, the thresholds and the readout, learnt or worked out."""
        return self.weights(channel)

    def load(self, channel: int, weights: Mapping[str, Floats]) -> None:
        """Go on with a copy of other weights, without encoding afresh what is encoded already."""
        for name, view in self.views(channel).items():
            view[:] = weights[name]

    def readout(self, channel: int) -> Floats:
        """Return the readout as learnt so far, (neurons, bands), for spikes of size 1."""
        return self.views(channel)["readout"]

    def run(self, bands: Floats, sizes: Floats) -> tuple[Integers, Integers]:
        """Fire for a segment whose spike sizes are known. Return the frames and the neurons."""
        assert len(bands) <= self.shape.segment_frames
        spikes = np.empty((len(bands) * self.spikes_per_frame, 2), np.int64)
        count = _fire_first(self.state, bands, sizes, spikes)
        return spikes[:count, 0].copy(), spikes[:count, 1].copy()

    def end_segment(self, channel: int, bands: Floats, sizes: Floats) -> None:  # noqa: B027
        """Learn what is not learnt spike by spike, from the segment that has just been encoded."""

    def adopt(self, channel: int, readout: Floats, moved: Integers | None = None) -> None:  # noqa: B027
        """Take note of the readout that decoders now hold: a rounded, slightly older one.

        `moved` may name the only neurons that have changed.
        """

    @abstractmethod
    def _apply_plasticity(self, channel: int, plasticity: float, recruiting: bool) -> None: ...

    @abstractmethod
    def _apply_silence(self, channel: int) -> None: ...

    def _neurons(self, name: str, given: Any) -> Integers:
        neurons = np.atleast_1d(list(given) if isinstance(given, set) else given)
        count, is_whole = self.silenced.shape[1], neurons.dtype.kind in "iu" and neurons.ndim == 1
        if neurons.size and not (is_whole and 0 <= neurons.min() <= neurons.max() < count):
            raise SettingError(f"{name} must be numbers from 0 to {count - 1}, not {given!r}")
        return neurons.astype(np.int64).ravel()


@kernel_in_place
def _fire_first(state: Any, bands: Floats, sizes: Floats, spikes: Integers) -> int:
    return fire(state, 0, bands, sizes, 0, spikes)
