"""The dev measure, which the other benchmarks build on.

The files of a folder are joined in name order at their recorded levels and encoded in one pass.
SNR and STOI are taken for each file and averaged. The rate is spikes counted over seconds.

    python -m benchmarks.common.dev_measure FOLDER [--model NAME_OR_FILE]
        [--spike-rate PER_S] [--stoi]
"""

import argparse
import json
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from streamcode import SAMPLE_RATE_HZ, Decoder, Encoder, Packet, read_audio, snr_db
from streamcode.audio.reader import find_audio
from streamcode.encoding.model import find_model
from streamcode.spikes.shape import DEFAULT_SHAPE, FilterbankShape

HOP = DEFAULT_SHAPE.frame_samples


@dataclass
class Corpus:
    """A folder's files, joined."""

    files: list[Path]
    samples: np.ndarray
    edges: list[int]

    @classmethod
    def read(cls, folder: Path) -> "Corpus":
        files = find_audio([folder])
        clips = [read_audio(path) for path in files]
        return cls(files, np.concatenate(clips), np.cumsum([0, *map(len, clips)]).tolist())

    @property
    def seconds(self) -> float:
        return len(self.samples) / SAMPLE_RATE_HZ

    def snr_db(self, bands: np.ndarray, estimate: np.ndarray) -> float:
        hop = round(len(self.samples) / len(bands))
        spans = [slice(start // hop, stop // hop) for start, stop in pairwise(self.edges)]
        return float(np.mean([snr_db(bands[span], estimate[span]) for span in spans]))

    def stoi(self, decoded: np.ndarray) -> float:
        from pystoi import stoi

        spans = [slice(start, min(stop, len(decoded))) for start, stop in pairwise(self.edges)]
        return float(np.mean([stoi(self.samples[s], decoded[s], SAMPLE_RATE_HZ) for s in spans]))


def looped(samples: np.ndarray, seconds: float) -> np.ndarray:
    return np.resize(samples, round(seconds * SAMPLE_RATE_HZ))


def code(encoder: Encoder, samples: np.ndarray) -> tuple[Packet, np.ndarray, np.ndarray]:
    """The packet for some samples, their bands, and the decoder's estimate of those."""
    packet, decoder = encoder.process(samples), Decoder()
    assert packet.bands is not None
    return packet, packet.bands, np.concatenate([decoder.process(packet), decoder.flush()])


def synthesise(bands: np.ndarray, shape: FilterbankShape = DEFAULT_SHAPE) -> np.ndarray:
    from streamcode import Synthesiser

    synthesiser = Synthesiser(shape)
    return np.concatenate([synthesiser.process(bands), synthesiser.flush()])


def measure(corpus: Corpus, encoder: Encoder, *, with_stoi: bool = False) -> dict[str, float]:
    packet, bands, estimate = code(encoder, corpus.samples)
    figures = {
        "spikes_per_s": round(packet.spike_count / corpus.seconds, 1),
        "snr_db": round(corpus.snr_db(bands, estimate), 2),
    }
    if with_stoi:
        figures["stoi"] = round(corpus.stoi(synthesise(estimate, encoder.shape)), 3)
    return figures


def show(name: str, **figures: object) -> None:
    """Every benchmark prints JSON lines."""
    print(json.dumps({"measure": name, **figures}), flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--model", default="error")
    parser.add_argument("--spike-rate", type=float, default=400)
    parser.add_argument("--stoi", action="store_true")
    args = parser.parse_args()
    model = find_model(args.model)
    encoder = Encoder(model, spike_rate=args.spike_rate)
    show(args.model, **measure(Corpus.read(args.folder), encoder, with_stoi=args.stoi))


if __name__ == "__main__":
    main()
