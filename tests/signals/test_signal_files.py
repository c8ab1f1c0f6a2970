"""Files of signals in binary formats, folders of them, and signals in memory."""

import logging
from datetime import datetime

import numpy as np
import pytest
import soundfile

from streamcode import Signal, StreamcodeError, read_signal
from streamcode.signals import edf, find_signals, is_signal_file, open_signal, source

COUNTS = np.random.default_rng(0).integers(-2000, 2000, (1024, 3))
START = datetime(2024, 3, 1, 10, 20, 30)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(source, "BLOCK_VALUES", 333)
    monkeypatch.setattr(edf, "BLOCK_VALUES", 700)


def write_edf(path, onsets_s=(0, 1, 2, 3)):
    """Four records, written by the standard: two leads, a status, and a slower column."""
    is_bdf, labels = path.suffix == ".bdf", ["C3", "C4", "Status", "Breath"]
    labels.append(f"{path.suffix[1:].upper()} Annotations")
    size = 3 if is_bdf else 2

    def fields(width, *values):
        return b"".join(str(value).encode("latin-1").ljust(width) for value in values)

    header = b"\xffBIOSEMI" if is_bdf else fields(8, 0)
    header += fields(80, "X X X X", "Startdate 01-MAR-2024 X X X")
    header += fields(8, "01.03.24", "10.20.30", 256 * 6) + fields(44, f"{labels[-1][:3]}+D")
    header += fields(8, 4, 1) + fields(4, 5) + fields(16, *labels) + fields(80, *[""] * 5)
    header += fields(8, "µV", "mV", "", "", "")
    header += b"".join(fields(8, *[each] * 5) for each in (9000, 11000, -2000, 2000))
    header += fields(80, *[""] * 5) + fields(8, 256, 256, 256, 4, 8) + fields(32, *[""] * 5)
    for onset_s, record in zip(onsets_s, np.split(COUNTS, 4), strict=True):
        counts = np.append(record.T, [1, 2, 3, 4]).astype("<i4")
        header += counts.view(np.uint8).reshape(-1, 4)[:, :size].tobytes()
        header += f"+{onset_s}\x14\x14".encode().ljust(8 * size, b"\0")
    path.write_bytes(header)
    return path


def write_wfdb(folder, name="rec"):
    """Two files of samples, of which one lacks a sample."""
    counts = COUNTS.astype("<i2")
    counts[700, 1] = -32768
    counts[:, :2].tofile(folder / f"{name}.dat")
    counts[:, 2].tofile(folder / f"{name}.xyz")
    lines = (("dat", "mV", "I"), ("dat", "mV", "II"), ("xyz", "mmHg", "BP"))
    signals = "".join(
        f"{name}.{end} 16 200(100)/{unit} 16 0 0 0 0 {label}\n" for end, unit, label in lines
    )
    (folder / f"{name}.hea").write_text(f"{name} 3 360 1024\n{signals}")
    return np.where(counts == -32768, np.nan, (counts - 100.0) / 200)


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_edf_gives_its_own_units_and_says_what_is_left_out(tmp_path, name, caplog):
    caplog.set_level(logging.INFO)
    signal = read_signal(path := write_edf(tmp_path / name))
    assert (signal.names, signal.units, signal.sample_rate_hz) == (("C3", "C4"), ("µV", "mV"), 256)
    assert np.allclose(signal.samples, 10_000 + COUNTS[:, :2] / 2, rtol=1e-12)
    assert "Status (markers or labels); Breath (at other rates); " in caplog.text
    assert open_signal(path).start_unix_us == START.timestamp() * 1e6
    assert read_signal(path, columns=["Breath"]).sample_rate_hz == 4
    with pytest.raises(StreamcodeError, match="C3 at 256 Hz, Breath at 4 Hz"):
        read_signal(path, columns=["C3", "Breath"])
    with pytest.raises(StreamcodeError, match="states a rate of 256 Hz, not 250"):
        read_signal(path, sample_rate_hz=250)


@pytest.mark.parametrize("name", ["a.edf", "a.bdf"])
def test_the_pauses_of_a_discontinuous_edf_are_missing_samples(tmp_path, name):
    samples = read_signal(write_edf(tmp_path / name, (0.5, 1.5, 4, 10))).samples
    rows = np.concatenate([np.arange(256) + 256 * start_s for start_s in (0, 1, 3.5, 9.5)])
    assert np.array_equal(np.flatnonzero(~np.isnan(samples[:, 0])), rows)
    assert np.allclose(samples[rows.astype(int)], 10_000 + COUNTS[:, :2] / 2)


def test_an_edf_that_is_cut_short_is_read_as_far_as_it_goes(tmp_path, caplog):
    path = write_edf(tmp_path / "a.edf")
    path.write_bytes(path.read_bytes()[:-100])
    assert len(read_signal(path).samples) == 768
    assert "3 of its 4 data records" in caplog.text


def test_wfdb_records_in_several_files_and_segments(tmp_path):
    expected = write_wfdb(tmp_path)
    signal = read_signal(tmp_path / "rec.dat")
    assert (signal.names, signal.units) == (("I", "II", "BP"), ("mV", "mV", "mmHg"))
    assert np.array_equal(signal.samples, expected, True)
    assert {file.suffix for file in open_signal(tmp_path / "rec").files} == {".hea", ".dat", ".xyz"}
    chosen = read_signal(tmp_path / "rec.hea", columns=[3, "I"])
    assert np.array_equal(chosen.samples, expected[:, [2, 0]])
    (tmp_path / "layout.hea").write_text(
        "layout 2 360 0\n~ 0 200/mV 16 0 0 0 0 II\n~ 0 200/mV 16 0 0 0 0 V5\n"
    )
    (tmp_path / "day.hea").write_text("day/4 2 360 2548\nlayout 0\nrec 1024\n~ 500\nrec 1024\n")
    assert find_signals([tmp_path]) == [tmp_path / "day.hea"]
    whole = read_signal(tmp_path / "day.hea", columns=["II"]).samples[:, 0]
    assert np.array_equal(whole, np.r_[expected[:, 1], [np.nan] * 500, expected[:, 1]], True)
    (tmp_path / "rec.xyz").unlink()
    with pytest.raises(StreamcodeError, match=r"missing: rec\.xyz"):
        read_signal(tmp_path / "rec.hea")


@pytest.mark.slow
def test_brainvision_gives_its_own_units_and_its_pauses(tmp_path):
    COUNTS.astype("<i2").tofile(tmp_path / "a.eeg")
    common = "[Common Infos]\nCodepage=UTF-8\nDataFile=a.eeg\n"
    (tmp_path / "a.vhdr").write_text(
        f"Brain Vision Data Exchange Header File Version 1.0\n{common}MarkerFile=a.vmrk\n"
        "DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels=3\n"
        "SamplingInterval=2000\n[Binary Infos]\nBinaryFormat=INT_16\n[Channel Infos]\n"
        "Ch1=Cz,,0.5,µV\nCh2=ECG,,0.25,mV\nCh3=Skin,,2,µS\n",
        "utf-8",
    )
    (tmp_path / "a.vmrk").write_text(
        f"Brain Vision Data Exchange Marker File, Version 1.0\n{common}[Marker Infos]\n"
        "Mk1=New Segment,,1,1,0,20240301102030000000\n"
        "Mk2=New Segment,,501,1,0,20240301102033000000\n"
    )
    signal = read_signal(tmp_path / "a.eeg")
    assert (signal.units, signal.sample_rate_hz) == (("µV", "mV", "µS"), 500)
    expected = np.insert(COUNTS * [0.5, 0.25, 2], [500] * 1000, np.nan, axis=0)
    assert np.allclose(signal.samples, expected, equal_nan=True)
    assert len(open_signal(tmp_path / "a.vhdr").files) == 3


def test_npy_and_wav(tmp_path):
    path = tmp_path / "a.npy"
    for array in COUNTS, np.asfortranarray(COUNTS, ">f4"), COUNTS[:, 0]:
        np.save(path, array)
        assert np.array_equal(read_signal(path, sample_rate_hz=9).samples, array.reshape(1024, -1))
    np.save(path, np.rec.fromarrays(COUNTS.T, names="x,y,label"))
    assert np.array_equal(read_signal(path, sample_rate_hz=9).samples, COUNTS[:, :2])
    for array, cause in (COUNTS.T, "transpose"), (COUNTS * 1j, "complex"), ([{}], "not an .npy"):
        np.save(path, array)
        with pytest.raises(StreamcodeError, match=cause):
            read_signal(path, sample_rate_hz=9)
    soundfile.write(tmp_path / "a.wav", COUNTS.astype(np.int16), 500)
    assert np.array_equal(read_signal(tmp_path / "a.wav").samples * 32768, COUNTS)


@pytest.mark.parametrize("suffix", ["npy", "hea", "edf", "bdf", "csv", "dat", "mat", "wav"])
@pytest.mark.parametrize(
    "content", [b"", b"0       " + bytes(range(256)) * 9], ids=["empty", "junk"]
)
def test_damaged_files_are_refused_by_name(tmp_path, suffix, content):
    (path := tmp_path / f"a.{suffix}").write_bytes(content)
    with pytest.raises(StreamcodeError, match=f"a.{suffix}: "):
        read_signal(path, sample_rate_hz=9)


def test_a_folder_gives_each_record_once_in_natural_order(tmp_path):
    write_wfdb(tmp_path, "rec10")
    write_edf(tmp_path / "rec9.edf")
    (tmp_path / "rec11.csv").write_text("x,y\n1,2\n")
    (tmp_path / "clips.csv").write_text("file,start,end,label\nrec9.edf,0,1,rest\n")
    (tmp_path / "README.txt").write_text("Recorded in the lab.\n")
    assert [path.name for path in find_signals([tmp_path])] == [
        "rec9.edf",
        "rec10.hea",
        "rec11.csv",
    ]
    assert find_signals(sorted(tmp_path.glob("rec10.[dh]*"))) == [tmp_path / "rec10.hea"]
    assert is_signal_file(tmp_path / "rec10.dat")
    assert not is_signal_file(tmp_path / "talk.wav")


def test_a_signal_is_a_checked_copy_of_its_array():
    signal = Signal(samples := np.array([1.0, np.inf]), 10)
    samples[0] = 5
    assert np.array_equal(signal.samples, [[1], [np.nan]], True)
    assert (signal.names, signal.units) == (("1",), ("",))
    for arguments, cause in [
        ((np.zeros((2, 300)), 10), "rows, columns"),
        ((["a"], 10), "real numbers"),
        ((samples, 0), "sample rate"),
        ((COUNTS, 10, "xyz"), "3 printable strings"),
        ((COUNTS, 10, ["x", "x", "y"]), "differ"),
    ]:
        with pytest.raises(StreamcodeError, match=cause):
            Signal(*arguments)
