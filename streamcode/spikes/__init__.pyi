# What the services use of this folder. Each name loads on first use.
from .bundle import Bundle as Bundle
from .mel import band_ticks as band_ticks, mel_weights as mel_weights
from .packet import Packet as Packet, join as join
from .probes import Probes as Probes
from .shape import (
    DEFAULT_SHAPE as DEFAULT_SHAPE,
    SAMPLE_RATE_HZ as SAMPLE_RATE_HZ,
    FilterbankShape as FilterbankShape,
    Shape as Shape,
    of_sound as of_sound,
)
from .signal_shape import SignalShape as SignalShape
