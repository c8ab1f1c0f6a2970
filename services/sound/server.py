"""A connection to the desktop's sound server, PulseAudio or PipeWire. No call waits for ever."""

import ctypes
import os
import time
from collections.abc import Callable
from contextlib import closing
from typing import Any, NamedTuple, TypeVar

from streamcode.audio import c_stderr_muted
from streamcode.errors import StreamcodeError

from . import libpulse

_PATIENCE_S = 5.0
_TURN_US = 50_000
_Item = TypeVar("_Item")


class ServerError(StreamcodeError):
    """There is no sound server, or it has stopped, or it has refused something."""


class ServerSilentError(ServerError):
    """There is one, but it does not answer."""


class Node(NamedTuple):
    """What PipeWire itself calls a source, or the loudspeaker that a monitor belongs to."""

    serial: str
    name: str
    path: str
    id: str


class Source(NamedTuple):
    name: str
    description: str
    """The name that the desktop shows."""
    number: int
    rate_hz: int
    positions: tuple[int, ...]
    """Of its channels."""
    is_monitor: bool
    """It hears what is played on a loudspeaker."""
    node: Node | None
    """None on PulseAudio."""


def sources() -> list[Source] | None:
    """Those of the server, or None if there is no server."""
    try:
        with closing(Server()) as server:
            return server.sources()
    except ServerSilentError:
        raise
    except ServerError:
        return None


class Server:
    """It carries one stream at most, and serves one thread at a time. `give_up` ends any wait."""

    def __init__(self, give_up: Callable[[], bool] = lambda: False) -> None:
        try:
            self._pa = pa = libpulse.load()
        except OSError as error:
            raise ServerError("libpulse is not installed") from error
        self._give_up, self._stream, self._loop = give_up, None, pa.mainloop_new()
        self._context = pa.context_new(pa.mainloop_get_api(self._loop), b"streamcode")
        self.removed: set[int] = set()
        """The numbers of the sources that have gone since `record`."""
        try:
            with c_stderr_muted():  # It complains where there is no home folder.
                pa.context_connect(self._context, None, libpulse.NO_AUTOSPAWN, None)
            self._wait(lambda: pa.context_get_state(self._context) == libpulse.CONTEXT_READY)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        if self._loop:
            self._pa.context_disconnect(self._context)
            if self._stream:
                self._pa.stream_unref(self._stream)
            self._pa.context_unref(self._context)
            self._pa.mainloop_free(self._loop)
            self._loop = None

    def sources(self) -> list[Source]:
        return self._list(self._pa.context_get_source_info_list, _source_at)

    def source_named(self, name: str) -> Source | None:
        """The server reads the name: it may also be an index, or such as `@DEFAULT_MONITOR@`."""
        found = self._list(self._pa.context_get_source_info_by_name, _source_at, os.fsencode(name))
        return found[0] if found else None

    def offered_source(self) -> Source | None:
        """Where a stream of ours goes if it names no source. This uses up the one stream.

        Only a trial can tell. Besides the server's default, libpulse's `client.conf` has a say,
        and the server remembers where the user last moved us.
        """
        connect = self._pa.stream_connect_record
        self._start(48_000, 1, None, connect, None, None, libpulse.START_CORKED)
        return self.source_named(self.device_name)

    def recorded_source(self) -> Source | None:
        """The source that this process records from in another way, such as a plugin of ALSA."""

        def client_at(address: int) -> tuple[int, str]:
            info = libpulse.ClientInfo.from_address(address)
            return info.index, _property(info.properties, "application.process.id")

        def recorder_at(address: int) -> tuple[int, int]:
            info = libpulse.RecorderInfo.from_address(address)
            return info.client, info.source

        processes = dict(self._list(self._pa.context_get_client_info_list, client_at))
        recorders = self._list(self._pa.context_get_source_output_info_list, recorder_at)
        ours = {source for client, source in recorders if processes.get(client) == str(os.getpid())}
        return next((each for each in self.sources() if each.number in ours), None)

    def record(self, source: Source, block_bytes: int, *, pinned: bool, unmixed: bool) -> None:
        """Start a stream of floats with the source's own rate and channels.

        Unless it is `pinned` to that source, the server places it, as for `offered_source`.
        """
        self._on_event = libpulse.EventCallback(self._note_event)
        self._pa.context_set_subscribe_callback(self._context, self._on_event, None)
        self._finish(self._pa.context_subscribe(self._context, libpulse.SOURCE_EVENTS, None, None))
        count = len(source.positions)
        layout = libpulse.ChannelMap(count, source.positions)
        sizes = libpulse.BufferSizes(*[libpulse.SERVERS_CHOICE] * 4, block_bytes)
        flags = libpulse.ADJUST_LATENCY | (libpulse.NO_REMAP | libpulse.NO_REMIX) * unmixed
        name = os.fsencode(source.name) if pinned else None
        self._start(
            source.rate_hz, count, layout, self._pa.stream_connect_record, name, sizes, flags
        )

    def play(self, sink: str | None, rate_hz: int, buffer_bytes: int) -> None:
        """Start a stream of mono floats. Without a `sink`, libpulse and the server choose one."""
        free, name = libpulse.SERVERS_CHOICE, os.fsencode(sink) if sink else None
        sizes, flags = (
            libpulse.BufferSizes(free, buffer_bytes, free, free, free),
            libpulse.ADJUST_LATENCY,
        )
        self._start(
            rate_hz, 1, None, self._pa.stream_connect_playback, name, sizes, flags, None, None
        )

    @property
    def device_name(self) -> str:
        """Where the stream is now. A move is known before any sound from the new place is read."""
        return os.fsdecode(self._pa.stream_get_device_name(self._stream) or b"")

    def read(self) -> bytes:
        """The sound that has arrived."""
        pieces, place, size = [], ctypes.c_void_p(), ctypes.c_size_t()
        while not self._pa.stream_peek(self._stream, place, size) and size.value:
            pieces.append(ctypes.string_at(place, size.value) if place else bytes(size.value))
            self._pa.stream_drop(self._stream)
        return b"".join(pieces)

    def write(self, data: bytes) -> None:
        """Wait while the server's buffer is full."""
        while data:
            self._wait(lambda: self._pa.stream_writable_size(self._stream) >= 4)
            size = min(self._pa.stream_writable_size(self._stream), len(data)) // 4 * 4
            self._pa.stream_write(self._stream, data, size, None, 0, 0)
            data = data[size:]
        while self.turn(0):
            pass

    def drain(self) -> None:
        self._finish(self._pa.stream_drain(self._stream, None, None))

    def turn(self, wait_us: int = _TURN_US) -> bool:
        """Exchange messages with the server. Return whether there were any."""
        pa = self._pa
        pa.mainloop_prepare(self._loop, wait_us)
        pa.mainloop_poll(self._loop)
        count = pa.mainloop_dispatch(self._loop)
        has_failed = pa.context_get_state(self._context) > libpulse.CONTEXT_READY
        if has_failed or (
            self._stream and pa.stream_get_state(self._stream) > libpulse.STREAM_READY
        ):
            raise self._error()
        return count > 0

    def _start(
        self, rate_hz: int, channels: int, layout: object, connect: Any, *arguments: object
    ) -> None:
        spec = libpulse.SampleSpec(libpulse.FLOAT32_LE, rate_hz, channels)
        self._stream = self._pa.stream_new(self._context, b"streamcode", spec, layout)
        if not self._stream or connect(self._stream, *arguments) < 0:
            raise self._error()
        self._wait(lambda: self._pa.stream_get_state(self._stream) == libpulse.STREAM_READY)

    def _list(self, ask: Any, read: Callable[[int], _Item], *arguments: bytes) -> list[_Item]:
        """Each item of the answer is `read` from its address, which is valid only for that call."""
        found: list[_Item] = []

        def note(context: int, address: int, is_end: int, _: int) -> None:
            if not is_end:
                found.append(read(address))

        callback = libpulse.ListCallback(note)
        self._finish(ask(self._context, *arguments, callback, None))
        return found

    def _note_event(self, context: int, event: int, number: int, _: int) -> None:
        if event & libpulse.EVENT_KIND == libpulse.REMOVED:
            self.removed.add(number)

    def _finish(self, operation: int | None) -> None:
        if not operation:
            raise self._error()
        try:
            self._wait(
                lambda: self._pa.operation_get_state(operation) != libpulse.OPERATION_RUNNING
            )
        finally:
            self._pa.operation_cancel(operation)
            self._pa.operation_unref(operation)

    def _wait(self, is_done: Callable[[], bool]) -> None:
        deadline = time.monotonic() + _PATIENCE_S
        self.turn(0)
        while not is_done():
            if self._give_up() or time.monotonic() > deadline:
                raise ServerSilentError("the sound server does not answer")
            self.turn()

    def _error(self) -> ServerError:
        cause = self._pa.strerror(self._pa.context_errno(self._context)) or b"it has stopped"
        return ServerError(f"the sound server: {cause.decode(errors='replace')}")


def _property(properties: int, key: str) -> str:
    return os.fsdecode(libpulse.load().proplist_gets(properties, key.encode()) or b"")


def _source_at(address: int) -> Source:
    info = libpulse.SourceInfo.from_address(address)
    keys = ("object.serial", "node.name", "object.path", "object.id")
    node = Node(*(_property(info.properties, key) for key in keys))
    return Source(
        name=os.fsdecode(info.name),
        description=(info.description or info.name).decode(errors="replace"),
        number=info.index,
        rate_hz=info.sample_spec.rate,
        positions=tuple(info.channel_map.positions[: info.channel_map.channels]),
        is_monitor=info.monitor_of_sink != libpulse.NO_INDEX,
        node=node if node.id else None,
    )
