"""What the encoder asks of a learning rule."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from ..arrays import Floats, Integers
from ..limits import MAX_NEURONS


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
    in_training = False
    """Training shuffles its recordings, so there is no new sound to make room for."""

    @classmethod
    @abstractmethod
    def random_weights(cls, neurons: int, seed: int) -> dict[str, Floats]:
        """Untrained weights. `neurons` counts those whose spikes are published."""

    @abstractmethod
    def __init__(self, weights: Mapping[str, Floats], seed: int) -> None:
        """Start at rest with a copy of `weights`, shaped like those of `random_weights`."""

    @abstractmethod
    def load(self, weights: Mapping[str, Floats]) -> None:
        """Go on with a copy of other weights, without coding afresh what is coded already."""

    @abstractmethod
    def weights(self) -> dict[str, Floats]:
        """A copy of all that has been learnt. The key `readout` is (neurons, 25)."""

    @abstractmethod
    def readout(self) -> Floats:
        """The readout as learnt so far, (neurons, 25), at a step of 1."""

    @abstractmethod
    def run(self, bands: Floats, steps: Floats, plasticity: float) -> tuple[Integers, Integers]:
        """Code `bands` (frames, 25) with `steps` (frames,); give each spike's frame and neuron.

        Spikes come in order of frame. They must not depend on how frames are split into calls.
        `plasticity` scales every learning rate, and 0 freezes the weights.
        """

    def adopt(self, readout: Floats) -> None:  # noqa: B027
        """Take note of the readout that decoders now hold: a rounded, slightly older one."""
