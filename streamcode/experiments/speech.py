"""What Figs. 5 and 6 share: the authors' speech network, and its retraining on a new sound.

It is not the live `paper` rule, which is bounded so as to bear any sound at any level.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..base.arrays import Doubles, Floats
from ..networks import Activity, Dynamics, FeedforwardRule, Network, RecurrentRule
from ..spikes.shape import FRAME_RATE_HZ
from ..views.scoring import snr_db
from . import measures, sounds
from .outcome import Setup
from .sounds import BANDS

NEURONS = 100
_STEPS_PER_FRAME = 2
_MERGED = 50
"""A step stands for this many of the authors', and holds as many spikes and as much charge."""
DYNAMICS = Dynamics(step_s=0.0025, leak_hz=8, spikes_per_step=_MERGED, threshold_noise=0.005)
RECURRENT_RULE = RecurrentRule(rate=0.05, mu=0.1)
FEEDFORWARD_RULE = FeedforwardRule(
    rate=0.05 * 120 / _MERGED**2, alpha=_MERGED / 120, input_leak_hz=np.inf, covariance_leak_hz=0.2
)
THRESHOLD_RATE = 0.05
_PLASTICITY = (1, 0.4, 0.1, 0.02)
"""For each quarter of a training or a retraining. At the first, the weights never settle."""
_TRAINING_STRETCHES = 8000
_RETRAINING_STRETCHES = 100
_FITTED_STRETCHES = 48
_BUSY_SPIKES = 20
_LOWEST_THRESHOLD = 0.05
CURRENT_WINDOW_S = 0.02
_FRAME_ENDS = slice(_STEPS_PER_FRAME - 1, None, _STEPS_PER_FRAME)


@dataclass(frozen=True)
class Response:
    """A frozen network's answer to a sound."""

    bands: Floats
    activity: Activity
    """Its currents are in mean thresholds a second: training scales up weights and thresholds."""
    fitted: Doubles
    """The estimate by least squares."""
    own: Doubles
    """The estimate by the network's own readout, −F⁺Ω."""

    @property
    def snr_db(self) -> float:
        return snr_db(self.bands, self.fitted.astype(np.float32))

    @property
    def own_snr_db(self) -> float:
        return snr_db(self.bands, self.own.astype(np.float32))

    @property
    def rate_hz(self) -> float:
        return float(self.activity.rates_hz().mean())

    @cached_property
    def net_input(self) -> float:
        """|E − I| where the sound is above its mean level, so that pauses do not count."""
        levels = np.linalg.norm(self.bands, axis=1)
        net = measures.net_input(self.activity, CURRENT_WINDOW_S)[_FRAME_ENDS]
        return float(net[levels >= levels.mean()].mean())

    @property
    def imbalance(self) -> float:
        return measures.imbalance(self.activity, CURRENT_WINDOW_S)

    def against(self, other: "Response") -> str:
        return (
            f"{self.own_snr_db:.1f} against {other.own_snr_db:.1f} dB by −F⁺Ω, "
            f"{self.snr_db:.1f} against {other.snr_db:.1f} dB by least squares"
        )

    def values(self, prefix: str) -> dict[str, float]:
        names = ("snr_db", "own_snr_db", "rate_hz", "net_input", "imbalance")
        return {f"{prefix}_{name}": getattr(self, name) for name in names}


class Stage:
    """A network, and its answers. Least squares is fitted on the `familiar` sound."""

    def __init__(self, network: Network, familiar: Floats, speech: Floats, new: Floats) -> None:
        self.network, self._speech, self._new = network, speech, new
        self.feedforward = network.feedforward
        self.own_readout = measures.own_readout(network).T
        familiar = familiar[: _FITTED_STRETCHES * sounds.STRETCH_FRAMES]
        activity = measures.trial(network, _current(familiar))
        self.fitted_readout = activity.fit_readout(_interpolated(familiar)).T

    @cached_property
    def speech(self) -> Response:
        return self._respond(self._speech)

    @cached_property
    def new(self) -> Response:
        return self._respond(self._new)

    def _respond(self, bands: Floats) -> Response:
        activity = measures.trial(self.network, _current(bands), record=range(NEURONS))
        fitted, own = (
            activity.decode(readout.T)[_FRAME_ENDS]
            for readout in (self.fitted_readout, self.own_readout)
        )
        for currents in (activity.excitation, activity.inhibition):
            currents /= self.network.thresholds.mean()
        return Response(bands, activity, fitted, own)


class Study:
    """Trains on four fifths of the speech or more. All responses are to the rest."""

    def __init__(self, setup: Setup) -> None:
        random = np.random.default_rng(setup.seed)
        learning, test = sounds.read_speech(setup.audio)
        height = sounds.TEST_HEIGHT * float(learning.mean())
        silence = np.zeros((10 * FRAME_RATE_HZ, BANDS), np.float32)
        self._tests = test, sounds.with_bursts(silence, height)
        self._speech = sounds.stretches(learning, _RETRAINING_STRETCHES, random)
        self._mixture = sounds.with_bursts(self._speech, height / 3)
        network = _naive_network(random, setup.seed)
        self.naive = Stage(network.copy(), self._speech, *self._tests)
        _train(network, learning, setup, random)
        self.trained = Stage(network, self._speech, *self._tests)

    @classmethod
    def of(cls, setup: Setup) -> "Study":
        if __name__ in setup.shared:
            setup.progress(1)
        else:
            setup.shared[__name__] = cls(setup)
        study: Study = setup.shared[__name__]
        return study

    def retrained(self, *, recurrent: bool, feedforward: bool, new_sound: bool = True) -> Stage:
        """After 250 s more. As the paper says, Eq. 2 alone runs four times slower."""
        network, bands = self.trained.network.copy(), self._mixture if new_sound else self._speech
        network.recurrent_rule = network.recurrent_rule if recurrent else None
        network.feedforward_rule = network.feedforward_rule if feedforward else None
        quarters = np.split(_current(bands), len(_PLASTICITY))
        for current, plasticity in zip(quarters, _PLASTICITY, strict=True):
            network.run(current, plasticity=plasticity if recurrent else plasticity / 4)
        return Stage(network, bands, *self._tests)


def _naive_network(random: np.random.Generator, seed: int) -> Network:
    recurrent = random.normal(0, 0.1, (NEURONS, NEURONS))
    np.fill_diagonal(recurrent, -0.8)
    return Network(
        random.normal(0, 0.025, (NEURONS, BANDS)),
        recurrent,
        dynamics=DYNAMICS,
        recurrent_rule=RECURRENT_RULE,
        feedforward_rule=FEEDFORWARD_RULE,
        seed=seed,
    )


def _train(network: Network, speech: Floats, setup: Setup, random: np.random.Generator) -> None:
    """After each stretch, the threshold of a busy neuron rises and that of a silent one falls."""
    current, steps = _current(speech), _STEPS_PER_FRAME * sounds.STRETCH_FRAMES
    schedule = np.repeat(_PLASTICITY, int(_TRAINING_STRETCHES * setup.length) // len(_PLASTICITY))
    for plasticity in schedule.tolist():
        start = random.integers(len(current) - steps)
        activity = network.run(current[start : start + steps], plasticity=plasticity)
        counts = np.bincount(activity.neurons, minlength=NEURONS)
        change = THRESHOLD_RATE * plasticity * (1.0 * (counts > _BUSY_SPIKES) - (counts == 0))
        network.thresholds = np.maximum(network.thresholds + change, _LOWEST_THRESHOLD)
        setup.progress(1 / len(schedule))


def _interpolated(bands: Floats) -> Floats:
    """One row for each step."""
    changes = np.diff(bands, axis=0, prepend=np.float32(0)) / _STEPS_PER_FRAME
    to_come = np.arange(_STEPS_PER_FRAME, dtype=np.float32)[::-1, None]
    return np.asarray(bands[:, None] - to_come * changes[:, None], np.float32).reshape(-1, BANDS)


def _current(bands: Floats) -> Floats:
    return DYNAMICS.current(_interpolated(bands))
