"""The few operations that numba's Python lacks, written in LLVM's terms. They exist only inside kernels."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils

_FLOAT, _INT = ir.DoubleType(), ir.IntType(64)
_POINTER = types.CPointer(types.float64)
SCRATCH = 32
#: Callers leave out the first argument, which numba's own annotations do not know.
intrinsic: Callable[[Callable[..., Any]], Any] = extending.intrinsic


@intrinsic
def to_bits(_: Any, value: Any) -> Any:
    return types.int64(types.float64), lambda _, builder, __, arguments: builder.bitcast(arguments[0], _INT)


@intrinsic
def from_bits(_: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda _, builder, __, arguments: builder.bitcast(arguments[0], _FLOAT)


@intrinsic
def count_bits(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, arguments: builder.ctpop(arguments[0])


@intrinsic
def take_ticket(_: Any, counter: Any) -> Any:
    """Add 1 to ``counter[0]`` and return what it held, which no other thread gets."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        start = context.make_array(counter)(context, builder, arguments[0]).data
        return builder.atomic_rmw("add", start, _INT(1), "monotonic")

    return types.int64(counter), build


@intrinsic
def add(_: Any, total: Any, term: Any) -> Any:
    """``total + term`` in a sum over rows that may be taken in any order, and so in vector lanes."""

    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments, flags=("reassoc", "contract", "nsz"))

    return types.float64(types.float64, types.float64), build


@intrinsic
def clip(_: Any, value: Any, low: Any, high: Any) -> Any:
    """NaN stays NaN."""

    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        value, low, high = arguments
        value = builder.select(builder.fcmp_ordered("<", value, low), low, value)
        return builder.select(builder.fcmp_ordered(">", value, high), high, value)

    return types.float64(types.float64, types.float64, types.float64), build


@intrinsic
def polynomial(_: Any, x: Any, coefficients: Any) -> Any:
    """A tuple of coefficients, the constant first. Estrin's scheme has shorter chains than Horner's."""

    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        power, terms = arguments[0], cgutils.unpack_tuple(builder, arguments[1])
        while len(terms) > 1:
            pairs = zip(terms[::2], terms[1::2], strict=False)
            joined = [builder.fadd(low, builder.fmul(high, power)) for low, high in pairs]
            terms, power = joined + terms[2 * len(joined) :], builder.fmul(power, power)
        return terms[0]

    return types.float64(types.float64, coefficients), build


@intrinsic
def load(_: Any, start: Any, like: Any) -> Any:
    """As many floats as the tuple ``like`` has, as a tuple, which a loop keeps in registers."""

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        places = (builder.gep(arguments[0], [_INT(index)]) for index in range(like.count))
        return context.make_tuple(builder, like, [builder.load(place) for place in places])

    return like(_POINTER, like), build


@intrinsic
def at(_: Any, floats: Any, offset: Any) -> Any:
    """A pointer ``offset`` floats past another, or past the start of an array in C order.

    It does not keep the array alive, so that should be an argument of the kernel.
    """

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        start, offset = arguments
        if isinstance(floats, types.Array):
            start = context.make_array(floats)(context, builder, start).data
        return builder.gep(start, [offset])

    return _POINTER(floats, types.intp), build


@intrinsic
def scratch(_: Any) -> Any:
    """A pointer to `SCRATCH` floats on the stack of the calling function."""
    return _POINTER(), lambda _, builder, __, ___: cgutils.alloca_once(builder, _FLOAT, size=SCRATCH)


@intrinsic
def call(_: Any, address: Any, arguments: Any) -> Any:
    """Call a `Kernel` that returns nothing by its address. The tuple must have the types in its annotations."""

    def build(context: Any, builder: Any, _: Any, values: Any) -> Any:
        unpacked = cgutils.unpack_tuple(builder, values[1])
        kind = ir.FunctionType(ir.VoidType(), [value.type for value in unpacked])
        builder.call(builder.inttoptr(values[0], kind.as_pointer()), unpacked)
        return context.get_dummy_value()

    return types.void(types.intp, arguments), build
