"""The entries of the inverse on the pattern of a factor from `ldl`, on one tile."""

from ..runtime.compiler import inlined
from ..runtime.dense import multiply
from ..runtime.lanes import Ints, Lanes, LanesOrReals, splat
from ..runtime.sweep import kernel


@inlined
def _row_start(row: int, width: int) -> int:
    """Where a row starts within a panel of this width."""
    inside = min(row, width)
    return inside * (inside + 1) // 2 + (row - inside) * width


@kernel
def invert_panels(
    count: int,
    widths: Ints,
    start: Ints,
    base: Ints,
    relative_start: Ints,
    column: Ints,
    relative: Ints,
    matrix: Lanes,
    work: Lanes,
) -> None:
    """Overwrite the panels with the same entries of the inverse Z (Takahashi's recurrence).

    Z[i, c] = [i == c] / d[c] - sum over k > c of Z[i, k] L[k, c]. The Schur complement's place must
    already hold its part of Z. `work` is room for (PANEL_WIDTH + 4) times the tallest panel.
    """
    for p in range(count - 1, -1, -1):
        width, panel = widths[p], matrix + base[p]
        below = start[p] + width
        height = start[p + 1] - below
        triangle = width * (width + 1) // 2
        rectangle, factor = panel + triangle, work + triangle
        gathered = factor + width * height
        for i in range(triangle):
            work[i] = panel[i]
        for i in range(height):
            for c in range(width):
                factor[c * height + i] = rectangle[i * width + c]
        for i in range(0, height, 4):
            rows_here = min(4, height - i)
            for r in range(rows_here):
                a, out = below + i + r, gathered + r * height
                for b in range(below, a):
                    out[b - below] = matrix[relative[relative_start[b] + a] + column[b]]
                source, rows = matrix + column[a], relative + relative_start[a]
                for b in range(a, below + height):
                    out[b - below] = source[rows[b]]
            multiply(rectangle + i * width, gathered, factor, rows_here, width, height)
        for c in range(width - 1, -1, -1):
            for i in range(height):
                row = rectangle + i * width
                total = row[c]
                for k in range(c + 1, width):
                    total += row[k] * work[k * (k + 1) // 2 + c]
                row[c] = -total
            for i in range(width - 1, c - 1, -1):
                total = -work[c * (c + 1) // 2 + c] if i == c else splat(0.0)
                for k in range(height):
                    total += rectangle[k * width + i] * factor[c * height + k]
                for k in range(c + 1, width):
                    entry = panel[_row_start(max(i, k), width) + min(i, k)]
                    total += entry * work[k * (k + 1) // 2 + c]
                panel[i * (i + 1) // 2 + c] = -total


@kernel
def invert_leaves(
    count: int, start: Ints, sources: Ints, targets: Ints, values: LanesOrReals, matrix: Lanes
) -> None:
    """After `invert_panels`: each leaf's 1/d becomes Z's diagonal entry, 1/d + a'Z a / d^2."""
    for leaf in range(count):
        first, form = start[leaf], splat(0.0)
        for a in range(first, start[leaf + 1]):
            value, partial = values[sources[a]], splat(0.0)
            for b in range(first, a):
                partial += matrix[targets[b - first]] * values[sources[b]]
            form += value * (2.0 * partial + value * matrix[targets[a - first]])
            targets += a - first + 1
        matrix[leaf] += matrix[leaf] * matrix[leaf] * form
