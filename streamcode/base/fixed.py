"""Refusing an edit of a setting that an object reads only when it is made."""

from collections.abc import Mapping
from typing import Any

import numpy as np


class FixedSettings:
    """A base for objects on which assigning to a setting would otherwise do nothing, in silence.

    The constructor notes its settings in `_fixed`. A user's subclass may have attributes of its
    own under the same names, so it is left alone.
    """

    _fixed: Mapping[str, Any] = {}

    def __setattr__(self, name: str, value: Any) -> None:
        kind = type(self)
        is_fixed = name in self._fixed and kind.__module__.startswith("streamcode.")
        if is_fixed and not np.array_equal(value, self._fixed[name]):
            raise AttributeError(
                f"{name} cannot be changed on an existing {kind.__name__}: "
                f"make a new one with {name}={value!r}"
            )
        super().__setattr__(name, value)
