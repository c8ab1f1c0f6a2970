"""Sound to spike counts within a NeuroBench benchmark."""

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from ..errors import SettingError
from ..spikes.signal_shape import SignalShape

if TYPE_CHECKING:
    from ..encoding.model import Model


class NeuroBenchPreprocessor:
    """Turns `(sound, targets)` into `(counts, targets)`, encoding each clip as `convert` does.

    Sound is a tensor of floats, (batch, samples, channels) or (batch, samples). With the model of
    another signal, the channels are its columns. Counts are a tensor of the same type and device,
    (batch, bins, neurons). By default, the sample rate is the model's, and a bin is one frame. The
    other arguments are those of `encode_clip`.

    Attributes:
        code_id: The id of the code.
    """

    def __init__(
        self,
        model: "Model | None" = None,
        *,
        sample_rate_hz: float | None = None,
        spike_rate: float | None = None,
        steady_rate: float | None = None,
        bin_us: int | None = None,
        seed: int = 0,
    ) -> None:
        from .. import Model, encode_clip  # They bring numba, which `SpikeDataset` does without.
        from ..encoding.model import chosen_spike_rate

        model = model or Model.shipped()
        self._encode = partial(
            encode_clip,
            model=model,
            sample_rate_hz=sample_rate_hz,
            spike_rate=spike_rate,
            steady_rate=steady_rate,
            seed=seed,
        )
        self._bin_us = bin_us
        none = (0, len(model.shape.names)) if isinstance(model.shape, SignalShape) else (0,)
        self._count(np.zeros(none, np.float32))  # A wrong setting is refused now, not in the loop.
        self.code_id: str = model.code_id(chosen_spike_rate(model, spike_rate))

    def __call__(self, batch: tuple[Any, ...]) -> tuple[Any, ...]:
        sound, *rest = batch
        shape = tuple(sound.shape)
        if len(shape) < 2 or not shape[0]:
            raise SettingError(f"sound must be of shape (batch, samples, channels), not {shape}")
        counts = [self._count(clip) for clip in sound.detach().cpu().numpy()]
        return sound.new_tensor(np.stack(counts)), *rest

    def _count(self, clip: np.ndarray) -> np.ndarray:
        return self._encode(clip).dense(bin_us=self._bin_us)[0]
