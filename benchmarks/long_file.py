"""Time and peak memory of `encode` and `decode --bands --wav --reference` as a file grows.

python benchmarks/long_file.py FOLDER [--hours H...]
"""

import argparse
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import soundfile
from dev_measure import Corpus, looped, show
from processes import start, summary_of

from streamcode.units import SAMPLE_RATE_HZ


def cost(*arguments: object) -> dict[str, float]:
    """The peak is the kernel's own mark, read from /proc until the process ends."""
    began, service, peak_kb = time.monotonic(), start(*arguments), 0
    while service.poll() is None:
        with suppress(OSError, IndexError):
            peak_kb = int(
                Path(f"/proc/{service.pid}/status").read_text().split("VmHWM:")[1].split()[0]
            )
        time.sleep(0.02)
    summary_of(service)
    return {"seconds": round(time.monotonic() - began, 1), "peak_mb": round(peak_kb * 1.024e-3)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--hours", type=float, nargs="+", default=[0.1, 1, 10])
    args = parser.parse_args()
    piece = looped(Corpus.read(args.folder).samples, 360)
    for hours in args.hours:
        with tempfile.TemporaryDirectory() as folder:
            audio, spikes = Path(folder, "in.wav"), Path(folder, "out.spikes")
            with soundfile.SoundFile(audio, "w", SAMPLE_RATE_HZ, 1) as file:
                for _ in range(round(10 * hours)):
                    file.write(piece)
            show("encode", hours=hours, **cost("encode", audio, "-o", spikes))
            outputs = (
                f"--bands={folder}/out.npy",
                f"--wav={folder}/out.wav",
                f"--reference={audio}",
            )
            show("decode", hours=hours, **cost("decode", spikes, *outputs))


if __name__ == "__main__":
    main()
