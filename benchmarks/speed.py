"""The encoder's speed on one core, beside other front ends. Each time is the best of several.

python benchmarks/speed.py FOLDER [--lauscher]
"""

import os

os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}

import argparse
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import librosa
import numpy as np
import scipy.fft
from dev_measure import Corpus, show, synthesise

from streamcode import Decoder, Encoder, Filterbank, Model
from streamcode.base.units import (
    BANDS,
    FFT_SIZE,
    HIGHEST_HZ,
    HOP,
    LOWEST_HZ,
    SAMPLE_RATE_HZ,
    WINDOW,
)
from streamcode.rules import RULES


def best_s(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def times_real_time(work: Callable[[], object], samples: np.ndarray) -> int:
    return round(len(samples) / SAMPLE_RATE_HZ / best_s(work))


def in_chunks(model: Model, samples: np.ndarray, size: int = 2 * HOP) -> None:
    encoder = Encoder(model)
    for start in range(0, len(samples), size):
        encoder.process(samples[start : start + size])


def beside_spectrograms(samples: np.ndarray) -> None:
    shape = {"n_fft": FFT_SIZE, "win_length": WINDOW, "hop_length": HOP, "n_mels": BANDS}
    span = {"sr": SAMPLE_RATE_HZ, "fmin": LOWEST_HZ, "fmax": HIGHEST_HZ}
    windows, model = np.resize(samples, (128, FFT_SIZE)), Model.shipped()
    speeds = {
        "whole": lambda: Encoder(model).process(samples),
        "blocks_of_20_ms": lambda: in_chunks(model, samples, 4 * HOP),
        "filterbank": lambda: Filterbank().process(samples),
        "melspectrogram": lambda: librosa.feature.melspectrogram(y=samples, **shape, **span),
        "bare_ffts": lambda: [
            scipy.fft.rfft(windows)[0, 0] for _ in range(len(samples) // HOP // 128)
        ],
    }
    rounds = [[best_s(work, 1) for work in speeds.values()] for _ in range(15)]  # In turn.
    least_s = dict(zip(speeds, np.min(rounds, axis=0), strict=True))
    seconds = len(samples) / SAMPLE_RATE_HZ
    show("times real time", **{name: round(seconds / s) for name, s in least_s.items()})
    for other in ("melspectrogram", "bare_ffts"):
        show(f"over {other}", **{name: round(s / least_s[other], 2) for name, s in least_s.items()})


def each_model(samples: np.ndarray) -> None:
    """In the silence, all that leaks would turn denormal within seconds."""
    silence = np.r_[samples[: 3 * SAMPLE_RATE_HZ], np.zeros(len(samples), np.float32)]
    minute = samples[: 60 * SAMPLE_RATE_HZ]
    for name in (*RULES, "large"):
        model = Model.shipped(name)
        show(
            f"{name}, times real time",
            whole=times_real_time(lambda m=model: Encoder(m).process(samples), samples),
            chunks_of_10_ms=times_real_time(lambda m=model: in_chunks(m, minute), minute),
            silence=times_real_time(lambda m=model: Encoder(m).process(silence), silence),
        )
    for name, sound in (("speech", minute), ("silence", silence[: len(minute)])):
        packet = Encoder().process(sound)
        bands = Decoder().process(packet)
        show(
            f"decoding {name}, times real time",
            bands=times_real_time(lambda p=packet: Decoder().process(p), sound),
            sound=times_real_time(lambda b=bands: synthesise(b), sound),
        )


def growth(samples: np.ndarray) -> None:
    """Memory is the peak of what Python and NumPy allocate, the returned packet included."""
    for name, repeats in (("error", 1), ("error", 10), ("large", 1)):
        model, sound = Model.shipped(name), np.tile(samples, repeats)
        seconds = best_s(lambda m=model, s=sound: Encoder(m).process(s), 3)
        tracemalloc.start()
        Encoder(model).process(sound)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        size = {"neurons": model.neuron_count, "audio_s": round(len(sound) / SAMPLE_RATE_HZ)}
        show("growth", **size, seconds=round(seconds, 2), peak_mb=round(peak / 1e6, 1))


def beside_lauscher(clip: np.ndarray) -> None:
    from lauscher.audiowaves import MonoAudioWave
    from lauscher.transformations.wave2spike import Wave2Spike

    def theirs() -> object:
        return MonoAudioWave(clip.astype(float), SAMPLE_RATE_HZ).transform(Wave2Spike(70))

    ours, other = best_s(lambda: Encoder().process(clip)), best_s(theirs, 2)
    show(
        "Lauscher, 70 channels",
        seconds=round(other, 2),
        ours_s=round(ours, 5),
        ratio=round(other / ours),
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--lauscher", action="store_true")
    args = parser.parse_args()
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    samples = Corpus.read(args.folder).samples
    beside_spectrograms(samples)
    each_model(samples)
    growth(samples)
    if args.lauscher:
        beside_lauscher(samples[: 2 * SAMPLE_RATE_HZ])


if __name__ == "__main__":
    main()
