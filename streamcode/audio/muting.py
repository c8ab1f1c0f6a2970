"""Silencing the remarks that the MP3 decoder, ALSA and PortAudio print by themselves."""

import ctypes
import os
import platform
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache

_lock = threading.RLock()


@contextmanager
def c_stderr_muted() -> Iterator[None]:
    """Works where the C library is glibc.

    C's `stderr` variable is changed, not descriptor 2, so Python can go on logging. A fatal message
    would be lost too, so keep the block short.
    """
    if (streams := _c_streams()) is None:
        yield
        return
    stderr, null = streams
    with _lock:
        saved, stderr.value = stderr.value, null
        try:
            yield
        finally:
            stderr.value = saved


@cache
def _c_streams() -> tuple[ctypes.c_void_p, int] | None:
    if platform.system() != "Linux" or platform.libc_ver()[0] != "glibc":
        return None
    libc = ctypes.CDLL(None)
    libc.fopen.restype = ctypes.c_void_p
    null = libc.fopen(os.fsencode(os.devnull), b"we")
    return (ctypes.c_void_p.in_dll(libc, "stderr"), null) if null else None
