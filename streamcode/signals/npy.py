"""NumPy's .npy files: rows by columns, one column, or records with named fields."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..base.arrays import Doubles
from ..errors import FormatError
from .columns import Column, Contents
from .libraries import parsing
from .source import spans


def read_npy(path: Path) -> Contents:
    array = _mapped(path)
    fields, length = array.dtype.names, len(array) if array.ndim else 0
    if array.ndim not in ((1,) if fields else (1, 2)):
        raise FormatError(f"its shape is {array.shape}, and a signal's is (rows, columns)")
    count = len(fields) if fields else array.shape[1] if array.ndim == 2 else 1
    if count > max(length, 1000):
        raise FormatError(f"its shape is {array.shape}; transpose it to (rows, columns)")
    kinds = [array.dtype[name] for name in fields] if fields else [array.dtype] * count
    columns = [
        Column(name, unfit="" if kind.kind in "biuf" else f"values of type {kind}")
        for name, kind in zip(fields or [""] * count, kinds, strict=True)
    ]

    def read(chosen: list[int]) -> Iterator[Doubles]:
        for start, stop in spans(length, count):
            rows = _mapped(path)[start:stop]  # A map keeps in memory what has been read of it.
            if fields:
                yield np.column_stack([rows[fields[index]] for index in chosen])
            else:
                yield rows.reshape(len(rows), count)[:, chosen]

    return Contents(columns, read, (path,))


def _mapped(path: Path) -> np.ndarray:
    with parsing("an .npy file of numbers"):
        return np.lib.format.open_memmap(path, mode="r")
