"""Filterbanks of other shapes, from the bands to files and back to sound."""

import json
from dataclasses import asdict, replace

import librosa
import numpy as np
import pytest
import soxr
from harness import FROZEN, decoded, events, sound, speech
from hypothesis import assume, given, strategies as st

import streamcode
from streamcode import Encoder, Filterbank, FilterbankShape, Model, StreamcodeError, snr_db
from streamcode.datasets import SpikeDataset
from streamcode.encoding.rules import RULES

FEWEST = FilterbankShape(band_count=8, sample_rate_hz=8000, window_ms=20, frame_ms=20)
MOST = FilterbankShape(band_count=128, sample_rate_hz=44_100, low_hz=0, window_ms=46.5, frame_ms=10)
BATS = FilterbankShape(
    band_count=40, sample_rate_hz=384_000, low_hz=15e3, high_hz=120e3, window_ms=2, frame_ms=1
)
QUICK = FilterbankShape(band_count=16, window_ms=8, frame_ms=1)
VOICE = FilterbankShape(band_count=80, window_ms=40, frame_ms=10)


def speech_for(shape, seconds):
    """For ultrasound, the speech is played many times too fast."""
    if shape.low_hz > 8000:
        return speech(seconds * shape.sample_rate_hz / 16_000)
    return soxr.resample(speech(seconds), 16_000, shape.sample_rate_hz)


def librosas_bands(samples, shape):
    size, hop = shape.window_samples, shape.frame_samples
    frames = librosa.util.frame(np.pad(samples, (size - hop, 0)), frame_length=size, hop_length=hop)
    power = np.abs(np.fft.rfft(frames.T * np.hanning(size + 1)[:-1], shape.fft_size)) ** 2
    span = {"sr": shape.sample_rate_hz, "fmin": shape.low_hz, "fmax": shape.high_hz}
    mel = librosa.filters.mel(n_fft=shape.fft_size, n_mels=shape.band_count, norm=None, **span)
    return (power @ mel.T) ** 0.15


@given(
    band_count=st.integers(8, 128),
    rate_hz=st.sampled_from([8000, 16_000, 22_000, 48_000, 250_000, 384_000]),
    frame_ms=st.sampled_from([1, 2.5, 4, 5, 10, 20]),
    frames_per_window=st.floats(1, 6),
    low_share=st.floats(0, 0.3),
    cut=st.floats(0, 1),
)
def test_the_bands_of_any_shape_are_librosas(
    band_count, rate_hz, frame_ms, frames_per_window, low_share, cut
):
    sizes = {"band_count": band_count, "sample_rate_hz": rate_hz, "low_hz": low_share * rate_hz}
    shape = FilterbankShape(**sizes, frame_ms=frame_ms, window_ms=frames_per_window * frame_ms)
    try:
        filterbank = Filterbank(shape)
    except StreamcodeError as error:
        assume("would be empty" not in str(error))
        raise
    samples = np.random.default_rng(0).normal(0, 0.1, 21 * shape.frame_samples + 3).astype("f4")
    bands = np.concatenate(
        list(map(filterbank.process, np.split(samples, [int(cut * len(samples))])))
    )
    np.testing.assert_allclose(bands, librosas_bands(samples, shape), rtol=2e-3)
    np.testing.assert_array_equal(bands, Filterbank(shape).process(samples))


@pytest.mark.parametrize(
    ("options", "advice"),
    [
        ({"band_count": 7}, "from 8 to 128"),
        ({"band_count": 25.5}, "whole number"),
        ({"band_count": 10**400}, "band_count must be from"),
        ({"band_count": "25"}, "must be a number"),
        ({"band_count": 128, "window_ms": 10}, "would be empty.* longer window, fewer bands"),
        ({"sample_rate_hz": 400_000}, "from 8000 to 384000"),
        ({"sample_rate_hz": 44_100}, "220.5 samples.* set frame_ms to 10"),
        ({"sample_rate_hz": 11_025}, "such as 16000"),
        ({"high_hz": 9000}, "lower high_hz from 9000, or raise the sample rate"),
        ({"low_hz": 15_000}, "below high_hz"),
        ({"low_hz": float("nan")}, "low_hz"),
        ({"frame_ms": 0.5}, "from 1 to 20"),
        ({"window_ms": 4}, "window_ms must be from 5 to 200"),
    ],
)
def test_a_shape_that_cannot_work_is_refused_with_what_to_change(options, advice):
    with pytest.raises(StreamcodeError, match=advice):
        Model.untrained(shape=FilterbankShape(**options))


@pytest.mark.parametrize("rule", RULES)
@pytest.mark.parametrize("shape", [FEWEST, QUICK, pytest.param(MOST, marks=pytest.mark.slow)])
def test_every_rule_learns_to_code_other_shapes(rule, shape):
    samples, quality = speech_for(shape, 72), {}
    for learn in (True, False):
        model = Model.untrained(rule=rule, neurons=min(4 * shape.band_count, 100), shape=shape)
        packet = Encoder(model, learn=learn).process(samples)
        start = packet.frames * 2 // 3
        quality[learn] = snr_db(packet.bands[start:], decoded([packet])[start:])
        if learn:
            assert 250 < packet.cut(start, packet.frames).spike_count / 24 < 550
    assert quality[True] > max(quality[False] + 2, 7)


@pytest.mark.parametrize("shape", [FEWEST, MOST, BATS, QUICK, VOICE])
def test_time_constants_are_in_seconds(shape):
    """The leak, the segments and the gain's hold all take as long as with the default shape."""
    rate_hz = shape.sample_rate_hz
    samples = np.random.default_rng(0).normal(0, 1e-3, 4 * rate_hz)
    samples[2 * rate_hz : round(2.3 * rate_hz)] *= 100
    packet = Encoder(Model.untrained(shape=shape), steady_rate=0).process(samples)
    assert packet.end_us == 4_000_000
    assert packet.readouts[0].retention ** shape.frame_rate_hz == pytest.approx(np.exp(-10))
    assert {update.frame * shape.frame_us % 500_000 for update in packet.readouts} == {0}
    active_s = np.flatnonzero(packet.gains > 1e-2) / shape.frame_rate_hz
    assert (active_s[0], active_s[-1]) == pytest.approx((2, 2.65), abs=0.12)


@pytest.mark.parametrize("shape", [MOST, BATS, QUICK, VOICE, replace(FEWEST, window_ms=50)])
def test_bands_become_sound_that_has_those_bands(shape):
    bands = Filterbank(shape).process(speech_for(shape, 0.6))
    whole, parted = streamcode.Synthesiser(shape), streamcode.Synthesiser(shape)
    heard = np.concatenate([whole.process(bands), whole.flush()])
    pieces = [*map(parted.process, np.split(bands, [1, 2, 17])), parted.flush()]
    np.testing.assert_array_equal(np.concatenate(pieces), heard)
    assert snr_db(bands, Filterbank(shape).process(heard)) > 15


@pytest.mark.parametrize(
    ("frame_ms", "window_ms"), [(20, 20), (20, 25), (20, 30), (20, 200), (8, 8)]
)
def test_sound_keeps_its_level_however_little_the_windows_overlap(frame_ms, window_ms):
    shape = streamcode.FilterbankShape(band_count=16, frame_ms=frame_ms, window_ms=window_ms)
    samples, synthesiser = speech(3), streamcode.Synthesiser(shape)
    heard = np.r_[synthesiser.process(Filterbank(shape).process(samples)), synthesiser.flush()]
    assert abs(20 * np.log10(heard.std() / samples.std())) < 3


def test_the_voice_model_keeps_the_pitch_and_adds_under_100_ms():
    model, samples = Model.shipped("voice"), speech(7)
    encoder, decoder = Encoder(model, spike_rate=1600), streamcode.Decoder()
    synthesiser, pieces = streamcode.Synthesiser(model.shape), []
    for block in samples.reshape(-1, 320):
        pieces.append(synthesiser.process(decoder.process(encoder.process(block))))
    heard = np.concatenate(pieces)
    assert model.shape == VOICE
    assert (len(samples) - len(heard) + 320) / 16 <= 100  # The block's own 20 ms count too.

    def harmonics(signal):
        """The fine structure of the spectrum below 1 kHz, in loud frames."""
        frames = np.lib.stride_tricks.sliding_window_view(signal[: len(heard)], 640)[::160]
        return np.diff(np.abs(np.fft.rfft(frames * np.hanning(640)))[:, :40] ** 0.6, 2).ravel()

    plain, plain_synthesiser = Encoder(spike_rate=1600), streamcode.Synthesiser()
    whisper = np.r_[plain_synthesiser.process(decoded([plain.process(samples)])), np.zeros(999)]
    likeness = [np.corrcoef(harmonics(samples), harmonics(each))[0, 1] for each in (heard, whisper)]
    assert likeness[0] > 0.8 > likeness[1] + 0.1


def test_the_voice_model_learns_a_new_sound_and_keeps_speech():
    def quality(samples, learn):
        packet = Encoder(Model.shipped("voice"), learn=learn).process(samples)
        return snr_db(packet.bands[1200:], decoded([packet])[1200:])

    assert quality(sound("melody", 24), True) > quality(sound("melody", 24), False) + 0.5
    assert quality(speech(24), True) > quality(speech(24), False) - 0.1


def test_a_codes_id_covers_its_shape():
    model = Model.untrained()
    other = replace(model, shape=FilterbankShape(high_hz=7000))
    assert len({model.code_id(), other.code_id(), Encoder(other).code_id}) == 2
    assert Model.untrained(shape=FilterbankShape(high_hz=7600)).code_id() == model.code_id()


def test_a_trained_model_and_its_recording_keep_the_shape(tmp_path):
    samples = speech_for(FEWEST, 24)
    streamcode.train(samples, neurons=20, spike_rates=[200], shape=FEWEST).save(tmp_path / "m.npz")
    assert json.loads(str(np.load(tmp_path / "m.npz")["about"]))["version"] == 2
    encoder = Encoder(Model.load(tmp_path / "m.npz"), spike_rate=200)
    with streamcode.record(tmp_path / "a.spikes", encoder) as recorder:
        recorder.write(packet := encoder.process(samples))
        with pytest.raises(StreamcodeError, match="the packet has 25 bands"):
            recorder.write(Encoder(Model.untrained(neurons=20)).process(speech(1)))
    recording = streamcode.read_spikes(tmp_path / "a.spikes", code_id=encoder.code_id)
    assert (recording.shape, recording.header["version"]) == (FEWEST, 2)
    assert recording.header["filterbank"] == encoder.about["filterbank"] == asdict(FEWEST)
    packets = list(recording)
    assert packets[-1].end_us == 24_000_000
    assert snr_db(packet.bands, decoded(packets)) > 14
    (window,) = streamcode.windows(packets, window_us=24_000_000)
    assert (window.counts.shape, streamcode.decoded_bands(window).shape) == ((1200, 20), (1200, 8))
    with pytest.raises(StreamcodeError, match="multiple of 20000"):
        streamcode.windows(packets, window_us=100_000, bin_us=5000)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: streamcode.train([]), "nothing to learn from"),
        (lambda: streamcode.train(np.zeros(9999)), "nothing to learn from"),
        (lambda: streamcode.train("no such folder"), "no such folder"),
        (lambda: streamcode.train(np.ones((999, 2))), "one channel"),
        (lambda: streamcode.train(speech(1), spike_rates=400), "a list"),
        (lambda: streamcode.train(speech(1), shape=80), "must be a FilterbankShape"),
        (lambda: Model.untrained(neurons=4000, shape=MOST), "from 1 to 3125"),
        (lambda: streamcode.Synthesiser().process(np.zeros((5, 80))), "packet.shape"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(StreamcodeError, match=cause):
        call()


def test_frozen_files_of_version_2_still_open():
    expected = np.load(FROZEN / "expected-v2.npz")
    packets = list(streamcode.read_spikes(FROZEN / "v2.spikes"))
    np.testing.assert_array_equal(events(packets), expected["events"])
    np.testing.assert_allclose(decoded(packets), expected["estimate"], atol=1e-4)
    state = Model.load(FROZEN / "state-v2.npz")
    assert (state.shape, state.code_id()) == (packets[0].shape, expected["code_id"])
    assert (state.shape.band_count, state.shape.frame_us) == (10, 8000)
    clip = SpikeDataset(FROZEN / "dataset-v2.h5").clip(0)
    np.testing.assert_allclose(streamcode.decoded_bands(clip), expected["clip"], atol=1e-4)
    export = SpikeDataset(FROZEN / "export-v2.h5")
    assert export.shape == clip.shape == state.shape
    np.testing.assert_array_equal(export[0][0]["t"], expected["events"]["time_us"])
