"""Keeping spikes of the wrong code from a subscriber."""

from collections import deque

from ...spikes.codes import require_code
from ...spikes.packet import Packet
from .assembler import Assembler

_MOST_HELD = 1000  # Far more packets than lie between two status messages, or before an answer.


class CodeGate:
    """Holds packets until a status message of their run has named the code, if one is wanted."""

    def __init__(self, code_id: str | None, assembler: Assembler, source: str) -> None:
        self._code_id, self._assembler, self._source = code_id, assembler, source
        self._held: deque[Packet] = deque()

    def hold(self, packet: Packet) -> None:
        self._held.append(packet)

    def let_through(self) -> Packet | None:
        """The oldest packet, if it is known to be of the code. Raises if it is of another."""
        while self._held and self._code_id:
            status = self._assembler.status_of(self._held[0])
            is_over = self._held[0].run != self._held[-1].run
            if status is None and is_over and self._assembler.status_of(self._held[-1]):
                self._held.popleft()  # Its run has gone without a word, and another has come.
            elif status is None and len(self._held) < _MOST_HELD * self._assembler.roster.count:
                return None
            else:
                require_code(self._code_id, status or {}, self._source)
                break
        return self._held.popleft() if self._held else None
