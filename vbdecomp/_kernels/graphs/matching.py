"""Match the columns and cones of like parts of a program to those of one template.

A part is a graph, with a node for each column and then for each cone. A few rounds of colour
refinement describe each node. The template's nodes then choose their partners in turn, among the
neighbours of a partner already chosen, so that a symmetry is broken the same way throughout.
Any matching is valid; a good one keeps the union of the parts' patterns small.
"""

import heapq
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Indices
from ..runtime.compiler import compiled, helper, inlined
from .patterns import Words, mixed

# The columns of `Graph.colours`: the pattern at three depths, the values at two, and `data`.
NEAR, FAR, FARTHEST, VALUES, FAR_VALUES, DATA = range(6)
# Further rounds for the last depth. Parts of a network may differ only many steps away.
DEEPEST = 6
# What a candidate scores for each colour that it shares, for the same partners among its
# neighbours, and for the same coefficient towards the partner that it was found from.
WORTH, SAME_PARTNERS, SAME_EDGE = (64, 32, 16, 4, 2, 1), 128, 8
PERFECT = SAME_PARTNERS + SAME_EDGE + sum(WORTH)
# The least score of a match at each level. A level is tried only when those before it find none,
# so that a node with no counterpart takes none of another's. From SEEDING on, no guide is needed.
SURE = SAME_PARTNERS + WORTH[NEAR]
LEAST_SCORES = (SURE, SAME_PARTNERS, 0, SURE + WORTH[FAR], 0)
SEEDING, SEEDS_TRIED = 3, 20
# Steps for each node and edge, after which the rest are matched in order.
PATIENCE = 500


class Batch(NamedTuple):
    """Some parts. Part p has the columns and cones between its `column_starts` and `cone_starts`,
    cone c the rows between its `row_starts`, and row r the entries between its `pointers`.

    An entry's `indices` is its column's place in the part, or below zero in the first stage.
    `values` holds bits. `traits` and `data` describe all the columns, and then all the cones.
    """

    column_starts: Indices
    cone_starts: Indices
    row_starts: Indices
    pointers: Indices
    indices: Indices
    values: Words
    kinds: Indices
    traits: Words
    data: Words


class Graph(NamedTuple):
    """One part of a program, with a node for each column and each cone.

    `kinds` are sorted, with -1 for a column. An edge has a label and a value.
    """

    starts: Indices
    neighbours: Indices
    edges: Words
    kinds: Indices
    colours: Words


@compiled
def part_graph(batch: Batch, part: int) -> Graph:
    column_starts, cone_starts, row_starts, pointers, indices, values, kinds, traits, data = batch
    left, top, bottom = column_starts[part], cone_starts[part], cone_starts[part + 1]
    size = column_starts[part + 1] - left
    nodes, entries = size + bottom - top, pointers[row_starts[bottom]] - pointers[row_starts[top]]
    of_nodes, colours = np.zeros(nodes, np.intp), np.zeros((nodes, 6), np.uint64)
    for node in range(nodes):
        item = left + node if node < size else column_starts[-1] + top + node - size
        of_nodes[node] = -1 if node < size else kinds[top + node - size]
        colours[node, NEAR], colours[node, DATA] = traits[item], data[item]

    # The cones' edges go in the second half, and are then mirrored in front of it.
    starts, latest = np.zeros(nodes + 1, np.intp), np.zeros(size, np.intp)
    neighbours, edges = np.zeros(2 * entries, np.intp), np.zeros((2 * entries, 2), np.uint64)
    end = entries
    for node in range(size, nodes):
        starts[node], cone = end, top + node - size
        for row in range(row_starts[cone], row_starts[cone + 1]):
            label = mixed(np.uint64(row - row_starts[cone]))
            for at in range(pointers[row], pointers[row + 1]):
                column = indices[at]
                if column < 0:
                    colours[node, NEAR] += mixed(label + np.uint64(-column))
                    continue
                if latest[column] <= starts[node]:
                    neighbours[end] = column
                    starts[column] += 1
                    end += 1
                    latest[column] = end
                edges[latest[column] - 1, 0] += label
                edges[latest[column] - 1, 1] += mixed(label + values[at])
    starts[nodes] = end
    total = 2 * entries - end
    for column in range(size):
        total += starts[column]
        starts[column] = total
    for node in range(nodes - 1, size - 1, -1):
        for at in range(starts[node + 1] - 1, starts[node] - 1, -1):
            starts[neighbours[at]] -= 1
            mirror = starts[neighbours[at]]
            neighbours[mirror] = node
            edges[mirror, 0], edges[mirror, 1] = edges[at, 0], edges[at, 1]
    for node in range(nodes):
        near, exact = colours[node, NEAR], np.uint64(0)
        for at in range(starts[node], starts[node + 1]):
            near, exact = near + edges[at, 0], exact + edges[at, 1]
        colours[node, NEAR], colours[node, VALUES] = mixed(near), mixed(exact)
    before = np.zeros(nodes, np.uint64)
    for old, new, rounds in (NEAR, FAR, 1), (FAR, FARTHEST, DEEPEST), (VALUES, FAR_VALUES, 1):
        for turn in range(rounds):
            for node in range(nodes):
                before[node] = colours[node, new if turn else old]
            for node in range(nodes):
                word = before[node]
                for at in range(starts[node], starts[node + 1]):
                    word += before[neighbours[at]] * (edges[at, 0] | np.uint64(1))
                colours[node, new] = mixed(word)
    return Graph(starts, neighbours, edges, of_nodes, colours)


@compiled
def choosing_order(starts: Indices, neighbours: Indices, seeds: Indices) -> Indices:
    """Grow from each seed in turn, always by a neighbour of the node that has the fewest.

    So whatever a choice among equals implies is settled before the next such choice.
    """
    nodes = len(seeds)
    order, is_placed, cursor = np.zeros(nodes, np.intp), np.zeros(nodes, np.intp), starts.copy()
    heap, count = [0][:0], 0
    for node in seeds:
        while not is_placed[node] or len(heap):
            if not is_placed[node]:
                order[count], is_placed[node] = node, 1
                count += 1
                heapq.heappush(heap, (starts[node + 1] - starts[node]) * nodes + node)
            node = heap[0] % nodes
            if cursor[node] == starts[node + 1]:
                heapq.heappop(heap)
            else:
                cursor[node] += 1
                node = neighbours[cursor[node] - 1]
    return order


@inlined
def _pair(graph: Graph, node: int, slot: int, seen: Words) -> None:
    """Let the neighbours of `node` know that it now stands for the template's `slot`."""
    word = mixed(np.uint64(slot))
    for at in range(graph.starts[node], graph.starts[node + 1]):
        seen[graph.neighbours[at]] += word * (graph.edges[at, 0] | np.uint64(1))


@inlined
def _guide(template: Graph, slot: int, paired_in: Indices, latest: int) -> int:
    """The edge to the neighbour of least degree that was paired by the `latest` sweep, or -1."""
    best, fewest = -1, len(template.neighbours) + 1
    for at in range(template.starts[slot], template.starts[slot + 1]):
        other = template.neighbours[at]
        degree = template.starts[other + 1] - template.starts[other]
        if 0 < paired_in[other] <= latest and degree < fewest:
            best, fewest = at, degree
    return best


@inlined
def _likeness(template: Graph, slot: int, graph: Graph, node: int) -> int:
    score = 0
    for colour in range(len(WORTH)):
        score += WORTH[colour] * (graph.colours[node, colour] == template.colours[slot, colour])
    return score


@helper
def _match(template: Graph, order: Indices, graph: Graph, work: Indices, words: Words) -> None:
    """work[0] becomes one more than the slot of each node. The other rows of zeros are scratch."""
    slot_of, partners, paired_in, wanted, seen = work[0], work[1], work[2], words[0], words[1]
    nodes = len(graph.kinds)
    budget, waiting = PATIENCE * (nodes + len(graph.neighbours)), min(nodes, len(order))
    sweep, level = 0, SEEDING
    while level < len(LEAST_SCORES) and waiting and budget > 0:
        sweep, before, seeds = sweep + 1, waiting, 0
        budget -= len(order)
        for slot in order:
            if paired_in[slot] or budget < 0 or seeds > SEEDS_TRIED:
                continue
            guide, begin, end = -1, 0, nodes
            if level < SEEDING:
                # A doubtful match guides no other until the sure ones that follow it are made.
                guide = _guide(template, slot, paired_in, sweep - (level > 0))
                if guide < 0:
                    continue
                known = partners[template.neighbours[guide]]
                begin, end = graph.starts[known], graph.starts[known + 1]
            best, most = -1, LEAST_SCORES[level] - 1
            for at in range(begin, end):
                node = graph.neighbours[at] if guide >= 0 else at
                budget -= 1
                if slot_of[node] or graph.kinds[node] != template.kinds[slot]:
                    continue
                score = SAME_PARTNERS * (seen[node] == wanted[slot])
                score += SAME_EDGE * (guide < 0 or graph.edges[at, 1] == template.edges[guide, 1])
                score += _likeness(template, slot, graph, node)
                if score > most:
                    best, most = node, score
                    if score == PERFECT:
                        break
            seeds += level >= SEEDING
            if best >= 0:
                partners[slot], slot_of[best], paired_in[slot] = best, slot + 1, sweep
                _pair(template, slot, slot, wanted)
                _pair(graph, best, slot, seen)
                waiting, level = waiting - 1, level * (level < SEEDING)
        level = 0 if waiting < before else level + 1


@compiled
def match_parts(
    batch: Batch, template: Graph, order: Indices, columns: Indices, cones: Indices, kinds: Indices
) -> None:
    """Fill row p of `columns` and of `cones`, which hold -1, with the batch's numbers for part p's.

    The tables start with the template's slots. `kinds` are those of the slots of `cones`, which
    has enough of each for every part.
    """
    size, room = 0, columns.shape[1] + cones.shape[1]
    for kind in template.kinds:
        size += kind < 0
    for part in range(len(columns)):
        graph = part_graph(batch, part)
        work = np.zeros((3, room), np.intp)
        _match(template, order, graph, work, np.zeros((2, room), np.uint64))
        left = batch.column_starts[part]
        top = batch.cone_starts[part] - (batch.column_starts[part + 1] - left)
        for node in range(len(graph.kinds)):
            slot = work[0, node] - 1
            if slot >= size:
                cones[part, slot - size] = top + node
            elif slot >= 0:
                columns[part, slot] = left + node
        free, kind = 0, -1
        for node in range(len(graph.kinds)):
            if work[0, node]:
                continue
            if graph.kinds[node] != kind:
                free, kind = 0, graph.kinds[node]
            table = columns if kind < 0 else cones
            while table[part, free] >= 0 or (kind >= 0 and kinds[free] != kind):
                free += 1
            table[part, free] = node + (left if kind < 0 else top)
