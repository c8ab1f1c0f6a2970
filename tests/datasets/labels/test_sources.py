"""Labels from other programs and from file names, and tables that must not be guessed at."""

import logging

import pytest
import soundfile
from numpy import inf

from streamcode import StreamcodeError
from streamcode.datasets.labels import find_clips

NUMBERED = ("0.wav", "1.wav", "2.wav")
RAVEN = "Selection\tView\tChannel\tBegin Time (s)\tEnd Time (s)\tLow Freq (Hz)\t"


@pytest.fixture
def found(tmp_path):
    """Gives the name, label and span of each clip. t.csv, if there is one, is given as a table."""

    def found(clips, files=None, **layout):
        for name, text in (dict.fromkeys(clips, "") | (files or {})).items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / name).write_bytes(text.encode())
        tables = {"tables": (tmp_path / "t.csv",)} if "t.csv" in (files or {}) else {}
        found.clips, found.problems = find_clips(tmp_path, **tables | layout)
        return [(clip.name, clip.label, *clip.span) for clip in found.clips]

    return found


@pytest.mark.parametrize(
    "text",
    [
        ",id,label\n0,2,up\n1,0,no\n2,1,go\n",
        "Unnamed: 0,take,label\n1,2,up\n2,0,no\n0,1,go\n",
        "row,take,label\n0,2,up\n1,0,no\n2,1,go\n",
        "n,sound,label\n0,2.wav,up\n1,0.wav,no\n2,1.wav,go\n",
        "id,label\n0,no\n1,go\n2,up\n",
        "0,no\n1,go\n2,up\n",
    ],
)
def test_row_numbers_are_not_taken_for_numbered_clips(found, text):
    assert [row[1] for row in found(NUMBERED, {"t.csv": text})] == ["no", "go", "up"]


def test_a_column_of_numbered_labels_is_not_taken_for_the_clips(found):
    rows = found(NUMBERED, {"t.csv": "label,take\n0,2\n1,0\n2,1\n"})
    assert [row[1] for row in rows] == ["1", "2", "0"]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (",label\n0,no\n1,go\n2,up\n", "only row numbers.*--column file=1"),
        ("a,b,label\n2,1,up\n0,2,no\n1,0,go\n", "several columns.*file=1 or --column file=2"),
        ("noisy,clean,label\n0.wav,1.wav,up\n", "several columns may name the clips"),
        ("file,label,start_frame,end_frame\n0.wav,up,80,160\n", "'start_frame', 'end_frame'"),
        (
            "file,label,start_min,start_sec,dur\n0.wav,up,1,20,2\n",
            "'start_min' and 'start_sec' differ",
        ),
        ("file,label,start_ms\n0.wav,up,250\n1.wav,no,1.500\n", "line 3: .* thousands separator"),
        ('file,label,start_ms\n0.wav,up,"1,500"\n', "line 2: '1,500' .* thousands separator"),
        (
            "file,label,start,split\n0.wav,up,1,dev\n0.wav,no,1,test\n",
            "line 2 .* line 3 .* disagree",
        ),
        ("file,label,start,to\n0.wav,up,1,2\n", "'to' may hold times"),
        ("file,label,a,b\n0.wav,up,1,2\n0.wav,up,3,4\n", "lines 2 and 3 repeat a clip, and 'a'"),
        ("file,label,a,b\n0.wav,up,1,2\n0.wav,no,3,4\n", "--column start=NAME"),
        ("1.5\t2.5\tup\n", "named after one clip"),
        ("1.5\t2.5\tup\nn/a\t3.5\tstop\n", "line 2 is not a start, an end and a label"),
        (
            f"{RAVEN}Begin File\tSpecies\n"
            "1\tS\t1\t1\t2\t9\t0.wav\twren\n2\tS\t1\t8\t9\t9\t1.wav\towl",
            r"File Offset \(s\)",
        ),
    ],
)
def test_what_would_be_a_guess_is_refused(found, text, cause):
    with pytest.raises(StreamcodeError, match=cause):
        found(NUMBERED, {"t.csv": text})


def test_a_table_is_about_the_clip_of_its_name_only_if_no_column_might_name_others(found):
    assert found(["t.wav"], {"t.csv": "start,end,label\n1,2,up"}) == [("t.wav", "up", 1, 2)]
    files = {"t.csv": "id,start,end,label\n7.0,1,2,up"}
    with pytest.raises(StreamcodeError, match="--column file=none"):
        found(["7.wav"], files)
    assert found([], files, columns={"file": "none"}) == [("t.wav", "up", 1, 2)]


def test_unknown_times_can_be_named_or_waved_aside(found, caplog):
    caplog.set_level(logging.INFO)
    files = {"t.csv": "file,label,a,b,gender\n0.wav,up,1,2,f\n0.wav,up,3,4,f\n"}
    assert [row[2:] for row in found(NUMBERED, files, columns={"start": "a", "end": "b"})] == [
        (1, 2),
        (3, 4),
    ]
    assert found(NUMBERED, files, columns={"start": "none"}) == [("0.wav", "up", 0, inf)]
    assert "Not used: 'a', 'b', 'gender'" in caplog.text
    files = {"t.csv": "file,tmin,tmax,label\n0.wav,1,2,up\n"}
    assert found(NUMBERED, files) == [("0.wav", "up", 1, 2)]


@pytest.mark.parametrize("point", ".,")
def test_audacitys_labels_are_found_beside_their_clips(found, point):
    lines = ["0.500000\t1.250000\tstop", "\\\t300.0\t900.0", "2.000000\t2.000000\tclick"]
    text = "\r\n".join([*lines, '3.000000\t4.000000\t"no; never', "5.0\t6.0\t", ""])
    files = {"a.txt": text.replace(".", point), "b labels.txt": "1\t2\tend\n", "notes.txt": "Hello"}
    assert found(["a.wav", "b.flac"], files) == [
        ("a.wav", "stop", 0.5, 1.25),
        ("a.wav", '"no; never', 3, 4),
        ("b.flac", "end", 1, 2),
    ]
    assert [line.partition("a.txt: ")[2] for line in found.problems] == [
        "line 3 marks a moment, not a stretch of sound",
        "line 5 has no label",
    ]


def test_ravens_tables_of_one_file_and_of_several(found, tmp_path):
    views = [f"1\t{view} 1\t1\t0.5\t1.5\t2000\twren" for view in ("Waveform", "Spectrogram")]
    files = {
        "marks/1.Table.1.selections.txt": "\n".join([f"{RAVEN}Annotation", *views]),
        "marks/night.selections.txt": f"{RAVEN}Begin File\tFile Offset (s)\tSpecies\n"
        "1\tS\t1\t1.0\t2.0\t9\t0.wav\t1.0\towl\n2\tS\t1\t61.25\t62.0\t9\t2.wav\t1.25\trobin\n",
    }
    assert found(NUMBERED, files, tables=(tmp_path / "marks",)) == [
        ("0.wav", "owl", 1, 2),
        ("1.wav", "wren", 0.5, 1.5),
        ("2.wav", "robin", 1.25, 2),
    ]


def test_hugging_faces_tables_label_only_the_clips_beside_them(found):
    files = {
        "train/metadata.csv": "file_name,label\n0.wav,yes\n1.wav,no\n2.wav,lost\n",
        "test/metadata.csv": "file_name,label\n0.wav,up\n",
    }
    rows = found(["train/0.wav", "train/1.wav", "test/0.wav", "test/2.wav"], files)
    assert [row[:2] for row in rows] == [
        ("test/0.wav", "up"),
        ("train/0.wav", "yes"),
        ("train/1.wav", "no"),
    ]
    assert [clip.split for clip in found.clips] == ["test", "train", "train"]
    assert len(found.problems) == 2


def test_splits_are_no_classes(found):
    with pytest.raises(StreamcodeError, match="are splits, and nothing gives labels"):
        found(["train/a.wav", "test/b.wav"])
    assert [row[1] for row in found([], label_level=1)] == ["test", "train"]


def test_tables_that_are_left_unused_are_named(found, caplog):
    rows = found(["no/a.wav", "yes/b.wav"], {"metadata.csv": "file_name,text\nno/a.wav,Nope\n"})
    assert [row[1] for row in rows] == ["no", "yes"]
    assert "metadata.csv. To take labels from a table, give --labels" in caplog.text


@pytest.mark.parametrize(
    "pattern",
    [
        "{label}_{speaker}_{take}",
        "{label}_{speaker}_{}.wav",
        "all/{label}_{speaker}_*",
        r"(?P<label>\d)_(?P<speaker>[^_]+)_\d+",
    ],
)
def test_labels_and_speakers_come_from_file_names(found, pattern):
    found(["all/3_theo_0.wav", "all/7_zoë_12.wav", "all/noise.wav"], label_pattern=pattern)
    assert [clip[1:3] for clip in found.clips] == [("3", "theo"), ("7", "zoë")]
    assert "noise.wav: its name does not fit" in found.problems[0]


def test_a_name_that_could_be_read_in_two_ways_is_left_out(found):
    rows = found(["go_ann_1.wav", "turn_on_ann_1.wav"], label_pattern="{label}_{speaker}_{take}")
    assert [row[1] for row in rows] == ["go"]


def test_a_pattern_may_give_only_the_speaker_and_split(found):
    found(["no/ann-val.wav", "yes/bob-train.wav"], label_pattern="{speaker}-{split}")
    assert [clip[1:4] for clip in found.clips] == [
        ("no", "ann", "validation"),
        ("yes", "bob", "train"),
    ]


@pytest.mark.parametrize(
    ("pattern", "cause"),
    [
        ("{word}_{take}", "has no {label}"),
        ("{label}{take}", "between two fields"),
        ("{label}_{label}", "is no pattern"),
        ("(?P<label>", "is no pattern"),
        ("{label}-{take}", "no clip's name fits"),
    ],
)
def test_a_bad_pattern_is_refused(found, pattern, cause):
    with pytest.raises(StreamcodeError, match=cause):
        found(["3_0.wav"], label_pattern=pattern)


@pytest.mark.parametrize(
    ("names", "cells"),
    [
        ("start,dur", "90,90"),
        ("Start (min),End (min)", "1.5,3"),
        ("Start (min),End (min)", "1:30,3:00"),
        ("startMs,lengthMs", "90000,90000"),
        ("onset [µs],offset [µs]", "9e7,180000000"),
        ("Start time in hours,End time in hours", "0.025,0.05"),
        ("Start (hh:mm),End (hh:mm:ss)", "0:01.5,0:03:00"),
        ("start_sample,end_sample", "720000,1440000"),
        ("Begin Hour,Begin Time (s),End Sample,End Time (s)", "6,90,1,180"),
        ("t_min,t_max", "90,180"),
        ("start,end\n,,min,[s]", "1.5,180"),
    ],
)
def test_times_are_read_in_the_unit_of_their_column(found, names, cells, tmp_path):
    soundfile.write(tmp_path / "a.wav", [0.0], 8000)
    files = {"t.csv": f"file,label,{names}\na.wav,up,{cells}\n"}
    assert found([], files) == [("a.wav", "up", 90, 180)]


def test_a_chosen_column_keeps_its_unit(found):
    columns = {"start": "3", "end": "4"}
    files = {"t.csv": "file,label,From/min,items\n0.wav,up,1,90\n"}
    assert found(NUMBERED, files, columns=columns) == [("0.wav", "up", 60, 90)]
    with pytest.raises(StreamcodeError, match="unit of 'first_frame' cannot"):
        found([], {"t.csv": "file,label,first_frame,b\n0.wav,up,1,2\n"}, columns=columns)


def test_samples_of_an_unreadable_file_cost_only_its_rows(found, tmp_path):
    soundfile.write(tmp_path / "a.wav", [0.0], 8000)
    files = {"t.csv": "file,label,start_sample\na.wav,up,80\nb.wav,no,80\n"}
    assert found(["b.wav"], files) == [("a.wav", "up", 0.01, inf)]
    assert "b.wav: the file is empty" in found.problems[0]


def test_numbers_that_might_end_a_clip_are_pointed_out(found, caplog):
    found(NUMBERED, {"t.csv": "file,label,start,Dauer\n0.wav,up,1,2\n"})
    assert "If 'Dauer' cuts it, give --column duration=NAME" in caplog.text


def test_a_stretch_with_two_labels_gives_a_clip_for_each(found, caplog):
    text = f'{RAVEN}Species\n1\tS\t1\t1\t2\t9\t"wren, young"\n2\tS\t1\t1\t2\t9\towl\n'
    rows = found(["a.wav"], {"a.Table.1.selections.txt": text})
    assert rows == [("a.wav", "owl", 1, 2), ("a.wav", "wren, young", 1, 2)]
    assert "line 2 of a.Table.1.selections.txt and line 3" in caplog.text


def test_odd_spaces_make_no_new_class_or_speaker(found):
    names = ["go on", "go\xa0on", "go \u200b on"]
    rows = "".join(f"{k}.wav,{name},{name}\n" for k, name in enumerate(names))
    found(NUMBERED, {"t.csv": f"file,label,speaker\n{rows}"})
    assert {clip[1:3] for clip in found.clips} == {("go on", "go on")}
    assert {row[1] for row in found([f"{name}/a.wav" for name in names])} == {"go on"}
