"""Playing samples as they come, on a loudspeaker that may go away and come back."""

import logging
import time
from contextlib import closing, suppress
from functools import partial

import numpy as np
import soxr

from streamcode.audio import c_stderr_muted
from streamcode.base import Floats
from streamcode.errors import StreamcodeError

from ..stopping import Stop
from . import portaudio
from .defaults import named_sink
from .server import Server, sources

log = logging.getLogger(__name__)

_LIVE_BUFFER_S, _FILE_BUFFER_S = 0.04, 1.0
_RETRY_S = 1.0
_PATIENCE_S = 3.0


class Speaker:
    """The default output. `play` waits while its buffer is full, but never past a stop.

    For `live` sound the buffer is short. A file's sound keeps its pace while the output is away.
    """

    def __init__(self, stop: Stop, rate_hz: int, *, live: bool) -> None:
        self._rate_hz = rate_hz
        self._stop, self._live, self._tried_at = stop, live, 0.0
        sink = named_sink(found) if (found := sources()) is not None else None
        self._kind = _CardOutput if found is None else partial(_ServerOutput, sink)
        self._output: _CardOutput | _ServerOutput | None = None
        try:
            self._open()
        except StreamcodeError as error:
            which = f" {sink!r}, which the environment names" if sink else ""
            raise StreamcodeError(f"cannot open the output device{which}: {error}") from error

    def play(self, samples: Floats) -> None:
        pieces = 1 + 10 * len(samples) // self._rate_hz
        for piece in np.array_split(np.clip(samples, -1, 1), pieces):
            if not self._stop:
                self._play(piece)

    def close(self) -> None:
        """Let the buffer play out, unless a stop has been asked for."""
        if self._output:
            with closing(self._output), suppress(StreamcodeError):
                if not self._stop:
                    self._output.drain()

    def _open(self) -> None:
        buffer_s = _LIVE_BUFFER_S if self._live else _FILE_BUFFER_S
        self._output = self._kind(self._rate_hz, buffer_s, self._stop)

    def _play(self, samples: Floats) -> None:
        if self._output is None and time.monotonic() - self._tried_at >= _RETRY_S:
            with suppress(StreamcodeError):
                self._open()
                log.warning("The loudspeaker is back")
            self._tried_at = time.monotonic()
        if self._output is None:
            time.sleep(0 if self._live else len(samples) / self._rate_hz)
            return
        try:
            self._output.write(samples)
        except StreamcodeError as error:
            self._output.close()
            self._output, self._tried_at = None, time.monotonic()
            if not self._stop:
                log.warning("The loudspeaker has gone (%s); trying again every second", error)


class _ServerOutput:
    def __init__(self, sink: str | None, rate_hz: int, buffer_s: float, stop: Stop) -> None:
        self._server = server = Server(lambda: bool(stop))
        self.drain, self.close = server.drain, server.close
        try:
            server.play(sink, rate_hz, 4 * round(buffer_s * rate_hz))
        except BaseException:
            server.close()
            raise

    def write(self, samples: Floats) -> None:
        self._server.write(samples.astype("<f4").tobytes())


class _CardOutput:
    """PortAudio's own write may block for ever, so it is given only what it has room for."""

    def __init__(self, rate_hz: int, buffer_s: float, stop: Stop) -> None:
        self._sounddevice, self._stop, self._rate_hz = portaudio.load(), stop, rate_hz
        portaudio.rescan()
        device = portaudio.find(None, "output")
        self._channels, own_hz = min(device["max_output_channels"], 2), device["default_samplerate"]
        self._resampler = soxr.ResampleStream(rate_hz, own_hz, 1, quality="LQ")
        with portaudio.errors_named(), c_stderr_muted():
            self._stream = self._sounddevice.OutputStream(
                samplerate=own_hz, channels=self._channels, dtype="float32", latency=buffer_s
            )
            self._stream.start()

    def write(self, samples: Floats) -> None:
        block = np.repeat(self._resampler.resample_chunk(samples)[:, None], self._channels, 1)
        deadline = time.monotonic() + _PATIENCE_S
        while len(block):
            if self._stop or time.monotonic() > deadline:
                raise StreamcodeError("it takes no more sound")
            with portaudio.errors_named(), c_stderr_muted():
                if free := min(max(self._stream.write_available, 0), len(block)):
                    self._stream.write(block[:free])
            block = block[free:]
            time.sleep(0.003 if len(block) else 0)

    def drain(self) -> None:
        self.write(np.zeros(round(self._stream.latency * self._rate_hz), np.float32))

    def close(self) -> None:
        with c_stderr_muted():
            self._stream.close(ignore_errors=True)
