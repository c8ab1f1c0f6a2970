"""How good the decoded sound is, and how many bits it takes, beside Opus and Codec 2.

Our sound goes through `streamcode encode` and `streamcode decode`, and our bit rate is that of the
whole file. Wire rates are those of a live encoder, with ZeroMQ's framing but without TCP's. The
other codecs need Debian's opus-tools and codec2. With TRANSCRIPTS, word error is measured too.

    python -m benchmarks.quality.bit_rate FOLDER [--transcripts TRANSCRIPTS]
        [--codes voice:400 opus:8 ...]
"""

import argparse
import subprocess
import tempfile
from collections import Counter
from itertools import pairwise
from pathlib import Path

import librosa
import msgpack
import numpy as np
import soundfile
import soxr
import zmq
from pesq import pesq

from benchmarks.common.dev_measure import HOP, Corpus, show
from benchmarks.common.processes import ANY_PORT, endpoint_of, start, summary_of
from streamcode import SAMPLE_RATE_HZ, Filterbank, read_audio

WIRE_SECONDS = 60
CODES = (
    *("error:100", "error:200", "error:400", "voice:400", "voice:1600"),
    *("opus:6", "opus:8", "opus:12", "codec2:1300", "codec2:3200", "original:", "wire:"),
)


def through_spikes(folder: Path, model: str, spike_rate: str) -> tuple[int, np.ndarray]:
    """Return the file's bytes, and the decoded sound."""
    with tempfile.TemporaryDirectory() as scratch:
        spikes, wav = Path(scratch, "a.spikes"), Path(scratch, "a.wav")
        options = f"--model={model}", f"--spike-rate={spike_rate}"
        summary_of(start("encode", folder, "-o", spikes, *options))
        summary_of(start("decode", spikes, "--wav", wav))
        return spikes.stat().st_size, read_audio(wav)


def through_opus(samples: np.ndarray, kbit_per_s: str) -> tuple[int, np.ndarray]:
    with tempfile.TemporaryDirectory() as scratch:
        source, opus, heard = (Path(scratch, name) for name in ("a.wav", "a.opus", "b.wav"))
        soundfile.write(source, samples, SAMPLE_RATE_HZ)
        subprocess.run(["opusenc", "--quiet", "--bitrate", kbit_per_s, source, opus], check=True)
        subprocess.run(["opusdec", "--quiet", opus, heard], check=True)
        return opus.stat().st_size, read_audio(heard)


def pesq_of(corpus: Corpus, heard: np.ndarray) -> float:
    """Wideband PESQ, for each file and averaged."""
    spans = [slice(start, min(stop, len(heard))) for start, stop in pairwise(corpus.edges)]
    return float(np.mean([pesq(SAMPLE_RATE_HZ, corpus.samples[s], heard[s], "wb") for s in spans]))


def pitch_hz(samples: np.ndarray) -> np.ndarray:
    """By pYIN, every 16 ms. It is NaN where the sound is not voiced."""
    options = {"fmin": 60, "fmax": 500, "frame_length": 1024, "hop_length": 256}
    return librosa.pyin(samples, sr=SAMPLE_RATE_HZ, **options)[0]


def percent_in_tune(true_hz: np.ndarray, heard: np.ndarray) -> float:
    """The share of the original's voiced frames that are voiced, and within a semitone."""
    found_hz = np.resize(pitch_hz(heard), len(true_hz))
    voiced = np.isfinite(true_hz)
    return 100 * float(np.mean(np.abs(np.log2(found_hz / true_hz))[voiced] <= 1 / 12))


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
    parser.add_argument("--codes", nargs="+", default=CODES, metavar="NAME:RATE")
    args = parser.parse_args()
    corpus, examiner = Corpus.read(args.folder), None
    true_hz = pitch_hz(corpus.samples)
    if args.transcripts:
        from benchmarks.quality.word_error import Examiner

        examiner = Examiner(corpus, args.transcripts)
    for code in args.codes:
        name, rate = code.rsplit(":", 1)
        if name == "wire":
            show("wire, kbit/s", **wire_rates(args.folder))
            continue
        if name == "original":
            size, heard = 2 * len(corpus.samples), corpus.samples
        elif name == "opus":
            size, heard = through_opus(corpus.samples, rate)
        elif name == "codec2":
            size, heard = int(rate) * corpus.seconds / 8, through_codec2(corpus.samples, rate)
        else:
            size, heard = through_spikes(args.folder, name, rate)
        show(
            code,
            kbit_per_s=round(size * 8 / corpus.seconds / 1000, 2),
            pesq=round(pesq_of(corpus, heard), 2),
            stoi=round(corpus.stoi(heard), 3),
            pitch_percent=round(percent_in_tune(true_hz, heard), 1),
            **(examiner.score(heard) if examiner else {}),
        )


if __name__ == "__main__":
    main()
