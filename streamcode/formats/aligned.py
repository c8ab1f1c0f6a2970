"""A recording's packets, each with the decoded frames of its own time."""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from ..base.arrays import Floats
from ..base.limits import MAX_FRAME
from ..decoding.decoder import Decoder
from ..errors import StreamcodeError
from ..spikes.packet import TAPS, Packet, moved

_FORGOTTEN = 1e-13
"""A share of the estimate that is far below the rounding of float32."""


def memory_frames(retention: float | None) -> int:
    """Return how long a decoder must run before its estimate no longer shows where it began."""
    if retention is None or not 0 < retention < 1:
        return MAX_FRAME
    return TAPS + math.ceil(math.log(_FORGOTTEN) / math.log(max(retention, _FORGOTTEN)))


def with_frames(packets: Iterator[Packet], *, promptly: bool) -> Iterator[tuple[Packet, Floats]]:
    """Yield each packet of one run with the estimate of its lost frames and its own frames.

    A decoder lags by two frames, so each packet is held until those have come. With `promptly`, it
    is cut in two instead, as the next one may be long in coming.
    """
    waiting, frames = deque[Packet](), None
    for packet, estimate in _decoded(packets):
        waiting.extend([packet] if packet else [])
        frames = estimate if frames is None else np.concatenate([frames, estimate])
        while waiting and len(frames) >= (count := waiting[0].lost_frames + waiting[0].frames):
            yield waiting.popleft(), frames[:count]
            frames = frames[count:]
        if promptly and waiting and (ready := len(frames) - waiting[0].lost_frames) > 0:
            held, waiting[0] = waiting[0], waiting[0].cut(ready, waiting[0].frames)
            yield held.cut(0, ready), frames
            frames = frames[:0]


def _decoded(packets: Iterator[Packet]) -> Iterator[tuple[Packet | None, Floats]]:
    """The decoder is spared the time before the first packet, and the middle of each long gap."""
    decoder, spared, gap_frames = Decoder(), None, 0
    try:
        for packet in packets:
            spared = packet.start_frame - packet.lost_frames if spared is None else spared
            is_empty = packet.gap and not (packet.readouts or packet.lost_frames or packet.last)
            if is_empty and gap_frames >= TAPS:
                spared += packet.frames
                yield packet, np.zeros((packet.frames, packet.shape.band_count), np.float32)
            else:
                yield packet, decoder.process(moved(packet, -spared))
            gap_frames = gap_frames + packet.frames if packet.gap else 0
    except StreamcodeError:
        if spared is not None:
            yield None, decoder.flush()
        raise
