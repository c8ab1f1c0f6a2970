"""A device of PortAudio as a microphone: a sound card of ALSA, or a device of Windows or macOS."""

import logging
from contextlib import suppress
from typing import Any

from streamcode.audio.conditioner import EACH, Intake
from streamcode.audio.muting import c_stderr_muted
from streamcode.errors import StreamcodeError

from . import portaudio
from .device import Deliver

log = logging.getLogger(__name__)

_USUAL_RATE_HZ = 16_000


class CardInput:
    """Some devices claim dozens of channels, so two are opened unless more are asked for."""

    def __init__(self, found: portaudio.Device, intake: Intake, channels: int | None) -> None:
        self._identity = portaudio.Identity.of(found, portaudio.inputs())
        self._stream: Any = None
        self._may_be_another = False
        channel, most = intake.channel, found["max_input_channels"]
        wanted = channels or (most if channel == EACH else max(int(channel or 0), 2))
        self.channels: int = min(most, wanted)
        self._wanted_hz = intake.shape.sample_rate_hz
        self._adopt(found)

    @property
    def is_active(self) -> bool:
        with suppress(portaudio.load().PortAudioError):
            return bool(self._stream.active)
        return False

    def open(self, block_s: float, deliver: Deliver) -> None:
        try:
            with portaudio.errors_named(), c_stderr_muted():
                self._stream = portaudio.load().InputStream(
                    device=self._number,
                    samplerate=self.rate_hz,
                    channels=self.channels,
                    blocksize=round(block_s * self.rate_hz),
                    dtype="float32",
                    callback=lambda block, _, __, status: deliver(block, status.input_overflow),
                )
                self._stream.start()
        except StreamcodeError:
            self.close()
            raise
        if self._may_be_another:
            log.warning("The sound cards have changed, so %s may be another one now", self.name)

    def close(self) -> None:
        if self._stream is not None:
            with c_stderr_muted():
                self._stream.close(ignore_errors=True)
            self._stream = None

    def find_again(self) -> None:
        portaudio.rescan()
        devices = portaudio.inputs()
        self._adopt(self._identity.find(devices))
        self._may_be_another = self._identity.may_be_another(devices)

    def _adopt(self, found: portaudio.Device) -> None:
        """Hardware may refuse 16 kHz or mono, so it runs at its own rate unless we need more."""
        self._number, self.name = found["index"], found["name"]
        self.rate_hz = round(found["default_samplerate"])
        if self._wanted_hz > max(self.rate_hz, _USUAL_RATE_HZ):
            with suppress(StreamcodeError), portaudio.errors_named(), c_stderr_muted():
                portaudio.load().check_input_settings(
                    self._number, self.channels, "float32", samplerate=self._wanted_hz
                )
                self.rate_hz = self._wanted_hz
