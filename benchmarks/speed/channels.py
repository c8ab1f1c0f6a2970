"""The cost of `encode --each-channel` on a paced file, and of two subscribers that take it all.

One subscriber takes a packet for each channel, and the other takes blocks of all channels. Each
runs alone with the encoder. Costs are processor time, in percent of the sound's duration, after the
first seconds. A block has arrived once the subscriber has its last channel.

    python -m benchmarks.speed.channels FOLDER [--channels N...] [--no-bands] [--beside STREAMCODE]
"""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil
import soundfile

import streamcode
from benchmarks.common.dev_measure import Corpus, show
from benchmarks.common.processes import ANY_PORT, COMMAND, endpoint_of, start, summary_of

SETTLING_US = 2_000_000
ENDING_US = 500_000


def by_packets(endpoint: str, channels: int) -> Iterator[tuple[streamcode.Packet, int]]:
    """Yield the last packet of each block, with the spikes of all its channels."""
    spikes, last_name = 0, f"audio-{channels}"
    for packet in streamcode.subscribe(endpoint):
        spikes += packet.spike_count
        if packet.stream == last_name:
            yield packet, spikes
            spikes = 0


def by_blocks(endpoint: str, _: int) -> Iterator[tuple[object, int]]:
    return ((block, len(block.spike_neurons)) for block in streamcode.subscribe(endpoint).blocks())


def measure(audio: Path, program: list[str], way: object, options: list[str]) -> dict[str, float]:
    options = [ANY_PORT, "--wait-for=1", "--each-channel", *options]
    encoder, info = start("encode", audio, *options, program=program), soundfile.info(audio)
    process, arrivals_us, spikes, readings = psutil.Process(encoder.pid), [], 0, []
    times_us = [SETTLING_US, info.duration * 1e6 - ENDING_US]
    for block, count in way(endpoint_of(encoder), info.channels):
        spikes += count
        if len(readings) == 1:
            arrivals_us.append(time.time_ns() // 1000 - block.heard_unix_us)
        if len(readings) < 2 and block.end_us >= times_us[len(readings)]:
            readings.append((block.end_us / 1e6, sum(process.cpu_times()[:2]), time.process_time()))
            memory = process.memory_info().rss
    sound_s, encoder_s, subscriber_s = np.subtract(readings[1], readings[0])
    median, worst = np.percentile(arrivals_us, [50, 99]).round(-1) / 1000
    return {
        "encoder_percent": round(100 * encoder_s / sound_s, 1),
        "subscriber_percent": round(100 * subscriber_s / sound_s, 1),
        "subscriber_over_encoder": round(subscriber_s / encoder_s, 3),
        "mb": round(memory / 1e6),
        "median_ms": median,
        "p99_ms": worst,
        "lost_spikes": summary_of(encoder)["spikes"] - spikes,
    }


def write_channels(path: Path, speech: np.ndarray, count: int, seconds: int) -> None:
    """Each channel starts at another place in the speech."""
    starts, rate = np.linspace(0, len(speech), count, False, dtype=int), streamcode.SAMPLE_RATE_HZ
    with soundfile.SoundFile(path, "w", rate, count) as file:
        for rows in np.split(np.arange(seconds * rate), 10 * seconds):
            file.write(speech.take(rows[:, None] + starts, mode="wrap"))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--channels", type=int, nargs="+", default=[1, 16, 64, 256, 1000])
    parser.add_argument("--seconds", type=int, default=12)
    parser.add_argument("--rounds", type=int, default=1, help="take the medians of so many")
    parser.add_argument("--no-bands", action="store_true")
    parser.add_argument(
        "--beside", help="another streamcode command, whose encoder is measured too"
    )
    args = parser.parse_args()
    speech, options = Corpus.read(args.folder).samples, ["--no-bands"] * args.no_bands
    cases = [("packets", COMMAND, by_packets), ("blocks", COMMAND, by_blocks)]
    if args.beside:
        cases += [("beside, packets", [args.beside], by_packets)]
        cases += [("beside, blocks", [args.beside], by_blocks)]
    with tempfile.TemporaryDirectory() as folder:
        for count in args.channels:
            write_channels(audio := Path(folder, "in.wav"), speech, count, args.seconds)
            rounds = [
                [measure(audio, program, way, options) for _, program, way in cases]
                for _ in range(args.rounds)
            ]
            for (name, *_), runs in zip(cases, zip(*rounds, strict=True), strict=True):
                medians = {key: float(np.median([run[key] for run in runs])) for key in runs[0]}
                lost = sum(run["lost_spikes"] for run in runs)
                show(name, channels=count, **medians | {"lost_spikes": lost})


if __name__ == "__main__":
    main()
