"""Four numbers that a kernel adds and multiplies in one instruction.

numba vectorises long loops by itself. These serve where the loop is short, or where each step
writes to a place of its own. Places are not checked, so the caller must leave room for all four.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core.datamodel import models

_VECTOR = ir.VectorType(ir.DoubleType(), 4)
_Code = Callable[[Any, Any, Any, Any], Any]


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__("lanes")


@extending.register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _Lanes()
_FLOATS = types.float64[::1]


def _place(context: Any, builder: Any, array: Any, at: Any) -> Any:
    data = context.make_array(_FLOATS)(context, builder, array).data
    return builder.bitcast(builder.gep(data, [at]), _VECTOR.as_pointer())


@extending.intrinsic  # type: ignore[untyped-decorator]
def four(_: Any, a: Any, b: Any, c: Any, d: Any) -> tuple[Any, _Code]:
    def code(context: Any, builder: Any, signature: Any, numbers: Any) -> Any:
        lanes = _VECTOR(None)
        for at, number in enumerate(numbers):
            lanes = builder.insert_element(lanes, number, ir.IntType(32)(at))
        return lanes

    return _LANES(*[types.float64] * 4), code


@extending.intrinsic  # type: ignore[untyped-decorator]
def load(_: Any, array: Any, at: Any) -> tuple[Any, _Code]:
    """array[at : at + 4]"""

    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.load(_place(context, builder, *given), align=8)

    return _LANES(_FLOATS, types.int64), code


@extending.intrinsic  # type: ignore[untyped-decorator]
def store(_: Any, array: Any, at: Any, lanes: Any) -> tuple[Any, _Code]:
    """array[at : at + 4] = lanes"""

    def code(context: Any, builder: Any, signature: Any, given: Any) -> None:
        builder.store(given[2], _place(context, builder, *given[:2]), align=8)

    return types.void(_FLOATS, types.int64, _LANES), code


@extending.intrinsic  # type: ignore[untyped-decorator]
def times_plus(_: Any, lanes: Any, factor: Any, addends: Any) -> tuple[Any, _Code]:
    """lanes × factor + addends, for one factor."""

    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        first = builder.insert_element(_VECTOR(None), given[1], ir.IntType(32)(0))
        factors = builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), 4)([0] * 4))
        product = builder.fmul(given[0], factors, flags=["contract"])
        return builder.fadd(product, given[2], flags=["contract"])

    return _LANES(_LANES, types.float64, _LANES), code


@extending.intrinsic  # type: ignore[untyped-decorator]
def squared(_: Any, lanes: Any) -> tuple[Any, _Code]:
    def code(context: Any, builder: Any, signature: Any, given: Any) -> Any:
        return builder.fmul(given[0], given[0])

    return _LANES(_LANES), code
