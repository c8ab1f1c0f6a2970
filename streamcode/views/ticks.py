"""Round times for the axis of a long picture."""

from datetime import UTC, datetime, timedelta

import numpy as np

from ..formats.anchors import Clock

_MOST_TICKS = 12
_DAY_S = 86_400
_STEPS_S = (
    *(unit * count for unit in (1, 60) for count in (1, 2, 5, 10, 15, 30)),
    *(3600 * count for count in (1, 2, 3, 6, 12)),
    *(_DAY_S * 2**power for power in range(16)),
)


def local_time(unix_us: float) -> datetime:
    return (datetime.fromtimestamp(0, UTC) + timedelta(microseconds=unix_us)).astimezone()


def elapsed(time_s: float) -> str:
    seconds = int(time_s)
    return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"


def time_ticks(start_s: float, end_s: float, clock: Clock | None) -> tuple[list[float], list[str]]:
    """Return times of the stream and their labels: the local time, or else the time elapsed."""
    if clock is None:
        step = _step_s(end_s - start_s)
        ticks = range(-int(-start_s // step) * step, int(end_s) + 1, step)
        return list(ticks), list(map(elapsed, ticks))
    times_s = np.linspace(start_s, end_s, 4096)
    walls_s = clock.unix_us(1e6 * times_s) / 1e6
    step, places, labels, day = _step_s(walls_s[-1] - walls_s[0]), [], [], None
    offset_s = _offset_s(walls_s[0])
    for tick_s in np.arange((walls_s[0] + offset_s) // step * step, walls_s[-1] + _DAY_S, step):
        wall_s = tick_s - (_offset_s(tick_s - offset_s) if step > 3600 else offset_s)
        if walls_s[0] <= wall_s <= walls_s[-1]:
            moment = local_time(1e6 * wall_s)
            date = f"\n{moment:%Y-%m-%d}" if moment.date() != day else ""
            labels.append(f"{moment:%H:%M:%S}"[: 8 if step < 60 else 5] + date)
            places.append(float(np.interp(wall_s, walls_s, times_s)))
            day = moment.date()
    return places, labels


def _step_s(span_s: float) -> int:
    return next((step for step in _STEPS_S if span_s <= _MOST_TICKS * step), _STEPS_S[-1])


def _offset_s(unix_s: float) -> float:
    """That of the local time from UTC, which changes with summer time."""
    return (local_time(1e6 * unix_s).utcoffset() or timedelta()).total_seconds()
