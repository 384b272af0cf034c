"""Read the rows of many scenarios out of one sparse matrix, onto the union of their patterns.

Row i of scenario k is row `rows[k, i]` of the matrix, or empty if that is -1. Column j of the
matrix is column `place[j]` of its scenario.
"""

import numpy as np

from ..._base.arrays import Array, Indices
from ..runtime.compiler import compiled


@compiled
def union(
    pointers: Indices, columns: Indices, values: Array, rows: Indices, place: Indices, width: int
) -> tuple[Indices, Indices, Array]:
    """The union's row pointers and columns, and its values: NaN where the scenarios differ."""
    count, height = rows.shape
    # Only the pages that are written to take memory.
    room = min(height * width, len(columns))
    starts, used, shared = np.zeros(height + 1, np.intp), np.empty(room, np.intp), np.empty(room)
    # One more than a column's latest entry, and the number of scenarios that have that entry.
    latest, present = np.zeros(width, np.intp), np.zeros(width, np.intp)
    end = 0
    for i in range(height):
        start = end
        for row in rows[:, i]:
            if row < 0:
                continue
            for at in range(pointers[row], pointers[row + 1]):
                column = place[columns[at]]
                if latest[column] <= start:
                    used[end], shared[end], present[column] = column, values[at], 0
                    end += 1
                    latest[column] = end
                present[column] += 1
                if shared[latest[column] - 1] != values[at]:
                    shared[latest[column] - 1] = np.nan
        for entry in range(start, end):
            if present[used[entry]] < count:
                shared[entry] = np.nan
        starts[i + 1] = end
    return starts, used[:end], shared[:end]


@compiled
def fill_draws(
    pointers: Indices,
    columns: Indices,
    values: Array,
    rows: Indices,
    place: Indices,
    width: int,
    starts: Indices,
    used: Indices,
    targets: Indices,
    strides: Indices,
    draws: Array,
) -> None:
    """Entry e of the `union` in scenario k goes to draws[targets[e] + k * strides[e]].

    Entries whose stride is zero are left out.
    """
    count, height = rows.shape
    target, stride = np.zeros(width, np.intp), np.zeros(width, np.intp)
    # A few scenarios at a time, so that their draws stay in cache from one row to the next.
    for begin in range(0, count, 64):
        for i in range(height):
            is_wanted = False
            for entry in range(starts[i], starts[i + 1]):
                target[used[entry]], stride[used[entry]] = targets[entry], strides[entry]
                is_wanted |= strides[entry] > 0
            for k in range(begin, min(begin + 64, count) if is_wanted else 0):
                row = rows[k, i]
                if row < 0:
                    continue
                for at in range(pointers[row], pointers[row + 1]):
                    column = place[columns[at]]
                    if stride[column]:
                        draws[target[column] + k * stride[column]] = values[at]
