"""Training examples: words and other sounds in a noisy room, as the live encoder encodes them."""

import random as python_random
from typing import NamedTuple

import numpy as np
import sounds
import soxr
from listen import BIN_S, band_bins
from scipy import signal
from sounds import between

import streamcode
from streamcode import SAMPLE_RATE_HZ as RATE

BINS = 400  # In one scene: 16 s.
LENGTH = round(BINS * BIN_S * RATE)
DUE_BINS = 7  # A word is to be named within so many bins, from the second after its end.
GRACE_BINS = 8  # Its score may be high for this long before and after them.


class Scene(NamedTuple):
    inputs: np.ndarray
    """What the listener's network gets, (50, BINS)."""
    due: np.ndarray
    """For each bin: the number of the word that is to be named now, or -1."""
    allowed: np.ndarray
    """For each bin: the number of the word whose score may be high, or -1."""


class Scenes:
    """An endless list of scenes. Each depends only on its index.

    Args:
        takes: The words, as from `corpus.read_takes`.
        others: A list of recordings for each kind of sound that is none of the words.
        word_share: The part of a scene's sounds that are words.
    """

    def __init__(self, takes, others, *, spike_rate, rooms, model=None, word_share=0.55, seed=0):
        self.takes, self.others, self.word_share, self.seed = takes, others, word_share, seed
        self.model, self.spike_rate = model or streamcode.Model.shipped(), spike_rate
        self.rooms = rooms

    def __getitem__(self, index):
        random = np.random.default_rng([self.seed, index])
        python_random.seed(int(random.integers(2**32)))  # audiomentations draws from these two.
        np.random.seed(random.integers(2**32))
        samples, due, allowed = self.foreground(random)
        if random.random() < 0.7:
            echoing = signal.oaconvolve(samples, pick(random, self.rooms))[:LENGTH]
            samples = echoing * samples.std() / (echoing.std() + 1e-9)
        samples = sounds.MICROPHONE(samples + self.background(random), RATE)
        samples = np.clip(samples * between(random, 0.004, 0.2), -1, 1)
        steady_rate = self.spike_rate * random.choice([0, 0.25, 0.25, 0.25, random.random()])
        encoder = streamcode.Encoder(
            self.model, spike_rate=self.spike_rate, steady_rate=steady_rate
        )
        bins = band_bins([encoder.process(samples), encoder.flush()])
        return Scene(np.array([values for _, values in bins]).T, due, allowed)

    def foreground(self, random):
        """Words and other sounds, one after another. Their deviation is about 1."""
        samples, (due, allowed) = np.zeros(LENGTH, np.float32), np.full((2, BINS), -1)
        start = round(random.uniform(0, 1) * RATE)
        while start < LENGTH:
            take = pick(random, self.takes) if random.random() < self.word_share else None
            speed = between(random, 0.85, 1.18)
            sound = faster(take.samples, speed) if take else self.other(random)
            end = start + (round(take.end / speed) if take else len(sound))
            first = round(end / RATE / BIN_S) + 1
            if take and first + DUE_BINS > BINS:
                break
            if take:
                due[first : first + DUE_BINS] = take.label
                allowed[max(first - GRACE_BINS, 0) : first + DUE_BINS + GRACE_BINS] = take.label
            strength = between(random, 0.6, 1.6) if take else between(random, 0.3, 2.5)
            samples[start : start + len(sound)] += strength * sound[: LENGTH - start]
            start = end + round(between(random, 0.3, 1.4) * RATE)
        return samples, due, allowed

    def other(self, random):
        """A sound that is none of the words: a recorded one, a made-up one, or a word backwards."""
        kind = random.random()
        if kind < 0.08:
            return faster(pick(random, self.takes).samples[::-1], between(random, 0.85, 1.18))
        if kind < 0.25:
            return unit(pick(random, [sounds.knocks, sounds.call])(random))
        sound = self.excerpt(random, round(between(random, 0.25, 5) * RATE))
        return unit(sound * signal.windows.tukey(len(sound), between(random, 0.01, 0.5)))

    def excerpt(self, random, length):
        """The louder of two places, as some recordings are mostly silence."""
        recording = pick(random, pick(random, self.others))
        speed = between(random, 0.7, 1.4) if random.random() < 0.5 else between(random, 0.9, 1.1)
        length = round(length * speed)
        starts = random.integers(max(len(recording) - length, 1), size=2)
        return faster(max((recording[at : at + length] for at in starts), key=np.std), speed)

    def background(self, random):
        """Steady noise, and at times clatter or a recording, from 5 to 60 dB below the words."""
        samples = np.zeros(LENGTH, np.float32)
        if random.random() < 0.95:
            below_db = random.uniform(8, 30) if random.random() < 0.6 else random.uniform(30, 60)
            samples += unit(sounds.noise(random, LENGTH)) * 10 ** (-below_db / 20)
        if random.random() < 0.35:
            recorded = np.resize(self.excerpt(random, LENGTH), LENGTH)
            samples += unit(recorded) * 10 ** (-random.uniform(12, 32) / 20)
        if random.random() < 0.25:
            strength = 10 ** (-random.uniform(10, 28) / 20)
            for start in random.integers(LENGTH, size=random.integers(4, 24)):
                knocks = unit(sounds.knocks(random))[: LENGTH - start]
                samples[start : start + len(knocks)] += knocks * strength * random.random()
        return samples


def pick(random, items):
    return items[random.integers(len(items))]


def faster(samples, speed):
    """Faster and higher, or slower and lower, as from another speaker."""
    return soxr.resample(np.ascontiguousarray(samples), RATE * speed, RATE, "QQ")


def unit(samples):
    return (samples / (samples.std() + 1e-9)).astype(np.float32)


def another_voice(random, inputs):
    """Move a scene's bands up or down a little, and change their strengths."""
    bands = np.arange(25)
    shifts, strengths = (np.interp(bands, (0, 8, 16, 24), random.normal(size=4)) for _ in range(2))
    sources = np.clip(bands + 0.4 * shifts * (bands / 12).clip(0.3, 1), 0, 24)
    moved = np.maximum(1 - np.abs(bands - sources[:, None]), 0) * (1 + 0.08 * strengths[:, None])
    return (moved.astype(np.float32) @ inputs.reshape(2, 25, -1)).reshape(50, -1)
