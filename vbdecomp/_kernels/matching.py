"""Match the columns and cones of like parts of a program to those of one template.

A part is a graph, with a node for each column and then for each cone. A few rounds of colour
refinement describe each node. The template's nodes then choose their partners in turn, among the
neighbours of a partner already chosen, so that a symmetry is broken the same way throughout.
Any matching is valid; a good one keeps the union of the parts' patterns small.
"""

import heapq
from typing import NamedTuple

import numpy as np

from .._base.arrays import Indices
from .compiler import compiled, helper
from .graphs import Words, mixed

# The columns of `Graph.colours`: the pattern at three depths, the values at two, and the sides.
NEAR, FAR, FARTHEST, VALUES, FAR_VALUES, SIDES = range(6)
# What a candidate scores for each colour that it shares, for the same partners among its
# neighbours, and for the same coefficient towards the partner that it was found from.
WORTH, SAME_PARTNERS, SAME_EDGE = (64, 32, 16, 4, 2, 1), 128, 8
PERFECT = SAME_PARTNERS + SAME_EDGE + sum(WORTH)
# Sure matches are made first, so that a node with no counterpart takes none of another's.
LEAST_SCORES = (SAME_PARTNERS + WORTH[NEAR], SAME_PARTNERS, 0)
# Candidates examined for each node and edge, after which the rest are matched in order.
PATIENCE = 500


class Source(NamedTuple):
    """The program. Cone c has the rows starts[c]:starts[c + 1], and part p the columns and cones
    between its `column_starts` and `cone_starts`. `local` is a column's place in its part, or -1.

    `values` and `sides` hold bits. `traits` and `sides` run over all columns, then all cones.
    """

    pointers: Indices
    indices: Indices
    values: Words
    starts: Indices
    types: Indices
    traits: Words
    sides: Words
    local: Indices
    columns: Indices
    column_starts: Indices
    cones: Indices
    cone_starts: Indices


class Graph(NamedTuple):
    """`types` are sorted, with -1 for a column. An edge has a label and a value."""

    starts: Indices
    neighbours: Indices
    edges: Words
    types: Indices
    colours: Words


@compiled
def part_graph(source: Source, part: int) -> Graph:
    columns = source.columns[source.column_starts[part] : source.column_starts[part + 1]]
    cones = source.cones[source.cone_starts[part] : source.cone_starts[part + 1]]
    size, nodes, entries = len(columns), len(columns) + len(cones), 0
    types, colours = np.zeros(nodes, np.intp), np.zeros((nodes, 6), np.uint64)
    for node in range(nodes):
        if node < size:
            item, types[node] = columns[node], -1
        else:
            cone = cones[node - size]
            item, types[node] = len(source.local) + cone, source.types[cone]
            entries += source.pointers[source.starts[cone + 1]]
            entries -= source.pointers[source.starts[cone]]
        colours[node, NEAR], colours[node, SIDES] = source.traits[item], source.sides[item]

    # The cones' edges go in the second half, and are then mirrored in front of it.
    starts, latest = np.zeros(nodes + 1, np.intp), np.zeros(size, np.intp)
    neighbours, edges = np.zeros(2 * entries, np.intp), np.zeros((2 * entries, 2), np.uint64)
    end = entries
    for node in range(size, nodes):
        starts[node], cone = end, cones[node - size]
        for row in range(source.starts[cone], source.starts[cone + 1]):
            label = mixed(np.uint64(row - source.starts[cone]))
            for at in range(source.pointers[row], source.pointers[row + 1]):
                column = source.local[source.indices[at]]
                if column < 0:
                    colours[node, NEAR] += mixed(label + np.uint64(source.indices[at]))
                    continue
                if latest[column] <= starts[node]:
                    neighbours[end] = column
                    starts[column] += 1
                    end += 1
                    latest[column] = end
                edges[latest[column] - 1, 0] += label
                edges[latest[column] - 1, 1] += mixed(label + source.values[at])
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
    graph = Graph(starts, neighbours, edges, types, colours)
    for node in range(nodes):
        for at in range(starts[node], starts[node + 1]):
            colours[node, NEAR] += edges[at, 0]
            colours[node, VALUES] += edges[at, 1]
        colours[node, NEAR] = mixed(colours[node, NEAR])
    for old, new in (NEAR, FARTHEST), (FARTHEST, FAR), (FAR, FARTHEST), (VALUES, FAR_VALUES):
        _refine(graph, old, new)
    return graph


@helper
def _refine(graph: Graph, old: int, new: int) -> None:
    for node in range(len(graph.types)):
        word = graph.colours[node, old]
        for at in range(graph.starts[node], graph.starts[node + 1]):
            word += graph.colours[graph.neighbours[at], old] * (graph.edges[at, 0] | np.uint64(1))
        graph.colours[node, new] = mixed(word)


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


@helper
def _pair(graph: Graph, node: int, slot: int, seen: Words) -> None:
    """Let the neighbours of `node` know that it now stands for the template's `slot`."""
    word = mixed(np.uint64(slot))
    for at in range(graph.starts[node], graph.starts[node + 1]):
        seen[graph.neighbours[at]] += word * (graph.edges[at, 0] | np.uint64(1))


@helper
def _guide(template: Graph, slot: int, partners: Indices) -> int:
    """The edge from `slot` to the paired neighbour that has the fewest neighbours, or -1."""
    best, fewest = -1, len(template.neighbours) + 1
    for at in range(template.starts[slot], template.starts[slot + 1]):
        other = template.neighbours[at]
        degree = template.starts[other + 1] - template.starts[other]
        if partners[other] >= 0 and degree < fewest:
            best, fewest = at, degree
    return best


@compiled
def _slots(template: Graph, order: Indices, graph: Graph) -> Indices:
    """The template's slot for each node; -1 if there is none."""
    slots, nodes = len(template.types), len(graph.types)
    partners, slot_of = np.full(slots, -1), np.full(nodes, -1)
    wanted, seen = np.zeros(slots, np.uint64), np.zeros(nodes, np.uint64)
    budget = PATIENCE * (nodes + len(graph.neighbours))
    for least in LEAST_SCORES:
        for slot in order:
            if partners[slot] >= 0 or budget < 0:
                continue
            guide, begin, end = _guide(template, slot, partners), 0, nodes
            if guide >= 0:
                known = partners[template.neighbours[guide]]
                begin, end = graph.starts[known], graph.starts[known + 1]
            # Without a guide, the first pass needs more evidence.
            best, most = -1, least - 1 + WORTH[FAR] * (guide < 0 and least == LEAST_SCORES[0])
            for at in range(begin, end):
                node = graph.neighbours[at] if guide >= 0 else at
                budget -= 1
                if slot_of[node] >= 0 or graph.types[node] != template.types[slot]:
                    continue
                score = SAME_PARTNERS * (seen[node] == wanted[slot])
                score += SAME_EDGE * (guide < 0 or graph.edges[at, 1] == template.edges[guide, 1])
                for colour in range(len(WORTH)):
                    is_same = graph.colours[node, colour] == template.colours[slot, colour]
                    score += WORTH[colour] * is_same
                if score > most:
                    best, most = node, score
                    if score == PERFECT:
                        break
            if best >= 0:
                partners[slot], slot_of[best] = best, slot
                _pair(template, slot, slot, wanted)
                _pair(graph, best, slot, seen)
    return slot_of


@compiled
def match_parts(
    source: Source,
    parts: Indices,
    batch: Indices,
    template: Graph,
    order: Indices,
    columns: Indices,
    cones: Indices,
    types: Indices,
) -> None:
    """Fill row k of `columns` and of `cones`, which hold -1, with parts[k], for k in `batch`.

    The tables start with the template's slots. `types` are those of the slots of `cones`, which
    has enough of each for every part.
    """
    size = 0
    for kind in template.types:
        size += kind < 0
    for k in batch:
        part = parts[k]
        graph = part_graph(source, part)
        slot_of = _slots(template, order, graph)
        own = source.columns[source.column_starts[part] : source.column_starts[part + 1]]
        its = source.cones[source.cone_starts[part] : source.cone_starts[part + 1]]
        for node, slot in enumerate(slot_of):
            if slot >= size:
                cones[k, slot - size] = its[node - len(own)]
            elif slot >= 0:
                columns[k, slot] = own[node]
        free_column, free_cone, kind = 0, 0, -1
        for node, slot in enumerate(slot_of):
            if slot < 0 and node < len(own):
                while columns[k, free_column] >= 0:
                    free_column += 1
                columns[k, free_column] = own[node]
            elif slot < 0:
                if graph.types[node] != kind:
                    free_cone, kind = 0, graph.types[node]
                while cones[k, free_cone] >= 0 or types[free_cone] != kind:
                    free_cone += 1
                cones[k, free_cone] = its[node - len(own)]
