"""The recipes of docs/simulators.md, each with the real library."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from harness import CLIP, LOSSLESS, PATIENCE_S, run
from manual import blocks, run_block

import streamcode
from streamcode.formats.exporting import export

pytestmark = [pytest.mark.heavy, pytest.mark.posix]

PYTHON = Path(sys.prefix, "simulators/bin/python")
(_, PREPARATION), *RECIPES = blocks("docs/simulators.md")
ARRIVALS = {
    "Brian2": "zip(heard.t_ * 1e6, heard.i)",
    "Brian2 live": "zip(heard.t_ * 1e6 // 4999.999 * 5000, heard.i)",
    "NEST": "zip((heard.events['times'] - 0.1) * 1e3, heard.events['senders'] - ears[0].global_id)",
    "Nengo": "[(1000 * t, n) for (t, n), v in numpy.ndenumerate(simulator.data[heard])"
    " for _ in range(round(v / 1000))]",
    "Neo": "[(t * 1e6, n) for n, train in enumerate(trains) for t in train.magnitude]",
    "pynapple": "[(t * 1e6, n) for n, train in units.items() for t in train.t]",
}
"""For each recipe in turn: the times in µs and the neurons that the library has in the end."""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    if not PYTHON.exists():
        pytest.skip("needs the simulators' environment, from scripts/setup-tests --all")
    run_block("sh", PREPARATION, path := tmp_path_factory.mktemp("simulators"))
    return path


@pytest.mark.parametrize("name", ARRIVALS)
def test_every_spike_arrives_at_its_time(name, folder, start):
    endpoints = [start("encode", CLIP, *LOSSLESS).endpoint()] if "live" in name else []
    check_arrivals(name, folder, endpoints)


@pytest.mark.usefixtures("folder")
@pytest.mark.parametrize("name", ["Neo", "pynapple"])
def test_a_recording_on_the_wall_clock_loads_too(name, tmp_path):
    """Like a microphone's, it has anchors, which give its NWB series time stamps."""
    encoder, path = streamcode.Encoder(), tmp_path / "talk.spikes"
    with streamcode.record(path, encoder) as recorder:
        for packet in encoder.process(streamcode.read_audio(CLIP)).pieces(4):
            packet.heard_unix_us = 1_800_000_000_000_000 + packet.end_us
            recorder.write(packet)
    assert len(streamcode.read_clock(path).anchors)
    run("export", path, "-o", tmp_path / "talk.nwb", "--spread")
    check_arrivals(name, tmp_path)


@pytest.mark.usefixtures("folder")
def test_pynapple_opens_a_file_without_spikes(tmp_path):
    with streamcode.record(tmp_path / "in", encoder := streamcode.Encoder()) as recorder:
        recorder.write(encoder.process(np.zeros(16_000)))
    export(tmp_path / "in", tmp_path / "out.nwb")
    code = "import pynapple as p; f = p.load_file('out.nwb'); print(*(f[k].nap_class for k in f))"
    kinds = subprocess.check_output([PYTHON, "-c", code], cwd=tmp_path, timeout=PATIENCE_S)
    assert sorted(kinds.split()) == [b"Tsd", b"TsdFrame"]


def check_arrivals(name, folder, endpoints=()):
    _, recipe = dict(zip(ARRIVALS, RECIPES, strict=True))[name]
    saved = folder / f"{name}.npy"
    code = f"{recipe}\nimport numpy\nnumpy.save({str(saved)!r}, list({ARRIVALS[name]}))"
    options = {"cwd": folder, "capture_output": True, "text": True, "timeout": 4 * PATIENCE_S}
    done = subprocess.run([PYTHON, "-c", code, *endpoints], **options)
    assert done.returncode == 0, done.stderr
    talk = streamcode.read_spikes(folder / "talk.spikes").whole()
    expected = talk.events if name in ("Nengo", "Brian2 live") else streamcode.spread_events(talk)
    assert f"{talk.spike_count} spikes arrived" in done.stdout
    assert "nan" not in done.stdout
    assert sorted(map(tuple, np.rint(np.load(saved)).astype(int).tolist())) == expected.tolist()
