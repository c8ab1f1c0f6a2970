"""Refusing spikes that are not of the code that a program was trained for."""

import re
from collections.abc import Mapping
from typing import Any

from ..base.constants import DEFAULT_MAX_DRIFT
from ..base.limits import MAX_SPIKE_RATE, MIN_SPIKE_RATE
from ..errors import SettingError, StreamcodeError

_CODE_ID = re.compile(r"[0-9a-f]{12}-([0-9]{1,4}(\.[0-9]{1,6})?)")


def is_code_id(value: object) -> bool:
    match = _CODE_ID.fullmatch(value) if isinstance(value, str) else None
    return match is not None and MIN_SPIKE_RATE <= float(match[1]) <= MAX_SPIKE_RATE


def check_code_id(code_id: object) -> None:
    """Refuse an argument that is neither None nor an id."""
    if code_id is not None and not is_code_id(code_id):
        raise SettingError(f"code_id must be like a dataset's code_id, not {code_id!r}")


def stated_code(fields: Mapping[str, Any]) -> dict[str, Any]:
    """The `code_id` and `max_drift` of a header or a status. What is absent or invalid is None."""
    code_id, max_drift = fields.get("code_id"), fields.get("max_drift")
    bounded = type(max_drift) in (int, float) and 0 <= fields["max_drift"] < float("inf")
    return {
        "code_id": code_id if is_code_id(code_id) else None,
        "max_drift": max_drift if bounded else None,
    }


def require_code(wanted: str, fields: Mapping[str, Any], source: object) -> None:
    """Raise unless a header or a status has this code, within the default bound on drift."""
    code_id, max_drift = stated_code(fields).values()
    if code_id is None:
        cause = f"it does not name its code, and {wanted} is needed. Use a newer streamcode, and"
        raise StreamcodeError(f"{source}: {cause} encode {_options_for(wanted)}")
    if code_id != wanted:
        cause = f"its spikes are of the code {code_id}, but {wanted} is needed"
        raise StreamcodeError(f"{source}: {cause}. Encode {_options_for(wanted)}")
    if max_drift is None or max_drift > DEFAULT_MAX_DRIFT:
        raise StreamcodeError(
            f"{source}: its neurons are free to drift from the code {wanted}. "
            f"Encode with --max-drift {DEFAULT_MAX_DRIFT} or less"
        )


def _options_for(code_id: str) -> str:
    from ..encoding.model import (  # It brings numba, which a subscriber otherwise does without.
        SHIPPED,
        Model,
    )

    rate = code_id.partition("-")[2]
    names = (name for name in SHIPPED if Model.shipped(name).code_id(float(rate)) == code_id)
    name = next(names, None)
    return (
        f"with --model {name or 'FILE'} --spike-rate {rate}, and no --state from other weights"
        f"{'' if name else '; FILE is the model that encoded the training data'}"
    )
