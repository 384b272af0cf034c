"""Sparse LDL' of a quasi-definite matrix with static pivots, on one tile.

`symbolic.py` describes the storage `matrix`, and the index lists of the `count` leaves or panels.
`x`, `regularisation` and `met` have an entry for each node. `own` is room for PANEL_WIDTH entries.

Diagonal slots end up holding the reciprocals of the pivots. A pivot takes the sign of its node's
`regularisation`: positive for variables, negative for rows. It grows by that amount, and by
noise[0] times the terms that met in it.
"""

from typing import Any

from ..runtime.compiler import inlined
from ..runtime.dense import dot, dots_4x1, dots_4x4
from ..runtime.lanes import Ints, Lanes, LanesOrReals, Reals, Vector, prefetch, splat
from ..runtime.sweep import kernel

# How many entries ahead a solve asks for the factor.
AHEAD = 64


@inlined
def _reciprocal(pivot: Vector, shift: float, met: Vector, noise: Reals) -> Vector:
    """sign(shift) / (|pivot| + |shift| + noise[0] met)."""
    # What is left after cancellation is rounding noise, in proportion to the terms that met.
    return (1.0 if shift > 0 else -1.0) / (abs(pivot) + (abs(shift) + noise[0] * met))


@kernel
def load_entries(
    count: int, sources: Ints, targets: Ints, values: LanesOrReals, matrix: Lanes
) -> None:
    """matrix[targets] = values[sources], for `count` entries."""
    for i in range(count):
        matrix[targets[i]] = values[sources[i]]


@kernel
def factor_leaves(
    count: int,
    nodes: Ints,
    start: Ints,
    others: Ints,
    sources: Ints,
    targets: Ints,
    values: LanesOrReals,
    matrix: Lanes,
    regularisation: Reals,
    noise: Reals,
    met: Lanes,
) -> None:
    """Eliminate each leaf, of pivot d and entries a: matrix[others, others] -= a a' / d.

    met[node] gathers the sizes of the updates to each diagonal.
    """
    for leaf in range(count):
        reciprocal = _reciprocal(matrix[leaf], regularisation[nodes[leaf]], splat(0.0), noise)
        matrix[leaf] = reciprocal
        first = start[leaf]
        for a in range(first, start[leaf + 1]):
            value = values[sources[a]]
            scaled = value * reciprocal
            for b in range(first, a):
                matrix[targets[b - first]] -= scaled * values[sources[b]]
            update = scaled * value
            matrix[targets[a - first]] -= update
            met[others[a]] += abs(update)
            targets += a - first + 1


@inlined
def _subtract_four(column: Lanes, rows: Ints, values: Any) -> None:
    """column[rows[i]] -= values[i], for i < 4."""
    r0, r1, r2, r3 = rows[0], rows[1], rows[2], rows[3]
    column[r0] -= values[0]
    column[r1] -= values[1]
    column[r2] -= values[2]
    column[r3] -= values[3]


@inlined
def _update_rest(
    matrix: Lanes,
    factor: Lanes,
    unscaled: Lanes,
    height: int,
    width: int,
    relative_start: Ints,
    column: Ints,
    relative: Ints,
) -> None:
    """Subtract the lower triangle of factor (height, width) times unscaled'."""
    # Blocks are counted from the end, so the ragged part is where the triangle is thinnest.
    ragged = height & 3
    for j in range(height):
        if j >= ragged and (j - ragged) & 3 == 0:
            for i in range(j + 4, height, 4):
                c0, c1, c2, c3 = dots_4x4(factor + i * width, unscaled + j * width, width, width)
                _subtract_four(matrix + column[j], relative + (relative_start[j] + i), c0)
                _subtract_four(matrix + column[j + 1], relative + (relative_start[j + 1] + i), c1)
                _subtract_four(matrix + column[j + 2], relative + (relative_start[j + 2] + i), c2)
                _subtract_four(matrix + column[j + 3], relative + (relative_start[j + 3] + i), c3)
        target, rows = matrix + column[j], relative + relative_start[j]
        right = unscaled + j * width
        block_end = j + 1 + ((height - j - 1) & 3)
        for i in range(j, block_end):
            target[rows[i]] -= dot(factor + i * width, right, width)
        if j < ragged:
            for i in range(block_end, height, 4):
                _subtract_four(target, rows + i, dots_4x1(factor + i * width, width, right, width))


@inlined
def factor_triangle(
    panel: Lanes,
    width: int,
    nodes: Ints,
    regularisation: Reals,
    noise: Reals,
    met: Lanes,
    unscaled: Lanes,
) -> Lanes:
    """L D L' of a panel's own packed triangle, in place. Returns the rows below it."""
    row = panel
    for i in range(width):
        node, above = nodes[i], panel
        pivot, size = row[i], met[node]
        for c in range(i):
            entry = unscaled[c] = row[c] - dot(unscaled, above, c)
            row[c] = entry * above[c]
            pivot -= entry * row[c]
            size += abs(entry * row[c])
            above += c + 1
        row[i] = _reciprocal(pivot, regularisation[node], size, noise)
        row += i + 1
    return row


@kernel
def factor_panels(
    count: int,
    widths: Ints,
    start: Ints,
    nodes: Ints,
    base: Ints,
    relative_start: Ints,
    column: Ints,
    relative: Ints,
    updated: Ints,
    matrix: Lanes,
    regularisation: Reals,
    noise: Reals,
    met: Lanes,
    unscaled: Lanes,
) -> None:
    """Eliminate the panels, right-looking: each becomes its L and D, and the rest loses L D L'.

    `unscaled` is room for one panel of L D. Panel p updates only its first updated[p] columns.
    """
    for p in range(count):
        width, first, panel = widths[p], start[p], matrix + base[p]
        below = first + width
        height = start[p + 1] - below
        row = factor_triangle(panel, width, nodes + first, regularisation, noise, met, unscaled)
        if width == 1:
            for j in range(height - 1, -1, -1):
                entry = row[j]
                row[j] = entry * panel[0]
                met[nodes[below + j]] += abs(entry * row[j])
                target = matrix + column[below + j]
                rows = relative + (relative_start[below + j] + below)
                for i in range(j, height if j < updated[p] else 0):
                    target[rows[i]] -= row[i] * entry
            continue
        # Four rows at a time, because each row alone is one chain of dependent operations.
        for i in range(0, height, 4):
            above, rows_here = panel, min(4, height - i)
            for c in range(width):
                sums = dots_4x1(unscaled + i * width, width, above, c)
                for r in range(rows_here):
                    at = (i + r) * width + c
                    unscaled[at] = row[at] - sums[r]
                above += c + 1
        for i in range(height):
            size, above = splat(0.0), panel
            for c in range(width):
                entry = unscaled[i * width + c]
                scaled = row[i * width + c] = entry * above[c]
                size += abs(entry * scaled)
                above += c + 1
            met[nodes[below + i]] += size
        starts, columns, lists = relative_start + below, column + below, relative + below
        if updated[p] == height:
            _update_rest(matrix, row, unscaled, height, width, starts, columns, lists)
            continue
        for j in range(updated[p]):
            target, rows = matrix + columns[j], lists + starts[j]
            for i in range(j, height):
                target[rows[i]] -= dot(row + i * width, unscaled + j * width, width)


@kernel
def forward_leaves(
    count: int,
    nodes: Ints,
    start: Ints,
    others: Ints,
    sources: Ints,
    values: LanesOrReals,
    matrix: Lanes,
    x: Lanes,
) -> None:
    """The leaves' part of x = L^-1 x."""
    for leaf in range(count):
        scaled = x[nodes[leaf]] * matrix[leaf]
        for a in range(start[leaf], start[leaf + 1]):
            x[others[a]] -= values[sources[a]] * scaled


@kernel
def backward_leaves(
    count: int,
    nodes: Ints,
    start: Ints,
    others: Ints,
    sources: Ints,
    values: LanesOrReals,
    matrix: Lanes,
    x: Lanes,
) -> None:
    """The leaves' part of x = L^-T D^-1 x."""
    for leaf in range(count):
        total = x[nodes[leaf]]
        for a in range(start[leaf], start[leaf + 1]):
            total -= values[sources[a]] * x[others[a]]
        x[nodes[leaf]] = total * matrix[leaf]


@kernel
def forward_panels(
    count: int,
    widths: Ints,
    start: Ints,
    nodes: Ints,
    base: Ints,
    matrix: Lanes,
    x: Lanes,
    own: Lanes,
) -> None:
    """The panels' part of x = L^-1 x; trailing nodes are left with the reduced right-hand side."""
    for p in range(count):
        width, first, row = widths[p], start[p], matrix + base[p]
        if width == 1:
            value = x[nodes[first]]
            for i in range(1, start[p + 1] - first):
                x[nodes[first + i]] -= row[i] * value
            continue
        for i in range(width):
            own[i] = x[nodes[first + i]] = x[nodes[first + i]] - dot(row, own, i)
            row += i + 1
        for slot in range(first + width, start[p + 1]):
            x[nodes[slot]] -= dot(row, own, width)
            row += width


@kernel
def backward_panels(
    count: int,
    widths: Ints,
    start: Ints,
    nodes: Ints,
    base: Ints,
    matrix: Lanes,
    x: Lanes,
    own: Lanes,
) -> None:
    """The panels' part of x = L^-T D^-1 x, given x at the trailing nodes.

    Memory is read in one descending stream, which processors do not foresee well by themselves.
    """
    for p in range(count - 1, -1, -1):
        width, first, slot = widths[p], start[p], start[p + 1]
        row = matrix + base[p + 1]
        if width == 1:
            total = splat(0.0)
            prefetch(row + (first - slot - AHEAD))
            for i in range(1, slot - first):
                prefetch(row + (-i - AHEAD))
                total += row[-i] * x[nodes[slot - i]]
            x[nodes[first]] = x[nodes[first]] * matrix[base[p]] - total
            continue
        for c in range(width):
            own[c] = 0.0
        while slot - first - width >= 2:
            slot -= 2
            row += -2 * width
            upper, lower = x[nodes[slot]], x[nodes[slot + 1]]
            for c in range(width - 1, -1, -1):
                prefetch(row + (2 * c + 1 - AHEAD))
                prefetch(row + (2 * c - AHEAD))
                own[c] += row[width + c] * lower + row[c] * upper
        for i in range(slot - first - 1, -1, -1):
            node = nodes[first + i]
            row += -min(i + 1, width)
            if i < width:
                x[node] = x[node] * row[i] - own[i]
            value = x[node]
            prefetch(row + (min(i, width) - AHEAD))
            for c in range(min(i, width) - 1, -1, -1):
                prefetch(row + (c - AHEAD))
                own[c] += row[c] * value
