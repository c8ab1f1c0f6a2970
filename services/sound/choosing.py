"""Which microphones there are, and which of them `--device` means."""

import logging
from contextlib import suppress
from typing import Any

from streamcode.audio import Intake
from streamcode.errors import StreamcodeError

from . import portaudio, server
from .card_input import CardInput
from .defaults import named_source, offered_source
from .device import InputDevice
from .server_input import ServerInput

log = logging.getLogger(__name__)

_WAYS_TO_THE_SERVER = ("default", "pulse", "pipewire")
"""ALSA's devices that lead to the sound server, if there is one."""
_FIRST_SOURCE_NUMBER = 100
"""Lower numbers are PortAudio's."""


def microphones() -> list[dict[str, Any]]:
    """The server's sources, and then PortAudio's devices, as `streamcode devices` lists them."""
    sources, default = server.sources(), None
    if sources:
        try:
            default = (named_source(sources) or offered_source(sources)).name
        except StreamcodeError as error:
            log.warning("No microphone is the default: %s", error)
    listed: list[dict[str, Any]] = [
        {
            "number": _FIRST_SOURCE_NUMBER + place,
            "name": source.description,
            "channels": len(source.positions),
            "rate_hz": source.rate_hz,
            "default": source.name == default,
            "through": "sound server",
        }
        for place, source in enumerate(sources or [])
    ]
    with suppress(*[StreamcodeError] * bool(listed)):  # With a server, PortAudio is not needed.
        sounddevice = portaudio.load()
        listed += [
            {
                "number": device["index"],
                "name": device["name"],
                "channels": device["max_input_channels"],
                "rate_hz": round(device["default_samplerate"]),
                "default": not sources and device["index"] == sounddevice.default.device[0],
                "through": sounddevice.query_hostapis(device["hostapi"])["name"],
            }
            for device in portaudio.inputs()
            if sources is None or device["name"] not in _WAYS_TO_THE_SERVER
        ]
    return listed


def choose(name: str | None, intake: Intake, channels: int | None) -> InputDevice:
    """The default microphone, or that with this number or this part of a name."""
    sources, unmixed = server.sources(), intake.channel is not None
    if sources is not None and name and name not in _WAYS_TO_THE_SERVER:
        if source := _matching(sources, name):
            return ServerInput(source, pinned=True, unmixed=unmixed)
    elif sources is not None:
        return _default_input(sources, unmixed)
    found = portaudio.find(name, "input")
    if sources is not None and found["name"] in _WAYS_TO_THE_SERVER:
        return _default_input(sources, unmixed)
    return CardInput(found, intake, channels)


def _default_input(sources: list[server.Source], unmixed: bool) -> ServerInput:
    if named := named_source(sources):
        return ServerInput(named, pinned=True, unmixed=unmixed)
    if (source := offered_source(sources)).is_monitor:
        log.warning(
            "The default source, %s, hears what the loudspeakers play. Is a microphone plugged in?",
            source.description,
        )
    return ServerInput(source, pinned=False, unmixed=unmixed)


def _matching(sources: list[server.Source], name: str) -> server.Source | None:
    """A whole name comes before a part of one, and a microphone before a loudspeaker's monitor."""
    if name.isdecimal():
        return dict(enumerate(sources, _FIRST_SOURCE_NUMBER)).get(int(name))
    part = name.casefold()
    shown = [each for each in sources if part in each.description.casefold()]
    any_name = shown + [each for each in sources if part in each.name.casefold()]
    for found in (
        [each for each in sources if name in (each.name, each.description)],
        [each for each in shown if not each.is_monitor],
        [each for each in any_name if not each.is_monitor],
        shown or any_name,
    ):
        if len(found) > 1:
            names = ", ".join(f"{each.description} ({each.name})" for each in found)
            raise StreamcodeError(f"several input devices match {name!r}: {names}")
        if found:
            return found[0]
    return None
