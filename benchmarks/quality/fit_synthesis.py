"""Fit the network that turns decoded bands into a spectrum: streamcode/models/synthesis.npz.

The network sees what a decoder gives at several spike rates, and the uncoded bands too. It is
asked for the spectrum of the original. Generated tones, noises and knocks are added to the speech,
so that it does not make a voice out of every sound. It takes a few minutes on one core.

    python -m benchmarks.quality.fit_synthesis FOLDER -o OUT.npz
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import irfft, rfft
from tqdm import trange

from benchmarks.common.dev_measure import Corpus, code
from streamcode import FRAME_RATE_HZ, SAMPLE_RATE_HZ, Encoder
from streamcode.base.constants import COMPRESSION
from streamcode.decoding.synthesis.network import BINS, EXPONENT, TAPS, VERSION, Weights
from streamcode.spikes.mel import hann, mel_weights
from streamcode.spikes.shape import DEFAULT_SHAPE as SHAPE

SPIKE_RATES = (100, 200, 400, 400, 800)
"""A rate that appears twice codes the sound twice, differently, as its encoder goes on learning."""
GENERATED_SHARE = 0.15
HIDDEN = 256
STEPS = 24_000
BATCH = 512
LEARNING_RATE = 2e-3
BAND_LOSS = 2.0
"""The weight of the spectrum's own bands. Matching bins alone would leave noise too quiet."""


def generate_sound(random: np.random.Generator) -> np.ndarray:
    """A second of one to three notes, whistles or noises, each steady or struck, over hiss."""
    times = np.arange(SAMPLE_RATE_HZ) / SAMPLE_RATE_HZ
    sound = 10 ** random.uniform(-5, -2) * random.normal(size=len(times))
    for _ in range(random.integers(1, 4)):
        pitch_hz = np.exp(random.uniform(np.log(60), np.log(7500)))
        if random.random() < 0.6:
            glide = random.choice([0, random.normal(scale=0.3)])
            phase = 2 * np.pi * pitch_hz * (times + glide * times**2 / 2)
            harmonics = int(np.clip(7500 / pitch_hz, 1, random.choice([1, 4, 20])))
            part = sum(random.random() / k * np.sin(k * phase) for k in range(1, harmonics + 1))
        else:
            octaves = np.log2(np.arange(1, len(times) // 2 + 2) / pitch_hz)
            shape = 1 / (1 + (octaves / random.uniform(0.2, 4)) ** 4)
            part = irfft(shape * rfft(random.normal(size=len(times))))
        envelope = np.exp(-random.choice([0, 5, 50]) * (times % random.uniform(0.1, 1)))
        sound += 10 ** random.uniform(-1, 0) * envelope * part / np.std(part)
    return (0.05 * sound).astype(np.float32)


def compressed_spectra(samples: np.ndarray) -> np.ndarray:
    """What the network should give for each of the filterbank's frames."""
    size, hop = SHAPE.window_samples, SHAPE.frame_samples
    windows = sliding_window_view(np.pad(samples, (size - hop, 0)), size)[::hop]
    blocks = np.array_split(windows, len(windows) // 4096 + 1)
    spectra = (rfft(block * hann(SHAPE), SHAPE.fft_size) for block in blocks)
    return np.concatenate([np.abs(each) ** EXPONENT for each in spectra])


class Examples:
    """Frames to learn from. Each is scaled by the level around it, so quiet speakers count too."""

    def __init__(self, samples: np.ndarray, random: np.random.Generator) -> None:
        encoders = {rate: Encoder(spike_rate=rate) for rate in SPIKE_RATES}
        heard = []
        for rate in SPIKE_RATES:
            _, self._bands, estimate = code(encoders[rate], samples)
            encoders[rate] = Encoder(encoders[rate].model(), spike_rate=rate)
            heard.append(np.maximum(estimate, 0))
        self._heard = np.stack([*heard, self._bands])
        self._spectra = compressed_spectra(samples)
        window = np.full(2 * FRAME_RATE_HZ, 1 / (2 * FRAME_RATE_HZ))
        power = np.convolve(np.mean(self._bands**2, axis=1), window, "same")
        self._levels = np.sqrt(power + 0.01).astype(np.float32)
        self._random = random

    def draw(self, count: int) -> list[torch.Tensor]:
        """Tapped bands as decoded, the true spectrum and the true bands."""
        frames = self._random.integers(-TAPS[0], len(self._bands) - TAPS[-1], count)
        versions = self._random.integers(len(self._heard), size=(count, 1))
        tapped = self._heard[versions, frames[:, None] + TAPS].reshape(count, -1)
        parts = tapped, self._spectra[frames], self._bands[frames]
        return [torch.from_numpy(part / self._levels[frames, None]) for part in parts]


def fit(examples: Examples) -> Weights:
    """Start from the least-squares map, and let Adam add the layers, on whitened input."""
    tapped, spectra, _ = examples.draw(100_000)
    variances, axes = torch.linalg.eigh((tapped.T @ tapped).double() / len(tapped))
    whitening = (axes / (variances + 0.02).sqrt()).float()
    white = tapped @ whitening
    direct = torch.linalg.solve((white.T @ white).double(), (white.T @ spectra).double()).float()
    first = torch.randn(len(direct), HIDDEN) / len(direct) ** 0.5
    second = torch.randn(HIDDEN, HIDDEN) / HIDDEN**0.5
    last = torch.zeros(HIDDEN, BINS)
    weights = [each.contiguous().requires_grad_() for each in (direct, first, second, last)]
    direct, first, second, last = weights
    mel = torch.from_numpy(mel_weights(SHAPE).T.copy())
    # A bin counts by its share of a band, so the wide bands at the top do not rule the fit.
    importance = (mel / mel.sum(0)).sum(1) + 0.02
    importance /= importance.sum()

    optimiser = torch.optim.AdamW(weights, weight_decay=0.01, fused=True)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, STEPS, pct_start=0.05)
    for _ in trange(STEPS, desc="fitting", mininterval=5):
        tapped, spectra, bands = examples.draw(BATCH)
        white = tapped @ whitening
        guess = white @ direct + ((white @ first).relu() @ second).relu() @ last
        power = (guess.clamp(min=0.01).log() * (2 / EXPONENT)).exp()
        loss = ((guess - spectra).square() @ importance).mean()
        loss += BAND_LOSS * ((power @ mel) ** COMPRESSION - bands).square().mean()
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        schedule.step()
    folded = whitening @ direct, whitening @ first, second, last
    return Weights(*(each.detach().numpy() for each in folded))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("-o", "--output", type=Path, required=True)
    args = parser.parse_args()
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    torch.manual_seed(0)
    random = np.random.default_rng(0)
    corpus = Corpus.read(args.folder)
    sounds = [generate_sound(random) for _ in range(round(GENERATED_SHARE * corpus.seconds))]
    weights = fit(Examples(np.concatenate([corpus.samples, *sounds]), random))
    halves: dict = {name: each.astype(np.float16) for name, each in weights._asdict().items()}
    np.savez_compressed(args.output, version=VERSION, **halves)


if __name__ == "__main__":
    main()
