"""Ways to look at a stream: windows of counts, scores and pictures."""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
