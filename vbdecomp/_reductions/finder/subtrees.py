"""Cut a scenario tree at one depth. The nodes above are the first stage.

A state is in a row of each child, so it is in more rows than most columns of its node. Without the
busiest columns, a tree therefore falls into nodes or small subtrees. Among the busy columns, the
distance from the root then counts stages, however long a way it is across one node.
"""

from collections.abc import Iterator

import numpy as np

from ..._base.arrays import Indices, Mask
from ..._kernels.graphs import patterns
from .families import PartContents
from .levels import ColumnGraph
from .parts import connected_parts, outstanding
from .payoff import COLUMN_WORK, with_own_links
from .program import Program

# There are at least so many pieces. They have at most the first of these numbers of columns, and
# then the second, as large pieces are unlike each other where links are shared at random.
FEWEST_PIECES, LARGEST_PIECES = 64, (1000, 24)
# The search ends at a cut that leaves only this share of the work.
GOOD_SHARE = 0.2
# The root is sought all the same if at most this share of the columns are busy.
FEW_BUSY = 0.1
# A cut at a depth has at most this share of the busy columns above it.
LARGEST_TOP = 0.5


def cut_tree(program: Program, graph: ColumnGraph) -> Mask:
    """The columns above the best cut, with those that the `graph` blocks."""
    best, least, tried = graph.blocked, np.inf, 0
    for largest in LARGEST_PIECES:
        is_busy = graph.busiest(min(program.width // FEWEST_PIECES, largest)) & ~graph.blocked
        if is_busy.sum() == tried:
            break
        first, share = _best_cut(program, graph, is_busy)
        best, least, tried = first if share < least else best, min(share, least), is_busy.sum()
        if least <= GOOD_SHARE:
            break
    return best


def _best_cut(program: Program, graph: ColumnGraph, is_busy: Mask) -> tuple[Mask, float]:
    """Among the busy columns. Also the share of the work that it leaves."""
    hubs = graph.blocked
    pieces, degrees = connected_parts(program, is_busy | hubs), graph.degrees * is_busy
    graph = ColumnGraph(program, ~pieces.first, pieces)
    work, no_owners = PartContents(program, pieces).entries, np.full(len(pieces.sizes), -1)
    # A trial needs only the columns between the pieces.
    between, place = np.flatnonzero(pieces.first), np.cumsum(pieces.first) - 1
    edges = graph.pointers, place[graph.columns]

    def cost(top: Indices) -> float:
        first = hubs[between]
        first[place[top]] = True
        owners, _, joined = patterns.connected(*edges, no_owners, first)
        links = patterns.touches(*edges, *patterns.buckets(owners, len(joined)), first)[0]
        sizes, own = (joined + np.bincount(owners, of, len(joined)) for of in (pieces.sizes, work))
        return with_own_links(sizes.astype(np.intp), own, links)[0] + COLUMN_WORK * len(top)

    busy, first = np.flatnonzero(is_busy), hubs.copy()
    by_degree = map(np.flatnonzero, outstanding(degrees))
    best, least = busy[:0], np.inf
    for tops in [busy[:0], *by_degree], _tops(graph, busy, ~is_busy):
        # Among many busy columns, the search for the root costs as much as several steps.
        if least <= GOOD_SHARE * work.sum() and FEW_BUSY * program.width < len(busy):
            break
        for top in sorted(tops, key=len):
            if COLUMN_WORK * len(top) < least and (trial := cost(top)) < least:
                best, least = top, trial
    first[best] = True
    return first, least / work.sum()


def _tops(graph: ColumnGraph, busy: Indices, blocked: Mask) -> Iterator[Indices]:
    """The columns within some distances of the root, which is the middle of the longest path."""
    far = graph.levels(graph.levels(busy[-1:], blocked).columns[-1:], blocked)
    back = graph.levels(far.columns[-1:], blocked)
    reach = np.maximum(far.of(busy), back.of(busy))
    middle = busy[reach == reach.min()]
    # The middle may be the root's children, if it has few; or cells on both sides of a wide root.
    for sources in [middle[:1], middle][: len(middle)]:
        levels = graph.levels(sources, blocked)
        last = 0
        for end in levels.starts[levels.starts <= LARGEST_TOP * len(busy)].tolist():
            # A tree that branches doubles its top with each stage.
            if end > 1.5 * last:
                last = end
                yield levels.columns[:end]
