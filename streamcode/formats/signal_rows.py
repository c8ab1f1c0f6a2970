"""A decoded signal as its file had it: one row for each sample, in the columns' own units."""

import numpy as np

from ..base.arrays import Doubles, Floats
from ..base.limits import MAX_GAP_FRAMES
from ..spikes.packet import Packet
from ..spikes.signal_shape import SignalShape


class SignalRows:
    """Turns one run's estimate into rows. Those of a gap or a loss are NaN."""

    def __init__(self, shape: SignalShape) -> None:
        self._shape, self._padding = shape, 0
        self._is_known = np.empty(0, bool)
        self._held = np.empty((0, len(shape.names)))

    def expect(self, packet: Packet) -> None:
        """Take note of a packet, before its estimate comes. A decoder leaves out a long loss."""
        lost = packet.lost_frames if packet.lost_frames <= MAX_GAP_FRAMES else 0
        is_known = not packet.gap and bool(packet.readouts or packet.earlier_readouts)
        self._is_known = np.append(
            self._is_known, np.repeat([False, is_known], [lost, packet.frames])
        )
        self._padding = packet.padding

    def rows(self, estimate: Floats) -> Doubles:
        """Return the next rows. Those that may turn out to be padding are held back."""
        is_known, self._is_known = np.split(self._is_known, [len(estimate)])
        fresh = self._shape.to_samples(np.where(is_known[:, None], estimate, np.nan))
        rows = np.concatenate([self._held, fresh])
        ready, self._held = np.split(rows, [max(len(rows) - self._shape.frame_samples + 1, 0)])
        return ready

    def flush(self) -> Doubles:
        """Return the rows that are held back, at the run's end."""
        rows, self._held = self._held, self._held[:0]
        return rows[: max(len(rows) - self._padding, 0)]
