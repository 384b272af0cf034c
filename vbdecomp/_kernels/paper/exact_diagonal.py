"""The exact barrier oracles of the diagonal cone: those of `exact_semidefinite`, entry by entry.

Every matrix is a vector of `size` entries, and so is `work`. The other shapes are the same.
"""

from ..runtime.lanes import Lanes, splat, sqrt, where_above
from ..runtime.sweep import kernel
from .products import add_dots, add_products, fill


@kernel
def factorise(size: int, slack: Lanes, factor: Lanes, pivots: Lanes, work: Lanes) -> None:
    """factor = 1/s, and pivots = 1/sqrt(s)."""
    for e in range(size):
        pivots[e] = 1.0 / sqrt(slack[e])
        factor[e] = pivots[e] * pivots[e]


@kernel
def scale(size: int, count: int, stride: int, factor: Lanes, rows: Lanes, work: Lanes) -> None:
    """Each row is divided by s."""
    for i in range(count):
        for e in range(size):
            rows[i * stride + e] *= factor[e]


@kernel
def reach(size: int, change: Lanes, out: Lanes, work: Lanes) -> None:
    """Raise out[0] to one over the longest step along the scaled `change`."""
    for e in range(size):
        out[0] = max(-change[e], out[0])


@kernel
def weigh(
    size: int, units: int, stride: int, mixture: Lanes, basis: Lanes, weight: Lanes, work: Lanes
) -> None:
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
    mixture: Lanes,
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
            add_dots(overlaps + k * units, basis, stride, k + 1, work, size)
            for j in range(k):
                overlaps[j * units + k] = overlaps[k * units + j]
        overlaps += units * units


@kernel
def tabulate(
    size: int, units: int, mixture: Lanes, basis: Lanes, weight: Lanes, table: Lanes, work: Lanes
) -> None:
    """table (size, size) = a (3 Sigma - 2 P o P) + b I, with P = U'U, for a cone that is the whole
    frame. That is the Hessian over the scaled rows. `work` has room for the basis."""
    for k in range(units):
        for e in range(size):
            work[e * units + k] = basis[k * size + e]
    fill(table, size * size, 0.0)
    add_products(table, size, 1.0, work, work, units, size, size, units, 0 * size)
    for e in range(size):
        for j in range(e + 1):
            entry = table[e * size + j]
            table[e * size + j] = table[j * size + e] = -2.0 * mixture[0] * entry * entry
        table[e * size + e] += 3.0 * weight[e] - 2.0 * mixture[1]


@kernel
def curve_by_table(size: int, count: int, table: Lanes, rows: Lanes, images: Lanes) -> None:
    """As `curve`, with the overlaps' share already in the images."""
    fill(images, count * size, 0.0)
    add_products(images, size, 1.0, rows, table, size, count, size, size, size)


@kernel
def dual(
    size: int,
    units: int,
    stride: int,
    mixture: Lanes,
    multiplier: Lanes,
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
