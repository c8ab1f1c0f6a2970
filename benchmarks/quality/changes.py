"""How many odd sounds `streamcode changes` finds in a background, and its false alarms.

python -m benchmarks.quality.changes --backgrounds FILE... --odd FOLDER... [--seed N]

Each background is played for twelve minutes, as pieces of 20 s from random places, while its level
drifts by 3 dB each way. From the third minute on, one second of an odd sound is added in each 40 s,
at a random time and at the background's level. It counts as found if a change starts within 2 s of
it. Any other change after two minutes is a false alarm.
"""

import argparse
from pathlib import Path

import numpy as np
from scipy import signal

from benchmarks.common.dev_measure import show
from streamcode import SAMPLE_RATE_HZ as RATE, Encoder, find_changes, read_audio
from streamcode.audio import find_audio

LENGTH_S, LEARNING_S, SLOT_S, PIECE_S, NEAR_S = 720, 120, 40, 20, 2
SENSITIVITIES = (0.7, 1, 1.5)
NOISES = {"white noise": 0.0, "brown noise": 0.98}
"""These are always added to the backgrounds. Each has the pole of its filter."""


def at_level(samples: np.ndarray) -> np.ndarray:
    """Bring what lies above 100 Hz to -40 dBFS."""
    heard = signal.sosfilt(signal.butter(4, 100, "highpass", fs=RATE, output="sos"), samples)
    return 0.01 * samples / heard.std()


def spliced(sound: np.ndarray, random: np.random.Generator) -> np.ndarray:
    """Pieces fade into each other for a second, and no two are played at quite the same speed."""
    size = min(PIECE_S * RATE, len(sound) * 2 // 3)
    whole, start = np.zeros(LENGTH_S * RATE + 2 * size), 0
    while start < LENGTH_S * RATE:
        piece = sound[random.integers(len(sound) - size) :][:size]
        piece = signal.resample_poly(piece, 100, random.integers(97, 104))
        fade = np.sqrt(signal.windows.tukey(len(piece), min(2 * RATE / len(piece), 1)))
        whole[start : start + len(piece)] += fade * piece
        start += len(piece) - min(RATE, len(piece) // 2)
    return whole[: LENGTH_S * RATE]


def loudest_second(path: Path) -> np.ndarray:
    samples = np.pad(read_audio(path), (0, RATE))
    start = int(np.argmax(signal.oaconvolve(np.square(samples), np.ones(RATE), "valid")))
    return at_level(samples[start : start + RATE] * signal.windows.tukey(RATE, 0.04))


def trial(background: np.ndarray, odd: list[Path], random: np.random.Generator) -> np.ndarray:
    """Return, for each sensitivity, the percentage found and the false alarms in an hour."""
    phases = np.linspace(0, 3 * np.pi, len(background)) + random.uniform(0, 2 * np.pi)
    samples = at_level(background) * 10 ** (3 / 20 * np.sin(phases))
    slots_s = np.arange(LEARNING_S, LENGTH_S, SLOT_S)
    times_s = slots_s + random.uniform(5, SLOT_S - 5, len(slots_s))
    for time_s, index in zip(times_s, random.permutation(len(odd)), strict=False):
        samples[round(time_s * RATE) :][:RATE] += loudest_second(odd[index])
    packet, figures = Encoder().process(samples.astype(np.float32)), []
    for sensitivity in SENSITIVITIES:
        starts_s = np.array(
            [each.start_s for each in find_changes([packet], sensitivity=sensitivity)]
        )
        is_near = abs(starts_s[starts_s >= LEARNING_S, None] - times_s) <= NEAR_S
        alarms = np.count_nonzero(~is_near.any(axis=1))
        figures.append((100 * is_near.any(axis=0).mean(), alarms * 3600 / (LENGTH_S - LEARNING_S)))
    return np.array(figures)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--backgrounds", type=Path, nargs="+", required=True)
    parser.add_argument("--odd", type=Path, nargs="+", required=True, help="15 clips or more")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    odd, random, results = find_audio(args.odd), np.random.default_rng(args.seed), []
    for source in [*NOISES, *find_audio(args.backgrounds)]:
        if isinstance(source, Path):
            background = spliced(read_audio(source)[RATE:-RATE], random)
        else:
            white = random.standard_normal(LENGTH_S * RATE)
            background = signal.lfilter([1], [1, -NOISES[source]], white)
        results.append(trial(background, odd, random))
        found, alarms = results[-1][SENSITIVITIES.index(1)]
        show(Path(source).stem, found_percent=round(found), false_alarms_an_hour=round(alarms))
    for sensitivity, (found, alarms) in zip(SENSITIVITIES, np.mean(results, axis=0), strict=True):
        figures = {"found_percent": round(found), "false_alarms_an_hour": round(alarms, 1)}
        show("all", sensitivity=sensitivity, **figures)


if __name__ == "__main__":
    main()
