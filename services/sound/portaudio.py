"""Loading PortAudio, and finding a device."""

import re
from types import ModuleType
from typing import Any, NamedTuple, Self

from streamcode.audio.muting import c_stderr_muted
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


def rescan() -> None:
    """PortAudio lists its devices once, when it starts. No stream may be open."""
    sounddevice = load()
    if sounddevice._initialized:
        sounddevice._terminate()
    sounddevice._initialize()


def inputs() -> list[Device]:
    return [device for device in load().query_devices() if device["max_input_channels"]]


def find(name: str | None, kind: str) -> Device:
    """An "input" or "output" device: the default, or by its number or a part of its name."""
    sounddevice = load()
    try:
        return sounddevice.query_devices(int(name) if name and name.isdecimal() else name, kind)
    except (ValueError, OverflowError, sounddevice.PortAudioError) as error:
        problem = f"no {kind} device matches {name!r}" if name else f"there is no {kind} device"
        if str(error).startswith("Multiple"):
            problem = f"several {kind} devices match {name!r}"
        raise StreamcodeError(f"{problem}; `streamcode devices` lists them") from error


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
