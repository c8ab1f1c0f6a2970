"""Text tables of samples: their layouts, their time columns, and rows that come live."""

import logging

import numpy as np
import pytest

from streamcode import Signal, StreamcodeError, read_signal
from streamcode.encoding import unscaled_shape
from streamcode.signals import open_rows, open_signal, table

VALUES = np.array([[1.5, -2000.25], [0.125, 3.5], [-4.0, 5.5], [6.5, 7.75], [8.5, 9.5], [1.0, 2.5]])
ROWS = [f"{row / 50:.2f},{x},{y}" for row, (x, y) in enumerate(VALUES)]
PLAIN = "\n".join(["time,x,y", *ROWS, ""])


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "a.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_signal(path, **options)

    return read


def stamped(stamps, rows=None, name="time"):
    """Each row holds its own number."""
    rows = range(len(stamps)) if rows is None else rows
    return f"{name},x\n" + "".join(f"{stamps[row]},{row}.0\n" for row in rows)


def assert_in_place(signal, rows):
    assert np.array_equal(np.flatnonzero(~np.isnan(signal.samples)), rows)
    assert np.array_equal(signal.samples[rows, 0], rows)


def model_shape(rate_hz, *names):
    return unscaled_shape(Signal(np.zeros((1, len(names))), rate_hz, names))


LAYOUTS = {
    "plain": PLAIN,
    "windows": "\ufeff" + PLAIN.replace("\n", "\r\n"),
    "old mac": PLAIN.replace("\n", "\r"),
    "utf-16": PLAIN.replace(",", "\t").encode("utf-16"),
    "western": ("Größe\n" + PLAIN).encode("cp1252"),
    "decimal comma": "sep=;\n" + PLAIN.replace(",", ";").replace(".", ","),
    "thousands": PLAIN.replace("-2000.25", '"-2,000.25"'),
    "spaces": PLAIN.replace(",", "   "),
    "title and comments": "Run 7\n# gain: 2\n\n" + PLAIN.replace("0.06,", "# paused\n\n0.06,"),
    "numpy": "# " + PLAIN,
    "quoted": "\n".join(f'"{line}"'.replace(",", '","') for line in PLAIN.split()),
    "trailing commas": PLAIN.replace("\n", ",\n") + ",,,\n",
    "pandas": ",time,x,y\n" + "".join(f"{k},{row}\n" for k, row in enumerate(ROWS)),
    "header again": PLAIN.replace("0.06,", "time,x,y\n0.06,"),
    "notes": "time,x,y,note\n" + "".join(f'{row},"a,\nb"\n' for row in ROWS),
    "cut short": PLAIN + "0.12,1.",
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_signal(read, layout):
    signal = read(LAYOUTS[layout])
    assert (signal.names, signal.sample_rate_hz) == (("x", "y"), 50)
    assert np.array_equal(signal.samples, VALUES)


@pytest.mark.parametrize(
    "header", ["time,x (mV),y [g]", "'Elapsed time','x','y'\n'seconds','mV','g'"]
)
def test_units_come_from_the_header(read, header):
    signal = read(PLAIN.replace("time,x,y", header))
    assert (signal.names, signal.units) == (("x", "y"), ("mV", "g"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no rows of numbers"),
        ("time,x\n", "no rows of numbers"),
        (PLAIN.replace("5.5", "high"), "line 4: 'high' in column y"),
        (PLAIN.replace("1.5,", "#DIV/0!,"), "line 2: '#DIV/0!' in column x"),
        (PLAIN.replace("5.5", "5,5"), "line 4 has 4 cells"),
        (PLAIN.replace(",5.5", ""), "line 4 has 2 cells"),
        ("x\n1,5\n2,25\n3,5\n", "decimal marks"),
        ('x,y\n"1,234",5\n"2,345",6\n', "decimal mark or could group thousands"),
        ("x,y\n1,5\n7,2\n", "--sample-rate"),
        (stamped([0, 20, 40, 60]), r"time \(ms\)"),
        (stamped([3, 2, 1, 0]), "does not rise"),
        (stamped([*np.arange(900) / 50, *np.arange(900) / 50]), "goes back by 17.98 s at row 901"),
        (stamped([0, 0.1, 0.2, 0.3, 0.4, 1e8]), "jumps by"),
        (stamped(np.random.default_rng(0).exponential(0.02, 2000).cumsum()), "not evenly spaced"),
    ],
    ids=lambda value: value[:20],
)
def test_what_is_bad_or_ambiguous_is_refused_for_its_cause(read, content, cause):
    with pytest.raises(StreamcodeError, match=f"a.csv: .*{cause}"):
        read(content)


def test_a_rate_that_changes_after_the_start_is_refused(read, monkeypatch):
    monkeypatch.setattr(table, "_HEAD_LINES", 100)
    monkeypatch.setattr(table, "_PIECE_BYTES", 4096)
    with pytest.raises(StreamcodeError, match="50 Hz at first, but has changed"):
        read(stamped([*np.arange(1000) / 50, *20 + np.arange(1000) / 100]))


def test_missing_cells_keep_their_rows(read):
    signal = read("x,y\n,\n1.5,\nNaN,2\nn/a,inf\n3,4\n", sample_rate_hz=10)
    nan = np.nan
    assert np.array_equal(
        signal.samples, [[nan, nan], [1.5, nan], [nan, 2], [nan, nan], [3, 4]], True
    )
    for header, blank in ("", "nan,nan\n"), ("x,y\n", ",\n"):
        late = read(header + blank * 300 + "1,7\n5,2\n" * 100, sample_rate_hz=10)
        assert np.array_equal(np.flatnonzero(late.samples[:, 0] > 0), np.arange(300, 500))
    alone = read('x\n1\n\n""\n4\n\n\n', sample_rate_hz=10)
    assert np.array_equal(alone.samples[:, 0], [1, nan, nan, 4], True)


@pytest.mark.parametrize("rate_hz", [1, 59.94, 256, 360, 24414.0625, 30_000])
def test_rounded_stamps_give_the_exact_rate_and_each_hole(read, rate_hz):
    rows = np.delete(np.arange(3000), [5, 7, 8, *range(1000, 1400), 2998])
    signal = read(stamped(np.round(np.arange(3000) / rate_hz, 3 if rate_hz < 400 else 6), rows))
    assert signal.sample_rate_hz == pytest.approx(rate_hz, 1e-12 if rate_hz % 1 == 0 else 2e-5)
    assert_in_place(signal, rows)


@pytest.mark.parametrize("rate_hz", [256, 360])
@pytest.mark.parametrize(
    "delay",
    [
        lambda rows: np.random.default_rng(0).uniform(-0.8, 0.8, len(rows)),
        lambda rows: 11 - rows % 12,
        lambda rows: 3.4 * (1 - (rows + 60) % 96 / 96),
    ],
    ids=["at random", "in batches", "by a sawtooth"],
)
def test_stamps_that_jitter_make_no_hole_and_hide_none(read, rate_hz, delay):
    every = np.arange(4800)
    stamps = np.round(5000 + (every + delay(every)) / rate_hz, 4)
    for rows in (every, np.delete(every, range(2400, 2640))):
        signal = read(stamped(stamps, rows))
        assert signal.sample_rate_hz == rate_hz
        assert_in_place(signal, rows)


@pytest.mark.parametrize(
    ("name", "stamp", "start_unix_us"),
    [
        ("time (ms)", lambda row: 125 * row, None),
        ("t_us", lambda row: 125_000 * row, None),
        ("timestamp", lambda row: 1_700_000_000_000 + 125 * row, 1_700_000_000_000_000),
        ("when", lambda row: f"2023-11-14T22:13:{20 + row / 8:06.3f}Z", 1_700_000_000_000_000),
        ("clock", lambda row: f"{'23:59' if row < 16 else '00:00'}:{(58 + row / 8) % 60}", None),
        ("time", lambda row: row // 8, None),
        ("time", lambda row: "" if row == 9 else row / 8, None),
    ],
)
def test_times_in_other_units_and_forms(read, tmp_path, name, stamp, start_unix_us):
    signal = read(stamped([stamp(row) for row in range(300)], name=name))
    assert signal.sample_rate_hz == 8
    assert_in_place(signal, np.arange(300))
    assert open_signal(tmp_path / "a.csv").start_unix_us == start_unix_us


def test_a_given_rate_tells_the_unit_of_time_or_overrules_it(read, caplog):
    assert_in_place(
        read(stamped(range(0, 200, 20), rows := [0, 1, 2, 3, 6, 7]), sample_rate_hz=50), rows
    )
    assert np.array_equal(read(PLAIN, sample_rate_hz=80).samples, VALUES)
    assert "its time column gives 50 Hz" in caplog.text


def test_a_long_hole_comes_in_small_blocks(tmp_path):
    (path := tmp_path / "a.csv").write_text(stamped([0, 0.001, 0.002, 0.003, 2000.004, 2000.005]))
    sizes = [len(block) for block in open_signal(path).blocks()]
    assert (sum(sizes), max(sizes)) == (2_000_006, 1 << 18)


def test_columns_that_are_no_signal_are_left_out_and_named(read, caplog):
    caplog.set_level(logging.INFO)
    rows = (f"{k},{k / 10},{k % 3},walk,0,{'' if k % 5 else 20},{k % 2}\n" for k in range(40))
    content = "index,time,x,place,Marker0,heat,x\n" + "".join(rows)
    assert read(content).names == ("x", "x-7")
    assert (
        "index (row numbers); place (text); Marker0 (markers or labels); heat (mostly empty)"
    ) in caplog.text
    assert read(content, columns=["marker0", 3]).names == ("Marker0", "x")
    for columns, cause in ([4], "holds text"), (["z"], "no column 'z'"), ([3, "x"], "twice"):
        with pytest.raises(StreamcodeError, match=cause):
            read(content, columns=columns)


def test_a_model_chooses_by_name_or_else_by_count_and_keeps_the_files_order(tmp_path):
    (path := tmp_path / "a.csv").write_text(
        stamped(np.arange(9) / 50.2).replace("x", "x,y,z").replace(".0\n", ",5,7\n")
    )
    chosen = open_signal(path, expected=model_shape(50, "z", "x"))
    assert (chosen.names, chosen.sample_rate_hz) == (("x", "z"), 50)
    assert open_signal(path, expected=model_shape(50, "a", "b", "c")).names == ("x", "y", "z")
    with pytest.raises(StreamcodeError, match=r"has 3 columns.*the model is for 2"):
        open_signal(path, expected=model_shape(50, "a", "x"))


class Trickle:
    """Gives a few bytes at a time."""

    def __init__(self, text):
        self.data, self.given = text.encode(), 0

    def read(self, size):
        self.given += 7
        return self.data[self.given - 7 : self.given]


@pytest.mark.parametrize(("expected", "most_rows"), [(None, 400), (model_shape(256, "x"), 10)])
def test_live_rows_are_yielded_as_they_come(expected, most_rows):
    rows = np.delete(np.arange(600), [500, 501])
    stream = Trickle(stamped(np.round(np.arange(600) / 256, 3), rows))
    source = open_rows(stream, "pipe", expected=expected)
    assert source.sample_rate_hz == 256
    assert stream.data[: stream.given].count(b"\n") <= most_rows
    blocks, behind = [], []
    for block in source.blocks():
        blocks.append(block)
        behind.append(stream.data[: stream.given].count(b"\n") - 1 - sum(map(len, blocks)))
    assert set(behind[:50]) == {0}
    assert_in_place(Signal(np.concatenate(blocks), 256), rows)
