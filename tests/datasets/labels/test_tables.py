"""Labels from folders, and from tables as people really save them."""

import logging
import shutil
import unicodedata

import numpy as np
import openpyxl
import pytest
from harness import CLIP, run
from hypothesis import given, settings, strategies as st
from malformed import damaged

from streamcode import StreamcodeError, encode_clip, read_audio
from streamcode.datasets import SpikeDataset
from streamcode.datasets.classes import in_order, number_classes
from streamcode.datasets.labels import find_clips

DECOMPOSED = unicodedata.normalize("NFD", "b/é.flac")


@pytest.fixture
def folder(tmp_path):
    for name in ("a/one.flac", DECOMPOSED):
        (tmp_path / name).parent.mkdir()
        shutil.copy(CLIP, tmp_path / name)
    return tmp_path


def labelled(folder, data, **layout):
    (folder / "labels.csv").write_bytes(data)
    return find_clips(folder, tables=(folder / "labels.csv",), **layout)


def test_a_clips_folder_is_its_label(folder):
    shutil.copy(CLIP, folder / "stray.flac")
    clips, (problem,) = find_clips(folder)
    assert [clip.label for clip in clips] == ["a", "b"]
    assert "stray.flac: it is in no label's folder" in problem


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "file,label\na/one.flac,yes\nb/é.flac,nö\n",
        "a/one.flac,yes\rb/é.flac,nö",
        "sep=;\r\nLabel;Size;File Name\r\nyes;1;a\\one.flac\r\n;;\r\nnö;2;.\\b\\é.flac\r\n",
        'filename\tword\n"one.flac"\t yes \né\tnö\none.flac\tyes\n',
        "Clips, spring; all of them\n\n,,\n,AUDIO FILE,Class Name\n,ONE.FLAC,yes\n,B/É.wav,nö\n",
        "Wort;Datei\nyes;C:\\Users\\me\\clips\\a\\one.flac\nnö;/mnt/old/b/é.flac\n",
        "path|text\none|yes\npath|text\né|nö\n",
    ],
)
def test_common_forms_of_csv(folder, text, encoding):
    clips, problems = labelled(folder, text.encode(encoding))
    assert [clip[:2] for clip in clips] == [("a/one.flac", "yes"), (DECOMPOSED, "nö")]
    assert [line for line in problems if not line.startswith("Datei")] == []


def test_rows_without_clips_and_clips_without_rows_are_listed(folder):
    _, problems = labelled(folder, b"file,label\none,yes\ngone.wav,no\n")
    assert "gone.wav: it has a row, but no clip" in problems[0]
    assert "has no label" in problems[1]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "no rows"),
        ("file,label\none,привет".encode("cp1251"), "line 2 is not UTF-8.*--encoding"),
        ("file,label\none,thé".encode("mac-roman"), "line 2 is not UTF-8"),
        ("file,label\né,".encode() + b"n\xf6", "line 2 is not UTF-8"),
        (b"file,label\none,y\0es\n", "line 2 holds a NUL"),
        (b"file,split\none,train", "no column is the label"),
        (b"file,word,intent\none,yes,agree", "several columns may be the label"),
        (b"file,label,Label\none,yes,no", "several columns are named"),
        (b"file,label,start\none,yes,soon", "line 2: 'soon' under 'start' is not a time"),
        (b"file,label,start,end\none,yes,2,1", "line 2: its end"),
        (b"\xd0\xcf\x11\xe0", "save it as plain .xlsx"),
        (b"PK\3\4 and no more", "not an .xlsx workbook"),
        (b"file,speaker\none,s1", "columns file and label"),
        (b"x,y,z\none,2,3", "columns file and label"),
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


def test_options_name_what_cannot_be_told(folder, caplog):
    caplog.set_level(logging.INFO)
    data = "Файл;Кто;Слово;start\none;Аня;да;99".encode("cp1251")
    columns = {"label": "слово", "speaker": "2", "start": "none"}
    (clip,), _ = labelled(folder, data, encoding="cp1251", columns=columns)
    assert clip == ("a/one.flac", "да", "Аня", "", (0, np.inf))
    assert "label from 'Слово', speaker from 'Кто', file from 'Файл'" in caplog.text
    with pytest.raises(StreamcodeError, match="no column 'Word'; the columns are 'file', 'x'"):
        labelled(folder, b"file,x\none,y", columns={"label": "Word"})
    clips, _ = labelled(folder, b"file,speakerId,Split\none,s1,dev", label_level=1)
    assert clips[0][1:4] == ("a", "s1", "validation")


def test_a_path_into_another_folder_names_no_clip(folder):
    _, problems = labelled(folder, b"file,label\nb/one.flac,no\none,yes")
    assert problems[0] == "b/one.flac: it has a row, but no clip has that name"


def test_a_workbook(folder):
    book = openpyxl.Workbook()
    book.active.append(["Read me", "first"])
    rows = [["Takes"], [], [None, "File", "Label", "Start (ms)"], [None, "one.flac", 7.0, 250]]
    list(map(book.create_sheet("marks").append, rows))
    book.save(folder / "book")
    assert labelled(folder, (folder / "book").read_bytes())[0][0][1:] == (
        "7",
        "",
        "",
        (0.25, np.inf),
    )
    book.create_sheet("draft").append(["one", "eight"])
    book.save(folder / "book")
    with pytest.raises(StreamcodeError, match="'marks', 'draft' all may hold labels; give --sheet"):
        labelled(folder, (folder / "book").read_bytes())
    assert labelled(folder, (folder / "book").read_bytes(), sheet="draft")[0][0].label == "eight"


def touch(folder, names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


@pytest.mark.parametrize(
    ("tables", "expected"),
    [
        ({}, {"_background_noise_/hum.wav": None, "up/ab_nohash_0.wav": ("up", "ab", "")}),
        (
            {"meta/esc50.csv": "filename,fold,target,category,esc10\n1-7-A-0.wav,1,0,dog,True"},
            {"audio/1-7-A-0.wav": ("dog", "", "fold1")},
        ),
        (
            {
                "metadata/UrbanSound8K.csv": "slice_file_name,fsID,start,end,fold,classID,class\n"
                "5-8-0-2.wav,5,61.5,65.5,10,8,siren"
            },
            {"audio/fold10/5-8-0-2.wav": ("siren", "", "fold10")},
        ),
        (
            {
                "FSD50K.ground_truth/dev.csv": 'fname,labels,mids,split\n63,"Bark,Dog","/a,/b",val',
                "FSD50K.ground_truth/eval.csv": "fname,labels,mids\n7,Rain,/c",
            },
            {
                "FSD50K.dev_audio/63.wav": ("Bark,Dog", "", "validation"),
                "FSD50K.eval_audio/7.wav": ("Rain", "", "test"),
            },
        ),
        (
            {
                "train.tsv": 'client_id\tpath\tsentence_id\tsentence\nc1\ta.mp3\t9\t"So, no.\n',
                "dev.tsv": 'client_id\tpath\tsentence\nc2\tb.mp3\t"""Oh,"" I said."\n',
            },
            {
                "clips/a.mp3": ('"So, no.', "c1", "train"),
                "clips/b.mp3": ('"Oh," I said.', "c2", "validation"),
            },
        ),
    ],
    ids=["Speech Commands", "ESC-50", "UrbanSound8K", "FSD50K", "Common Voice"],
)
def test_public_sets_are_read_as_they_come(tables, expected, tmp_path):
    touch(tmp_path, [*tables, *expected])
    for name, text in tables.items():
        (tmp_path / name).write_text(text)
    clips, _ = find_clips(tmp_path)
    wanted = [(name, *about, (0, np.inf)) for name, about in expected.items() if about]
    assert clips == wanted


def test_nested_folders_are_refused_until_a_level_is_named(tmp_path):
    touch(tmp_path, [f"all/{word}/{who}/a.wav" for word in ("no", "yes") for who in ("s1", "s2")])
    with pytest.raises(
        StreamcodeError, match="level 2 for 'no', 'yes', or --label-level 3 for 's1'"
    ):
        find_clips(tmp_path)
    assert [c.label for c in find_clips(tmp_path, label_level=2)[0]][1:3] == ["no", "yes"]
    clips, _ = find_clips(tmp_path, speaker_level=3)
    assert [clip[1:3] for clip in clips[1:3]] == [("no", "s2"), ("yes", "s1")]


def test_spellings_of_a_number_are_one_class_and_given_classes_keep_their_numbers():
    assert number_classes(["1.0", "10", "01", "2", "1"], []) == (["1", "2", "10"], [0, 2, 0, 1, 0])
    assert number_classes(["1.5", "1,000", "1"], [])[1] == [2, 1, 0]
    assert number_classes(["up", "a", "3.0"], ["03", "left", "up"]) == (
        ["03", "left", "up", "a"],
        [2, 3, 0],
    )


def test_rows_cut_their_clips_and_a_second_set_keeps_the_numbers(folder):
    rows = ["file;start;end;label", "one;1,5;0:02.25;up", "one;2,5E-01;1;down", "one;2,5;9;late"]
    (folder / "all.csv").write_text("\n".join(rows))
    (folder / "some.csv").write_text("\n".join(rows[:2]))
    log = run("convert", ".", "--labels=all.csv", "-o", "all.h5", "--workers=1", cwd=folder).stderr
    assert "2.5 to 9 s, lie outside its 2.99 s" in log
    dataset = SpikeDataset(folder / "all.h5")
    assert (dataset.classes, dataset.durations_s) == (["down", "up"], [0.75, 0.75])
    alone = encode_clip(read_audio(CLIP)[24_000:36_000])
    assert dataset[1][0][["t", "x"]].tolist() == alone.events.tolist()
    options = ("--labels=some.csv", "--classes-from=all.h5", "--workers=1")
    run("convert", ".", *options, "-o", "some.h5", cwd=folder)
    assert SpikeDataset(folder / "some.h5").targets == [1]


@settings(max_examples=200)
@given(data=st.data(), encoding=st.sampled_from(["utf-8", "utf-16-le", "cp1252"]))
def test_no_table_breaks_the_reader(folder, data, encoding):
    text = 'sep=,\nfile,label,start,end,split\n"a\\one.flac",nö,0.5,1:00,val\né,"a,b",,,\n'
    try:
        clips, _ = labelled(folder, data.draw(damaged(text.encode(encoding))))
    except StreamcodeError as error:
        assert "labels.csv: " in str(error)  # noqa: PT017
    else:
        assert all(clip.label and clip.span[0] < clip.span[1] for clip in clips)
