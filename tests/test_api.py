"""The public names for one's own program, from a file to sound again."""

import pickle
import re
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from harness import CLIP, PATIENCE_S, ROOT, decoded, events, speech

import streamcode
from streamcode import Encoder, Filterbank, StreamcodeError, read_spikes


def test_every_public_name_loads_and_is_in_the_manual():
    manual = (ROOT / "docs/reference.md").read_text("utf-8")
    for name in streamcode.__all__:
        assert getattr(streamcode, name)
        assert f"### {name}\n" in manual


def test_the_subpackages_load_on_first_use():
    code = "import streamcode; streamcode.networks.Network, streamcode.datasets.SpikeDataset"
    assert subprocess.run([sys.executable, "-c", code], timeout=PATIENCE_S).returncode == 0


def test_what_an_earlier_release_pickled_still_opens():
    """The pickles are made here, but with the module names and the fields of streamcode 0.3."""
    packet = Encoder().process(speech(1))
    del packet.probes, packet.padding
    data = pickle.dumps((Encoder().model(), packet), 2)
    model, packet = pickle.loads(re.sub(rb"streamcode\.(spikes|encoding)", b"streamcode", data))
    assert Encoder(model).process(speech(1)).spike_count == packet.cut(0, 200).spike_count > 0


def test_a_subscriber_does_without_numba():
    code = "import sys, streamcode; streamcode.subscribe, streamcode.windows; print(*sys.modules)"
    modules = subprocess.check_output([sys.executable, "-c", code], text=True, timeout=PATIENCE_S)
    assert "numba" not in modules.split()


def test_from_a_file_to_a_recording_and_back_to_sound(tmp_path):
    encoder = Encoder()
    with streamcode.record(tmp_path / "out.spikes", encoder, name="talk") as recorder:
        for samples in streamcode.read_blocks(CLIP):
            recorder.write(encoder.process(samples))
    recording = read_spikes(tmp_path / "out.spikes", code_id=encoder.code_id)
    bands, estimate = Filterbank().process(streamcode.read_audio(CLIP)), decoded(recording)
    assert (recording.header["stream"], recording.malformed) == ("talk", 0)
    assert streamcode.snr_db(bands, estimate) > 14
    synthesiser = streamcode.Synthesiser()
    sound = np.concatenate([synthesiser.process(estimate), synthesiser.flush()])
    assert streamcode.snr_db(bands, Filterbank().process(sound)) > 10


def test_a_recording_that_fails_keeps_the_earlier_one(tmp_path):
    def write(*seconds):
        with streamcode.record(tmp_path / "out.spikes", Encoder()) as recorder:
            for each in seconds:
                recorder.write(Encoder().process(speech(each)))

    write(3)
    write(2)
    with pytest.raises(StreamcodeError, match="out of order"):
        write(1, 1)
    lengths = {path.name: read_spikes(path).whole().end_us for path in tmp_path.iterdir()}
    assert lengths == {"out.spikes": 1_000_000, "out.1.spikes": 2_000_000}


def test_closing_a_publisher_ends_its_run(ipc):
    encoder = Encoder()
    with streamcode.subscribe(ipc, timeout_s=PATIENCE_S) as packets:
        with streamcode.publish(ipc, encoder, name="mine") as publisher:
            publisher.wait_for(1)
            publisher.send(packet := encoder.process(speech(1)))
            with pytest.raises(StreamcodeError, match="out of order"):
                publisher.send(packet)
        np.testing.assert_array_equal(events(packets), packet.events)
        assert packets.status["mine"]["code_id"] == encoder.code_id


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: streamcode.publish("tcp://127.0.0.1:*", "error"), "must be an Encoder"),
        (lambda: streamcode.publish("tcp://127.0.0.1:*", Encoder(), name="\n"), "printable"),
        (lambda: streamcode.record("out.npz", Encoder()), "end its name in .spikes"),
        (lambda: streamcode.read_audio(CLIP, 2), "no channel 2"),
        (lambda: streamcode.read_audio(CLIP, "left"), "no channel left"),
        (lambda: streamcode.snr_db(np.zeros((3, 25)), np.zeros((4, 25))), "one shape"),
    ],
)
def test_bad_arguments_are_named(call, cause):
    with pytest.raises(StreamcodeError, match=cause):
        call()


def test_the_methods_of_0_2_on_a_publisher_and_a_recording(ipc, recording):
    encoder = Encoder(streamcode.Model.untrained())
    packet = encoder.process(speech(2))
    with streamcode.subscribe(ipc, streams="b", timeout_s=PATIENCE_S) as packets:
        with streamcode.publish(ipc, encoder, name="a") as publisher:
            publisher.add("b", lambda: encoder.about)
            publisher.wait_for(1)
            for piece in packet.pieces(50):
                publisher.send_ahead({"b": piece.readouts})
                publisher.send([replace(piece, stream=name) for name in "ab"])
        np.testing.assert_array_equal(decoded(packets), decoded([packet]))
    whole = read_spikes(recording)
    assert whole.clock().unix_us(0) == streamcode.read_clock(recording).unix_us(0)
    assert (whole.is_sound, whole.undecodable_frames) == (True, 0)
