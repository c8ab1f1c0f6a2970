"""The lag of a subscriber that is always waiting, on a clock that the test sets."""

import math
from types import SimpleNamespace

import pytest

from streamcode.spikes.bundle import Bundle
from streamcode.spikes.packet import empty_packet
from streamcode.spikes.shape import DEFAULT_SHAPE
from streamcode.stream.receive import lag

EPOCH_S = 1.7e9
TIMES_S = [0.02 * count for count in range(500)]


@pytest.fixture
def clock(monkeypatch):
    clock = SimpleNamespace(s=1.0, monotonic=lambda: clock.s, time=lambda: EPOCH_S + clock.s)
    monkeypatch.setattr(lag, "time", clock)
    return clock


def lags(judge, clock, arrivals, run="a"):
    """`arrivals` has the sender's clock and ours, for each packet of 20 ms."""
    for count, (heard_s, at_s) in enumerate(arrivals):
        judge.note_empty_queue()
        clock.s = 1 + at_s
        judge.note_empty_queue()
        heard_us = round(1e6 * (EPOCH_S + 1 + heard_s))
        packet = empty_packet(4 * count, 4, 1, DEFAULT_SHAPE, run=run, heard_unix_us=heard_us)
        assert judge.admit(Bundle.of([packet]), is_live=True)
        yield judge.seconds


@pytest.mark.parametrize("max_lag_s", [math.inf, 1])
@pytest.mark.parametrize("skew_s", [0, -3600, 3600])
@pytest.mark.parametrize("slow_from_s", [0, 5])
def test_a_slow_link_gives_the_true_lag(slow_from_s, skew_s, max_lag_s, clock, caplog):
    judge = lag.Lag("here", max_lag_s)
    judge.note_status({"run": "a", "unix_us": round(1e6 * (EPOCH_S + 1 + skew_s))})
    late_s = [4 * (t + 0.3 - slow_from_s) * (t >= slow_from_s) for t in TIMES_S]
    arrivals = [(t + skew_s, t + late) for t, late in zip(TIMES_S, late_s, strict=True)]
    assert list(lags(judge, clock, arrivals)) == pytest.approx(late_s, abs=0.05)
    assert "connection is too slow" in caplog.text


@pytest.mark.parametrize(
    "arrivals",
    [
        pytest.param([(t + 60 * (t > 5),) * 2 for t in TIMES_S], id="a pause"),
        pytest.param([(3 * t, 3 * t) for t in TIMES_S], id="a slow sender"),
        pytest.param([(t - 0.8 * (t > 5), t) for t in TIMES_S], id="a clock set back"),
        pytest.param([(t + 60 * (t > 5), t) for t in TIMES_S], id="a clock set forward"),
        pytest.param([(999.8 * t, 1000 * t) for t in TIMES_S], id="a slow clock"),
    ],
)
def test_no_false_lag(arrivals, clock):
    judge = lag.Lag("here", math.inf)
    assert max(lags(judge, clock, arrivals)) < 0.05
    restarted = [(t - 7200, t + arrivals[-1][1] + 9) for t in TIMES_S]
    assert max(lags(judge, clock, restarted, run="b")) < 0.05
