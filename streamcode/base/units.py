"""The fixed shape of the signal, and the default size of its code."""

SAMPLE_RATE_HZ = 16_000
WINDOW = 400
"""Samples in one analysis window."""
HOP = 80
"""Samples from one frame to the next."""
FFT_SIZE = 512
BANDS = 25
LOWEST_HZ = 50
HIGHEST_HZ = 7600
COMPRESSION = 0.15
"""A band is its power raised to this."""
FRAME_RATE_HZ = SAMPLE_RATE_HZ // HOP
FRAME_US = 1_000_000 // FRAME_RATE_HZ

TOO_LOUD = 16.0
"""A sample beyond this is taken to be on the wrong scale."""
DEFAULT_STREAM = "audio"
DEFAULT_NEURONS = 100
DEFAULT_SPIKE_RATE = 400.0
"""The paper's 100 neurons at 4 Hz."""
DEFAULT_STEADY_SHARE = 0.25
"""The part of the spike rate that steady sound may cost."""
DEFAULT_MAX_DRIFT = 0.25
"""How far learning may take a neuron's weights from the trained ones, over their length."""
