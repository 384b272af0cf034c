"""The sparse coefficient matrices F of one LMI, on one tile.

Each of `count` variables has a matrix F. `columns` (count, 5) holds its node, the start and the end
of its `values`, and the start and the size of its support (the rows of F that are not empty) in
`supports`. `entries` has three integers for each value: its packed position, and its row and column
within the support. `targets` is a packed triangle of order `count`, of addresses in `matrix`.
`right` and `solution` have an entry for each node.
"""

from ..runtime.compiler import helper, inlined
from ..runtime.lanes import Ints, Lanes, LanesOrReals, Vector, splat
from ..runtime.sweep import kernel


@inlined
def clear(out: Lanes, count: int) -> None:
    """out (count,) = 0."""
    for i in range(count):
        out[i] = 0.0


@helper
def coefficient(out: Lanes, column: Ints, entries: Ints, values: LanesOrReals) -> None:
    """out (size, size) = one variable's F, on its support."""
    size = column[4]
    if column[2] - column[1] < size * (size + 1) // 2:
        clear(out, size * size)
    for e in range(column[1], column[2]):
        i, j = entries[3 * e + 1], entries[3 * e + 2]
        out[i * size + j] = out[j * size + i] = values[e]


@inlined
def inner(column: Ints, entries: Ints, values: LanesOrReals, doubled: Lanes) -> Vector:
    """trace(F G) for a variable's F and a packed G with doubled off-diagonal entries."""
    # Two sums, because one would wait on each addition.
    even = odd = splat(0.0)
    for e in range(column[1], column[2] - 1, 2):
        even += values[e] * doubled[entries[3 * e]]
        odd += values[e + 1] * doubled[entries[3 * e + 3]]
    if (column[2] - column[1]) & 1:
        even += values[column[2] - 1] * doubled[entries[3 * column[2] - 3]]
    return even + odd


@inlined
def add_multiple(
    packed: Lanes, factor: Vector, column: Ints, entries: Ints, values: LanesOrReals
) -> None:
    """packed += factor F, for one variable's F."""
    for e in range(column[1], column[2]):
        packed[entries[3 * e]] += factor * values[e]


@kernel
def add_traces(
    count: int, columns: Ints, entries: Ints, values: LanesOrReals, doubled: Lanes, out: Lanes
) -> None:
    """out[node] += trace(F G), for a packed G with doubled off-diagonal entries."""
    for j in range(count):
        out[columns[5 * j]] += inner(columns + 5 * j, entries, values, doubled)
