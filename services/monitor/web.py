"""The monitor's routes, and its refusal of other sites."""

import re
from pathlib import Path

from aiohttp import web
from aiohttp.typedefs import Handler

from .watch import Watch

_FILES = {
    "/": ("page.html", "text/html"),
    "/page.css": ("page.css", "text/css"),
    "/page.js": ("page.js", "text/javascript"),
    "/panels.js": ("panels.js", "text/javascript"),
}
_OUR_HOST = re.compile(r"(127\.0\.0\.1|localhost|\[::1\])(:\d+)?", re.ASCII | re.IGNORECASE)
"""Any port will do, so that an SSH tunnel works."""
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Cache-Control": "no-store",
}


def application(watch: Watch) -> web.Application:
    async def file(request: web.Request) -> web.Response:
        name, kind = _FILES[request.path]
        return web.Response(
            text=Path(__file__).with_name(name).read_text("utf-8"), content_type=kind
        )

    async def view(request: web.Request) -> web.Response:
        return web.json_response(watch.describe())

    app = web.Application(middlewares=[_own_pages_only])
    app.add_routes([web.get("/view", view), *(web.get(path, file) for path in _FILES)])
    return app


@web.middleware
async def _own_pages_only(request: web.Request, handler: Handler) -> web.StreamResponse:
    """Another site could read the bands, and so the speech, by pointing its own name here."""
    host = request.headers.get("Host", "")
    if not _OUR_HOST.fullmatch(host):
        raise web.HTTPForbidden(text="The monitor answers only as 127.0.0.1 or localhost.\n")
    if request.headers.get("Origin", f"http://{host}") != f"http://{host}":
        raise web.HTTPForbidden(text="The monitor does not answer other sites' pages.\n")
    response = await handler(request)
    response.headers.update(_HEADERS)
    return response
