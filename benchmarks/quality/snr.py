"""Coding error against spike rate, for each shipped model and for the delta code.

python -m benchmarks.quality.snr FOLDER [-o PICTURE.png]
"""

import argparse
from itertools import pairwise
from pathlib import Path

import numpy as np

from benchmarks.common.delta_code import best_snr_db
from benchmarks.common.dev_measure import HOP, Corpus, measure, show, synthesise
from streamcode import FRAME_RATE_HZ, Encoder, Filterbank, Model
from streamcode.views import drawing

RATES = (50, 100, 200, 400, 800, 1600)
MODELS = ("large", "error", "paper", "dale", "small")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=Path("quality.png"))
    args = parser.parse_args()
    corpus, curves = Corpus.read(args.folder), {}
    bands = Filterbank().process(corpus.samples)
    show("bands, uncoded", stoi=round(corpus.stoi(synthesise(bands)), 3))
    for name in MODELS:
        model = Model.shipped(name)
        curve = curves[f"{name}, {model.neuron_count} neurons"] = []
        for rate in RATES:
            with_stoi = rate in (100, 400)
            figures = measure(corpus, Encoder(model, spike_rate=rate), with_stoi=with_stoi)
            show(name, asked=rate, **figures)
            curve.append((figures["spikes_per_s"], figures["snr_db"]))
    files = [bands[start // HOP : stop // HOP] for start, stop in pairwise(corpus.edges)]
    curve = curves["delta modulation, fitted to each file"] = []
    for rate in RATES:
        quality = np.mean([best_snr_db(each, rate * len(each) / FRAME_RATE_HZ) for each in files])
        show("delta code", events_per_s=rate, snr_db=round(quality, 2))
        curve.append((rate, quality))

    figure = drawing.new_figure(7, 4.5, "SNR of the bands on held-out speech")
    axes = figure.subplots()
    for label, curve in curves.items():
        axes.semilogx(*np.transpose(curve), "o-", label=label)
    axes.set_xticks(RATES, map(str, RATES))
    axes.set(xlabel="spikes or events per second", ylabel="SNR, dB")
    axes.minorticks_off()
    axes.grid(color="0.9")
    axes.legend()
    drawing.save(figure, args.output)


if __name__ == "__main__":
    main()
