"""Sounds and files for the audio tests."""

import subprocess
from collections.abc import Iterable
from importlib.resources import files
from pathlib import Path

import numpy as np
import soundfile
from harness import need

SPEECH = Path(str(files("streamcode_recordings") / "speech-0880.flac"))


def speech() -> np.ndarray:
    """Three seconds of read speech at 16 kHz, on the 16-bit grid."""
    return soundfile.read(SPEECH, dtype="float32")[0]


def tone(frequency_hz: float, rate_hz: int = 16_000, seconds: float = 1) -> np.ndarray:
    times = np.arange(round(seconds * rate_hz)) / rate_hz
    return (0.3 * np.sin(2 * np.pi * frequency_hz * times)).astype(np.float32)


def noise(*shape: int) -> np.ndarray:
    return np.random.default_rng(0).uniform(-0.5, 0.5, shape).astype(np.float32)


def join(blocks: Iterable[np.ndarray]) -> np.ndarray:
    return np.concatenate([np.empty(0, np.float32), *blocks])


def match_db(original: np.ndarray, copy: np.ndarray) -> float:
    """Signal over error, on the length that both have."""
    length = min(len(original), len(copy))
    error = np.sum((original[:length] - copy[:length]) ** 2) + 1e-30
    return float(10 * np.log10(np.sum(original[:length] ** 2) / error))


def ffmpeg(options: str, output: Path | str = "-", *, source: Path = SPEECH) -> bytes:
    """Convert the speech, and give what was written to standard output."""
    need("ffmpeg")
    command = ["ffmpeg", "-v", "error", "-nostdin", "-i", source, *options.split(), output]
    return subprocess.run(command, check=True, capture_output=True).stdout
