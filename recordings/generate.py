"""Makes the non-speech recordings: `python -m streamcode_recordings.generate`."""

import numpy as np
import soundfile
from scipy.signal import butter, lfilter

from . import FOLDER

RATE_HZ = 16_000
SECONDS = 6
TIMES_S = np.arange(SECONDS * RATE_HZ) / RATE_HZ


def hum(random: np.random.Generator) -> np.ndarray:
    """Mains hum and its harmonics, over a faint hiss."""
    harmonics = sum(np.sin(2 * np.pi * 50 * k * TIMES_S) / k**1.5 for k in range(1, 12))
    return harmonics + 0.01 * random.normal(size=len(TIMES_S))


def rain(random: np.random.Generator) -> np.ndarray:
    """A wash of noise, with ringing drops."""
    sound = lfilter(*butter(1, 3000, fs=RATE_HZ), random.normal(size=len(TIMES_S)))
    short = TIMES_S[:400]
    for start in random.integers(len(sound) - len(short), size=25 * SECONDS):
        drop = np.sin(2 * np.pi * random.uniform(800, 5000) * short) * np.exp(-300 * short)
        sound[start : start + len(short)] += random.exponential(4) * drop
    return sound


def melody(random: np.random.Generator) -> np.ndarray:
    """Plucked notes of a pentatonic scale, four a second."""
    short = TIMES_S[: RATE_HZ // 4]
    envelope = np.minimum(short / 0.005, 1) * np.exp(-16 * short)
    pitches_hz = 523.25 * 2 ** (random.choice([0, 2, 4, 7, 9, 12], 4 * SECONDS) / 12)
    notes = [sum(np.sin(2 * np.pi * k * hz * short) / k for k in (1, 3, 5)) for hz in pitches_hz]
    return (envelope * np.array(notes)).ravel()


def chirps(random: np.random.Generator) -> np.ndarray:
    """High sweeps like a bird's, five a second."""
    short = TIMES_S[: RATE_HZ // 5]
    envelope = np.sin(np.pi * np.minimum(short / 0.12, 1)) ** 2
    first_hz, last_hz = random.uniform(2500, 6500, (2, 5 * SECONDS, 1))
    cycles = first_hz * short + (last_hz - first_hz) * short**2 / (2 * 0.12)
    return (envelope * np.sin(2 * np.pi * cycles)).ravel()


def main() -> None:
    for make in (hum, rain, melody, chirps):
        random = np.random.default_rng(0)
        sound = make(random)
        sound = 0.3 * sound / np.abs(sound).max() + 1e-4 * random.normal(size=len(sound))
        soundfile.write(FOLDER / f"{make.__name__}.flac", sound, RATE_HZ, "PCM_16")


if __name__ == "__main__":
    main()
