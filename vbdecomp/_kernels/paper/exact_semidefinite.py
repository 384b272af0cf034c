"""The exact barrier oracles of the semidefinite cone, in the frame that `frames` describes.

Matrices are full, (n, n), and `work` has room for four. `rows` and `images` hold `count` of them,
and `basis` (U) and `turns` hold `units`, all `stride` apart. `overlaps` is (count, units, units),
and `pivots` is (n,). `mixture` is (a, b) of the barrier a V + b F.
"""

from ..runtime.compiler import helper
from ..runtime.dense import cholesky, dot
from ..runtime.lanes import Lanes, Reals, where_above
from ..runtime.sweep import kernel


@helper
def _product(out: Lanes, left: Lanes, right: Lanes, n: int) -> None:
    """out = left right'."""
    for i in range(n):
        for j in range(n):
            out[i * n + j] = dot(left + i * n, right + j * n, n)


@helper
def _add_symmetric(out: Lanes, factor: float, left: Lanes, right: Lanes, n: int) -> None:
    """out += factor left right', for a product that is known to be symmetric."""
    for i in range(n):
        for j in range(i + 1):
            out[i * n + j] += factor * dot(left + i * n, right + j * n, n)
            out[j * n + i] = out[i * n + j]


@helper
def _congruence(matrix: Lanes, by: Lanes, factor: float, work: Lanes, n: int) -> None:
    """matrix = factor by matrix by'."""
    _product(work, by, matrix, n)
    for e in range(n * n):
        matrix[e] = 0.0
    _add_symmetric(matrix, factor, work, by, n)


@helper
def _pack(packed: Lanes, full: Lanes, n: int) -> None:
    """packed (n (n + 1) / 2,) = the lower triangle of full."""
    for i in range(n):
        for j in range(i + 1):
            packed[i * (i + 1) // 2 + j] = full[i * n + j]


@kernel
def scale(
    n: int,
    count: int,
    stride: int,
    slack: Lanes,
    factor: Lanes,
    pivots: Lanes,
    rows: Lanes,
    work: Lanes,
) -> None:
    """With S = LL': factor = L^-1, pivots = its diagonal, and each row B becomes L^-1 B L^-T."""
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
    for i in range(count):
        _congruence(rows + i * stride, factor, 1.0, work, n)


@kernel
def weigh(n: int, units: int, stride: int, mixture: Reals, basis: Lanes, weight: Lanes) -> None:
    """weight = a Sigma + b I, with Sigma = sum U_k^2 as in (29)."""
    for e in range(n * n):
        weight[e] = 0.0
    for i in range(n):
        weight[i * n + i] = mixture[1]
    for k in range(units):
        _add_symmetric(weight, mixture[0], basis + k * stride, basis + k * stride, n)


@kernel
def curve(
    n: int,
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
    """For each row B: image = a (2 Sigma B + sum U_k B U_k) + b B, whose product with a row
    gives a (2Q + R) + b trace(B C); and overlaps[k, l] += trace(U_k B U_l)."""
    for i in range(count):
        row, image = rows + i * stride, images + i * stride
        _product(work, weight, row, n)
        for p in range(n):
            for q in range(n):
                both = work[p * n + q] + work[q * n + p]
                image[p * n + q] = both - mixture[1] * row[p * n + q]
        for k in range(units):
            unit = basis + k * stride
            _product(work, unit, row, n)
            _add_symmetric(image, mixture[0], work, unit, n)
            for j in range(k + 1):
                overlaps[k * units + j] += dot(work, basis + j * stride, n * n)
                overlaps[j * units + k] = overlaps[k * units + j]
        overlaps += units * units


@kernel
def dual(
    n: int,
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
    """multiplier L^-T Omega L^-1, carried to first order along the scaled slack's `change` B.

    Along a Newton step that is stationary exactly. Where it is not positive definite, second-order
    terms complete the squares: a sum (U_k + D_k)(U_k + D_k)' + b (I - B/2)^2, with
    D_k = turns_k - B U_k - U_k B / 2 and turns_k = sum_l trace(U_k B U_l) U_l.
    """
    square, product, moved = work + n * n, work + 2 * n * n, work + 3 * n * n
    for e in range(n * n):
        out[e] = weight[e] - image[e]
        square[e] = 0.0
    _add_symmetric(square, 0.25 * mixture[1], change, change, n)
    for k in range(units):
        unit, turn = basis + k * stride, turns + k * stride
        _product(work, turn, unit, n)
        _product(product, change, unit, n)
        for p in range(n):
            for q in range(n):
                e, mirror = p * n + q, q * n + p
                out[e] += mixture[0] * (work[e] + work[mirror])
                moved[e] = turn[e] - product[e] - 0.5 * product[mirror]
        _add_symmetric(square, mixture[0], moved, moved, n)
    _pack(work, out, n)
    pivot = cholesky(work, work, n)
    for p in range(n):
        for q in range(n):
            e = p * n + q
            out[e] = where_above(pivot, 0.0, out[e], out[e] + square[e])
            product[e] = factor[q * n + p]
    _congruence(out, product, multiplier[0], work, n)
