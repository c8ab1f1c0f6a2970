"""Field recorders' files: their times, and the gaps and overlaps between them."""

import struct
from datetime import datetime, timedelta, timezone

import numpy as np
import pytest
import soundfile

from streamcode import StreamcodeError, read_audio
from streamcode.audio.conditioner import Intake
from streamcode.audio.dated import date_files, read_dated
from streamcode.audio.stamps import stated_start
from streamcode.spikes.shape import DEFAULT_SHAPE

NIGHT = "2026-03-01T23:30:00"


def chunk(name, body):
    return name + struct.pack("<I", len(body)) + body + b"\0" * (len(body) % 2)


def wav(path, before=b"", after=b""):
    layout = chunk(b"fmt ", struct.pack("<HHIIHH", 1, 1, 48_000, 96_000, 2, 16))
    samples = chunk(b"data", bytes(96_000))
    path.write_bytes(chunk(b"RIFF", b"WAVE" + layout + before + samples + after))
    return path


def comment(text):
    return chunk(
        b"LIST", b"INFO" + chunk(b"ICMT", f"Recorded at {text}".encode().ljust(384, b"\0"))
    )


def guano(stamp):
    return chunk(b"guan", f"GUANO|Version: 1.0\nNote: é\nTimestamp: {stamp}\nTE: 1\n".encode())


def bext(stamp):
    return chunk(b"bext", bytes(320) + stamp.encode() + bytes(264))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("20260301_233000", NIGHT),
        ("24F319055FDF2F5B_20260301_233000", NIGHT),
        ("S4A01234_0+1_20260301$233000", NIGHT),
        ("12345678_20260301_233000-0001", NIGHT),
        ("pond 2026-03-01 23.30.00", NIGHT),
        ("2026-03-01_23h30m00s", NIGHT),
        ("20260301233000", NIGHT),
        ("6767.260301233000", NIGHT),
        ("ST6767.20260301T233000Z", NIGHT + "+00:00"),
        ("2026-03-01-23-30-00-UTC", NIGHT + "+00:00"),
        ("20260301T233000+1000_REC", NIGHT + "+10:00"),
        ("20260301T233000-0330", NIGHT + "-03:30"),
        ("5EC5A158", "2020-05-20T21:30:00+00:00"),
        ("20260301", None),
        ("20261301_233000", None),
        ("DEADBEEF", None),
        ("take_0001", None),
    ],
)
def test_a_name_gives_the_start(tmp_path, name, expected):
    start = stated_start(wav(tmp_path / f"{name}.WAV"))
    assert (start and start.isoformat()) == expected


@pytest.mark.parametrize(
    ("before", "after", "zone"),
    [
        (comment("23:30:00 01/03/2026 by AudioMoth 0FE081F80FE081F0"), b"", "+00:00"),
        (comment("23:30:00 01/03/2026 (UTC) by AudioMoth 24F3"), b"", "+00:00"),
        (comment("23:30:00 01/03/2026 (UTC+1) during deployment 9A01"), b"", "+01:00"),
        (comment("23:30:00 01/03/2026 (UTC-3:30) by AudioMoth 24F3"), b"", "-03:30"),
        (comment("23:30:00 01/03/2026 (UTC-0:30) by AudioMoth 24F3"), guano(NIGHT), "-00:30"),
        (b"", comment("23:30:00 01/03/2026 (UTC+12) by AudioMoth 24F3"), "+12:00"),
        (b"", guano(NIGHT + "Z"), "+00:00"),
        (b"", guano("2026-03-01 23:30:00-5:00"), "-05:00"),
        (guano(NIGHT + ".250+05:45"), b"", ".250000+05:45"),
        (b"", guano(NIGHT), ""),
    ],
    ids=range(10),
)
def test_metadata_outranks_the_name(tmp_path, before, after, zone):
    path = wav(tmp_path / "20200101_000000.WAV", before, after)
    assert stated_start(path).isoformat() == NIGHT + zone
    assert len(read_audio(path)) == 16_000


def test_broadcast_wav_and_a_comment_in_flac(tmp_path):
    assert stated_start(wav(tmp_path / "a.wav", bext("2026:03:0123-30-00"))).isoformat() == NIGHT
    assert stated_start(wav(tmp_path / "b.wav", bext("0000-00-0000:00:00"))) is None
    with soundfile.SoundFile(tmp_path / "c.flac", "w", 8000, 1) as file:
        file.comment = "Recorded at 23:30:00 01/03/2026 (UTC+2) by AudioMoth 24F3"
        file.write(np.zeros(80))
    assert stated_start(tmp_path / "c.flac").isoformat() == NIGHT + "+02:00"


def test_files_are_ordered_by_time_and_a_zone_is_only_for_those_without(tmp_path):
    paths = [wav(tmp_path / "a.wav", guano(NIGHT + "Z")), wav(tmp_path / "b20260302_000000.wav")]
    assert [file.path for file in date_files(paths)] == paths
    files = date_files(paths, timezone(timedelta(hours=1)))
    night_us = datetime.fromisoformat(NIGHT + "Z").timestamp() * 1e6
    assert [file.path for file in files] == paths[::-1]
    assert [file.unix_us - night_us for file in files] == [-1800e6, 0]


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        ("take", "take.wav: neither its metadata nor its name"),
        ("copy_20260301_233000", "both start at"),
        ("19700101_000500", "over a year before"),
        ("19691231_230000", "before 1970"),
    ],
)
def test_a_time_that_cannot_be_right_is_refused(tmp_path, other, cause):
    with pytest.raises(StreamcodeError, match=cause):
        date_files([wav(tmp_path / f"{name}.wav") for name in ("20260301_233000", other)])


def placed(folder, spans, rate_hz):
    """Cut files out of one long tone, and put together again what is read of them."""
    tone = 0.5 * np.sin(2 * np.pi * 441.3 * np.arange(40 * rate_hz) / rate_hz)
    soundfile.write(folder / "whole.wav", tone, rate_hz, "FLOAT")
    for start, end in spans:
        part = tone[start * rate_hz : round(end * rate_hz)]
        soundfile.write(folder / f"20260301_2330{start:02}.wav", part, rate_hz, "FLOAT")
    samples = np.empty(0)
    for gap, sound in read_dated(date_files(list(folder.glob("2*"))), Intake(None, DEFAULT_SHAPE)):
        samples = np.concatenate(
            [samples[: len(samples) // 80 * 80], np.full(80 * gap, np.nan), *sound]
        )
    return samples, read_audio(folder / "whole.wav")


@pytest.mark.parametrize("rate_hz", [16_000, 44_100])
def test_each_sample_keeps_its_time_through_gaps_joins_and_overlaps(tmp_path, caplog, rate_hz):
    spans = [(0, 2.5031), (5, 8), (8, 14), (11, 17), (12, 13), (30, 30.98), (31, 32)]
    samples, whole = placed(tmp_path, spans, rate_hz)
    edges = np.flatnonzero(np.diff(np.isnan(samples))) + 1
    assert (edges / 16_000).tolist() == [2.5, 5, 17, 30, 30.98, 31]
    for start, stop in np.reshape([0, *edges, 32 * 16_000], (-1, 2)) + np.array([200, -200]):
        np.testing.assert_allclose(samples[start:stop], whole[start:stop], atol=1e-3)
    assert "overlaps an earlier file by 3.0 s" in caplog.text


def test_an_overlap_that_rounding_explains_costs_no_sound(tmp_path, caplog):
    samples, _ = placed(tmp_path, [(0, 2.4), (2, 4), (10, 11)], 16_000)
    assert np.count_nonzero(~np.isnan(samples)) == 5.4 * 16_000
    assert len(samples) == 11 * 16_000
    assert not caplog.text
