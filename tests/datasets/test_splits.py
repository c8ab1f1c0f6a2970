"""Splits that are drawn by speaker."""

import shutil
from collections import Counter

import pytest
from harness import CLIP, refusal, run
from hypothesis import given, strategies as st

from streamcode import StreamcodeError
from streamcode.datasets import SpikeDataset
from streamcode.datasets.clip import Clip
from streamcode.datasets.splits import shared_speakers, with_drawn_splits


@given(sizes=st.lists(st.integers(1, 20), min_size=3, max_size=80), seed=st.integers(0, 9))
def test_a_drawn_split_keeps_each_speaker_on_one_side(sizes, seed):
    clips = [Clip(f"{k}/{n}", "x", f"s{k}") for k, size in enumerate(sizes) for n in range(size)]
    drawn = with_drawn_splits(clips, (80, 10, 10), seed)
    counts = Counter(clip.split for clip in drawn)
    assert not shared_speakers(drawn)
    assert counts.keys() == {"train", "validation", "test"}
    assert abs(counts["train"] - 0.8 * len(clips)) <= 2 * max(sizes)
    assert with_drawn_splits(clips[::-1], (80, 10, 10), seed) == drawn[::-1]


@pytest.mark.slow
def test_convert_warns_of_a_shared_speaker_and_draws_a_split_without(tmp_path):
    names = [f"{s}/yes/s{k}_nohash_0.flac" for s in ("train", "test") for k in range(4)]
    for name in names:
        (tmp_path / "clips" / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(CLIP, tmp_path / "clips" / name)
    command = ("convert", tmp_path / "clips", "-o", tmp_path / "out.h5", "--workers=1")
    assert "4 speakers are in more than one split" in run(*command).stderr
    assert SpikeDataset(tmp_path / "out.h5", "test").data == names[4:]
    assert "more than one split" not in run(*command, "--make-split", "75/0/25").stderr
    train, test = (SpikeDataset(tmp_path / "out.h5", split).speakers for split in ("train", "test"))
    assert (len(train), len(test), set(train) & set(test)) == (6, 2, set())
    for shares in ("80/20", "80/10/20", "110/-10/0", "a/b/c", "nan/0/0"):
        assert "add up to 100" in refusal(*command, "--make-split", shares, status=2)


def test_too_few_speakers_are_refused():
    with pytest.raises(StreamcodeError, match="too few for 3 splits"):
        with_drawn_splits([Clip("a", "x", "me"), Clip("b", "x", "you")], (80, 10, 10), 0)
