"""A month of the soak's mixed sound through one `Encoder`. The exit status is 1 if a check fails.

Word accuracy is that of live_words.py, on copies of the encoder after the first and the last day.

    python -m benchmarks.robustness.month SPEECH_FOLDER OTHER WORDS [--days N]
"""

import argparse
import copy
import time
from pathlib import Path

import msgpack
import numpy as np
import psutil

from benchmarks.common.dev_measure import Corpus, show
from benchmarks.robustness.soak import an_hour, other_sounds
from benchmarks.words.live_words import PAUSE_S, Judge
from streamcode import SAMPLE_RATE_HZ, Encoder, Packet
from streamcode.stream import protocol, topics


def is_exact(packet: Packet, start_us: int, end_us: int) -> bool:
    """Its span is that of its samples, and its spikes' times come through the wire unchanged."""
    piece = packet.cut(packet.frames - 50, packet.frames)
    body = msgpack.packb({"version": 1, "stream": "", "run": ""} | protocol.spikes_fields(piece, 0))
    received = protocol.Message.unpack([topics.SPIKES, body]).packet()
    times_us = packet.events["time_us"]
    within = ((start_us <= times_us) & (times_us < end_us) & (times_us % 5000 == 0)).all()
    spans = (packet.start_us, packet.end_us) == (start_us, end_us)
    return spans and within and np.array_equal(received.events, piece.events)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("speech", type=Path)
    parser.add_argument("other", type=Path)
    parser.add_argument("words", type=Path)
    parser.add_argument("--days", type=int, default=30)
    args = parser.parse_args()
    speech, others = Corpus.read(args.speech).samples, other_sounds(args.other)
    encoder, random, began = Encoder(), np.random.default_rng(0), time.process_time()
    time_us, exact, megabytes, copies = 0, True, [], {}
    for day in range(1, args.days + 1):
        for samples in (piece for _ in range(24) for piece in an_hour(speech, others, random)):
            start_us, time_us = time_us, time_us + len(samples) * 10**6 // SAMPLE_RATE_HZ
            exact &= is_exact(encoder.process(samples), start_us, time_us)
        megabytes.append(psutil.Process().memory_info().rss / 1e6)
        if day in (1, args.days):
            copies[day] = copy.deepcopy(encoder)
        show("day", day=day, mb=round(megabytes[-1]), took_s=round(time.process_time() - began))
    judge, percents = Judge(args.words, seeds=2, shuffles=2), []
    for day, each in copies.items():
        percents.append([round(judge.live(each, pause_s)[0], 1) for pause_s in (0, PAUSE_S)])
        show("words", day=day, percent=percents[-1][0], with_pauses=percents[-1][1])
    checks = {
        "finite": all(np.isfinite(each).all() for each in encoder.model().learnt.weights.values()),
        "time": exact and time_us == args.days * 86_400 * 10**6,
        "memory": max(megabytes) <= 1.1 * megabytes[0],
        "words": np.all(np.subtract(percents[0], percents[-1]) <= 0.5),
        "code": encoder.code_id == Encoder().code_id,
    }
    failed = [name for name, passed in checks.items() if not passed]
    show("month", growth_percent=round(100 * (max(megabytes) / megabytes[0] - 1), 1), failed=failed)
    raise SystemExit(bool(failed))


if __name__ == "__main__":
    main()
