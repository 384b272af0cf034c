"""Nested dissection of a long graph, such as a chain of periods with many states.

A greedy order lets its cliques grow across many periods at once. Separators at even distances keep
each clique within a few periods, until the separators themselves are eliminated.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from ..._base.arrays import Indices, Mask

# The breadth-first levels from one separator to the next. A period is usually two levels.
SPACING = 10


def separators(graph: sp.csr_array, is_kept: Mask) -> Indices:
    """Nodes to eliminate last, in their order; none if the graph is not long.

    The nodes that are `is_kept` are left out.
    """
    degrees = np.diff(graph.indptr)
    is_dense = (degrees > 100 + 10 * np.sqrt(len(degrees))) & ~is_kept
    own = np.flatnonzero(~(is_kept | is_dense))
    if not len(own):
        return own
    graph = graph[own][:, own]
    # The search in older versions of SciPy takes no other indices.
    graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
    levels = _levels(graph, int(_levels(graph, int(degrees[own].argmax())).argmax()))
    # A level separates the graph without those of its nodes that lead no further.
    nodes, leads_on = (
        np.repeat(np.arange(len(own)), np.diff(graph.indptr)),
        np.zeros(len(own), bool),
    )
    leads_on[nodes[levels[graph.indices] > levels[nodes]]] = True
    sizes = np.bincount(levels[leads_on])
    if not len(turns := np.arange(1, len(sizes) // SPACING)):
        return own[:0]
    chosen = SPACING * turns - (sizes[SPACING * turns - 1] < sizes[SPACING * turns])
    # Every second separator goes first, then every second of the rest, and so on.
    ranks = np.full(levels.max() + 1, -1)
    ranks[chosen[np.argsort(turns & -turns, kind="stable")]] = np.arange(len(turns))
    found = np.flatnonzero(leads_on & (ranks[levels] >= 0))
    found = found[np.argsort(ranks[levels[found]], kind="stable")]
    return np.concatenate([own[found], np.flatnonzero(is_dense)])


def _levels(graph: sp.csr_array, source: int) -> Indices:
    """Each node's distance, or -1."""
    distances = dijkstra(graph, indices=source, unweighted=True)
    return np.where(np.isinf(distances), -1, distances).astype(np.intp)
