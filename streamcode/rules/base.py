"""What the encoder asks of a learning rule."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from ..base.arrays import Floats, Integers
from ..base.limits import MAX_NEURONS
from ..frontend.front import Coded, Front


class Rule(ABC):
    """A spiking network with its plasticity, fed with frames of bands.

    The estimate that a rule works toward is, for each frame,

        estimate = retention * estimate + step * (sum of readout[k] over the frame's spikes k)

    `step` is the inverse of the gain: the network sees its input current divided by it. The
    encoder moves it to hold the level and the rate, so a larger step must give fewer spikes.
    """

    name: ClassVar[str]
    max_neurons: ClassVar[int] = MAX_NEURONS
    retention: ClassVar[float]
    """The part of the estimate that is left after one frame of leak."""
    schedule: ClassVar[tuple[float, ...]]
    """Plasticity for each pass of training. 1 is that of a trained model in service."""
    tethered: ClassVar[tuple[str, ...]]
    """The weights that choose the spikes, and so give a neuron its meaning."""
    recruiting = False
    """Idle neurons may be given to a new sound, which changes what they mean."""
    tethered_plasticity = 1.0
    """A tether takes back a part of what is learnt, which faster learning can make good."""
    pull_per_spike = 0.0
    """For each of its share of the spikes, a tethered neuron is drawn back by this part of its
    length. So drift that does not pay for itself never builds up."""

    @classmethod
    @abstractmethod
    def random_weights(cls, neurons: int, seed: int) -> dict[str, Floats]:
        """Untrained weights. `neurons` counts those whose spikes are published."""

    @abstractmethod
    def __init__(self, weights: Mapping[str, Floats], seed: int) -> None:
        """Start at rest with a copy of `weights`, shaped like those of `random_weights`."""

    @abstractmethod
    def views(self) -> dict[str, Floats]:
        """All that has been learnt, as the very arrays in use, with neurons on the first axis."""

    def weights(self) -> dict[str, Floats]:
        """A copy of all that has been learnt."""
        return {name: view.copy() for name, view in self.views().items()}

    def load(self, weights: Mapping[str, Floats]) -> None:
        """Go on with a copy of other weights, without coding afresh what is coded already."""
        for name, view in self.views().items():
            view[:] = weights[name]

    def readout(self) -> Floats:
        """The readout as learnt so far, (neurons, 25), at a step of 1."""
        return self.views()["readout"]

    @abstractmethod
    def code(self, front: Front, samples: Floats, plasticity: float) -> Coded:
        """Samples to spikes in one compiled call: `hear`, then as `run`, then `hand_over`."""

    @abstractmethod
    def run(self, bands: Floats, steps: Floats, plasticity: float) -> tuple[Integers, Integers]:
        """Code `bands` (frames, 25) with `steps` (frames,); give each spike's frame and neuron.

        The frames are a segment, or its start. Spikes come in order of frame. `plasticity` scales
        every learning rate, and 0 freezes the weights.
        """

    def end_segment(self, bands: Floats, steps: Floats, plasticity: float) -> None:  # noqa: B027
        """Learn what is not learnt spike by spike, from the segment that has just been coded."""

    def adopt(self, readout: Floats) -> None:  # noqa: B027
        """Take note of the readout that decoders now hold: a rounded, slightly older one."""
