"""What an experiment is given, and what it gives back."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

from matplotlib.figure import Figure

Subject = TypeVar("Subject")
LEARNING_OFF = "learning off"


@dataclass(frozen=True)
class Setup:
    seed: int = 0
    audio: tuple[Path, ...] = ()
    """Speech, for the figures that need it."""
    length: float = 1.0
    """The part of the full learning time to run. The tests take less."""
    progress: Callable[[float], object] = lambda part: None
    """Is told of each further part of the work that is done. The parts add up to 1."""
    shared: dict[str, Any] = field(default_factory=dict, init=False, compare=False)
    """What one figure has learnt, for the next that is run with this setup."""


class Verdict(NamedTuple):
    measured: str
    holds: bool
    value: float
    """The number that matters most. Its spread over seeds is reported."""


class Claim(NamedTuple):
    text: str
    measured: str
    holds: bool
    value: float
    control: str | None = None
    """How the claim's cause was taken away. None where that makes no sense."""
    control_measured: str | None = None
    control_holds: bool | None = None

    @property
    def counts(self) -> bool:
        return self.holds and self.control_holds is False


class Outcome(NamedTuple):
    claims: dict[str, Claim]
    values: dict[str, float]
    draw: Callable[[], Figure]


def judge(
    text: str, test: Callable[[Subject], Verdict], subject: Subject, control: tuple[str, Subject]
) -> Claim:
    """Put a subject and its named control to one and the same test."""
    (measured, holds, value), other = test(subject), test(control[1])
    return Claim(
        text, measured, bool(holds), float(value), control[0], other.measured, bool(other.holds)
    )


def ratio(value: float, other: float) -> float:
    """NaN, with which no claim holds, where the other is 0."""
    return value / other if other else math.nan


def falls(before: float, after: float, *, by: float = 1, unit: str = "") -> Verdict:
    """Whether something ends below its start, divided by `by`."""
    return Verdict(f"{before:.3g} → {after:.3g}{unit}", after < before / by, after)


def rises(before: float, after: float, *, by: float = 1, unit: str = "") -> Verdict:
    """Whether something ends above its start, times `by`."""
    return Verdict(f"{before:.3g} → {after:.3g}{unit}", after > before * by, after)
