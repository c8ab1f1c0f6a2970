"""Handing a kernel dozens of arrays for the price of one."""

from types import SimpleNamespace
from typing import Any

import numba
from numba.experimental import structref

from .compiled import kernel


@structref.register
class _PackedType(numba.types.StructRef):
    pass


class _Packed(structref.StructRefProxy):
    pass


structref.define_proxy(_Packed, _PackedType, ["value"])


def packed(value: Any) -> Any:
    """A kernel finds `value`, with the very same arrays, as its `.value`. It cannot be copied."""
    return SimpleNamespace(value=value) if numba.config.DISABLE_JIT else _pack(value)  # type: ignore[attr-defined]


@kernel
def _pack(value: Any) -> Any:
    return _Packed(value)
