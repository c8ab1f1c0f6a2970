"""What an experiment is given, and what it gives back."""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from matplotlib.figure import Figure


@dataclass(frozen=True)
class Setup:
    seed: int = 0
    audio: tuple[Path, ...] = ()
    """Speech, for the figures that need it."""
    length: float = 1.0
    """The part of the full learning time to run. The tests take less."""
    progress: Callable[[float], object] = lambda part: None
    """Is told of each further part of the work that is done. The parts add up to 1."""


class Claim(NamedTuple):
    text: str
    measured: str
    holds: bool


class Outcome(NamedTuple):
    claims: dict[str, Claim]
    values: dict[str, float]
    draw: Callable[[], Figure]


def falls(text: str, before: float, after: float, *, by: float = 1, unit: str = "") -> Claim:
    """A claim that something ends below its start, divided by `by`."""
    return Claim(text, f"{before:.3g} → {after:.3g}{unit}", bool(after < before / by))
