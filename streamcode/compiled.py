"""Numba compilation that also works where no cache folder is writable."""

import atexit
import importlib
import shutil
import tempfile
from collections.abc import Callable
from contextlib import suppress
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile a function on first use, and cache it if there is anywhere to do so.

    There is no `fastmath`: reordered sums would make spikes depend on how input is chunked.
    """
    compiled: Any = numba.njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # No folder is writable.
        compiled.enable_caching()
        compiled._cache.save_overload = _best_effort(compiled._cache.save_overload)
    return cast(Function, compiled)


def _best_effort(save: Callable[..., None]) -> Callable[..., None]:
    """A full disk must not stop a kernel from running."""

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    return save_if_possible


def import_with_cache(module: str) -> ModuleType:
    """Import another library's kernels, which insist on a cache folder, where there may be none."""
    try:
        return importlib.import_module(module)
    except RuntimeError:
        folder = tempfile.mkdtemp(prefix="streamcode-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        setattr(numba.config, "CACHE_DIR", folder)  # noqa: B010
        return importlib.import_module(module)


def inlined(function: Function) -> Function:
    """Compile a small function into each kernel that calls it."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
