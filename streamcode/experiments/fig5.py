"""Fig. 5: a hundred neurons learn speech, and then a new sound."""

from matplotlib.figure import Figure

from ..base.units import FRAME_RATE_HZ
from ..views.drawing import draw_bands, new_figure
from . import panels
from .outcome import Claim, Outcome, Setup, falls
from .speech import CURRENT_WINDOW_S, Response, Study

_SHOWN_S = 2


def run(setup: Setup) -> Outcome:
    study = Study(setup)
    naive, trained = study.naive().speech, study.trained()
    retrained = study.retrained(recurrent=True, feedforward=True)
    speech, new, again = trained.speech, trained.new, retrained.new
    claims = {
        "speech": Claim(
            "Learning gains 3 dB or more on speech that was held out",
            f"{naive.snr_db:.1f} → {speech.snr_db:.1f} dB",
            speech.snr_db >= naive.snr_db + 3,
        ),
        "rate": Claim(
            "It does so with fewer spikes, at about 4 Hz",
            f"{naive.rate_hz:.1f} → {speech.rate_hz:.1f} Hz",
            3 < speech.rate_hz < min(5, naive.rate_hz),
        ),
        "balance": falls(
            "E and I balance better: |E − I| / (E + I)", naive.imbalance, speech.imbalance
        ),
        "new_error": Claim(
            "The new sound is coded 3 dB worse than speech, or more",
            f"{new.snr_db:.1f} against {speech.snr_db:.1f} dB",
            new.snr_db <= speech.snr_db - 3,
        ),
        "new_rate": Claim(
            "The new sound takes more spikes than speech",
            f"{new.rate_hz:.1f} against {speech.rate_hz:.1f} Hz",
            new.rate_hz > speech.rate_hz,
        ),
        "retrained_error": Claim(
            "After retraining it is coded about as well as speech, within 3 dB",
            f"{new.snr_db:.1f} → {again.snr_db:.1f} dB, speech {retrained.speech.snr_db:.1f} dB",
            again.snr_db > max(new.snr_db, retrained.speech.snr_db - 3),
        ),
        "retrained_rate": falls(
            "It then takes fewer spikes", new.rate_hz, again.rate_hz, unit=" Hz"
        ),
        "retrained_balance": falls("Its balance improves", new.imbalance, again.imbalance),
    }
    responses = {
        "Speech, naive": naive,
        "Speech, trained": speech,
        "New sound, trained": new,
        "New sound, retrained": again,
    }
    values = {
        f"{name.lower().replace(',', '').replace(' ', '_')}_{measure}": getattr(response, measure)
        for name, response in responses.items()
        for measure in ("snr_db", "rate_hz", "imbalance")
    }
    return Outcome(claims, values, lambda: _draw(responses))


def _draw(responses: dict[str, Response]) -> Figure:
    figure = new_figure(14, 8.5, "Fig. 5: 100 neurons learn speech, and then a new sound")
    grid = figure.subplots(4, 4, sharex=True)
    shown = slice(_SHOWN_S * FRAME_RATE_HZ)
    for index, (name, response) in enumerate(responses.items()):
        column = grid[:, index]
        peak = float(response.bands[shown].max())
        draw_bands(column[0], response.bands[shown], peak=peak)
        draw_bands(column[1], response.estimate[shown], peak=peak)
        column[0].set_title(f"{name}\ninput")
        column[1].set_title(f"estimate, {response.snr_db:.1f} dB")
        panels.raster(column[2], response.activity, _SHOWN_S)
        column[2].set_title(f"{response.rate_hz:.1f} Hz")
        panels.currents(column[3], response.activity, CURRENT_WINDOW_S, _SHOWN_S)
        column[3].set_title(f"imbalance {response.imbalance:.2f}")
    return figure
