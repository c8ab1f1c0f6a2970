"""The decorators that compile our functions with numba."""

import atexit
import importlib
import os
import shutil
import tempfile
from collections.abc import Callable
from functools import singledispatch
from types import ModuleType
from typing import Any, TypeVar, cast

import numba
from numba.extending import overload, register_jitable

from .numba_internals import UNCOUNTED, keep_on_disk

Function = TypeVar("Function", bound=Callable[..., Any])
_OPTIONS: Any = {"error_model": "numpy"}


def kernel(function: Function) -> Function:
    """Compile a function on first use, and cache it if there is anywhere to do so.

    There is no `fastmath`: reordered sums would make spikes depend on how input is chunked.
    """
    keep_on_disk(compiled := numba.njit(nogil=True, **_OPTIONS)(function))
    return cast(Function, compiled)


def kernel_in_place(function: Function) -> Function:
    """Like `kernel`, but faster, for a function that neither makes nor returns an array."""
    keep_on_disk(compiled := numba.njit(nogil=True, **_OPTIONS, **UNCOUNTED)(function))
    return cast(Function, compiled)


def helper(function: Function) -> Function:
    """Let kernels call a function that neither makes nor returns an array.

    Called from Python, it runs as plain Python.
    """
    return register_jitable(**_OPTIONS, **UNCOUNTED)(function)


def inlined(function: Function) -> Function:
    """Compile a small function into each kernel that calls it."""
    return cast(Function, numba.njit(inline="always", **_OPTIONS)(function))


def generic_helper(function: Callable[..., Any]) -> Any:
    """`functools.singledispatch` for kernels, where the first argument is a named tuple."""
    generic = singledispatch(function)

    @overload(generic, jit_options=_OPTIONS | UNCOUNTED, strict=False)
    def choose(first: Any, *others: Any) -> Any:
        return generic.dispatch(first.instance_class)

    return generic


def import_with_cache(module: str) -> ModuleType:
    """Import librosa, which insists on a home and a cache folder, where there may be neither."""
    try:
        return importlib.import_module(module)
    except RuntimeError:
        folder = os.environ["XDG_CACHE_HOME"] = tempfile.mkdtemp(prefix="streamcode-")
        atexit.register(shutil.rmtree, folder, ignore_errors=True)
        setattr(numba.config, "CACHE_DIR", folder)  # noqa: B010
        return importlib.import_module(module)
