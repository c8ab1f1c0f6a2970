"""Audio to spikes, with a spiking network that never stops learning.

The public interface is the names in `__init__.pyi`, and those of `streamcode.datasets`,
`streamcode.networks` and `streamcode.testing`. They load on first use, so that a subscriber never
waits for numba.
"""

import importlib
from typing import Any

from lazy_loader import attach_stub

from . import _moved  # noqa: F401

_load, _, __all__ = attach_stub(__name__, __file__)


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return importlib.import_module("importlib.metadata").version(__name__)
    if name in ("datasets", "networks", "testing"):
        return importlib.import_module(f"{__name__}.{name}")
    return _load(name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
