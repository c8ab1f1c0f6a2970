"""Fig. 6: the speech network's weights, and which plasticity learns a new sound."""

import numpy as np
from matplotlib.figure import Figure, SubFigure

from ..spikes.shape import FRAME_RATE_HZ
from ..views.drawing import draw_bands, draw_weights, new_figure
from ..views.view import by_preferred_band
from . import panels
from .outcome import LEARNING_OFF, Claim, Outcome, Setup, Verdict, falls, judge, rises
from .sounds import BANDS, NEW_BANDS
from .speech import CURRENT_WINDOW_S, Response, Stage, Study

_RETRAININGS = {
    "both": (True, True),
    "recurrent": (True, False),
    "feedforward": (False, True),
    "neither": (False, False),
}
"""Which rules learn. Least squares is fitted anew in all, so "neither" shows what that does."""
_SHOWN_S = 1


def run(setup: Setup) -> Outcome:
    study = Study.of(setup)
    stages = {
        name: study.retrained(recurrent=recurrent, feedforward=feedforward)
        for name, (recurrent, feedforward) in _RETRAININGS.items()
    }
    speech_alone = study.retrained(recurrent=True, feedforward=True, new_sound=False)
    claims = (
        _training_claims(study.naive, study.trained)
        | _change_claims(study.trained, stages["both"], speech_alone)
        | _rule_claims(*(stage.new for stage in stages.values()))
    )
    values = {k: v for name, stage in stages.items() for k, v in stage.new.values(name).items()}
    return Outcome(claims, values, lambda: _draw(study.naive, study.trained, stages))


def _smoothness(weights: np.ndarray) -> float:
    """The correlation of the weights of neighbouring bands."""
    return float(np.sum(weights[:, 1:] * weights[:, :-1]) / np.sum(weights**2))


def _flank(feedforward: np.ndarray) -> float:
    """The mean weight at 4 to 6 bands from each neuron's peak, over the mean peak."""
    distances = np.abs(np.arange(BANDS) - feedforward.argmax(axis=1)[:, None])
    flanks = feedforward[(distances >= 4) & (distances <= 6)]
    return float(flanks.mean() / feedforward.max(axis=1).mean())


def _training_claims(naive: Stage, trained: Stage) -> dict[str, Claim]:
    def subfields(it: Stage) -> Verdict:
        before, after = _flank(naive.feedforward), _flank(it.feedforward)
        return Verdict(f"{before:+.2f} → {after:+.2f}", after < min(before, -0.05), after)

    def broader(it: Stage) -> Verdict:
        broad, narrow = _smoothness(it.own_readout), _smoothness(it.feedforward)
        untrained = _smoothness(naive.own_readout)
        measured = f"{broad:.2f} against {narrow:.2f}, and {untrained:.2f} untrained"
        return Verdict(measured, broad > max(narrow, untrained), broad)

    tests = {
        "subfields": (
            "Receptive fields gain inhibitory flanks: 4 to 6 bands away, below −0.05 of the peak",
            subfields,
        ),
        "broader": (
            "Decoding weights are broader than receptive fields, and than untrained ones "
            "(neighbouring bands' correlation)",
            broader,
        ),
    }
    return {name: judge(*test, trained, (LEARNING_OFF, naive)) for name, test in tests.items()}


def _change_claims(trained: Stage, retrained: Stage, speech_alone: Stage) -> dict[str, Claim]:
    def selective(it: Stage) -> Verdict:
        change = np.square(it.feedforward - trained.feedforward).sum(axis=0)
        share, even = change[NEW_BANDS].sum() / max(change.sum(), 1e-30), len(NEW_BANDS) / BANDS
        measured = f"{share:.0%} of the change, in {even:.0%} of the bands"
        return Verdict(measured, share >= 2 * even, share)

    def specialists(it: Stage) -> Verdict:
        power = np.square(it.own_readout)
        count = int(np.sum(power[:, NEW_BANDS].sum(axis=1) > 0.8 * power.sum(axis=1)))
        return Verdict(f"{count} neurons", 0 < count <= 10, count)

    tests = {
        "selective": (
            "Retraining changes F at the new sound's bands, at least twice their share",
            selective,
        ),
        "specialists": (
            "A handful of neurons, ten at most, specialise: 80% of their D lies in those bands",
            specialists,
        ),
    }
    control = "retraining on speech alone", speech_alone
    return {name: judge(*test, retrained, control) for name, test in tests.items()}


def _rule_claims(
    both: Response, recurrent: Response, feedforward: Response, neither: Response
) -> dict[str, Claim]:
    def nearly_as_good(it: Response) -> Verdict:
        gap = both.own_snr_db - it.own_snr_db
        return Verdict(it.against(both), gap < 2, gap)

    def worse(it: Response) -> Verdict:
        loss = neither.own_snr_db - it.own_snr_db
        return Verdict(it.against(neither), loss > 0, loss)

    with_eq1 = recurrent, ("Eq. 1 off too", neither)
    without_eq1 = feedforward, ("Eq. 1 on too", both)
    return {
        "recurrent_error": judge(
            "Eq. 1 alone encodes the new sound almost as well as both, within 2 dB",
            nearly_as_good,
            *with_eq1,
        ),
        "recurrent_rate": judge(
            "Eq. 1 alone saves spikes (Hz)",
            lambda it: falls(neither.rate_hz, it.rate_hz, unit=" Hz"),
            *with_eq1,
        ),
        "feedforward_error": judge(
            "Eq. 2 alone encodes it worse than no learning (dB lost)", worse, *without_eq1
        ),
        "feedforward_rate": judge(
            "Eq. 2 alone raises the rate (Hz)",
            lambda it: rises(neither.rate_hz, it.rate_hz, unit=" Hz"),
            *without_eq1,
        ),
        "feedforward_balance": judge(
            "Eq. 2 alone worsens the balance: |E − I| rises",
            lambda it: rises(neither.net_input, it.net_input),
            *without_eq1,
        ),
    }


def _draw(naive: Stage, trained: Stage, stages: dict[str, Stage]) -> Figure:
    figure = new_figure(15, 13, "Fig. 6: the speech network's weights, and its retraining")
    weights, blocked, summary = panels.rows(figure, 3, 1, 1)
    _draw_weights(weights, naive, trained, stages)
    response, row = stages["feedforward"].new, blocked.subplots(1, 4, sharex=True)
    shown = slice(_SHOWN_S * FRAME_RATE_HZ)
    draw_bands(row[0], response.bands[shown], peak=response.bands.max())
    draw_bands(row[1], response.own[shown], peak=response.bands.max())
    panels.raster(row[2], response.activity, _SHOWN_S)
    panels.population_currents(row[3], response.activity, CURRENT_WINDOW_S, _SHOWN_S)
    titles = "The new sound", "Estimate after Eq. 2 alone", "Its spikes", "Its currents"
    for axes, numeral, title in zip(row, panels.NUMERALS, titles, strict=False):
        panels.letter(axes, f"C {numeral}", title)
        axes.set_xlabel("seconds")
    labels = {
        "own_snr_db": "SNR by −F⁺Ω, dB",
        "snr_db": "SNR by least squares, dB",
        "rate_hz": "rate, Hz",
        "net_input": "|E − I|, thresholds a second",
    }
    for axes, (measure, label) in zip(summary.subplots(1, 4), labels.items(), strict=True):
        heights = [getattr(stage.new, measure) for stage in stages.values()]
        bars = axes.bar(["both", "Eq. 1", "Eq. 2", "neither"], heights, color="0.6")
        axes.bar_label(bars, fmt="%.1f")
        axes.set(title=label, xlabel="the rules that learnt the new sound", ymargin=0.15)
    return figure


def _draw_weights(figure: SubFigure, naive: Stage, trained: Stage, after: dict[str, Stage]) -> None:
    order = by_preferred_band(trained.feedforward)
    kinds = ("A", "F", "feedforward"), ("B", "D", "own_readout")
    for row, (panel, symbol, name) in zip(figure.subplots(2, 4), kinds, strict=True):
        learnt = getattr(trained, name)
        shown = {
            f"{symbol}, naive": getattr(naive, name)[by_preferred_band(naive.feedforward)],
            f"{symbol}, trained": learnt[order],
            f"Δ{symbol}, both rules": (getattr(after["both"], name) - learnt)[order],
            f"Δ{symbol}, Eq. 2 alone": (getattr(after["feedforward"], name) - learnt)[order],
        }
        for axes, numeral, title in zip(row, panels.NUMERALS, shown, strict=False):
            draw_weights(axes, shown[title])
            panels.letter(axes, f"{panel} {numeral}", title)
        row[0].set_ylabel("neuron, by its peak in F")
