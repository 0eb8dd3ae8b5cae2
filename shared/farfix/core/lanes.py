"""Twelve numbers that a kernel works on side by side, in the processor's vector registers.

The compiler does not find this by itself where each pass of a loop depends on the last, as in a recurrence. These
functions exist only inside compiled kernels. Tables are contiguous, and are taken as rows of LANES numbers.
"""

import functools
import math
from collections.abc import Callable
from typing import Any, NewType, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from farfix.core.arrays import Floats

LANES = 12
Lanes = NewType("Lanes", object)
_LINE = 8  # numbers
_WIDTH = 4  # one vector of twelve would be taken apart at every pass of a loop, so there are three of four
_PART = ir.VectorType(ir.DoubleType(), _WIDTH)
_PARTS = ir.ArrayType(_PART, LANES // _WIDTH)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_LANES = _LanesType("lanes")
register_model(_LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _PARTS))


def _addresses(context: Any, builder: Any, signature: Any, arguments: Any) -> list[Any]:
    table, index = context.make_array(signature.args[0])(context, builder, arguments[0]), arguments[1]
    first = builder.bitcast(builder.gep(table.data, [builder.mul(index, index.type(LANES))]), _PART.as_pointer())
    return [builder.gep(first, [index.type(each)]) for each in range(len(_PARTS))]


def _load(_: Any, table: Any, _index: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        addresses = _addresses(context, builder, signature, arguments)
        return cgutils.pack_array(builder, [builder.load(each, align=8) for each in addresses])

    return _LANES(table, types.intp), generate


def _store(_: Any, table: Any, _index: Any, _lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        for number, address in enumerate(_addresses(context, builder, signature, arguments)):
            builder.store(builder.extract_value(arguments[2], number), address, align=8)
        return context.get_dummy_value()

    return types.none(table, types.intp, _LANES), generate


def _spread(_: Any, _number: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_PART(ir.Undefined), arguments[0], cgutils.int32_t(0))
        part = builder.shuffle_vector(first, first, ir.VectorType(cgutils.int32_t, _WIDTH)(None))
        return cgutils.pack_array(builder, [part] * len(_PARTS))

    return _LANES(types.float64), generate


def _total(_: Any, _lanes: Any) -> Any:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        part = functools.reduce(builder.fadd, cgutils.unpack_tuple(builder, arguments[0], len(_PARTS)))
        for order in ([2, 3, 0, 1], [1, 0, 3, 2]):
            part = builder.fadd(part, builder.shuffle_vector(part, part, ir.VectorType(cgutils.int32_t, _WIDTH)(order)))
        return builder.extract_element(part, cgutils.int32_t(0))

    return types.float64(_LANES), generate


def _by_parts(operate: Callable[..., Any]) -> Callable[..., Any]:
    def generate(_context: Any, builder: Any, _signature: Any, arguments: Any) -> Any:
        parts = zip(*(cgutils.unpack_tuple(builder, each, len(_PARTS)) for each in arguments), strict=True)
        return cgutils.pack_array(builder, [operate(builder, *each) for each in parts])

    return generate


def _call(name: str, builder: Any, *parts: Any) -> Any:
    kind = ir.FunctionType(_PART, [_PART] * len(parts))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, f"llvm.{name}.v{_WIDTH}f64"), parts)


def _of_one(name: str) -> Callable[[Lanes], Lanes]:
    def typed(_: Any, _one: Any) -> Any:
        return _LANES(_LANES), _by_parts(functools.partial(_call, name))

    return cast(Callable[[Lanes], Lanes], intrinsic(typed))


def _of_two(operate: Callable[..., Any]) -> Callable[[Lanes, Lanes], Lanes]:
    def typed(_: Any, _one: Any, _other: Any) -> Any:
        return _LANES(_LANES, _LANES), _by_parts(operate)

    return cast(Callable[[Lanes, Lanes], Lanes], intrinsic(typed))


def _operation(name: str) -> Callable[[Lanes, Lanes], Lanes]:
    """A product and a sum may be rounded once, where the processor can."""
    return _of_two(lambda builder, *parts: getattr(builder, name)(*parts, flags=["contract"]))


load = cast(Callable[[Floats, int], Lanes], intrinsic(_load))
store = cast(Callable[[Floats, int, Lanes], None], intrinsic(_store))
spread = cast(Callable[[float], Lanes], intrinsic(_spread))
total = cast(Callable[[Lanes], float], intrinsic(_total))
product, quotient, plus, minus = _operation("fmul"), _operation("fdiv"), _operation("fadd"), _operation("fsub")
root, logarithm, larger = _of_one("sqrt"), _of_one("log"), _of_two(functools.partial(_call, "maxnum"))


def aligned_zeros(*shape: int) -> Floats:
    """Return a table that starts on a line of the cache, since a vector that straddles two takes twice as long."""
    size = math.prod(shape)
    room = np.zeros(size + _LINE)
    first = -(room.__array_interface__["data"][0] // room.itemsize) % _LINE
    return room[first : first + size].reshape(shape)
