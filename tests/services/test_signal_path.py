"""A signal other than sound through the commands."""

import re
import subprocess
import sys

import numpy as np
import pytest
from harness import ANY_PORT, FROZEN, LOSSLESS, ROOT, events, refusal, run, summary
from manual import follow
from signal_samples import as_csv, coded, pulses

from streamcode import Model, decoded_signal, model_for, read_signal, read_spikes, snr_db, subscribe

STATE = FROZEN / "state-v3.npz"

pytestmark = pytest.mark.slow


@pytest.fixture
def table(tmp_path):
    (path := tmp_path / "in.csv").write_text(as_csv(pulses(7201 / 360)))
    return path


def test_the_command_gives_pythons_spikes_and_a_live_decoder_its_error(start, table, tmp_path):
    encoder = start(
        "encode", table, "--signal", "--spike-rate", 60, "-o", tmp_path / "x", *LOSSLESS
    )
    report = summary("decode", encoder.endpoint(), "--once", "--signal", tmp_path / "x.npy")
    signal, rebuilt = read_signal(table), np.load(tmp_path / "x.npy")
    packets = coded(model_for(signal, spike_rate=60), signal)
    assert encoder.finish()["spikes"] == report["spikes"]
    np.testing.assert_array_equal(events(read_spikes(tmp_path / "x")), events(packets))
    np.testing.assert_allclose(rebuilt, decoded_signal(packets), atol=1e-5, rtol=0)
    assert report["snr_db"] == pytest.approx(snr_db(signal.samples, rebuilt), abs=0.05)
    part = decoded_signal(read_spikes(tmp_path / "x", start=10, duration=5))
    np.testing.assert_allclose(part, rebuilt[3600:5400], atol=1e-5, rtol=0)


def test_a_state_goes_on_learning_and_says_that_its_input_is_a_signal(table, tmp_path):
    options = "--state", tmp_path / "state.npz", "-o", tmp_path / "x", "--force"
    qualities = []
    for first in (("--signal", "--spike-rate", 30, "--neurons", 50), ()):
        assert summary("encode", table, *first, *options)["spike_rate"] == pytest.approx(30, 0.15)
        rebuilt = decoded_signal(read_spikes(tmp_path / "x"))
        qualities.append(snr_db(read_signal(table).samples, rebuilt))
    assert qualities[1] > qualities[0] + 1
    assert Model.load(tmp_path / "state.npz").neuron_count == 50


def test_rows_on_standard_input_are_published_as_they_come(start):
    options = "--model", STATE, "--publish", ANY_PORT, "--wait-for", 1
    encoder = start("encode", "-", *options, stdin=subprocess.PIPE)
    with subscribe(encoder.endpoint()) as packets:
        encoder.process.stdin.write(as_csv(pulses(3)).encode())
        encoder.process.stdin.flush()
        packet = next(each for each in packets if each.end_us > 2.9e6)
        assert (packet.stream, packet.shape.units) == ("signal", ("mV",) * 3)
        assert encoder.stop()["seconds"] == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--columns", "a"), "needs --signal"),
        (("--signal", "--model", "error"), "is for sound"),
        (("--signal", "--each-channel"), "--columns"),
        (("--signal", "--band-count", 30), "no filterbank"),
        (("--model", STATE, "--steady-rate", 0), "is for sound"),
    ],
)
def test_what_makes_no_sense_is_refused(table, tmp_path, options, cause):
    assert cause in refusal("encode", table, *options, "-o", tmp_path / "x", status=2)
    assert not (tmp_path / "x").exists()


def test_a_signal_is_never_taken_for_sound(table, tmp_path):
    assert refusal("encode", table, "-o", tmp_path / "x").endswith("add --signal")


def test_the_example_and_the_page_run_and_show_what_they_claim(tmp_path):
    example = [sys.executable, ROOT / "examples/encode_signal.py"]
    printed = subprocess.check_output(example, cwd=tmp_path, text=True)
    trained, learnt, unlearnt = map(float, re.findall(r"(\S+) dB", printed))
    assert trained > learnt > unlearnt + 2
    assert float(follow("docs/signals.md", tmp_path)[-1].split()[0]) == pytest.approx(
        trained, abs=1
    )
    rebuilt = read_signal(tmp_path / "rebuilt.csv", sample_rate_hz=100)
    assert (rebuilt.samples.shape, rebuilt.names[-1]) == ((6000, 5), "pitch")
    run("train", "first.csv", "--signal", "--frame-ms", 30, "--columns", "up", cwd=tmp_path)
    shape = Model.load(tmp_path / "model.npz").shape
    assert (shape.frame_samples, shape.names) == (3, ("up",))
