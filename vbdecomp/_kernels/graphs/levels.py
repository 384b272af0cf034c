"""Passes over a graph whose nodes are a program's columns, and whose edges may join many of them.

Edge e has `columns[pointers[e]:pointers[e + 1]]`, and column j `edges[starts[j]:starts[j + 1]]`.
"""

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Indices, Mask
from ..runtime.compiler import compiled
from .patterns import root_of

Short = NDArray[np.int32]


@compiled
def edges_of(
    pointers: Indices, columns: Indices, cones: Indices, sets: Indices, blocked: Mask, fewest: int
) -> tuple[Indices, Short, Indices, Short]:
    """An edge for each set `cones[sets[s]:sets[s + 1]]` that touches at least the `fewest` columns
    that are not blocked. Returns its `pointers`, `columns`, `starts` and `edges`."""
    ends, members = np.zeros(len(sets), np.intp), np.empty(len(columns), np.int32)
    last, starts = np.zeros(len(blocked), np.int32), np.zeros(len(blocked) + 2, np.intp)
    count = 0
    for index in range(len(sets) - 1):
        end = ends[count]
        for place in range(sets[index], sets[index + 1]):
            for at in range(pointers[cones[place]], pointers[cones[place] + 1]):
                column = columns[at]
                if not blocked[column] and last[column] != index + 1:
                    last[column], members[end] = index + 1, column
                    end += 1
        if end - ends[count] >= fewest:
            count += 1
            ends[count] = end
    for at in range(ends[count]):
        starts[members[at] + 2] += 1
    for column in range(len(blocked)):
        starts[column + 2] += starts[column + 1]
    edges = np.empty(ends[count], np.int32)
    for edge in range(count):
        for at in range(ends[edge], ends[edge + 1]):
            edges[starts[members[at] + 1]] = edge
            starts[members[at] + 1] += 1
    return ends[: count + 1], members[: ends[count]], starts[:-1], edges


@compiled
def levels_from(
    sources: Indices,
    pointers: Indices,
    columns: Short,
    starts: Indices,
    edges: Short,
    blocked: Mask,
) -> tuple[Indices, Indices]:
    """The columns that `sources` reach without the `blocked` ones, nearest first, and where each
    distance starts among them."""
    is_seen, is_spent = blocked.copy(), np.zeros(len(pointers) - 1, np.bool_)
    queue, ends = np.empty(len(blocked), np.intp), np.zeros(len(blocked) + 1, np.intp)
    count, depth = len(sources), 0
    for at in range(count):
        queue[at], is_seen[sources[at]] = sources[at], True
    while ends[depth] < count:
        ends[depth + 1] = count
        for place in range(ends[depth], count):
            for slot in range(starts[queue[place]], starts[queue[place] + 1]):
                edge = edges[slot]
                if not is_spent[edge]:
                    is_spent[edge] = True
                    for at in range(pointers[edge], pointers[edge + 1]):
                        if not is_seen[columns[at]]:
                            queue[count], is_seen[columns[at]] = columns[at], True
                            count += 1
        depth += 1
    return queue[:count], ends[: depth + 1]


@compiled
def joinable(order: Indices, starts: Indices, edges: Short, count: int, most: int) -> int:
    """How many of the columns, in this `order`, can join their edges before more than the `most`
    columns are connected. There are `count` edges."""
    parents, sizes = np.empty(count, np.intp), np.zeros(count, np.intp)
    for edge in range(count):
        parents[edge] = edge
    for place, column in enumerate(order):
        if starts[column] == starts[column + 1]:
            continue
        root = root_of(parents, edges[starts[column]])
        for slot in range(starts[column] + 1, starts[column + 1]):
            other = root_of(parents, edges[slot])
            if other != root:
                root, other = min(root, other), max(root, other)
                parents[other] = root
                sizes[root] += sizes[other]
        sizes[root] += 1
        if sizes[root] > most:
            return place
    return len(order)
