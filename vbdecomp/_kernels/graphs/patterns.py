"""Linear passes over the pattern of one sparse program.

Cone c touches `columns[pointers[c]:pointers[c + 1]]`, in any order and with repeats. A cone with
`owners[c] >= 0` is that column's row of the quadratic cost.
"""

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Array, Indices, Mask
from ..runtime.compiler import compiled, helper

Words = NDArray[np.uint64]

# A sum that is this small beside its terms is what rounding leaves of zero.
CANCELLED = 1e-13


@helper
def mixed(value: np.uint64) -> np.uint64:
    """A word that looks random, so that a sum of such words identifies a multiset."""
    word = (value + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    word = (word ^ (word >> np.uint64(32))) * np.uint64(0xD6E8FEB86659FD93)
    return word ^ (word >> np.uint64(32))


@compiled
def buckets(labels: Indices, count: int) -> tuple[Indices, Indices]:
    """The items in a stable order by label, and where each label starts. Label -1 is left out."""
    starts = np.zeros(count + 2, np.intp)
    for label in labels:
        if label >= 0:
            starts[label + 2] += 1
    for label in range(count):
        starts[label + 2] += starts[label + 1]
    order = np.zeros(starts[count + 1], np.intp)
    for item, label in enumerate(labels):
        if label >= 0:
            order[starts[label + 1]] = item
            starts[label + 1] += 1
    return order, starts[: count + 1]


@compiled
def row_starts(rows: Indices, height: int) -> Indices:
    """Where each row starts among sorted `rows`; empty if they are not sorted."""
    starts, row = np.zeros(height + 1, np.intp), 0
    for at in range(len(rows) + 1):
        following = rows[at] if at < len(rows) else height
        if following < row:
            return starts[:0]
        while row < following:
            row += 1
            starts[row] = at
    return starts


@compiled
def degrees(pointers: Indices, columns: Indices, width: int) -> Indices:
    """How many cones touch each column."""
    counts, last = np.zeros(width, np.intp), np.zeros(width, np.intp)
    for cone in range(len(pointers) - 1):
        for at in range(pointers[cone], pointers[cone + 1]):
            column = columns[at]
            counts[column] += last[column] != cone + 1
            last[column] = cone + 1
    return counts


@helper
def root_of(parents: Indices, node: int) -> int:
    while parents[node] != node:
        parents[node] = parents[parents[node]]
        node = parents[node]
    return node


@compiled
def connected(
    pointers: Indices, columns: Indices, owners: Indices, first: Mask
) -> tuple[Indices, Indices, Indices]:
    """Without the `first` columns: the part of each cone and column, and each part's columns.

    Parts are numbered by their first column. Then each cone without any is a part.
    """
    width, cones = len(first), len(pointers) - 1
    parents, of_cone = np.zeros(width, np.intp), np.zeros(cones, np.intp)
    for column in range(width):
        parents[column] = column
    for cone in range(cones):
        root = -1
        if owners[cone] < 0 or not first[owners[cone]]:
            for at in range(pointers[cone], pointers[cone + 1]):
                place = np.uintp(columns[at])
                if not first[place] and parents[place] != root:
                    other = root_of(parents, columns[at])
                    root = other if root < 0 else root
                    parents[max(root, other)] = min(root, other)
                    parents[place] = root = min(root, other)
        of_cone[cone] = root
    # A parent comes before its child, so labels can overwrite the parents as they go.
    of_column, sizes, count = parents, np.zeros(width + cones, np.intp), 0
    for column in range(width):
        if first[column]:
            of_column[column] = -1
            continue
        is_root = parents[column] == column
        of_column[column] = count if is_root else of_column[parents[column]]
        sizes[of_column[column]] += 1
        count += is_root
    for cone in range(cones):
        is_alone = of_cone[cone] < 0
        of_cone[cone] = count if is_alone else of_column[of_cone[cone]]
        count += is_alone
    return of_cone, of_column, sizes[:count]


@compiled
def touches(
    pointers: Indices, columns: Indices, cones: Indices, starts: Indices, marked: Mask
) -> tuple[Indices, Words, Indices]:
    """For each set `cones[starts[s]:starts[s + 1]]`, the number of `marked` columns that it
    touches and a fingerprint of them. And for each column, the number of sets that touch it."""
    sets = len(starts) - 1
    counts, prints = np.zeros(sets, np.intp), np.zeros(sets, np.uint64)
    reach, last = np.zeros(len(marked), np.intp), np.zeros(len(marked), np.intp)
    for index in range(sets):
        count, word = 0, np.uint64(0)
        for cone in cones[starts[index] : starts[index + 1]]:
            for at in range(pointers[cone], pointers[cone + 1]):
                column = columns[at]
                if marked[column] and last[column] != index + 1:
                    last[column] = index + 1
                    reach[column] += 1
                    count += 1
                    word += mixed(np.uint64(column))
        counts[index], prints[index] = count, word
    return counts, prints, reach


@compiled
def products_from_roots(nodes: Indices, parents: Indices, factors: Array, out: Array) -> None:
    """out[node] = factor * out[parent], in a forest whose `nodes` follow their parents."""
    for at, node in enumerate(nodes):
        out[node] = factors[at] * out[parents[at]]


@compiled
def sums_to_roots(
    nodes: Indices, parents: Indices, factors: Array, sums: Array, terms: Array
) -> None:
    """The adjoint: sums[parent] += factor * sums[node]. `terms` has the sums' magnitudes."""
    for at in range(len(nodes) - 1, -1, -1):
        node = nodes[at]
        if abs(sums[node]) <= CANCELLED * terms[node]:
            sums[node] = 0.0
        else:
            sums[parents[at]] += factors[at] * sums[node]
            terms[parents[at]] += abs(factors[at]) * terms[node]
