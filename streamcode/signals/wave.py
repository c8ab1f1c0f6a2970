"""WAV and FLAC files that hold another signal than sound, such as vibration, through soundfile."""

from collections.abc import Iterator
from pathlib import Path

from ..base.arrays import Doubles
from .columns import Column, Contents
from .libraries import parsing
from .source import BLOCK_VALUES

_KIND = "WAV or FLAC"


def read_wave(path: Path) -> Contents:
    import soundfile  # Other formats need not wait for it.

    with parsing(_KIND), path.open("rb") as file, soundfile.SoundFile(file) as sound:
        columns = [Column("", "", sound.samplerate)] * sound.channels

    def read(chosen: list[int]) -> Iterator[Doubles]:
        with parsing(_KIND), path.open("rb") as file, soundfile.SoundFile(file) as sound:
            while len(rows := sound.read(BLOCK_VALUES // len(columns), always_2d=True)):
                yield rows[:, chosen]

    return Contents(columns, read, (path,))
