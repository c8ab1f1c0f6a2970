"""The one classifier, and the one way to train it, behind every word accuracy."""

import numpy as np
import torch
from torch import nn

_LAYERS = ((48, 3, 1), (64, 5, 2), (64, 5, 1), (64, 5, 2), (64, 5, 1))  # Channels, taps, stride.
_MIXED = 32
_BATCH = 64
EPOCHS = 40

torch.set_num_threads(1)


def _network(channels: int, classes: int) -> nn.Module:
    layers, size = [nn.Conv1d(channels, _MIXED, 1, bias=False)], _MIXED
    for out, taps, stride in _LAYERS:
        convolution = nn.Conv1d(size, out, taps, stride, taps // 2, bias=False)
        layers, size = [*layers, convolution, nn.BatchNorm1d(out), nn.ReLU()], out
    return nn.Sequential(*layers, nn.AdaptiveAvgPool1d(1), nn.Flatten(), nn.Linear(size, classes))


def _varied(inputs: torch.Tensor) -> torch.Tensor:
    """Each clip, (bins, channels), is shifted in time, and up to 120 ms of it is blanked."""
    clips, bins, _ = inputs.shape
    times = torch.arange(bins)
    shifted = inputs[
        torch.arange(clips)[:, None], (times + torch.randint(-6, 7, (clips, 1))) % bins
    ]
    start = torch.randint(bins, (clips, 1))
    kept = (times < start) | (times >= start + torch.randint(7, (clips, 1)))
    return shifted * kept[..., None]


def train(versions: np.ndarray, labels: np.ndarray, seed: int, epochs: int = EPOCHS) -> nn.Module:
    """`versions` is (versions, clips, bins, channels). Each epoch draws one of each clip."""
    torch.manual_seed(seed)
    inputs, targets = torch.from_numpy(versions), torch.from_numpy(labels)
    network = _network(versions.shape[-1], int(labels.max()) + 1)
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1, fused=True)
    steps = epochs * -(-len(labels) // _BATCH)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.006, steps, pct_start=0.15)
    for _ in range(epochs):
        for batch in torch.randperm(len(labels)).split(_BATCH):
            drawn = _varied(inputs[torch.randint(len(inputs), batch.shape), batch])
            scores = network(drawn.float().transpose(1, 2))
            optimiser.zero_grad()
            nn.functional.cross_entropy(scores, targets[batch], label_smoothing=0.1).backward()
            optimiser.step()
            schedule.step()
    return network.eval()


@torch.no_grad()
def percent_right(network: nn.Module, inputs: np.ndarray, labels: np.ndarray) -> float:
    guesses = network(torch.from_numpy(inputs).float().transpose(1, 2)).argmax(dim=1)
    return 100 * float(np.mean(guesses.numpy() == labels))
