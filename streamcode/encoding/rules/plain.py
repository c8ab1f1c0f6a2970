"""The default rule in plain NumPy. Its numbered steps are those of docs/coding.md.

It is the reference for the kernels of `error.py`, and the base class of a user's own rule.
"""

import numpy as np

SPIKE_COST = 0.007
LONGEST_LESSON = 2.0
"""An error longer than this teaches only its direction, so that no bang can wreck a weight."""
RECRUITING_RATE = 0.05
IDLE_ROUNDS = 10
"""A neuron is idle once the others have fired this many times each since its last spike."""


class LearningRule:
    """The `error` rule in plain NumPy. Override a method, and give your class to `Encoder(rule=)`.

    The encoder makes one instance for each channel. It chooses the gain, sets the learning rate,
    bounds the drift of `readout`, and publishes its changes.

    Args:
        readout: The weights to start from, (neurons, bands).
        retention: The share of the estimate that is left after one frame, by `leak_hz`.
        most_spikes: The most spikes that `fire` may return for one frame.

    Attributes:
        readout: D as it is being learnt. Models and states keep it.
        published: D as decoders hold it. It follows `readout` every half second.
        feedforward: F, (neurons, bands).
        thresholds: One for each neuron.
        estimate: The frame as the spikes so far have rebuilt it, (bands,).
        voltages: Each neuron's voltage after the latest frame. Probes read it.
        silenced: True for each neuron that may not fire.
        learning_rate: Set by the encoder. It is 0 while learning is off.
        recruiting: Set by the encoder. It is true if no tether holds the weights.
    """

    leak_hz = 10.0
    """The rate at which the estimate leaks away, here and in every decoder."""

    def __init__(self, readout: np.ndarray, retention: float, most_spikes: int) -> None:
        self.readout, self.retention, self.most_spikes = readout, retention, most_spikes
        self.silenced, self.voltages = np.zeros(len(readout), bool), np.zeros(len(readout))
        self.learning_rate, self.recruiting = 0.0, False

    def rest(self) -> None:
        """Forget the input so far. This is called before the first frame, and after each gap."""
        self.estimate = np.zeros(self.readout.shape[1])
        self._spike_count, self._last_spikes = 0, np.zeros(len(self.readout), int)

    def adopt(self, published: np.ndarray) -> None:
        """Take the readout that decoders now hold, and work out F and the thresholds from it."""
        self.published = self.feedforward = published
        self.thresholds = (published**2).sum(axis=1) / 2 + SPIKE_COST

    def fire(self, frame: np.ndarray, gain: float) -> list[int]:
        """Encode one frame, (bands,), and return the neurons that fire in it."""
        self.estimate *= self.retention
        spikes: list[int] = []
        while True:
            error = (frame - self.estimate) * gain  # Step 2.
            self.voltages = self.feedforward @ error
            excess = np.where(self.silenced, -np.inf, self.voltages - self.thresholds)
            neuron = int(excess.argmax())  # Step 3.
            if not excess[neuron] > 0 or len(spikes) == self.most_spikes:
                return spikes
            spikes.append(neuron)
            self.estimate += self.published[neuron] / gain  # Step 4.
            if self.learning_rate:
                self.learn(neuron, error)  # Step 5.

    def learn(self, neuron: int, error: np.ndarray) -> None:
        """Learn from a spike: pull its neuron's readout toward the error that made it fire."""
        lesson = error * LONGEST_LESSON / max(np.linalg.norm(error), LONGEST_LESSON)
        self.readout[neuron] += self.learning_rate * (lesson - self.readout[neuron])
        if self.recruiting:  # Each neuron in turn also learns from a spike, if it is idle.
            self._last_spikes[neuron] = self._spike_count = self._spike_count + 1
            other = self._spike_count % len(self.readout)
            rounds = (self._spike_count - self._last_spikes[other]) / len(self.readout)
            if rounds > IDLE_ROUNDS and not self.silenced[other]:
                self.readout[other] += RECRUITING_RATE * (lesson - self.readout[other])
