"""The paper's equations, one function each. The kernels inline them."""

import numpy as np
from numpy.typing import NDArray

from ..base.arrays import Floats
from ..base.compiled import inlined
from ._state import Cells, Constants, Equation1, Equation2, Inputs, Single, Synapses

ZERO = Single(0)
ONE = Single(1)
_NEVER = Single(np.inf)
_TINY = Single(1e-12)
_STEADY = Single(0.01)  # Input of less variance than this is not magnified by `normalise`.
_BYTES_MEAN = Single(4 * 127.5)
_BYTES_SCALE = Single((4 * (256**2 - 1) / 12) ** -0.5)


@inlined
def learn_recurrent(
    weights: Floats, voltages: Floats, traces: Floats, own: int, rule: Equation1
) -> None:
    """Eq. 1: the synapses of the neuron that fired learn to cancel the voltages that they meet."""
    for i in range(len(weights)):
        voltage = min(max(voltages[i] + rule.mu * traces[i], -rule.limit), rule.limit)
        weights[i] -= rule.rate * (rule.beta * voltage + weights[i])
    if own < len(weights):
        weights[own] -= rule.rate * rule.mu


@inlined
def learn_feedforward(inputs: Inputs, neuron: int, rule: Equation2) -> None:
    """Eq. 2: pull the weights of the neuron that fired toward the input that made it fire."""
    weights = inputs.weights
    variance = inputs.moments[1] + _STEADY if rule.normalise else ONE
    alpha = rule.alpha / np.sqrt(variance)
    for j in range(len(weights)):
        if rule.forgetting > 0:
            pull = alpha * (inputs.trace[j] - inputs.mean[j])
            weights[j, neuron] += rule.rate * (pull - inputs.covariance[j, neuron] / variance)
        else:
            weights[j, neuron] += rule.rate * (alpha * inputs.trace[j] - weights[j, neuron])
    if rule.normalise:
        power = _TINY
        for j in range(len(weights)):
            power += weights[j, neuron] * weights[j, neuron]
        for j in range(len(weights)):
            weights[j, neuron] /= np.sqrt(power)


@inlined
def track_covariance(inputs: Inputs, rule: Equation2) -> None:
    """The running covariance of each neuron's input, F x, with each signal in x."""
    trace, mean, moments, drive = inputs.trace, inputs.mean, inputs.moments, inputs.drive
    moments[0] += rule.forgetting * (ONE - moments[0])
    share = rule.forgetting / moments[0]  # Larger at first, so that the zeros of the start go.
    power = ZERO
    for j in range(len(trace)):
        mean[j] = flushed(mean[j] + share * (trace[j] - mean[j]))
        inputs.signal[j] = centred = trace[j] - mean[j]
        power += centred * centred
    project(inputs.weights, inputs.signal, drive)
    moments[1] = flushed(moments[1] + share * (power - moments[1]))
    for j in range(len(trace)):
        centred = inputs.signal[j]
        for i in range(len(drive)):
            old = inputs.covariance[j, i]
            inputs.covariance[j, i] = flushed(old + share * (drive[i] * centred - old))


@inlined
def project(weights: Floats, signal: Floats, out: Floats) -> None:
    """F times a signal. Five sources to a pass spare four in five of the stores."""
    clear(out)
    rest = len(signal) - len(signal) % 5
    for j in range(0, rest, 5):
        a, b, c, d, e = signal[j], signal[j + 1], signal[j + 2], signal[j + 3], signal[j + 4]
        for i in range(len(out)):
            partial = out[i] + weights[j, i] * a + weights[j + 1, i] * b + weights[j + 2, i] * c
            out[i] = partial + weights[j + 3, i] * d + weights[j + 4, i] * e
    for j in range(rest, len(signal)):
        a = signal[j]
        for i in range(len(out)):
            out[i] += weights[j, i] * a


@inlined
def flushed(value: Single) -> Single:
    """Zero for a value that would otherwise decay into the denormal numbers, which are slow."""
    return value if abs(value) > _TINY else ZERO


@inlined
def clear(values: Floats) -> None:
    """Set to zero, faster than assigning to a slice."""
    for i in range(len(values)):
        values[i] = ZERO


@inlined
def leak(values: Floats, retention: Single) -> None:
    """One step of dv/dt = −λv."""
    for i in range(len(values)):
        values[i] = flushed(values[i] * retention)


@inlined
def add_noise(values: Floats, random: NDArray[np.uint32], deviation: Single) -> None:
    """Nearly normal noise: the sum of the four bytes of each neuron's own xorshift generator."""
    if deviation > 0:
        for i in range(len(values)):
            bits = random[i]
            bits = np.uint32(bits ^ (bits << np.uint32(13)))
            bits = np.uint32(bits ^ (bits >> np.uint32(17)))
            bits = np.uint32(bits ^ (bits << np.uint32(5)))
            random[i] = bits
            pairs = np.uint32((bits & np.uint32(0xFF00FF)) + ((bits >> 8) & np.uint32(0xFF00FF)))
            total = np.int32((pairs & np.uint32(0xFFFF)) + (pairs >> 16))
            values[i] += (Single(total) - _BYTES_MEAN) * (_BYTES_SCALE * deviation)


@inlined
def draw_barriers(cells: Cells, constants: Constants) -> None:
    """Set the voltage that each neuron must pass to fire in this step."""
    barriers, thresholds, resting = cells.barriers, cells.thresholds, cells.resting
    for i in range(len(barriers)):
        resting[i] = max(resting[i] - ONE, ZERO)
        threshold = thresholds[i]
        barriers[i] = _NEVER if resting[i] > 0 else threshold
    add_noise(barriers, cells.random, constants.threshold_noise)


@inlined
def furthest_over(voltages: Floats, barriers: Floats) -> int:
    """The neuron furthest over its threshold, or −1. The first loop vectorises, and most often
    is the only one."""
    any_over = False
    for i in range(len(voltages)):
        any_over |= voltages[i] > barriers[i]
    winner, excess = -1, ZERO
    if any_over:
        for i in range(len(voltages)):
            if voltages[i] - barriers[i] > excess:
                winner, excess = i, voltages[i] - barriers[i]
    return winner


@inlined
def inject(cells: Cells, charge: Floats, start: int, recording: bool) -> None:
    """Add charge to the voltages of the neurons from `start` on."""
    voltages = cells.voltages[start:]
    for i in range(len(charge)):
        voltages[i] += charge[i]
    if recording:
        split_by_sign(charge, cells.excitation[start:], cells.inhibition[start:])


@inlined
def split_by_sign(charge: Floats, positive: Floats, negative: Floats) -> None:
    """Add each charge to the sum of its own sign."""
    for i in range(len(charge)):
        positive[i] += max(charge[i], ZERO)
        negative[i] += min(charge[i], ZERO)


@inlined
def feed(cells: Cells, inputs: Inputs, current: Floats, step_s: Single, recording: bool) -> None:
    """The term F c of the voltage equation, and the input as Eq. 2 sees it."""
    for j in range(len(current)):
        inputs.signal[j] = charge = flushed(current[j] * step_s)
        inputs.trace[j] += charge
    project(inputs.weights, inputs.signal, inputs.drive)
    inject(cells, inputs.drive, 0, recording)


@inlined
def conduct(
    cells: Cells, synapses: Synapses, constants: Constants, now: int, recording: bool
) -> None:
    """The term Ω o for slow synapses: charge leaves the queue, rises and decays."""
    for sign in range(2):
        arriving = synapses.queue[now % len(synapses.queue), sign]
        rising, falling = synapses.rising[sign], synapses.falling[sign]
        for i in range(len(arriving)):
            waiting = rising[i] + arriving[i]
            rising[i] = flushed(waiting * (ONE - constants.rise))
            flowing = falling[i] + waiting * constants.rise
            falling[i] = flushed(flowing * (ONE - constants.decay))
            arriving[i] = flowing * constants.decay
        inject(cells, arriving, 0, recording)
        clear(arriving)


@inlined
def fire(cells: Cells, synapses: Synapses, neuron: int, constants: Constants) -> None:
    """What a spike does to its own neuron: the reset Ω_kk, the trace r, the refractory time."""
    cells.voltages[neuron] += synapses.weights[neuron, neuron]
    cells.traces[neuron] += ONE
    if constants.refractory > 0:
        cells.resting[neuron] = constants.refractory
        cells.barriers[neuron] = _NEVER
