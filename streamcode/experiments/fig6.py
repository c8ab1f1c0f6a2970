"""Fig. 6: the speech network's weights, and which plasticity learns a new sound."""

import numpy as np
from matplotlib.figure import Figure

from ..views.drawing import draw_weights, new_figure
from ..views.view import by_preferred_band
from .outcome import Claim, Outcome, Setup, falls
from .speech import NEW_BANDS, Stage, Study

_RETRAININGS = {
    "both": (True, True),
    "recurrent": (True, False),
    "feedforward": (False, True),
    "neither": (False, False),
}
"""Which rules learn. The readout is fitted anew in all, so "neither" shows what that alone does."""


def run(setup: Setup) -> Outcome:
    study = Study(setup)
    naive, trained = study.naive(), study.trained()
    stages = {
        name: study.retrained(recurrent=recurrent, feedforward=feedforward)
        for name, (recurrent, feedforward) in _RETRAININGS.items()
    }
    claims = _weight_claims(naive, trained, stages["both"]) | _retraining_claims(stages)
    values = {
        f"{name}_{measure}": getattr(stage.new, measure)
        for name, stage in stages.items()
        for measure in ("snr_db", "rate_hz", "imbalance")
    }
    return Outcome(claims, values, lambda: _draw(naive, trained, stages))


def _smoothness(weights: np.ndarray) -> float:
    """The correlation of the weights of neighbouring bands."""
    return float(np.sum(weights[:, 1:] * weights[:, :-1]) / np.sum(weights**2))


def _flank(feedforward: np.ndarray) -> float:
    """The mean weight two to four bands from each neuron's peak, over the mean peak."""
    distances = np.abs(np.arange(feedforward.shape[1]) - feedforward.argmax(axis=1)[:, None])
    flanks = feedforward[(distances >= 2) & (distances <= 4)]
    return float(flanks.mean() / feedforward.max(axis=1).mean())


def _weight_claims(naive: Stage, trained: Stage, retrained: Stage) -> dict[str, Claim]:
    change = np.square(retrained.feedforward - trained.feedforward).sum(axis=0)
    share, even = change[NEW_BANDS].sum() / max(change.sum(), 1e-30), len(NEW_BANDS) / len(change)
    counts = np.sort(retrained.new.activity.rates_hz())[::-1].cumsum()
    specialists = int(np.searchsorted(counts, 0.8 * counts[-1])) + 1
    flanks = _flank(naive.feedforward), _flank(trained.feedforward)
    broad, narrow = _smoothness(trained.readout), _smoothness(trained.feedforward)
    return {
        "subfields": Claim(
            "Receptive fields gain inhibitory flanks (flank over peak, below −0.05)",
            f"{flanks[0]:+.2f} → {flanks[1]:+.2f}",
            flanks[1] < min(flanks[0], -0.05),
        ),
        "broader": Claim(
            "Decoding weights are broader than receptive fields (neighbouring bands' correlation)",
            f"{broad:.2f} against {narrow:.2f}",
            broad > narrow,
        ),
        "selective": Claim(
            "Retraining changes F at the new sound's bands, at least twice their share",
            f"{share:.0%} of the change, in {even:.0%} of the bands",
            bool(share >= 2 * even),
        ),
        "specialists": Claim(
            "A handful of neurons, ten at most, specialise in the new sound",
            f"{specialists} fire 80% of its spikes",
            specialists <= 10,
        ),
    }


def _retraining_claims(stages: dict[str, Stage]) -> dict[str, Claim]:
    both, recurrent, feedforward, neither = (stage.new for stage in stages.values())
    return {
        "recurrent_error": Claim(
            "Eq. 1 alone codes the new sound almost as well as both, within 2 dB",
            f"{recurrent.snr_db:.1f} against {both.snr_db:.1f} dB",
            recurrent.snr_db > both.snr_db - 2,
        ),
        "recurrent_rate": falls(
            "Eq. 1 alone saves spikes", neither.rate_hz, recurrent.rate_hz, unit=" Hz"
        ),
        "feedforward_error": Claim(
            "Eq. 2 alone codes it worse than no learning",
            f"{feedforward.snr_db:.1f} against {neither.snr_db:.1f} dB",
            feedforward.snr_db < neither.snr_db,
        ),
        "feedforward_rate": Claim(
            "Eq. 2 alone raises the rate",
            f"{neither.rate_hz:.1f} → {feedforward.rate_hz:.1f} Hz",
            feedforward.rate_hz > neither.rate_hz,
        ),
        "feedforward_balance": Claim(
            "Eq. 2 alone worsens the balance: |E − I| / (E + I)",
            f"{neither.imbalance:.3f} → {feedforward.imbalance:.3f}",
            feedforward.imbalance > neither.imbalance,
        ),
    }


def _draw(naive: Stage, trained: Stage, stages: dict[str, Stage]) -> Figure:
    figure = new_figure(15, 9.5, "Fig. 6: the speech network's weights, and its retraining")
    rows = figure.add_gridspec(2, 1, height_ratios=(3, 1))
    top, bottom = figure.add_subfigure(rows[0]), figure.add_subfigure(rows[1])
    order, grid = by_preferred_band(trained.feedforward), top.subplots(2, 5)
    for row, name, label in zip(grid, ("feedforward", "readout"), ("F", "D"), strict=True):
        draw_weights(row[0], getattr(naive, name)[by_preferred_band(naive.feedforward)])
        draw_weights(row[1], getattr(trained, name)[order])
        row[0].set(title=f"{label}, naive", ylabel="neuron, by its peak in F")
        row[1].set_title(f"{label}, trained")
        for axes, kind in zip(row[2:], stages, strict=False):
            change = getattr(stages[kind], name) - getattr(trained, name)
            draw_weights(axes, change[order], peak=np.abs(getattr(trained, name)).max() / 4)
            axes.set_title(f"Δ{label}, {kind}")
    labels = {"snr_db": "SNR, dB", "rate_hz": "rate, Hz", "imbalance": "imbalance"}
    for axes, (measure, label) in zip(bottom.subplots(1, 3), labels.items(), strict=True):
        heights = [getattr(stage.new, measure) for stage in stages.values()]
        axes.bar_label(axes.bar(list(stages), heights, color="0.6"), fmt="%.3g")
        axes.set(ylabel=label, title="The new sound, by the rules that learnt it", ymargin=0.15)
    return figure
