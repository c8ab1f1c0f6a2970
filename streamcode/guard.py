"""The guard against forgetting.

Hours of rain or music teach the network rain or music. So now and then the weights as they are
and the weights as they were trained both code the same half second, frozen. When the trained ones
are clearly better, the network goes back to them and learns on from there.
"""

import math
from collections.abc import Mapping

import numpy as np

from .arrays import Floats
from .readout import integrate
from .rules.base import Rule
from .units import BANDS

_EVERY_SEGMENTS = 6
_SETTLING_FRAMES = 20
_DB_PER_DECADE = 10.5  # What ten times the spikes buy on speech: it makes unequal rates comparable.
_ALLOWANCE_DB = 0.25
_LARGEST_STEP_DB = 1.0
_EVIDENCE_DB = 1.2


class Guard:
    """Sums the evidence for the trained weights, and never lets it fall below zero (CUSUM)."""

    def __init__(self, trained: Mapping[str, Floats], seed: int) -> None:
        self._trained, self._seed = trained, seed
        self._segments = 0
        self._evidence_db = 0.0

    def prefers_trained(self, rule: Rule, bands: Floats, steps: Floats) -> bool:
        """Weigh one more segment of active sound."""
        self._segments += 1
        if self._segments % _EVERY_SEGMENTS and not self._evidence_db:
            return False
        now, trained = (
            _cost_db(type(rule)(weights, self._seed), bands, steps)
            for weights in (rule.weights(), self._trained)
        )
        step_db = min(now - trained - _ALLOWANCE_DB, _LARGEST_STEP_DB)
        self._evidence_db = max(self._evidence_db + step_db, 0.0)
        if self._evidence_db < _EVIDENCE_DB:
            return False
        self._evidence_db = 0.0
        return True


def _cost_db(rule: Rule, bands: Floats, steps: Floats) -> float:
    frames, neurons = rule.run(bands, steps, 0.0)
    at_rest = np.zeros(BANDS, np.float32)
    estimates = integrate(at_rest, rule.retention, rule.readout(), steps, frames, neurons)
    error = float(np.square(bands - estimates)[_SETTLING_FRAMES:].sum())
    spikes = len(frames) - np.searchsorted(frames, _SETTLING_FRAMES)
    return 10 * math.log10(error + 1e-12) + _DB_PER_DECADE * math.log10(spikes + 10)
