"""Keeping spikes of the wrong code from a subscriber."""

from collections import deque

from ...spikes.bundle import Bundle
from ...spikes.codes import require_code
from ..protocol import Fields
from .assembler import Assembler

_MOST_HELD = 1000  # Far more blocks than lie between two status messages, or before an answer.


class CodeGate:
    """Holds bundles until status messages of their run have named the code, if one is wanted."""

    def __init__(self, code_id: str | None, assembler: Assembler, source: str) -> None:
        self._code_id, self._assembler, self._source = code_id, assembler, source
        self._held: deque[Bundle] = deque()
        self._approved: dict[str, Fields | None] = {}
        """Each stream's latest status that has named the right code."""

    def hold(self, bundle: Bundle) -> None:
        self._held.append(bundle)

    def let_through(self) -> Bundle | None:
        """The oldest bundle, if it is known to be of the code. Raises if it is of another."""
        while self._held and self._code_id:
            oldest, newest = self._held[0], self._held[-1]
            statuses = self._statuses(oldest)
            is_known = None not in statuses.values()
            if not is_known and oldest.run != newest.run and any(self._statuses(newest).values()):
                self._held.popleft()  # Its run has gone without a word, and another has come.
                continue
            most = _MOST_HELD * self._assembler.roster.count // len(oldest.streams)
            if not is_known and len(self._held) < most:
                return None
            for stream, status in statuses.items():
                if status is None or status is not self._approved.get(stream):
                    require_code(self._code_id, status or {}, self._source)
            self._approved = statuses
            break
        return self._held.popleft() if self._held else None

    def _statuses(self, bundle: Bundle) -> dict[str, Fields | None]:
        return {name: self._assembler.status_of(name, bundle.run) for name in bundle.streams}
