"""The exact barrier oracles of the semidefinite cone, in the frame that `frames` describes.

Matrices are full, (n, n), and `work` has room for four. `rows` and `images` hold `count` of them,
and `basis` (U) and `turns` hold `units`, all `stride` apart. `overlaps` is (count, units, units),
and `pivots` is (n,). `mixture` is (a, b) of the barrier a V + b F.
"""

from ..runtime.compiler import helper
from ..runtime.dense import cholesky, dot, multiply
from ..runtime.lanes import Lanes, Vector, all_above, sqrt, where_above
from ..runtime.sweep import kernel
from .products import add_dots, fill

# `reach` finds the boundary to within one part in two to this power.
BISECTIONS = 7


@helper
def _add_symmetric(
    out: Lanes, factor: Vector, left: Lanes, right: Lanes, work: Lanes, n: int
) -> None:
    """out += factor left right', for a product that is known to be symmetric."""
    multiply(work, left, right, n, n, n)
    for i in range(n):
        for j in range(i + 1):
            out[i * n + j] = out[j * n + i] = out[i * n + j] + factor * work[i * n + j]


@helper
def _congruence(matrix: Lanes, by: Lanes, work: Lanes, n: int) -> None:
    """matrix = by matrix by'."""
    multiply(work, by, matrix, n, n, n)
    multiply(matrix, work, by, n, n, n)
    for i in range(n):
        for j in range(i):
            matrix[j * n + i] = matrix[i * n + j]


@helper
def _pack(packed: Lanes, full: Lanes, n: int) -> None:
    """packed (n (n + 1) / 2,) = the lower triangle of full."""
    for i in range(n):
        for j in range(i + 1):
            packed[i * (i + 1) // 2 + j] = full[i * n + j]


@kernel
def factorise(n: int, slack: Lanes, factor: Lanes, pivots: Lanes, work: Lanes) -> None:
    """With S = LL': factor = L^-1, and pivots = its diagonal."""
    _pack(work, slack, n)
    cholesky(work, work, n)
    for i in range(n):
        lower, row = work + i * (i + 1) // 2, factor + i * n
        for j in range(n):
            row[j] = 0.0
        for k in range(i):
            for j in range(k + 1):
                row[j] -= lower[i] * lower[k] * factor[k * n + j]
        row[i] = pivots[i] = lower[i]


@kernel
def scale(n: int, count: int, stride: int, factor: Lanes, rows: Lanes, work: Lanes) -> None:
    """Each row B becomes L^-1 B L^-T."""
    for i in range(count):
        _congruence(rows + i * stride, factor, work, n)


@kernel
def reach(n: int, change: Lanes, out: Lanes, work: Lanes) -> None:
    """Raise out[0] to at least one over the longest step along the scaled `change`.

    That is minus its least eigenvalue. Where no step of two would reach the boundary, a rough
    bound will do.
    """
    high = sqrt(dot(change, change, n * n))
    low = 0.0 * high
    for _ in range(0 if all_above(0.5, high) else BISECTIONS):
        middle = 0.5 * (low + high)
        _pack(work, change, n)
        for i in range(n):
            work[i * (i + 3) // 2] += middle
        pivot = cholesky(work, work, n)
        low, high = where_above(pivot, 0.0, low, middle), where_above(pivot, 0.0, middle, high)
    out[0] = max(high, out[0])


@kernel
def weigh(
    n: int, units: int, stride: int, mixture: Lanes, basis: Lanes, weight: Lanes, work: Lanes
) -> None:
    """weight = a Sigma + b I, with Sigma = sum U_k^2 as in (29)."""
    fill(weight, n * n, 0.0)
    for i in range(n):
        weight[i * n + i] = mixture[1]
    for k in range(units):
        _add_symmetric(weight, mixture[0], basis + k * stride, basis + k * stride, work, n)


@kernel
def curve(
    n: int,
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
    """For each row B: image = a (2 Sigma B + sum U_k B U_k) + b B, whose product with a row
    gives a (2Q + R) + b trace(B C); and overlaps[k, l] += trace(U_k B U_l)."""
    for i in range(count):
        row, image = rows + i * stride, images + i * stride
        multiply(work, weight, row, n, n, n)
        for p in range(n):
            for q in range(n):
                both = work[p * n + q] + work[q * n + p]
                image[p * n + q] = both - mixture[1] * row[p * n + q]
        for k in range(units):
            unit = basis + k * stride
            multiply(work, unit, row, n, n, n)
            _add_symmetric(image, mixture[0], work, unit, work + n * n, n)
            add_dots(overlaps + k * units, basis, stride, k + 1, work, n * n)
            for j in range(k):
                overlaps[j * units + k] = overlaps[k * units + j]
        overlaps += units * units


@kernel
def dual(
    n: int,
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
    """multiplier L^-T Omega L^-1, carried to first order along the scaled slack's `change` B.

    Along a Newton step that is stationary exactly. Where it is not positive definite, second-order
    terms complete the squares: a sum (U_k + D_k)(U_k + D_k)' + b (I - B/2)^2, with
    D_k = turns_k - B U_k - U_k B / 2 and turns_k = sum_l trace(U_k B U_l) U_l.
    """
    square, product, moved = work + n * n, work + 2 * n * n, work + 3 * n * n
    for e in range(n * n):
        out[e] = weight[e] - image[e]
        square[e] = 0.0
    _add_symmetric(square, 0.25 * mixture[1], change, change, work, n)
    for k in range(units):
        unit, turn = basis + k * stride, turns + k * stride
        multiply(work, turn, unit, n, n, n)
        multiply(product, change, unit, n, n, n)
        for p in range(n):
            for q in range(n):
                e, mirror = p * n + q, q * n + p
                out[e] += mixture[0] * (work[e] + work[mirror])
                moved[e] = turn[e] - product[e] - 0.5 * product[mirror]
        _add_symmetric(square, mixture[0], moved, moved, work, n)
    _pack(work, out, n)
    pivot = cholesky(work, work, n)
    for p in range(n):
        for q in range(n):
            e = p * n + q
            out[e] = multiplier[0] * where_above(pivot, 0.0, out[e], out[e] + square[e])
            product[e] = factor[q * n + p]
    _congruence(out, product, work, n)
