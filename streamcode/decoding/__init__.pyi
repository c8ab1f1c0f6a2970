# What the services use of this folder. Each name loads on first use.
from .readout import compile_readout as compile_readout
from .synthesis.synthesiser import Synthesiser as Synthesiser
