"""Reading and guessing which clips a folder holds, with their labels, speakers and splits."""

from .clips import find_clips

__all__ = ["find_clips"]
