"""Eight floats as one value in a kernel, with +, − and *: one vector instruction each.

numba has no vector type, and LLVM does not find the vectors in an FFT's short loops by itself.
Each lane is rounded just as a single float would be. Uncompiled, the value is a NumPy array.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from .arrays import Floats

LANES = 8
Lanes = Floats
_VECTOR = ir.VectorType(ir.FloatType(), LANES)


def load(rows: Floats, row: int, column: int) -> Lanes:
    """Eight neighbours of a C-ordered matrix. As everywhere in kernels, nothing is checked."""
    return rows[row, column : column + LANES].copy()


def store(rows: Floats, row: int, column: int, value: Lanes) -> None:
    rows[row, column : column + LANES] = value


class _LanesType(types.Type):
    pass


_LANES = _LanesType("lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


def _is_matrix(rows: Any) -> bool:
    return (rows.dtype, rows.ndim, rows.layout) == (types.float32, 2, "C")


def _pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    rows = context.make_array(signature.args[0])(context, builder, arguments[0])
    row, column = (
        context.cast(builder, arguments[at], signature.args[at], types.intp) for at in (1, 2)
    )
    place = builder.add(builder.mul(row, builder.extract_value(rows.shape, 1)), column)
    return builder.bitcast(builder.gep(rows.data, [place]), _VECTOR.as_pointer())


type_callable(load)(lambda _: lambda rows, row, column: _LANES if _is_matrix(rows) else None)
type_callable(store)(
    lambda _: lambda rows, row, column, value: types.none if _is_matrix(rows) else None
)


@lower_builtin(load, types.Array, types.Integer, types.Integer)
def _load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    return builder.load(_pointer(context, builder, signature, arguments), align=4)


@lower_builtin(store, types.Array, types.Integer, types.Integer, _LANES)
def _store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    builder.store(arguments[3], _pointer(context, builder, signature, arguments), align=4)
    return context.get_dummy_value()


def _define(operation: Any, instruction: str) -> None:
    """The right side may be one float32, for all lanes."""

    def result(left: Any, right: Any) -> Any:
        return _LANES if left == _LANES and right in (_LANES, types.float32) else None

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        left, right = arguments
        if signature.args[1] != _LANES:
            zeros = ir.VectorType(ir.IntType(32), LANES)(None)
            right = builder.insert_element(_VECTOR(None), right, ir.IntType(32)(0))
            right = builder.shuffle_vector(right, right, zeros)
        return getattr(builder, instruction)(left, right)

    type_callable(operation)(lambda _: result)
    for right in (_LANES, types.float32):
        lower_builtin(operation, _LANES, right)(generate)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
