import contextlib
import os
import re
import struct
import subprocess
import sys
import threading
import tracemalloc

import numpy as np
import pytest
import soundfile
from audio_samples import SPEECH, ffmpeg, match_db, noise, speech, tone
from hypothesis import given, settings, strategies as st

from streamcode import StreamcodeError, read_audio, read_blocks
from streamcode.audio.reader import check_audio

LOSSLESS = [
    ("WAV", "PCM_16", "LITTLE"),
    ("WAV", "PCM_24", "BIG"),
    ("WAVEX", "DOUBLE", "FILE"),
    ("RF64", "PCM_32", "FILE"),
    ("W64", "FLOAT", "FILE"),
    ("AIFF", "PCM_24", "FILE"),
    ("AU", "PCM_16", "FILE"),
    ("CAF", "PCM_16", "FILE"),
    ("NIST", "PCM_16", "FILE"),
    ("FLAC", "PCM_24", "FILE"),
]
LOSSY = [("MP3", "MPEG_LAYER_III", "FILE"), ("OGG", "VORBIS", "FILE"), ("OGG", "OPUS", "FILE")]


def write(path, samples, form=LOSSLESS[0], rate_hz=16_000):
    soundfile.write(path, samples, rate_hz, format=form[0], subtype=form[1], endian=form[2])
    return path


@pytest.fixture(scope="module")
def m4a(tmp_path_factory):
    path = tmp_path_factory.mktemp("phone") / "memo.m4a"
    ffmpeg("-ar 44100 -ac 1 -b:a 96k", path)
    return path


@pytest.mark.parametrize("form", LOSSLESS, ids=str)
def test_every_lossless_form_gives_the_same_samples(form, tmp_path, caplog):
    path = write(tmp_path / "sound", np.tile(speech()[:, None], 2), form)
    np.testing.assert_array_equal(read_audio(path), speech())
    assert not caplog.records


@pytest.mark.parametrize("options", ["-c:a alac -f ipod", "-c:a pcm_s16le -f matroska", "-f wv"])
def test_lossless_forms_that_need_ffmpeg_give_the_same_samples(options, tmp_path, caplog):
    ffmpeg(f"-af pan=stereo|c0=c0|c1=c0 {options}", tmp_path / "sound")
    np.testing.assert_array_equal(read_audio(tmp_path / "sound"), speech())
    assert not caplog.records


@pytest.mark.parametrize("container", ["wav", "flac", "au", "w64"])
def test_a_file_saved_from_a_pipe_has_no_length_but_is_whole(container, tmp_path, caplog):
    (tmp_path / "sound").write_bytes(ffmpeg(f"-f {container}"))
    np.testing.assert_array_equal(read_audio(tmp_path / "sound"), speech())
    assert not caplog.records


def test_a_wav_whose_recorder_never_filled_in_the_length_is_read(tmp_path):
    path = write(tmp_path / "crashed.wav", speech())
    data = path.read_bytes()
    path.write_bytes(data[:4] + struct.pack("<I", 36) + data[8:40] + bytes(4) + data[44:])
    np.testing.assert_array_equal(read_audio(path), speech())


@pytest.mark.parametrize("form", LOSSY, ids=str)
def test_lossy_files_in_blocks_equal_the_whole(form, tmp_path, caplog):
    path = write(tmp_path / "tone", tone(440, seconds=9), form)
    blocks = list(read_blocks(path))
    assert len(blocks) > 1
    np.testing.assert_allclose(np.concatenate(blocks), soundfile.read(path)[0], atol=1e-6)
    assert not caplog.records


def test_m4a_is_read_in_place(m4a, caplog):
    decoded = read_audio(m4a)
    assert match_db(speech(), decoded) > 15 > match_db(speech()[1:], decoded)
    assert not caplog.records


def test_m4a_without_the_extra_says_how_to_install_it(m4a, monkeypatch):
    monkeypatch.setitem(sys.modules, "av", None)
    with pytest.raises(StreamcodeError, match=r'memo\.m4a: .* pip install "\.\[media\]"'):
        check_audio(m4a)


@pytest.fixture(scope="module")
def misleading_mp3(tmp_path_factory):
    """No stated length, and a loud start, so that the first frame's size suggests a short file."""
    folder = tmp_path_factory.mktemp("mp3")
    source = write(folder / "in.wav", np.concatenate([noise(8000), tone(440, seconds=4)]))
    ffmpeg("-q:a 2 -write_xing 0", folder / "vbr.mp3", source=source)
    assert soundfile.info(folder / "vbr.mp3").duration < 3
    return folder / "vbr.mp3"


def test_an_mp3_of_unstated_length_is_read_to_its_end(misleading_mp3, caplog):
    expected = np.frombuffer(ffmpeg("-f f32le", source=misleading_mp3), np.float32)
    np.testing.assert_allclose(read_audio(misleading_mp3), expected, atol=1e-4)
    assert not caplog.records


def test_stopping_early_for_want_of_the_extra_is_reported(misleading_mp3, monkeypatch, caplog):
    monkeypatch.setitem(sys.modules, "av", None)
    assert len(read_audio(misleading_mp3))
    assert "stopped after" in caplog.text
    assert "media extra" in caplog.text


@pytest.mark.parametrize(
    "name", ["LOUD.WAV", "really flac.mp3", "x.raw", "録音 №1.ogg", "-", "http:x", "\udce9.wav"]
)
def test_the_name_does_not_matter(name, tmp_path, m4a):
    for original in (SPEECH, m4a):
        (tmp_path / name).write_bytes(original.read_bytes())
        np.testing.assert_array_equal(read_audio(tmp_path / name), read_audio(original))


@pytest.mark.parametrize("form", LOSSLESS + LOSSY, ids=str)
def test_a_cut_off_file_is_read_as_far_as_it_goes(form, tmp_path, caplog, capfd):
    path = write(tmp_path / "sound", np.tile(speech(), 2), form)
    whole = read_audio(path)
    os.truncate(path, path.stat().st_size * 3 // 4)
    check_audio(path)
    part = read_audio(path)
    assert 0.55 < len(part) / len(whole) < 0.8
    np.testing.assert_allclose(part, whole[: len(part)], atol=1e-6)
    assert caplog.messages == [f"{path}: cut off or damaged; read as far as it goes"]
    assert capfd.readouterr().err == "" or os.name == "nt"  # There, C libraries cannot be muted.


def test_a_cut_off_m4a_is_read_if_its_index_is_there(tmp_path, m4a, caplog):
    ffmpeg("-c copy -movflags faststart", tmp_path / "first.m4a", source=m4a)
    (tmp_path / "last.m4a").write_bytes(m4a.read_bytes())
    for path in tmp_path.iterdir():
        os.truncate(path, path.stat().st_size // 2)
    assert 0.3 < len(read_audio(tmp_path / "first.m4a")) / len(speech()) < 0.6
    assert "cut off" in caplog.text
    with pytest.raises(StreamcodeError, match="cut off"):
        read_audio(tmp_path / "last.m4a")


@pytest.mark.parametrize(("frames", "expected"), [(0, 0), (1, 1), (5, 2), (441, 160)])
def test_very_short_files(frames, expected, tmp_path):
    path = write(tmp_path / "short.wav", noise(frames, 2), rate_hz=44_100)
    assert read_audio(path).shape == (expected,)


def sphere(coding):
    fields = "channel_count -i 1\nsample_rate -i 8000\nsample_n_bytes -i 2"
    header = f"NIST_1A\n   1024\n{fields}\nsample_coding -s{len(coding)} {coding}\nend_head\n"
    return header.encode().ljust(2000)


def patched_wav(offset, layout, value):
    header = bytearray(b"RIFF\x88\0\0\0WAVEfmt ")
    header += struct.pack("<IHHIIHH4sI", 16, 1, 1, 8000, 16_000, 2, 16, b"data", 100)
    struct.pack_into(layout, header, offset, value)
    return bytes(header) + bytes(100)


@pytest.mark.parametrize("read", [check_audio, read_audio])
@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (None, "No such file|File not found"),
        (b"", "empty"),
        (b"Dear diary,\n" * 100, "not audio"),
        (b"ffconcat version 1.0\nfile other.wav\n", "not audio"),
        (b"RIFF\x88\0\0\0WAVEf", "before its first sample"),
        (b"fLaC\0" + bytes(20), "FLAC file"),
        (sphere("pcm,embedded-shorten-v2.00"), "compressed with Shorten"),
        (sphere("ulaw,embedded-shorten-v2.00"), "compressed with Shorten"),
        (patched_wav(24, "<I", 0), "sample rate .* not 0"),
        (patched_wav(24, "<I", 1), "sample rate .* not 1"),
        (patched_wav(24, "<I", 4_000_000_000), "sample rate"),
        (patched_wav(22, "<H", 0), "channels, not 0"),
        (patched_wav(22, "<H", 65_535), "channels, not 65535"),
        (patched_wav(34, "<H", 45), "45-bit"),
        (patched_wav(16, "<I", 4_000_000_000), "before its first sample"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_refusal_is_one_line_with_the_name_and_cause(read, content, cause, tmp_path, capfd):
    path = tmp_path / "bad.wav"
    write(tmp_path / "other.wav", tone(440))
    if content is not None:
        path.write_bytes(content)
    with pytest.raises(
        StreamcodeError, match=rf"\A{re.escape(str(path))}: [^\n]*({cause})[^\n]*\Z"
    ):
        read(path)
    assert capfd.readouterr().err == ""


@pytest.fixture(scope="module")
def originals(tmp_path_factory, m4a):
    path = tmp_path_factory.mktemp("originals") / "sound"
    forms = LOSSLESS + LOSSY
    return [m4a.read_bytes(), *(write(path, tone(440)[:4000], f).read_bytes() for f in forms)]


@settings(max_examples=200, derandomize=True, deadline=None, database=None)
@given(
    which=st.integers(0, len(LOSSLESS + LOSSY)),
    changes=st.lists(st.tuples(st.integers(-600, 120), st.integers(0, 255)), max_size=6),
    length=st.none() | st.integers(0, 600),
)
def test_a_damaged_file_is_read_or_refused(which, changes, length, originals, tmp_path_factory):
    data = bytearray(originals[which])
    for position, value in changes:
        data[position] = value
    path = tmp_path_factory.getbasetemp() / "damaged.wav"
    path.write_bytes(data[:length])
    with contextlib.suppress(StreamcodeError):
        assert np.isfinite(read_audio(path)).all()


def test_memory_does_not_grow_with_length(tmp_path):
    def peak(seconds):
        path = write(tmp_path / "long.wav", np.zeros((8000 * seconds, 2), "f4"), rate_hz=8000)
        tracemalloc.start()
        try:
            assert sum(map(len, read_blocks(path))) == 16_000 * seconds
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    assert peak(300) < 1.2 * peak(30)


@pytest.mark.posix
@pytest.mark.parametrize("kind", ["wav", "flac", "m4a"])
def test_a_named_pipe_is_read_like_a_file(kind, tmp_path, m4a):
    original = m4a if kind == "m4a" else SPEECH
    data = ffmpeg("-f wav") if kind == "wav" else original.read_bytes()
    os.mkfifo(path := tmp_path / "pipe")
    check_audio(path)
    threading.Thread(target=path.write_bytes, args=[data], daemon=True).start()
    np.testing.assert_array_equal(read_audio(path), read_audio(original))


def test_common_files_need_no_slow_imports():
    script = (
        "import sys, streamcode.audio.reader as reader;"
        "reader.read_audio(sys.argv[1]); print(*sys.modules)"
    )
    result = subprocess.run([sys.executable, "-c", script, SPEECH], capture_output=True, text=True)
    modules = set(result.stdout.split())
    assert "soundfile" in modules
    assert not {"av", "librosa"} & modules


def test_one_channel_of_many(tmp_path):
    channels = noise(len(speech()), 6)
    channels[:, 2] = speech()
    path = write(tmp_path / "six.wav", channels)
    np.testing.assert_array_equal(np.concatenate(list(read_blocks(path, 3))), speech())
    with pytest.raises(StreamcodeError, match=r"six\.wav: it has 6 channel.* no channel 7"):
        check_audio(path, 7)


@pytest.mark.parametrize("form", LOSSLESS[:-1], ids=str)
def test_an_understated_length_is_read_past_or_reported(form, tmp_path, caplog):
    whole = write(tmp_path / "whole", speech(), form).read_bytes()
    part = write(tmp_path / "part", speech()[:16_000], form).read_bytes()
    (tmp_path / "sound").write_bytes(part + whole[len(part) :])
    samples = read_audio(tmp_path / "sound")
    np.testing.assert_array_equal(samples, speech()[: len(samples)])
    if len(samples) < len(speech()):
        assert "WAV" not in form[0]
        assert "holds more than its header states" in caplog.text


@pytest.mark.parametrize("trailer", [b"smpl" + struct.pack("<I", 900), b"ID3\4", b"APETAGEX"])
def test_what_follows_the_samples_is_not_sound(trailer, tmp_path, caplog):
    path = write(tmp_path / "tagged.wav", speech())
    path.write_bytes(path.read_bytes() + trailer + b"x" * 900)
    np.testing.assert_array_equal(read_audio(path), speech())
    assert not caplog.records


def test_matroska_that_starts_late_is_not_cut_off(tmp_path, caplog):
    ffmpeg("-c:a flac -output_ts_offset 30", tmp_path / "late.mka")
    np.testing.assert_array_equal(read_audio(tmp_path / "late.mka"), speech())
    assert not caplog.records
