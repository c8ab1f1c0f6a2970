"""What probes have measured in some neurons."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from ..base.arrays import Floats


@dataclass(frozen=True, slots=True, eq=False)
class Probes:
    """The readings of the neurons that `Encoder(probe=...)` names, as `Packet.probes` holds them.

    Each array is (frames, probed neurons). All are in units of the neuron's own threshold.
    """

    neurons: tuple[int, ...]
    """The neuron of each column."""
    readings: Floats
    """All of them in one array, (frames, 1 or 3, probed neurons), in the order of the next three.
    """

    @property
    def voltages(self) -> Floats:
        """Each neuron's voltage after the frame's spikes. It fires when that passes 1."""
        return self.readings[..., 0, :]

    @property
    def excitation(self) -> Floats | None:
        """By how much excitatory currents raised the voltage during the frame.

        They come from the input and from other neurons. It is None for the `error` rule.
        """
        return self.readings[..., 1, :] if self.readings.shape[-2] > 1 else None

    @property
    def inhibition(self) -> Floats | None:
        """By how much inhibitory currents lowered it, as a positive number, without its reset."""
        return self.readings[..., 2, :] if self.readings.shape[-2] > 1 else None


def part_of(probes: Probes | None, index: int | slice) -> Probes | None:
    """Return some frames of a packet's readings, or one channel of a bundle's."""
    return probes and Probes(probes.neurons, probes.readings[index])


def combined(parts: Sequence[Probes | None], combine: Callable[[list], Floats]) -> Probes | None:
    """Return the readings of several packets as one, or None unless all have the same probes."""
    if not all(parts) or len({probe_key(each) for each in parts}) > 1:
        return None
    probes = list(filter(None, parts))
    return Probes(probes[0].neurons, combine([each.readings for each in probes]))


def probe_key(probes: Probes | None) -> tuple | None:
    """Return all that readings must have in common to be combined."""
    return (probes.neurons, probes.readings.shape[-2]) if probes else None
