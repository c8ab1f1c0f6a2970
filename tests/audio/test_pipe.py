import io
import itertools
import struct
import subprocess

import numpy as np
import pytest
import soundfile
from audio_samples import SPEECH, ffmpeg, join, match_db, speech, tone
from harness import need

from streamcode import StreamcodeError, read_audio
from streamcode.audio import wav
from streamcode.audio.pcm import SAMPLE_FORMATS
from streamcode.audio.pipe import read_pipe
from streamcode.audio.signatures import identify
from streamcode.audio.source import Source
from streamcode.errors import SettingError


class Pieces:
    """A stream that gives one piece for each read, as a live pipe does."""

    def __init__(self, pieces):
        self.pieces, self.reads = iter(pieces), 0

    def read1(self, size):
        self.reads += 1
        return next(self.pieces, b"")


def read(data, **options):
    return join(read_pipe(io.BytesIO(data), **options))


def pcm():
    return (speech() * 32768).astype("<i2").tobytes()


def header(size, trailer=0):
    riff = struct.pack("<4sI4s", b"RIFF", min(size + 36 + trailer, 2**32 - 1), b"WAVE")
    return riff + struct.pack("<4sIHHIIHH4sI", b"fmt ", 16, 1, 1, 16_000, 0, 2, 16, b"data", size)


@pytest.fixture(scope="module")
def raw_files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raw")
    outputs = [part for name in SAMPLE_FORMATS for part in ("-f", name, folder / name)]
    need("ffmpeg")
    subprocess.run(["ffmpeg", "-v", "error", "-nostdin", "-i", SPEECH, *outputs], check=True)
    return folder


@pytest.mark.parametrize("name", SAMPLE_FORMATS)
def test_raw_formats_mean_what_they_mean_to_ffmpeg(name, raw_files):
    data = (raw_files / name).read_bytes()
    result = read(data, sample_format=name)
    assert len(result) == len(speech())
    assert match_db(speech(), result) > (15 if len(data) == len(result) else 200)


def test_a_pipe_in_odd_pieces_equals_the_file(tmp_path):
    ffmpeg("-ar 44100 -ac 2 -c:a pcm_s24le", tmp_path / "sound.wav")
    data = (tmp_path / "sound.wav").read_bytes()
    edges = [*range(200), *range(200, len(data), 4001), len(data)]
    stream = Pieces(data[start:end] for start, end in itertools.pairwise(edges))
    np.testing.assert_array_equal(join(read_pipe(stream)), read_audio(tmp_path / "sound.wav"))


@pytest.mark.parametrize("options", ["-f wav", "-c:a pcm_f32le -f wav", "-rf64 always -f wav"])
def test_wav_from_ffmpeg(options, caplog):
    np.testing.assert_array_equal(read(ffmpeg(options), rate_hz=8000), speech())
    assert not caplog.records


@pytest.mark.posix
@pytest.mark.parametrize("options", ["-b 16", "-b 24 -c 3", "-B"])
def test_wav_from_sox(options, caplog):
    need("sox")
    command = f"sox -V1 -t s16 -L -r 16000 -c 1 - {options} -t wav -".split()
    data = subprocess.run(command, input=pcm(), capture_output=True, check=True).stdout
    np.testing.assert_array_equal(read(data), speech())
    assert not caplog.records


@pytest.mark.posix
def test_wav_from_arecord(caplog):
    need("arecord")
    command = ["arecord", "-q", "-D", "null", "-f", "S16_LE", "-r", "16000"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as recorder:
        start = recorder.stdout.read(44)
        recorder.kill()
    np.testing.assert_array_equal(read(start + pcm()), speech())
    assert not caplog.records


@pytest.mark.parametrize("stated", [0, 1000, 1001])
def test_samples_past_the_stated_length_are_read(stated):
    np.testing.assert_array_equal(read(header(stated) + pcm()), speech())


@pytest.mark.parametrize("stated", [0x7FFFF000, 0x80000000, 0xFFFFFFFF])
def test_reading_goes_on_past_4_gb(stated):
    piece, count = bytes(1 << 16), (1 << 16) + 10
    source = Source(Pieces([header(stated), *[piece] * count]))
    assert sum(map(len, wav.read_data(source, wav.read_header(source)))) == count * len(piece)


@pytest.mark.parametrize(("name", "counted"), [(b"smpl", 108), (b"LIST", 0)])
def test_chunks_after_the_samples_are_not_sound(name, counted):
    data = header(len(pcm()), counted) + pcm() + name + struct.pack("<I", 100) + b"x" * 100
    np.testing.assert_array_equal(read(data), speech())


def test_one_wav_may_follow_another():
    data = (header(len(pcm())) + pcm()) * 2
    np.testing.assert_array_equal(read(data), np.tile(speech(), 2))


def test_a_wav_that_ends_early_gets_a_warning(caplog):
    np.testing.assert_array_equal(read(header(len(pcm())) + pcm()[:2001]), speech()[:1000])
    assert caplog.messages == ["standard input: ended before the length in its header"]


@pytest.mark.parametrize("start", [b"", header(0x7FFFF000), header(0)])
def test_samples_are_given_out_as_they_arrive(start):
    stream = Pieces([start + bytes(800), bytes(2), bytes(320)])
    assert [(len(block), stream.reads) for block in read_pipe(stream)] == [
        (400, 1),
        (1, 2),
        (160, 3),
    ]


@pytest.mark.parametrize(("data", "samples"), [(b"", 0), (b"\1", 0), (b"\1\2\3", 1)])
def test_next_to_nothing(data, samples):
    assert len(read(data)) == samples


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-f flac", "FLAC"),
        ("-f ogg", "Ogg"),
        ("-f au", "AU"),
        ("-f mp3", "MP3"),
        ("-id3v2_version 0 -ar 44100 -q:a 4 -f mp3", "MP3"),
        ("-f adts", "AAC"),
        ("-f ac3", "AC-3"),
        ("-f mpegts", "MPEG-TS"),
        ("-f webm", "Matroska"),
        ("-f ismv", "MP4"),
        ("-c:a adpcm_ms -f wav", "compressed WAV"),
    ],
)
def test_other_containers_are_never_taken_for_pcm(options, cause):
    with pytest.raises(StreamcodeError, match=f"standard input: .*{cause}.*ffmpeg"):
        read(ffmpeg(f"-t 0.5 {options}"))


def test_raw_speech_is_never_taken_for_a_container():
    data = pcm()
    for start in range(len(data) - 12):
        if data[start] in (0xFF, 0x47, 0x0B):
            assert identify(lambda size, start=start: data[start : start + size]) is None


@pytest.mark.parametrize("subtype", ["PCM_U8", "ULAW", "ALAW", "PCM_32", "DOUBLE"])
def test_wav_encodings_are_decoded_as_libsndfile_does(subtype):
    file = io.BytesIO()
    soundfile.write(file, speech()[:1001], 16_000, subtype, format="WAV")
    expected, _ = soundfile.read(io.BytesIO(file.getvalue()), dtype="float32")
    np.testing.assert_array_equal(read(file.getvalue()), expected)


@pytest.mark.parametrize("options", [{"sample_format": "s17le"}, {"rate_hz": 0}, {"channels": -1}])
def test_bad_options_are_refused_before_anything_is_read(options):
    with pytest.raises(SettingError):
        read_pipe(Pieces([]), **options)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-f mp3", "MP3"),
        ("-ar 44100 -b:a 320k -f mp3", "MP3"),
        ("-f mp2", "MP3"),
        ("-f adts", "AAC"),
        ("-f mpegts", "MPEG-TS|MP3"),
        ("-f ogg", "Ogg"),
        ("-f flac", "FLAC"),
        ("-f ac3", "AC-3"),
        ("-cluster_time_limit 1000 -f webm", "Matroska"),
    ],
)
def test_a_stream_that_is_joined_within_a_frame_is_never_taken_for_pcm(options, cause):
    data = ffmpeg(options)
    for start in (1001, len(data) // 3, len(data) // 3 + 77):
        with pytest.raises(StreamcodeError, match=f"standard input: this is ({cause})"):
            read(data[start:])


def test_loud_pcm_is_still_pcm():
    random = np.random.default_rng(0)
    tones = [3.3 * tone(hz, seconds=3) for hz in (*range(100, 8000, 100), 440, 997)]
    for samples in (random.uniform(-1, 1, 48_000), *tones, np.clip(40 * speech()[8000:], -1, 1)):
        assert len(read((32767 * samples).astype("<i2").tobytes())) == len(samples)


def test_one_channel_of_a_pipe():
    data = (32768 * np.c_[speech()[::-1], speech()]).astype("<i2").tobytes()
    np.testing.assert_array_equal(read(data, channels=2, channel=2), speech())
