"""Real processes, and real sound, for the tests."""

import json
import queue
import shutil
import signal
import subprocess
import sys
import threading
import time
from functools import cache
from pathlib import Path

import msgpack
import numpy as np
import pytest

from streamcode import Decoder, read_audio, snr_db
from streamcode_recordings import FOLDER, SPEECH, WORDS

ROOT = Path(__file__).parents[1]
COMMAND = [sys.executable, "-m", "streamcode_services"]
CLIP = SPEECH[1]
"""Three seconds."""
ANY_PORT = "tcp://127.0.0.1:*"
LOSSLESS = ("--publish", ANY_PORT, "--fast", "--wait-for", 1)
FROZEN = ROOT / "tests/frozen"
PATIENCE_S = 120
"""How long a test waits before it gives up. It is no measure of speed."""


@cache
def speech(seconds=24):
    """The bundled speech, repeated or cut. It is shared, and so read-only."""
    samples = np.resize(np.concatenate(list(map(read_audio, SPEECH))), round(16_000 * seconds))
    samples.flags.writeable = False
    return samples


def sound(name, seconds):
    return np.resize(read_audio(FOLDER / f"{name}.flac"), round(16_000 * seconds))


def spoken_words(pause_s):
    """The bundled words, a second each, with silence after each."""
    return np.concatenate([np.pad(read_audio(path), (0, 16_000 * pause_s)) for path in WORDS])


def faint_noise(seconds):
    return np.random.default_rng(0).normal(0, 3e-4, round(16_000 * seconds)).astype(np.float32)


def noise(kind, seconds):
    """Steady sound with a deviation of 1: "white", "pink", "brown" or "hum"."""
    if kind == "hum":
        samples = sound("hum", seconds)
    else:
        white = np.random.default_rng(0).normal(size=round(16_000 * seconds))
        hz = np.maximum(np.fft.rfftfreq(len(white), 1 / 16_000), 20)
        slope = {"white": 0, "pink": 0.5, "brown": 1}[kind]
        samples = np.fft.irfft(np.fft.rfft(white) / hz**slope)
    return (samples / samples.std()).astype(np.float32)


def decoded(packets):
    decoder = Decoder()
    return np.concatenate([*map(decoder.process, packets), decoder.flush()])


def figures(encoder, samples, last_s):
    """The SNR and the spike rate over the last seconds of some samples, from a fresh run."""
    packet, start = encoder.process(samples), len(samples) // 80 - round(200 * last_s)
    quality = snr_db(packet.bands[start:], decoded([packet])[start:])
    return quality, np.count_nonzero(packet.spike_frames >= start) / last_s


def events(packets):
    return np.concatenate([packet.events for packet in packets])


def message(fields):
    """The body of a message, with some fields of its own."""
    return msgpack.packb({"version": 1, "stream": "test", "run": "1", "seq": 0} | fields)


def tonic_dataset(path):
    """Tonic's Heidelberg loader on our file. The archive's name keeps it from downloading."""
    import tonic

    folder = path.parent / "SHD"
    folder.mkdir(exist_ok=True)
    (folder / "shd_train.h5.zip").touch()
    shutil.copy(path, folder / "shd_train.h5")
    return tonic.datasets.SHD(str(path.parent))


def run(*arguments, status=0, **options):
    """Run a command to its end, and check its exit status."""
    command = [*COMMAND, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, timeout=4 * PATIENCE_S, **options)
    done.stdout, done.stderr = done.stdout.decode(), done.stderr.decode()
    assert done.returncode == status, done.stderr
    assert "Traceback" not in done.stderr, done.stderr
    return done


def summary(*arguments, **options):
    return json.loads(run(*arguments, "--json", **options).stdout.splitlines()[-1])


def refusal(*arguments, status=1, **options):
    """The one line that a command fails with."""
    (line,) = run(*arguments, status=status, **options).stderr.splitlines()
    assert line.startswith("Error: ")
    return line


def small_disk(size=6000):
    """For `preexec_fn`: no file can grow past this size."""
    import resource

    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, size))


def need(*programs):
    if missing := [name for name in programs if not shutil.which(name)]:
        pytest.skip(f"needs {', '.join(missing)}; docs/development.md lists the packages")


def until(condition):
    deadline = time.monotonic() + PATIENCE_S
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value


class Service:
    """A running command that prints JSON lines."""

    def __init__(self, command, **options):
        self.process = subprocess.Popen(
            list(map(str, command)), stdout=subprocess.PIPE, stderr=subprocess.PIPE, **options
        )
        self.lines, self.log, self._unread = [], "", queue.Queue()
        self._readers = [threading.Thread(target=read) for read in (self._read, self._read_log)]
        for reader in self._readers:
            reader.start()

    def expect(self, event, condition=lambda line: True):
        """The next line of this kind."""
        deadline = time.monotonic() + PATIENCE_S
        while line := self._unread.get(timeout=max(deadline - time.monotonic(), 0.01)):
            if line["event"] == event and condition(line):
                return line
            assert time.monotonic() < deadline, f"no fitting {event}: {self.log}"
        self._readers[1].join()
        raise AssertionError(f"it ended without {event}: {self.log}")

    def endpoint(self):
        return self.expect("ready")["endpoint"]

    def finish(self, status=0):
        """Wait for the end, and give the last line."""
        self.process.wait(PATIENCE_S)
        for reader in self._readers:
            reader.join()
        assert self.process.returncode == status, self.log
        assert "Traceback" not in self.log, self.log
        return self.lines[-1] if self.lines else None

    def stop(self, number=signal.SIGTERM):
        self.process.send_signal(number)
        return self.finish()

    def kill(self):
        self.process.kill()
        self.process.wait()

    def _read(self):
        try:
            for line in self.process.stdout:
                if line.startswith(b"{") and line.endswith(b"\n"):
                    self.lines.append(json.loads(line))
                    self._unread.put(self.lines[-1])
        finally:
            self._unread.put(None)

    def _read_log(self):
        for line in self.process.stderr:
            self.log += line.decode(errors="replace")
