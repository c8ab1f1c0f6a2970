"""Fig. 5: a hundred neurons learn speech, and then a new sound."""

from matplotlib.figure import Figure

from ..spikes.shape import FRAME_RATE_HZ
from ..views.drawing import draw_bands, new_figure
from . import panels
from .outcome import LEARNING_OFF, Claim, Outcome, Setup, Verdict, falls, judge, ratio
from .speech import CURRENT_WINDOW_S, Response, Stage, Study

_SHOWN_S = 1.5


def run(setup: Setup) -> Outcome:
    study = Study.of(setup)
    naive, trained = study.naive, study.trained
    retrained = study.retrained(recurrent=True, feedforward=True)
    unchanged = study.retrained(recurrent=False, feedforward=False)
    claims = (
        _speech_claims(naive, trained)
        | _new_sound_claims(naive, trained, retrained)
        | _retraining_claims(unchanged, retrained)
    )
    responses = {
        "speech_naive": naive.speech,
        "speech_trained": trained.speech,
        "new_sound_trained": trained.new,
        "new_sound_retrained": retrained.new,
    }
    values = {k: v for name, each in responses.items() for k, v in each.values(name).items()}
    return Outcome(claims, values, lambda: _draw(*responses.values()))


def _speech_claims(naive: Stage, trained: Stage) -> dict[str, Claim]:
    def gain(it: Stage) -> Verdict:
        before, after = naive.speech.snr_db, it.speech.snr_db
        return Verdict(f"{before:.1f} → {after:.1f} dB", after >= before + 3, after - before)

    def rate(it: Stage) -> Verdict:
        before, after = naive.speech.rate_hz, it.speech.rate_hz
        return Verdict(f"{before:.1f} → {after:.1f} Hz", 3 < after < min(5, before), after)

    def balance(it: Stage) -> Verdict:
        return falls(naive.speech.net_input, it.speech.net_input)

    tests = {
        "speech": ("Learning gains 3 dB or more on speech that was held out", gain),
        "rate": ("It does so with fewer spikes, at about 4 Hz", rate),
        "balance": ("E and I balance better: |E − I| falls", balance),
    }
    return {name: judge(*test, trained, (LEARNING_OFF, naive)) for name, test in tests.items()}


def _new_sound_claims(naive: Stage, trained: Stage, retrained: Stage) -> dict[str, Claim]:
    def error(it: Stage) -> Verdict:
        gap = it.speech.snr_db - it.new.snr_db
        # Below 0 dB a readout encodes nothing, and so cannot favour speech.
        favoured = it.speech.own_snr_db > max(it.new.own_snr_db, 0)
        return Verdict(it.new.against(it.speech), gap >= 3 and favoured, gap)

    def rate(it: Stage) -> Verdict:
        new, speech = it.new.rate_hz, it.speech.rate_hz
        times, untrained = ratio(new, speech), ratio(naive.new.rate_hz, naive.speech.rate_hz)
        measured = f"{new:.1f} against {speech:.1f} Hz; {untrained:.1f} times as many untrained"
        return Verdict(measured, times > max(untrained, 1), times)

    def balance(it: Stage) -> Verdict:
        new, speech = it.new.net_input, it.speech.net_input
        return Verdict(f"{new:.1f} against {speech:.1f}", new > 1.5 * speech, ratio(new, speech))

    familiar = "retrained on that sound", retrained
    return {
        "new_error": judge(
            "The new sound is encoded 3 dB worse than speech, or more, and worse by −F⁺Ω too (dB)",
            error,
            trained,
            (LEARNING_OFF, naive),
        ),
        "new_rate": judge(
            "The new sound takes more spikes than speech, the more so for training (their ratio)",
            rate,
            trained,
            familiar,
        ),
        "new_balance": judge(
            "Its |E − I| is half again that of speech, or more (their ratio)",
            balance,
            trained,
            familiar,
        ),
    }


def _retraining_claims(unchanged: Stage, retrained: Stage) -> dict[str, Claim]:
    def error(it: Stage) -> Verdict:
        new, speech = it.new, it.speech
        lead = min(new.own_snr_db - speech.own_snr_db, new.snr_db - speech.snr_db)
        better = new.own_snr_db > unchanged.new.own_snr_db
        return Verdict(new.against(speech), lead > -3 and better, lead)

    def rate(it: Stage) -> Verdict:
        return falls(unchanged.new.rate_hz, it.new.rate_hz, unit=" Hz")

    def balance(it: Stage) -> Verdict:
        return falls(unchanged.new.net_input, it.new.net_input)

    tests = {
        "retrained_error": (
            "Retrained, its SNR rises, to at least that of speech − 3 dB by both readouts (dB)",
            error,
        ),
        "retrained_rate": ("It then takes fewer spikes (Hz)", rate),
        "retrained_balance": ("Its balance improves: |E − I| falls", balance),
    }
    control = "both rules off in retraining", unchanged
    return {name: judge(*test, retrained, control) for name, test in tests.items()}


def _draw(naive: Response, trained: Response, new: Response, retrained: Response) -> Figure:
    figure = new_figure(13, 14, "Fig. 5: 100 neurons learn speech, and then a new sound")
    left, right = figure.subplots(7, 2, sharex=True).T
    shown = slice(round(_SHOWN_S * FRAME_RATE_HZ))
    for axes, name, title, response in (
        (left[0], "A", "Speech", trained),
        (right[0], "D", "The new sound", new),
    ):
        draw_bands(axes, response.bands[shown], peak=response.bands[shown].max())
        panels.letter(axes, name, title)
    for rows, name, title, response in (
        (left[1:4], "B", "Naive", naive),
        (left[4:], "C", "Trained", trained),
        (right[1:4], "E", "Trained", new),
        (right[4:], "F", "Retrained", retrained),
    ):
        # The weights of a naive network imply no decoder.
        estimate, snr_db = (
            (naive.fitted, naive.snr_db)
            if response is naive
            else (response.own, response.own_snr_db)
        )
        draw_bands(rows[0], estimate[shown], peak=response.bands[shown].max())
        panels.letter(rows[0], name, f"{title}: the estimate, {snr_db:.1f} dB")
        panels.raster(rows[1], response.activity, _SHOWN_S)
        rows[1].set_title(f"{response.rate_hz:.1f} Hz")
        currents = panels.currents if name in "BC" else panels.population_currents
        currents(rows[2], response.activity, CURRENT_WINDOW_S, _SHOWN_S)
        rows[2].set_title(f"|E − I|: {response.net_input:.1f} thresholds a second")
    for column in (left, right):
        column[6].sharey(column[3])
    return figure
