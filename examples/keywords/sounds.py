"""Made-up rooms, microphones and noises, so that training needs no recordings of them."""

import audiomentations
import numpy as np
import pyroomacoustics
from scipy import fft, signal

from streamcode import SAMPLE_RATE_HZ as RATE

MICROPHONE = audiomentations.Compose(
    [
        audiomentations.SevenBandParametricEQ(-12, 12, p=0.4),
        audiomentations.HighPassFilter(50, 400, p=0.2),
        audiomentations.LowPassFilter(3000, 7000, p=0.15),
    ]
)


def between(random, low, high):
    """A random number that is as likely to be in one octave as in another."""
    return low * (high / low) ** random.random()


def room(random):
    """The impulse response of a room, from a talker 0.3 to 4 m away. It starts without delay."""
    size = random.uniform((2.5, 2.5, 2.3), (9, 7, 3.5))
    absorption = between(random, 0.12, 0.7) * random.uniform(0.7, 1.3, 3)
    walls = pyroomacoustics.Material({"coeffs": absorption, "center_freqs": [250, 1000, 4000]})
    order = min(round(5 / absorption.mean()), 30)
    box = pyroomacoustics.ShoeBox(size, fs=RATE, materials=walls, max_order=order)
    microphone, direction = random.uniform(0.4, size - 0.4), random.normal(size=3) * (1, 1, 0.3)
    talker = microphone + direction / np.linalg.norm(direction) * between(random, 0.3, 4)
    box.add_microphone(microphone).add_source(talker.clip(0.2, size - 0.2)).compute_rir()
    response = box.rir[0][0]
    onset = np.argmax(np.abs(response) > 0.3 * np.abs(response).max())
    return response[max(onset - 16, 0) :][:RATE].astype(np.float32)


def noise(random, length):
    """Steady noise with a smooth, random spectrum, like that of a fan or of traffic."""
    period = min(fft.next_fast_len(length, real=True), 4 * RATE)
    octaves = np.log2(np.maximum(fft.rfftfreq(period, 1 / RATE), 50) / 50)
    curve_db = np.cumsum(random.normal(random.uniform(-6, 1), 4, 9))
    spectrum = fft.rfft(random.standard_normal(period, np.float32))
    spectrum *= 10 ** (np.interp(octaves, range(9), curve_db) / 20)
    return np.resize(fft.irfft(spectrum, period), length)


def knocks(random):
    """A few knocks, clicks or clinks of one object: a burst of noise and some fading tones."""
    fade_s, lowest_hz = between(random, 0.004, 0.15), between(random, 70, 4000)
    times = np.arange(round(5 * fade_s * RATE)) / RATE
    partials_hz = random.uniform(lowest_hz, min(4 * lowest_hz, 7500), (random.integers(1, 6), 1))
    ringing = np.sin(2 * np.pi * partials_hz * times).mean(axis=0) * np.exp(-times / fade_s)
    burst = noise(random, len(times)) * np.exp(-times / between(random, fade_s / 8, fade_s))
    knock = ringing + between(random, 0.05, 20) * burst / np.abs(burst).max()
    gaps_s = between(random, 0.06, 0.7) * random.uniform(0.7, 1.3, random.integers(1, 6))
    starts = np.rint((gaps_s.cumsum() - gaps_s[0]) * RATE).astype(int)
    sound = np.zeros(starts[-1] + len(knock))
    for start in starts:
        sound[start : start + len(knock)] += knock * random.uniform(0.3, 1)
    return sound


def call(random):
    """A beep, squeak, whistle or swish: harmonics that glide, and noise."""
    length = round(between(random, 0.08, 1.2) * RATE)
    glide = np.interp(np.linspace(0, 3, length), range(4), random.normal(size=4).cumsum())
    pitch_hz = between(random, 200, 3000) * np.exp(random.choice([0, 0.05, 0.2]) * glide)
    phase = 2 * np.pi * pitch_hz.cumsum() / RATE
    harmonics = range(1, min(int(7500 / pitch_hz.max()), random.integers(1, 12)) + 1)
    breath = noise(random, length)
    sound = sum(random.random() ** 2 * np.sin(k * phase) for k in harmonics)
    sound = sound + between(random, 0.002, 5) * breath / breath.std()
    return sound * signal.windows.tukey(length, random.random())
