"""A classifier of leaky integrate-and-fire neurons, which is trained with surrogate gradients."""

import numba
import numpy as np
import torch
from torch import nn

NEURONS, TAPS = 64, 3
DECAYS = np.linspace(0.1, 0.9, NEURONS, dtype=np.float32)
"""The share of its voltage that each neuron keeps from one bin to the next."""
BATCH = 16


@numba.njit
def _voltages(currents: np.ndarray) -> np.ndarray:
    """A neuron fires when its voltage is over 1, and then starts from 0."""
    voltages = currents.copy()
    for clip in voltages:
        for step in range(1, len(clip)):
            for neuron in range(NEURONS):
                before = clip[step - 1, neuron]
                clip[step, neuron] += DECAYS[neuron] * before * np.float32(before <= 1)
    return voltages


@numba.njit
def _pass_back(gradients: np.ndarray, voltages: np.ndarray) -> None:
    """Add to each voltage's gradient that of the later voltages, up to the next spike."""
    for clip in range(len(voltages)):
        for step in range(voltages.shape[1] - 2, -1, -1):
            for neuron in range(NEURONS):
                kept = DECAYS[neuron] * np.float32(voltages[clip, step, neuron] <= 1)
                gradients[clip, step, neuron] += kept * gradients[clip, step + 1, neuron]


class _Neurons(torch.autograd.Function):
    """Currents to spikes, both (clips, bins, neurons). A loop in PyTorch is much slower."""

    @staticmethod
    def forward(context, currents: torch.Tensor) -> torch.Tensor:
        context.voltages = torch.from_numpy(_voltages(currents.detach().contiguous().numpy()))
        return (context.voltages > 1).float()

    @staticmethod
    def backward(context, of_spikes: torch.Tensor) -> torch.Tensor:
        gradients = (of_spikes / (1 + 2 * (context.voltages - 1).square())).contiguous()
        _pass_back(gradients.numpy(), context.voltages.numpy())
        return gradients


class _Layer(nn.Sequential):
    """A neuron's current is a convolution over three bins. Tensors are (clips, bins, channels)."""

    def __init__(self, inputs: int, stride: int = 1, dilation: int = 1) -> None:
        synapses = nn.Conv2d(
            inputs, NEURONS, (1, TAPS), stride, (0, dilation), dilation, bias=False
        )
        super().__init__(synapses, nn.BatchNorm2d(NEURONS))

    def forward(self, spikes: torch.Tensor) -> torch.Tensor:
        return _Neurons.apply(super().forward(spikes[:, None].movedim(3, 1)).movedim(1, 3)[:, 0])


class Classifier(nn.Module):
    """Takes (clips, bins, channels). The scores are a linear map of the last layer's rates."""

    def __init__(self, channels: int, classes: int) -> None:
        super().__init__()
        self.layers = nn.Sequential(
            _Layer(channels), _Layer(NEURONS, stride=2), _Layer(NEURONS, dilation=2)
        )
        self.readout = nn.Sequential(nn.BatchNorm1d(NEURONS), nn.Linear(NEURONS, classes))

    def forward(self, inputs: torch.Tensor) -> torch.Tensor:
        return self.readout(self.layers(inputs.float()).mean(dim=1))

    def fit(self, inputs: np.ndarray, labels: np.ndarray, epochs: int) -> None:
        clips, targets = torch.from_numpy(inputs), torch.from_numpy(labels)
        batches = max(len(labels) // BATCH, 1)
        optimiser = torch.optim.AdamW(self.train().parameters(), weight_decay=0.1, fused=True)
        schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.01, max(epochs * batches, 1))
        for _ in range(epochs):
            for batch in torch.randperm(len(labels)).tensor_split(batches):
                scores = self(_partly_blanked(clips[batch]))
                optimiser.zero_grad()
                nn.functional.cross_entropy(scores, targets[batch], label_smoothing=0.1).backward()
                optimiser.step()
                schedule.step()

    @torch.no_grad()
    def predict(self, inputs: np.ndarray) -> np.ndarray:
        batches = torch.from_numpy(inputs).split(256)
        return torch.cat([self.eval()(batch).argmax(dim=1) for batch in batches]).numpy()


def _partly_blanked(inputs: torch.Tensor) -> torch.Tensor:
    """Up to a fifth of each clip is silenced, at a random place."""
    clips, bins, _ = inputs.shape
    since_start = (torch.arange(bins) - torch.randint(bins, (clips, 1))) % bins
    return inputs * (since_start >= torch.randint(bins // 5 + 1, (clips, 1)))[..., None]
