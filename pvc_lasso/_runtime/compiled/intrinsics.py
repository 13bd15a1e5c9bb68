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
_with_constants: Callable[[Callable[..., Any]], Any] = extending.intrinsic(prefer_literal=True)


@intrinsic
def to_bits(_: Any, value: Any) -> Any:
    return types.int64(types.float64), lambda _, builder, __, arguments: builder.bitcast(arguments[0], _INT)


@intrinsic
def from_bits(_: Any, bits: Any) -> Any:
    return types.float64(types.int64), lambda _, builder, __, arguments: builder.bitcast(arguments[0], _FLOAT)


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
    """A tuple of coefficients, the constant first. Horner's scheme in x² gives two chains that run side by side."""

    def build(_: Any, builder: Any, __: Any, arguments: Any) -> Any:
        def horner(terms: list[Any], power: Any) -> Any:
            total = terms[-1]
            for term in terms[-2::-1]:
                total = builder.fadd(builder.fmul(total, power), term)
            return total

        x, terms = arguments[0], cgutils.unpack_tuple(builder, arguments[1])
        square = builder.fmul(x, x)
        return horner([horner(terms[::2], square), horner(terms[1::2], square)], x)

    return types.float64(types.float64, coefficients), build


@_with_constants
def series_at(_: Any, table: Any, rows: Any, terms: Any, place: Any, scale: Any) -> Any:
    """``scale`` times the sum of a table's rows, weighted by the Chebyshev polynomials at ``place``.

    The result is a tuple, which a loop keeps in registers. So ``rows`` and ``terms`` must be constants.
    """
    signature = _POINTER, rows, terms, types.float64, types.float64
    rows, terms = rows.literal_value, terms.literal_value
    row_type, result = ir.VectorType(_FLOAT, terms), types.UniTuple(types.float64, terms)

    def build(context: Any, builder: Any, _: Any, arguments: Any) -> Any:
        start, _, _, place, scale = arguments
        total, twice = row_type([-0.0] * terms), builder.fadd(place, place)
        previous, current = builder.fmul(scale, place), scale
        for row in range(rows):
            address = builder.bitcast(builder.gep(start, [_INT(row * terms)]), row_type.as_pointer())
            weight = builder.insert_element(row_type(ir.Undefined), current, _INT(0))
            weights = builder.shuffle_vector(weight, weight, ir.VectorType(ir.IntType(32), terms)(None))
            total = builder.fadd(total, builder.fmul(weights, builder.load(address, align=8)))
            previous, current = current, builder.fsub(builder.fmul(twice, current), previous)
        return context.make_tuple(builder, result, [builder.extract_element(total, _INT(k)) for k in range(terms)])

    return result(*signature), build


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
