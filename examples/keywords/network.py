"""The network of listen.py in PyTorch, and the loss that it is trained on."""

import numpy as np
import torch
from scenes import DUE_BINS
from torch import nn

INPUTS, NEURONS, TAPS, DILATIONS = 50, 96, 3, (1, 2, 2, 3, 4, 5)
SPIKES_PER_DEVIATION = 4  # Of a neuron's input current, at the start of training.
POOLED_BINS = 25
SMOOTHED_BINS = 3  # The listener's scores are means over so many, which evens out single spikes.


class Synapses(nn.Conv1d):
    """A bin's current depends on that bin and on earlier ones alone."""

    def __init__(self, inputs, neurons, dilation):
        super().__init__(inputs, neurons, TAPS, padding=(TAPS - 1) * dilation, dilation=dilation)

    def forward(self, inputs):
        return super().forward(inputs)[..., : inputs.shape[2]]


def fire(currents):
    """Integrate-and-fire neurons. The gradient is that of the charge that caused the spikes."""
    charges = currents.relu()
    with torch.no_grad():
        voltages = charges.cumsum(dim=2).frac_()  # What is left after each bin's spikes.
        rounding = -voltages
        rounding[..., 1:] += voltages[..., :-1]
    return charges + rounding


class Network(nn.Module):
    """Takes (scenes, INPUTS, bins), and gives each word's score, (scenes, words, bins)."""

    def __init__(self, word_count):
        super().__init__()
        sizes = [INPUTS] + [NEURONS] * (len(DILATIONS) - 1)
        self.synapses = nn.ModuleList(
            Synapses(size, NEURONS, dilation)
            for size, dilation in zip(sizes, DILATIONS, strict=True)
        )
        self.norms = nn.ModuleList(nn.BatchNorm1d(NEURONS) for _ in DILATIONS)
        self.readout = Synapses(NEURONS, word_count, 1)
        nn.init.zeros_(self.readout.weight)
        nn.init.constant_(self.readout.bias, -3)

    def forward(self, spikes):
        for synapses, norm in zip(self.synapses, self.norms, strict=True):
            spikes = fire(SPIKES_PER_DEVIATION * norm(synapses(spikes)))
        return self.readout(spikes)

    @torch.no_grad()
    def start_from(self, arrays):
        """Take over the hidden layers of saved weights. Their scale is in the synapses already."""
        for k, synapses in enumerate(self.synapses):
            synapses.weight[:] = torch.from_numpy(arrays[f"weights{k}"]) / SPIKES_PER_DEVIATION
            synapses.bias[:] = torch.from_numpy(arrays[f"bias{k}"]) / SPIKES_PER_DEVIATION
            self.norms[k] = nn.Identity()

    @torch.no_grad()
    def arrays(self):
        """The weights as listen.py takes them, with the batch norms folded into the synapses."""
        arrays = {"version": 2, "dilations": np.array([*DILATIONS, 1])}
        layers = [
            layer if isinstance(norm, nn.Identity) else nn.utils.fuse_conv_bn_eval(layer, norm)
            for layer, norm in zip(self.eval().synapses, self.norms, strict=True)
        ]
        for k, layer in enumerate([*layers, self.readout]):
            scale = 1 if layer is self.readout else SPIKES_PER_DEVIATION
            arrays[f"weights{k}"] = (scale * layer.weight).half().numpy()
            arrays[f"bias{k}"] = (scale * layer.bias).numpy()
        last = f"weights{len(layers)}"
        mean = np.full(SMOOTHED_BINS, 1 / SMOOTHED_BINS, np.float32)
        arrays[last] = np.apply_along_axis(np.convolve, 2, arrays[last], mean)
        return arrays


def loss_of(scores, due, allowed):
    """A word must win in one of the bins where it is due, and stay low where it is not allowed.

    `due` and `allowed` hold a word's number or -1 for each bin, (scenes, bins). "No word" has the
    score 0.
    """
    chances = nn.functional.pad(scores, (0, 0, 0, 1)).log_softmax(dim=1).transpose(1, 2)
    right = chances[due >= 0].gather(1, due[due >= 0][:, None])
    missed = -right.view(-1, DUE_BINS).amax(dim=1).sum()
    is_allowed = torch.arange(scores.shape[1])[:, None] == allowed[:, None]
    wrong = scores.masked_fill(is_allowed, -torch.inf).amax(dim=1)
    false_alarms = nn.functional.softplus(nn.functional.max_pool1d(wrong, POOLED_BINS)).sum()
    return (missed + false_alarms) / len(scores)
