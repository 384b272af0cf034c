"""Read the rows of many scenarios out of one sparse matrix, onto the union of their patterns.

Row i of scenario k is row `rows[k, i]` of the matrix, or empty if that is -1. Column j of the
matrix is column `place[j]` of its scenario.
"""

import numpy as np

from ..._base.arrays import Array, Indices
from ..runtime.compiler import compiled
from .patterns import Words, mixed


@compiled
def union(
    pointers: Indices, columns: Indices, values: Array, rows: Indices, place: Indices, width: int
) -> tuple[Indices, Indices, Array, Indices]:
    """The union's row pointers and columns; its values, with NaN where the scenarios differ; and
    the number of scenarios that have each entry."""
    count, height = rows.shape
    # Only the pages that are written to take memory.
    room = min(height * width, len(columns))
    starts, used, shared = np.zeros(height + 1, np.intp), np.empty(room, np.intp), np.empty(room)
    # `latest` is one more than a column's latest entry.
    latest, present = np.zeros(width, np.intp), np.empty(room, np.intp)
    end = 0
    for i in range(height):
        start = end
        for row in rows[:, i]:
            if row < 0:
                continue
            for at in range(pointers[row], pointers[row + 1]):
                column = place[columns[at]]
                if latest[column] <= start:
                    used[end], shared[end], present[end] = column, values[at], 0
                    end += 1
                    latest[column] = end
                present[latest[column] - 1] += 1
                if shared[latest[column] - 1] != values[at]:
                    shared[latest[column] - 1] = np.nan
        for entry in range(start, end):
            if present[entry] < count:
                shared[entry] = np.nan
        starts[i + 1] = end
    return starts, used[:end], shared[:end], present[:end]


@compiled
def prints(
    pointers: Indices, columns: Indices, cones: Indices, place: Indices, first: int
) -> Words:
    """A fingerprint of the places of each cone's columns, in those from the `first` on.

    `cones` is a table like `rows`, without padding, and `pointers` count by cone.
    """
    words = np.zeros(cones.shape, np.uint64)
    for k in range(cones.shape[0]):
        for i in range(cones.shape[1]):
            for at in range(pointers[cones[k, i]], pointers[cones[k, i] + 1]):
                if place[columns[at]] >= first:
                    words[k, i] += mixed(np.uint64(place[columns[at]]))
    return words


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
    scenarios: Indices,
) -> None:
    """Entry e of the `union` in scenario k goes to draws[targets[e] + k * strides[e]].

    Entries whose stride is zero are left out. Where it is negative, only the scenarios that have
    the entry are listed, from targets[e] on. `scenarios` runs beside the end of `draws` for those.
    """
    count, height = rows.shape
    entry_of, unlisted = np.zeros(width, np.intp), len(draws) - len(scenarios)
    # A few scenarios at a time, so that their draws stay in cache from one row to the next.
    for begin in range(0, count, 64):
        for i in range(height):
            is_wanted = False
            for entry in range(starts[i], starts[i + 1]):
                entry_of[used[entry]] = entry
                is_wanted |= strides[entry] != 0
            for k in range(begin, min(begin + 64, count) if is_wanted else 0):
                row = rows[k, i]
                if row < 0:
                    continue
                for at in range(pointers[row], pointers[row + 1]):
                    entry = entry_of[place[columns[at]]]
                    target, stride = targets[entry], strides[entry]
                    if stride > 0:
                        draws[target + k * stride] = values[at]
                    elif stride < 0:
                        draws[target], scenarios[target - unlisted] = values[at], k
                        targets[entry] += 1
