"""Which streams an encoder has, and which of them a subscriber wants."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from ...base.limits import MAX_STREAMS, is_name
from ...errors import SettingError

_MOST_LISTED = 64


class Choice(NamedTuple):
    """By default, all."""

    names: frozenset[str] | None = None
    only_one: bool = False
    """Without names: the encoder's one stream, and none if it has several."""

    @classmethod
    def of(cls, streams: "str | Iterable[str] | Choice | None") -> "Choice":
        if streams is None or isinstance(streams, Choice):
            return cls() if streams is None else streams
        several = isinstance(streams, Iterable) and not isinstance(streams, str)
        names = list(streams) if several else [streams]
        if not names or not all(map(is_name, names)):
            raise SettingError(f"streams must be one or more names, not {streams!r}")
        return cls(frozenset(map(str, names)))

    @classmethod
    def one(cls, name: str | None) -> "Choice":
        return cls(only_one=True) if name is None else cls.of(name)

    def check(self, rosters: list["Roster"], source: str) -> None:
        """Once all streams are known, raise if they are not what is needed."""
        if not all(roster.is_complete for roster in rosters):
            return
        found = [name for roster in rosters for name in roster.names]
        if self.names and (missing := sorted(self.names - set(found))):
            raise SettingError(f"{source}: no stream {missing[0]!r}; it has {_listing(found)}")
        if self.only_one and not self.names and len(found) > 1:
            raise SettingError(
                f"{source} has {len(found)} streams; choose one with --stream: {_listing(found)}"
            )


class Roster:
    """The streams of an encoder's latest run. Messages of spikes say how many there are."""

    def __init__(self, choice: Choice) -> None:
        self.names: list[str] = []
        self.count = 1
        self._choice, self.run = choice, ""
        self._known: set[str] = set()
        self._noted: Sequence[str] = ()

    @property
    def is_complete(self) -> bool:
        return len(self.names) >= self.count

    @property
    def wanted_count(self) -> int:
        """Until all are known, the most that it could be."""
        if self._choice.names is None:
            return self.count
        return len(self._choice.names & self._known if self.is_complete else self._choice.names)

    def note(self, streams: Sequence[str], run: str, count: object) -> None:
        if run == self.run and streams is self._noted:
            return
        self._noted = streams
        if run != self.run:
            self.names, self._known, self.run = [], set(), run
        for stream in streams:
            if stream not in self._known and len(self.names) < MAX_STREAMS:
                self.count = count if type(count) is int and 1 <= count <= MAX_STREAMS else 1
                if not self.is_complete:
                    self.names.append(stream)
                    self._known.add(stream)

    def wanted_among(self, streams: Sequence[str]) -> list[int] | None:
        """Return the places of those that are wanted, or None if there is no choice to make."""
        if self._choice == Choice():
            return None
        return [at for at, stream in enumerate(streams) if self.wants(stream)]

    def wants(self, stream: str) -> bool:
        names, only_one = self._choice
        return stream in names if names else not (only_one and self.count > 1)


def _listing(names: list[str]) -> str:
    names = sorted(names, key=lambda name: (len(name), name))
    if len(names) > _MOST_LISTED:
        names[_MOST_LISTED - 1 : -1] = ["…"]
    return ", ".join(names)
