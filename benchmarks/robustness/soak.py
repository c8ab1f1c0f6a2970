"""A day of mixed audio, at full speed, through the encoder and decoder services.

Each hour holds 20 min of speech, then 40 min of other sounds and silence, 5 min each, at levels
from −20 to 6 dB. The speech of each hour is measured from its second minute on. The exit status
is 1 if a check fails.

    python -m benchmarks.robustness.soak SPEECH_FOLDER OTHER_FOLDER [--rule NAME] [--hours H]
"""

import argparse
import subprocess
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import psutil

from benchmarks.common.dev_measure import Corpus, looped, show
from benchmarks.common.processes import ANY_PORT, endpoint_of, start, summary_of
from streamcode import FRAME_RATE_HZ, Model, read_audio, read_spikes
from streamcode.audio.reader import find_audio
from streamcode.base.constants import DEFAULT_SPIKE_RATE

HOUR_FRAMES = 3600 * FRAME_RATE_HZ
MEASURED_S = (60, 1200)


def other_sounds(folder: Path) -> list[np.ndarray]:
    return [*map(read_audio, find_audio([folder])), np.zeros(1, np.float32)]


def an_hour(
    speech: np.ndarray, others: list[np.ndarray], random: np.random.Generator
) -> Iterator[np.ndarray]:
    yield looped(np.roll(speech, random.integers(len(speech))), MEASURED_S[1])
    for choice in random.integers(len(others), size=8):
        yield looped(others[choice], 300) * 10 ** (random.uniform(-20, 6) / 20)


def spikes_on_speech(path: Path, hours: int) -> tuple[np.ndarray, bool]:
    """Counts, (hours, neurons), and whether the packets cover every frame exactly once."""
    packets, end, exact = read_spikes(path), 0, True
    counts = np.zeros((hours, packets.header["neuron_count"]), int)
    for packet in packets:
        exact, end = exact and packet.start_frame == end, packet.end_frame
        hour, frame = divmod(packet.start_frame, HOUR_FRAMES)
        if MEASURED_S[0] <= frame / FRAME_RATE_HZ < MEASURED_S[1]:
            np.add.at(counts[hour], packet.spike_neurons, 1)
    return counts, exact and end == hours * HOUR_FRAMES


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path)
    parser.add_argument("other", type=Path)
    parser.add_argument("--rule", default="error")
    parser.add_argument("--hours", type=int, default=24)
    args = parser.parse_args()
    speech, random = Corpus.read(args.speech).samples, np.random.default_rng(0)
    others = other_sounds(args.other)
    with tempfile.TemporaryDirectory() as folder:
        state, recording, began = Path(folder, "state"), Path(folder, "day"), time.monotonic()
        options = ("--rule", args.rule, "--state", state, "-o", recording, "--fast", "--wait-for=1")
        encoder = start("encode", "-", ANY_PORT, *options, stdin=subprocess.PIPE)
        decoder = start("decode", endpoint_of(encoder), "--once")
        megabytes = []
        for _ in range(args.hours):
            for samples in an_hour(speech, others, random):
                encoder.stdin.write((samples.clip(-1, 1) * 32767).astype("<i2").tobytes())
            megabytes.append(
                [psutil.Process(p.pid).memory_info().rss / 1e6 for p in (encoder, decoder)]
            )
        encoder.stdin.close()
        sent, received = summary_of(encoder), summary_of(decoder)
        took_s = time.monotonic() - began
        counts, exact = spikes_on_speech(recording, args.hours)
        weights = Model.load(state).learnt.weights.values()
    rates = counts.sum(axis=1) / (MEASURED_S[1] - MEASURED_S[0])
    growth = np.max(megabytes, axis=0) / megabytes[0] - 1
    fewest = int(np.count_nonzero(counts, axis=1).min())
    checks = {
        "finite": all(np.isfinite(each).all() for each in weights),
        "rate": np.abs(rates / DEFAULT_SPIKE_RATE - 1).max() <= 0.1,
        "population": fewest >= 0.95 * counts.shape[1],
        "memory": growth.max() <= 0.1,
        "time": exact and received["seconds"] == sent["seconds"] == 3600 * args.hours,
        "lossless": received["spikes"] == sent["spikes"] and not received["lost_frames"],
    }
    failed = [name for name, passed in checks.items() if not passed]
    show(
        f"soak, {args.rule}",
        took_s=round(took_s),
        snr_db=received["snr_db"],
        rate_on_speech=[round(rates.min()), round(rates.max())],
        fewest_active_neurons=fewest,
        first_hour_mb=np.round(megabytes[0]).tolist(),
        growth_percent=np.round(100 * growth, 1).tolist(),
        failed=failed,
    )
    raise SystemExit(bool(failed))


if __name__ == "__main__":
    main()
