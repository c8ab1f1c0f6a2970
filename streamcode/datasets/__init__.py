"""Folders of labelled clips as spike datasets, and those in a training loop.

The public names are the two below. Neither imports PyTorch.
"""

from .loading import SpikeDataset
from .preprocessor import NeuroBenchPreprocessor

__all__ = ["NeuroBenchPreprocessor", "SpikeDataset"]
