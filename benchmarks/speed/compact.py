"""The bit rate of the compact stream, and the coding error that `decode --compact` reports.

Speech is encoded in real time. All TCP payload between the encoder and the decoder is counted, in
both directions and from the handshake on, by a proxy on loopback. A second decoder takes the
ordinary stream of the same encoder, and gives the true error. The cases run side by side.

    python -m benchmarks.speed.compact FOLDER [--seconds S] [--block-ms MS...] [--models NAME...]
"""

import argparse
import socket
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from itertools import product
from pathlib import Path

import numpy as np
import soundfile

import streamcode
from benchmarks.common.dev_measure import Corpus, show
from benchmarks.common.processes import ANY_PORT, COMMAND, endpoint_of, start, summary_of


def relay(source: socket.socket, sink: socket.socket) -> int:
    """Pass bytes on until their end, and return how many they were."""
    count = 0
    with suppress(OSError):
        while data := source.recv(1 << 16):
            count += len(data)
            sink.sendall(data)
        sink.shutdown(socket.SHUT_WR)
    return count


def decode_through_proxy(endpoint: str, *options: object) -> dict:
    """Return the summary of `decode`, with the number of bytes that crossed its connection."""
    with socket.create_server(("127.0.0.1", 0)) as listener:
        listener.settimeout(120)
        decoder = start(
            "decode", f"tcp://127.0.0.1:{listener.getsockname()[1]}", "--once", *options
        )
        near = listener.accept()[0]
    far = socket.create_connection(("127.0.0.1", int(endpoint.rpartition(":")[2])))
    with near, far, ThreadPoolExecutor(2) as pool:
        counts = list(pool.map(relay, (near, far), (far, near)))
    return summary_of(decoder) | {"bytes": sum(counts)}


def measure(audio: Path, model: str, block_ms: int, encrypted: bool) -> dict[str, object]:
    keys = audio.parent
    serving = [f"--key={keys}/server.key_secret", f"--allow={keys}/client.key"] * encrypted
    taking = [f"--key={keys}/client.key_secret", f"--server-key={keys}/server.key"] * encrypted
    options = f"--model={model}", f"--block-ms={block_ms}", "--wait-for=2", *serving
    encoder = start("encode", audio, ANY_PORT, *options)
    endpoint = endpoint_of(encoder)
    with ThreadPoolExecutor(2) as pool:
        kinds = taking, [*taking, "--compact"]
        ordinary, compact = pool.map(lambda each: decode_through_proxy(endpoint, *each), kinds)
    sent = summary_of(encoder)
    return {
        "model": model,
        "block_ms": block_ms,
        "encrypted": encrypted,
        "compact_kbit_s": round(8e-3 * compact["bytes"] / sent["seconds"], 2),
        "ordinary_kbit_s": round(8e-3 * ordinary["bytes"] / sent["seconds"]),
        "reported_snr_db": compact["snr_db"],
        "true_snr_db": ordinary["snr_db"],
        "lost_spikes": sent["spikes"] - compact["spikes"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seconds", type=int, default=30)
    parser.add_argument("--block-ms", type=int, nargs="+", default=[20, 100])
    parser.add_argument("--models", nargs="+", default=["error", "voice"])
    parser.add_argument("--encrypted", action="store_true")
    args = parser.parse_args()
    speech = np.resize(Corpus.read(args.folder).samples, args.seconds * streamcode.SAMPLE_RATE_HZ)
    cases = list(product(args.models, args.block_ms, [args.encrypted]))
    with tempfile.TemporaryDirectory() as folder, ThreadPoolExecutor(len(cases)) as pool:
        soundfile.write(audio := Path(folder, "in.wav"), speech, streamcode.SAMPLE_RATE_HZ)
        making_keys = [*COMMAND, "keys", "server", "client"]
        subprocess.run(making_keys, cwd=folder, check=True, capture_output=True)
        for figures in pool.map(lambda case: measure(audio, *case), cases):
            show("compact", **figures)


if __name__ == "__main__":
    main()
