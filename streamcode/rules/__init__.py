"""The learning rules that the encoder can run."""

import importlib
from typing import TYPE_CHECKING

from ..errors import SettingError

if TYPE_CHECKING:
    from .base import Rule

RULES = ("error", "paper", "dale")


def rule_named(name: str) -> "type[Rule]":
    """Import one rule. The others are left alone, to keep start-up short."""
    if name not in RULES:
        raise SettingError(f"rule must be one of {', '.join(RULES)}, not {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{name}"), f"{name.title()}Rule")
