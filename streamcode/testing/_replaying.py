"""A stand-in for an encoder, in a thread of the test's own process."""

import os
import socket
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ..audio.reader import read_blocks
from ..base.constants import DEFAULT_STREAM
from ..base.limits import check_name, check_range, whole_number
from ..errors import SettingError, StreamcodeError
from ..formats.kinds import RECORDING
from ..formats.spikes import Recording, read_spikes
from ..spikes.packet import Packet
from ..spikes.shape import Shape
from ..stream.send.broadcast import Broadcast, wait_for_subscribers
from ..stream.send.publish_socket import PublishSocket
from ..stream.send.replay import Replay
from ._faults import Faults, Run

_TICK_S = 0.05


@contextmanager
def replaying(
    source: str | os.PathLike[str] | Recording,
    *,
    lose: Iterable[tuple[float, float]] = (),
    gap: Iterable[tuple[float, float]] = (),
    join_at: float = 0.0,
    restart_at: float | Iterable[float] = (),
    crash_at: float | Iterable[float] = (),
    wait_for: int = 1,
    block_ms: int = 20,
    name: str | None = None,
    encoder: Any = None,
) -> Iterator[str]:
    """Publish a recording on a free port during a `with` block, and give its endpoint.

    The replay waits for the subscriber, which may be any program on this machine, and goes as fast
    as that reads. It ends with the block. The source is read into memory before the block starts,
    so a fault in it is raised at once. All times are seconds of the recording, and are rounded to
    whole frames.

    Args:
        source: A `.spikes` file, a folder of those, or an audio file. For a part of a long
            recording, give what `read_spikes` returns for it.
        lose: Stretches that never arrive, as a list of (start, end). The readout is up to date
            again with the next packet.
        gap: Stretches in which the encoder hears nothing, as when its microphone is away.
        join_at: The subscriber joins late, at this time.
        restart_at: A time, or a list of times, at which the encoder ends its run and disconnects.
            The rest follows as a new run, whose times start from 0. Subscribe with `follow=True`.
        crash_at: The same, but the run breaks off without a last packet.
        wait_for: The number of subscribers that each run waits for.
        block_ms: The length of a packet, as with `encode --block-ms`.
        name: The name of the stream. By default, the one that was recorded.
        encoder: The `Encoder` for an audio file. By default, a new one with the default model.
    """
    faults = Faults(lose=lose, gap=gap, join_at=join_at, restart_at=restart_at, crash_at=crash_at)
    check_range("wait_for", whole_number("wait_for", wait_for), 1, 1000)
    check_range("block_ms", block_ms := whole_number("block_ms", block_ms), 5, 250)
    header, packets = _read(source, encoder)
    name = check_name(header["stream"] if name is None else name)
    runs = faults.runs(packets)
    with socket.create_server(("127.0.0.1", 0)) as listener:
        stand_in = _StandIn(listener, name, header, packets[0].shape, wait_for, block_ms)
        thread = threading.Thread(target=stand_in.play, args=[runs], name="replay", daemon=True)
        thread.start()
        try:
            yield stand_in.endpoint
        finally:
            stand_in.stop(thread)
            if stand_in.failure:  # It may be the cause of whatever else went wrong in the block.
                raise stand_in.failure


def _read(source: Any, encoder: Any) -> tuple[Mapping[str, Any], list[Packet]]:
    if not isinstance(source, Recording):
        if not isinstance(source, str | os.PathLike):
            raise SettingError(f"give the path of a recording or an audio file, not {source!r}")
        path = Path(source)
        if not (path.is_dir() or path.suffix in RECORDING.extensions or RECORDING.holds(path)):
            return _encode(path, encoder)
        source = read_spikes(path)
    if encoder is not None:
        raise SettingError("encoder is for an audio file, but this is a recording")
    if not (packets := list(source)):
        raise SettingError("this recording has been read already; call read_spikes again")
    return source.header, packets


def _encode(path: Path, encoder: Any) -> tuple[Mapping[str, Any], list[Packet]]:
    from ..encoding.encoder import Encoder  # It brings numba, which a recording does without.

    encoder = Encoder() if encoder is None else encoder
    if not isinstance(encoder, Encoder):
        raise SettingError(f"encoder must be an Encoder, not {encoder!r}")
    header = encoder.about | {"stream": DEFAULT_STREAM}
    packets = list(map(encoder.process, read_blocks(path, shape=encoder.shape)))
    if not packets:
        raise StreamcodeError(f"{path}: empty input: there are no samples to encode")
    no_bands = np.empty((0, encoder.shape.band_count), np.float32)
    return header, [*packets, replace(encoder.flush(), bands=no_bands)]


class _StandIn:
    """Each run has connections of its own. The port is held throughout, so no one else gets it."""

    def __init__(
        self,
        listener: socket.socket,
        name: str,
        header: Mapping[str, Any],
        shape: Shape,
        wait_for: int,
        block_ms: int,
    ) -> None:
        self.endpoint = f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        self.failure: Exception | None = None
        self._listener, self._stream = listener, (name, header, shape)
        self._wait_for, self._block_ms = wait_for, block_ms
        self._stopped = threading.Event()
        self._socket = self._open()

    def play(self, runs: list[Run]) -> None:
        """A run that fails is ended, and the next one follows, so that no subscriber is left."""
        for number, run in enumerate(runs, 1):
            try:
                self._socket = self._socket if number == 1 else self._open()
                self._play(run, is_final=number == len(runs))
            except Exception as error:
                self.failure = self.failure or error
            if self._stopped.is_set():
                return

    def stop(self, thread: threading.Thread) -> None:
        self._stopped.set()
        thread.join(_TICK_S)
        while thread.is_alive():
            self._socket.cut_off()
            thread.join(_TICK_S)

    def _open(self) -> PublishSocket:
        give_up = self._stopped.is_set
        return PublishSocket(self.endpoint, lossless=True, give_up=give_up, listener=self._listener)

    def _play(self, run: Run, *, is_final: bool) -> None:
        until = self._stopped.is_set
        with ExitStack() as ending:
            broadcast = ending.enter_context(Broadcast(self._socket))
            replay = Replay(broadcast, *self._stream)
            wait_for_subscribers(self._socket, broadcast.serve, self._wait_for, until)
            replay.play(run.packets, self._block_ms, until=until)
            if is_final:
                self._stopped.wait()
            elif run.crashes:
                ending.pop_all()  # It would send a last packet.
                self._socket.close()
