"""`streamcode monitor`."""

from typing import Any

import click

from .. import options
from ..config import configurable


@configurable
@click.command()
@click.argument("endpoint", metavar="[ENDPOINT|RECORDING]", default=options.DEFAULT_ENDPOINT)
@click.option(
    "--port",
    type=click.IntRange(0, 65535),
    default=8556,
    show_default=True,
    metavar="N",
    help="The page's port on 127.0.0.1; 0 takes a free one.",
)
@click.option("--open", "open_browser", is_flag=True, help="Open the page in a browser.")
@options.stream
@options.start
@options.compact
@options.client_keys
@click.option("--json", "as_json", is_flag=True, help="Print the page's address as a JSON line.")
def monitor(**given: Any) -> None:
    """Show a live stream or a recording on a web page.

    \b
    Examples:
      streamcode monitor --open
      streamcode monitor tcp://127.0.0.1:5556 --port 9000
      streamcode monitor night/ --open
    """
    from streamcode.errors import require

    require("aiohttp", extra="monitor", purpose="the monitor")
    from ..monitor.service import Settings, run

    run(Settings(**given))
