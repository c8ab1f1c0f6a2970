"""The stream as the monitor page is told of it."""

import base64
import math
import time
from typing import Any

import numpy as np
from scipy.ndimage import uniform_filter1d

from streamcode import Packet
from streamcode.spikes import Probes, band_ticks
from streamcode.stream import Subscription
from streamcode.views import View

_SHOWN_S = 6
_POINTS = 180
_NOTICE_S = 5.0
"""A loss or a restart stays in the headline for this long."""
_STALLED_S = 2.0
_LANES = 8
_VOLTAGE_RANGE = (-1.5, 1.5)
_CURRENT_FRAMES = 10
"""Currents come in pulses, so the page shows their mean over this many frames."""


class Watch:
    def __init__(self, subscription: Subscription, endpoint: str) -> None:
        self._subscription, self._endpoint = subscription, endpoint
        self._view = View(_SHOWN_S, _POINTS)
        band_ticks(self._view.shape)  # The first call may be slow.
        self._latest: Packet | None = None
        self._heard_at = self._lost_at = self._restarted_at = -math.inf

    def take(self, packet: Packet) -> None:
        runs = self._view.runs
        self._view.take(packet)
        self._latest, self._heard_at = packet, time.monotonic()
        if self._view.runs > runs > 0:
            self._restarted_at, self._lost_at = self._heard_at, -math.inf
        elif runs and packet.lost_frames:
            self._lost_at = self._heard_at

    def describe(self) -> dict[str, Any]:
        """All that the page draws. It keeps nothing itself, so it can come and go."""
        picture = self._view.picture()
        stream = self._latest.stream if self._latest else ""
        rule = self._subscription.status.get(stream, {}).get("rule")
        known = ~np.isnan(picture.signal)
        peak = max(picture.signal[known].max(initial=0), picture.estimate.max(initial=0), 1e-6)
        strongest = float(np.percentile(np.abs(picture.readout), 99)) if self._latest else 1
        return {
            "state": self._state(),
            "endpoint": self._endpoint,
            "stream": stream,
            "rule": rule if isinstance(rule, str) else "",
            "neurons": len(picture.readout),
            "restarts": max(self._view.runs - 1, 0),
            "lost_frames": self._view.lost_frames,
            "malformed": self._subscription.malformed,
            "band_count": picture.shape.band_count,
            "band_ticks": list(zip(*band_ticks(picture.shape), strict=True)),
            "window_frames": picture.shape.frames_in(_SHOWN_S),
            "frame_rate_hz": picture.shape.frame_rate_hz,
            "start_frame": picture.start_frame,
            "frames": len(picture.estimate),
            "signal": _shades(np.nan_to_num(picture.signal) / peak) if known.any() else None,
            "estimate": _shades(picture.estimate / peak),
            "readout": _shades(0.5 + 0.5 * picture.readout / max(strongest, 1e-6)),
            "spike_frames": picture.spike_frames.tolist(),
            "spike_ranks": picture.spike_ranks.tolist(),
            "probes": _probe_lanes(picture.probes) if picture.probes else [],
            "points": [
                [round(value, 2) if math.isfinite(value) else None for value in point]
                for point in self._view.points
            ],
        }

    def _state(self) -> str:
        now, latest = time.monotonic(), self._latest
        quiet = now - self._heard_at > _STALLED_S
        if latest and latest.last and not self._has_next_encoder(latest):
            return "ended"
        if not self._subscription.connected:
            return "absent"
        if latest is None or latest.last or quiet:
            return "stalled"
        if latest.gap:
            return "gap"
        if now - self._lost_at < _NOTICE_S:
            return "lossy"
        return "restarted" if now - self._restarted_at < _NOTICE_S else "live"

    def _has_next_encoder(self, last: Packet) -> bool:
        """An encoder that has no sound yet sends no packets, but it does send its status."""
        return any(each["run"] != last.run for each in self._subscription.status.values())


def _probe_lanes(probes: Probes) -> list[dict[str, Any]]:
    """The first few neurons. A shade of 0 is a frame without a reading."""
    low, high = _VOLTAGE_RANGE
    curves = {"voltage": (probes.voltages[:, :_LANES] - low) / (high - low)}
    if probes.excitation is not None and probes.inhibition is not None:
        currents = np.stack([probes.excitation, probes.inhibition])[..., :_LANES]
        currents = uniform_filter1d(np.nan_to_num(currents), _CURRENT_FRAMES, 1) + 0 * currents
        peak = np.nan_to_num(currents).max(initial=1e-6)
        curves |= {"excitation": currents[0] / peak, "inhibition": currents[1] / peak}
    curves = {name: np.nan_to_num(each.clip(1 / 255, 1)) for name, each in curves.items()}
    return [
        {"neuron": neuron, "threshold": (1 - low) / (high - low)}
        | {name: _shades(each[:, lane]) for name, each in curves.items()}
        for lane, neuron in enumerate(probes.neurons[:_LANES])
    ]


def _shades(values: np.ndarray) -> str:
    """Values from 0 to 1, a byte each."""
    return base64.b64encode(np.rint(255 * values.clip(0, 1)).astype(np.uint8).tobytes()).decode()
