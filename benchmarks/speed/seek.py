"""What ten seconds cost at the start and at the end of a long recording, whole and split.

python -m benchmarks.speed.seek [--hours H] [--repeats N]
"""

import argparse
import os
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

from benchmarks.common.dev_measure import show
from benchmarks.common.long_recording import make_long
from benchmarks.common.processes import COMMAND
from streamcode import read_spikes
from streamcode.formats import Timeline

SLICE_S = 10


def command_s(name: str, option: str, recording: Path, start_s: float) -> float:
    """Return the processor time of a whole command."""
    chosen = [f"--start={start_s}", f"--duration={SLICE_S}"]
    muted = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    process = subprocess.Popen([*COMMAND, name, str(recording), option, *chosen], **muted)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{name} failed")
    return usage.ru_utime + usage.ru_stime


def call_s(function: Callable[[], object]) -> float:
    began = time.process_time()
    function()
    return time.process_time() - began


def read_s(recording: Path, start_s: float) -> float:
    return call_s(lambda: read_spikes(recording, start=start_s, duration=SLICE_S).whole())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=4)
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()
    starts_s = (0, 3600 * args.hours - SLICE_S)
    with tempfile.TemporaryDirectory() as folder:
        costs = {
            "decode": partial(command_s, "decode", f"--bands={folder}/out.npy"),
            "export": partial(command_s, "export", f"--output={folder}/out.npz"),
            "read_spikes": read_s,
        }
        for kind, split_every in (("file", None), ("folder", 3600)):
            recording = make_long(Path(folder, kind), args.hours, split_every)
            for name, cost in costs.items():
                rounds = [[cost(recording, at) for at in starts_s] for _ in range(args.repeats)]
                first, last = (round(1000 * min(each), 1) for each in zip(*rounds, strict=True))
                show(f"{name}, {kind}", start_ms=first, end_ms=last, ratio=round(last / first, 2))
            span_s = call_s(lambda: Timeline(recording).span_unix_us())  # noqa: B023
            show(f"length and span, {kind}", ms=round(1000 * span_s, 1))


if __name__ == "__main__":
    main()
