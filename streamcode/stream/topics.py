"""The choice of topics: what a subscriber asks for, and what an encoder sends in return.

Spikes travel in three forms: `spikes` for each stream, `channels` for all streams at once, and the
compact stream. docs/protocol.md gives the rules that both ends follow here.
"""

import math
import time
import zlib
from collections import Counter
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, NamedTuple

SPIKES, READOUT, BANDS, STATUS = EACH_STREAM = b"spikes", b"readout", b"bands", b"status"
CHANNELS, ALL = b"channels", b"all-"
UPDATES, SNAPSHOTS, STATUSES = b"all-updates", b"all-snapshot", b"all-status"
"""With `channels`, these stand in for `readout` and `status`, in far fewer messages."""
ORDINARY = *EACH_STREAM, CHANNELS, UPDATES, SNAPSHOTS, STATUSES
UNDECIDED = b"undecided"
"""No topic. A subscription to it says: my `spikes` and `channels` are one subscriber."""
COMPACT = HEADING, ANSWER, UPDATE, RECORD, BRIEF_STATUS = b"H", b"A", b"U", b"R", b"S"
SAMPLE = b"T"
"""No topic. A subscription to it says: add a sample of the true bands to the records."""

_ASK_EVERY_S = 0.25
_CHANNELS_WITHIN_S = 1.0
_STATUSES_WITHIN_S = 2.0
_COMPACT_WITHIN_S = 1.0
_FIRST_ANSWER_WITHIN_S = 4.0


def stream_key(name: str) -> bytes:
    """Return the two bytes that follow a compact topic, by which a subscriber can pick a stream."""
    return zlib.crc32(name.encode()).to_bytes(4, "little")[:2]


def is_repeated(fields: Mapping[str, Any]) -> bool:
    """Whether the spikes of a `spikes` message also come in a `channels` message."""
    return fields.get("repeated") is True


class Forms(NamedTuple):
    """What an encoder has to make of a block."""

    spikes: bool
    channels: bool
    bands: bool
    compact: bool
    sample: bool
    marks: dict[str, Any]
    """The keys that each `spikes` message gains."""


class Audience:
    """An encoder's count of the subscriptions to each topic."""

    def __init__(self) -> None:
        self._counts: Counter[bytes] = Counter()
        self.asked: set[bytes] = set()
        """Topics with a new subscription. Whoever answers takes them out."""

    @property
    def subscribers(self) -> int:
        """How many take in the spikes, in any form."""
        counts = self._counts
        ordinary = max(counts[SPIKES] + counts[CHANNELS] - counts[UNDECIDED], counts[SPIKES])
        return ordinary + counts[BRIEF_STATUS]

    def takes(self, topic: bytes, key: bytes = b"") -> bool:
        """Whether anyone takes a topic; if it is compact, of the stream with this key."""
        return topic in self._counts or topic + key in self._counts

    def takes_together(self, topic: bytes, stream_count: int) -> bool:
        """Whether a topic for all streams is needed. A single one goes by its own, where it can."""
        return self._counts[topic] > (0 if stream_count > 1 else self._counts[UNDECIDED])

    def forms(self, stream_count: int) -> Forms:
        counts, is_several = self._counts, stream_count > 1
        channels = self.takes_together(CHANNELS, stream_count)
        marks: dict[str, Any] = {"stream_count": stream_count} if is_several else {}
        return Forms(
            spikes=counts[SPIKES] > 0 or not is_several,
            channels=channels,
            bands=counts[BANDS] > 0,
            compact=counts[BRIEF_STATUS] > 0,
            sample=counts[SAMPLE] > 0,
            marks=marks | {"repeated": True} if channels else marks,
        )

    def note(self, prefix: bytes, *, joins: bool) -> Iterable[bytes]:
        """Count a subscription or its end, and return the prefixes that it stands for.

        A subscription to everything leaves out the compact stream, whose messages have another
        form. Nor does it bring about the topics for all streams, which would repeat the others.
        """
        topics = [it for it in (ORDINARY if prefix else EACH_STREAM) if it.startswith(prefix)]
        if prefix in (UNDECIDED, SAMPLE) or prefix[:1] in COMPACT:
            topics = [prefix]
        for topic in topics:
            self._counts[topic] += 1 if joins else -1
            if self._counts[topic] <= 0:
                del self._counts[topic]
            elif joins:
                self.asked.add(topic[:1] if topic[:1] in COMPACT else topic)
        return [prefix] if prefix else [topic[:1] for topic in (*EACH_STREAM, CHANNELS)]


class Interest:
    """A subscriber's topics. `subscribe` starts or ends a subscription on its socket."""

    def __init__(self, subscribe: Callable[[bytes, bool], None], lasting: Iterable[bytes]) -> None:
        self._subscribe, self._passing = subscribe, set[bytes]()
        for topic in lasting:
            subscribe(topic, True)

    def note(self, topic: bytes) -> bool:
        """Take note of a message. Return False if it shows that the encoder is too old for us."""
        raise NotImplementedError

    def ask_for_snapshot(self) -> None:
        """Call this for each message that shows the readout to be missing or out of date."""
        raise NotImplementedError

    def review(self, *, connected: bool, is_idle: bool, is_in_step: Callable[[], bool]) -> None:
        """Call this several times a second. `is_idle` says that no message is waiting."""
        raise NotImplementedError

    def _take(self, topics: Iterable[bytes], is_needed: bool) -> None:
        for topic in topics:
            if is_needed != (topic in self._passing):
                self._passing ^= {topic}
                self._subscribe(topic, is_needed)


class OrdinaryInterest(Interest):
    """It takes each stream's own topics only until those for all streams come.

    The encoder then need not make both. One that is too old to have them just goes on.
    """

    def __init__(self, subscribe: Callable[[bytes, bool], None], *, bands: bool) -> None:
        super().__init__(subscribe, [ALL, *[BANDS] * bands, CHANNELS])
        self._asked_at = -math.inf
        self._channels_at = self._statuses_at = -math.inf
        self._take([STATUS, READOUT, SPIKES, UNDECIDED], True)

    def note(self, topic: bytes) -> bool:
        if topic == STATUSES:
            self._statuses_at = time.monotonic()
        elif topic == CHANNELS:
            self._channels_at = now = time.monotonic()
            self._take([SPIKES, UNDECIDED], False)
            self._take([STATUS, READOUT], now - self._statuses_at > _STATUSES_WITHIN_S)
        return True

    def ask_for_snapshot(self) -> None:
        if time.monotonic() - self._asked_at > _ASK_EVERY_S:
            self._asked_at = time.monotonic()
            # ZeroMQ would not pass on the end of a second subscription to the very same prefix.
            prefix = READOUT[:-1] if READOUT in self._passing else SNAPSHOTS
            self._subscribe(prefix, True)
            self._subscribe(prefix, False)

    def review(self, *, connected: bool, is_idle: bool, is_in_step: Callable[[], bool]) -> None:
        is_quiet = time.monotonic() - self._channels_at > _CHANNELS_WITHIN_S
        if is_idle and (is_quiet or not connected):  # The next encoder may have no others.
            self._take([STATUS, READOUT, SPIKES, UNDECIDED], True)


class CompactInterest(Interest):
    """It takes the streams with these names, or all, and snapshots only while it lacks one."""

    def __init__(
        self, subscribe: Callable[[bytes, bool], None], names: Collection[str], *, bands: bool
    ) -> None:
        keys = set(map(stream_key, names)) or {b""}
        topics = [topic + key for topic in (HEADING, UPDATE, RECORD) for key in keys]
        super().__init__(subscribe, [*topics, *[SAMPLE] * bands, BRIEF_STATUS])
        self._answers = [ANSWER + key for key in keys]
        self._asked_at, self._patience_s = time.monotonic(), _FIRST_ANSWER_WITHIN_S
        self._silent_since = math.inf
        self._has_heard = False
        self._take(self._answers, True)

    def note(self, topic: bytes) -> bool:
        is_too_old = topic == STATUS and not self._has_heard  # Ours sends the compact one first.
        self._has_heard = True
        self._take([STATUS], False)
        return not is_too_old

    def ask_for_snapshot(self) -> None:
        """On a thin link an answer takes seconds, and asking again would only add to the queue."""
        if self._answers[0] not in self._passing:
            self._patience_s = _FIRST_ANSWER_WITHIN_S
        elif time.monotonic() - self._asked_at > self._patience_s:
            self._patience_s *= 2
            self._take(self._answers, False)
        else:
            return
        self._asked_at = time.monotonic()
        self._take(self._answers, True)

    def review(self, *, connected: bool, is_idle: bool, is_in_step: Callable[[], bool]) -> None:
        now = time.monotonic()
        if not connected:
            self._has_heard, self._silent_since, self._asked_at = False, math.inf, now
            self._take([STATUS], False)
        elif not self._has_heard:  # An ordinary status tells an old encoder from an idle one.
            self._silent_since = min(self._silent_since, now)
            self._take([STATUS], is_idle and now - self._silent_since > _COMPACT_WITHIN_S)
        elif self._answers[0] in self._passing and is_in_step():
            self._take(self._answers, False)
