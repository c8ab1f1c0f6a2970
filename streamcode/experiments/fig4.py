"""Fig. 4: twelve neurons learn two correlated signals, with Eq. 2 in its covariance form."""

import numpy as np
from matplotlib.figure import Figure

from ..base.arrays import Doubles
from ..networks import FeedforwardRule, Network, RecurrentRule
from ..views.drawing import new_figure
from . import fig2, measures, panels
from .outcome import Claim, Outcome, Setup, falls
from .signals import Noise

RECURRENT_RULE = RecurrentRule(rate=1e-3, beta=1 / 0.9, mu=0.004)
FEEDFORWARD_RULE = FeedforwardRule(rate=1e-5, alpha=1.4, covariance_leak_hz=0.02)
NEURONS = 12
_STEPS = 40_000_000
_MIXING = np.array([[2000, 2000], [-700, 700]])
"""The signal varies about three times as much along the diagonal as across it."""
_FREQUENT_DEGREES = 45


def run(setup: Setup) -> Outcome:
    noise = Noise(fig2.DYNAMICS, _MIXING, random=np.random.default_rng(setup.seed))
    exam = measures.Exam(noise, 100_000)
    angles = 2 * np.pi * (np.arange(NEURONS) + 0.25) / NEURONS
    network = Network(
        np.c_[np.cos(angles), np.sin(angles)],
        -0.5 * np.eye(NEURONS),
        dynamics=fig2.DYNAMICS,
        recurrent_rule=RECURRENT_RULE,
        feedforward_rule=FEEDFORWARD_RULE,
        seed=setup.seed,
    )
    before, steps = exam.error(exam.sit(network)), int(_STEPS * setup.length)
    for current in noise.blocks(steps):
        network.run(current)
        setup.progress(len(current) / steps)
    runs, curves = exam.sit(network), measures.tuning_curves(network, radius=3, seconds=5)
    preferred, widths = measures.tuning_shapes(curves)
    ordered = np.sort(preferred)
    gaps = np.diff(ordered, append=ordered[0] + 360)
    dense, sparse = _near_and_far(ordered + gaps / 2, gaps)
    sharp, broad = _near_and_far(preferred, widths)
    readout = runs[0].fit_readout(exam.signals[0]).T
    aligned = int(np.count_nonzero(readout.prod(axis=1) > 0))
    claims = {
        "error": falls("The error falls", before, exam.error(runs)),
        "aligned": Claim(
            "Decoding weights turn to the frequent directions: three quarters lie within 45°",
            f"{aligned} of {NEURONS}",
            aligned >= 0.75 * NEURONS,
        ),
        "denser": Claim(
            "Tuning is denser in the frequent directions than in the rare: gaps a quarter smaller",
            f"{dense:.0f}° against {sparse:.0f}°",
            dense < 0.75 * sparse,
        ),
        "sharper": Claim(
            "Tuning is sharper there: widths a quarter smaller",
            f"{sharp:.0f}° against {broad:.0f}°",
            sharp < 0.75 * broad,
        ),
    }

    def draw() -> Figure:
        figure = new_figure(13, 3.6, "Fig. 4: 12 neurons learn two correlated signals")
        signal, feedforward, decoding, tuning = figure.subplots(1, 4, width_ratios=(1, 1, 1, 2))
        signal.plot(*exam.signals[0][::20].T, ".", color="0.5", markersize=1, rasterized=True)
        signal.set(title="The signal", aspect="equal")
        panels.vectors(feedforward, network.feedforward)
        panels.vectors(decoding, readout)
        panels.tuning(tuning, curves)
        for angle in (_FREQUENT_DEGREES, _FREQUENT_DEGREES + 180):
            tuning.axvline(angle, color="0.6", linestyle=":")
        feedforward.set_title("Feedforward weights")
        decoding.set_title("Decoding weights")
        tuning.set_title("Tuning; the frequent directions are dotted")
        return figure

    values = {"error_before": before, "error_after": exam.error(runs)}
    return Outcome(claims, values, draw)


def _near_and_far(angles: Doubles, values: Doubles) -> list[float]:
    """The mean of the values within 30° of a frequent direction, and within 30° of a rare one."""
    away = np.abs((angles - _FREQUENT_DEGREES + 90) % 180 - 90)
    return [float(values[side].mean()) if side.any() else np.nan for side in (away < 30, away > 60)]
