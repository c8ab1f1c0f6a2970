"""The picture of the gain control: bundled words beside a fan that is switched on.

python -m benchmarks.quality.gain_picture [-o PICTURE.png]
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.common.dev_measure import show
from streamcode import FRAME_RATE_HZ, SAMPLE_RATE_HZ, Encoder, read_audio
from streamcode.views import drawing
from streamcode_recordings import WORDS

SECONDS, FAN_S = 14, 5
SPOKEN = {0.7: 4, 2.7: 5, 9: 4, 11.5: 5}  # The start in seconds, and which word.


def scene() -> np.ndarray:
    white = np.random.default_rng(0).normal(size=SECONDS * SAMPLE_RATE_HZ)
    samples, fan = 3e-4 * white, signal.lfilter([1], [1, -0.95], white)
    samples[FAN_S * SAMPLE_RATE_HZ :] += 0.012 * fan[FAN_S * SAMPLE_RATE_HZ :] / fan.std()
    for start_s, word in SPOKEN.items():
        clip, start = read_audio(WORDS[word]), round(start_s * SAMPLE_RATE_HZ)
        samples[start : start + len(clip)] += 0.04 * clip / clip.std()
    return samples


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("-o", "--output", type=Path, default=Path("gain.png"))
    output = parser.parse_args().output
    usual, silent = (Encoder(steady_rate=rate).process(scene()) for rate in (None, 0))
    figure = drawing.new_figure(9, 7, "Two words in quiet, and again after a fan is switched on")
    bands, gains, *rasters = figure.subplots(4, sharex=True)
    shape = {"origin": "lower", "aspect": "auto", "extent": (0, SECONDS, 0, 25)}
    bands.imshow(usual.bands.T, cmap="magma", **shape)
    bands.set(ylabel="band")
    bands.annotate(" fan on", (FAN_S, 21), color="white")
    gains.step(np.arange(usual.frames) / FRAME_RATE_HZ, usual.gains, where="post")
    gains.set(ylabel="gain", ylim=(0, None))
    names = ("default steady rate", "--steady-rate 0")
    for axes, packet, name in zip(rasters, (usual, silent), names, strict=True):
        axes.plot(packet.spike_frames / FRAME_RATE_HZ, packet.spike_neurons, "k.", markersize=1.5)
        axes.set(ylabel="neuron")
        axes.set_title(f"Spikes, {name}", loc="left", fontsize="medium")
        show(name, each_second=packet.dense(bin_us=10**6)[0].sum(axis=1).tolist())
    rasters[-1].set(xlabel="seconds")
    drawing.save(figure, output)


if __name__ == "__main__":
    main()
