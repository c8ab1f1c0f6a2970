"""Fixtures that tests of all parts share."""

import ctypes.util
import os
import signal
import tempfile
from pathlib import Path

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
os.environ.setdefault("PYNWB_NO_CACHE_DIR", "1")  # Parallel tests would race to write it.

import pytest
from harness import COMMAND, SPEECH, Service, need, run
from hypothesis import HealthCheck, settings
from room import Room

settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption(
        "--no-skips", action="store_true", help="Fail a test that lacks a system package."
    )


def pytest_configure():
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job would ignore it.
    for name in [name for name in os.environ if name.startswith(("STREAMCODE_", "NOTIFY_"))]:
        del os.environ[name]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome, report.longrepr = "failed", f"not allowed to skip: {report.longrepr[2]}"
    return report


@pytest.fixture
def start():
    """Starts a streamcode command with --json, or another `command`, and ends it after the test."""
    services = []

    def start(*arguments, command=None, **options):
        services.append(Service(command or [*COMMAND, *arguments, "--json"], **options))
        return services[-1]

    yield start
    for service in services:
        service.kill()


@pytest.fixture
def short_path():
    """A folder whose name leaves room for a Unix socket's."""
    with tempfile.TemporaryDirectory() as folder:
        yield Path(folder)


@pytest.fixture
def ipc(short_path):
    return f"ipc://{short_path}/spikes"


@pytest.fixture(scope="session")
def recording(tmp_path_factory):
    """All the bundled speech as a .spikes file."""
    path = tmp_path_factory.mktemp("recording") / "speech.spikes"
    run("encode", *SPEECH, "-o", path)
    return path


@pytest.fixture
def room(short_path):
    need("pulseaudio", "pactl", "paplay")
    if not ctypes.util.find_library("portaudio"):
        pytest.skip("needs libportaudio2; docs/development.md lists the packages")
    room = Room(short_path)
    room.open()
    yield room
    room.close()
