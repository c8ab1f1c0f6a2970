"""SIGKILL at random moments, for `encode`, `decode` and `convert`. What is left must open.

Each command is a fork of this process, which saves its imports. `lost_s` is the most by which a
file lacked what had been reported: in seconds of sound, or for `convert` in seconds of work.

    python -m benchmarks.robustness.kills SPEECH_FOLDER [--kills ENCODE DECODE CONVERT]
"""

import os

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # Threads would not survive the forks.

import argparse
import json
import logging
import random
import re
import select
import signal
import sqlite3
import sys
import tempfile
import time
from contextlib import chdir, closing, suppress
from pathlib import Path

import numpy as np
import soundfile

from benchmarks.common.dev_measure import Corpus, code, looped, show, synthesise
from streamcode import FRAME_RATE_HZ, SAMPLE_RATE_HZ, Decoder, Encoder, Model, read_spikes
from streamcode.datasets import SpikeDataset
from streamcode_services.cli import main as command

REPORTS = "--json --report-every 0.1"
CLIPS = 1000
moments = random.Random(0)


class Run:
    """A command that is killed `after_s` from the first output that holds `mark`."""

    def __init__(self, line: str, after_s: float = np.inf, mark: bytes = b"") -> None:
        reading, writing = os.pipe()
        if (child := os.fork()) == 0:
            os.setsid()
            os.dup2(writing, 1), os.dup2(writing, 2)
            logging.disable(logging.NOTSET)
            sys.argv[1:] = line.split()
            try:
                command()
            except SystemExit as end:
                os._exit(end.code or 0)
            finally:
                os._exit(1)
        os.close(writing)
        self.said: list[tuple[float, bytes]] = []
        began, due = time.monotonic(), np.inf if mark else time.monotonic() + after_s
        with open(reading, "rb", buffering=0) as pipe:
            while (left_s := due - time.monotonic()) > 0:
                if select.select([pipe], [], [], min(left_s, 1))[0]:
                    self.said.append((time.monotonic(), pipe.read(1 << 16)))
                    if not self.said[-1][1]:
                        break
                    if mark and mark in self.said[-1][1]:
                        due = min(due, time.monotonic() + after_s)
            else:
                os.kill(child, signal.SIGKILL)
            self.ended_at, status = time.monotonic(), os.waitpid(child, 0)[1]
            with suppress(ProcessLookupError):
                os.killpg(child, signal.SIGKILL)
            self.text = b"".join(text for _, text in self.said) + pipe.read()
        assert status in (0, signal.SIGKILL), self.text.decode()
        self.killed, self.took_s = bool(status), self.ended_at - began

    @property
    def seconds(self) -> float:
        lines = map(json.loads, re.findall(rb"(?m)^\{.*\}$", self.text))
        return max((line.get("seconds", 0) for line in lines), default=0)


def killed(line: str, attempt: int) -> Run:
    """One in five dies as it starts, and the others at work."""
    mark = b"progress" if attempt % 5 else b""
    run = Run(f"{line} {REPORTS}", moments.uniform(0, 0.1), mark)
    assert run.killed
    return run


def encoders(kills: int) -> float:
    lost_s, ages = 0.0, []
    for attempt in range(kills):
        run = killed("encode in.wav --untrained --state state --save-every 0.001 -o out", attempt)
        ages += [Model.load("state").age_frames] if ages or Path("state").exists() else []
        kept_s, decoder = 0.0, Decoder()
        if Path("out").exists():
            for packet in read_spikes("out"):
                assert not packet.lost_frames
                assert np.isfinite(decoder.process(packet)).all()
                kept_s = packet.end_us / 1e6
            os.remove("out")
        lost_s = max(lost_s, run.seconds - kept_s)
    assert ages == sorted(ages)
    assert ages[0] < ages[-1]
    return lost_s


def decoders(kills: int) -> float:
    Run("encode in.wav -o whole.spikes")
    truth, lost_s = Decoder().process(read_spikes("whole.spikes").whole()), 0.0
    for attempt in range(kills):
        run = killed("decode whole.spikes --bands out.npy --wav out.wav", attempt)
        kept_s = {".npy": 0.0, ".wav": 0.0}
        for path in Path().glob("out.unfinished.*"):
            if path.suffix == ".npy":
                bands = np.load(path)
                np.testing.assert_allclose(bands, truth[: len(bands)], atol=1e-4)
                kept_s[".npy"] = len(bands) / FRAME_RATE_HZ
            elif path.suffix == ".wav":
                kept_s[".wav"] = len(soundfile.read(path)[0]) / SAMPLE_RATE_HZ
            path.unlink()
        lost_s = max(lost_s, run.seconds - min(kept_s.values()))
    return lost_s


def conversions(kills: int) -> float:
    """Each is resumed until it ends. The next has a new seed, and so replaces that dataset."""
    for index, clip in enumerate(soundfile.blocks("in.wav", SAMPLE_RATE_HZ, frames=CLIPS * 16_000)):
        Path(f"clips/{index % 2}").mkdir(parents=True, exist_ok=True)
        soundfile.write(f"clips/{index % 2}/{index}.wav", clip, SAMPLE_RATE_HZ)
    line = "convert clips --workers 1 --seed {} -o {}.h5"
    took_s, lost_s, seed = Run(line.format(0, "whole")).took_s, 0.0, 0
    truth = [events.tobytes() for events, _ in SpikeDataset("whole.h5")]
    while kills:
        run = Run(line.format(seed, "out"), moments.uniform(0, took_s))
        kills, seed = kills - run.killed, seed + (not run.killed)
        if Path("out.h5").exists() or not run.killed:
            assert [events.tobytes() for events, _ in SpikeDataset("out.h5")] == truth
        if run.killed and Path("out.h5.resume").exists():
            kept = journalled() - (CLIPS if seed else 0)
            for at, text in run.said:
                if any(int(done) > max(kept, 0) for done in re.findall(rb"(\d+)/\d+ \[", text)):
                    lost_s = max(lost_s, run.ended_at - at)
    return lost_s


def journalled() -> int:
    with closing(sqlite3.connect("out.h5.resume")) as journal, suppress(sqlite3.OperationalError):
        return journal.execute("SELECT count(*) FROM clips_2").fetchone()[0]
    return 0  # It has no table yet.


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--kills", type=int, nargs=3, default=[400, 400, 200])
    args = parser.parse_args()
    samples = looped(Corpus.read(args.folder).samples, 3600)
    synthesise(code(Encoder(), samples[:32_000])[2])  # Loads the kernels.
    logging.disable()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        soundfile.write("in.wav", samples, SAMPLE_RATE_HZ)
        del samples
        for trial, kills in zip((encoders, decoders, conversions), args.kills, strict=True):
            if kills:
                show(trial.__name__, kills=kills, lost_s=round(trial(kills), 2))


if __name__ == "__main__":
    main()
