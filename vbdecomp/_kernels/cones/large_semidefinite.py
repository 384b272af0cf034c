"""One large LMI of one scenario, on BLAS and LAPACK. The formulas are those of `semidefinite`.

Full matrices are (n, n) by rows, so BLAS sees their transposes. `state` has three, which `prepare`
fills: R = L^-1 for S = LL', S^-1 = R'R, and Z. Calls that differ in `part` may run at once.
"""

import math

from numba import int64

from ..runtime.blas import (
    NO,
    RIGHT,
    TRANSPOSED,
    UPPER,
    daxpy,
    ddot,
    dgemm,
    dlauum,
    dpotrf,
    dtrmm,
    dtrtri,
)
from ..runtime.compiler import helper
from ..runtime.dense import add_folded, dot, unpack
from ..runtime.lanes import Ints, Lanes, Reals, all_above, splat
from ..runtime.sweep import blas_kernel, kernel
from .coefficients import add_multiple, clear, coefficient, inner
from .semidefinite import FULL_STEP_PRECISION, STEP_PRECISION
from .targets import CORRECT, PREDICT

# A matrix with more than this share of entries is multiplied as a dense one.
DENSE_SHARE = 0.08


@helper
def _lower(out: Lanes, a: float, x: Lanes, b: float, y: Lanes, n: int, off: float) -> None:
    """The lower triangle of out = a x + b y, from packed ones, times `off` off the diagonal."""
    for i in range(n):
        for j in range(i):
            out[j] = off * (a * x[j] + b * y[j])
        out[i] = a * x[i] + b * y[i]
        out, x, y = out + n, x + (i + 1), y + (i + 1)


@blas_kernel
def prepare(n: int, s: Lanes, z: Lanes, state: Lanes) -> None:
    """Fill `state`; with NaN, unless S is positive definite."""
    root, inverse = state, state + n * n
    _lower(root, 1.0, s, 0.0, s, n, 1.0)
    if dpotrf((UPPER, n, root, n)) != 0:
        root[0] = splat(math.nan)
    dtrtri((UPPER, NO, n, root, n))
    for i in range(n):
        for j in range(i + 1):
            inverse[i * n + j] = root[i * n + j]
    dlauum((UPPER, n, inverse, n))
    for i in range(n):
        for j in range(i):
            inverse[j * n + i] = inverse[i * n + j]
    unpack(state + 2 * n * n, z, n, 1.0, 0.5)


@blas_kernel
def assemble(
    part: int,
    parts: int,
    n: int,
    count: int,
    columns: Ints,
    entries: Ints,
    values: Lanes,
    supports: Ints,
    targets: Ints,
    sign: int,
    state: Lanes,
    matrix: Lanes,
    work: Lanes,
) -> None:
    """matrix[targets] += sign trace(F_i Z F_j S^-1), for i <= j and every `parts`-th j.

    The F come sparsest first. As in Fujisawa, Kojima and Nakata, Z F_j S^-1 is formed in full only
    if the F_i need much of it. `work` is room for four full matrices.
    """
    full, packed, factor = n * n, n * (n + 1) // 2, float(sign)
    left, right, product, rows = work, work + full, work + 2 * full, work + 3 * full
    entries_so_far = 0
    for j in range(count):
        column = columns + 5 * j
        entries_so_far += column[2] - column[1]
        if j % parts != part:
            continue
        support, size, out = supports + column[3], int64(column[4]), targets + j * (j + 1) // 2
        for r in range(size):
            for c in range(n):
                rows[r * n + c] = state[(2 * n + support[r]) * n + c]
                right[c * size + r] = state[(n + support[r]) * n + c]
        coefficient(product, column, entries, values)
        dgemm((NO, TRANSPOSED, size, n, size, factor, product, size, rows, n, 0.0, left, size))
        if entries_so_far * (size + 3) < full * (1 + size // 40):
            for i in range(j + 1):
                other, total = columns + 5 * i, splat(0.0)
                for e in range(other[1], other[2]):
                    a = supports[other[3] + entries[3 * e + 1]] * size
                    b = supports[other[3] + entries[3 * e + 2]] * size
                    total += values[e] * dot(left + a, right + b, size)
                    if a != b:
                        total += values[e] * dot(left + b, right + a, size)
                matrix[out[i]] += total
            continue
        dgemm((TRANSPOSED, NO, n, n, size, 1.0, left, size, right, size, 0.0, product, n))
        clear(rows, packed)
        add_folded(rows, product, n, 1.0)
        for i in range(j + 1):
            other = columns + 5 * i
            if other[2] - other[1] == packed:
                matrix[out[i]] += ddot((packed, values + other[1], 1, rows, 1))
            else:
                matrix[out[i]] += inner(other, entries, values, rows)


@kernel
def operand(n: int, doubled: int, packed: Lanes, out: Lanes) -> None:
    """out[n * n] = 1 and out = the full matrix, if it is dense or `doubled`; else that is 0."""
    used = 0
    for i in range(0 if doubled else n * (n + 1) // 2):
        used += not all_above(splat(5e-324), abs(packed[i]))
    out[n * n] = splat(0.0)
    if doubled or 2 * used > DENSE_SHARE * n * n:
        unpack(out, packed, n, 1.0, 0.5 if doubled else 1.0)
        out[n * n] = splat(1.0)


@blas_kernel
def add_product(
    first: int, width: int, n: int, packed: Lanes, full: Lanes, other: Lanes, out: Lanes
) -> None:
    """out += X other, in `width` columns from `first`. X is `packed`, and `full` its `operand`."""
    other, out, width = other + first, out + first, min(width, n - first)
    if all_above(full[n * n], splat(0.0)):
        dgemm((NO, NO, width, n, n, 1.0, other, n, full, n, 1.0, out, n))
        return
    for i in range(n):
        for j in range(i + 1):
            if not all_above(splat(5e-324), abs(packed[j])):
                daxpy((width, packed + j, other + j * n, 1, out + i * n, 1))
                if i != j:
                    daxpy((width, packed + j, other + i * n, 1, out + j * n, 1))
        packed += i + 1


@blas_kernel
def divide(first: int, width: int, n: int, state: Lanes, out: Lanes) -> None:
    """out = S^-1 out = R'R out, in `width` columns from `first`."""
    out, width = out + first, min(width, n - first)
    dtrmm((RIGHT, UPPER, NO, NO, width, n, 1.0, state, n, out, n))
    dtrmm((RIGHT, UPPER, TRANSPOSED, NO, width, n, 1.0, state, n, out, n))


@kernel
def start_product(n: int, kind: int, goal: Reals, weights: Lanes, out: Lanes) -> None:
    """The full out = -mu Omega to correct, and else zero. Omega is a multiple of I."""
    clear(out, n * n)
    for i in range(n if kind == CORRECT else 0):
        out[i * n + i] = -goal[0] * weights[0]


@kernel
def finish_right_side(
    n: int,
    count: int,
    columns: Ints,
    entries: Ints,
    values: Lanes,
    sign: int,
    kind: int,
    product: Lanes,
    residual: Lanes,
    z: Lanes,
    ds: Lanes,
    dz: Lanes,
    new_ds: Lanes,
    new_dz: Lanes,
    right: Lanes,
    change: Lanes,
) -> None:
    """As `semidefinite.right_side`, given product = S^-1 (residual Z + dS dZ - mu Omega)."""
    size = n * (n + 1) // 2
    for i in range(size):
        change[i] = -z[i] if kind == PREDICT else splat(0.0)
    add_folded(change, product, n, -1.0)
    for j in range(count):
        right[columns[5 * j]] += float(sign) * inner(columns + 5 * j, entries, values, change)
    for i in range(size):
        new_ds[i], new_dz[i] = ds[i] + residual[i], dz[i] + change[i]


@kernel
def combine(
    size: int, count: int, columns: Ints, entries: Ints, values: Lanes, solution: Lanes, out: Lanes
) -> None:
    """The packed out (size,) = sum solution[node] F."""
    clear(out, size)
    for j in range(count):
        add_multiple(out, solution[columns[5 * j]], columns + 5 * j, entries, values)


@kernel
def subtract_folded(n: int, product: Lanes, dz: Lanes) -> None:
    """dZ -= sym(product)."""
    add_folded(dz, product, n, -1.0)


@helper
def _is_inside(
    multiple: float, point: Lanes, direction: Lanes, n: int, off: float, work: Lanes
) -> bool:
    """Whether multiple * point + direction is positive definite."""
    _lower(work, multiple, point, 1.0, direction, n, off)
    return dpotrf((UPPER, n, work, n)) == 0 and all_above(work[n * n - 1], splat(0.0))


@blas_kernel
def max_step(
    is_dual: int,
    n: int,
    s: Lanes,
    z: Lanes,
    ds: Lanes,
    dz: Lanes,
    primal: Reals,
    dual: Reals,
    work: Lanes,
) -> None:
    """As `semidefinite.max_step`, for the slack or for the dual."""
    point, direction, ratio, off = (z, dz, dual, 0.5) if is_dual else (s, ds, primal, 1.0)
    low = high = ratio[0]
    growth = 1.2
    while high < 1e100 and not _is_inside(high, point, direction, n, off, work):
        low, high, growth = high, high * growth, growth * growth
    while high < 1e100 and high > low * (FULL_STEP_PRECISION if low < 1.1 else STEP_PRECISION):
        middle = (low * high) ** 0.5
        if _is_inside(middle, point, direction, n, off, work):
            high = middle
        else:
            low = middle
    ratio[0] = high
