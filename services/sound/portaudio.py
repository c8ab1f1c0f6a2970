"""Loading PortAudio, and finding a device."""

from types import ModuleType
from typing import Any

from streamcode.audio.muting import c_stderr_muted
from streamcode.errors import StreamcodeError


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


def find(name: str | None, kind: str) -> dict[str, Any]:
    """An "input" or "output" device: the default, or by its number or a part of its name."""
    sounddevice = load()
    try:
        return sounddevice.query_devices(int(name) if name and name.isdecimal() else name, kind)
    except (ValueError, OverflowError, sounddevice.PortAudioError) as error:
        problem = f"no {kind} device matches {name!r}" if name else f"there is no {kind} device"
        if str(error).startswith("Multiple"):
            problem = f"several {kind} devices match {name!r}"
        raise StreamcodeError(f"{problem}; `streamcode devices` lists them") from error
