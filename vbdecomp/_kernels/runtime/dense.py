"""Small dense matrices in the lanes.

Full ones are row-major, and (order, order) unless a shape is given. Packed ones are lower
triangles, row by row, with order*(order+1)/2 entries. Order 2 is the commonest, and too small to
pay for any loop, so it is written out.
"""

from typing import Any

from numba import int64

from .compiler import has_wide_registers, helper, inlined
from .lanes import Lanes, Vector, splat, sqrt

FULL, LOWER, UPPER = range(3)


@inlined
def dot(a: Lanes, b: Lanes, length: int) -> Vector:
    """a'b, for vectors of `length` entries."""
    total = splat(0.0)
    for k in range(length):
        total += a[k] * b[k]
    return total


@inlined
def dots_4x1(a: Lanes, stride: int, b: Lanes, length: int) -> Any:
    """Four rows of a, `stride` apart, each times b (length,)."""
    a1, a2, a3 = a + stride, a + 2 * stride, a + 3 * stride
    c0 = c1 = c2 = c3 = splat(0.0)
    for k in range(length):
        x = b[k]
        c0 += a[k] * x
        c1 += a1[k] * x
        c2 += a2[k] * x
        c3 += a3[k] * x
    return c0, c1, c2, c3


@inlined
def _dots_2x2(a: Lanes, b: Lanes, stride: int, length: int) -> Any:
    """Two rows of a times two rows of b, as result[row of b][row of a]."""
    a1, b1 = a + stride, b + stride
    c00 = c01 = c10 = c11 = splat(0.0)
    for k in range(length):
        x0, x1, y0, y1 = a[k], a1[k], b[k], b1[k]
        c00, c01, c10, c11 = c00 + x0 * y0, c01 + x1 * y0, c10 + x0 * y1, c11 + x1 * y1
    return (c00, c01), (c10, c11)


@inlined
def _dots_4x4_by_quarters(a: Lanes, b: Lanes, stride: int, length: int) -> Any:
    """`dots_4x4` for narrower registers, which hold only four sums beside their factors."""
    a2, b2 = a + 2 * stride, b + 2 * stride
    (p0, p1), (q0, q1) = _dots_2x2(a, b, stride, length), _dots_2x2(a2, b, stride, length)
    (p2, p3), (q2, q3) = _dots_2x2(a, b2, stride, length), _dots_2x2(a2, b2, stride, length)
    return p0 + q0, p1 + q1, p2 + q2, p3 + q3


@inlined
def _dots_4x4_at_once(a: Lanes, b: Lanes, stride: int, length: int) -> Any:
    """`dots_4x4` with sixteen sums in registers: one load for every two multiplications."""
    a1, a2, a3 = a + stride, a + 2 * stride, a + 3 * stride
    b1, b2, b3 = b + stride, b + 2 * stride, b + 3 * stride
    c00 = c01 = c02 = c03 = c10 = c11 = c12 = c13 = splat(0.0)
    c20 = c21 = c22 = c23 = c30 = c31 = c32 = c33 = splat(0.0)
    for k in range(length):
        x0, x1, x2, x3 = a[k], a1[k], a2[k], a3[k]
        y = b[k]
        c00, c01, c02, c03 = c00 + x0 * y, c01 + x1 * y, c02 + x2 * y, c03 + x3 * y
        y = b1[k]
        c10, c11, c12, c13 = c10 + x0 * y, c11 + x1 * y, c12 + x2 * y, c13 + x3 * y
        y = b2[k]
        c20, c21, c22, c23 = c20 + x0 * y, c21 + x1 * y, c22 + x2 * y, c23 + x3 * y
        y = b3[k]
        c30, c31, c32, c33 = c30 + x0 * y, c31 + x1 * y, c32 + x2 * y, c33 + x3 * y
    return (c00, c01, c02, c03), (c10, c11, c12, c13), (c20, c21, c22, c23), (c30, c31, c32, c33)


# Four rows of a times four rows of b, as result[row of b][row of a].
dots_4x4 = _dots_4x4_at_once if has_wide_registers() else _dots_4x4_by_quarters


@inlined
def _store_four(out: Lanes, stride: int, values: Any) -> None:
    """out[i * stride] = values[i], for i < 4."""
    out[0], out[stride], out[2 * stride], out[3 * stride] = values


@inlined
def _span(column: int, count: int, inner: int, shape: int) -> Any:
    """The start and the length of what is not zero in `count` rows of b."""
    if shape == UPPER:
        return column, inner - column
    return 0, column + count if shape == LOWER else inner


@helper
def _product(
    out: Lanes, a: Lanes, b: Lanes, rows: int, columns: int, inner: int, shape: int
) -> None:
    """`multiply`, for a b whose `shape` is FULL, LOWER or UPPER."""
    if rows == 2 and columns == 2 and inner == 2:
        a0, a1, a2, a3, b0, b1, b2, b3 = a[0], a[1], a[2], a[3], b[0], b[1], b[2], b[3]
        out[0], out[1] = a0 * b0 + a1 * b1, a0 * b2 + a1 * b3
        out[2], out[3] = a2 * b0 + a3 * b1, a2 * b2 + a3 * b3
        return
    whole_rows, whole_columns = rows & -4, columns & -4
    for j in range(0, whole_columns, 4):
        skip, length = _span(j, 4, inner, shape)
        left, right = a + skip, b + (j * inner + skip)
        for i in range(0, whole_rows, 4):
            c0, c1, c2, c3 = dots_4x4(right, left + i * inner, inner, length)
            row = out + (i * columns + j)
            _store_four(row, 1, c0)
            _store_four(row + columns, 1, c1)
            _store_four(row + 2 * columns, 1, c2)
            _store_four(row + 3 * columns, 1, c3)
        for i in range(whole_rows, rows):
            _store_four(
                out + (i * columns + j), 1, dots_4x1(right, inner, left + i * inner, length)
            )
    for j in range(whole_columns, columns):
        skip, length = _span(j, 1, inner, shape)
        left, right = a + skip, b + (j * inner + skip)
        for i in range(0, whole_rows, 4):
            sums = dots_4x1(left + i * inner, inner, right, length)
            _store_four(out + (i * columns + j), columns, sums)
        for i in range(whole_rows, rows):
            out[i * columns + j] = dot(left + i * inner, right, length)


@inlined
def multiply(out: Lanes, a: Lanes, b: Lanes, rows: int, columns: int, inner: int) -> None:
    """out (rows, columns) = a (rows, inner) times the transpose of b (columns, inner)."""
    _product(out, a, b, rows, columns, inner, int64(FULL))


@inlined
def multiply_triangular(out: Lanes, a: Lanes, b: Lanes, order: int, is_upper: bool) -> None:
    """As `multiply` for square matrices, skipping most of the stored zeros of a triangular b."""
    _product(out, a, b, order, order, order, UPPER if is_upper else LOWER)


@helper
def transpose(out: Lanes, source: Lanes, order: int) -> None:
    """The full out = source'."""
    if order == 2:
        out[0], out[1], out[2], out[3] = source[0], source[2], source[1], source[3]
        return
    for i in range(order):
        for j in range(order):
            out[i * order + j] = source[j * order + i]


@helper
def unpack(out: Lanes, packed: Lanes, order: int, diagonal: float, off_diagonal: float) -> None:
    """The full symmetric out = packed, with each entry times `diagonal` or `off_diagonal`."""
    if order == 2:
        out[1] = out[2] = off_diagonal * packed[1]
        out[0], out[3] = diagonal * packed[0], diagonal * packed[2]
        return
    for i in range(order):
        for j in range(i):
            out[i * order + j] = out[j * order + i] = off_diagonal * packed[j]
        out[i * order + i] = diagonal * packed[i]
        packed += i + 1


@helper
def add_folded(packed: Lanes, full: Lanes, order: int, factor: float) -> None:
    """packed += factor (full + full') / 2, with its off-diagonal entries doubled."""
    if order == 2:
        packed[0] += factor * full[0]
        packed[1] += factor * (full[2] + full[1])
        packed[2] += factor * full[3]
        return
    for i in range(order):
        for j in range(i):
            packed[j] += factor * (full[i * order + j] + full[j * order + i])
        packed[i] += factor * full[i * order + i]
        packed += i + 1


@helper
def cholesky(out: Lanes, packed: Lanes, order: int) -> Vector:
    """Packed L with LL' = packed, but with the reciprocals of its diagonal. May work in place.

    Returns the last pivot: positive in the lanes that are positive definite, and else not.
    """
    if order == 2:
        out[0] = 1.0 / sqrt(packed[0])
        out[1] = packed[1] * out[0]
        pivot = packed[2] - dot(out + 1, out + 1, 1)
        out[2] = 1.0 / sqrt(pivot)
        return pivot
    pivot = splat(1.0)
    row = out
    for i in range(order):
        above = out
        for j in range(i):
            row[j] = (packed[j] - dot(row, above, j)) * above[j]
            above += j + 1
        pivot = packed[i] - dot(row, row, i)
        row[i] = 1.0 / sqrt(pivot)
        row += i + 1
        packed += i + 1
    return pivot


@helper
def inverse_factor(out: Lanes, packed: Lanes, work: Lanes, order: int) -> None:
    """The full upper triangular R = L^-T, where LL' = packed; so RR' is the inverse."""
    cholesky(work, packed, order)
    if order == 2:
        first, below, last = work[0], work[1], work[2]
        out[0], out[1], out[2], out[3] = first, -(below * first) * last, splat(0.0), last
        return
    for j in range(order):
        column = out + j * order
        for i in range(j):
            column[i] = 0.0
        row = work + j * (j + 1) // 2
        column[j] = row[j]
        for i in range(j + 1, order):
            row += i
            column[i] = -dot(row + j, column + j, i - j) * row[i]


@helper
def triangular_square(out: Lanes, upper: Lanes, order: int) -> None:
    """The full out = RR', for a full upper triangular R."""
    for i in range(order):
        for j in range(i + 1):
            entry = dot(upper + (i * order + i), upper + (j * order + i), order - i)
            out[i * order + j] = out[j * order + i] = entry
