"""The unit files, and their real command lines."""

import os
import shlex
import shutil
import socket
import subprocess
import sys
import sysconfig
import time
import tomllib
from pathlib import Path

import pytest
from harness import CLIP, PATIENCE_S, ROOT, events, need, speech, until

import streamcode
from streamcode import Encoder, Model, read_spikes

SCOPES = ("user", "system")
pytestmark = pytest.mark.posix


@pytest.mark.heavy
@pytest.mark.parametrize("scope", SCOPES)
def test_the_units_verify(scope, tmp_path):
    need("systemd-analyze")
    units = sorted((ROOT / "systemd" / scope).glob("*.service"))
    done = subprocess.run(
        ["systemd-analyze", f"--{scope}", "verify", *units],
        capture_output=True,
        text=True,
        env=os.environ | {"XDG_RUNTIME_DIR": str(tmp_path)},
    )
    assert len(units) == 3
    assert done.returncode == 0, done.stderr
    assert "streamcode" not in done.stderr


@pytest.fixture(scope="module")
def caches(tmp_path_factory):
    """Shared, so that the kernels are compiled once."""
    return tmp_path_factory.mktemp("caches")


class Unit:
    """Does what systemd would: folders, environment and a notify socket."""

    def __init__(self, scope, name, folder, environment, start):
        text = (ROOT / f"systemd/{scope}/streamcode-{name}.service").read_text()
        for specifier in "ESCh":
            text = text.replace(f"%{specifier}", f"{folder}/{specifier}")
        lines = [line.split("=", 1) for line in text.splitlines() if "=" in line]
        settings = dict(lines)
        for key, specifier in (("StateDirectory", "S"), ("CacheDirectory", "C")):
            (folder / specifier / settings.get(key, "")).mkdir(parents=True, exist_ok=True)
        variables = dict(value.split("=", 1) for key, value in lines if key == "Environment")
        variables["PATH"] = f"{sysconfig.get_path('scripts')}:{variables['PATH']}"
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(str(folder / name))
        variables |= {"NOTIFY_SOCKET": str(folder / name), "WATCHDOG_USEC": "400000"}
        self.service = start(
            command=shlex.split(settings["ExecStart"]),
            env=environment | variables,
            cwd=settings["WorkingDirectory"],
        )

    def notice(self, timeout_s=PATIENCE_S):
        self.socket.settimeout(timeout_s)
        try:
            return self.socket.recv(100).decode()
        except TimeoutError:
            return None


@pytest.mark.slow
@pytest.mark.parametrize("scope", SCOPES)
def test_the_watchdog_is_fed_while_a_microphone_or_an_encoder_is_awaited(
    scope, room, start, short_path, ipc, caches
):
    config = short_path / "E/streamcode/config.toml"
    config.parent.mkdir(parents=True)
    config.write_text(
        (ROOT / "systemd/config.toml").read_text().replace("tcp://127.0.0.1:5556", ipc)
    )
    (short_path / "C").symlink_to(caches)
    names = ("encoder", "decoder", "recorder")
    units = [Unit(scope, name, short_path, room.env, start) for name in names]
    for unit in units:
        assert [unit.notice(), unit.notice()] == ["READY=1", "WATCHDOG=1"]
    until(lambda: "Recording" in units[2].service.log)
    room.close()
    until(lambda: "has gone" in units[0].service.log)
    for unit in units:
        while unit.notice(0.001):
            pass
        assert [unit.notice() for _ in range(5)] == ["WATCHDOG=1"] * 5
        unit.service.process.terminate()
        until(lambda unit=unit: unit.notice() == "STOPPING=1")
        unit.service.finish()
        unit.socket.close()
    assert Model.load(short_path / "S/streamcode-encoder/state.npz").learnt
    assert list((short_path / "C/streamcode-encoder").rglob("*.nbi"))
    assert read_spikes(short_path / "S/streamcode-recorder/spikes").whole().frames


@pytest.mark.heavy
@pytest.mark.parametrize("scope", SCOPES)
def test_old_recordings_expire_and_the_rest_still_reads(scope, tmp_path):
    need("systemd-tmpfiles")
    output = tomllib.loads((ROOT / "systemd/config.toml").read_text())["record"]["output"]
    state = tmp_path / ("var/lib/private" if scope == "system" else "") / "streamcode-recorder"
    state.mkdir(parents=True)
    with streamcode.record(state / output, encoder := Encoder(), split_every=1) as recorder:
        recorder.write(packet := encoder.process(speech(3)))
    files = sorted((state / output).iterdir())
    for path, days in zip(files, (31, 29), strict=False):
        os.utime(path, (time.time(), time.time() - 86_400 * days))
    rule = (ROOT / f"systemd/{scope}/streamcode-expiry.conf").read_text().replace("%S", "")
    command = ["systemd-tmpfiles", "--clean", f"--root={tmp_path}", "-"]
    subprocess.run(command, input=rule, text=True, check=True)
    assert sorted((state / output).iterdir()) == files[1:]
    left = events(read_spikes(state / output))["neuron"]
    assert left.tolist() == packet.cut(200, 600).spike_neurons.tolist()


@pytest.mark.slow
def test_a_read_only_install_with_no_home(tmp_path):
    """Permissions do not bind root, so a file stands where each cache folder would be made."""
    package = tmp_path / "streamcode"
    shutil.copytree(Path(streamcode.__file__).parent, package, ignore=lambda *_: ["__pycache__"])
    for folder in {path.parent for path in package.rglob("*.py")}:
        (folder / "__pycache__").touch()
    before = set(tmp_path.rglob("*"))
    command = [sys.executable, "-m", "streamcode_services", "encode", CLIP, "-o", "out"]
    subprocess.run(command, cwd=tmp_path, env={"HOME": "none"}, check=True, timeout=PATIENCE_S)
    assert set(tmp_path.rglob("*")) - before == {tmp_path / "out"}
    assert read_spikes(tmp_path / "out").whole().spike_count > 500
