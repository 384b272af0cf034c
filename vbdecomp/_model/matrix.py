"""A sparse matrix in which some entries differ from one scenario to the next."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from .._base.arrays import Array, Indices, Mask
from .._base.errors import InputError
from .checks import real_array, require_finite, require_rank
from .draws import Draws, FilledOnReading, SparseDraws
from .sparse_input import Triplet, holds_sparse, sparse_triplet, unstacked

# A table with more cells than this for each entry given is stored sparse.
MOST_CELLS_PER_ENTRY = 4


@dataclass(frozen=True, eq=False, repr=False)
class ScenarioMatrix:
    """One pattern for all scenarios; only the entries that vary are stored K times.

    Entry e stands at (rows[e], columns[e]), and no position occurs twice. Its value is shared[e],
    unless e is varying[i]: then shared[e] is zero and its value in scenario k is draws[k, i].
    `draws` is None for a matrix that is not random. Where it was given as `SparseDraws`, reading
    it fills in the zeros, as does `dataclasses.replace`; the methods here avoid that.
    """

    shape: tuple[int, int]
    rows: Indices
    columns: Indices
    shared: Array
    varying: Indices = field(default_factory=lambda: np.zeros(0, np.intp))
    draws: FilledOnReading = FilledOnReading()  # noqa: RUF009

    @classmethod
    def from_values(
        cls, shape: tuple[int, int], rows: Indices, columns: Indices, values: Array
    ) -> Self:
        """Build from values of shape (entries,) or (K, entries), dropping zeros and repeats."""
        rows, columns = np.asarray(rows, np.intp), np.asarray(columns, np.intp)
        if values.ndim == 1:
            keep = values != 0
            return cls(shape, rows[keep], columns[keep], values[keep])
        varies = (values != values[0]).any(axis=0)
        keep = varies | (values[0] != 0)
        shared = np.where(varies, 0.0, values[0])[keep]
        draws = np.compress(varies, values, axis=1)
        return cls(shape, rows[keep], columns[keep], shared, np.flatnonzero(varies[keep]), draws)

    @classmethod
    def from_dense(cls, array: Array) -> Self:
        """Build from shape (m, n) or (K, m, n)."""
        height, width = array.shape[-2:]
        flat = array.reshape(*array.shape[:-2], height * width)
        used = np.flatnonzero(flat.any(axis=0) if flat.ndim == 2 else flat)
        rows, columns = np.divmod(used, max(width, 1))
        return cls.from_values((height, width), rows, columns, np.take(flat, used, axis=-1))

    @classmethod
    def zeros(cls, height: int, width: int) -> Self:
        return cls((height, width), np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0))

    @classmethod
    def from_triplets(cls, shape: tuple[int, int], triplets: Sequence[Triplet]) -> Self:
        """Build from (rows, columns, values) of each scenario, on the union of their patterns."""
        rows, columns, values = (np.concatenate(part) for part in zip(*triplets, strict=True))
        scenario = np.repeat(np.arange(len(triplets)), [len(part[2]) for part in triplets])
        return cls.from_entries(shape, len(triplets), scenario, (rows, columns, values))

    @classmethod
    def from_entries(
        cls, shape: tuple[int, int], count: int, scenario: Indices, triplet: Triplet
    ) -> Self:
        """Build from entries that each belong to one `scenario`, of `count` in all."""
        (rows, columns, values), width = triplet, max(shape[1], 1)
        used, entry = np.unique(rows.astype(np.intp) * width + columns, return_inverse=True)
        rows, columns = np.divmod(used, width)
        if count * len(used) > MOST_CELLS_PER_ENTRY * len(values):
            table = sp.csc_array((values, (scenario, entry)), (count, len(used)))
            return cls._from_sparse_values(shape, rows, columns, table)
        sums = np.bincount(scenario * len(used) + entry, values, count * len(used))
        table = sums.astype(np.float64, copy=False).reshape(count, len(used))
        return cls.from_values(shape, rows, columns, table)

    @classmethod
    def _from_sparse_values(
        cls, shape: tuple[int, int], rows: Indices, columns: Indices, values: sp.csc_array
    ) -> Self:
        least, most = (side.toarray().ravel() for side in (values.min(axis=0), values.max(axis=0)))
        varies = least != most
        keep = varies | (most != 0)
        shared = np.where(varies, 0.0, most)[keep]
        draws = SparseDraws(values[:, np.flatnonzero(varies)])
        return cls(shape, rows[keep], columns[keep], shared, np.flatnonzero(varies[keep]), draws)

    @classmethod
    def stack(cls, matrices: Sequence["ScenarioMatrix"]) -> Self:
        """One scenario from each of these, which have one shape and are not random."""
        triplets = [(matrix.rows, matrix.columns, matrix.shared) for matrix in matrices]
        return cls.from_triplets(matrices[0].shape, triplets)

    @classmethod
    def assemble(
        cls, shape: tuple[int, int], parts: Sequence[tuple["ScenarioMatrix", int, int]]
    ) -> Self:
        """Place each (matrix, first row, first column) in a larger matrix, without overlap."""
        parts = [(ScenarioMatrix.zeros(0, 0), 0, 0), *parts]
        starts = np.cumsum([0] + [len(part.rows) for part, _, _ in parts])
        draws = [part._stored for part, _, _ in parts if part._stored is not None]
        return cls(
            shape,
            np.concatenate([part.rows + top for part, top, _ in parts]),
            np.concatenate([part.columns + left for part, _, left in parts]),
            np.concatenate([part.shared for part, _, _ in parts]),
            np.concatenate([part[0].varying + starts[i] for i, part in enumerate(parts)]),
            _joined(draws) if draws else None,
        )

    @property
    def _stored(self) -> Draws | None:
        return vars(self)["draws"]

    @property
    def scenarios(self) -> int | None:
        return None if self._stored is None else len(self._stored)

    @property
    def sparse_draws(self) -> sp.csr_array | None:
        """The table of `draws`, if it is stored without its zeros."""
        return self._stored.table if isinstance(self._stored, SparseDraws) else None

    def packed(self) -> "Packed":
        """With each scenario's random entries moved to the front of their rows, if they are sparse.

        The result's size follows one scenario's entries, and not the union of their patterns.
        """
        if not isinstance(stored := self._stored, SparseDraws):
            return Packed(self, None)
        # Several steps of one solve ask. The draws keep the answer, as they do not pickle it.
        rows, columns, packed = stored.last_packed
        if (
            rows is not self.rows
            or columns is not self.columns
            or packed.matrix.shape != self.shape
        ):
            packed = self._packed(stored.table)
            stored.last_packed = self.rows, self.columns, packed
        return packed

    def _packed(self, table: sp.csr_array) -> "Packed":
        count, height, found = table.shape[0], self.shape[0], table.sorted_indices().tocoo()
        entries = self.varying[found.col]
        keys = found.row.astype(np.intp) * height + self.rows[entries]
        order = np.argsort(keys, kind="stable")
        (scenarios, rows), columns = np.divmod(keys[order], height), self.columns[entries[order]]
        starts = np.flatnonzero(np.diff(keys[order], prepend=-1))
        lengths = np.diff(starts, append=len(keys))
        longest, model = np.zeros((2, height), np.intp)
        np.maximum.at(longest, rows[starts], lengths)
        fullest = starts[lengths == longest[rows[starts]]]
        model[rows[fullest]] = fullest
        tops, own_rows = np.cumsum(longest) - longest, np.repeat(np.arange(height), longest)
        usual = columns[np.arange(len(own_rows)) + (model - tops)[own_rows]]
        cells = scenarios, tops[rows] + np.arange(len(keys)) - np.repeat(starts, lengths)
        draws, true_columns = np.zeros((count, len(usual))), np.tile(usual, (count, 1))
        draws[cells], true_columns[cells] = found.data[order], columns
        fixed = np.delete(np.arange(len(self.rows)), self.varying)
        places = np.r_[self.rows[fixed], own_rows], np.r_[self.columns[fixed], usual]
        shared = np.r_[self.shared[fixed], np.zeros(len(usual))]
        varying = len(fixed) + np.arange(len(usual))
        return Packed(ScenarioMatrix(self.shape, *places, shared, varying, draws), true_columns)

    def values(self, scenario: int = 0) -> Array:
        """The value of every entry in one scenario."""
        values, draws = self.shared.copy(), self._stored
        if isinstance(draws, SparseDraws):
            values[self.varying] = draws[[scenario]].filled[0]
        elif draws is not None:
            values[self.varying] = draws[scenario]
        return values

    def table(self, entries: Indices | None = None) -> Array:
        """A row with the values of these entries for each scenario; one row if not random."""
        entries = np.arange(len(self.rows)) if entries is None else entries
        table = np.tile(self.shared[entries], (self.scenarios or 1, 1))
        if self.draws is not None:
            draw = np.full(len(self.rows), -1)
            draw[self.varying] = np.arange(len(self.varying))
            varies = draw[entries] >= 0
            table[:, varies] = self.draws[:, draw[entries[varies]]]
        return table

    def sparse(self, scenario: int = 0) -> sp.csr_array:
        """One scenario's matrix."""
        return sp.csr_array((self.values(scenario), (self.rows, self.columns)), shape=self.shape)

    def toarray(self) -> Array:
        """The dense form: (m, n), or (K, m, n) if random."""
        dense = np.zeros(self.shape if self.draws is None else (len(self.draws), *self.shape))
        dense[..., self.rows, self.columns] = self.shared
        if self.draws is not None:
            dense[:, self.rows[self.varying], self.columns[self.varying]] = self.draws
        return dense

    def take(self, scenarios: Indices | slice) -> Self:
        return self if self._stored is None else replace(self, draws=self._stored[scenarios])

    def with_entries(self, is_kept: Mask) -> Self:
        draws, random = self._stored, np.flatnonzero(is_kept[self.varying])
        if not len(random):
            draws = None
        elif isinstance(draws, SparseDraws):
            draws = SparseDraws(draws.table[:, random])
        elif draws is not None and len(random) < len(self.varying):
            draws = np.take(draws, random, axis=1)
        kept = np.flatnonzero(is_kept)
        entries = self.rows[kept], self.columns[kept], self.shared[kept]
        return type(self)(self.shape, *entries, np.searchsorted(kept, self.varying[random]), draws)

    def submatrix(self, rows: Mask | None, columns: Mask) -> Self:
        """Only these rows, or all, and these columns."""
        rows = np.ones(self.shape[0], bool) if rows is None else rows
        part = self.with_entries(rows[self.rows] & columns[self.columns])
        shape = int(np.count_nonzero(rows)), int(np.count_nonzero(columns))
        places = np.cumsum(rows)[part.rows] - 1, np.cumsum(columns)[part.columns] - 1
        return type(self)(shape, *places, part.shared, part.varying, part._stored)

    def transpose(self) -> Self:
        shape = self.shape[1], self.shape[0]
        return replace(self, shape=shape, rows=self.columns, columns=self.rows, draws=self._stored)

    def __abs__(self) -> Self:
        draws: Any = None if self._stored is None else abs(self._stored)
        return replace(self, shared=np.abs(self.shared), draws=draws)

    def with_scaled_rows(self, factors: Array) -> Self:
        factors = factors[self.rows]
        draws = None if self._stored is None else self._stored * factors[self.varying]
        return replace(self, shared=self.shared * factors, draws=draws)

    def dot(self, vectors: Array) -> Array:
        """Multiply by (n,) or (K, n). The result is (K, m) if either side is random."""
        shared = sp.csr_array((self.shared, (self.rows, self.columns)), shape=self.shape)
        product, draws = (shared @ vectors.T).T, self._stored
        if draws is None:
            return product
        if isinstance(draws, SparseDraws):
            return product + self._random_product(draws.table.tocoo(), vectors)
        count = len(self.varying)
        scatter = sp.csr_array(
            (np.ones(count), (self.rows[self.varying], np.arange(count))), (self.shape[0], count)
        )
        return product + (scatter @ (draws * vectors[..., self.columns[self.varying]]).T).T

    def _random_product(self, draws: sp.coo_array, vectors: Array) -> Array:
        count = np.broadcast_shapes(draws.shape[:1], vectors.shape[:-1])[0]
        if count != draws.shape[0]:
            draws = sp.vstack([draws] * count, "coo")
        entries, vectors = self.varying[draws.col], np.broadcast_to(vectors, (count, self.shape[1]))
        terms = draws.data * vectors[draws.row, self.columns[entries]]
        places = draws.row, self.rows[entries]
        return sp.coo_array((terms, places), (count, self.shape[0])).toarray()

    def __repr__(self) -> str:
        return f"<{self.shape} matrix, {len(self.rows)} entries, {len(self.varying)} random>"


class Packed(NamedTuple):
    """In scenario k, random entry i of `matrix` stands in column `columns[k, i]`.

    Without that table it stands where `matrix` says. With it, those are the columns of the scenario
    that has the most entries in the row.
    """

    matrix: ScenarioMatrix
    columns: Indices | None

    def all_columns(self) -> Indices:
        """A table of every entry's column, with a row for each scenario or one for all."""
        if self.columns is None:
            return self.matrix.columns[None]
        table = np.tile(self.matrix.columns, (len(self.columns), 1))
        table[:, self.matrix.varying] = self.columns
        return table

    def with_values(self, table: Array) -> ScenarioMatrix:
        """The matrix before packing, with this table of values for the entries of `matrix`."""
        shape, rows = self.matrix.shape, self.matrix.rows
        if self.columns is None:
            return ScenarioMatrix.from_values(shape, rows, self.matrix.columns, table)
        scenarios, entries = cells = np.nonzero(table)
        triplet = rows[entries], self.all_columns()[cells], table[cells]
        return ScenarioMatrix.from_entries(shape, len(table), scenarios, triplet)

    def total_pull(self, duals: Array) -> Array:
        """The sum over the scenarios of each one's transposed matrix times its row of `duals`."""
        matrix = self.matrix
        if self.columns is None:
            return np.asarray(matrix.transpose().dot(duals).sum(axis=0))
        terms = matrix.table() * duals[:, matrix.rows]
        return np.bincount(self.all_columns().ravel(), terms.ravel(), matrix.shape[1]).astype(float)


def _joined(tables: Sequence[Draws]) -> Draws:
    """Side by side; sparse if any of them is."""
    if len(tables) == 1:
        return tables[0]
    dense = [table for table in tables if not isinstance(table, SparseDraws)]
    if len(dense) == len(tables):
        return np.hstack(dense)
    parts = [item.table if isinstance(item, SparseDraws) else sp.csr_array(item) for item in tables]
    return SparseDraws(sp.hstack(parts))


def checked_matrix(value: Any, name: str) -> ScenarioMatrix:
    """Read a dense array, a sparse matrix, or a sequence of K sparse matrices."""
    if isinstance(value, ScenarioMatrix):
        return value
    if sp.issparse(value) and value.ndim == 2:
        shape, triplet = sparse_triplet(value, name)
        return replace(ScenarioMatrix.from_triplets(shape, [triplet]), draws=None)
    if holds_sparse(value := unstacked(value)):
        read = [sparse_triplet(item, f"{name}, scenario {k}") for k, item in enumerate(value)]
        for scenario, (shape, _) in enumerate(read):
            if shape != read[0][0]:
                raise InputError(
                    f"{name}: expected shape {read[0][0]} in every scenario, "
                    f"got {shape} in scenario {scenario}"
                )
        return ScenarioMatrix.from_triplets(read[0][0], [triplet for _, triplet in read])
    array = real_array(value, name)
    require_finite(array, name, require_rank(array, name, 2, "rows, variables"))
    return ScenarioMatrix.from_dense(array)
