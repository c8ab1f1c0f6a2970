"""Spiking networks that learn to represent any signal, after Brendel et al.

Weights have the paper's orientation: `feedforward[i, j]` is from signal j to neuron i, and
`recurrent[i, k]` is from neuron k to neuron i.
"""

from .activity import Activity
from .dale import DaleNetwork
from .network import Network
from .settings import Dynamics, FeedforwardRule, RecurrentRule

__all__ = ["Activity", "DaleNetwork", "Dynamics", "FeedforwardRule", "Network", "RecurrentRule"]
