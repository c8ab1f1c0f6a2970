"""A device of PortAudio as a microphone: a sound card of ALSA, or a device of Windows or macOS."""

import logging
from contextlib import closing, suppress
from typing import Any

from streamcode.audio import EACH, Intake, c_stderr_muted
from streamcode.errors import StreamcodeError

from . import portaudio
from .device import Deliver
from .server import Server, ServerError

log = logging.getLogger(__name__)

_USUAL_RATE_HZ = 16_000
_ODD_RATE_HZ = 57_000
"""No hardware runs at this rate, so a device that accepts it resamples."""


class CardInput:
    """Some devices claim dozens of channels, so two are opened unless more are asked for."""

    def __init__(self, found: portaudio.Device, intake: Intake, channels: int | None) -> None:
        self._identity = portaudio.Identity.of(found, portaudio.inputs())
        self._stream: Any = None
        self._may_be_another = False
        self._true_rate_hz = 0
        channel, most = intake.channel, found["max_input_channels"]
        wanted = channels or (most if channel == EACH else max(int(channel or 0), 2))
        self.channels: int = min(most, wanted)
        self._shape = intake.shape
        self._adopt(found)

    @property
    def is_active(self) -> bool:
        with suppress(portaudio.load().PortAudioError):
            return bool(self._stream.active)
        return False

    @property
    def true_rate_hz(self) -> int:
        self._true_rate_hz = self._true_rate_hz or self._find_true_rate()
        return self._true_rate_hz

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
        self.rate_hz = self._own_hz = round(found["default_samplerate"])
        self._true_rate_hz, self._may_be_slower = 0, False
        wanted_hz = self._shape.sample_rate_hz
        if wanted_hz > max(self._own_hz, _USUAL_RATE_HZ) and self._accepts(wanted_hz):
            self.rate_hz, self._may_be_slower = wanted_hz, self._accepts(_ODD_RATE_HZ)

    def _accepts(self, rate_hz: int) -> bool:
        with suppress(StreamcodeError), portaudio.errors_named(), c_stderr_muted():
            portaudio.load().check_input_settings(
                self._number, self.channels, "float32", samplerate=rate_hz
            )
            return True
        return False

    def _find_true_rate(self) -> int:
        """A plugin hides the hardware's rate. If it leads to the sound server, that can tell."""
        with suppress(ServerError), closing(Server()) as server:
            if source := server.recorded_source():
                return min(self.rate_hz, source.rate_hz)
        if self._may_be_slower and self._own_hz / 2 < self._shape.high_hz:
            log.warning(
                "%s resamples to any rate, so the bands above %g Hz may be empty. Check the rate "
                "of the hardware behind it",
                self.name,
                self._own_hz / 2,
            )
        return self.rate_hz
