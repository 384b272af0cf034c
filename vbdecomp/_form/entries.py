"""A list of numbers, some shared by all scenarios and some drawn from tables."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import groupby
from typing import Any, Self

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, Indices
from .._base.deadline import checkpoint
from .._kernels.runtime import vectors
from .._kernels.runtime.sweep import Step
from .._kernels.runtime.tiles import Buffer, Tiling
from .._model.matrix import ScenarioMatrix
from .tables import SparseTable, Table


@dataclass(frozen=True, eq=False)
class Entries:
    """Entry i is factor[i], times column source[i] of the tables side by side unless that is -1."""

    factor: Array
    source: Indices
    tables: tuple[Table, ...] = ()

    def __post_init__(self) -> None:
        checkpoint()  # Every loop of the set-up, over constraints or over groups, comes by here.

    @classmethod
    def of_array(cls, array: Array) -> Self:
        """From shape (n,) or (K, n). Columns that do not vary become shared."""
        if array.ndim == 1:
            return cls(array, np.full(len(array), -1))
        table = Table(array)
        varies = table.summary[0] != table.summary[1]
        source = np.where(varies, np.arange(len(varies)), -1)
        return cls(np.where(varies, 1.0, array[0]), source, (table,))

    @classmethod
    def of_table(cls, table: Table) -> Self:
        """Every entry counts as random."""
        return cls(np.ones(table.width), np.arange(table.width), (table,))

    @classmethod
    def of_matrix(cls, matrix: ScenarioMatrix, stays_sparse: bool = False) -> Self:
        factor, source = matrix.shared.copy(), np.full(len(matrix.shared), -1)
        if not matrix.scenarios:
            return cls(factor, source)
        factor[matrix.varying], source[matrix.varying] = 1.0, np.arange(len(matrix.varying))
        sparse = matrix.sparse_draws if stays_sparse else None
        return cls(
            factor, source, (Table(matrix.draws) if sparse is None else SparseTable(sparse),)
        )

    @classmethod
    def joined(cls, items: Sequence["Entries | Array"]) -> Self:
        """An array of shape (n,) stands for shared entries, and costs far less."""
        parts: list[Entries] = []
        for is_array, run in groupby(items, lambda item: isinstance(item, np.ndarray)):
            these: list[Any] = list(run)
            parts += [cls.of_array(np.concatenate(these))] if is_array else these
        sources, width = [], 0
        for part in parts:
            sources.append(np.where(part.source < 0, -1, part.source + width))
            width += sum(table.width for table in part.tables)
        tables = tuple(table for part in parts for table in part.tables)
        factors = np.concatenate([part.factor for part in parts])
        return cls(factors, np.concatenate(sources), tables)

    @property
    def is_random(self) -> bool:
        return bool((self.source >= 0).any())

    def __len__(self) -> int:
        return len(self.factor)

    def __getitem__(self, index: Indices) -> Self:
        return replace(self, factor=self.factor[index], source=self.source[index])

    def __mul__(self, factors: Array | float) -> Self:
        return replace(self, factor=self.factor * factors)

    def replaced(self, index: Indices, new: "Entries | Array") -> "Entries":
        """With the entries `index` set to others, or to the columns of a table."""
        choice = np.arange(len(self))
        choice[index] = len(self) + np.arange(len(index))
        new = new if isinstance(new, Entries) else Entries.of_array(new)
        return Entries.joined([self, new])[choice]

    def times_table(self, index: Indices, table: Array, columns: Indices) -> "Entries":
        """With entry index[i] multiplied by table[k, columns[i]] in scenario k."""
        is_sparse, count = np.zeros(len(index), bool), len(table)
        for own, at, _ in self[index]._by_table():
            is_sparse[at] = isinstance(own, SparseTable)
        dense, sparse = index[~is_sparse], index[is_sparse]
        product = self.replaced(dense, self[dense].dense(count) * table[:, columns[~is_sparse]])
        if not len(sparse):
            return product
        scenarios, entries, values = self[sparse].random_cells()
        values *= table[scenarios, columns[is_sparse][entries]]
        draws = sp.csc_array((values, (scenarios, entries)), (count, len(sparse)))
        return product.replaced(sparse, Entries.of_table(SparseTable(draws)))

    def _by_table(self) -> list[tuple[Table, Indices, Indices]]:
        """Each table in use, with the entries that draw on it and their columns."""
        random = np.flatnonzero(self.source >= 0)
        if not len(random):
            return []
        if len(self.tables) == 1:
            return [(self.tables[0], random, self.source[random])]
        starts = np.cumsum([0, *(table.width for table in self.tables)])
        owner = np.searchsorted(starts, self.source[random], "right") - 1
        counts = np.bincount(owner, minlength=len(self.tables))
        groups = np.split(random[np.argsort(owner, kind="stable")], np.cumsum(counts))
        return [
            (table, index, self.source[index] - start)
            for table, index, start in zip(self.tables, groups, starts, strict=False)
            if len(index)
        ]

    def summary(self) -> tuple[Array, Array, Array]:
        """The least value, the greatest value and the mean magnitude of each entry."""
        checkpoint()
        if not self.tables:
            return self.factor, self.factor, np.abs(self.factor)
        rows = np.ones((3, len(self)))
        for table, index, columns in self._by_table():
            rows[:, index] = table.summary[:, columns]
        rows *= self.factor
        return rows[:2].min(axis=0), rows[:2].max(axis=0), np.abs(rows[2])

    def usual_sizes(self) -> Array:
        """The magnitude of each entry in a typical scenario."""
        sizes = np.ones(len(self))
        for table, index, columns in self._by_table():
            sizes[index] = table.usual_sizes[columns]
        return sizes * np.abs(self.factor)

    def shares(self) -> Array:
        """The share of the scenarios that have each entry, where those are few."""
        shares = np.ones(len(self))
        for table, index, columns in self._by_table():
            shares[index] = table.shares[columns]
        return shares

    def dense(self, scenarios: int) -> Array:
        return self.in_scenarios(np.arange(scenarios))

    def in_scenarios(self, scenarios: Indices) -> Array:
        checkpoint()
        values = np.ones((len(scenarios), len(self)))
        for table, index, columns in self._by_table():
            values[:, index] = table.block(scenarios, columns)
        return values * self.factor

    def random_cells(self) -> tuple[Indices, Indices, Array]:
        """The scenario, the entry and the value of every draw that is not zero."""
        parts = [(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))]
        for table, index, columns in self._by_table():
            scenarios, at, values = table.cells(columns)
            parts.append((scenarios, index[at], values * self.factor[index[at]]))
        scenarios, entries, values = map(np.concatenate, zip(*parts, strict=True))
        return scenarios, entries, values

    def has_pattern_of(self, other: "Entries") -> bool:
        """Whether the same entries are random."""
        return np.array_equal(self.source < 0, other.source < 0)

    def equals(self, other: "Entries") -> bool:
        """False may also mean the same numbers from other tables."""
        return (
            np.array_equal(self.factor, other.factor)
            and np.array_equal(self.source, other.source)
            and len(self.tables) == len(other.tables)
            and all(mine.equals(its) for mine, its in zip(self.tables, other.tables, strict=True))
        )

    def write(self, tiling: Tiling, buffer: Buffer) -> None:
        """Into a buffer that has every entry, and that each tile stores if any is random."""
        self._write_shared(tiling, buffer)
        self._write_random(buffer)

    def _write_shared(self, tiling: Tiling, buffer: Buffer) -> None:
        shared = np.flatnonzero(self.source < 0)
        buffer.array[:, shared] = tiling.precision.in_all_lanes(self.factor[shared])

    def _write_random(self, buffer: Buffer) -> None:
        for table, index, columns in self._by_table():
            table.write(columns, self.factor[index], buffer, index)


class LaneEntries:
    """Room for entries of one pattern. `buffer` is right for the current tile after the `steps`."""

    def __init__(self, entries: Entries, tiling: Tiling) -> None:
        self._tiling, self._varying = tiling, np.flatnonzero(entries.source >= 0)
        count, random = len(entries), len(self._varying)
        self.steps: list[Step] = []
        if not random:
            self.buffer = tiling.shared(entries.factor)
        elif 3 * random > 2 * count:
            self.buffer = tiling.stored(count)
        else:
            self.buffer, self._stored = tiling.scratch(count), tiling.stored(random)
            self.steps = [vectors.scatter(random, self._varying, self._stored, self.buffer)]

    def load(self, entries: Entries) -> None:
        """In place, so that steps which are bound to the buffer read the new numbers."""
        if self.steps:
            entries._write_shared(self._tiling, self.buffer)
            entries[self._varying]._write_random(self._stored)
        else:
            entries.write(self._tiling, self.buffer)


class SharedEntries:
    """As `LaneEntries`, for a kernel that takes plain numbers where nothing is random."""

    def __init__(self, entries: Entries) -> None:
        self.buffer = np.zeros(len(entries))
        self.steps: list[Step] = []

    def load(self, entries: Entries) -> None:
        self.buffer[:] = entries.factor


def coefficients_in(
    tiling: Tiling, entries: Entries, as_lanes: bool
) -> LaneEntries | SharedEntries:
    return LaneEntries(entries, tiling) if as_lanes else SharedEntries(entries)
