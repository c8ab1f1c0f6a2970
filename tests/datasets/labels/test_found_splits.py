"""Splits and speakers, as folders and tables give them."""

import shutil

import pytest
from harness import CLIP

from streamcode import StreamcodeError
from streamcode.datasets.labels import find_clips

COMMANDS = ["no/ab12_nohash_0.flac", "no/cd34_nohash_1.flac", "yes/ef56_nohash_0.flac"]


def found(folder, names, table=None):
    """Each clip's label, speaker and split."""
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(CLIP, folder / name)
    if table:
        (folder / "table.csv").write_text(table)
    tables = (folder / "table.csv",) if table else ()
    clips = {clip.name: clip[1:4] for clip in find_clips(folder, tables=tables)[0]}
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
