"""Classify a labelled folder from our spikes, from three rival codes, and from the uncoded bands.

Each rival gets as many events as our encoder spends, and all get the same spiking classifier.
Labels, speakers and splits are found as `streamcode convert` finds them. The folds are the first
of these that the folder has:

- the split train, against test or else validation, as in Speech Commands;
- each of the folder's other splits, or of the digits that start the names of ESC-10's files;
- five groups of speakers, or of files if there are no speakers.

    python -m benchmarks.words.compare_codes FOLDER [--label-pattern PATTERN]
        [--seeds N] [--epochs N]
"""

import argparse
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import torch

from benchmarks.common import rival_codes
from benchmarks.common.dev_measure import show
from benchmarks.words.spiking_classifier import Classifier
from streamcode import SAMPLE_RATE_HZ, Model, StreamcodeError, encode_clip, read_audio
from streamcode.datasets.classes import in_order
from streamcode.datasets.clip import Clip, cut
from streamcode.datasets.labels import find_clips
from streamcode.encoding.model import find_model
from streamcode.spikes.shape import DEFAULT_SHAPE

BIN_FRAMES = 8
BIN_SAMPLES = BIN_FRAMES * DEFAULT_SHAPE.frame_samples
FITTED_CLIPS = 400
RIVALS = {
    "step-forward": partial(rival_codes.step_forward, margin=1.0),
    "moving-window": partial(rival_codes.moving_window, frames=64),
    "adaptive-threshold": partial(rival_codes.adaptive_threshold, growth=1.2),
}
CODES = ("ours", *RIVALS, "uncoded")
Coder = Callable[[np.ndarray], np.ndarray]
"""A clip's samples to (bins, channels)."""


@dataclass
class LabelledFolder:
    path: Path
    clips: list[Clip]

    def __post_init__(self) -> None:
        """Clips are padded or cut to a length that holds 95% of them whole."""
        classes = in_order([clip.label for clip in self.clips])
        self.labels = np.array([classes.index(clip.label) for clip in self.clips])
        self.some = self.clips[:: -(-len(self.clips) // FITTED_CLIPS)]
        length = np.percentile([len(self._read(clip)) for clip in self.some], 95)
        self.length = max(round(length / BIN_SAMPLES), 1) * BIN_SAMPLES

    def samples(self, clip: Clip) -> np.ndarray:
        samples = self._read(clip)[: self.length]
        return np.pad(samples, (0, self.length - len(samples)))

    def _read(self, clip: Clip) -> np.ndarray:
        return cut(read_audio(self.path / clip.name), clip.span, SAMPLE_RATE_HZ)


def folds_of(clips: list[Clip]) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """For each fold's name: which clips train the classifier, and which score it."""
    splits = np.array([clip.split for clip in clips])
    for scored in ("test", "validation"):
        if "train" in splits and scored in splits:
            return {scored: (splits == "train", splits == scored)}
    numbered = [re.match(r"(\d)-", Path(clip.name).name) for clip in clips]
    if len(set(splits)) < 2 and all(numbered):
        splits = np.array([f"fold {match[1]}" for match in numbered])
    if len(set(splits)) < 2:
        _, owners = np.unique([clip.speaker or clip.name for clip in clips], return_inverse=True)
        splits = np.array([f"group {owner % 5 + 1}" for owner in owners])
    if len(set(splits)) < 2:
        raise StreamcodeError("all clips are of one speaker or one file, so none can be held out")
    return {str(name): (splits != name, splits == name) for name in np.unique(splits)}


def binned(frames: np.ndarray) -> np.ndarray:
    return frames.reshape(-1, BIN_FRAMES, frames.shape[1]).sum(axis=1, dtype=np.float32)


def levelled_bands(samples: np.ndarray) -> np.ndarray:
    """The percentile is high, as a sneeze or a bark may fill only a small part of its clip."""
    return rival_codes.levelled_bands(samples, percentile=99)


def ours(model: Model, spike_rate: float, samples: np.ndarray) -> np.ndarray:
    return binned(encode_clip(samples, model, spike_rate=spike_rate).dense()[0])


def rival(code: rival_codes.Code, threshold: float, samples: np.ndarray) -> np.ndarray:
    return binned(code(levelled_bands(samples), threshold))


def fitted_coders(names: list[str], our_coder: Coder, folder: LabelledFolder) -> dict[str, Coder]:
    """A rival's threshold is fitted to our number of events, without the labels."""
    clips = [folder.samples(clip) for clip in folder.some]
    signals = [levelled_bands(samples) for samples in clips]
    events = np.mean([our_coder(samples).sum() for samples in clips])
    rivals = {
        name: partial(rival, code, rival_codes.threshold_for(code, signals, events))
        for name, code in RIVALS.items()
        if name in names
    }
    return {"ours": our_coder, **rivals, "uncoded": lambda samples: binned(levelled_bands(samples))}


def percent_right(inputs: np.ndarray, labels: np.ndarray, fold: tuple, seed: int, epochs: int):
    known, held = fold
    torch.manual_seed(seed)
    classifier = Classifier(inputs.shape[2], labels.max() + 1)
    classifier.fit(inputs[known], labels[known], epochs)
    return 100 * np.mean(classifier.predict(inputs[held]) == labels[held])


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--labels", type=Path, nargs="+", default=[], help="as for convert")
    parser.add_argument("--label-pattern", help="as for convert")
    parser.add_argument("--codes", nargs="+", choices=CODES, default=CODES)
    parser.add_argument("--model", default="error")
    parser.add_argument("--spike-rate", type=float, default=400)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--epochs", type=int, default=40, help="0 scores an untrained classifier")
    args = parser.parse_args()
    if args.seeds < 1:
        parser.error("--seeds must be 1 or more")
    if (model := find_model(args.model)).shape != DEFAULT_SHAPE:
        parser.error(f"{args.model} has other bands than the rival codes")
    torch.set_num_threads(1)
    torch.set_flush_denormal(True)
    clips, left_out = find_clips(
        args.folder, tables=tuple(args.labels), label_pattern=args.label_pattern
    )
    folder, folds = LabelledFolder(args.folder, clips), folds_of(clips)
    seconds = folder.length / SAMPLE_RATE_HZ
    show("clips", count=len(clips), left_out=left_out, seconds=seconds, folds=list(folds))
    coders = fitted_coders(args.codes, partial(ours, model, args.spike_rate), folder)
    for name in args.codes:
        inputs = np.array([coders[name](folder.samples(clip)).astype(np.float16) for clip in clips])
        right = np.array(
            [
                [
                    percent_right(inputs, folder.labels, fold, seed, args.epochs)
                    for fold in folds.values()
                ]
                for seed in range(args.seeds)
            ]
        )
        events = round(inputs.sum(dtype=float) / len(clips) / seconds, 1)
        show(
            name,
            events_per_s=None if name == "uncoded" else events,
            percent=round(right.mean(), 1),
            seeds=right.mean(axis=1).round(1).tolist(),
            folds=right.mean(axis=0).round(1).tolist(),
        )


if __name__ == "__main__":
    try:
        main()
    except StreamcodeError as error:
        raise SystemExit(f"Error: {error}") from None
