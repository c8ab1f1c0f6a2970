"""Labels from folders, and from CSV files as people really save them."""

import shutil
import unicodedata

import pytest
from harness import CLIP

from streamcode import StreamcodeError
from streamcode.datasets.labels import find_clips, in_order

DECOMPOSED = unicodedata.normalize("NFD", "b/é.flac")


@pytest.fixture
def folder(tmp_path):
    for name in ("a/one.flac", DECOMPOSED):
        (tmp_path / name).parent.mkdir()
        shutil.copy(CLIP, tmp_path / name)
    return tmp_path


def labelled(folder, data):
    (folder / "labels.csv").write_bytes(data)
    return find_clips(folder, folder / "labels.csv")


def test_a_clips_folder_is_its_label(folder):
    shutil.copy(CLIP, folder / "stray.flac")
    clips, (problem,) = find_clips(folder, None)
    assert [clip.label for clip in clips] == ["a", "b"]
    assert "stray.flac: it is in no label's folder" in problem


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "file,label\na/one.flac,yes\nb/é.flac,nö\n",
        "a/one.flac,yes\rb/é.flac,nö",
        "sep=;\r\nLabel;Size;File Name\r\nyes;1;a\\one.flac\r\n;;\r\nnö;2;.\\b\\é.flac\r\n",
        'filename\tword\n"one.flac"\t yes \né\tnö\none.flac\tyes\n',
    ],
)
def test_common_forms_of_csv(folder, text, encoding):
    clips, problems = labelled(folder, text.encode(encoding))
    assert [clip[:2] for clip in clips] == [("a/one.flac", "yes"), (DECOMPOSED, "nö")]
    assert not problems


def test_rows_without_clips_and_clips_without_rows_are_listed(folder):
    _, problems = labelled(folder, b"file,label\none,yes\ngone.wav,no\n")
    assert "gone.wav: it has a row, but no clip" in problems[0]
    assert "has no label" in problems[1]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "no rows"),
        (b"file,label\none,n\xf6", "line 2 is not UTF-8"),
        (b"file,speaker\none,s1", "columns file and label"),
        (b"x,y,z\n1,2,3", "columns file and label"),
        (b"file,label\none,yes\none,no", "disagree on a/one.flac"),
        (b"file,label\none,yes,please", "line 2 has more cells"),
        (b'file,label\none,"yes', "not CSV"),
        (b"file,label\nother,yes", "no row gives a label"),
    ],
)
def test_a_bad_table_is_refused(folder, data, cause):
    with pytest.raises(StreamcodeError, match=f"labels.csv: .*{cause}"):
        labelled(folder, data)


def test_numbers_are_ordered_by_value():
    assert in_order(["10", "9", "9", "0"]) == ["0", "9", "10"]
