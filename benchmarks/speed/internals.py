"""What each of numba's internals gains: the encoder's speed with all of them, and without one.

Each case compiles the kernels anew, in a process of its own.

    python -m benchmarks.speed.internals AUDIO
"""

import argparse
import os
import subprocess
import sys
import tempfile
import timeit
from functools import partial
from pathlib import Path

CASES = ("all", "without packing", "with reference counts", "also without vectors")


def measure(audio: Path, case: str) -> None:
    from numba.extending import register_jitable

    from streamcode.base import numba_internals as internals

    if case == "without packing":
        internals.bind = lambda kernel, arrays: partial(kernel, internals._PlainPacked(arrays))
    if case in CASES[2:]:
        internals.UNCOUNTED.clear()
    if case == "also without vectors":
        internals.load = register_jitable(internals._plain_load)
        internals.store = register_jitable(internals._plain_store)

    from benchmarks.common.dev_measure import show
    from streamcode import SAMPLE_RATE_HZ, Encoder, read_audio

    samples, encoder = read_audio(audio), Encoder()
    blocks = samples[: len(samples) // 320 * 320].reshape(-1, 320)
    works = {
        "whole": lambda: encoder.process(samples),
        "blocks_of_20_ms": lambda: list(map(encoder.process, blocks)),
    }
    least_s = {name: min(timeit.repeat(work, number=1, repeat=15)) for name, work in works.items()}
    seconds = len(samples) / SAMPLE_RATE_HZ
    show(f"{case}, times real time", **{name: round(seconds / s) for name, s in least_s.items()})


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("audio", type=Path)
    parser.add_argument("--case", choices=CASES)
    args = parser.parse_args()
    if args.case:
        measure(args.audio, args.case)
        return
    for case in CASES:
        with tempfile.TemporaryDirectory() as cache:
            command = [sys.executable, "-m", __spec__.name, args.audio, "--case", case]
            subprocess.run(command, env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True)


if __name__ == "__main__":
    main()
