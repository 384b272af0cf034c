"""The draws behind `Entries`: a table of shape (K, columns), stored dense or sparse."""

from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, Indices
from .._kernels.runtime.tiles import Buffer, column_summary, median_magnitudes, write_tiles
from .._model.draws import require_room_for_union

# A mean that is this many times the median comes from a few scenarios, as with a big M.
SKEWED = 1e3


class Table:
    """Dense draws. They stay in the user's problem, and are not copied."""

    def __init__(self, draws: Any) -> None:
        self.draws, self.width = draws, draws.shape[1]

    @cached_property
    def summary(self) -> Array:
        """The least value, the greatest value and the mean magnitude of each column."""
        return column_summary(self.draws)

    @cached_property
    def usual_sizes(self) -> Array:
        """Each column's mean magnitude, or its median where a few scenarios make that far less."""
        means, medians = self.summary[2], median_magnitudes(self.draws)
        return np.where((medians > 0) & (medians * SKEWED < means), medians, means)

    @property
    def shares(self) -> Array:
        """The share of the scenarios that each column speaks for."""
        return np.ones(self.width)

    def block(self, scenarios: Indices, columns: Indices) -> Array:
        return np.asarray(self.draws[np.ix_(scenarios, columns)])

    def cells(self, columns: Indices) -> tuple[Indices, Indices, Array]:
        """The scenario, the place among `columns` and the value of each draw that is not zero."""
        block = np.take(self.draws, columns, axis=1)
        scenarios, places = np.nonzero(block)
        return scenarios, places, block[scenarios, places]

    def equals(self, other: "Table") -> bool:
        if type(other) is not Table:
            return False
        return self.draws is other.draws or np.array_equal(self.draws, other.draws)

    def write(self, columns: Indices, factors: Array, buffer: Buffer, entries: Indices) -> None:
        write_tiles(self.draws, columns, factors, buffer, entries)


class SparseTable(Table):
    """The draws of a technology in which each scenario has first-stage variables of its own."""

    def __init__(self, draws: Any) -> None:
        super().__init__(sp.csc_array(draws, copy=True))
        self.draws.eliminate_zeros()

    @cached_property
    def summary(self) -> Array:
        """The mean is over the scenarios that have the entry."""
        counts, values = np.diff(self.draws.indptr), self.draws.data
        summary, used = np.zeros((3, self.width)), np.flatnonzero(counts)
        starts, is_full = self.draws.indptr[used], counts[used] == self.draws.shape[0]
        for row, extreme in zip(summary, (np.minimum, np.maximum), strict=False):
            found = extreme.reduceat(values, starts)
            row[used] = np.where(is_full, found, extreme(found, 0.0))
        summary[2, used] = np.add.reduceat(np.abs(values), starts) / counts[used]
        return summary

    @cached_property
    def usual_sizes(self) -> Array:
        return self.summary[2]

    @property
    def shares(self) -> Array:
        return np.asarray(np.diff(self.draws.indptr) / self.draws.shape[0])

    def block(self, scenarios: Indices, columns: Indices) -> Array:
        require_room_for_union(len(scenarios), len(columns))
        return np.asarray(self.draws[:, columns].tocsr()[scenarios].toarray())

    def cells(self, columns: Indices) -> tuple[Indices, Indices, Array]:
        found = self.draws[:, columns].tocoo()
        return found.row.astype(np.intp), found.col.astype(np.intp), found.data

    def equals(self, other: Table) -> bool:
        is_alike = isinstance(other, SparseTable) and self.draws.shape == other.draws.shape
        return is_alike and not (self.draws != other.draws).nnz

    def write(self, columns: Indices, factors: Array, buffer: Buffer, entries: Indices) -> None:
        block = self.block(np.arange(self.draws.shape[0]), columns)
        write_tiles(block, np.arange(len(columns)), factors, buffer, entries)
