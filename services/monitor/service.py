"""The monitor service's start, loop and end."""

import asyncio
import errno
import logging
import os
import threading
import webbrowser
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from pathlib import Path

from aiohttp import web

from streamcode.decoding import compile_readout
from streamcode.errors import SettingError, StreamcodeError
from streamcode.formats import Moment

from ..notify import Notifier
from ..options import DEFAULT_ENDPOINT
from ..receiving import Receiving
from ..reports import Reporter
from ..stopping import Stop
from .archive import Archive
from .watch import Watch
from .web import application, recording_application

_HOST = "127.0.0.1"
_MOST_LAG_S = 3


@dataclass(frozen=True, kw_only=True)
class Settings(Receiving):
    """The options of `streamcode monitor`."""

    endpoint: str
    """Or the path of a recording."""
    start: Moment | None
    port: int
    open_browser: bool
    as_json: bool
    once: bool = False


def run(settings: Settings) -> None:
    is_endpoint = settings.is_endpoint(settings.endpoint, start=settings.start)
    (_show_stream if is_endpoint else _show_recording)(settings, Stop())


def _show_stream(settings: Settings, stop: Stop) -> None:
    compile_readout()
    endpoint = settings.endpoint
    with settings.subscribe(endpoint, several=True, bands=True, max_lag_s=_MOST_LAG_S) as packets:
        watch = Watch(packets, endpoint, is_compact=settings.compact)
        asyncio.run(_serve(application(watch), watch.follow, settings, stop))


def _show_recording(settings: Settings, stop: Stop) -> None:
    path = Path(settings.endpoint)
    if settings.endpoint != "-" and not os.path.lexists(settings.endpoint):
        raise SettingError(
            f"{settings.endpoint!r} is no endpoint, and no such file or folder exists; "
            f"give {DEFAULT_ENDPOINT}, ipc://PATH or a recording"
        )
    archive = Archive(path, settings.stream, settings.start)
    for handler in logging.getLogger().handlers[:1]:
        handler.addFilter(archive.note_warning)
    compile_readout()
    asyncio.run(_serve(recording_application(archive), archive.follow, settings, stop))


async def _serve(
    app: web.Application, follow: Callable[[], Coroutine], settings: Settings, stop: Stop
) -> None:
    port = settings.port
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, _HOST, port).start()
        except OSError as error:
            is_taken = error.errno == errno.EADDRINUSE
            cause = "Address already in use" if is_taken else os.strerror(error.errno or 0)
            raise StreamcodeError(f"port {port}: {cause}; choose another with --port") from error
        url = f"http://{_HOST}:{runner.addresses[0][1]}/"
        Reporter(as_json=settings.as_json, every_s=1).event(
            "ready", f"The monitor is at {url}", url=url
        )
        Notifier().ready()
        if settings.open_browser:
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        following = asyncio.create_task(follow())
        while not stop and not following.done():
            await asyncio.sleep(0.1)
        if not following.cancel():
            following.result()
    finally:
        await runner.cleanup()
