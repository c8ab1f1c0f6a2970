"""How long each format of signal takes to read, and that memory does not grow with its length.

python -m benchmarks.speed.signal_files

The signal is noise in 32 columns at 256 Hz. Each file is read by a process of its own, on Linux.
"""

import re
import time
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import edfio
import numpy as np

from streamcode.signals import open_signal

RATE_HZ, NAMES = 256, [f"E{number}" for number in range(32)]


def write_files(folder, minutes):
    """Return a file for each format. All repeat one minute of samples."""
    minute = np.random.default_rng(0).normal(0, 500, (60 * RATE_HZ, len(NAMES))).astype("<i2")
    counts = np.tile(minute, (minutes, 1))
    rows = [",".join(f"{count / 10:.1f}" for count in row) for row in minute.tolist()]
    with (folder / "a.csv").open("w") as file:
        print("time", *NAMES, sep=",", file=file)
        file.writelines(f"{k / RATE_HZ:.3f},{rows[k % len(rows)]}\n" for k in range(len(counts)))
    np.save(folder / "a.npy", counts)
    counts.tofile(folder / "a.dat")
    leads = "".join(f"a.dat 16 10/uV 16 0 0 0 0 {name}\n" for name in NAMES)
    (folder / "a.hea").write_text(f"a {len(NAMES)} {RATE_HZ} {len(counts)}\n{leads}")
    channels = "".join(f"Ch{k}={name},,0.1,uV\n" for k, name in enumerate(NAMES, 1))
    (folder / "a.vhdr").write_text(
        "Brain Vision Data Exchange Header File Version 1.0\n[Common Infos]\nDataFile=a.dat\n"
        f"DataFormat=BINARY\nDataOrientation=MULTIPLEXED\nNumberOfChannels={len(NAMES)}\n"
        f"SamplingInterval={1e6 / RATE_HZ}\n[Binary Infos]\nBinaryFormat=INT_16\n"
        f"[Channel Infos]\n{channels}"
    )
    for kind, signal in (edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal):
        signals = [signal(column / 10, RATE_HZ) for column in counts.T]
        kind(signals).write(folder / f"a.{kind.__name__.lower()}")
    return [folder / f"a.{suffix}" for suffix in ("csv", "npy", "hea", "edf", "bdf", "vhdr")]


def read(path):
    """Return the rows, the processor's seconds after the file is open, and the peak in MB."""
    signal, start = open_signal(path, sample_rate_hz=RATE_HZ), time.process_time()
    rows = sum(map(len, signal.blocks()))
    peak_kb = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]
    return rows, time.process_time() - start, int(peak_kb) / 1000


def main():
    for minutes in (6, 60):
        pool = ProcessPoolExecutor(1, get_context("spawn"), max_tasks_per_child=1)
        with TemporaryDirectory() as folder, pool:
            paths = write_files(Path(folder), minutes)
            for path, (rows, cpu_s, peak_mb) in zip(paths, pool.map(read, paths), strict=True):
                assert rows == 60 * minutes * RATE_HZ
                print(f"{path.suffix:5} {minutes:2} min: {cpu_s:5.2f} s, {peak_mb:3.0f} MB")


if __name__ == "__main__":
    main()
