"""What every part builds on: units, limits, array types, compilation and safe writing."""

from lazy_loader import attach_stub

__getattr__, __dir__, __all__ = attach_stub(__name__, __file__)
