"""Playing 16 kHz samples as they come."""

import numpy as np
import soxr

from streamcode.audio.muting import c_stderr_muted
from streamcode.base.arrays import Floats
from streamcode.base.units import SAMPLE_RATE_HZ
from streamcode.errors import StreamcodeError

from . import portaudio

_BUFFER_S = 0.04


class Speaker:
    """The default output. `play` waits while the device's short buffer is full."""

    def __init__(self) -> None:
        self._sounddevice = portaudio.load()
        device = portaudio.find(None, "output")
        self._channels = min(device["max_output_channels"], 2)
        self._resampler = None
        try:
            self._open(SAMPLE_RATE_HZ)
        except StreamcodeError:
            rate_hz = device["default_samplerate"]
            self._open(rate_hz)
            self._resampler = soxr.ResampleStream(SAMPLE_RATE_HZ, rate_hz, 1, quality="LQ")

    def play(self, samples: Floats) -> None:
        if self._resampler:
            samples = self._resampler.resample_chunk(samples)
        try:
            with c_stderr_muted():
                self._stream.write(np.repeat(np.clip(samples, -1, 1)[:, None], self._channels, 1))
        except self._sounddevice.PortAudioError as error:
            raise StreamcodeError(f"cannot go on playing: {error}") from error

    def close(self) -> None:
        """Let the buffer play out."""
        with c_stderr_muted():
            self._stream.stop(ignore_errors=True)
            self._stream.close(ignore_errors=True)

    def _open(self, rate_hz: float) -> None:
        try:
            with c_stderr_muted():
                self._stream = self._sounddevice.OutputStream(
                    samplerate=rate_hz, channels=self._channels, dtype="float32", latency=_BUFFER_S
                )
                self._stream.start()
        except self._sounddevice.PortAudioError as error:
            raise StreamcodeError(f"cannot open the output device: {error}") from error
