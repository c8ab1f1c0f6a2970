"""A learning rule of your own, in plain NumPy.

    python examples/own_rule.py [AUDIO...]
    streamcode encode --mic --untrained --rule examples/own_rule.py:SignRule

The first command compares it with our rule, and with no learning.
"""

import sys

import numpy as np

import streamcode
import streamcode_recordings


class SignRule(streamcode.LearningRule):
    """Each weight moves up or down by a fixed amount, as a counter in a digital chip could."""

    def learn(self, neuron, error):
        self.readout[neuron] += 0.1 * self.learning_rate * np.sign(error - self.readout[neuron])


def main():
    paths = sys.argv[1:] or streamcode_recordings.SPEECH
    sound = np.concatenate([streamcode.read_audio(path) for path in paths])
    minute = np.resize(sound, 60 * streamcode.SAMPLE_RATE_HZ)
    for name, options in {
        "the sign rule": {"rule": SignRule},
        "the sign rule, with learning off": {"rule": SignRule, "learn": False},
        "our rule": {},
    }.items():
        packet = streamcode.Encoder(streamcode.Model.untrained(), **options).process(minute)
        last = slice(-20 * streamcode.FRAME_RATE_HZ, None)
        snr_db = streamcode.snr_db(packet.bands[last], streamcode.decoded_bands(packet)[last])
        print(f"{snr_db:5.1f} dB in the last 20 s of a minute: {name}")


if __name__ == "__main__":
    main()
