"""What a network did in one run, and the linear readout of it."""

from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ..base.arrays import Doubles, Floats, Integers
from ..base.compiled import kernel
from ..errors import SettingError
from ._checks import as_floats, check_count
from .settings import Dynamics

_FITTED_STEPS = 50_000  # At most, evenly spaced. Steps close together say the same.
_RIDGE = 1e-6  # Of the mean power of a trace. It keeps a silent neuron's weights at 0.


@dataclass(frozen=True, kw_only=True, eq=False)
class Activity:
    """What `Network.run` returns: spikes, and the voltages and currents of recorded neurons.

    Its traces go on from those of the call before, unless the network was reset. A run therefore
    decodes to the same estimate in blocks as it does whole.
    """

    dynamics: Dynamics
    shape: tuple[int, int]
    """The number of steps and the number of neurons."""
    steps: Integers
    """The step of each spike, in order, counted from the start of the call."""
    neurons: Integers
    """The neuron of each spike."""
    voltages: Floats
    """The voltage at the end of each step, (steps, recorded)."""
    excitation: Floats
    """The sum of the positive currents in each step, in voltage per second, (steps, recorded)."""
    inhibition: Floats
    """The size of the negative currents. Neither sum holds leak, noise or a neuron's own reset."""
    _earlier_traces: Doubles | None = field(default=None, repr=False)

    @property
    def times_s(self) -> Doubles:
        """The time of each spike."""
        return self.steps * np.float64(self.dynamics.step_s)

    def rates_hz(self) -> Doubles:
        """Return each neuron's mean firing rate, (neurons,)."""
        seconds = max(self.shape[0], 1) * self.dynamics.step_s
        return np.bincount(self.neurons, minlength=self.shape[1]) / seconds

    def select(self, neurons: range) -> "Activity":
        """Return the spikes of a range of neurons, numbered from 0. The recordings are kept."""
        if not (
            isinstance(neurons, range)
            and neurons.step == 1
            and 0 <= neurons.start < neurons.stop <= self.shape[1]
        ):
            raise SettingError(f"neurons must lie within range({self.shape[1]}), not {neurons!r}")
        chosen = (self.neurons >= neurons.start) & (self.neurons < neurons.stop)
        return replace(
            self,
            shape=(self.shape[0], len(neurons)),
            steps=self.steps[chosen],
            neurons=self.neurons[chosen] - neurons.start,
            _earlier_traces=self._traces_before()[neurons.start : neurons.stop],
        )

    def traces(self, *, every: int = 1) -> Doubles:
        """Return the filtered spike trains r, (steps, neurons), at steps that lie `every` apart."""
        check_count("every", every)
        rows, retention = -(-self.steps // every), self.dynamics.retention
        jumps = np.zeros((-(-self.shape[0] // every) + 1, self.shape[1]))
        jumps[0] = retention * self._traces_before()
        np.add.at(jumps, (rows, self.neurons), retention ** (rows * every - self.steps))
        return leaky_sum(jumps, retention**every)[:-1]

    def fit_readout(self, signal: ArrayLike) -> Doubles:
        """Return the least-squares D, (signals, neurons), for the signal that was presented."""
        signal = as_floats("signal", signal, self.shape[0], "signals")
        every = len(signal) // _FITTED_STEPS + 1
        traces, signal = self.traces(every=every), signal[::every]
        gram = traces.T @ traces
        gram[np.diag_indices_from(gram)] += _RIDGE * max(gram.diagonal().mean(), 1)
        return np.linalg.solve(gram, traces.T @ signal).T.astype(np.float64)

    def decode(self, readout: ArrayLike) -> Doubles:
        """Return the estimate x̂ = D r, (steps, signals)."""
        readout = as_floats("readout", readout, "signals", self.shape[1])
        jumps = np.zeros((self.shape[0], len(readout)))
        jumps[:1] = self.dynamics.retention * (readout @ self._traces_before())
        np.add.at(jumps, self.steps, readout.T[self.neurons])
        return leaky_sum(jumps, self.dynamics.retention)

    def _traces_before(self) -> Doubles:
        """r at the step before the first. An activity that a user has made starts from rest."""
        traces, size = self._earlier_traces, self.shape[1]
        return np.zeros(size) if traces is None or len(traces) != size else traces

    def _traces_after(self) -> Doubles:
        """r at the last step. The kernels' own traces are only of single precision."""
        (length, size), retention = self.shape, self.dynamics.retention
        added = np.bincount(self.neurons, retention ** (length - 1 - self.steps), size)
        return retention**length * self._traces_before() + added


@kernel
def leaky_sum(jumps: Doubles, retention: float) -> Doubles:
    """Replace each row by itself plus `retention` times the row before, and give the array."""
    for step in range(1, len(jumps)):
        row, before = jumps[step], jumps[step - 1]
        for i in range(len(row)):
            row[i] += retention * before[i] if abs(before[i]) > 1e-30 else 0.0
    return jumps
