"""A pytest test that replays a recording to a subscriber. Copy it, and put in your own of both."""

import json
import shutil
import subprocess
import sysconfig

import pytest

import streamcode
from streamcode_recordings import SPEECH

STREAMCODE = shutil.which("streamcode", path=sysconfig.get_path("scripts")) or "streamcode"


@pytest.fixture
def recording(tmp_path):
    """Keep your own .spikes file with your tests: its spikes will never change."""
    path = tmp_path / "speech.spikes"
    subprocess.run([STREAMCODE, "encode", SPEECH[0], "-o", path], check=True)
    return path


@pytest.fixture
def endpoint(recording):
    """Replays on a free port, from when the subscriber is there, and as fast as it can read."""
    options = ["--publish", "tcp://127.0.0.1:*", "--wait-for", "1", "--fast", "--json"]
    with subprocess.Popen(
        [STREAMCODE, "replay", recording, *options], stdout=subprocess.PIPE
    ) as replay:
        yield json.loads(replay.stdout.readline())["endpoint"]
        replay.terminate()


def count_spikes(endpoint):
    """The program under test."""
    return sum(packet.spike_count for packet in streamcode.subscribe(endpoint, timeout_s=60))


def test_every_spike_is_counted(recording, endpoint):
    assert count_spikes(endpoint) == streamcode.read_spikes(recording).whole().spike_count > 0
