"""The guard against forgetting, for weights that no tight tether holds.

Hours of rain or music teach those weights rain or music. So now and then the weights as they are
and the weights as they were trained both encode the same half second, frozen. When the trained ones
are clearly better, the network goes back to them and learns on from there.
"""

import math
from collections.abc import Mapping

import numpy as np

from ..base.arrays import Floats
from ..decoding.readout import integrate
from .rules.base import RuleNetwork

_EVERY_SEGMENTS = 10
_SPECIALISED_DB = 0.4
_ALERT_SEGMENTS = 20
"""Weights that have gained on some sound, or long learnt unwatched, may have lost on speech. For
this many segments from then on, every one is weighed."""
_WARM_UP_S = 0.1
_DB_PER_DECADE = 10.5  # What ten times the spikes buy on speech: it makes unequal rates comparable.
_ALLOWANCE_DB = 0.15
_LARGEST_STEP_DB = 1.0
_EVIDENCE_DB = 1.2


class Guard:
    """Sums the evidence for the trained weights, and never lets it fall below zero (CUSUM)."""

    def __init__(self, trained: Mapping[str, Floats], *, alert: bool = False) -> None:
        self._trained = trained
        self._segments = self._unweighed = 0
        self._alert_until = _ALERT_SEGMENTS * alert
        self._evidence_db = self._gained_db = 0.0

    def pass_over(self) -> None:
        """Take note of a segment of steady sound, which teaches but is not weighed."""
        self._unweighed += 1
        if self._unweighed >= _ALERT_SEGMENTS:
            self._alert_until = self._segments + _ALERT_SEGMENTS

    def prefers_trained(
        self, network: RuleNetwork, channel: int, bands: Floats, sizes: Floats
    ) -> bool:
        """Weigh one more segment of active sound."""
        self._segments += 1
        alert = self._evidence_db > 0 or self._segments < self._alert_until
        if self._segments % _EVERY_SEGMENTS and not alert:
            return False
        self._unweighed = 0
        now, trained = (
            _cost_db(network.frozen_with(weights), bands, sizes)
            for weights in (network.weights(channel), self._trained)
        )
        self._gained_db += 0.1 * (trained - now - self._gained_db)
        if self._gained_db > _SPECIALISED_DB:
            self._alert_until = self._segments + _ALERT_SEGMENTS
        step_db = min(now - trained - _ALLOWANCE_DB, _LARGEST_STEP_DB)
        self._evidence_db = max(self._evidence_db + step_db, 0.0)
        if self._evidence_db < _EVIDENCE_DB:
            return False
        self._evidence_db = self._gained_db = 0.0
        return True


def _cost_db(network: RuleNetwork, bands: Floats, sizes: Floats) -> float:
    frames, neurons = network.run(bands, sizes)
    at_rest = np.zeros(bands.shape[1], np.float32)
    estimates = integrate(at_rest, network.retention, network.readout(0), sizes, frames, neurons)
    first = network.shape.frames_in(_WARM_UP_S)
    error = float(np.square(bands - estimates)[first:].sum())
    spikes = len(frames) - np.searchsorted(frames, first)
    return 10 * math.log10(error + 1e-12) + _DB_PER_DECADE * math.log10(spikes + 10)
