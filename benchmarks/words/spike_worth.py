"""Word accuracy against events a word: our spikes, the delta code, and the uncoded bands.

One classifier for each code and budget is trained on the words both clean and in noise, and scored
on each. Noise is a stretch of OTHER: of its even seconds for training, and its odd for scoring.

    python -m benchmarks.words.spike_worth WORDS OTHER [-o PICTURE.png] [--events N...] [--seeds N]
"""

import argparse
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np

from benchmarks.common import delta_code, rival_codes
from benchmarks.common.dev_measure import Corpus, show
from benchmarks.words import word_classifier
from benchmarks.words.word_corpus import BIN_US, BINS, Words
from streamcode import SAMPLE_RATE_HZ, Model, encode_clip, snr_db
from streamcode.views import drawing

CONDITIONS = {"clean": np.inf, "10 dB": 10, "0 dB": 0}
TRAINING = (("clean", 1), ("clean", 0.9), ("clean", 1.1), ("clean", 0.95), ("clean", 1.05))
TRAINING += (("10 dB", 1), ("10 dB", 1.07), ("0 dB", 0.97))
"""The versions of each training clip: a condition, and a speed."""
FITTED_CLIPS = 400
_CODES = {"ours": "streamcode", "delta": "delta modulation"}
Coder = Callable[[np.ndarray], np.ndarray]
"""A second of sound to (bins, channels)."""
_sound: dict = {}  # Workers inherit it.


def version(
    words: Words, noises: np.ndarray, condition: str, speed: float, seed: int
) -> np.ndarray:
    times = np.arange(SAMPLE_RATE_HZ)
    places = (times - times.mean()) * speed + times.mean()
    clips = np.array([np.interp(places, times, clip, 0, 0) for clip in words.samples], np.float32)
    noise = noises[np.random.default_rng(seed).integers(len(noises), size=len(clips))]
    scales = clips.std(axis=1) / noise.std(axis=1) / 10 ** (CONDITIONS[condition] / 20)
    return clips + scales[:, None].astype(np.float32) * noise


def levelled_bands(clip: np.ndarray) -> np.ndarray:
    return rival_codes.levelled_bands(clip, percentile=90)


def uncoded(clip: np.ndarray) -> np.ndarray:
    return levelled_bands(clip).reshape(BINS, -1, 25).mean(axis=1).astype(np.float16)


def ours(model: Model, spike_rate: float, clip: np.ndarray) -> np.ndarray:
    return encode_clip(clip, model, spike_rate=spike_rate).dense(bin_us=BIN_US)[0].astype(np.uint8)


def delta(margin: float, step: float, clip: np.ndarray) -> np.ndarray:
    events = rival_codes.step_forward(levelled_bands(clip), step, margin)
    return events.reshape(BINS, -1, events.shape[1]).sum(axis=1, dtype=np.uint8)


def fit_ours(model: Model, clips: np.ndarray, events: int) -> float:
    """The spike rate that gives so many events a clip."""
    rate = float(events)
    for _ in range(6):
        rate *= events / np.mean([ours(model, rate, clip).sum() for clip in clips])
    return rate


def fit_delta(clips: np.ndarray, events: int) -> Coder:
    """The step that gives so many events a clip, with the margin that encodes them best."""
    signals, fits = [levelled_bands(clip) for clip in clips], []
    for margin in (0.6, 0.7, 0.8, 0.9, 1.0):
        code = partial(rival_codes.step_forward, margin=margin)
        step = rival_codes.threshold_for(code, signals, events)
        coded = [delta_code.estimate(bands, step, margin * step) for bands in signals]
        fits.append((snr_db(np.vstack(signals), np.vstack(coded)), margin, step))
    return partial(delta, *max(fits)[1:])


def coders(code: str, events: int) -> dict[str, Coder]:
    """For each condition, a coder that spends the budget. Ours keeps its weights throughout."""
    samples = {name: clips[:: len(clips) // FITTED_CLIPS + 1] for name, clips in _sound["train"]}
    if code == "ours":
        shipped = Model.shipped()
        tuning = shipped.nearest(fit_ours(shipped, samples["clean"], events))
        model = replace(shipped, tunings=(tuning,))
        return {k: partial(ours, model, fit_ours(model, v, events)) for k, v in samples.items()}
    return {k: fit_delta(v, events) if code == "delta" else uncoded for k, v in samples.items()}


def measure(code: str, events: int, seeds: int) -> dict[str, list[float]]:
    """For each condition, each seed's accuracy."""
    coder = coders(code, events)
    versions = np.array([list(map(coder[name], clips)) for name, clips in _sound["train"]])
    networks = [word_classifier.train(versions, _sound["labels"], seed) for seed in range(seeds)]
    results = {}
    for name, clips in _sound["validation"].items():
        inputs = np.array(list(map(coder[name], clips)))
        right = [word_classifier.percent_right(n, inputs, _sound["answers"]) for n in networks]
        spent = round(inputs.sum() / len(inputs), 1) if events else None
        figures = {"percent": round(np.mean(right), 1), "seeds": np.round(right, 1).tolist()}
        show(code, condition=name, events=events or None, spent=spent, **figures)
        results[name] = right
    return results


def draw(results: dict[tuple[str, int], dict], path: Path) -> None:
    figure = drawing.new_figure(10, 4, "What a spike is worth: accuracy on spoken words")
    budgets = sorted({events for _, events in results if events})
    for axes, name in zip(figure.subplots(1, 3, sharey=True), CONDITIONS, strict=True):
        for code in dict.fromkeys(code for code, events in results if events):
            right = [np.mean(results[code, events][name]) for events in budgets]
            axes.semilogx(budgets, right, "o-", label=_CODES[code])
        axes.axhline(
            np.mean(results["bands", 0][name]), color="0.3", ls="--", label="the bands themselves"
        )
        axes.set_xticks(budgets, map(str, budgets))
        axes.set(title=name if name == "clean" else f"in noise, {name}", xlabel="events per word")
        axes.minorticks_off()
        axes.grid(color="0.9")
    figure.axes[0].set_ylabel("% right, mean of the seeds")
    figure.axes[0].legend(loc="lower right")
    drawing.save(figure, path)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("words", type=Path)
    parser.add_argument("other", type=Path)
    parser.add_argument("-o", "--output", type=Path, default=Path("words.png"))
    parser.add_argument("--events", type=int, nargs="+", default=[70, 35, 140, 290])
    parser.add_argument("--codes", nargs="+", choices=_CODES, default=list(_CODES))
    parser.add_argument("--workers", type=int, default=2)
    parser.add_argument("--seeds", type=int, default=3)
    args = parser.parse_args()
    drawing.check_picture_path(args.output)
    train, validation = (Words.read(args.words, split) for split in ("train", "validation"))
    other = Corpus.read(args.other).samples
    noises = other[: len(other) // SAMPLE_RATE_HZ * SAMPLE_RATE_HZ].reshape(-1, SAMPLE_RATE_HZ)
    noises = noises[noises.std(axis=1) > 1e-4]
    _sound.update(
        train=[(c, version(train, noises[::2], c, s, k)) for k, (c, s) in enumerate(TRAINING)],
        validation={name: version(validation, noises[1::2], name, 1, 0) for name in CONDITIONS},
        labels=train.labels,
        answers=validation.labels,
    )
    tasks = [*((code, n) for code in args.codes for n in args.events), ("bands", 0)]
    with ProcessPoolExecutor(args.workers, get_context("fork")) as pool:
        futures = {task: pool.submit(measure, *task, args.seeds) for task in tasks}
        draw({task: future.result() for task, future in futures.items()}, args.output)


if __name__ == "__main__":
    main()
