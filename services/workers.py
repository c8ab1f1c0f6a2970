"""Workers for long jobs: a process on each core, or a Dask cluster."""

import logging
import multiprocessing
import os
import re
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, CancelledError, Executor, ProcessPoolExecutor
from contextlib import contextmanager
from importlib.metadata import version

from streamcode.errors import SettingError, StreamcodeError, require

log = logging.getLogger(__name__)

Workers = tuple[Executor, Callable[[], int]]
"""An executor, and a way to ask how many tasks it can now run at once."""
_CONNECT_S = 10
_ADDRESS = re.compile(r"((tcp|tls|wss?)://)?([\w.-]+|\[[\w:.]+\]):(?P<port>\d{1,5})", re.ASCII)


@contextmanager
def local(count: int | None) -> Iterator[Workers]:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    processes = count or cores or 1
    pool = ProcessPoolExecutor(processes, multiprocessing.get_context("spawn"), _bind_to_parent)
    try:
        yield pool, lambda: processes
    except BrokenExecutor as error:
        raise StreamcodeError("a worker was killed, perhaps for want of memory") from error
    except BaseException:
        for child in multiprocessing.active_children():
            child.terminate()
        raise
    finally:
        pool.shutdown(cancel_futures=True)


def _bind_to_parent() -> None:
    """Ctrl-C is for the parent to act on, and a worker does not outlive it."""

    def leave_with_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=leave_with_parent, daemon=True).start()


def checked_address(address: str) -> str:
    if not (match := _ADDRESS.fullmatch(address)) or int(match["port"]) > 65535:
        raise SettingError(f"{address!r} is no scheduler's address; give tcp://HOST:8786")
    return address


@contextmanager
def cluster(address: str) -> Iterator[Workers]:
    distributed = require("distributed", extra="cluster", purpose="--scheduler")
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError, TypeError) as error:
        raise StreamcodeError(f"{address}: no Dask scheduler answers: {error}") from error
    with client:
        try:
            if not client.nthreads():
                log.warning("%s has no workers yet; waiting for one", address)
                client.wait_for_workers(1)
            found = client.run(version, "streamcode", on_error="return").values()
            if any(each != version("streamcode") for each in found):
                wanted = f"streamcode {version('streamcode')}"
                raise StreamcodeError(f"{address}: install {wanted} on every worker")
            yield client.get_executor(pure=False), lambda: sum(client.nthreads().values()) or 1
        except (OSError, CancelledError, distributed.KilledWorker) as error:
            raise StreamcodeError(f"{address}: the cluster failed: {error}") from error
