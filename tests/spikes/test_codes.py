"""The name of the code, wherever spikes go, and the refusal of another."""

import json
import re
from dataclasses import replace
from types import SimpleNamespace

import h5py
import numpy as np
import pynwb
import pytest
from harness import ANY_PORT, CLIP, FROZEN, LOSSLESS, PATIENCE_S, refusal, run, speech, summary

from streamcode import Encoder, Model, StreamcodeError, publish, read_spikes, subscribe
from streamcode.encoding.model import SHIPPED
from streamcode.formats.exporting import export
from streamcode.spikes.codes import stated_code

PINNED = {
    "error": {
        50: ("d644ee78d198-50", 6.008),
        100: ("09191e3c8f6f-100", 3.172),
        200: ("2d96d55d0249-200", 1.723),
        400: ("364081bffb09-400", 1.02),
        800: ("369dabf43d36-800", 0.57),
        1600: ("40af535e387f-1600", 0.261),
    },
    "paper": {
        50: ("dec7376a461d-50", 1.15),
        100: ("8b3d6175cae3-100", 0.749),
        200: ("c6700684c552-200", 0.464),
        400: ("14b490a0d378-400", 0.282),
        800: ("4f948470858b-800", 0.16),
        1600: ("2e613d03735e-1600", 0.084),
    },
    "dale": {
        100: ("2a33049e7380-100", 0.804),
        400: ("d0d442c616d5-400", 0.313),
        1600: ("ab83816cbb76-1600", 0.098),
    },
    "small": {
        50: ("ec932d158d42-50", 5.995),
        100: ("63683e4b8b17-100", 3.238),
        200: ("643976a94455-200", 1.699),
        400: ("982e821b5745-400", 0.958),
        800: ("897790b0a1db-800", 0.522),
        1600: ("4a4fd0f470fc-1600", 0.247),
    },
    "large": {
        100: ("9427eec381dc-100", 3.201),
        400: ("7b1f05aa23aa-400", 0.926),
        1600: ("13f55b6a43da-1600", 0.192),
    },
    "voice": {
        200: ("f0613aa80362-200", 3.251),
        400: ("e4f0f0dffd0d-400", 1.907),
        800: ("cf1499892a27-800", 1.091),
        1600: ("eb81fdf31abd-1600", 0.612),
    },
}
"""Users' classifiers depend on these. Never change one: ship other weights under a new name."""
DEFAULT = PINNED["error"][400][0]


@pytest.mark.parametrize("name", SHIPPED)
def test_the_shipped_weights_are_pinned(name):
    model = Model.shipped(name)
    found = {t.spike_rate: (model.code_id(t.spike_rate), round(t.step, 3)) for t in model.tunings}
    assert found == PINNED[name]


def test_the_id_changes_with_one_weight_or_the_rate():
    model = Model.shipped()
    assert Encoder().code_id == Encoder(learn=False).code_id == DEFAULT
    assert model.code_id(380.5) == DEFAULT.replace("-400", "-380.5")
    model.nearest(400).weights["readout"][7, 7] += 1e-3
    assert model.code_id() != DEFAULT


def test_it_stands_in_states_recordings_and_exports(tmp_path):
    run("encode", CLIP, "-o", "out.spikes", "--state", "state.npz", cwd=tmp_path)
    code = {"code_id": DEFAULT, "max_drift": 0.25}
    about = json.loads(str(np.load(tmp_path / "state.npz")["about"]))
    assert about["tunings"][-1]["code_id"] == DEFAULT
    assert read_spikes(tmp_path / "out.spikes", code_id=DEFAULT).header.items() >= code.items()
    for kind in ("npz", "h5", "nwb"):
        export(tmp_path / "out.spikes", tmp_path / f"out.{kind}")
    assert {key: np.load(tmp_path / "out.npz")[key].item() for key in code} == code
    with h5py.File(tmp_path / "out.h5") as file:
        assert {key: file.attrs[key] for key in code} == code
    with pynwb.NWBHDF5IO(tmp_path / "out.nwb") as file:
        assert json.loads(file.read().notes) == code


@pytest.mark.parametrize(("options", "max_drift"), [([], 0.25), (["--freeze"], 0)])
def test_the_right_code_passes_live_and_replayed(options, max_drift, start, tmp_path):
    for command in (("encode", CLIP, *options, "-o"), ("replay",)):
        service = start(*command, tmp_path / "out", *LOSSLESS)
        subscription = subscribe(service.endpoint(), code_id=DEFAULT, timeout_s=PATIENCE_S)
        assert sum(packet.spike_count for packet in subscription) == service.finish()["spikes"]
        assert stated_code(subscription.status["audio"]) == {
            "code_id": DEFAULT,
            "max_drift": max_drift,
        }


@pytest.mark.slow
@pytest.mark.parametrize(
    ("options", "advice"),
    [
        (["--spike-rate=200"], "with --model error --spike-rate 400"),
        (["--untrained"], "with --model error --spike-rate 400"),
        (["--max-drift=none"], "with --max-drift 0.25 or less"),
        (["--max-drift=0.6"], "with --max-drift 0.25 or less"),
    ],
)
def test_another_code_is_refused_with_advice(options, advice, start, tmp_path):
    encoder = start("encode", CLIP, *options, *LOSSLESS, "-o", tmp_path / "out")
    with (
        subscribe(encoder.endpoint(), code_id=DEFAULT, timeout_s=PATIENCE_S) as subscription,
        pytest.raises(StreamcodeError, match=advice),
    ):
        next(subscription)
    encoder.finish()
    with pytest.raises(StreamcodeError, match=advice):
        read_spikes(tmp_path / "out", code_id=DEFAULT)


def test_the_advice_gives_the_code(recording, tmp_path):
    wanted = Model.shipped("paper").code_id(120)
    with pytest.raises(StreamcodeError) as refused:
        read_spikes(recording, code_id=wanted)
    options = re.search(r"with (--.*?),", str(refused.value))[1].split()
    summary("encode", CLIP, *options, "-o", tmp_path / "out")
    assert read_spikes(tmp_path / "out", code_id=wanted).whole().spike_count > 100
    with pytest.raises(StreamcodeError, match="FILE is the model that encoded the training data"):
        read_spikes(recording, code_id=Model.untrained().code_id())


def test_a_late_subscriber_gets_no_packet_of_another_code(start):
    encoder = start("encode", *[CLIP] * 20, "--rule=paper", "--publish", ANY_PORT)
    endpoint = encoder.endpoint()
    encoder.expect("progress")
    with pytest.raises(StreamcodeError, match=f"of the code {PINNED['paper'][400][0]}"):
        next(subscribe(endpoint, code_id=DEFAULT, timeout_s=PATIENCE_S))


@pytest.mark.parametrize("code_id", [DEFAULT, None, "\x1b[2J", 7])
def test_packets_wait_for_their_status(code_id, ipc, monkeypatch):
    packets = Encoder().process(speech(1)).pieces(50)
    with (
        publish(ipc, SimpleNamespace(about={"code_id": code_id, "max_drift": 0.25})) as publisher,
        subscribe(ipc, code_id=DEFAULT, timeout_s=PATIENCE_S) as subscription,
    ):
        with monkeypatch.context() as patch:
            patch.setattr("streamcode.stream.send.outbox.Outbox.add_status", lambda *_: None)
            while not publisher.subscribers:
                publisher.serve(0.05)
            for packet in packets[:3]:
                publisher.send(packet)
            assert subscription.poll(0.3) is None
        publisher.send(replace(packets[3], last=True))
        if code_id == DEFAULT:
            assert [packet.start_frame for packet in subscription] == [0, 50, 100, 150]
        else:
            with pytest.raises(StreamcodeError, match="does not name its code"):
                next(subscription)


def test_a_released_recording_names_no_code():
    assert read_spikes(FROZEN / "v1.spikes").header["code_id"] is None
    with pytest.raises(StreamcodeError, match="does not name its code"):
        read_spikes(FROZEN / "v1.spikes", code_id=DEFAULT)


def test_a_drifted_state_is_announced_once(tmp_path):
    (tmp_path / "state").write_bytes((FROZEN / "state-drifted-v1.npz").read_bytes())
    command = ("encode", CLIP, "--state", tmp_path / "state", "-o", tmp_path / "out")
    assert ["a code of their own" in run(*command).stderr for _ in range(2)] == [True, False]


@pytest.mark.parametrize("value", ["-1", "nan", "loose"])
def test_a_bad_bound_or_id_is_refused(value, ipc):
    assert "--max-drift" in refusal("encode", CLIP, f"--max-drift={value}", status=2)
    with pytest.raises(StreamcodeError, match="code_id must be"):
        subscribe(ipc, code_id=value)
