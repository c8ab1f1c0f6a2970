"""Reading takes of words, and other sounds, from folders or from `streamcode convert` datasets."""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import signal

import streamcode
from streamcode import SAMPLE_RATE_HZ as RATE
from streamcode import StreamcodeError

BLOCK = RATE // 100
LONGEST_PAUSE_BLOCKS = 25  # Within a word.
MARGIN = RATE // 4  # Kept before and after a word.
NOT_AUDIO = {"", ".csv", ".db", ".ini", ".json", ".md", ".tsv", ".txt"}


class Take(NamedTuple):
    samples: np.ndarray
    """One spoken word, with a deviation of 1."""
    end: int
    """The sample at which the word ends."""
    label: int
    speaker: str


def read_takes(path):
    """The words' names, and their takes. Clips that are set apart for scoring are left out."""
    if path.is_file():
        dataset = streamcode.datasets.SpikeDataset(path, "train")
        clips = zip(heard_again(dataset), dataset.targets, dataset.data, strict=True)
        words = dataset.classes
    else:
        folders = [each for each in visible(path.iterdir()) if each.is_dir()]
        lists = [each.read_text().splitlines() for each in path.glob("*_list.txt")]
        apart = {(path / line).with_suffix("") for lines in lists for line in lines if line}
        clips = (
            (samples, label, file)
            for label, folder in enumerate(folders)
            for file, samples in read_folder(folder, apart)
        )
        words = [folder.name for folder in folders]
    takes = []
    for samples, label, name in clips:
        if word := cut_word(samples):
            # Speech Commands starts a file's name with its speaker. Other takes each stand alone.
            speaker, named, _ = Path(name).name.partition("_nohash_")
            takes.append(Take(*word, label, speaker if named else f"{label}/{name}"))
        else:
            print(f"Left out: {name}: it is silent", file=sys.stderr)
    if not words:
        raise StreamcodeError(f"{path}: it needs a folder of takes for each word")
    for label, word in enumerate(words):
        if sum(take.label == label for take in takes) < 2:
            raise StreamcodeError(f"{path}: {word!r} needs at least two takes, and ten are better")
    return words, takes


def read_others(path):
    """All the recordings of a folder or a dataset."""
    if path.is_file():
        recordings = list(heard_again(streamcode.datasets.SpikeDataset(path)))
    else:
        recordings = [samples for _, samples in read_folder(path)]
    if not (recordings := [each for each in recordings if len(each) >= MARGIN and each.any()]):
        raise StreamcodeError(f"{path}: it holds no sound")
    return recordings


def visible(paths):
    return sorted(path for path in paths if not path.name.startswith((".", "_")))


def read_folder(folder, apart=()):
    for file in visible(folder.rglob("*")):
        if file.suffix.lower() not in NOT_AUDIO and file.with_suffix("") not in apart:
            try:
                yield file, streamcode.read_audio(file)
            except StreamcodeError as error:
                print(f"Left out: {error}", file=sys.stderr)


def heard_again(dataset):
    """A dataset holds only spikes. They are turned back into sound, to be played in rooms."""
    for index in range(len(dataset)):
        synthesiser, bands = streamcode.Synthesiser(), streamcode.decoded_bands(dataset.clip(index))
        yield np.concatenate([synthesiser.process(bands), synthesiser.flush()])


def cut_word(samples):
    """The strongest sound in a recording, and the sample at which it ends; or None if silent."""
    if len(samples) < 2 * BLOCK or not np.ptp(samples):
        return None
    clear = signal.sosfilt(signal.butter(2, 100, "high", fs=RATE, output="sos"), samples)
    powers = np.square(clear[: len(clear) // BLOCK * BLOCK]).reshape(-1, BLOCK).mean(axis=1)
    over_noise = min(5 * np.percentile(powers, 15), powers.max() / 10)
    loud = np.flatnonzero(powers > max(powers.max() / 400, over_noise))
    parts = np.split(loud, np.flatnonzero(np.diff(loud) > LONGEST_PAUSE_BLOCKS) + 1)
    blocks = max(parts, key=lambda part: np.sqrt(powers[part]).sum())
    start, end = BLOCK * blocks[0], BLOCK * (blocks[-1] + 1)
    first = max(start - MARGIN, 0)
    word = samples[first : end + MARGIN] / clear[start:end].std()
    fades = signal.windows.tukey(len(word), 2 * BLOCK / len(word))
    return ((word - word.mean()) * fades).astype(np.float32), end - first
