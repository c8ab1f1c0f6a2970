"""The time loops of the two networks."""

from ..base.arrays import Floats, Integers
from ..base.compiled import inlined, kernel_in_place
from ._equations import (
    ONE,
    ZERO,
    add_noise,
    clear,
    conduct,
    draw_barriers,
    feed,
    fire,
    furthest_over,
    inject,
    leak,
    learn_feedforward,
    learn_recurrent,
    split_by_sign,
    track_covariance,
)
from ._state import Cells, Constants, Equation1, Equation2, Inputs, Single, Synapses


@kernel_in_place
def run_single(
    current: Floats,
    clock: int,
    outputs: tuple[Integers, Integers, Floats],
    state: tuple[Cells, Synapses, Inputs],
    settings: tuple[Constants, Equation1, Equation2],
) -> int:
    """Run one population, whose neurons both excite and inhibit. Give the number of spikes."""
    cells, synapses, inputs = state
    constants, recurrent, feedforward = settings
    spikes, recorded, recordings = outputs
    recording, count = len(recorded) > 0, 0
    for step in range(len(current)):
        now = clock + step
        _integrate(cells, synapses, inputs, current[step], constants, feedforward, now, recording)
        for _ in range(constants.spikes_per_step):
            neuron = furthest_over(cells.voltages, cells.barriers)
            if neuron < 0:
                break
            if feedforward.rate > 0:
                learn_feedforward(inputs, neuron, feedforward)
            if recurrent.rate > 0:
                _rebalance(cells, synapses, neuron, len(cells.voltages), recurrent)
            _transmit(cells, synapses, neuron, 0, len(cells.voltages), constants, now, recording)
            fire(cells, synapses, neuron, constants)
            spikes[0, count], spikes[1, count] = step, neuron
            count += 1
        _record(cells, recorded, recordings, step)
    return count


@kernel_in_place
def run_dale(
    current: Floats,
    clock: int,
    outputs: tuple[Integers, Integers, Floats],
    state: tuple[Cells, Synapses, Inputs],
    settings: tuple[Constants, Equation1, Equation2],
    relays: Inputs,
    relay: Equation2,
) -> int:
    """Run an excitatory and an inhibitory population. Give the number of spikes.

    An excitatory spike reaches the inhibitory neurons first. So the inhibitory spike that it
    causes learns from the same excitatory voltages as it did.
    """
    cells, synapses, inputs = state
    constants, recurrent, feedforward = settings
    spikes, recorded, recordings = outputs
    weights, voltages, barriers = synapses.weights, cells.voltages, cells.barriers
    split, size = len(inputs.drive), len(voltages)
    recording, count = len(recorded) > 0, 0
    for step in range(len(current)):
        now = clock + step
        _integrate(cells, synapses, inputs, current[step], constants, feedforward, now, recording)
        leak(relays.trace, relay.retention)
        for _ in range(constants.spikes_per_step):
            sender = furthest_over(voltages[:split], barriers[:split])
            if sender >= 0:
                if feedforward.rate > 0:
                    learn_feedforward(inputs, sender, feedforward)
                if recurrent.rate > 0:
                    reset = weights[sender, sender]
                    _rebalance(cells, synapses, sender, split, recurrent)
                    _keep_sign(weights[sender, :split], ONE)
                    weights[sender, sender] = reset
                relays.trace[sender] += ONE
                _transmit(cells, synapses, sender, split, size, constants, now, recording)
            answer = furthest_over(voltages[split:], barriers[split:])
            if answer >= 0:
                if relay.rate > 0:
                    learn_feedforward(relays, answer, relay)
                    for source in range(split):
                        allowed = synapses.mask[source, split + answer]
                        relays.weights[source, answer] = allowed * max(
                            relays.weights[source, answer], ZERO
                        )
                answer += split
                if recurrent.rate > 0:
                    _rebalance(cells, synapses, answer, size, recurrent)
                    _keep_sign(weights[answer], -ONE)
            if sender < 0 and answer < 0:
                break
            for neuron, stop in ((sender, split), (answer, size)):
                if neuron >= 0:
                    _transmit(cells, synapses, neuron, 0, stop, constants, now, recording)
                    fire(cells, synapses, neuron, constants)
                    spikes[0, count], spikes[1, count] = step, neuron
                    count += 1
        if relay.rate > 0 and relay.forgetting > 0:
            track_covariance(relays, relay)
        _record(cells, recorded, recordings, step)
    return count


@inlined
def _integrate(
    cells: Cells,
    synapses: Synapses,
    inputs: Inputs,
    current: Floats,
    constants: Constants,
    rule: Equation2,
    now: int,
    recording: bool,
) -> None:
    """All of a step that comes before its spikes."""
    leak(cells.voltages, constants.retention)
    leak(cells.traces, constants.retention)
    leak(inputs.trace, rule.retention)
    if recording:
        clear(cells.excitation)
        clear(cells.inhibition)
    feed(cells, inputs, current, constants.step_s, recording)
    if constants.slow:
        conduct(cells, synapses, constants, now, recording)
    if rule.rate > 0 and rule.forgetting > 0:
        track_covariance(inputs, rule)
    add_noise(cells.voltages, cells.random, constants.voltage_noise)
    draw_barriers(cells, constants)


@inlined
def _rebalance(cells: Cells, synapses: Synapses, neuron: int, stop: int, rule: Equation1) -> None:
    """Eq. 1 for those synapses of `neuron`, onto the neurons before `stop`, that exist."""
    weights, mask = synapses.weights[neuron, :stop], synapses.mask[neuron]
    learn_recurrent(weights, cells.voltages, cells.traces, neuron, rule)
    for i in range(stop):
        weights[i] *= mask[i]


@inlined
def _keep_sign(weights: Floats, sign: Single) -> None:
    """Dale's law: a weight that would change its sign stays at 0."""
    for i in range(len(weights)):
        weights[i] = weights[i] if weights[i] * sign > 0 else ZERO


@inlined
def _transmit(
    cells: Cells,
    synapses: Synapses,
    neuron: int,
    start: int,
    stop: int,
    constants: Constants,
    now: int,
    recording: bool,
) -> None:
    """Send a spike to the other neurons from `start` up to `stop`."""
    weights = synapses.weights[neuron]
    reset, weights[neuron] = weights[neuron], ZERO
    if constants.slow:
        slots = len(synapses.queue)
        due = synapses.queue[(now + max(slots - 1, 1)) % slots]
        split_by_sign(weights[start:stop], due[0, start:], due[1, start:])
    else:
        inject(cells, weights[start:stop], start, recording)
    weights[neuron] = reset


@inlined
def _record(cells: Cells, recorded: Integers, recordings: Floats, step: int) -> None:
    for column in range(len(recorded)):
        neuron = recorded[column]
        recordings[0, step, column] = cells.voltages[neuron]
        recordings[1, step, column] = cells.excitation[neuron]
        recordings[2, step, column] = -cells.inhibition[neuron]
