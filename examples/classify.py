"""Train a classifier on a dataset from `streamcode convert`: python classify.py DATASET.h5

It needs h5py and scikit-learn. Each clip is scored by a model that never saw it; where the dataset
names speakers, by one that never heard its speaker.
"""

import sys

import h5py
import numpy as np
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold, StratifiedKFold, cross_val_predict

SLICES = 5
FOLDS = 4


def features(times_s: np.ndarray, neurons: np.ndarray, neuron_count: int) -> np.ndarray:
    """Each neuron's spikes in each fifth of the time from the first spike to the last."""
    counts, _, _ = np.histogram2d(times_s, neurons, (SLICES, np.arange(neuron_count + 1)))
    return np.sqrt(counts).ravel()


with h5py.File(sys.argv[1]) as file:
    clips = zip(file["spikes/times"], file["spikes/units"], strict=True)
    rows = np.array([features(*clip, file.attrs["neuron_count"]) for clip in clips])
    labels, speakers = file["labels"][:], file["extra/speaker"][:]

by_speaker = len(set(speakers)) >= FOLDS
if by_speaker:
    folds = GroupKFold(FOLDS).split(rows, labels, speakers)
else:
    folds = StratifiedKFold(FOLDS, shuffle=True, random_state=0)
guesses = cross_val_predict(LogisticRegression(max_iter=1000), rows, labels, cv=folds)
print(
    f"accuracy {np.mean(guesses == labels):.1%} on {len(labels)} held-out clips"
    f"{' of unheard speakers' if by_speaker else ''}; "
    f"always guessing the commonest label gives {np.bincount(labels).max() / len(labels):.1%}"
)
