"""The logarithm and the exponential of all lanes at once, to the precision of one double.

LLVM's own call the C library for each lane in turn.
"""

import math
from typing import Any

from llvmlite import ir

from . import double_double
from .compiler import helper
from .double_double import call_llvm
from .lanes import Emitter, Vector, intrinsic_of_vectors, where_above

# The first part has so few digits that its product with an exponent is exact.
LN2_HIGH, LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
BIAS, MANTISSA_BITS = 1023, 52


def _as_words(value: Any) -> Any:
    word = ir.IntType(64)
    return ir.VectorType(word, value.type.count) if hasattr(value.type, "count") else word


def _filled(kind: Any, number: int) -> Any:
    return ir.Constant(kind, [number] * kind.count if hasattr(kind, "count") else number)


def _exponent(builder: Any, value: Any) -> Any:
    kind = _as_words(value)
    biased = builder.lshr(builder.bitcast(value, kind), _filled(kind, MANTISSA_BITS))
    return builder.sitofp(builder.sub(biased, _filled(kind, BIAS)), value.type)


def _power(builder: Any, value: Any) -> Any:
    kind = _as_words(value)
    biased = builder.add(builder.fptosi(value, kind), _filled(kind, BIAS))
    return builder.bitcast(builder.shl(biased, _filled(kind, MANTISSA_BITS)), value.type)


def _of_head(emit: Emitter) -> Any:
    return intrinsic_of_vectors(
        None, 1, emit, lambda builder, pair: double_double.from_head(emit(builder, pair.head))
    )


_exponent_of, _power_of_two = _of_head(_exponent), _of_head(_power)
_nearest_whole = _of_head(lambda builder, value: call_llvm(builder, "rint", value))


@helper
def log(x: Vector) -> Vector:
    """NaN unless x is above zero."""
    k = min(_exponent_of(1.4142135623730951 * abs(x)), 1000.0)
    mantissa = x * _power_of_two(-k)
    f = (mantissa - 1.0) / (mantissa + 1.0)
    # The series of 2 atanh(f), in two chains that do not wait for each other.
    g = f * f
    h = g * g
    even = 1 / 3 + h * (1 / 7 + h * (1 / 11 + h * (1 / 15 + h * (1 / 19))))
    odd = 1 / 5 + h * (1 / 9 + h * (1 / 13 + h * (1 / 17 + h * (1 / 21))))
    rest = 2.0 * f * g * (even + g * odd) + k * LN2_LOW
    return where_above(x, 0.0, k * LN2_HIGH + (2.0 * f + rest), math.nan)


@helper
def exp(x: Vector) -> Vector:
    """For x from -700 to 700. NaN stays NaN."""
    k = _nearest_whole(min(max(x * 1.4426950408889634, -1020.0), 1020.0))
    r = x - k * LN2_HIGH - k * LN2_LOW
    q = r * r
    even = 1 / 40320 + q * (1 / 3628800 + q * (1 / 479001600))
    odd = 1 / 362880 + q * (1 / 39916800 + q * (1 / 6227020800))
    even = 1 / 2 + q * (1 / 24 + q * (1 / 720 + q * even))
    odd = 1 / 6 + q * (1 / 120 + q * (1 / 5040 + q * odd))
    return (1.0 + (r + q * (even + r * odd))) * _power_of_two(k)
