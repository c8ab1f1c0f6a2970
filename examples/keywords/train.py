"""Train the keyword spotter with snnTorch: python train.py WORDS.h5 OTHER.h5 -o weights.npz

Both files come from `streamcode convert`. WORDS has one word in each clip, and a train split.
OTHER has speech and sounds that are none of the words.
"""

import argparse

import numpy as np
import snntorch
import torch
from torch import nn

import streamcode
from streamcode.datasets import SpikeDataset

BIN_US = 40_000
BINS = 42  # In one example.
NAMING_BINS = (8, 14)  # After the middle of a word: when it is to be named.
NEURONS, TAPS, DILATIONS, BETA = 128, 5, (1, 2, 3), 0.3
BANDS, BATCH = 25, 96
random = np.random.default_rng(0)


def delayed(synapses, spikes):
    """An example's end stands in for its past: a live stream has no start to count from."""
    return synapses(torch.cat([spikes[..., -(TAPS - 1) * synapses.dilation[0] :], spikes], dim=2))


class Network(nn.Module):
    """Layers of leaky integrate-and-fire neurons, with synapses of several delays."""

    def __init__(self, words):
        super().__init__()
        sizes = [BANDS] + [NEURONS] * (len(DILATIONS) - 1)
        self.synapses = nn.ModuleList(
            nn.Conv1d(size, NEURONS, TAPS, dilation=dilation, bias=False)
            for size, dilation in zip(sizes, DILATIONS, strict=True)
        )
        self.norms = nn.ModuleList(nn.BatchNorm1d(NEURONS) for _ in DILATIONS)
        self.neurons = snntorch.Leaky(BETA)
        self.readout = nn.Conv1d(NEURONS, words, TAPS)

    def forward(self, spikes):
        """What the spikes add to the bands, (batch, BANDS, bins), to each word's score."""
        for synapses, norm in zip(self.synapses, self.norms, strict=True):
            currents = norm(delayed(synapses, spikes))
            voltages, steps = torch.zeros(len(spikes), NEURONS), []
            for current in currents.permute(2, 0, 1).contiguous():
                fired, voltages = self.neurons(current, voltages)
                steps.append(fired)
            spikes = torch.stack(steps).permute(1, 2, 0)
        return delayed(self.readout, spikes)

    @torch.no_grad()
    def save(self, path, readout, **about):
        """As plain arrays, with the encoder's readout and the batch norms folded in."""
        layers = list(map(nn.utils.fuse_conv_bn_eval, self.synapses, self.norms))
        weights = [layer.weight for layer in (*layers, self.readout)]
        weights[0] = torch.einsum("nbt,ib->nit", weights[0], torch.from_numpy(readout))
        arrays = {f"weights{k}": each.half().numpy() for k, each in enumerate(weights)}
        arrays |= {f"bias{k}": each.bias.numpy() for k, each in enumerate((*layers, self.readout))}
        np.savez(path, bin_us=BIN_US, beta=BETA, dilations=(*DILATIONS, 1), **arrays, **about)


class Examples(torch.utils.data.Dataset):
    """Words, and half as many other sounds, laid into silence at random speeds and strengths."""

    def __init__(self, words, other):
        self.readout, self.none = words.readout, len(words.classes)
        self.words = [(events["t"], events["x"], label) for events, label in words]
        self.other = [(events["t"], events["x"]) for events, _ in other if len(events)]
        rate = float(words.code_id.partition("-")[2])
        noises = [random.normal(0, level, 80_000) for level in np.geomspace(1e-5, 1e-2, 20)]
        coded = [streamcode.encode_clip(noise, spike_rate=rate).events for noise in noises]
        self.silences = [(events["time_us"], events["neuron"]) for events in coded]

    def __len__(self):
        return len(self.words) * 3 // 2

    def __getitem__(self, index):
        """The input, (BANDS, BINS); the label; and the bin in the middle of the word."""
        if index < len(self.words):
            times_us, neurons, label = self.words[index]
            lead = random.integers(10)
            counts = self.counts(times_us, neurons, -lead * BIN_US)
            middle = np.convolve(counts.sum(axis=0), np.hanning(13), "same").argmax()
            start = lead + random.integers(3)  # A clip opens with a burst that live sound lacks.
            stop = BINS - counts.any(axis=0)[::-1].argmax()
        else:  # Going on, starting, ending, or as short as a word.
            counts, label, middle = self.excerpt(self.other), self.none, 0
            start = random.choice([0, random.integers(20)])
            stop = random.choice([BINS, start + random.integers(6, 20), random.integers(20, 36)])
        silence = self.excerpt(self.silences)
        counts[:, :start], counts[:, stop:] = silence[:, :start], silence[:, stop:]
        return (another_voice() @ self.readout.T @ counts).astype(np.float32), label, middle

    def counts(self, times_us, neurons, start_us):
        bin_us = BIN_US * random.uniform(0.8, 1.2)
        inside = slice(*np.searchsorted(times_us, (start_us, start_us + BINS * bin_us)))
        places = neurons[inside] * BINS + ((times_us[inside] - start_us) / bin_us).astype(int)
        kept = random.random(len(places)) < random.uniform(0.4, 1.8)  # As after a louder speaker.
        places = places[kept]
        return np.bincount(places, minlength=len(self.readout) * BINS).reshape(-1, BINS)

    def excerpt(self, clips):
        times_us, neurons = clips[random.integers(len(clips))]
        spare_us = max(times_us.max(initial=0) - 2e6, 0)
        return self.counts(times_us, neurons, 1e5 + random.uniform(0, spare_us))


def another_voice():
    """A matrix that moves the bands up or down a little, and changes their strengths."""
    bands = np.arange(BANDS)
    shifts, strengths = (np.interp(bands, (0, 8, 16, 24), random.normal(size=4)) for _ in range(2))
    sources = np.clip(bands + 0.5 * shifts * (bands / 12).clip(0.3, 1), 0, BANDS - 1)
    moved = np.maximum(1 - np.abs(bands - sources[:, None]), 0)
    return moved * random.uniform(0.8, 1.3) * (1 + 0.12 * strengths[:, None])


def loss_of(scores, labels, middles):
    """The right word must rise over 0, and over all others, in time. No other may ever do so."""
    right = torch.arange(scores.shape[1]) == labels[:, None]
    since = (torch.arange(BINS) - middles[:, None]) % BINS
    untimely = (since < NAMING_BINS[0]) | (since > NAMING_BINS[1])
    highest = scores.masked_fill(right[:, :, None] & untimely[:, None], -torch.inf).amax(dim=2)
    signs = nn.functional.softplus(torch.where(right, -highest, highest)).sum(dim=1).mean()
    return nn.functional.cross_entropy(nn.functional.pad(highest, (0, 1)), labels) + signs / 2


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words")
    parser.add_argument("other")
    parser.add_argument("-o", "--output", default="weights.npz")
    parser.add_argument("--epochs", type=int, default=44)
    args = parser.parse_args()
    words, other = SpikeDataset(args.words, split="train"), SpikeDataset(args.other)
    if not words.code_id or words.code_id != other.code_id:
        raise SystemExit("Convert both datasets anew, with the same --model and --spike-rate.")

    torch.manual_seed(0)
    examples, network = Examples(words, other), Network(len(words.classes))
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.1)
    batches = torch.utils.data.DataLoader(examples, BATCH, shuffle=True)
    steps = args.epochs * len(batches)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, 0.008, steps, pct_start=0.15)
    for epoch in range(args.epochs):
        total = 0
        for inputs, labels, middles in batches:
            loss = loss_of(network(inputs), labels, middles)
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            schedule.step()
            total += loss.item()
        print(f"epoch {epoch + 1} of {args.epochs}: loss {total / len(batches):.3f}", flush=True)
    network.eval().save(args.output, words.readout, words=words.classes, code_id=words.code_id)


if __name__ == "__main__":
    try:
        main()
    except streamcode.StreamcodeError as error:
        raise SystemExit(f"Error: {error}") from None
