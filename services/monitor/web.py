"""The monitor's routes, and its refusal of other sites."""

import math
import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from streamcode.errors import SettingError, StreamcodeError

from ..terminal import printable
from . import browse
from .archive import Archive
from .panels import Fields
from .watch import Watch

Query = Mapping[str, str]

_SHARED_FILES = ("page.css", "axes.js", "dom.js", "panels.js", "player.js")
_MOST_LANES = 32
_KINDS = {".html": "text/html", ".css": "text/css", ".js": "text/javascript"}
_OUR_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.ASCII | re.IGNORECASE)
"""Any port will do, so that an SSH tunnel works."""
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def application(watch: Watch) -> web.Application:
    """Return the live page and its data."""
    view = _json(lambda query: watch.describe(query.get("stream", ""), _columns(query)))
    return _serving("page", {"/view": view})


def recording_application(archive: Archive) -> web.Application:
    """Return the page of a recording, its data and its sound."""

    async def sound(request: web.Request) -> web.Response:
        wav = browse.sound(archive, *_span(request.query))
        return web.Response(body=wav, content_type="audio/wav")

    whole = _json(lambda _: browse.whole(archive))
    stretch = _json(lambda query: browse.stretch(archive, *_span(query), _columns(query)))
    return _serving("recording", {"/whole": whole, "/stretch": stretch, "/sound": sound})


def _serving(page: str, routes: dict[str, Handler]) -> web.Application:
    """These are all the routes there are. No part of a request ever names a file."""
    files = {f"/{name}": name for name in (*_SHARED_FILES, f"{page}.js")} | {"/": f"{page}.html"}
    routes = routes | {
        route: _file(Path(__file__).with_name(name)) for route, name in files.items()
    }
    app = web.Application(middlewares=[_own_pages_only])
    app.add_routes(web.get(route, handler) for route, handler in routes.items())
    return app


def _file(path: Path) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        return web.Response(text=path.read_text("utf-8"), content_type=_KINDS[path.suffix])

    return handle


def _json(describe: Callable[[Query], Fields]) -> Handler:
    async def handle(request: web.Request) -> web.Response:
        return web.json_response(describe(request.query))

    return handle


def _span(query: Query) -> tuple[float, float]:
    return _number(query, "start"), _number(query, "duration")


def _columns(query: Query) -> slice:
    first = int(_number(query, "first", 0))
    return slice(first, first + min(int(_number(query, "count", 8)), _MOST_LANES))


def _number(query: Query, name: str, default: float = math.nan) -> float:
    with suppress(ValueError):
        if 0 <= (number := float(query.get(name, default))) <= 1e12:
            return number
    raise SettingError(f"{name} must be a number from 0 to 1e12")


@web.middleware
async def _own_pages_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Another site could read the bands, and so the speech, by pointing its own name here."""
    host = request.headers.get("Host", "")
    if not _OUR_HOST.fullmatch(host):
        raise web.HTTPForbidden(text="The monitor answers only as 127.0.0.1 or localhost.\n")
    if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
        raise web.HTTPForbidden(text="The monitor does not answer other sites' pages.\n")
    try:
        response = await handler(request)
    except StreamcodeError as error:
        response = web.Response(status=400, text=printable(str(error)))
    response.headers.update(_HEADERS)
    return response
