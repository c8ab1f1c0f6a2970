"""The kinds of file that we write: their extensions, and how to know one of our own."""

import json
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..audio.signatures import AUDIO_EXTENSIONS
from ..errors import SettingError
from . import heidelberg
from .records import MAGIC

SIGNATURE = "Written by streamcode"
"""Stands in pictures and sound, which otherwise could be anyone's."""
CSV_HEADER = "time_us,neuron\n"
NWB_DESCRIPTION = "by streamcode's"
_END_BYTES = 1 << 14
_OTHER_EXTENSIONS = (
    ".aedat .avi .csv .gif .gz .h5 .hdf5 .html .jpeg .jpg .json .key .key_secret .mat .mkv .mov "
    ".mp4 .npy .npz .nwb .onnx .parquet .pcm .pdf .pickle .pkl .png .pt .pth .py .safetensors "
    ".spikes .svg .tar .toml .tsv .txt .webm .xls .xlsx .xml .yaml .yml .zip"
)
_TELLING_EXTENSIONS = AUDIO_EXTENSIONS | set(_OTHER_EXTENSIONS.split())
"""These promise a format. Any other extension, or none, suits every kind."""


@dataclass(frozen=True)
class Kind:
    name: str
    extensions: tuple[str, ...]
    _is_ours: Callable[[Path], bool]

    def check_name(self, path: Path) -> None:
        """Refuse a name that promises another format."""
        extension = path.suffix.lower()
        if extension in _TELLING_EXTENSIONS and extension not in self.extensions:
            exports = self.extensions == (".spikes",)
            raise SettingError(
                f"{path}: this would be {self.name}, not {extension}; end its name in "
                f"{self.extensions[0]}{', and `export` or `decode` that' if exports else ''}"
            )

    def holds(self, path: Path) -> bool:
        """Whether the file is one of this kind that we wrote."""
        try:
            return self._is_ours(path)
        except Exception:  # Each library has many ways to refuse another's file.
            return False


def _start(path: Path, size: int) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


def _is_signed(path: Path) -> bool:
    with path.open("rb") as file:
        start = file.read(_END_BYTES)
        file.seek(max(path.stat().st_size - _END_BYTES, 0))
        return SIGNATURE.encode() in start + file.read()


def _is_model(path: Path, *, has_learnt: bool) -> bool:
    with np.load(path) as archive:
        about = json.loads(str(archive["about"]))
    return about["format"] == "streamcode model" and about["has_learnt"] == has_learnt


def _is_events(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        names = {name.removesuffix(".npy") for name in archive.namelist()}
    optional = {
        "code_id",
        "max_drift",
        "filterbank",
        "signal",
        "start_us",
        "gain_times_us",
        "gains",
    }
    return names - optional == {
        "events",
        "sensor_size",
        "duration_us",
    }


def bands_npy(band_count: int) -> Kind:
    """Any float32 array with so many columns counts as one of ours."""

    def is_ours(path: Path) -> bool:
        array = np.load(path, mmap_mode="r")
        return array.dtype == np.float32 and array.shape[1:] == (band_count,)

    return Kind("a NumPy array", (".npy",), is_ours)


def _is_heidelberg(path: Path, *, of_clips: bool) -> bool:
    with heidelberg.h5py().File(path, "r") as file:
        ours = "streamcode_version" in file.attrs and set(file) == {"spikes", "labels", "extra"}
        return ours and ("extra/fingerprint" in file) == of_clips


def _is_nwb(path: Path) -> bool:
    with heidelberg.h5py().File(path, "r") as file:
        added_to = any(len(file[name]) for name in ("acquisition", "analysis", "processing"))
        added_to |= any(
            name != "gains" and not name.startswith("decoded_")
            for name in file["stimulus/presentation"]
        )
        return NWB_DESCRIPTION in file["session_description"].asstr()[()] and not added_to


_HDF5 = (".h5", ".hdf5")
RECORDING = Kind("a recording", (".spikes",), lambda path: _start(path, len(MAGIC)) == MAGIC)
MODEL = Kind("a model", (".npz",), lambda path: _is_model(path, has_learnt=False))
STATE = Kind("a state", (".npz",), lambda path: _is_model(path, has_learnt=True))
DATASET = Kind("an HDF5 dataset", _HDF5, lambda path: _is_heidelberg(path, of_clips=True))
WAV = Kind("WAV", (".wav", ".wave"), lambda path: _start(path, 4) == b"RIFF" and _is_signed(path))
SIGNAL = Kind(
    "a signal",
    (".npy", ".csv"),
    lambda path: _start(path, 6) == b"\x93NUMPY" and _is_signed(path),
)
"""CSV has no place for a signature, so an earlier one might be the original, and is kept."""
PICTURE = Kind(
    "a picture",
    (".png", ".pdf", ".svg", ".jpg", ".jpeg"),
    lambda path: _start(path, 4) != b"RIFF" and _is_signed(path),
)
EXPORT_NPZ = Kind("an export", (".npz",), _is_events)
EXPORT_CSV = Kind(
    "an export", (".csv",), lambda path: _start(path, len(CSV_HEADER)) == CSV_HEADER.encode()
)
EXPORT_H5 = Kind("an export", _HDF5, lambda path: _is_heidelberg(path, of_clips=False))
EXPORT_NWB = Kind("an export", (".nwb",), _is_nwb)
