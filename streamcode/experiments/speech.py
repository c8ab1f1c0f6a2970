"""What Figs. 5 and 6 share: the `paper` rule on speech, and its retraining on a new sound."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

import numpy as np

from .. import training
from ..audio.reader import find_audio, read_audio
from ..base.arrays import Doubles, Floats
from ..base.units import BANDS, DEFAULT_NEURONS, DEFAULT_SPIKE_RATE, FRAME_RATE_HZ
from ..errors import StreamcodeError
from ..frontend.filterbank import Filterbank
from ..networks import Activity
from ..rules.paper import PaperRule
from ..views.scoring import snr_db
from . import measures
from .outcome import Setup

NEW_BANDS = [18, 20]
CURRENT_WINDOW_S = 0.02
_BURST_FRAMES = FRAME_RATE_HZ // 5
_BURST_HEIGHT = 2.0
_LEVEL = 0.8
_SHORTEST_FRAMES = 10 * FRAME_RATE_HZ
_TRAINING_FRAMES = 1500 * FRAME_RATE_HZ
_TEST_FRAMES = 60 * FRAME_RATE_HZ
_RETRAINING_ROUNDS = 125
"""Of a second of speech and a second of the new sound."""
_RETRAINING_PLASTICITY = 20
_RECORDED = range(0, DEFAULT_NEURONS, 4)

Weights = Mapping[str, Floats]


@dataclass(frozen=True)
class Response:
    """A frozen network's answer to a sound."""

    bands: Floats
    estimate: Doubles
    activity: Activity

    @property
    def snr_db(self) -> float:
        return snr_db(self.bands, self.estimate.astype(np.float32))

    @property
    def rate_hz(self) -> float:
        return float(self.activity.rates_hz().mean())

    @property
    def imbalance(self) -> float:
        return measures.imbalance(self.activity, CURRENT_WINDOW_S)


@dataclass(frozen=True)
class Stage:
    feedforward: Floats
    readout: Doubles
    """(neurons, 25), by least squares on the kind of sound that the network has learnt from."""
    speech: Response
    new: Response


@lru_cache(maxsize=1)
def read_speech(audio: tuple[Path, ...]) -> tuple[Floats, Floats]:
    """The bands to learn from and the bands to test on, with all files at one level."""
    parts = [Filterbank().process(read_audio(path)) for path in find_audio(audio)]
    levelled = [part * (_LEVEL / np.sqrt(np.mean(part**2))) for part in parts if part.any()]
    if sum(map(len, levelled)) < _SHORTEST_FRAMES:
        raise StreamcodeError("the speech figures need at least 10 s of sound")
    bands = np.concatenate(levelled)
    held_out = min(len(bands) // 5, _TEST_FRAMES)
    return bands[:-held_out], bands[-held_out:]


def new_sound(frames: int) -> Floats:
    """Bursts of 200 ms in two high bands, 200 ms apart."""
    bands = np.zeros((frames, BANDS), np.float32)
    phase = np.arange(frames) / _BURST_FRAMES % 2
    bands[:, NEW_BANDS] = _BURST_HEIGHT * np.sin(np.pi * (phase - 1)).clip(0)[:, None] ** 0.5
    return bands


class Study:
    """Trains on four fifths of the speech or more. All responses are to the rest."""

    def __init__(self, setup: Setup) -> None:
        self._seed = setup.seed
        learning, self._test = read_speech(setup.audio)
        frames = int(_TRAINING_FRAMES * setup.length)
        self._speech = np.resize(learning, (frames, BANDS))
        reported = 0.0

        def report(done: int, total: int) -> None:
            nonlocal reported
            setup.progress(done / total - reported)
            reported = done / total

        (self._tuning,) = training.train(
            np.array_split(self._speech, frames // 2000 + 1),
            rule="paper",
            neurons=DEFAULT_NEURONS,
            spike_rates=[DEFAULT_SPIKE_RATE],
            seed=setup.seed,
            progress=report,
        ).tunings
        seconds = np.resize(learning, (_RETRAINING_ROUNDS, FRAME_RATE_HZ, BANDS))
        bursts = np.broadcast_to(new_sound(FRAME_RATE_HZ), seconds.shape)
        self._mixture = np.concatenate([seconds, bursts], axis=1).reshape(-1, BANDS)

    def naive(self) -> Stage:
        return self._stage(PaperRule.random_weights(DEFAULT_NEURONS, self._seed), self._speech)

    def trained(self) -> Stage:
        return self._stage(self._tuning.weights, self._speech)

    def retrained(self, *, recurrent: bool, feedforward: bool) -> Stage:
        """After 250 s of the mixture. As in the paper, Eq. 2 alone runs four times slower."""
        rule = PaperRule(self._tuning.weights, self._seed)
        rule.network.recurrent_rule = rule.recurrent_rule if recurrent else None
        rule.network.feedforward_rule = rule.feedforward_rule if feedforward else None
        self._drive(rule, self._mixture, _RETRAINING_PLASTICITY / (1 if recurrent else 4))
        return self._stage(rule.weights(), self._mixture)

    def _stage(self, weights: Weights, familiar: Floats) -> Stage:
        familiar = familiar[: 2 * _TEST_FRAMES]
        activity = self._drive(PaperRule(weights, self._seed), familiar, 0)
        ends = slice(
            activity.shape[0] // len(familiar) - 1, None, activity.shape[0] // len(familiar)
        )
        readout = np.linalg.lstsq(activity.traces()[ends], familiar, rcond=1e-4)[0].astype(float)
        responses = []
        for bands in (self._test, new_sound(10 * FRAME_RATE_HZ)):
            activity = self._drive(PaperRule(weights, self._seed), bands, 0, _RECORDED)
            responses.append(Response(bands, activity.decode(readout.T)[ends], activity))
        return Stage(weights["feedforward"], readout, *responses)

    def _drive(
        self, rule: PaperRule, bands: Floats, plasticity: float, record: range = range(0)
    ) -> Activity:
        steps = np.full(len(bands), self._tuning.step, np.float32)
        return rule.drive(bands, steps, plasticity, record)
