"""What a service says of its work: JSON lines on stdout, or lines for people."""

import json
import logging
import time
from typing import Any

log = logging.getLogger(__name__)

Figures = dict[str, Any]


class Reporter:
    """Progress is due by the stream's time. People get it no faster than they can read."""

    def __init__(self, *, as_json: bool, every_s: float) -> None:
        self._as_json, self._every_s = as_json, every_s
        self._every_us, self._elapsed_us = max(round(every_s * 1e6), 1), 0
        self._shown_at = time.monotonic()

    def is_due(self, more_us: int) -> bool:
        """Count some more of the stream's time."""
        periods, self._elapsed_us = divmod(self._elapsed_us + more_us, self._every_us)
        return periods > 0

    def event(self, name: str, text: str, **figures: Any) -> None:
        log.info("%s", text)
        if self._as_json:
            _print_json(name, figures)

    def progress(self, figures: Figures) -> None:
        if self._as_json:
            _print_json("progress", figures)
        elif time.monotonic() - self._shown_at >= self._every_s / 2:
            self._shown_at = time.monotonic()
            log.info("%s", describe(figures))

    def summary(self, figures: Figures) -> None:
        if self._as_json:
            _print_json("summary", figures)
        else:
            print(f"Done: {describe(figures).strip()}", flush=True)


def describe(figures: Figures) -> str:
    """One line for people. Faults appear only when there have been some."""
    decimals = int(0 < figures["spike_rate"] < 10)
    parts = [f"{figures['seconds']:7.1f} s", f"{figures['spike_rate']:4.{decimals}f} spikes/s"]
    if figures.get("streams", 1) > 1:
        parts[-1] += f" in each of {figures['streams']} streams"
    always = {
        "recent_snr_db": "SNR now {:4.1f} dB",
        "snr_db": "SNR in all {:4.1f} dB",
        "latency_ms": "latency {:.1f} ms",
        "lost_frames": "{} frames lost",
    }
    faults = {
        "gap_frames": "{} frames unheard",
        "overruns": "{} overruns",
        "malformed": "{} malformed",
    }
    parts += [
        text.format(figures[key]) for key, text in always.items() if figures.get(key) is not None
    ]
    parts += [text.format(figures[key]) for key, text in faults.items() if figures.get(key)]
    return ", ".join(parts)


def rate(spikes: int, seconds: float) -> float:
    return round(spikes / seconds, 1) if seconds else 0.0


def _print_json(event: str, figures: Figures) -> None:
    print(json.dumps({"event": event, **figures}), flush=True)
