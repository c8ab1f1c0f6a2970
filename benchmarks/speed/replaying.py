"""How long a test takes that replays five seconds with `streamcode.testing.replaying`.

Each figure is the wall-clock time of a whole `with` block, the subscriber included.

    python -m benchmarks.speed.replaying
"""

import argparse
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import soundfile

import streamcode
from benchmarks.common.dev_measure import show
from streamcode.testing import replaying
from streamcode_recordings import SPEECH

SECONDS = 5


def read_all(source: Path, *, compact: bool = False, **faults: object) -> None:
    with replaying(source, **faults) as endpoint:
        packets = list(streamcode.subscribe(endpoint, compact=compact))
    if packets[-1].end_us != SECONDS * 1_000_000:
        raise SystemExit("the replay has ended early")


def fail_at_once(source: Path) -> None:
    with suppress(ZeroDivisionError), replaying(source):
        raise ZeroDivisionError


def times_s(test: Callable[[], None], repeats: int) -> dict[str, float]:
    times, cpu_began = [], time.process_time()
    for _ in range(repeats):
        began = time.perf_counter()
        test()
        times.append(round(time.perf_counter() - began, 3))
    return {
        "first_s": times[0],
        "median_s": statistics.median(times),
        "worst_s": max(times[1:]),
        "cpu_s": round((time.process_time() - cpu_began) / repeats, 3),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=21)
    repeats = max(parser.parse_args().repeats, 2)
    samples = streamcode.read_audio(SPEECH[0])[: SECONDS * streamcode.SAMPLE_RATE_HZ]
    with tempfile.TemporaryDirectory() as folder:
        audio, recording = Path(folder, "talk.wav"), Path(folder, "talk.spikes")
        soundfile.write(audio, samples, streamcode.SAMPLE_RATE_HZ)
        with streamcode.record(recording, encoder := streamcode.Encoder()) as recorder:
            recorder.write(encoder.process(samples))
        for name, test in {
            "recording": partial(read_all, recording),
            "with loss": partial(read_all, recording, lose=[(2.0, 2.5)]),
            "compact": partial(read_all, recording, compact=True),
            "audio file": partial(read_all, audio),
            "no subscriber": partial(fail_at_once, recording),
        }.items():
            show(name, **times_s(test, repeats))


if __name__ == "__main__":
    main()
