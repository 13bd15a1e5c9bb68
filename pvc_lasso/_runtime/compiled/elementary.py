"""Exponentials, logarithms and the arc tangent to a few units in the last place, without branches or calls.

A loop that calls the C library's versions stays scalar, and takes about eight times as long.
These do not check their arguments: outside their domain they return a wrong number, not NaN.
"""

import math
from decimal import Decimal

import numpy as np

from pvc_lasso._runtime.compiled.compiler import inline
from pvc_lasso._runtime.compiled.intrinsics import clip, from_bits, polynomial, to_bits
from pvc_lasso._runtime.compiled.series import shortened

_LOG_2 = math.log(2)
_LOG_2_HIGH = float(np.float32(_LOG_2))  # its products with whole exponents are exact
_LOG_2_LOW = float(Decimal(2).ln() - Decimal(_LOG_2_HIGH))
#: Adding this rounds a float to a whole number, which then stands in its last bits.
_ROUNDER = 1.5 * 2.0**52
_ROOT_HALF_BITS = int(np.float64(math.sqrt(0.5)).view(np.int64))
#: A float's exponent is stored with this added, above this many bits of its fraction.
_BIAS, _FRACTION_BITS = 1023, 52

_EXP_SERIES = shortened([1 / math.factorial(power) for power in range(2, 16)], -_LOG_2 / 2, _LOG_2 / 2, 10)
_ATANH_SERIES = shortened([2 / power for power in range(3, 25, 2)], 0.0, (3 - math.sqrt(8)) ** 2, 6)
_ATAN_SERIES = tuple((-1) ** k / (2 * k + 1) for k in range(20))


@inline
def _exp_parts(x: float) -> tuple[float, float]:
    """``2ᵏ`` and ``r`` with ``exp(x) = 2ᵏ (1 + r)``."""
    x = clip(x, -708.0, 709.0)
    shifted = x * (1 / _LOG_2) + _ROUNDER
    whole = shifted - _ROUNDER
    rest = x - whole * _LOG_2_HIGH - whole * _LOG_2_LOW
    return from_bits((to_bits(shifted) + _BIAS) << _FRACTION_BITS), rest + rest * rest * polynomial(rest, _EXP_SERIES)


@inline
def exp(x: float) -> float:
    scale, rest = _exp_parts(x)
    return scale + scale * rest


@inline
def expm1(x: float) -> float:
    scale, rest = _exp_parts(x)
    return (scale - 1.0) + scale * rest


@inline
def log_near_one(x: float, excess: float) -> float:
    """``log x``, where ``excess`` is ``x - 1``, which the caller may know to more digits."""
    # x is a power of 2 times a fraction between sqrt(½) and sqrt(2). The mask spares AVX2 a signed shift.
    bits = to_bits(x) + ((_BIAS << _FRACTION_BITS) - _ROOT_HALF_BITS)
    exponent = (bits >> _FRACTION_BITS) & 0xFFF
    fraction = from_bits((bits & ((1 << _FRACTION_BITS) - 1)) + _ROOT_HALF_BITS)
    excess = excess if exponent == _BIAS else fraction - 1.0
    ratio = excess / (2.0 + excess)
    square = ratio * ratio
    whole = from_bits(to_bits(_ROUNDER) + exponent) - (_ROUNDER + _BIAS)
    return whole * _LOG_2 + ratio * (2.0 + square * polynomial(square, _ATANH_SERIES))


@inline
def log(x: float) -> float:
    return log_near_one(x, x - 1.0)


@inline
def log1p(x: float) -> float:
    return log_near_one(1.0 + x, x)


@inline
def log1mexp(x: float) -> float:
    """``log(1 - exp(-x))`` for x above 0."""
    return log_near_one(-expm1(-x), -exp(-x))


@inline
def atan(x: float) -> float:
    """The series is for the angle from the nearest multiple of π / 4."""
    size = abs(x)
    steep, flat = size > math.sqrt(2.0) + 1.0, size < math.sqrt(2.0) - 1.0
    ratio = (size if flat else -1.0 if steep else size - 1.0) / (1.0 if flat else size if steep else size + 1.0)
    angle = 0.0 if flat else math.pi / 2.0 if steep else math.pi / 4.0
    return math.copysign(angle + ratio * polynomial(ratio * ratio, _ATAN_SERIES), x)
