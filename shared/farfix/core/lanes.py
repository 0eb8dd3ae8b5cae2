"""Twelve numbers that a kernel works on side by side, in the processor's vector registers.

The compiler does not find this by itself where each pass of a loop depends on the last, as in a recurrence. These
functions exist only inside compiled kernels. Tables are contiguous, with LANES columns.
"""

from collections.abc import Callable
from typing import Any, NewType, cast

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from farfix.core.arrays import Floats

LANES = 12
Lanes = NewType("Lanes", object)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _row(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    table = context.make_array(signature.args[0])(context, builder, arguments[0])
    return builder.bitcast(
        builder.gep(table.data, [builder.mul(arguments[1], arguments[1].type(LANES))]), _VECTOR.as_pointer()
    )


def _load(_: Any, table: Any, _index: Any) -> Any:
    return _LANES(table, types.intp), lambda *call: call[1].load(_row(*call), align=8)


def _store(_: Any, table: Any, _index: Any, _lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row(context, builder, signature, arguments), align=8)
        return context.get_dummy_value()

    return types.none(table, types.intp, _LANES), generate


def _spread(_: Any, _number: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], cgutils.int32_t(0))
        return builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, LANES)(None))

    return _LANES(types.float64), generate


def _product(_: Any, _one: Any, _other: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda _c, builder, _s, arguments: builder.fmul(*arguments, flags=["contract"])


def _plus(_: Any, _one: Any, _other: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda _c, builder, _s, arguments: builder.fadd(*arguments, flags=["contract"])


def _minus(_: Any, _one: Any, _other: Any) -> Any:
    return _LANES(_LANES, _LANES), lambda _c, builder, _s, arguments: builder.fsub(*arguments, flags=["contract"])


load = cast(Callable[[Floats, int], Lanes], intrinsic(_load))
store = cast(Callable[[Floats, int, Lanes], None], intrinsic(_store))
spread = cast(Callable[[float], Lanes], intrinsic(_spread))
product = cast(Callable[[Lanes, Lanes], Lanes], intrinsic(_product))
plus = cast(Callable[[Lanes, Lanes], Lanes], intrinsic(_plus))
minus = cast(Callable[[Lanes, Lanes], Lanes], intrinsic(_minus))
