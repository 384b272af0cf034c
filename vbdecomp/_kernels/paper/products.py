"""Products and factors of dense matrices of any size, in blocks that suit registers and caches.

Matrices are row-major, and `width` or `stride` is the distance between their rows. A factor is
lower triangular, with the reciprocals of its diagonal.
"""

from typing import Any

from ..runtime.compiler import helper, inlined
from ..runtime.dense import dot, dots_4x1, dots_4x4
from ..runtime.lanes import Lanes, sqrt

# So many rows of a thousand entries stay in the second-level cache.
PANEL = 16


@inlined
def _add_four(out: Lanes, stride: int, factor: float, values: Any) -> None:
    """out[i * stride] += factor values[i], for i < 4."""
    out[0] += factor * values[0]
    out[stride] += factor * values[1]
    out[2 * stride] += factor * values[2]
    out[3 * stride] += factor * values[3]


@helper
def fill(out: Lanes, count: int, value: float) -> None:
    for i in range(count):
        out[i] = value


@helper
def add_products(
    out: Lanes,
    width: int,
    factor: float,
    a: Lanes,
    b: Lanes,
    stride: int,
    rows: int,
    columns: int,
    length: int,
    above: int,
) -> None:
    """out (rows, columns) += factor a b', for rows of `length` entries.

    Entries that are more than `above` places right of the diagonal may be left out.
    """
    for panel in range(0, columns, PANEL):
        for i in range(0, rows, 4):
            left, height = a + i * stride, min(rows - i, 4)
            for j in range(panel, min(panel + PANEL, columns, i + 4 + above), 4):
                right, at = b + j * stride, out + (i * width + j)
                if height == 4 and j + 4 <= columns:
                    c0, c1, c2, c3 = dots_4x4(right, left, stride, length)
                    _add_four(at, 1, factor, c0)
                    _add_four(at + width, 1, factor, c1)
                    _add_four(at + 2 * width, 1, factor, c2)
                    _add_four(at + 3 * width, 1, factor, c3)
                elif j + 4 <= columns:
                    for p in range(height):
                        sums = dots_4x1(right, stride, left + p * stride, length)
                        _add_four(at + p * width, 1, factor, sums)
                elif height == 4:
                    for q in range(columns - j):
                        sums = dots_4x1(left, stride, right + q * stride, length)
                        _add_four(at + q, width, factor, sums)
                else:
                    for p in range(height):
                        for q in range(min(columns - j, i + p + above + 1 - j)):
                            entry = dot(left + p * stride, right + q * stride, length)
                            at[p * width + q] += factor * entry


@helper
def add_dots(out: Lanes, rows: Lanes, stride: int, count: int, vector: Lanes, length: int) -> None:
    """out (count,) += rows (count, length) times vector."""
    for i in range(0, count & -4, 4):
        _add_four(out + i, 1, 1.0, dots_4x1(rows + i * stride, stride, vector, length))
    for i in range(count & -4, count):
        out[i] += dot(rows + i * stride, vector, length)


@helper
def add_combination(
    out: Lanes, sign: float, factors: Lanes, rows: Lanes, count: int, length: int
) -> None:
    """out (length,) += sign factors (count,) times rows (count, length)."""
    for i in range(0, count & -4, 4):
        f0, f1, f2, f3 = factors[i], factors[i + 1], factors[i + 2], factors[i + 3]
        r0 = rows + i * length
        r1, r2, r3 = r0 + length, r0 + 2 * length, r0 + 3 * length
        for e in range(length):
            out[e] += sign * (f0 * r0[e] + f1 * r1[e] + f2 * r2[e] + f3 * r3[e])
    for i in range(count & -4, count):
        factor, row = sign * factors[i], rows + i * length
        for e in range(length):
            out[e] += factor * row[e]


@helper
def factor_in_place(matrix: Lanes, rows: int, order: int) -> None:
    """The leading square of matrix (rows, order) becomes its Cholesky factor L, and each row r
    below it becomes L^-1 r."""
    panel = PANEL if order > 4 * PANEL else 4
    for first in range(0, order, panel):
        top, count = matrix + first * order, min(panel, order - first)
        if first:
            add_products(top + first, order, -1.0, top, top, order, rows - first, count, first, 0)
        corner = top + first
        for i in range(rows - first):
            row = corner + i * order
            for j in range(min(i, count)):
                above = corner + j * order
                row[j] = (row[j] - dot(row, above, j)) * above[j]
            if i < count:
                row[i] = 1.0 / sqrt(row[i] - dot(row, row, i))


@helper
def forward(factor: Lanes, values: Lanes, order: int) -> None:
    """values (order,) = L^-1 values."""
    for i in range(order):
        values[i] = (values[i] - dot(factor, values, i)) * factor[i]
        factor += order


@helper
def backward(factor: Lanes, values: Lanes, order: int) -> None:
    """values (order,) = L^-T values."""
    for i in range(order - 1, -1, -1):
        row = factor + i * order
        value = values[i] = values[i] * row[i]
        for j in range(i):
            values[j] -= value * row[j]
