"""The exact barrier oracles of the diagonal cone: those of `exact_semidefinite`, entry by entry.

Every matrix is a vector of `size` entries, and so is `work`. The other shapes are the same.
"""

from ..runtime.dense import dot
from ..runtime.lanes import Lanes, Reals, splat, sqrt, where_above
from ..runtime.sweep import kernel


@kernel
def scale(
    size: int,
    count: int,
    stride: int,
    slack: Lanes,
    factor: Lanes,
    pivots: Lanes,
    rows: Lanes,
    work: Lanes,
) -> None:
    """factor = 1/s, pivots = 1/sqrt(s), and each row is divided by s."""
    for e in range(size):
        pivots[e] = 1.0 / sqrt(slack[e])
        factor[e] = pivots[e] * pivots[e]
    for i in range(count):
        for e in range(size):
            rows[i * stride + e] *= factor[e]


@kernel
def weigh(size: int, units: int, stride: int, mixture: Reals, basis: Lanes, weight: Lanes) -> None:
    """weight = a sigma + b, with the leverage scores sigma = sum U_k^2."""
    for e in range(size):
        leverage = splat(0.0)
        for k in range(units):
            leverage += basis[k * stride + e] * basis[k * stride + e]
        weight[e] = mixture[0] * leverage + mixture[1]


@kernel
def curve(
    size: int,
    units: int,
    count: int,
    stride: int,
    mixture: Reals,
    basis: Lanes,
    weight: Lanes,
    rows: Lanes,
    images: Lanes,
    overlaps: Lanes,
    work: Lanes,
) -> None:
    """For each row B: image = (3a sigma + b) B, and overlaps[k, l] += sum(U_k B U_l)."""
    for i in range(count):
        row, image = rows + i * stride, images + i * stride
        for e in range(size):
            image[e] = (3.0 * weight[e] - 2.0 * mixture[1]) * row[e]
        for k in range(units):
            for e in range(size):
                work[e] = row[e] * basis[k * stride + e]
            for j in range(k + 1):
                overlaps[k * units + j] += dot(work, basis + j * stride, size)
                overlaps[j * units + k] = overlaps[k * units + j]
        overlaps += units * units


@kernel
def dual(
    size: int,
    units: int,
    stride: int,
    mixture: Reals,
    multiplier: Reals,
    factor: Lanes,
    basis: Lanes,
    weight: Lanes,
    change: Lanes,
    image: Lanes,
    turns: Lanes,
    out: Lanes,
    work: Lanes,
) -> None:
    """out = multiplier[0] weight / s, carried along `change` as in `exact_semidefinite.dual`."""
    for e in range(size):
        linear = weight[e] - image[e]
        square = 0.25 * mixture[1] * change[e] * change[e]
        for k in range(units):
            unit, turn = basis[k * stride + e], turns[k * stride + e]
            linear += 2.0 * mixture[0] * turn * unit
            moved = turn - 1.5 * change[e] * unit
            square += mixture[0] * moved * moved
        scaled = where_above(linear, 0.0, linear, max(linear + square, 0.0))
        out[e] = multiplier[0] * factor[e] * scaled
