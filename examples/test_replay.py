"""pytest tests for a subscriber. Copy them, and put in your own program and your own recording."""

import pytest

import streamcode
from streamcode.testing import replaying
from streamcode_recordings import SPEECH


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    """Keep your own .spikes file with your tests: its spikes will never change."""
    path, encoder = tmp_path_factory.mktemp("spikes") / "speech.spikes", streamcode.Encoder()
    with streamcode.record(path, encoder) as recorder:
        recorder.write(encoder.process(streamcode.read_audio(SPEECH[0])))
    return path


def count_spikes(endpoint):
    """The program under test. It returns the number of spikes, and the seconds that it missed."""
    spikes = missed_s = 0
    for packet in streamcode.subscribe(endpoint):
        spikes += packet.spike_count
        missed_frames = packet.lost_frames + (packet.frames if packet.gap else 0)
        missed_s += missed_frames / packet.shape.frame_rate_hz
    return spikes, missed_s


def test_every_spike_is_counted(recording):
    with replaying(recording) as endpoint:
        assert count_spikes(endpoint) == (streamcode.read_spikes(recording).whole().spike_count, 0)


@pytest.mark.parametrize("fault", [{"lose": [(2.0, 2.5)]}, {"gap": [(2.0, 2.5)]}, {"join_at": 0.5}])
def test_missing_time_is_noticed(recording, fault):
    with replaying(recording, **fault) as endpoint:
        _, missed_s = count_spikes(endpoint)
    assert missed_s == pytest.approx(0.5)


def test_a_crash_of_the_encoder_is_an_error(recording):
    with (
        replaying(recording, crash_at=3.0) as endpoint,
        pytest.raises(streamcode.StreamcodeError, match="went away"),
    ):
        count_spikes(endpoint)
