"""Order a program's columns by their distance from one of them, and find narrow places."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from ..._base.arrays import Indices, Mask
from ..._base.deadline import checkpoint
from ..._kernels.graphs import levels as kernels
from ..._kernels.graphs import patterns
from ..._kernels.sparse.symbolic import ranges
from .parts import Parts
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

    def at(self, level: int) -> Indices:
        return self.between(level, level + 1)

    def of(self, columns: Indices) -> Indices:
        """The distance of each. One that the levels do not reach is further than all."""
        distances = np.full(max(columns.max(), self.columns.max()) + 1, self.depth)
        distances[self.columns] = np.repeat(np.arange(self.depth), np.diff(self.starts))
        return distances[columns]


class ColumnGraph:
    """A program's columns without the `blocked` ones. Two are neighbours if they share an edge.

    The edges are the rows and cones that join columns, or else all the `parts`.
    """

    def __init__(self, program: Program, blocked: Mask, parts: Parts | None = None) -> None:
        checkpoint()
        incidence, self.blocked = program.incidence, blocked
        if parts is None:
            cones = np.flatnonzero(np.diff(incidence.pointers) > 1)
            sets = cones, np.arange(len(cones) + 1)
        else:
            sets = patterns.buckets(parts.cones, len(parts.sizes))
        self._lists = kernels.edges_of(
            incidence.pointers, incidence.rows.columns, *sets, blocked, 2 * (parts is None)
        )
        self.pointers, self.columns, self._starts, self._cones = self._lists
        self.degrees = np.diff(self._starts)

    def levels(self, sources: Indices, blocked: Mask | None = None) -> Levels:
        checkpoint()
        blocked = self.blocked if blocked is None else blocked
        return Levels(*kernels.levels_from(np.array(sources, np.intp), *self._lists, blocked))

    def busiest(self, most: int) -> Mask:
        """The columns from that degree up, without which no more than the `most` are connected."""
        order = patterns.buckets(self.degrees, int(self.degrees.max()) + 1)[0]
        count = kernels.joinable(order, self._starts, self._cones, len(self.pointers) - 1, most)
        return self.degrees >= (self.degrees[order[count]] if count < len(order) else np.inf)

    def least_cuts(self, levels: Levels, firsts: Indices, width: int) -> tuple[Indices, Indices]:
        """In each window of `width` levels from one of `firsts`, the fewest columns that part the
        level before it from the one after. Also the columns of the windows up to those cuts.

        One maximum flow serves all windows.
        """
        windows = [(first - 1, first, first + width, first + width + 1) for first in firsts]
        before, inside, after = (
            np.concatenate([levels.between(own[at], own[at + 1]) for own in windows])
            for at in range(3)
        )
        columns, count = np.concatenate([inside, before, after]), len(inside)
        lengths = self.degrees[columns]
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
        is_entered, is_left = is_reached[:count], is_reached[count : 2 * count]
        return inside[is_entered & ~is_left], inside[is_entered]
