"""Loading PortAudio, and finding a device."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from types import ModuleType
from typing import Any, NamedTuple, Self

from streamcode.audio import c_stderr_muted
from streamcode.errors import StreamcodeError

Device = dict[str, Any]
_CARD_NUMBER = re.compile(r" \(\w*hw:\d+,\d+\)$")


def load() -> ModuleType:
    """The sounddevice module. It is imported late, as most commands work without PortAudio."""
    try:
        with c_stderr_muted():
            import sounddevice
    except OSError as error:
        raise StreamcodeError(
            "sound devices need the PortAudio library: apt install libportaudio2, or the like"
        ) from error
    except Exception as error:  # Its own error type is out of reach when its import fails.
        raise StreamcodeError(f"PortAudio cannot start: {error}") from error
    return sounddevice


@contextmanager
def errors_named() -> Iterator[None]:
    try:
        yield
    except load().PortAudioError as error:
        raise StreamcodeError(str(error)) from error


def rescan() -> None:
    """PortAudio lists its devices once, when it starts. No stream may be open."""
    sounddevice = load()
    with errors_named(), c_stderr_muted():
        if sounddevice._initialized:
            sounddevice._terminate()
        sounddevice._initialize()


def inputs() -> list[Device]:
    return [device for device in load().query_devices() if device["max_input_channels"]]


def find(name: str | None, kind: str) -> Device:
    """An "input" or "output" device: the default, or by its number or a part of its name."""
    sounddevice = load()
    devices = [each for each in sounddevice.query_devices() if each[f"max_{kind}_channels"]]
    if name and not name.isdecimal():
        hosts = [each["name"] for each in sounddevice.query_hostapis()]
        found = matching(devices, hosts, sounddevice.default.hostapi, name)
    else:
        number = int(name) if name else sounddevice.default.device[kind]
        found = [each for each in devices if each["index"] == number]
    if len(found) == 1:
        return found[0]
    problem = f"no {kind} device matches {name!r}" if name else f"there is no {kind} device"
    problem = f"several {kind} devices match {name!r}" if found else problem
    raise StreamcodeError(f"{problem}; `streamcode devices` lists them")


def matching(devices: list[Device], hosts: list[str], usual_host: int, name: str) -> list[Device]:
    """The devices whose name and host API hold the words of `name`, in that order.

    Windows lists a microphone once for each host API, so only those of one API count: the usual
    one if it has any.
    """
    words = re.compile(".*".join(map(re.escape, name.split())), re.IGNORECASE)
    found = [each for each in devices if words.search(f"{each['name']}, {hosts[each['hostapi']]}")]
    found = [each for each in found if each["name"].casefold() == name.casefold()] or found
    host = min((each["hostapi"] for each in found), key=lambda h: (h != usual_host, h), default=0)
    return [each for each in found if each["hostapi"] == host]


class Identity(NamedTuple):
    """How to know a device again. Its number and its card's both change when it is plugged in."""

    name: str
    host: int
    twins: frozenset[str]
    """The whole names of other devices of the same make."""
    cards: frozenset[str]

    @classmethod
    def of(cls, device: Device, devices: list[Device]) -> Self:
        name = _make(device)
        twins = {each["name"] for each in devices if _make(each) == name} - {device["name"]}
        return cls(name, device["hostapi"], frozenset(twins), _cards(devices))

    def find(self, devices: list[Device]) -> Device:
        for each in devices:
            is_alike = (_make(each), each["hostapi"]) == (self.name, self.host)
            if is_alike and each["name"] not in self.twins:
                return each
        raise StreamcodeError(f"{self.name} is not there")

    def may_be_another(self, devices: list[Device]) -> bool:
        """A name such as `default` stands for whichever card comes first."""
        return self.name not in self.cards and bool(_cards(devices) - self.cards)


def _make(device: Device) -> str:
    return _CARD_NUMBER.sub("", device["name"])


def _cards(devices: list[Device]) -> frozenset[str]:
    return frozenset(_make(each) for each in devices if _make(each) != each["name"])
