"""Analyse a quasi-definite pattern once: pivot order, storage and the kernels' index lists.

Storage is [pivots of leaves | panels | Schur complement]. A leaf is a short column that nothing
updates: its entries are the problem's own, so only its pivot is stored. A panel is a few columns
that are given one pattern: a packed lower triangle, then the rows below it. The Schur complement is
over the trailing nodes, which are updated but not eliminated.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from ..._base.deadline import checkpoint
from .dissection import separators
from .exact_fill import exact_fill_order
from .ordering import DEFERRED, READY, ZERO_DIAGONAL, minimum_fill_order, postorder, walk_factor
from .panels import ENTRY_COST, PANEL_WIDTH, SUPERNODE_HEIGHT, SUPERNODE_WIDTH, merge_columns

Indices = NDArray[np.intp]

# A leaf keeps one address for each pair of its entries, so tall columns become panels.
TALLEST_LEAF = 32
SHORT_PANEL = 10
# Exact fill is counted up to these numbers of nodes and of multiplications.
EXACT_NODES, EXACT_FLOPS = 3000, 5e6
# With more entries than this, a second order costs more than it saves.
TWO_ORDERS = 200_000
# Dissection is tried where the greedy orders need this many multiplications for each entry.
DISSECTED_FLOPS = 50


class Pattern(NamedTuple):
    """Off-diagonal positions of a symmetric matrix, as rows of node pairs.

    `entries` take their values from the problem's matrix, at `sources`. `couplings` are filled by
    cones. `zero_diagonal` marks nodes with an empty diagonal, and `trailing` those to keep.
    """

    entries: Indices
    sources: Indices
    couplings: Indices
    zero_diagonal: NDArray[np.bool_]
    trailing: NDArray[np.bool_]


class Leaves(NamedTuple):
    """Leaf i is nodes[i]. Its entries, start[i]:start[i+1], lie in `others` with values `sources`.

    `targets` runs through the addresses of the pairs (a, b <= a) of each leaf's entries.
    """

    nodes: Any
    start: Any
    others: Any
    sources: Any
    targets: Any


class Panels(NamedTuple):
    """Panel p has the nodes start[p]:start[p+1], its own width[p] first, and is stored at base[p].

    For nodes a >= b below it, by their slots in `nodes`, entry (a, b) of the matrix is at
    relative[relative_start[b] + a] + column[b].
    """

    width: Any
    start: Any
    nodes: Any
    base: Any
    relative_start: Any
    column: Any
    relative: Any


def ranges(starts: Indices, counts: Indices) -> Indices:
    """The concatenation of arange(start, start + count)."""
    ends = np.cumsum(counts)
    return np.arange(ends[-1] if len(ends) else 0) + np.repeat(starts - ends + counts, counts)


def _starts(counts: Indices) -> Indices:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.intp)


class Elimination:
    """A pivot order with the factor's column counts and tree, by position in that order."""

    def __init__(self, graph: sp.csr_array, order: Indices) -> None:
        checkpoint()
        self.order = order
        self.position = np.argsort(order)
        degree = np.diff(graph.indptr).astype(np.intp)[order]
        self._start = _starts(degree)
        self._neighbours = self.position[graph.indices[ranges(graph.indptr[order], degree)]]
        self.parent = np.full(len(order), -1)
        self.counts = np.zeros(len(order), np.intp)
        walk_factor(self._start, self._neighbours, self.parent, self.counts, np.zeros(0, np.intp))

    def rows(self) -> Indices:
        """The rows below the diagonal, column after column."""
        rows = np.zeros(self.counts.sum(), np.intp)
        walk_factor(self._start, self._neighbours, self.parent, _starts(self.counts), rows)
        return rows

    def flops(self, columns: int) -> float:
        return float((self.counts[:columns] ** 2.0).sum()) / 2


def pattern_graph(pattern: Pattern) -> sp.csr_array:
    pairs = np.concatenate([pattern.entries, pattern.couplings])
    first, second = pairs[pairs[:, 0] != pairs[:, 1]].T
    both = (np.concatenate([first, second]), np.concatenate([second, first]))
    size = len(pattern.trailing)
    return sp.csr_array((np.ones(len(both[0]), bool), both), shape=(size, size))


def best_elimination(pattern: Pattern, graph: sp.csr_array) -> Elimination:
    """The cheapest of the orders by degree, by estimated fill, by exact fill and by dissection."""
    role = np.where(
        pattern.trailing, DEFERRED, np.where(pattern.zero_diagonal, ZERO_DIAGONAL, READY)
    )
    kept = np.flatnonzero(pattern.trailing)
    # Sparse trailing nodes first, so that their share of the Schur complement stays sparse.
    kept = kept[np.argsort(np.diff(graph.indptr)[kept], kind="stable")]
    pivots = len(role) - len(kept)

    def ordered_by(method: Any, *options: float, late: Indices = kept[:0]) -> Elimination:
        lists, roles = (graph.indptr.astype(np.intp), graph.indices.astype(np.intp)), role.copy()
        roles[late] = DEFERRED
        return Elimination(graph, np.concatenate([method(*lists, roles, *options), late, kept]))

    weights = (0.0, 1.0) if graph.nnz <= TWO_ORDERS else (1.0,)
    candidates = [ordered_by(minimum_fill_order, weight) for weight in weights]
    if len(role) <= EXACT_NODES and candidates[-1].flops(len(role)) <= EXACT_FLOPS:
        candidates.append(ordered_by(exact_fill_order))
    is_heavy = candidates[0].flops(pivots) > DISSECTED_FLOPS * candidates[0].counts[:pivots].sum()
    if is_heavy and len(late := separators(graph, pattern.trailing)):
        candidates.append(ordered_by(minimum_fill_order, 1.0, late=late))
    return min(
        candidates, key=lambda one: one.flops(pivots) + ENTRY_COST * one.counts[:pivots].sum()
    )


class Analysis:
    """Where every entry of the factor lives, and the index lists that lead there.

    Cones may couple only the first `variables` variables. With `has_supernodes`, the panels from
    `small_count` on are for BLAS.
    """

    def __init__(
        self,
        pattern: Pattern,
        elimination: Elimination,
        graph: sp.csr_array,
        variables: int = 0,
        has_supernodes: bool = False,
    ) -> None:
        self.size, self.variables = len(pattern.trailing), variables
        self.pivots = pivots = self.size - int(pattern.trailing.sum())
        order, self.leaf_count, first, small = _arranged(
            pattern, elimination, pivots, has_supernodes
        )
        tree = Elimination(graph, order)
        self.order, self._position = order, tree.position
        self.flops = tree.flops(pivots)

        width = np.diff(first, append=self.size)
        last = first + width - 1
        height = width + tree.counts[last]
        base = self.leaf_count + _starts(height * width - width * (width - 1) // 2)
        self.panel_count = int(np.searchsorted(first, pivots))
        self.small_count = int(np.searchsorted(first, small))
        self.factor_size, self.storage_size = int(base[self.panel_count]), int(base[-1])

        self.tallest = int(height[: self.panel_count].max(initial=0))
        self.widest = SUPERNODE_WIDTH if has_supernodes else PANEL_WIDTH

        # Each panel's rows: its own columns, then the pattern of the last.
        start = _starts(height)
        panel = np.repeat(np.arange(len(first)), height)
        slot = np.arange(start[-1]) - start[panel]
        rows = first[panel] + slot
        rows[slot >= width[panel]] = tree.rows()[ranges(_starts(tree.counts)[last], height - width)]
        inside = np.minimum(slot, width[panel])
        self._row_address = (
            base[panel] + inside * (inside + 1) // 2 + (slot - inside) * width[panel]
        )
        self._row_key = panel * self.size + rows
        self._first = first
        self._panel_of = np.repeat(np.arange(len(first)), width)

        own = start[self.panel_count]
        lists = self._update_lists(rows[:own], panel[:own], start, (slot >= width[panel])[:own])
        self.panels = Panels(*map(_int32, (width, start, order[rows], base, *lists)))
        counts = np.minimum(slot + 1, width[panel])[own:]
        columns = ranges(first[panel[own:]], counts)
        self.schur_pairs = np.column_stack([order[np.repeat(rows[own:], counts)], order[columns]])
        self.leaves, on_leaf = self._leaf_lists(pattern, order)
        self.entry_sources = _int32(pattern.sources[~on_leaf])
        self.entry_targets = self.locate(*pattern.entries[~on_leaf].T)

    def locate(self, a: Indices, b: Indices) -> NDArray[np.int32]:
        """The addresses of the entries between nodes a and b; of a leaf, only its diagonal."""
        a, b = self._position[a], self._position[b]
        return _int32(self._address(np.maximum(a, b), np.minimum(a, b)))

    def _address(self, row: Indices, column: Indices) -> Indices:
        address = column.copy()
        inner = column >= self.leaf_count
        panel = self._panel_of[column[inner] - self.leaf_count]
        slot = np.searchsorted(self._row_key, panel * self.size + row[inner])
        address[inner] = self._row_address[slot] + column[inner] - self._first[panel]
        return address

    def _update_lists(
        self, rows: Indices, panel: Indices, start: Indices, below: NDArray[np.bool_]
    ) -> tuple[Indices, Indices, Indices]:
        """Rows that fall in one target panel share a list, which keeps the lists short."""
        target = self._panel_of[rows - self.leaf_count]
        opens = below & (np.diff(target, prepend=-1) != 0)
        slots = np.flatnonzero(opens)
        counts = start[panel[slots] + 1] - slots
        relative = self._address(
            rows[ranges(slots, counts)], np.repeat(self._first[target[slots]], counts)
        )
        list_start = np.concatenate([[0], _starts(counts)[:-1] - slots])
        return list_start[np.cumsum(opens)], rows - self._first[target], relative

    def _leaf_lists(self, pattern: Pattern, order: Indices) -> tuple[Leaves, NDArray[np.bool_]]:
        ends = np.sort(self._position[pattern.entries], axis=1)
        on_leaf = ends[:, 0] < self.leaf_count
        chosen = np.flatnonzero(on_leaf)
        chosen = chosen[np.argsort(ends[chosen, 0] * self.size + ends[chosen, 1])]
        leaf, others = ends[chosen].T
        start = _starts(np.bincount(leaf, minlength=self.leaf_count))
        partners = np.arange(len(leaf)) - start[leaf] + 1
        targets = self._address(np.repeat(others, partners), others[ranges(start[leaf], partners)])
        lists = order[: self.leaf_count], start, order[others], pattern.sources[chosen], targets
        return Leaves(*map(_int32, lists)), on_leaf


def _int32(values: Indices) -> NDArray[np.int32]:
    return np.ascontiguousarray(values, np.int32)


def _arranged(
    pattern: Pattern, tree: Elimination, pivots: int, has_supernodes: bool
) -> tuple[Indices, int, Indices, int]:
    """An order with the same fill, the number of leaves that open it, where panels start, and the
    number of pivots before the supernodes."""
    parent, counts, columns = tree.parent, tree.counts, np.arange(len(tree.order))
    is_leaf = (counts <= TALLEST_LEAF) & (columns < pivots)
    is_leaf[parent[parent >= 0]] = False
    is_leaf[tree.position[pattern.couplings.ravel()]] = False
    # Columns of one size run together, which keeps the kernels' branches predictable.
    leaves = np.flatnonzero(is_leaf)
    leaves = leaves[np.lexsort((tree.order[leaves], counts[leaves]))]

    children = np.flatnonzero(~is_leaf & (parent >= 0))
    children = children[np.lexsort((-counts[children], parent[children]))]
    widest = SUPERNODE_WIDTH if has_supernodes else PANEL_WIDTH
    top, level, tallest = merge_columns(parent, counts, children, pivots, widest)
    inner = np.flatnonzero(~is_leaf)
    top = top[inner]
    # Short panels go level by level, so that neighbours do not wait for each other. The others go
    # depth first, which keeps their updates in cache.
    visit = postorder(parent, np.argsort(counts, kind="stable"))
    short = (tallest[top] <= SHORT_PANEL) & (top < pivots)
    width = np.bincount(top, minlength=len(columns))[top]
    is_supernode = (tallest[top] >= SUPERNODE_HEIGHT) & (top < pivots) & has_supernodes
    stage = np.where(short, level[top], len(columns) + is_supernode + 2 * (top >= pivots))
    ranking = np.lexsort((inner, visit[top], short * counts[top], short * width, stage))
    first = len(leaves) + np.flatnonzero(np.diff(top[ranking], prepend=-1))
    order = tree.order[np.concatenate([leaves, inner[ranking]])]
    return order, len(leaves), first, pivots - int(is_supernode.sum())
