"""Packets in, from one or more encoders."""

import math
import selectors
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cached_property, partial
from numbers import Real
from typing import Any, NamedTuple, Self, TypeVar

import zmq

from ...errors import SettingError, StreamcodeError
from ...spikes.bundle import Bundle
from ...spikes.codes import check_code_id
from ...spikes.packet import Packet
from ..endpoints import Endpoint
from ..keys import PathLike, read_pair, read_public
from ..socket_lock import SocketLock
from .block import Block, blocks_of
from .link import ClientKeys, Link
from .roster import Choice

Taken = TypeVar("Taken")
_TICK_S = 0.1
_Selector = getattr(selectors, "PollSelector", selectors.SelectSelector)
_GRACE_S = 2.0
"""An encoder that has been cut off for this long has gone."""


def subscribe(
    endpoints: str | Iterable[str],
    *,
    streams: str | Iterable[str] | Choice | None = None,
    follow: bool = False,
    bands: bool = False,
    compact: bool = False,
    code_id: str | None = None,
    timeout_s: float | None = None,
    max_lag_s: float | None = None,
    key: PathLike | None = None,
    server_key: PathLike | None = None,
) -> "Subscription":
    """Receive the packets of an encoder, which may start before or after this call.

    Loop over the result with `for` or `async for`.

    Args:
        endpoints: One endpoint, or several. `packet.stream` tells their streams apart.
        streams: The name of the stream to take, or a list of names. By default, all. If the encoder
            lacks one, `StreamcodeError` lists those that it has.
        follow: Go on with each encoder's next run. Otherwise the loop ends with the runs, and
            raises `StreamcodeError` if an encoder goes away in the middle of one.
        bands: Also receive the true bands, as `packet.bands`.
        compact: Take the compact stream, which gives the same packets over a thin link. Of the
            true bands it has only a sample: the other rows of `packet.bands` are NaN.
        code_id: Accept only spikes of this code, such as a dataset's `code_id`. If a run has
            another code, or its drift is not bounded, `StreamcodeError` is raised before its first
            packet. The message says which options the encoder needs.
        timeout_s: Raise `TimeoutError` after waiting this long for a packet.
        max_lag_s: When the subscriber is further than this behind live sound, skip to the present.
            The next packet's `lost_frames` is the time skipped. By default, a lag is only logged,
            and so is one that a slow connection causes.
        key: For an encrypted stream, the subscriber's .key_secret file.
        server_key: For an encrypted stream, the encoder's .key file.
    """
    several = isinstance(endpoints, Iterable) and not isinstance(endpoints, str | bytes)
    texts: list[Any] = list(endpoints) if several else [endpoints]
    places = list(dict.fromkeys(Endpoint.parse(text, binding=False) for text in texts))
    if not places:
        raise SettingError("there is no endpoint to subscribe to")
    for name, seconds in (("timeout_s", timeout_s), ("max_lag_s", max_lag_s)):
        if seconds is not None and not (isinstance(seconds, Real) and seconds > 0):
            raise SettingError(f"{name} must be a number above 0, not {seconds!r}")
    check_code_id(code_id)
    choice = Choice.of(streams)
    if (key is None) != (server_key is None):
        raise SettingError("CURVE needs both our key and the server's key")
    keys = ClientKeys(*read_pair(key), read_public(server_key)) if key and server_key else None
    for place in places:
        place.check_host()
        place.check_open()
    context = zmq.Context()
    options: dict[str, Any] = {"bands": bands, "keys": keys, "code_id": code_id, "choice": choice}
    options |= {"compact": compact, "max_lag_s": max_lag_s or math.inf}
    links = [Link(context, place, **options) for place in places]
    return Subscription(context, links, choice, follow, timeout_s or math.inf)


class _FirstRun(NamedTuple):
    id: str
    streams: set[str]
    ended: set[str]


class Subscription:
    """What `subscribe` returns: an iterator of packets.

    It closes when the run ends, at the end of a `with` block, or when it is garbage-collected. Any
    thread may read or close it. Closing it ends a loop over it in another thread.
    """

    def __init__(
        self,
        context: zmq.Context,
        links: list[Link],
        choice: Choice,
        follow: bool,
        timeout_s: float,
    ) -> None:
        self._links, self._follow, self._timeout_s = links, follow, timeout_s
        self._awaited = deque(links)
        self._choice = choice
        self._runs: dict[Link, _FirstRun] = {}
        self._checked_at = 0.0
        self._packets: deque[Packet] = deque()
        """Those of the latest bundle that have not been handed out."""
        self._socket_lock = SocketLock(self, partial(_release, context, links))

    @property
    def malformed(self) -> int:
        """How many malformed messages have been refused."""
        return sum(link.assembler.malformed for link in self._links)

    @property
    def connected(self) -> bool:
        """Whether every encoder is connected."""
        return not self._socket_lock.is_closed and all(link.connected for link in self._links)

    @property
    def ended(self) -> bool:
        """Whether no more packets will come."""
        return self._socket_lock.is_closed and not self._packets

    @property
    def lag_s(self) -> float:
        """How many seconds the latest packet was behind live sound; 0 for a `--fast` stream."""
        return max(link.lag.seconds for link in self._links)

    @property
    def stream_count(self) -> int:
        """How many streams the encoders have, whether taken or not. Their first packets tell it."""
        return sum(link.assembler.roster.count for link in self._links)

    @property
    def status(self) -> dict[str, dict[str, Any]]:
        """Each stream's latest status message, by its name."""
        copies = [link.assembler.status.copy() for link in self._links]
        return {name: each for status in copies for name, each in status.items()}

    def poll(self, timeout_s: float = 0) -> Packet | None:
        """Return the next packet, or None if none comes within `timeout_s` or the run has ended."""
        return self._poll(self._receive, timeout_s)

    def blocks(self) -> Iterator[Block]:
        """Yield the spikes of all streams together, as one `Block` for each stretch of time.

        With many channels, this costs far less than a packet for each. A block has no readouts,
        so it cannot be decoded. It has the streams of one encoder, but for any that were lost, or
        whose network is of another size.
        """

        def bundles() -> Iterator[tuple[Bundle, int]]:
            take = partial(self._socket_lock.use, partial(self._take_in_turn, with_readouts=False))
            if left := [*iter(self._next_held, None)]:
                yield Bundle.of(left), 0
            while taken := self._poll(take, self._timeout_s):
                yield taken[0], taken[1].assembler.roster.wanted_count
            if not self.ended:
                raise self._timeout()

        return blocks_of(bundles())

    def close(self) -> None:
        """Disconnect from the encoders."""
        self._socket_lock.close()
        self._packets.clear()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Packet:
        if packet := self._next_held() or self.poll(self._timeout_s):
            return packet
        raise StopIteration if self.ended else self._timeout()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Packet:
        import asyncio

        deadline = time.monotonic() + self._timeout_s
        await asyncio.sleep(0)  # A backlog must not starve other tasks.
        while not (packet := self._receive()):
            if self.ended:
                raise StopAsyncIteration
            if time.monotonic() > deadline:
                raise self._timeout()
            try:
                await asyncio.wrap_future(self._waiter.submit(self._wait, _TICK_S))
            except RuntimeError:  # The interpreter is ending, and starts no more threads.
                await asyncio.sleep(_TICK_S)
        return packet

    def _timeout(self) -> TimeoutError:
        names = ", ".join(link.endpoint.address for link in self._awaited.copy())
        return TimeoutError(f"no packet from {names} in {self._timeout_s:g} s")

    @cached_property
    def _waiter(self) -> ThreadPoolExecutor:
        """asyncio's usual loop on Windows cannot wait on a socket of ZeroMQ, so a thread does."""
        return ThreadPoolExecutor(1, "streamcode")

    def _poll(self, take: Callable[[], Taken | None], timeout_s: float) -> Taken | None:
        deadline = time.monotonic() + timeout_s
        while not (taken := take()) and not self.ended:
            if (left_s := deadline - time.monotonic()) <= 0:
                break
            self._wait(min(left_s, _TICK_S))
        return taken

    def _wait(self, timeout_s: float) -> None:
        """Until there may be a message. Meanwhile the sockets are free, so they can be closed."""
        if descriptors := self._socket_lock.use(self._descriptors):
            with _Selector() as selector, suppress(OSError):
                for descriptor in descriptors:
                    selector.register(descriptor, selectors.EVENT_READ)
                selector.select(timeout_s)

    def _descriptors(self) -> list[Any]:
        """Nothing if a message is there already: ZeroMQ's descriptors signal only new ones."""
        is_ready = any(link.has_message() for link in self._awaited)
        return [] if is_ready else [link.socket.get(zmq.FD) for link in self._awaited]

    def _receive(self) -> Packet | None:
        return self._next_held() or self._socket_lock.use(self._take_packets)

    def _next_held(self) -> Packet | None:
        try:
            return self._packets.popleft()
        except IndexError:
            return None

    def _take_packets(self) -> Packet | None:
        """Another thread may have taken a bundle while this one waited for the sockets."""
        if not self._packets and (taken := self._take_in_turn()):
            self._packets.extend(taken[0].packets())
        return self._next_held()

    def _take_in_turn(self, *, with_readouts: bool = True) -> tuple[Bundle, Link] | None:
        """So that no link can starve another."""
        if time.monotonic() - self._checked_at > _TICK_S:
            self._checked_at = time.monotonic()
            self._check_links()
        for _ in range(len(self._awaited)):
            link = self._awaited[0]
            self._awaited.rotate(-1)
            link.assembler.follows_readouts = with_readouts
            if bundle := link.receive():
                if not self._follow:
                    self._hold_to_one_run(link, bundle)
                return bundle, link
        return None

    def _hold_to_one_run(self, link: Link, bundle: Bundle) -> None:
        if link not in self._runs:
            self._runs[link] = _FirstRun(bundle.run, set(), set())
        run = self._runs[link]
        if bundle.run == run.id:
            if len(run.streams) < link.assembler.roster.count:
                run.streams.update(bundle.streams)
            if bundle.last:
                run.ended.update(bundle.streams)
                self._check_choice()
                self._leave_if_done(link)
        elif not run.streams.isdisjoint(bundle.streams):
            link.check()
            if link.handshakes > 1:  # Otherwise this is a stray message, not a new encoder.
                raise _gone(link)

    def _leave_if_done(self, link: Link) -> None:
        ended = len(self._runs[link].ended) if link in self._runs else 0
        if ended >= link.assembler.roster.wanted_count:
            self._awaited.remove(link)
            if not self._awaited:
                self._socket_lock.close()

    def _check_choice(self) -> None:
        source = ", ".join(link.endpoint.address for link in self._links)
        self._choice.check([link.assembler.roster for link in self._links], source)

    def _check_links(self) -> None:
        self._check_choice()
        for link in list(self._awaited):
            link.check()
            if self._follow:
                continue
            self._leave_if_done(link)
            gone = link.cut_at is not None and time.monotonic() - link.cut_at > _GRACE_S
            if gone and link in self._awaited and not link.has_message():
                raise _gone(link)


def _gone(link: Link) -> StreamcodeError:
    return StreamcodeError(f"{link.endpoint.address}: the encoder went away before its run ended")


def _release(context: zmq.Context, links: list[Link]) -> None:
    for link in links:
        link.close()
    context.term()
