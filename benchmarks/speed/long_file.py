"""Time and peak memory of `encode`, `decode`, `export` and `train` as a file grows.

python -m benchmarks.speed.long_file FOLDER [--hours H...]
"""

import argparse
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import soundfile

from benchmarks.common.dev_measure import Corpus, looped, show
from benchmarks.common.processes import COMMAND
from streamcode import SAMPLE_RATE_HZ


def cost(*arguments: object) -> dict[str, float]:
    """The peak is the kernel's own mark, read from /proc until the process ends."""
    began, peak_kb, muted = time.monotonic(), 0, subprocess.DEVNULL
    service = subprocess.Popen([*COMMAND, *map(str, arguments)], stdout=muted, stderr=muted)
    while service.poll() is None:
        with suppress(OSError, IndexError):
            peak_kb = int(
                Path(f"/proc/{service.pid}/status").read_text().split("VmHWM:")[1].split()[0]
            )
        time.sleep(0.02)
    if service.returncode:
        raise SystemExit(f"{arguments[0]} failed")
    return {"seconds": round(time.monotonic() - began, 1), "peak_mb": round(peak_kb * 1.024e-3)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--hours", type=float, nargs="+", default=[0.1, 1, 10])
    parser.add_argument("--longest-training", type=float, default=1, help="in hours")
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
            for extension in ("npz", "csv", "h5", "nwb"):
                export = ("export", spikes, "-o", f"{folder}/export.{extension}")
                show(f"export .{extension}", hours=hours, **cost(*export))
            if hours <= args.longest_training:
                model = ("-o", f"{folder}/model.npz", "--spike-rate=400")
                show("train", hours=hours, **cost("train", audio, *model))


if __name__ == "__main__":
    main()
