"""The learning rules that the encoder can run: our three, and a user's own."""

import importlib
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from ...errors import SettingError

if TYPE_CHECKING:
    from ...base.arrays import Floats
    from ...spikes.frames import FrameShape
    from .base import RuleNetwork

RULES = ("error", "paper", "dale")


def rule_named(name: str) -> "type[RuleNetwork]":
    """Import the network of one rule. The others are left alone, to keep start-up short."""
    if name not in RULES:
        raise SettingError(f"rule must be one of {', '.join(RULES)}, not {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{name}"), f"{name.title()}RuleNetwork")


def new_network(
    rule: str | type,
    weights: "Sequence[Mapping[str, Floats]]",
    shape: "FrameShape",
    seed: int,
    probe: Any = (),
) -> "RuleNetwork":
    """Return a network at rest, for a rule's name or for a subclass of `LearningRule`."""
    if isinstance(rule, str):
        return rule_named(rule)(weights, shape, seed, probe)
    from .own import OwnRuleNetwork

    return OwnRuleNetwork(weights, shape, seed, probe, rule)
