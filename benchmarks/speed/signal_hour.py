"""`encode` on an hour of 32 columns at 256 Hz, beside an hour of sound.

python -m benchmarks.speed.signal_hour FOLDER_OF_SPEECH
"""

import argparse
import subprocess
import tempfile
import time
from pathlib import Path

import edfio
import numpy as np
import soundfile
from scipy.signal import lfilter

from benchmarks.common.dev_measure import Corpus, looped, show
from benchmarks.common.processes import COMMAND


def best_s(*arguments: object) -> float:
    times_s = []
    for _ in range(2):
        start = time.perf_counter()
        subprocess.run([*COMMAND, "encode", *map(str, arguments)], check=True, capture_output=True)
        times_s.append(time.perf_counter() - start)
    return round(min(times_s), 1)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    speech, random = Corpus.read(parser.parse_args().folder).samples, np.random.default_rng(0)
    sources = lfilter([1], [1, -0.97], random.normal(size=(8, 3600 * 256)))
    rows = sources.T @ random.normal(size=(8, 32))
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        soundfile.write(folder / "sound.wav", looped(speech, 3600), 16_000)
        np.save(folder / "signal.npy", rows)
        np.savetxt(folder / "signal.csv", rows, "%.2f", ",")
        columns = [edfio.EdfSignal(each, 256, label=f"E{at}") for at, each in enumerate(rows.T)]
        edfio.Edf(columns).write(folder / "signal.edf")
        output = "-o", folder / "x.spikes", "--force", "--spike-rate", 400
        seconds = {"sound": best_s(folder / "sound.wav", *output)}
        for kind in ("npy", "edf", "csv"):
            options = "--signal", "--sample-rate", 256, *output
            seconds[kind] = best_s(folder / f"signal.{kind}", *options)
    show("seconds for an hour", **seconds)


if __name__ == "__main__":
    main()
