"""Numba compilation that also works where no cache folder is writable."""

import atexit
import importlib
import os
import shutil
import tempfile
from collections.abc import Callable
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar, cast

import numba

from .cache import cache_folder, drop_if_damaged, seal

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: Any = {"error_model": "numpy", "no_cfunc_wrapper": True}


def kernel(function: Function) -> Function:
    """Compile a function on first use, and cache it if there is anywhere to do so.

    There is no `fastmath`: reordered sums would make spikes depend on how input is chunked.
    """
    compiled: Any = numba.njit(nogil=True, **_OPTIONS)(function)
    if not numba.config.DISABLE_JIT and (folder := cache_folder()):  # type: ignore[attr-defined]
        _cache_in(folder / f"{function.__module__}.{function.__name__}", compiled)
    return cast(Function, compiled)


def _cache_in(folder: Path, compiled: Any) -> None:
    """numba has one setting for the folder, which a kernel reads when its caching is enabled."""
    config: Any = numba.config
    usual, config.CACHE_DIR = config.CACHE_DIR, str(folder)
    try:
        compiled.enable_caching()
    except RuntimeError:  # The disk has filled.
        return
    finally:
        config.CACHE_DIR = usual
    files, compile_or_load = Path(compiled.stats.cache_path), compiled.compile

    def compile_with_care(signature: Any) -> Any:
        drop_if_damaged(files)
        misses = compiled.stats.cache_misses.total()
        try:
            entry = compile_or_load(signature)
        except OSError:  # It is compiled, but could not be saved.
            return compile_or_load(signature)
        if compiled.stats.cache_misses.total() > misses:
            seal(files)
        return entry

    compiled.compile = compile_with_care


def import_with_cache(module: str) -> ModuleType:
    """Import librosa, which insists on a home and a cache folder, where there may be neither."""
    try:
        return importlib.import_module(module)
    except RuntimeError:
        folder = os.environ["XDG_CACHE_HOME"] = tempfile.mkdtemp(prefix="streamcode-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        setattr(numba.config, "CACHE_DIR", folder)  # noqa: B010
        return importlib.import_module(module)


def part(function: Function) -> Function:
    """Compile a function for kernels alone. That is quicker, as Python needs no way into it."""
    return cast(Function, numba.njit(**_OPTIONS | {"no_cpython_wrapper": True})(function))


def inlined(function: Function) -> Function:
    """Compile a small function into each kernel that calls it."""
    return cast(Function, numba.njit(inline="always", error_model="numpy")(function))
