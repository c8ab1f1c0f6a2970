"""The live encoder as a process: start-up, latency, processor time and memory.

Latency runs from a block's arrival at the encoder to its unpacked message at a subscriber. All the
subscribers are sockets of this one process, which reads them in turn, and every message counts.

    python -m benchmarks.speed.service FOLDER [--mic]
"""

import argparse
import os
import subprocess
import tempfile
import time
from pathlib import Path

import msgpack
import numpy as np
import psutil
import zmq

from benchmarks.common.dev_measure import show
from benchmarks.common.processes import ANY_PORT, COMMAND, endpoint_of, start, summary_of

SECONDS = 40


def connect(context: zmq.Context, endpoint: str) -> zmq.Socket:
    socket = context.socket(zmq.SUB)
    socket.subscribe("spikes")
    socket.connect(endpoint)
    return socket


def help_s() -> float:
    began = time.perf_counter()
    subprocess.run([*COMMAND, "--help"], check=True, capture_output=True)
    return time.perf_counter() - began


def first_spike_s(folder: Path, **variables: str) -> float:
    began = time.perf_counter()
    encoder = start("encode", folder, ANY_PORT, "--wait-for=1", env=os.environ | variables)
    with zmq.Context() as context, connect(context, endpoint_of(encoder)) as socket:
        while not msgpack.unpackb(socket.recv_multipart()[1])["neurons"]:
            pass
        seconds = time.perf_counter() - began
    encoder.terminate()
    summary_of(encoder)
    return seconds


def live(source: object, subscribers: int, block_ms: int) -> None:
    encoder = start("encode", source, ANY_PORT, "--wait-for", subscribers, "--block-ms", block_ms)
    context, endpoint = zmq.Context(), endpoint_of(encoder)
    sockets = [connect(context, endpoint) for _ in range(subscribers)]
    process, latencies_us = psutil.Process(encoder.pid), []
    process.cpu_percent()
    for _ in range(1000 * SECONDS // block_ms):
        for socket in sockets:
            socket.recv()
            message = msgpack.unpackb(socket.recv())
            latencies_us.append(time.time_ns() // 1000 - message["heard_unix_us"])
    cost = {"core_percent": process.cpu_percent(), "mb": round(process.memory_info().rss / 1e6)}
    encoder.terminate()
    summary_of(encoder)
    context.destroy(linger=0)
    median, worst = np.percentile(latencies_us, [50, 99]) / 1000
    show(
        "live",
        subscribers=subscribers,
        block_ms=block_ms,
        median_ms=round(median, 2),
        p99_ms=round(worst, 2),
        **cost,
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help=f"at least {SECONDS} s of speech")
    parser.add_argument("--mic", action="store_true", help="take the live sound from a microphone")
    args = parser.parse_args()
    with tempfile.TemporaryDirectory() as empty:
        show("first start", seconds=round(first_spike_s(args.folder, NUMBA_CACHE_DIR=empty), 1))
    first_spike_s(args.folder)  # Warms the cache.
    show("--help", median_s=round(np.median([help_s() for _ in range(9)]), 2))
    show(
        "first spike", median_s=round(np.median([first_spike_s(args.folder) for _ in range(5)]), 2)
    )
    for subscribers, block_ms in ((1, 20), (50, 20), (1, 10), (1, 40)):
        live("--mic" if args.mic else args.folder, subscribers, block_ms)


if __name__ == "__main__":
    main()
