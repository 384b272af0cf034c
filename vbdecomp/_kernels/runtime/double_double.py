"""Machine code for numbers of about 32 digits, each the sum of a head and a far smaller tail.

The formulas are Dekker's and Knuth's. A sum is good to 2^-104 of its terms, not of its result,
which is all that an error analysis of elimination asks.
"""

from typing import Any, NamedTuple

from llvmlite import ir
from numba.core import cgutils

# Numba lets an instruction without flags fuse with the next, which would lose the rounding errors
# that are wanted here. This flag is harmless, and keeps the others away.
_UNFUSED = ("nsz",)


class Pair(NamedTuple):
    head: Any
    tail: Any


def call_llvm(builder: Any, name: str, *vectors: Any) -> Any:
    """Call one of LLVM's own functions on vectors of doubles."""
    kind = vectors[0].type
    signature = ir.FunctionType(kind, [kind] * len(vectors))
    full_name = f"llvm.{name}.v{kind.count}f64" if hasattr(kind, "count") else f"llvm.{name}.f64"
    function = cgutils.get_or_insert_function(builder.module, signature, full_name)
    return builder.call(function, vectors, fastmath=_UNFUSED)


def _plus(builder: Any, a: Any, b: Any) -> Any:
    return builder.fadd(a, b, flags=_UNFUSED)


def _minus(builder: Any, a: Any, b: Any) -> Any:
    return builder.fsub(a, b, flags=_UNFUSED)


def _normalised(builder: Any, large: Any, small: Any) -> Pair:
    head = _plus(builder, large, small)
    return Pair(head, _minus(builder, small, _minus(builder, head, large)))


def from_head(head: Any) -> Pair:
    return Pair(head, ir.Constant(head.type, None))


def negate(builder: Any, a: Pair) -> Pair:
    return Pair(builder.fneg(a.head), builder.fneg(a.tail))


def add(builder: Any, a: Pair, b: Pair) -> Pair:
    rounded = _plus(builder, a.head, b.head)
    from_b = _minus(builder, rounded, a.head)
    lost_of_a = _minus(builder, a.head, _minus(builder, rounded, from_b))
    lost = _plus(builder, lost_of_a, _minus(builder, b.head, from_b))
    return _normalised(builder, rounded, _plus(builder, lost, _plus(builder, a.tail, b.tail)))


def subtract(builder: Any, a: Pair, b: Pair) -> Pair:
    return add(builder, a, negate(builder, b))


def multiply(builder: Any, a: Pair, b: Pair) -> Pair:
    rounded = builder.fmul(a.head, b.head, flags=_UNFUSED)
    rest = call_llvm(builder, "fma", a.head, b.head, builder.fneg(rounded))
    rest = call_llvm(builder, "fma", a.head, b.tail, rest)
    return _normalised(builder, rounded, call_llvm(builder, "fma", a.tail, b.head, rest))


def divide(builder: Any, a: Pair, b: Pair) -> Pair:
    guess = builder.fdiv(a.head, b.head, flags=_UNFUSED)
    left = subtract(builder, a, multiply(builder, b, from_head(guess)))
    return _normalised(builder, guess, builder.fdiv(left.head, b.head, flags=_UNFUSED))


def square_root(builder: Any, a: Pair) -> Pair:
    """One step of Newton's method; NaN if `a` is negative."""
    guess = from_head(call_llvm(builder, "sqrt", a.head))
    left = subtract(builder, a, multiply(builder, guess, guess))
    twice = _plus(builder, guess.head, guess.head)
    root = _normalised(builder, guess.head, builder.fdiv(left.head, twice, flags=_UNFUSED))
    is_zero = builder.fcmp_ordered("==", a.head, ir.Constant(a.head.type, None))
    return select(builder, is_zero, guess, root)


def select(builder: Any, condition: Any, chosen: Pair, otherwise: Pair) -> Pair:
    return Pair(
        *(builder.select(condition, *limbs) for limbs in zip(chosen, otherwise, strict=True))
    )


def absolute(builder: Any, a: Pair) -> Pair:
    is_negative = builder.fcmp_ordered("<", a.head, ir.Constant(a.head.type, None))
    return select(builder, is_negative, negate(builder, a), a)
