"""Splits and speakers, as folders give them and as they are drawn."""

import shutil
from collections import Counter

import pytest
from harness import CLIP, refusal, run
from hypothesis import given
from hypothesis import strategies as st

from streamcode import StreamcodeError
from streamcode.datasets import SpikeDataset
from streamcode.datasets.clip import Clip
from streamcode.datasets.labels import find_clips
from streamcode.datasets.layout import Layout
from streamcode.datasets.splits import shared_speakers, with_drawn_splits

COMMANDS = ["no/ab12_nohash_0.flac", "no/cd34_nohash_1.flac", "yes/ef56_nohash_0.flac"]


def found(folder, names, table=None):
    """Each clip's label, speaker and split."""
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(CLIP, folder / name)
    if table:
        (folder / "table.csv").write_text(table)
    layout = Layout((folder / "table.csv",) if table else ())
    clips = {clip.name: clip[1:4] for clip in find_clips(folder, layout)[0]}
    return [clips[name] for name in names]


@pytest.mark.parametrize(
    "listed",
    [
        b"no/cd34_nohash_1.flac\n",
        b"\xef\xbb\xbfno\\cd34_nohash_1.wav \r\n\r\ngone/x.wav",
        "./no/cd34_nohash_1.wav".encode("utf-16"),
    ],
)
def test_speech_commands(listed, tmp_path):
    (tmp_path / "validation_list.txt").write_bytes(listed)
    (tmp_path / "testing_list.txt").write_text(COMMANDS[2])
    expected = [("no", "ab12", "train"), ("no", "cd34", "validation"), ("yes", "ef56", "test")]
    assert found(tmp_path, COMMANDS) == expected


def test_a_clip_in_both_lists_is_refused(tmp_path):
    for name in ("validation_list.txt", "testing_list.txt"):
        (tmp_path / name).write_text(COMMANDS[0])
    with pytest.raises(StreamcodeError, match=r"testing_list\.txt: .* is in validation_list\.txt"):
        found(tmp_path, COMMANDS)


@pytest.mark.parametrize(
    ("layout", "expected"),
    [
        ("train/a Val/a test/b", "a:train a:validation b:test"),
        ("a/training a/testing b/training", "a:train a:test b:train"),
        ("data/train/train data/train/car data/dev/car", "train:train car:train car:validation"),
        ("train/a test/a spare/a", "a:train a:test a:"),
        ("train car", "train: car:"),
    ],
)
def test_folders(layout, expected, tmp_path):
    clips = found(tmp_path, [f"{folder}/1.flac" for folder in layout.split()])
    assert [f"{label}:{split}" for label, _, split in clips] == expected.split()


def test_a_tables_column_outranks_the_rest(tmp_path):
    (tmp_path / "validation_list.txt").write_text(COMMANDS[0])
    rows = zip(COMMANDS, ["Training", "VAL", "fold 3"], ["me", "", "me"], strict=True)
    table = "Split,file,speaker,label\n" + "".join(f"{s},{n},{who},x\n" for n, s, who in rows)
    expected = [("x", "me", "train"), ("x", "cd34", "validation"), ("x", "me", "fold 3")]
    assert found(tmp_path, COMMANDS, table) == expected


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
    found(tmp_path / "clips", names)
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
