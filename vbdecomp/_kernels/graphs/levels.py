"""Breadth-first search over a program's columns, which are neighbours if they share a cone."""

import numpy as np

from ..._base.arrays import Indices, Mask
from ..runtime.compiler import compiled


@compiled
def levels_from(
    source: int, pointers: Indices, columns: Indices, starts: Indices, cones: Indices, blocked: Mask
) -> tuple[Indices, Indices]:
    """The columns that `source` reaches without the `blocked` ones, nearest first, and where each
    distance starts among them.

    Cone c has columns[pointers[c]:pointers[c + 1]], and `starts` divides `cones` by column.
    """
    is_seen, is_spent = blocked.copy(), np.zeros(len(pointers) - 1, np.bool_)
    queue, edges = np.zeros(len(blocked), np.intp), np.zeros(len(blocked) + 1, np.intp)
    queue[0], is_seen[source], count, depth = source, True, 1, 0
    while edges[depth] < count:
        edges[depth + 1] = count
        for column in queue[edges[depth] : edges[depth + 1]]:
            for cone in cones[starts[column] : starts[column + 1]]:
                if not is_spent[cone]:
                    is_spent[cone] = True
                    for other in columns[pointers[cone] : pointers[cone + 1]]:
                        if not is_seen[other]:
                            queue[count], is_seen[other] = other, True
                            count += 1
        depth += 1
    return queue[:count], edges[: depth + 1]
