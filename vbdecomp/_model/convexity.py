"""Whether a quadratic cost is convex, and its square root.

Both work on the matrix's connected blocks, scaled to a unit diagonal so that units do not matter.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu

from .._base.arrays import Array, Indices, Mask
from .matrix import ScenarioMatrix
from .quadratic import RESIDUE, ROUNDING
from .shapes import ratio

# A block is factored as a dense matrix up to this order, or above this share of entries.
SMALL_ORDER, DENSE_SHARE = 16, 0.2
# The most entries, over all scenarios, that are checked at once.
BATCH_ENTRIES = 2_000_000
# Beside the unit diagonal, a smaller pivot marks a singular block.
LEAST_PIVOT = 1e-11
# What is added to the diagonal of a sparse block, until its pivots are positive.
SHIFTS = 10.0 ** np.arange(-15, 2)


def nonconvex_scenario(matrix: ScenarioMatrix, sign: float) -> int | None:
    """A scenario in which `sign` times the matrix is clearly not positive semidefinite."""
    if matrix.scenarios is None and _is_plainly_convex(matrix, sign):
        return None
    for blocks in _blocks(matrix, sign):
        count = blocks.matrix.scenarios or 1
        entries = blocks.size * blocks.order if blocks.is_dense else len(blocks.rows)
        step = max(1, BATCH_ENTRIES // entries)
        for start in range(0, count, step):
            table = blocks.table(slice(start, start + step))
            if blocks.are_convex(table):
                continue
            while half := len(table) // 2:
                is_later = blocks.are_convex(table[:half])
                table, start = (table[half:], start + half) if is_later else (table[:half], start)
            return start
    return None


def _is_plainly_convex(matrix: ScenarioMatrix, sign: float) -> bool:
    """A diagonal matrix, or a full one that is definite, needs no search for blocks."""
    if 2 * len(matrix.rows) <= matrix.shape[0] ** 2:
        return bool((matrix.rows == matrix.columns).all() and (sign * matrix.shared >= 0).all())
    try:
        return bool(np.isfinite(np.linalg.cholesky(sign * matrix.toarray())).all())
    except np.linalg.LinAlgError:
        return False


def square_root(matrix: ScenarioMatrix, sign: float) -> ScenarioMatrix:
    """F with ``F'F = sign * matrix``, less any negative rounding. No row of it is empty."""
    parts = [(blocks.square_root(), 0, 0) for blocks in _blocks(matrix, sign)]
    root = ScenarioMatrix.assemble(matrix.shape, parts)
    used, rows = np.unique(root.rows, return_inverse=True)
    return replace(root, shape=(len(used), matrix.shape[1]), rows=rows)


def _blocks(matrix: ScenarioMatrix, sign: float) -> Iterator["_Blocks"]:
    pattern = sp.coo_array((np.ones(len(matrix.rows)), (matrix.rows, matrix.columns)), matrix.shape)
    count, block = connected_components(pattern, directed=False)
    orders, owners = np.bincount(block, minlength=count), block[matrix.rows]
    is_random = np.bincount(owners[matrix.varying], minlength=count) > 0
    fill = np.bincount(owners, minlength=count) / orders**2
    kinds = 4 * orders + 2 * ((orders <= SMALL_ORDER) | (fill > DENSE_SHARE)) + is_random
    kinds[fill == 0] = 0
    by_block = np.argsort(block, kind="stable")
    for kind in np.unique(kinds[kinds > 0]).tolist():
        variables = by_block[kinds[block[by_block]] == kind].reshape(-1, kind // 4)
        own = matrix if kind & 1 else replace(matrix, draws=None)
        yield _Blocks(own, sign, variables, np.flatnonzero(kinds[owners] == kind), bool(kind & 2))


class _Blocks:
    """Blocks of one order, each a row of `variables`. Tables have a row for each scenario."""

    def __init__(
        self,
        matrix: ScenarioMatrix,
        sign: float,
        variables: Indices,
        entries: Indices,
        is_dense: bool,
    ) -> None:
        self.matrix, self.sign, self.entries, self.is_dense = matrix, sign, entries, is_dense
        self.variables, self.size, self.order = variables.ravel(), variables.size, len(variables[0])
        place = np.zeros(matrix.shape[0], np.intp)
        place[self.variables] = np.arange(self.size)
        self.rows, self.columns = place[matrix.rows[entries]], place[matrix.columns[entries]]
        count = len(entries)
        self._by_row = sp.csr_array(
            (np.ones(count), (self.rows, np.arange(count))), (self.size, count)
        )

    def table(self, scenarios: slice) -> Array:
        return self.sign * self.matrix.take(scenarios).table(self.entries)

    def are_convex(self, table: Array) -> bool:
        diagonal, sums = self._diagonal(table), self._row_sums(np.abs(table))
        if ((2 + RESIDUE) * diagonal >= sums).all():
            return True
        counts = ~self._is_residue(diagonal, sums)
        if (diagonal[counts] <= 0).any():
            return False
        scaled = self._scaled(table, np.sqrt(diagonal * counts))
        # Errors of either sign in a row's entries move an eigenvalue by about their norm.
        shift = ROUNDING * np.sqrt(self._row_sums(scaled**2)) + ~counts
        if not np.isfinite(shift).all():
            return False
        if self.is_dense:
            return _cholesky(self._dense(scaled, shift)) is not None
        return _sparse_factors(self._sparse(scaled, shift), "MMD_AT_PLUS_A") is not None

    def square_root(self) -> ScenarioMatrix:
        table = self.table(slice(None))
        diagonal = np.maximum(self._diagonal(table), 0)
        roots = np.sqrt(diagonal)
        is_wild = self._row_sums(np.abs(self._scaled(table, roots)) > 1 + ROUNDING) > 0
        roots[is_wild & self._is_residue(diagonal, self._row_sums(np.abs(table)))] = 0
        factor = self._dense_root if self.is_dense else self._sparse_root
        rows, columns, values = factor(self._scaled(table, roots), 1.0 * (roots == 0))
        values = values * roots[:, columns]
        values = values if self.matrix.scenarios else values[0]
        places = self.variables[rows], self.variables[columns]
        return ScenarioMatrix.from_values(self.matrix.shape, *places, values)

    def _dense_root(self, scaled: Array, padding: Array) -> tuple[Indices, Indices, Array]:
        lower = _cholesky(self._dense(scaled, padding))
        if lower is None or np.diagonal(lower, 0, -2, -1).min() ** 2 < LEAST_PIVOT:
            values, vectors = np.linalg.eigh(self._dense(scaled, 0 * padding))
            values[values < 4 * self.order * np.finfo(float).eps * values[..., -1:]] = 0
            lower = vectors * np.sqrt(values)[..., None, :]
        columns, within = np.divmod(np.arange(self.size * self.order), self.order)
        return columns - columns % self.order + within, columns, lower.reshape(len(scaled), -1)

    def _sparse_root(self, scaled: Array, padding: Array) -> tuple[Indices, Indices, Array]:
        # One pivot order for all scenarios, so that their factors share a pattern.
        dominant = self._sparse(np.ones_like(scaled[:1]), np.full((1, self.size), self.order))
        first = np.argsort(_sparse_factors(dominant, "MMD_AT_PLUS_A").perm_c)
        order = (first + self.size * np.arange(len(scaled))[:, None]).ravel()
        for shift in SHIFTS:
            whole = self._sparse(scaled, padding + shift)
            if factors := _sparse_factors(whole[order][:, order], "NATURAL"):
                break
        upper, order = factors.U.tocoo(), order[np.argsort(factors.perm_c)]
        values = upper.data / np.sqrt(upper.diagonal())[upper.row]
        values *= np.bincount(upper.row, values**2)[upper.row] > LEAST_PIVOT
        scenarios, rows = np.divmod(order[upper.row], self.size)
        places, entry = np.unique(
            rows * self.size + order[upper.col] % self.size, return_inverse=True
        )
        table = np.zeros((len(scaled), len(places)))
        table[scenarios, entry] = values
        return places // self.size, places % self.size, table

    def _row_sums(self, table: Array | Mask) -> Array:
        return (self._by_row @ table.T).T

    def _diagonal(self, table: Array) -> Array:
        return self._row_sums(table * (self.rows == self.columns))

    def _is_residue(self, diagonal: Array, sums: Array) -> Mask:
        largest = np.abs(diagonal).reshape(len(diagonal), -1, self.order).max(axis=2)
        return sums <= RESIDUE * np.repeat(largest, self.order, axis=1)

    def _scaled(self, table: Array, roots: Array) -> Array:
        inverses = ratio(np.ones(1), roots)
        return table * inverses[:, self.rows] * inverses[:, self.columns]

    def _dense(self, table: Array, shift: Array) -> Array:
        """Shape (scenarios, blocks, order, order), with `shift` added to the diagonal."""
        rows, index = np.zeros((len(table), self.size, self.order)), np.arange(self.size)
        rows[:, self.rows, self.columns % self.order] = table
        rows[:, index, index % self.order] += shift
        return rows.reshape(len(table), -1, self.order, self.order)

    def _sparse(self, table: Array, shift: Array) -> sp.csc_array:
        """All scenarios along one diagonal, with `shift` added to it."""
        starts = self.size * np.arange(len(table))[:, None]
        places = (starts + self.rows).ravel(), (starts + self.columns).ravel()
        whole = sp.csc_array((table.ravel(), places), (shift.size, shift.size))
        return sp.csc_array(whole + sp.diags_array(shift.ravel(), dtype=float))


def _cholesky(matrices: Array) -> Array | None:
    try:
        return np.asarray(np.linalg.cholesky(matrices), np.float64)
    except np.linalg.LinAlgError:
        return None


def _sparse_factors(matrix: sp.csc_array, ordering: Any) -> Any:
    """L U with pivots on the diagonal, if all of them are positive; else None."""
    indices = matrix.indices.astype(np.intc), matrix.indptr.astype(np.intc)
    matrix = sp.csc_array((matrix.data, *indices), matrix.shape)
    try:
        factors = splu(matrix, ordering, diag_pivot_thresh=0, options={"SymmetricMode": True})
    except RuntimeError:  # A pivot is exactly zero.
        return None
    is_definite = (factors.perm_r == factors.perm_c).all() and (factors.U.diagonal() > 0).all()
    return factors if is_definite else None
