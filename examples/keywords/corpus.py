"""Reading takes of words, and other sounds, from folders or from `streamcode convert` datasets."""

import sys
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

import streamcode
from streamcode import SAMPLE_RATE_HZ as RATE, StreamcodeError

BLOCK = RATE // 100
WORD_PAUSE_BLOCKS, PHRASE_PAUSE_BLOCKS = 25, 110  # The longest pauses within each.
CLICK_BLOCKS = 6  # A sound that lasts about this long, or less, is a click.
FAINTEST_WORD = 0.1  # In amplitude times length, beside the strongest word of a take.
MARGIN = RATE // 4  # Kept before and after a word.
NOT_AUDIO = {"", ".csv", ".db", ".ini", ".json", ".md", ".tsv", ".txt"}


class Take(NamedTuple):
    samples: np.ndarray
    """One spoken word or phrase, with a deviation of 1."""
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
        if word := cut_word(samples, name):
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


def cut_word(samples, name="A take"):
    """The word or phrase in a recording, and the sample at which it ends; or None if silent."""
    if len(samples) < 2 * BLOCK or not np.ptp(samples):
        return None
    clear = signal.sosfilt(signal.butter(2, 100, "high", fs=RATE, output="sos"), samples)
    powers = np.square(clear[: len(clear) // BLOCK * BLOCK]).reshape(-1, BLOCK).mean(axis=1)
    blocks, *others = phrases(powers := without_clicks(powers))
    start, end = BLOCK * blocks[0], BLOCK * (blocks[-1] + 1)
    if others:
        kept = f"only {start / RATE:.1f} to {end / RATE:.1f} s is used"
        print(f"{name}: it has sounds that are over a second apart; {kept}", file=sys.stderr)
    first = max(start - MARGIN, 0)
    word = samples[first : end + MARGIN] / np.sqrt(powers[blocks].mean())
    fades = signal.windows.tukey(len(word), 2 * BLOCK / len(word))
    return ((word - word.mean()) * fades).astype(np.float32), end - first


def without_clicks(powers):
    """Mute the clicks that are louder than the words. Fainter ones may be consonants."""
    noise = max(np.percentile(powers, 15), 1e-10 * powers.max())
    sounds = split_at_pauses(np.flatnonzero(powers > 5 * noise), 1)
    lasting = [powers[each] for each in sounds if not is_click(powers[each])]
    if not lasting:
        return powers
    peak = max(ndimage.grey_opening(each, CLICK_BLOCKS).max() for each in lasting)
    muted = np.minimum(powers, 4 * peak)  # For a click within a word.
    for each in sounds:
        if is_click(powers[each]) and powers[each].max() > peak:
            muted[each] = noise
    return muted


def is_click(powers):
    """Whether a sound is brief, or only fades, as a knock does."""
    if len(tail := powers[1:]) <= CLICK_BLOCKS:
        return True
    return tail[CLICK_BLOCKS] < tail[0] / 3 and all(tail <= 3 * np.minimum.accumulate(tail))


def phrases(powers):
    """The blocks of each phrase's words, the strongest phrase first. Faint sounds are no words."""
    over_noise = min(5 * np.percentile(powers, 15), powers.max() / 10)
    loud = np.flatnonzero(powers > max(powers.max() / 400, over_noise))

    def strength(blocks):
        return np.sqrt(powers[blocks]).sum()

    sounds = split_at_pauses(loud, WORD_PAUSE_BLOCKS)
    least = FAINTEST_WORD * max(map(strength, sounds))
    words = [np.arange(each[0], each[-1] + 1) for each in sounds if strength(each) >= least]
    found = split_at_pauses(np.concatenate(words), PHRASE_PAUSE_BLOCKS)
    return sorted(found, key=strength, reverse=True)


def split_at_pauses(blocks, longest):
    return np.split(blocks, np.flatnonzero(np.diff(blocks) > longest) + 1)
