"""Half of the neurons are silenced, or else their spikes are merely dropped.

python -m benchmarks.quality.silencing FOLDER
"""

import argparse
from dataclasses import replace
from pathlib import Path

import numpy as np

from benchmarks.common.dev_measure import Corpus, show
from streamcode import SAMPLE_RATE_HZ, Encoder, Model, Packet, decoded_bands, snr_db
from streamcode.encoding.rules import RULES

MINUTE = 60 * SAMPLE_RATE_HZ


def quality_db(packet: Packet) -> float:
    return snr_db(packet.bands, decoded_bands(packet))


def measure(model: Model, minute: np.ndarray, neurons: np.ndarray) -> list[float]:
    whole = Encoder(model).process(minute)
    kept = ~np.isin(whole.spike_neurons, neurons)
    spikes = {"spike_frames": whole.spike_frames[kept], "spike_neurons": whole.spike_neurons[kept]}
    frozen, learning = Encoder(model, learn=False), Encoder(model)
    frozen.silence(neurons)
    learning.silence(neurons)
    packets = [whole, replace(whole, **spikes), frozen.process(minute), learning.process(minute)]
    learning.silence([])
    return list(map(quality_db, [*packets, learning.process(minute)]))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    minute = Corpus.read(parser.parse_args().folder).samples[:MINUTE]
    halves = [np.random.default_rng(seed).permutation(100)[:50] for seed in range(5)]
    for rule in RULES:
        means = np.mean([measure(Model.shipped(rule), minute, half) for half in halves], axis=0)
        names = "all_neurons", "dropped", "silenced_frozen", "silenced_learning", "freed_again"
        show(f"{rule}, dB", **dict(zip(names, means.round(1).tolist(), strict=True)))


if __name__ == "__main__":
    main()
