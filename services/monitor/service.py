"""The monitor service's start, loop and end."""

import asyncio
import errno
import os
import threading
import webbrowser
from collections.abc import Callable, Coroutine
from pathlib import Path

from aiohttp import web

from streamcode import subscribe
from streamcode.decoding import compile_readout
from streamcode.errors import StreamcodeError

from ..notify import Notifier
from ..reports import Reporter
from ..stopping import Stop
from .watch import Watch
from .web import live_application

_HOST = "127.0.0.1"
_MOST_LAG_S = 3


def run(
    *,
    endpoint: str,
    stream: str | None,
    compact: bool,
    port: int,
    open_browser: bool,
    key: Path | None,
    server_key: Path | None,
    as_json: bool,
) -> None:
    stop = Stop()
    compile_readout()
    with subscribe(
        endpoint,
        streams=stream,
        follow=True,
        bands=True,
        compact=compact,
        max_lag_s=_MOST_LAG_S,
        key=key,
        server_key=server_key,
    ) as packets:
        watch = Watch(packets, endpoint, is_compact=compact)
        asyncio.run(
            _serve(live_application(watch), watch.follow, port, open_browser, as_json, stop)
        )


async def _serve(
    application: web.Application,
    follow: Callable[[], Coroutine],
    port: int,
    open_browser: bool,
    as_json: bool,
    stop: Stop,
) -> None:
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        try:
            await web.TCPSite(runner, _HOST, port).start()
        except OSError as error:
            is_taken = error.errno == errno.EADDRINUSE
            cause = "Address already in use" if is_taken else os.strerror(error.errno or 0)
            raise StreamcodeError(f"port {port}: {cause}; choose another with --port") from error
        url = f"http://{_HOST}:{runner.addresses[0][1]}/"
        Reporter(as_json=as_json, every_s=1).event("ready", f"The monitor is at {url}", url=url)
        Notifier().ready()
        if open_browser:
            threading.Thread(target=webbrowser.open, args=[url], daemon=True).start()
        following = asyncio.create_task(follow())
        while not stop and not following.done():
            await asyncio.sleep(0.1)
        if not following.cancel():
            following.result()
    finally:
        await runner.cleanup()
