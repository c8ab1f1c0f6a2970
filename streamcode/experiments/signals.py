"""The paper's random input: white noise, smoothed."""

from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np
from scipy.signal import oaconvolve
from scipy.signal.windows import gaussian
from scipy.stats import ortho_group

from ..base.arrays import Doubles, Floats
from ..networks import Dynamics
from ..networks.activity import leaky_sum

_BLOCK_STEPS = 200_000
_BLOCKS_PER_DRAW = 8


@dataclass(frozen=True)
class Noise:
    """Unit white noise through a Gaussian of unit sum and `width` steps, times `mixing`."""

    dynamics: Dynamics
    mixing: Doubles
    width: int = 30
    random: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))

    def current(self, steps: int) -> Floats:
        return self._white(steps) @ self.mixing.astype(np.float32)

    def blocks(self, steps: int) -> Iterator[Floats]:
        """A long current in pieces. Each draw serves several, turned at random, to save time."""
        for index, start in enumerate(range(0, steps, _BLOCK_STEPS)):
            if index % _BLOCKS_PER_DRAW == 0:
                white = self._white(min(_BLOCK_STEPS, steps - start))
            turn = ortho_group.rvs(len(self.mixing), random_state=self.random) @ self.mixing
            yield white[: steps - start] @ turn.astype(np.float32)

    def _white(self, steps: int) -> Floats:
        window = gaussian(8 * self.width + 1, self.width).astype(np.float32)[:, None]
        white = self.random.standard_normal((steps + len(window) - 1, len(self.mixing)), np.float32)
        return oaconvolve(white, window / window.sum(), "valid", axes=0)


def signal_of(current: Floats, dynamics: Dynamics) -> Doubles:
    """dx/dt = −λx + c."""
    return leaky_sum(current * np.float64(dynamics.step_s), dynamics.retention)
