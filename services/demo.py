"""The demo's processes: an encoder, a decoder and perhaps a monitor."""

import json
import logging
import math
import os
import subprocess
import sys
import threading
import time
from contextlib import ExitStack, suppress
from typing import Any

from streamcode.errors import StreamcodeError
from streamcode_recordings import FOLDER, SPEECH, SPEECH_SECONDS

from .stopping import Stop

log = logging.getLogger(__name__)

_MOST_REPEATS = 400
_WINDOWS_GRACE_S = 5


def run(*, encoding: list[str], decoding: list[str], seconds: float | None, monitor: bool) -> None:
    """The decoder reports to our own terminal. `seconds` repeats or cuts the recordings."""
    stop = Stop()
    repeats = min(math.ceil(seconds / SPEECH_SECONDS), _MOST_REPEATS) if seconds else 1
    limit = [f"--duration={seconds}"] if seconds else []
    log.info("Starting the encoder and the decoder; the first run also compiles them")
    with ExitStack() as stack:
        encoder = _start(
            stack,
            [
                "encode",
                *(path.name for path in SPEECH * repeats),
                "--name=demo",
                "--json",
                *limit,
                *encoding,
            ],
            ["--publish=tcp://127.0.0.1:*", f"--wait-for={1 + monitor}"],
            stdout=subprocess.PIPE,
            cwd=FOLDER,  # Windows limits a command's length, so the names are kept short.
        )
        endpoint = _read_endpoint(encoder)
        if endpoint is None and not stop:
            raise StreamcodeError("the demo's encoder did not start")
        if endpoint is None:
            return
        decoder = _start(stack, ["decode", endpoint, "--once"], decoding)
        running = [encoder, decoder]
        if monitor:
            running.append(
                _start(stack, ["monitor", endpoint], ["--port=0", "--open"], stdout=sys.stderr)
            )
        while not stop and decoder.poll() is None and not any(each.poll() for each in running):
            time.sleep(0.05)
        failed = any(each.poll() for each in running)
    if failed and not stop:
        raise StreamcodeError("the demo stopped early")


def _start(
    stack: ExitStack, command: list[str], flags: list[str], **streams: Any
) -> subprocess.Popen:
    """The user's own configuration is for their services, so it is kept out."""
    environment = {key: value for key, value in os.environ.items() if "STREAMCODE_" not in key}
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", str(__package__), *command, *flags], env=environment, **streams
    )
    stack.callback(_end, process)
    return process


def _end(process: subprocess.Popen) -> None:
    """On Windows `terminate` kills, so a process first gets time to act on the console's Ctrl-C."""
    if os.name == "nt":
        with suppress(subprocess.TimeoutExpired):
            process.wait(_WINDOWS_GRACE_S)
    process.terminate()
    process.wait()


def _read_endpoint(encoder: subprocess.Popen) -> str | None:
    """The encoder's first line says where it publishes. Its other lines are not needed."""
    assert encoder.stdout is not None
    line = encoder.stdout.readline()
    threading.Thread(target=encoder.stdout.read, daemon=True).start()
    return json.loads(line)["endpoint"] if line else None
