"""Loss, gaps, a late join and restarts, put into a recording's packets."""

import warnings
from collections.abc import Iterable, Iterator
from itertools import chain, pairwise
from numbers import Real
from typing import Any, NamedTuple

from ..errors import SettingError
from ..spikes.packet import Packet, empty_packet, moved

Stretch = tuple[float, float]
_LATEST_S = 1e12
_AHEAD_US = 60_000_000


class Run(NamedTuple):
    """What the encoder sends between two restarts. If it crashes, no packet is marked `last`."""

    packets: Iterator[Packet]
    crashes: bool


class Faults:
    """The arguments of `replaying`, in seconds of the recording."""

    def __init__(
        self, *, lose: Any, gap: Any, join_at: Any, restart_at: Any, crash_at: Any
    ) -> None:
        if not _is_time(join_at):
            raise SettingError(f"join_at must be seconds from 0 up, not {join_at!r}")
        self._lost = _stretches("lose", lose) + ([(0, join_at)] if join_at else [])
        self._gaps = _stretches("gap", gap)
        self._restarts = dict.fromkeys(_times("restart_at", restart_at), False)
        self._restarts |= dict.fromkeys(_times("crash_at", crash_at), True)

    def runs(self, packets: Iterator[Packet]) -> list[Run]:
        """Return the runs that the encoder would send.

        The packets are read now, up to a minute past the start of the latest fault. The final run
        reads the rest as it goes, so a long recording starts at once.
        """
        starts_s = [start for start, _ in self._lost + self._gaps] + list(self._restarts)
        ahead = _read_ahead(packets, max(starts_s, default=0))
        first, latest = ahead[0], ahead[-1]
        self._warn_of_idle(first.start_us / 1e6, latest.end_us / 1e6)

        def frame(seconds: float) -> int:
            return round(min(seconds, _LATEST_S) * first.shape.frame_rate_hz)

        lost, gaps = ([range(*map(frame, it)) for it in each] for each in (self._lost, self._gaps))
        crashes = {frame(seconds): crashes for seconds, crashes in self._restarts.items()}
        restarts = sorted(at for at in crashes if first.start_frame < at < latest.end_frame)
        edges = sorted({edge for it in lost + gaps for edge in (it.start, it.stop)} | {*restarts})
        pieces, runs, origin = list(_cut_at(ahead, edges)), [], 0
        for end in restarts:
            count = sum(piece.start_frame < end for piece in pieces)
            ending = [] if crashes[end] else [_ending(pieces[max(count - 1, 0)], end)]
            runs.append(Run(_as_sent(pieces[:count] + ending, lost, gaps, origin), crashes[end]))
            pieces, origin = pieces[count:], end
        rest = chain(pieces, _cut_at(packets, edges))
        return [*runs, Run(_as_sent(rest, lost, gaps, origin), False)]

    def _warn_of_idle(self, first_s: float, final_s: float) -> None:
        """A test would pass without meeting such a fault."""
        for start, end in [*self._lost, *self._gaps, *((at, at) for at in self._restarts)]:
            if end <= first_s or start >= final_s:
                text = f"the fault at {float(start):g} s lies outside the recording's times"
                warnings.warn(text, stacklevel=5)


def _read_ahead(packets: Iterator[Packet], past_s: float) -> list[Packet]:
    ahead = []
    for packet in packets:
        ahead.append(packet)
        if packet.end_us > max(1e6 * past_s, ahead[0].start_us) + _AHEAD_US:
            break
    if not ahead:
        raise SettingError("this recording has been read already; call read_spikes again")
    return ahead


def _as_sent(
    pieces: Iterable[Packet], lost: list[range], gaps: list[range], origin: int
) -> Iterator[Packet]:
    """Yield the packets of the run that starts at the frame `origin`."""
    for piece in pieces:
        if any(piece.start_frame in each for each in lost):
            if not piece.last:
                continue
            piece = _ending(piece, piece.end_frame)  # Or a subscriber would wait for the end.
        elif piece.frames and any(piece.start_frame in each for each in gaps):
            piece = _unheard(piece)
        yield moved(piece, -origin)


def _cut_at(packets: Iterable[Packet], edges: list[int]) -> Iterator[Packet]:
    for packet in packets:
        inner = [edge - packet.start_frame for edge in edges]
        inner = [edge for edge in inner if 0 < edge < packet.frames]
        for start, stop in pairwise([0, *inner, packet.frames]):
            yield packet.cut(start, stop) if inner else packet


def _unheard(packet: Packet) -> Packet:
    return empty_packet(
        packet.start_frame,
        packet.frames,
        packet.neuron_count,
        packet.shape,
        gap=True,
        last=packet.last,
        readouts=packet.readouts,
        earlier_readouts=packet.earlier_readouts,
    )


def _ending(like: Packet, frame: int) -> Packet:
    known = like.earlier_readouts + like.readouts
    return empty_packet(frame, 0, like.neuron_count, like.shape, last=True, earlier_readouts=known)


def _is_time(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and float(value) >= 0


def _times(name: str, given: Any) -> list[float]:
    times = list(given) if isinstance(given, Iterable) else [given]
    if not all(map(_is_time, times)):
        raise SettingError(f"{name} must be seconds from 0 up, or a list of those, not {given!r}")
    return times


def _stretches(name: str, given: Any) -> list[Stretch]:
    try:
        stretches = [(start, end) for start, end in given]
        if all(_is_time(start) and _is_time(end) and start < end for start, end in stretches):
            return stretches
    except (TypeError, ValueError):
        pass
    raise SettingError(
        f"{name} must be a list of (start, end) in seconds, such as [(2.0, 2.5)], not {given!r}"
    )
