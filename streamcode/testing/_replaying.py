"""A stand-in for an encoder, in a thread of the test's own process."""

import os
import socket
import threading
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from ..audio.reader import read_blocks
from ..base.constants import DEFAULT_STREAM
from ..base.limits import check_name, check_range, whole_number
from ..errors import SettingError, StreamcodeError
from ..formats.kinds import RECORDING
from ..formats.spikes import Recording, read_spikes
from ..spikes.packet import Packet
from ..spikes.shape import Shape, of_sound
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
    as that reads. It ends with the block. If the replay fails, as on a file that cannot be read to
    its end, the run ends there, and the error is raised as the block ends, or before it starts. All
    times are seconds of the recording, and are rounded to whole frames.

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
    (header, shape, packets), stopped = _read(source, encoder), threading.Event()
    name = check_name(header["stream"] if name is None else name)
    runs = faults.runs(takewhile(lambda _: not stopped.is_set(), packets))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        stand_in = _StandIn(listener, (name, header, shape), wait_for, block_ms, stopped)
        thread = threading.Thread(target=stand_in.play, args=[runs], name="replay", daemon=True)
        thread.start()
        try:
            yield stand_in.endpoint
        finally:
            stand_in.stop(thread)
            if stand_in.failure:  # It may be the cause of whatever else went wrong in the block.
                raise stand_in.failure


def _read(source: Any, encoder: Any) -> tuple[Mapping[str, Any], Shape, Iterator[Packet]]:
    """Return a source's header, its shape and its packets."""
    if isinstance(source, str | os.PathLike):
        path = Path(source)
        if not (path.is_dir() or path.suffix in RECORDING.extensions or RECORDING.holds(path)):
            encoder = _encoder_or_default(encoder)
            return encoder.about | {"stream": DEFAULT_STREAM}, encoder.shape, _encode(path, encoder)
        source = read_spikes(path)
    if not isinstance(source, Recording):
        raise SettingError(f"give the path of a recording or an audio file, not {source!r}")
    if encoder is not None:
        raise SettingError("encoder is for an audio file, but this is a recording")
    return source.header, source.shape, source


def _encoder_or_default(encoder: Any) -> Any:
    from ..encoding.encoder import Encoder  # It brings numba, which a recording does without.

    if not isinstance(encoder, Encoder | None):
        raise SettingError(f"encoder must be an Encoder, not {encoder!r}")
    return encoder or Encoder()


def _encode(path: Path, encoder: Any) -> Iterator[Packet]:
    packet = None
    for samples in read_blocks(path, shape=of_sound(encoder.shape, "an audio file")):
        yield (packet := encoder.process(samples))
    if packet is None:
        raise StreamcodeError(f"{path}: empty input: there are no samples to encode")
    yield replace(encoder.flush(), bands=packet.bands[:0])  # Or the last block would lose its own.


class _StandIn:
    """Each run has connections of its own. The port is held throughout, so no one else gets it."""

    def __init__(
        self,
        listener: socket.socket,
        stream: tuple[str, Mapping[str, Any], Shape],
        wait_for: int,
        block_ms: int,
        stopped: threading.Event,
    ) -> None:
        self.endpoint = f"tcp://127.0.0.1:{listener.getsockname()[1]}"
        self.failure: Exception | None = None
        self._listener, self._stream, self._stopped = listener, stream, stopped
        self._wait_for, self._block_ms = wait_for, block_ms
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
