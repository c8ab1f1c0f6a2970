"""Each example, run as a user would run it."""

import json
import re
import subprocess
import sys

import numpy as np
import pytest
from harness import CLIP, LOSSLESS, PATIENCE_S, ROOT, SPEECH, need

import streamcode
from streamcode import Decoder, Encoder, read_audio, read_spikes, subscribe
from streamcode.testing import replaying

EXAMPLES = ROOT / "examples"


def output(*command):
    done = subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def example(name, *arguments):
    return output(sys.executable, EXAMPLES / name, *arguments)


@pytest.mark.parametrize("name", ["subscribe.py", "subscribe_plain.py"])
def test_a_subscriber_prints_every_spike(name):
    with replaying(CLIP) as endpoint:
        lines = example(name, endpoint).splitlines()
    assert lines == [f"{t} {n}" for t, n in Encoder().process(read_audio(CLIP)).events.tolist()]


@pytest.mark.parametrize("name", ["subscribe.py", "subscribe_plain.py"])
def test_a_subscriber_does_not_mix_several_streams(name, ipc):
    array = streamcode.ArrayEncoder(2)
    command = [sys.executable, EXAMPLES / name, ipc]
    with (
        subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as process,
        streamcode.publish(ipc, array) as publisher,
    ):
        publisher.wait_for(1)
        publisher.send(array.process(np.zeros((320, 2))))
        assert b"several streams" in process.communicate(timeout=PATIENCE_S)[1]


@pytest.mark.slow
def test_the_own_rule_learns():
    signs, frozen, ours = map(float, re.findall(r"(\S+) dB", example("own_rule.py")))
    assert min(signs, ours) > 13 > 3 > frozen


def test_asyncio(start):
    encoders = {f"mic{k}": start("encode", SPEECH[k], f"--name=mic{k}", *LOSSLESS) for k in (0, 1)}
    lines = example("subscribe_asyncio.py", *(each.endpoint() for each in encoders.values()))
    expected = [f"{name}: {each.finish()['spikes']} spikes" for name, each in encoders.items()]
    assert sorted(lines.splitlines()) == expected


@pytest.mark.heavy
def test_node_rebuilds_the_same_estimate(start, tmp_path):
    need("node")
    if not (EXAMPLES / "node/node_modules").is_dir():
        pytest.skip("needs `npm install` in examples/node")
    encoder = start("encode", CLIP, "--untrained", *LOSSLESS, "-o", tmp_path / "out")
    report = json.loads(output("node", EXAMPLES / "node/subscribe.js", encoder.endpoint()))
    assert (report["spikes"], report["lost_us"]) == (encoder.finish()["spikes"], 0)
    decoder = Decoder()
    decoder.process(read_spikes(tmp_path / "out").whole())
    np.testing.assert_allclose(report["estimate"], decoder._integrator._estimate, atol=1e-4)
    with replaying(tmp_path / "out", lose=[(0.5, 1)]) as endpoint:
        after_loss = json.loads(output("node", EXAMPLES / "node/subscribe.js", endpoint))
    assert after_loss["lost_us"] == 500_000
    np.testing.assert_allclose(after_loss["estimate"], report["estimate"], atol=1e-4)


@pytest.mark.slow
def test_the_test_for_users_to_copy(tmp_path):
    (tmp_path / "test_mine.py").write_bytes((EXAMPLES / "test_replay.py").read_bytes())
    assert "5 passed" in output(sys.executable, "-m", "pytest", "-n", "2", tmp_path)


def test_publishing_from_ones_own_program(start, ipc, tmp_path):
    program = start(command=[sys.executable, EXAMPLES / "publish.py", CLIP, ipc, tmp_path / "out"])
    heard = [packet.events for packet in subscribe(ipc, code_id=Encoder().code_id)]
    program.finish()
    np.testing.assert_array_equal(np.concatenate(heard), Encoder().process(read_audio(CLIP)).events)
    np.testing.assert_array_equal(
        np.concatenate(heard), read_spikes(tmp_path / "out").whole().events
    )


def test_examples_use_only_public_names():
    packages = ("datasets", "networks", "testing")
    public = {f"streamcode.{name}" for name in (*streamcode.__all__, *packages)}
    for path in [*EXAMPLES.glob("*.py"), *EXAMPLES.glob("keywords/*.py")]:
        assert set(re.findall(r"\bstreamcode\.\w+", path.read_text())) <= public


@pytest.mark.slow
def test_a_signal_that_is_not_sound():
    naive, learnt = np.array(
        re.findall(r"error (\S+) at (\S+) Hz", example("own_signal.py")), float
    )
    assert learnt[0] < naive[0] / 3
    assert learnt[1] < naive[1]
