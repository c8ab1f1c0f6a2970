"""All that we use of numba and llvmlite beyond their documented, stable interface.

docs/benchmarks.md gives what each feature gains. They are tried at import. If they fail, as they
may in a new numba, plain numba takes their place, with a warning. The results stay the same.
"""

import logging
import operator
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numba
import numpy as np
from numba.extending import register_jitable

from ..errors import raise_interruption
from .arrays import Floats
from .cache import cache_folder, digest, drop_if_damaged, seal, warn_of_no_cache

log = logging.getLogger(__name__)

LANES = 8
"""Floats in a vector. Each lane is rounded just as a single float would be."""
IS_COMPILING = not numba.config.DISABLE_JIT  # type: ignore[attr-defined]


def keep_on_disk(compiled: Any) -> None:
    """Cache a kernel in a folder of its own, whose files are checked before they are loaded."""
    if not IS_COMPILING:
        return
    try:
        compile_or_load, misses = compiled.compile, compiled.stats.cache_misses
        files = _enable_cache(compiled)
    except (AttributeError, TypeError):
        _warn_once("its cache has changed, so kernels may be compiled at every start")
        return

    @_keeping_interruptions()
    def compile_with_care(signature: Any) -> Any:
        if files:
            drop_if_damaged(files)
            before = misses.total()
            with suppress(OSError):  # It is then compiled, but could not be saved.
                entry = compile_or_load(signature)
                if misses.total() > before:
                    seal(files)
                return entry
        warn_of_no_cache()
        return compile_or_load(signature)

    compiled.compile = compile_with_care


@contextmanager
def _keeping_interruptions() -> Iterator[None]:
    """Raise a Ctrl-C that came during one of llvmlite's finalisers or callbacks.

    Python cannot pass an exception on from there, and would only print it.
    """
    usual, interruptions = sys.unraisablehook, []

    def keep(lost: Any) -> None:
        if isinstance(lost.exc_value, KeyboardInterrupt | SystemExit):
            interruptions.append(lost.exc_value)
        else:
            usual(lost)

    if threading.current_thread() is threading.main_thread():  # No other runs signal handlers.
        sys.unraisablehook = keep
    try:
        yield
    finally:
        if sys.unraisablehook is keep:
            sys.unraisablehook = usual
    if interruptions:
        raise interruptions[0]


def _enable_cache(compiled: Any) -> Path | None:
    """Return the folder of the kernel's files, or None if there is nowhere to write."""
    if not (folder := cache_folder()):
        return None
    config: Any = numba.config
    usual = config.CACHE_DIR  # A kernel reads this setting when its caching is enabled.
    name = f"{_cache_prefix}{compiled.__module__}.{compiled.__name__}"
    try:
        config.CACHE_DIR = str(folder / digest([name.encode()]))
        compiled.enable_caching()
        return Path(compiled.stats.cache_path)
    except RuntimeError:  # The disk has filled.
        return None
    finally:
        config.CACHE_DIR = usual


def _plain_load(rows: Floats, row: int, column: int) -> Floats:
    """Read eight neighbours of a C-ordered matrix as one value, which has +, − and *."""
    return rows[row, column : column + LANES].copy()


def _plain_store(rows: Floats, row: int, column: int, value: Floats) -> None:
    for lane in range(LANES):
        rows[row, column + lane] = value[lane]


def _plain_prefetch(array: Floats, index: int) -> None:
    """Have a value, by its place in a whole C-ordered array, fetched into the cache meanwhile."""


class _PlainPacked(NamedTuple):
    value: Any


def _vector_load(rows: Floats, row: int, column: int) -> Floats:
    return _plain_load(rows, row, column)


def _vector_store(rows: Floats, row: int, column: int, value: Floats) -> None:
    _plain_store(rows, row, column, value)


def _prefetch(array: Floats, index: int) -> None:
    pass


def _define_vectors() -> None:
    """Compile `_vector_load`, `_vector_store` and arithmetic on their values to one instruction.

    numba has no vector type, and LLVM does not find the vectors in an FFT's short loops by itself.
    """
    from llvmlite import ir
    from numba import types
    from numba.extending import lower_builtin, models, register_model, type_callable

    vector, lanes = ir.VectorType(ir.FloatType(), LANES), _LanesType("lanes")
    register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, vector))

    def if_matrix(rows: Any, result: Any) -> Any:
        return result if (rows.dtype, rows.ndim, rows.layout) == (types.float32, 2, "C") else None

    def pointer(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        rows = context.make_array(signature.args[0])(context, builder, arguments[0])
        row, column = (
            context.cast(builder, arguments[at], signature.args[at], types.intp) for at in (1, 2)
        )
        place = builder.add(builder.mul(row, builder.extract_value(rows.shape, 1)), column)
        return builder.bitcast(builder.gep(rows.data, [place]), vector.as_pointer())

    type_callable(_vector_load)(lambda _: lambda rows, row, column: if_matrix(rows, lanes))
    type_callable(_vector_store)(lambda _: lambda rows, row, at, value: if_matrix(rows, types.none))

    @lower_builtin(_vector_load, types.Array, types.Integer, types.Integer)
    def generate_load(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(pointer(context, builder, signature, arguments), align=4)

    @lower_builtin(_vector_store, types.Array, types.Integer, types.Integer, lanes)
    def generate_store(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[3], pointer(context, builder, signature, arguments), align=4)
        return context.get_dummy_value()

    type_callable(_prefetch)(lambda _: lambda array, index: types.none)

    @lower_builtin(_prefetch, types.Array, types.intp)
    def generate_prefetch(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        array = context.make_array(signature.args[0])(context, builder, arguments[0])
        place = builder.bitcast(builder.gep(array.data, [arguments[1]]), ir.IntType(8).as_pointer())
        hints = [ir.IntType(32)(each) for each in (0, 2, 1)]  # To be read, soon, as data.
        kind = ir.FunctionType(ir.VoidType(), [each.type for each in (place, *hints)])
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch.p0", (), kind), [place, *hints]
        )
        return context.get_dummy_value()

    def define(operation: Any, instruction: str) -> None:
        """The right side may be one float32, for all lanes."""

        def result(left: Any, right: Any) -> Any:
            return lanes if left == lanes and right in (lanes, types.float32) else None

        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            left, right = arguments
            if signature.args[1] != lanes:
                zeros = ir.VectorType(ir.IntType(32), LANES)(None)
                right = builder.insert_element(vector(None), right, ir.IntType(32)(0))
                right = builder.shuffle_vector(right, right, zeros)
            return getattr(builder, instruction)(left, right)

        type_callable(operation)(lambda _: result)
        for right in (lanes, types.float32):
            lower_builtin(operation, lanes, right)(generate)

    define(operator.add, "fadd")
    define(operator.sub, "fsub")
    define(operator.mul, "fmul")


class _LanesType(numba.types.Type):
    pass


def _define_packing() -> None:
    """Passing a kernel one structure costs as much as passing it one array."""
    global _PackedType, _Packed  # numba's cache finds classes by their names in this module.
    from numba.experimental import structref

    @structref.register
    class _PackedType(numba.types.StructRef):  # type: ignore[no-redef]
        pass

    class _Packed(structref.StructRefProxy):  # type: ignore[no-redef]
        pass

    structref.define_proxy(_Packed, _PackedType, ["value"])


@numba.njit
def _pack(value: Any) -> Any:
    return _Packed(value)


@register_jitable(_nrt=False)
def _square_lanes(rows: Floats) -> None:
    _vector_store(rows, 1, 0, _vector_load(rows, 0, 0) * _vector_load(rows, 0, 0))


@numba.njit
def _probe(rows: Floats) -> Any:
    result = _Packed(rows)
    _square_lanes(result.value)
    return result


def _internals_work() -> bool:
    """Return whether a small kernel that uses every feature gives the right result."""
    try:
        _define_vectors()
        _define_packing()
        keep_on_disk(_probe)
        keep_on_disk(_pack)
        result = _probe(rows := np.full((2, LANES), 3, np.float32))
        if isinstance(result, _Packed) and (rows[1] == 9).all():
            return True
    except Exception as error:  # A changed interface can fail in any way.
        if isinstance(error.__cause__, KeyboardInterrupt):
            raise_interruption(error)
        log.debug("numba's internals failed", exc_info=True)
    _warn_once("its internals have changed, so encoding will be much slower")
    return False


def _warn_once(cause: str) -> None:
    if cause not in _warned:
        _warned.add(cause)
        log.warning(
            "streamcode does not know numba %s: %s. Upgrade streamcode, or use an earlier numba",
            numba.__version__,
            cause,
        )


def bind(compiled: Any, arrays: tuple) -> Callable[[Floats], Any]:
    """Return a kernel with its first argument fixed. It finds the very `arrays` in its `.value`.

    A call skips numba's look at the types, so the other argument must be flat, writable float32.
    """
    if not _ARE_USED:
        return partial(compiled, _PlainPacked(arrays))
    try:
        state = _pack(arrays)
    except TypeError as error:  # After Ctrl-C, numba may go on and call the proxy without its type.
        raise (KeyboardInterrupt() if "'mi'" in str(error) else error) from None
    return partial(_machine_code(compiled, state._numba_type_), state)


@cache
def _machine_code(compiled: Any, kind: Any) -> Any:
    return compiled.compile((kind, numba.float32[::1]))


_PackedType: Any
_Packed: Any
_warned: set[str] = set()
_cache_prefix = ""
_ARE_USED = IS_COMPILING and _internals_work()
_cache_prefix = "" if _ARE_USED else "plain."  # So that slow kernels never outlive their cause.
load: Any = _vector_load if _ARE_USED else register_jitable(_plain_load)
store: Any = _vector_store if _ARE_USED else register_jitable(_plain_store)
prefetch: Any = _prefetch if _ARE_USED else register_jitable(_plain_prefetch)
UNCOUNTED: dict[str, Any] = {"_nrt": False} if _ARE_USED else {}
"""The option that spares a function the counting of references. It may then allocate nothing."""
