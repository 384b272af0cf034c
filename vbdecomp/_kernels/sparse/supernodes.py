"""The tall panels of one large scenario's LDL', on BLAS. Arguments are as in `ldl`.

A panel's rows lie one after the other, so BLAS sees their transpose.
"""

from numba import int64

from ..runtime.blas import LEFT, NO, TRANSPOSED, UNIT, UPPER, dgemm, dgemv, dtpsv, dtrsm
from ..runtime.compiler import helper
from ..runtime.lanes import Ints, Lanes, Reals, splat
from ..runtime.sweep import blas_kernel
from .ldl import factor_triangle

# An update is formed in blocks of so many columns and rows, which stay in cache until scattered.
BLOCK_COLUMNS, BLOCK_ROWS = 96, 256


@helper
def _eliminate(
    panel: Lanes,
    width: int,
    height: int,
    nodes: Ints,
    regularisation: Reals,
    noise: Reals,
    met: Lanes,
    unscaled: Lanes,
) -> None:
    """The panel becomes its L and D, and unscaled (height, width) its rows of L D."""
    rows = factor_triangle(panel, width, nodes, regularisation, noise, met, unscaled)
    square = unscaled + height * width
    reciprocals = square + width * width
    for i in range(width):
        for c in range(i):
            square[i * width + c] = panel[c]
        reciprocals[i] = panel[i]
        panel += i + 1
    if width > 1:
        dtrsm((LEFT, UPPER, TRANSPOSED, UNIT, width, height, 1.0, square, width, rows, width))
    for i in range(height):
        size = splat(0.0)
        for c in range(width):
            entry = unscaled[c] = rows[c]
            rows[c] = entry * reciprocals[c]
            size += abs(entry * rows[c])
        met[nodes[width + i]] += size
        rows, unscaled = rows + width, unscaled + width


@helper
def _update(
    first: int,
    factor: Lanes,
    unscaled: Lanes,
    width: int,
    height: int,
    relative_start: Ints,
    column: Ints,
    relative: Ints,
    matrix: Lanes,
    block: Lanes,
) -> None:
    """Subtract the lower triangle of factor unscaled', in BLOCK_COLUMNS columns from `first`."""
    n = min(BLOCK_COLUMNS, height - first)
    for top in range(first, height, BLOCK_ROWS):
        m = min(BLOCK_ROWS, height - top)
        a, b = unscaled + first * width, factor + top * width
        dgemm((TRANSPOSED, NO, n, m, width, 1.0, a, width, b, width, 0.0, block, n))
        j = first
        while j < first + n:
            # These columns fall in one panel, and share its list of rows.
            end, rows = j + 1, relative + relative_start[j]
            while end < first + n and relative_start[end] == relative_start[j]:
                end += 1
            for i in range(max(top, j), top + m):
                target, source = matrix + rows[i], block + ((i - top) * n - first)
                for c in range(j, min(end, i + 1)):
                    target[column[c]] -= source[c]
            j = end


@blas_kernel
def factor(
    count: int,
    leaves_last: int,
    widths: Ints,
    start: Ints,
    nodes: Ints,
    base: Ints,
    relative_start: Ints,
    column: Ints,
    relative: Ints,
    matrix: Lanes,
    regularisation: Reals,
    noise: Reals,
    met: Lanes,
    unscaled: Lanes,
    block: Lanes,
) -> None:
    """As `ldl.factor_panels`. With `leaves_last`, the last panel's update is left to `update`."""
    for p in range(count):
        width, panel = int64(widths[p]), matrix + base[p]
        below = start[p] + width
        height, rows = start[p + 1] - below, panel + width * (width + 1) // 2
        _eliminate(panel, width, height, nodes + start[p], regularisation, noise, met, unscaled)
        starts, columns, lists = relative_start + below, column + below, relative + below
        for first in range(0, 0 if leaves_last and p == count - 1 else height, BLOCK_COLUMNS):
            _update(first, rows, unscaled, width, height, starts, columns, lists, matrix, block)


@blas_kernel
def update(
    first: int,
    p: int,
    widths: Ints,
    start: Ints,
    base: Ints,
    relative_start: Ints,
    column: Ints,
    relative: Ints,
    matrix: Lanes,
    unscaled: Lanes,
    block: Lanes,
) -> None:
    """The part of panel p's update that starts at its column `first`."""
    width = int64(widths[p])
    below = start[p] + width
    height, rows = start[p + 1] - below, matrix + (base[p] + width * (width + 1) // 2)
    starts, columns, lists = relative_start + below, column + below, relative + below
    _update(first, rows, unscaled, width, height, starts, columns, lists, matrix, block)


@blas_kernel
def forward(
    count: int,
    widths: Ints,
    start: Ints,
    nodes: Ints,
    base: Ints,
    matrix: Lanes,
    x: Lanes,
    own: Lanes,
) -> None:
    """As `ldl.forward_panels`. `own` is room for the tallest panel's entries of x."""
    for p in range(count):
        width, here, panel = widths[p], nodes + start[p], matrix + base[p]
        height, rows = start[p + 1] - start[p] - width, panel + width * (width + 1) // 2
        for i in range(width + height):
            own[i] = x[here[i]]
        dtpsv((UPPER, TRANSPOSED, UNIT, width, panel, own, 1))
        dgemv((TRANSPOSED, width, height, -1.0, rows, width, own, 1, 1.0, own + width, 1))
        for i in range(width + height):
            x[here[i]] = own[i]


@blas_kernel
def backward(
    count: int,
    widths: Ints,
    start: Ints,
    nodes: Ints,
    base: Ints,
    matrix: Lanes,
    x: Lanes,
    own: Lanes,
) -> None:
    """As `ldl.backward_panels`."""
    for p in range(count - 1, -1, -1):
        width, here, panel = widths[p], nodes + start[p], matrix + base[p]
        height, rows = start[p + 1] - start[p] - width, panel + width * (width + 1) // 2
        for i in range(width + height):
            own[i] = x[here[i]]
        for i in range(width):
            own[i] *= panel[i * (i + 3) // 2]
        dgemv((NO, width, height, -1.0, rows, width, own + width, 1, 1.0, own, 1))
        dtpsv((UPPER, NO, UNIT, width, panel, own, 1))
        for i in range(width):
            x[here[i]] = own[i]
