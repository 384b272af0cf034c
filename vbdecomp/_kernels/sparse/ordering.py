"""Fill-reducing order and symbolic factorisation of a symmetric pattern.

Node i has the neighbours[start[i]:start[i+1]]. `role`, `parent` and `position` have an entry for
each node.
"""

from typing import Any

import numpy as np

from ..runtime.compiler import compiled

# Roles in `minimum_fill_order`. A node with a zero diagonal is a safe pivot only once
# a neighbour has been eliminated. A deferred node is never chosen.
READY, ZERO_DIAGONAL, DEFERRED, ELIMINATED, ABSORBED = range(5)
# A deferred node's list only sharpens the degrees of others, so a longer one is not kept up.
LONGEST_DEFERRED = 150


@compiled
def minimum_fill_order(start: Any, neighbours: Any, role: Any, fill_weight: float) -> Any:
    """Greedy elimination on the quotient graph, with approximate degrees.

    A node of degree d, whose newest clique has c other members, scores
    sqrt(d^2 - fill_weight c^2): its degree at weight 0, and a bound on its fill at weight 1.
    `neighbours` and `role` are overwritten. Returns the nodes that are not deferred, in order.
    """
    size = len(role)
    # Node i's list holds `cliques[i]` eliminated pivots, then plain neighbours: `length[i]` in all.
    length, cliques = np.zeros(size, np.int64), np.zeros(size, np.int64)
    clique_start, clique_size = np.zeros(size, np.int64), np.zeros(size, np.int64)
    seen, outside = np.zeros(size, np.int64), np.zeros(size, np.int64)
    members, used = np.zeros(2 * size + len(neighbours), np.int64), 0
    # One circular list for each score, with its head at size + score; zero diagonals come last.
    after, before = np.zeros(2 * size + 2, np.int64), np.zeros(2 * size + 2, np.int64)
    for node in range(2 * size + 2):
        after[node] = before[node] = node
    dense = 100 + 10 * int(np.sqrt(size))
    for node in range(size - 1, -1, -1):
        length[node] = start[node + 1] - start[node]
        if role[node] != DEFERRED:
            head = size + (
                size + 1 if role[node] == ZERO_DIAGONAL or length[node] > dense else length[node]
            )
            after[node], before[node] = after[head], head
            before[after[head]] = node
            after[head] = node

    order, count, lowest = np.zeros(size, np.int64), 0, size
    while True:
        while lowest < 2 * size + 2 and after[lowest] == lowest:
            lowest += 1
        if lowest == 2 * size + 2:
            return order[:count]
        pivot = after[lowest]
        after[lowest], before[after[pivot]] = after[pivot], lowest
        order[count], role[pivot] = pivot, ELIMINATED
        count += 1
        if start[pivot + 1] - start[pivot] > dense:
            continue  # Dense nodes come last. Keeping up their lists would take quadratic time.
        if used + size > len(members):
            grown = np.zeros(2 * len(members), np.int64)
            for i in range(used):
                grown[i] = members[i]
            members = grown

        # The pivot's neighbours and cliques merge into one new clique.
        clique_start[pivot] = used
        for slot in range(length[pivot]):
            other = neighbours[start[pivot] + slot]
            if slot >= cliques[pivot]:
                if role[other] < ELIMINATED and seen[other] != count:
                    members[used], seen[other] = other, count
                    used += 1
            elif role[other] == ELIMINATED:
                role[other] = ABSORBED
                for i in range(clique_start[other], clique_start[other] + clique_size[other]):
                    if role[members[i]] < ELIMINATED and seen[members[i]] != count:
                        members[used], seen[members[i]] = members[i], count
                        used += 1
        clique_size[pivot] = used - clique_start[pivot]

        # How much of each older clique lies outside the new one.
        for i in range(clique_start[pivot], used):
            for slot in range(start[members[i]], start[members[i]] + cliques[members[i]]):
                other = neighbours[slot]
                if seen[other] != count:
                    seen[other], outside[other] = count, clique_size[other]
                outside[other] -= 1

        for i in range(clique_start[pivot], used):
            node = members[i]
            first = kept = start[node]
            if start[node + 1] - first > (LONGEST_DEFERRED if role[node] == DEFERRED else dense):
                continue
            degree = shared = clique_size[pivot] - 1
            for slot in range(first, first + cliques[node]):
                other = neighbours[slot]
                if role[other] == ELIMINATED and outside[other] > 0:
                    neighbours[kept] = other
                    kept, degree = kept + 1, degree + outside[other]
            first_plain = kept
            for slot in range(first + cliques[node], first + length[node]):
                other = neighbours[slot]
                if role[other] < ELIMINATED and seen[other] != count:
                    neighbours[kept] = other
                    kept, degree = kept + 1, degree + 1
            # There is room: the list lost the pivot, or a clique that the pivot absorbed.
            neighbours[kept] = neighbours[first_plain]
            neighbours[first_plain] = pivot
            cliques[node], length[node] = first_plain + 1 - first, kept + 1 - first
            if role[node] != DEFERRED:
                after[before[node]], before[after[node]] = after[node], before[node]
                degree = max(shared, min(degree, size - count))
                head = size + int(np.sqrt(degree * degree - fill_weight * shared * shared))
                after[node], before[node] = after[head], head
                before[after[head]] = node
                after[head] = node
                lowest = min(lowest, head)


@compiled
def walk_factor(start: Any, neighbours: Any, parent: Any, position: Any, rows: Any) -> None:
    """Visit each entry (i, j) of the factor below its diagonal, row by row.

    Each visit adds one to position[j], after storing i at rows[position[j]] if `rows` is not
    empty. `parent` starts as -1 and becomes the elimination tree.
    """
    seen = np.zeros(len(parent), np.int64)
    for i in range(len(parent)):
        for slot in range(start[i], start[i + 1]):
            j = neighbours[slot]
            while j < i and seen[j] != i:
                seen[j] = i
                if len(rows):
                    rows[position[j]] = i
                position[j] += 1
                if parent[j] < 0:
                    parent[j] = i
                j = parent[j]


@compiled
def postorder(parent: Any, by_priority: Any) -> Any:
    """The position of each node when children precede their parent, in order of priority."""
    size = len(parent)
    span, end = np.zeros(size + 1, np.int64), np.zeros(size + 1, np.int64)
    for node in range(size):
        span[node] += 1
        span[parent[node]] += span[node]  # roots have parent -1: the spare last slot
    offset = np.zeros(size, np.int64)
    for i in range(size):
        node = by_priority[i]
        offset[node] = end[parent[node]]
        end[parent[node]] += span[node]
    position = np.zeros(size, np.int64)
    for node in range(size - 1, -1, -1):
        if parent[node] >= 0:
            offset[node] += offset[parent[node]]
        position[node] = offset[node] + span[node] - 1
    return position
