"""Bits a second: in a `.spikes` file, on the wire for each topic, and for Codec 2 beside us.

Wire rates are those of a live, paced encoder, with ZeroMQ's framing but without TCP's. Codec 2
needs Debian's codec2. With TRANSCRIPTS, word error is measured too.

    python benchmarks/bit_rate.py FOLDER [--transcripts TRANSCRIPTS]
"""

import argparse
import subprocess
import tempfile
from collections import Counter
from pathlib import Path

import msgpack
import numpy as np
import soxr
import zmq
from dev_measure import Corpus, show
from processes import ANY_PORT, endpoint_of, start, summary_of

from streamcode import Filterbank, read_audio
from streamcode.base.units import HOP

WIRE_SECONDS = 60


def through_spikes(folder: Path, spike_rate: int) -> tuple[float, np.ndarray]:
    with tempfile.TemporaryDirectory() as scratch:
        spikes, wav = Path(scratch, "a.spikes"), Path(scratch, "a.wav")
        seconds = summary_of(start("encode", folder, "-o", spikes, "--spike-rate", spike_rate))[
            "seconds"
        ]
        summary_of(start("decode", spikes, "--wav", wav))
        return spikes.stat().st_size * 8 / seconds, read_audio(wav)


def through_codec2(samples: np.ndarray, mode: str) -> np.ndarray:
    """Its delay is found from the bands, to the millisecond, and taken out."""
    data = (soxr.resample(samples, 16_000, 8000).clip(-1, 1) * 32767).astype("<i2").tobytes()
    for program in ("c2enc", "c2dec"):
        data = subprocess.run(
            [program, mode, "-", "-"], input=data, capture_output=True, check=True
        ).stdout
    heard = soxr.resample(np.frombuffer(data, "<i2").astype(np.float32) / 32767, 8000, 16_000)
    length = min(len(heard) - 1000, 4000 * HOP)
    bands = Filterbank().process(samples[:length]).ravel()

    def likeness(delay: int) -> float:
        return np.corrcoef(bands, Filterbank().process(heard[delay:][:length]).ravel())[0, 1]

    return heard[max(range(0, 1000, 16), key=likeness) :]


def wire_rates(folder: Path) -> dict[str, float]:
    encoder = start("encode", folder, ANY_PORT, "--wait-for=1", "--duration", WIRE_SECONDS)
    sizes: Counter[str] = Counter()
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        socket.subscribe("")
        socket.connect(endpoint_of(encoder))
        state = None
        while state != "ended":
            parts = socket.recv_multipart()
            sizes[parts[0].decode()] += sum(len(p) + (2 if len(p) < 256 else 9) for p in parts)
            state = msgpack.unpackb(parts[1]).get("state")
    seconds = summary_of(encoder)["seconds"]
    return {topic: round(size * 8 / seconds / 1000, 1) for topic, size in sizes.items()}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--transcripts", type=Path)
    args = parser.parse_args()
    corpus, examiner = Corpus.read(args.folder), None
    show("wire, kbit/s", **wire_rates(args.folder))
    if args.transcripts:
        from word_error import Examiner

        examiner = Examiner(corpus, args.transcripts)
        show("original", **examiner.score(corpus.samples))

    def report(name: str, bits_per_s: float, heard: np.ndarray) -> None:
        words = examiner.score(heard) if examiner else {}
        show(name, bits_per_s=round(bits_per_s), stoi=round(corpus.stoi(heard), 3), **words)

    for spike_rate in (100, 200, 400):
        report(f"{spike_rate} spikes/s", *through_spikes(args.folder, spike_rate))
    for mode in ("1300", "3200"):
        report("Codec 2", int(mode), through_codec2(corpus.samples, mode))


if __name__ == "__main__":
    main()
