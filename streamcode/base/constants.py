"""Default settings, and constants that several parts share."""

COMPRESSION = 0.15
"""A band is its power raised to this."""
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
SEGMENT_S = 0.5
"""The gain is corrected, and the readout is published, once in each segment of this length."""
