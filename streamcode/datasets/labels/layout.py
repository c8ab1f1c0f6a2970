"""What the user has said of a folder of clips."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ..signal_clips import SignalFiles
from .pattern import NamePattern


@dataclass(frozen=True)
class Layout:
    """The options of `convert`. Levels count from 1, the folders directly in the folder."""

    tables: tuple[Path, ...] = ()
    columns: Mapping[str, str] = field(default_factory=dict)
    encoding: str | None = None
    sheet: str | None = None
    label_level: int | None = None
    speaker_level: int | None = None
    label_pattern: str | None = None
    signal: SignalFiles | None = None
    """None for sound."""

    @cached_property
    def pattern(self) -> NamePattern | None:
        return None if self.label_pattern is None else NamePattern(self.label_pattern)

    @property
    def pattern_has_labels(self) -> bool:
        return self.pattern is not None and "label" in self.pattern.roles

    @property
    def names_labels(self) -> bool:
        """Whether the labels are in the names of folders or files, whatever a table says."""
        return bool(self.label_level) or self.pattern_has_labels
