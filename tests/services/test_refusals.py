"""Bad input gets one clear line, and costs nothing."""

import os
import shutil
import socket
import sys

import pytest
from harness import ANY_PORT, CLIP, refusal, run

from streamcode_services.cli import streamcode


@pytest.mark.slow
@pytest.mark.parametrize(
    ("arguments", "cause", "status"),
    [
        ("encode gone.wav -o out", "gone.wav: cannot read: ", 1),
        ("encode notes.txt -o out", "notes.txt: not audio", 1),
        ("encode clip.flac notes.txt -o out", "notes.txt: not audio", 1),
        ("encode clip.flac -o gone/out", "out: cannot write", 1),
        ("encode clip.flac -o clip.flac", "also an input", 1),
        pytest.param("encode clip.flac -o link", "also an input", 1, marks=pytest.mark.posix),
        ("encode clip.flac -o out --model SMALL", "shipped models are, in lower case", 1),
        ("encode clip.flac -o out --state out", "also another output", 1),
        ("encode clip.flac -o out --model notes.txt", "not a streamcode model", 1),
        ("encode clip.flac --publish localhost", "is no endpoint", 2),
        ("encode clip.flac --publish tcp://127.0.0.1:99999", "from 1 to 65535", 2),
        pytest.param(
            "encode clip.flac --publish ipc://notes.txt", "not a socket", 1, marks=pytest.mark.posix
        ),
        ("encode clip.flac --spike-rate nan", "--spike-rate", 2),
        ("encode clip.flac --duration 1e300", "at most 1e12", 2),
        ("encode clip.flac --mic", "not both", 2),
        ("encode", "give audio files", 2),
        ("decode gone.spikes --wav out", "gone.spikes: cannot read", 1),
        ("decode clip.flac --wav out", "not a .spikes file", 1),
        ("decode udp://127.0.0.1:1", "is no endpoint", 2),
        ("decode speech.spikes --bands speech.spikes", "also an input", 1),
        ("decode speech.spikes --reference clip.flac --wav clip.flac", "also an input", 1),
        ("replay notes.txt", "not a .spikes file", 1),
        ("train clip.flac -o clip.flac", "also an input", 1),
        ("export speech.spikes -o out.mat", "must end in", 2),
        ("plot speech.spikes -o out.doc", "must end in", 2),
        ("plot speech.spikes --start 99", "it ends at", 1),
        ("convert gone -o out.h5", "gone: cannot read", 1),
        ("convert . -o clip.flac", "end its name in .h5", 2),
        ("monitor nowhere", "is no endpoint", 2),
    ],
)
def test_one_line_and_nothing_touched(arguments, cause, status, recording, tmp_path):
    shutil.copy(CLIP, tmp_path / "clip.flac")
    shutil.copy(recording, tmp_path)
    (tmp_path / "notes.txt").write_text("These are not samples.\n" * 50)
    if os.name != "nt":
        (tmp_path / "link").symlink_to("clip.flac")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    assert cause in refusal(*arguments.split(), status=status, cwd=tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_a_port_in_use(ipc):
    with socket.create_server(("127.0.0.1", 0)) as server:
        port = server.getsockname()[1]
        assert "in use" in refusal("encode", CLIP, "--publish", f"tcp://127.0.0.1:{port}")
        assert "in use" in refusal("monitor", ipc, "--port", port)


@pytest.mark.slow
def test_a_socket_path_in_use(start, ipc):
    start("encode", CLIP, "--publish", ipc, "--wait-for", 1).endpoint()
    assert "in use" in refusal("encode", CLIP, "--publish", ipc)


def with_startup(code, folder):
    (folder / "sitecustomize.py").write_text(code)
    return {"env": os.environ | {"PYTHONPATH": str(folder)}, "cwd": folder}


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, sounddevice brings PortAudio")
@pytest.mark.parametrize("arguments", [["devices"], ["encode", "--mic", "--publish", ANY_PORT]])
def test_missing_portaudio(arguments, tmp_path):
    hidden = "import ctypes.util\nctypes.util.find_library = lambda name: None"
    assert "libportaudio2" in refusal(*arguments, **with_startup(hidden, tmp_path))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("module", "arguments", "extra"),
    [
        ("aiohttp", "monitor", "monitor"),
        ("matplotlib", "plot speech.spikes", "plot"),
        ("matplotlib", "reproduce fig2", "plot"),
        ("h5py", "export speech.spikes -o out.h5", "export"),
        ("pynwb", "export speech.spikes -o out.nwb", "export"),
    ],
)
def test_a_missing_extra_gives_its_install_command(module, arguments, extra, recording, tmp_path):
    shutil.copy(recording, tmp_path)
    hidden = with_startup(f"import sys\nsys.modules[{module!r}] = None", tmp_path)
    assert f'pip install ".[{extra}]"' in refusal(*arguments.split(), **hidden)


@pytest.mark.parametrize("name", streamcode.list_commands(None))
def test_every_command_has_help_with_examples(name):
    assert f"streamcode {name}" in run(name, "--help").stdout.partition("Examples:")[2]


def test_no_summary_is_cut_off_in_the_list_of_commands():
    summaries = run("--help").stdout.partition("Commands:")[2]
    assert "encode" in summaries
    assert "..." not in summaries
