"""What all parts share: packets of spikes, and the shape of their frames."""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
