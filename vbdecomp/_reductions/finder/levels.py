"""Order a program's columns by their distance from one of them, and find narrow places."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from ..._base.arrays import Indices, Mask
from ..._base.deadline import checkpoint
from ..._kernels.graphs import patterns
from ..._kernels.graphs.levels import levels_from
from ..._kernels.sparse.symbolic import ranges
from .program import Program


class Levels(NamedTuple):
    """The columns at distance i are columns[starts[i]:starts[i + 1]]."""

    columns: Indices
    starts: Indices

    @property
    def depth(self) -> int:
        return len(self.starts) - 1

    def between(self, first: int, end: int) -> Indices:
        return self.columns[self.starts[first] : self.starts[end]]


class ColumnGraph:
    """Two columns are neighbours if they share a row or a cone."""

    def __init__(self, program: Program) -> None:
        self._pointers, self._columns = program.incidence.pointers, program.incidence.rows.columns
        entries, self._starts = patterns.buckets(self._columns, program.width)
        lengths = np.diff(self._pointers)
        self._cones = np.repeat(np.arange(len(lengths)), lengths)[entries]

    def levels(self, source: int, blocked: Mask) -> Levels:
        checkpoint()
        pattern = self._pointers, self._columns, self._starts, self._cones
        return Levels(*levels_from(int(source), *pattern, blocked))

    def least_cuts(self, levels: Levels, firsts: Indices, width: int) -> Indices:
        """In each window of `width` levels from one of `firsts`, the fewest columns that part the
        level before it from the one after. One maximum flow serves all windows."""
        windows = [(first - 1, first, first + width, first + width + 1) for first in firsts]
        before, inside, after = (
            np.concatenate([levels.between(own[at], own[at + 1]) for own in windows])
            for at in range(3)
        )
        columns, count = np.concatenate([inside, before, after]), len(inside)
        lengths = np.diff(self._starts)[columns]
        touched = self._cones[ranges(self._starts[columns], lengths)]
        used, cones = np.unique(touched, return_inverse=True)
        # The nodes are each column's entrance and exit, then the source, the sink and the cones.
        source, sink, cones = 2 * count, 2 * count + 1, 2 * count + 2 + cones
        own, ends = np.arange(count), np.repeat([source, sink], [len(before), len(after)])
        entrances, exits = (np.repeat(np.r_[own + shift, ends], lengths) for shift in (0, count))
        tails, heads = np.r_[own, cones, exits], np.r_[own + count, entrances, cones]
        kept, size = (heads != source) & (tails != sink), 2 * count + 2 + len(used)
        arcs = tails[kept].astype(np.int32), heads[kept].astype(np.int32)
        graph = sp.csr_array((np.ones(len(arcs[0]), np.int32), arcs), (size, size))
        # Only the one arc out of an entrance can fill.
        graph.data[:] = count + 1
        graph.data[graph.indptr[:count]] = 1
        spare = graph - maximum_flow(graph, source, sink).flow
        spare.eliminate_zeros()
        is_reached = np.zeros(size, bool)
        is_reached[breadth_first_order(spare, source, return_predecessors=False)] = True
        return inside[is_reached[:count] & ~is_reached[count : 2 * count]]
