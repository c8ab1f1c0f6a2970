"""Running the services for a benchmark."""

import json
import subprocess
import sys

COMMAND = [sys.executable, "-m", "streamcode_services"]
ANY_PORT = "--publish=tcp://127.0.0.1:*"


def start(*arguments: object, program: list[str] = COMMAND, **options: object) -> subprocess.Popen:
    """A service that reports only at its start and its end."""
    command = [*program, *map(str, arguments), "--json", "--report-every=1e9"]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, **options)


def endpoint_of(encoder: subprocess.Popen) -> str:
    return json.loads(encoder.stdout.readline())["endpoint"]


def summary_of(service: subprocess.Popen) -> dict:
    lines = service.stdout.readlines()
    if service.wait():
        raise SystemExit(f"{' '.join(service.args[:5])} failed")
    return json.loads(lines[-1])
