"""For testing a program that subscribes to spikes."""

from ._replaying import replaying

__all__ = ["replaying"]
