"""Layers of leaky integrate-and-fire neurons in PyTorch, and the same network as a NIR graph.

Simulators do not agree on what a NIR neuron does, so a layer can run in two ways. By default it
takes Euler steps of NIR's equations, as snnTorch does. With `as_xylo`, it does what Rockpool and
the Xylo chip do with the same graph.
"""

import nir
import numpy as np
import torch
from clips import STEP_US
from torch import nn

LAYERS = (128, 128, 128)
SURROGATE_SLOPE = 4
# Xylo decays a value by subtracting a copy of it that is shifted by so many bits.
VOLTAGE_SHIFT, CURRENT_SHIFTS = 2, (1, 2, 3)


def xylo_decay(shift):
    return 1 - 0.5**shift


def time_constant(shift):
    """The time constant, in steps, from which Rockpool derives the decay of this shift.

    Rockpool decays by exp(-dt / tau). It infers dt as tau_mem / (1 + r), which is less than a step.
    """
    inferred_step = 1 + np.log(xylo_decay(VOLTAGE_SHIFT))
    return -inferred_step / np.log(xylo_decay(shift))


def euler_decay(shift):
    return 1 - 1 / time_constant(shift)


def fire(voltages, as_xylo):
    """Count the spikes over the threshold of 1, with the gradient of a smooth curve."""
    if as_xylo:
        spikes = voltages.detach().floor().relu()
        smooth = nn.functional.softplus(voltages - 0.75, SURROGATE_SLOPE)
    else:
        spikes = (voltages > 1).float()
        smooth = torch.sigmoid(SURROGATE_SLOPE * (voltages - 1))
    return spikes + (smooth - smooth.detach())


class Layer(nn.Module):
    """Neurons with a leaky synaptic current and a leaky voltage. They have no bias."""

    def __init__(self, inputs, neurons, shifts):
        super().__init__()
        self.shifts = np.resize(shifts, neurons)
        self.unscaled = nn.Parameter(torch.randn(neurons, inputs))
        self.scales = torch.tensor(inputs**-0.5 / time_constant(self.shifts)).float()

    def weights(self):
        return self.scales[:, None] * self.unscaled

    def forward(self, spikes, as_xylo):
        """Return the voltages before any reset. Both are of shape (steps, clips, neurons)."""
        decay = xylo_decay if as_xylo else euler_decay
        current_decay, voltage_decay = (
            torch.tensor(decay(self.shifts)).float(),
            decay(VOLTAGE_SHIFT),
        )
        # Xylo decays the input too, within its own step.
        weights = self.weights().T * (current_decay if as_xylo else 1)
        current = voltage = torch.zeros(())
        voltages = []
        for drive in spikes @ weights:
            current = drive.addcmul(current_decay, current)
            voltages.append(voltage := current.add(voltage, alpha=voltage_decay))
            # NIR resets the voltage to 0. Xylo subtracts the threshold for each spike.
            voltage = voltage.where(voltage < 1, voltage.detach().frac() if as_xylo else 0)
        return torch.stack(voltages)

    def nir_nodes(self):
        current_steps = time_constant(self.shifts).astype(np.float32)
        voltage_steps = np.full_like(current_steps, time_constant(VOLTAGE_SHIFT))
        neurons = nir.CubaLIF(
            tau_syn=current_steps * STEP_US / 1e6,
            tau_mem=voltage_steps * STEP_US / 1e6,
            w_in=current_steps,
            r=voltage_steps,
            v_leak=np.zeros_like(voltage_steps),
            v_threshold=np.ones_like(voltage_steps),
        )
        return [nir.Linear(self.weights().detach().numpy()), neurons]


class Network(nn.Module):
    def __init__(self, inputs, classes):
        super().__init__()
        hidden = map(Layer, (inputs, *LAYERS), LAYERS, [CURRENT_SHIFTS] * len(LAYERS))
        self.layers = nn.ModuleList([*hidden, Layer(LAYERS[-1], classes, min(CURRENT_SHIFTS))])

    def forward(self, counts, as_xylo=False):
        """Take counts of shape (clips, steps, inputs), and return the scores and the overshoot.

        The scores, (clips, classes), are the output neurons' spikes per step. The overshoot says
        how far voltages pass the threshold. The less they do, the less the kind of reset matters.
        """
        spikes, overshoot = counts.transpose(0, 1), 0
        for layer in self.layers:
            voltages = layer(spikes, as_xylo)
            spikes = fire(voltages, as_xylo)
            overshoot += (voltages - 1).relu().square().mean()
        return spikes.mean(dim=0), overshoot

    def nir_graph(self):
        return nir.NIRGraph.from_list(*(node for each in self.layers for node in each.nir_nodes()))
