"""Time and peak memory of `changes` and of the overview of `plot`, beside `decode --bands`.

python -m benchmarks.speed.day [--hours H]
"""

import argparse
import resource
import tempfile
from pathlib import Path

from benchmarks.common.dev_measure import show
from benchmarks.common.long_recording import make_long
from benchmarks.speed.long_file import cost


def processor_s() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, default=24)
    hours = parser.parse_args().hours
    with tempfile.TemporaryDirectory() as folder:
        commands = {
            "decode": ("--bands", f"{folder}/bands.npy"),
            "changes": ("--json",),
            "plot": ("--duration", f"{hours}h", "-o", f"{folder}/day.png"),
        }
        short = make_long(Path(folder, "short.spikes"), 0.02)
        day = make_long(Path(folder, "day.spikes"), hours)
        for name, options in commands.items():
            cost(name, short, *options)  # It fills the caches of compiled code and fonts.
            before_s, figures = processor_s(), cost(name, day, *options)
            show(name, hours=hours, **figures, processor_s=round(processor_s() - before_s, 1))


if __name__ == "__main__":
    main()
