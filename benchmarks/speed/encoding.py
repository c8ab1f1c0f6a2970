"""The encoder's speed on one core, beside other front ends. Each time is the best of several.

python -m benchmarks.speed.encoding FOLDER [--lauscher]
"""

import os

os.environ |= {"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": "1", "NUMBA_NUM_THREADS": "1"}

import argparse
import time
import tracemalloc
from collections.abc import Callable
from itertools import product
from pathlib import Path

import librosa
import numpy as np

from benchmarks.common.dev_measure import Corpus, show, synthesise
from streamcode import SAMPLE_RATE_HZ, ArrayEncoder, Decoder, Encoder, Filterbank, Model
from streamcode.encoding.model import SHIPPED
from streamcode.spikes.shape import DEFAULT_SHAPE as SHAPE

CHANNELS = 64


def best_s(work: Callable[[], object], repeats: int = 5) -> float:
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def times_real_time(work: Callable[[], object], samples: np.ndarray) -> int:
    return round(len(samples) / SAMPLE_RATE_HZ / best_s(work))


def in_blocks(encoder: Encoder | ArrayEncoder, samples: np.ndarray, block_ms: int) -> None:
    size = block_ms * SAMPLE_RATE_HZ // 1000
    for start in range(0, len(samples), size):
        encoder.process(samples[start : start + size])


def mel_spectrogram(samples: np.ndarray) -> None:
    librosa.feature.melspectrogram(
        y=samples,
        sr=SHAPE.sample_rate_hz,
        n_fft=SHAPE.fft_size,
        win_length=SHAPE.window_samples,
        hop_length=SHAPE.frame_samples,
        n_mels=SHAPE.band_count,
        fmin=SHAPE.low_hz,
        fmax=SHAPE.high_hz,
    )


def side_by_side(name: str, seconds: float, works: dict[str, Callable[[], object]]) -> None:
    """The works run in turn, and each is compared with the last."""
    rounds = [[best_s(work, 1) for work in works.values()] for _ in range(9)]
    least_s = dict(zip(works, np.min(rounds, axis=0), strict=True))
    *_, other = works
    show(f"{name}, times real time", **{key: round(seconds / s) for key, s in least_s.items()})
    show(f"{name}, over {other}", **{k: round(s / least_s[other], 2) for k, s in least_s.items()})


def beside_librosa(samples: np.ndarray) -> None:
    """The array has 20 s in each channel, and librosa takes each channel whole."""
    model, length = Model.shipped(), 20 * SAMPLE_RATE_HZ
    one = {
        "whole": lambda: Encoder(model).process(samples),
        "blocks_of_20_ms": lambda: in_blocks(Encoder(model), samples, 20),
        "filterbank": lambda: Filterbank().process(samples),
        "librosa": lambda: mel_spectrogram(samples),
    }
    side_by_side("one channel", len(samples) / SAMPLE_RATE_HZ, one)
    starts = np.linspace(0, len(samples), CHANNELS, endpoint=False, dtype=int)
    rows = np.array([np.resize(np.roll(samples, -start), length) for start in starts])
    columns = rows.T.copy()
    many = {
        "blocks_of_20_ms": lambda: in_blocks(ArrayEncoder(CHANNELS, model=model), columns, 20),
        "librosa": lambda: list(map(mel_spectrogram, rows)),
    }
    side_by_side(f"{CHANNELS} channels", rows.size / SAMPLE_RATE_HZ, many)


def each_model(samples: np.ndarray) -> None:
    """In the silence, all that leaks would turn denormal within seconds."""
    silence = np.r_[samples[: 3 * SAMPLE_RATE_HZ], np.zeros(len(samples), np.float32)]
    minute = samples[: 60 * SAMPLE_RATE_HZ]
    for name in SHIPPED:
        model = Model.shipped(name)
        show(
            f"{name}, times real time",
            whole=times_real_time(lambda m=model: Encoder(m).process(samples), samples),
            chunks_of_10_ms=times_real_time(
                lambda m=model: in_blocks(Encoder(m), minute, 10), minute
            ),
            silence=times_real_time(lambda m=model: Encoder(m).process(silence), silence),
        )
    sounds = {"speech": minute, "silence": silence[: len(minute)]}
    for model_name, (name, sound) in product(("error", "voice"), sounds.items()):
        packet = Encoder(Model.shipped(model_name)).process(sound)
        bands = Decoder().process(packet)
        show(
            f"decoding {name} from {model_name}, times real time",
            bands=times_real_time(lambda p=packet: Decoder().process(p), sound),
            sound=times_real_time(lambda b=bands, p=packet: synthesise(b, p.shape), sound),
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
    beside_librosa(samples)
    each_model(samples)
    growth(samples)
    if args.lauscher:
        beside_lauscher(samples[: 2 * SAMPLE_RATE_HZ])


if __name__ == "__main__":
    main()
