"""The cost of `encode --each-channel` on a paced file, with `streamcode.subscribe` taking all.

A block has arrived once the subscriber has the packet of its last channel.

    python -m benchmarks.speed.channels FOLDER [--channels N...] [--beside OTHER_STREAMCODE]
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import soundfile

import streamcode
from benchmarks.common.dev_measure import Corpus, show
from benchmarks.common.processes import ANY_PORT, COMMAND, endpoint_of, start, summary_of


def measure(audio: Path, program: list[str], *options: str) -> dict[str, float]:
    encoder = start("encode", audio, ANY_PORT, "--wait-for=1", *options, program=program)
    packets, process = streamcode.subscribe(endpoint_of(encoder)), psutil.Process(encoder.pid)
    end_us, arrivals_us, spikes, cost = soundfile.info(audio).duration * 1e6, {}, 0, {}
    process.cpu_percent()
    began_s = time.process_time()
    for packet in packets:
        spikes += packet.spike_count
        if packet.frames:
            arrivals_us[packet.end_us] = time.time_ns() // 1000 - packet.heard_unix_us
        if not cost and packet.end_us > end_us - 500_000:
            cost = {
                "core_percent": process.cpu_percent(),
                "mb": round(process.memory_info().rss / 1e6),
                "subscriber_percent": round(1e8 * (time.process_time() - began_s) / end_us, 1),
            }
    median, worst = np.percentile(list(arrivals_us.values()), [50, 99]).round(-1) / 1000
    lost = summary_of(encoder)["spikes"] - spikes
    return cost | {"median_ms": median, "p99_ms": worst, "lost_spikes": lost}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--channels", type=int, nargs="+", default=[1, 16, 64, 256, 400])
    parser.add_argument("--seconds", type=int, default=30)
    parser.add_argument("--beside", help="another streamcode command, to code 64 channels")
    args = parser.parse_args()
    speech, length = Corpus.read(args.folder).samples, args.seconds * streamcode.SAMPLE_RATE_HZ
    with tempfile.TemporaryDirectory() as folder:
        audio = Path(folder, "in.wav")
        for count in args.channels:
            starts = np.linspace(0, len(speech), count, endpoint=False, dtype=int)
            channels = [np.resize(np.roll(speech, -first), length).copy() for first in starts]
            soundfile.write(audio, np.column_stack(channels), streamcode.SAMPLE_RATE_HZ)
            show("each channel", channels=count, **measure(audio, COMMAND, "--each-channel"))
            if args.beside and count == 64:
                show("beside", channels=count, **measure(audio, [args.beside], "--each-channel"))


if __name__ == "__main__":
    main()
