"""The tables of `_kernels.cones.coefficients`, for some LMIs of one order."""

from typing import Any

import numpy as np

from .._base.arrays import Indices
from .._kernels.runtime.tiles import Buffer
from .._kernels.sparse.symbolic import Analysis, ranges
from .._model.symmetric import packed_size


class Coefficients:
    """Entry entries[e] lies in rows[e] of the LMIs, in the F of nodes[e]; sorted by node and row.

    Each LMI's F are in the order of their nodes, or else the sparsest first.
    """

    def __init__(
        self,
        order: int,
        count: int,
        entries: Indices,
        rows: Indices,
        nodes: Indices,
        notes: Any,
        sparsest_first: bool = False,
    ) -> None:
        lmi, slots = np.divmod(rows, packed_size(order))
        opens = np.diff(nodes * count + lmi, prepend=-1) != 0
        opening, matrix = np.flatnonzero(opens), np.cumsum(opens) - 1
        lengths = np.diff(opening, append=len(rows))
        keys = [matrix * order + index[slots] for index in np.tril_indices(order)]
        used = np.flatnonzero(np.bincount(np.concatenate(keys)))
        sizes = np.bincount(used // order, minlength=len(opening))
        starts = np.cumsum(sizes) - sizes
        within = [np.searchsorted(used, key) - starts[matrix] for key in keys]
        notes[entries] = np.column_stack([slots, *within])
        columns = nodes[opening], entries[opening], entries[opening] + lengths, starts, sizes
        ranking = np.lexsort((lengths * sparsest_first, lmi[opening]))
        self._columns = np.ascontiguousarray(np.column_stack(columns)[ranking], np.int32)
        self._notes, self._lmi = notes, lmi[opening][ranking]
        self.order, self.nodes = order, nodes[opening][ranking]
        self.counts = np.bincount(self._lmi, minlength=count)
        self._firsts = np.cumsum(self.counts) - self.counts
        self.supports = (used % order).astype(np.int32)

    def tables(self, counts: Indices | None = None) -> tuple[Any, ...]:
        """The kernels' `count`, `columns` and `entries`, for a call on each LMI."""
        columns = Buffer.of(self._columns) + self._firsts
        return self.counts if counts is None else counts, columns, self._notes

    def pairs(self, counts: Indices | None = None) -> Indices:
        """The nodes of each LMI's pairs i <= j, in packed order, among its first `counts`."""
        counts = self.counts if counts is None else counts
        later, firsts = ranges(self._firsts, counts), np.repeat(self._firsts, counts)
        earlier = ranges(firsts, later - firsts + 1)
        return np.column_stack(
            [np.repeat(self.nodes[later], later - firsts + 1), self.nodes[earlier]]
        )

    def in_matrix(self, analysis: Analysis, absent: range) -> tuple[Indices, Buffer]:
        """The numbers of each LMI's nodes that are not `absent`, and their pairs' addresses."""
        is_absent = (self.nodes >= absent.start) & (self.nodes < absent.stop)
        counts = np.bincount(self._lmi[~is_absent], minlength=len(self.counts))
        sizes = counts * (counts + 1) // 2
        return counts, Buffer.of(analysis.locate(*self.pairs(counts).T)) + (
            np.cumsum(sizes) - sizes
        )
