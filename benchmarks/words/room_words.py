"""The room measure: classifiers that were trained in quiet, on the live encoder in three scenes.

Each kind of input has classifiers of its own. The spikes are cut at the words' known starts.

    python -m benchmarks.words.room_words WORDS ROOMS [--model NAME] [--seeds N]
"""

import argparse
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from benchmarks.common.dev_measure import show
from benchmarks.words import word_classifier
from benchmarks.words.scenes import LEAD_S, SCENES, SLOT_S
from benchmarks.words.word_corpus import BIN_US, BINS, Words
from streamcode import Encoder, Model, Packet, decoded_bands, encode_clip, windows
from streamcode.encoding.model import find_model

CUT = {"window_us": BINS * BIN_US, "bin_us": BIN_US, "step_us": SLOT_S * 10**6}


def inputs_of(packets: Iterable[Packet], model: Model) -> dict[str, np.ndarray]:
    """Each kind of input for the first second of each slot: (slots, bins, channels)."""
    counts, decoded, uncoded = [], [], []
    for packet in packets:
        for window in windows([packet], **CUT):
            counts.append(window.counts.astype(np.uint8))
            decoded.append(decoded_bands(window))
            frames = packet.bands[window.start_us // 5000 : window.end_us // 5000]
            uncoded.append(frames.reshape(BINS, -1, frames.shape[1]).mean(axis=1))
    return {
        "counts": np.array(counts),
        "counts times the readout": np.array(counts) @ model.nearest(400).weights["readout"],
        "decoded bands": np.array(decoded),
        "uncoded bands": np.array(uncoded),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", type=Path)
    parser.add_argument("rooms", type=Path)
    parser.add_argument("--model", default="error")
    parser.add_argument("--seeds", type=int, default=2)
    args = parser.parse_args()
    known, words = Words.read(args.words, "train"), Words.read(args.words, "validation").shuffled(0)
    model = find_model(args.model)
    clips = inputs_of((encode_clip(clip, model) for clip in known.samples), model)
    networks = {
        kind: [word_classifier.train(each[None], known.labels, seed) for seed in range(args.seeds)]
        for kind, each in clips.items()
    }
    for scene in SCENES:
        samples = scene.play(list(words.samples), args.rooms)
        for steady_rate in (None, 0):
            packet = Encoder(model, steady_rate=steady_rate).process(samples)
            figures = {}
            for kind, inputs in inputs_of([packet], model).items():
                scored = inputs[LEAD_S // SLOT_S :], words.labels
                right = [word_classifier.percent_right(each, *scored) for each in networks[kind]]
                figures[kind] = round(np.mean(right), 1)
            seconds = packet.dense(bin_us=10**6)[0].sum(axis=1)[LEAD_S:].reshape(-1, SLOT_S)
            word, *_, pause = seconds.mean(axis=0).round()
            costs = {"spikes_a_word": word, "pause_spikes_per_s": pause}
            show(scene.name, steady_rate=steady_rate, percent=figures, **costs)


if __name__ == "__main__":
    main()
