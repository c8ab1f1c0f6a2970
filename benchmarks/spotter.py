"""The keyword spotter, as a process of its own on the default encoder's stream.

A word counts if it is named from its start up to half a second after its end. It starts and ends
where its 10 ms blocks last come within 25 dB of the loudest, and 6 dB over the clip's background.

    python benchmarks/spotter.py WORDS DEV OTHER --transcripts TRANSCRIPTS.tsv [--weights FILE]
"""

import argparse
import json
import re
import subprocess
import sys
import tempfile
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
import soundfile
from dev_measure import Corpus, show
from processes import ANY_PORT, endpoint_of, start
from word_corpus import Words

from streamcode import SAMPLE_RATE_HZ

LISTEN = Path(__file__).parents[1] / "examples/keywords/listen.py"
PAUSE_S = 2
PATIENCE_S = 0.5


def listen(samples: np.ndarray, weights: Path, *options: str) -> list[subprocess.Popen]:
    """The encoder and the listener, running."""
    with tempfile.NamedTemporaryFile(suffix=".wav") as file:
        soundfile.write(file.name, samples, SAMPLE_RATE_HZ, "FLOAT")
        encoder = start("encode", file.name, ANY_PORT, "--wait-for=1", *options)
        command = [sys.executable, LISTEN, endpoint_of(encoder), "--json", "--weights", weights]
        listener = subprocess.Popen(command, stdout=subprocess.PIPE)
        time.sleep(3)  # Until the encoder has opened the file.
    return [encoder, listener]


def named(samples: np.ndarray, weights: Path, *options: str) -> list[tuple[float, str]]:
    processes = listen(samples, weights, "--fast", *options)
    lines = list(map(json.loads, processes[1].stdout))
    if any(process.wait() for process in processes):
        raise SystemExit("the encoder or the listener failed")
    return [(line["time_s"], line["word"]) for line in lines]


def span_s(clip: np.ndarray) -> tuple[float, float]:
    powers = np.square(clip).reshape(100, -1).mean(axis=1)
    over_background = min(4 * np.percentile(powers, 20), powers.max() / 4)
    loud = np.flatnonzero(powers >= max(powers.max() / 10**2.5, over_background))
    return loud[0] / 100, (loud[-1] + 1) / 100


def score_words(name: str, words: Words, lead: np.ndarray, weights: Path, *options: str) -> None:
    heard, delays = named(np.r_[lead, words.stream(PAUSE_S)], weights, *options), []
    heard = [(time_s - len(lead) / SAMPLE_RATE_HZ, word) for time_s, word in heard]
    for index, (clip, label) in enumerate(zip(words.samples, words.labels, strict=True)):
        start_s, end_s = np.add(span_s(clip), index * (1 + PAUSE_S))
        within = [(t, word) for t, word in heard if start_s <= t <= end_s + PATIENCE_S]
        if [word for _, word in within] == [words.classes[label]]:
            delays.append(within[0][0] - end_s)
    show(
        name,
        percent=round(100 * len(delays) / len(words.labels), 1),
        other_lines=sum(time_s > 0 for time_s, _ in heard) - len(delays),
        median_delay_s=round(np.median(delays), 2),
    )


def false_alarms(name: str, corpus: Corpus, transcripts: dict[str, str], weights: Path) -> None:
    """In each file, a word is forgiven as often as its transcript has it."""
    said = [
        Counter(re.findall(r"[a-z']+", transcripts.get(f.stem, "").lower())) for f in corpus.files
    ]
    alarms = 0
    for time_s, word in named(corpus.samples, weights):
        file = min(np.searchsorted(corpus.edges, time_s * SAMPLE_RATE_HZ), len(said)) - 1
        said[file][word] -= 1
        alarms += said[file][word] < 0
    show(name, false_alarms=alarms, a_minute=round(60 * alarms / corpus.seconds, 2))


def cost(words: Words, weights: Path, seconds: int = 30) -> None:
    processes = listen(words.stream(0)[: (seconds + 10) * SAMPLE_RATE_HZ], weights)
    listener = psutil.Process(processes[1].pid)
    percent = listener.cpu_percent(seconds)
    show("listener", percent_of_a_core=percent, mb=round(listener.memory_info().rss / 1e6))
    for process in processes:
        process.wait()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    for name in ("words", "speech", "other"):
        parser.add_argument(name, type=Path)
    parser.add_argument("--transcripts", type=Path, required=True)
    parser.add_argument("--weights", type=Path, default=LISTEN.with_name("weights.npz"))
    args = parser.parse_args()
    words, other = Words.read(args.words, "validation").shuffled(0), Corpus.read(args.other)
    rows = (line.split("\t") for line in args.transcripts.read_text().splitlines())
    transcripts = {Path(row[0]).stem: row[-1] for row in rows}
    nothing = np.empty(0, np.float32)
    score_words("words", words, nothing, args.weights)
    score_words("words, frozen", words, nothing, args.weights, "--freeze")
    score_words("words after other sound", words, np.tile(other.samples, 2), args.weights)
    false_alarms("speech", Corpus.read(args.speech), transcripts, args.weights)
    false_alarms("other sound", other, {}, args.weights)
    cost(words, args.weights)


if __name__ == "__main__":
    main()
