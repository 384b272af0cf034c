"""The linear rows and the bounds of one stage, in the form that presolve works on."""

from dataclasses import replace
from functools import cached_property
from operator import is_

import numpy as np

from ..._base import tuning
from ..._base.arrays import Array, Indices, Mask
from ..._base.deadline import checkpoint
from ..._kernels.graphs import patterns
from ..._kernels.graphs.propagation import Matrix
from ..._kernels.runtime.tiles import column_summary, read_only
from ..._kernels.sparse.symbolic import ranges
from ..._model.matrix import ScenarioMatrix
from ..._model.problem import Problem
from ..._model.stage import Stage
from ..._model.transforms import joined

NO_DRAWS, NO_LINKS = read_only(np.zeros((1, 0))), np.zeros((1, 0), np.intp)


class LinearRows:
    """A stage's linear rows as one matrix, whose sides and bounds presolve may change.

    The columns of `matrix` are those of `own`, and then the `links` of the `technology`.
    Row i is row `places[i]` among those of all its constraints. The tables have a row for each of
    the `count` scenarios, or one for all. Presolve leaves alone the rows that are not `is_open`.
    """

    def __init__(self, stage: Stage, count: int, links: int, sign: float) -> None:
        checkpoint()
        self.stage, self.count, self.size, self.links = stage, count, stage.size, links
        self.sign = sign
        heights = np.array([item._matrix.shape[0] for item in stage.constraints], np.intp)
        is_linear = np.array([item._shape.is_entrywise for item in stage.constraints], bool)
        self.places = ranges((np.cumsum(heights) - heights)[is_linear], heights[is_linear])
        items = [item for item, linear in zip(stage.constraints, is_linear, strict=True) if linear]
        own, linked, top = [], [], 0
        for item in items:
            own.append((item._matrix, top, 0))
            linked += [(item._technology, top, 0)] if item._technology else []
            top += item._matrix.shape[0]
        self.own = ScenarioMatrix.assemble((top, stage.size), own)
        self.technology = ScenarioMatrix.assemble((top, links), linked)
        sides = [item._sides.signed() for item in items] or [(np.zeros(0), np.zeros(0))]
        self.lower, self.upper = (
            np.atleast_2d(side[0] if len(side) == 1 else joined(*side))
            for side in zip(*sides, strict=True)
        )
        self.least, self.most = np.atleast_2d(stage.lower), np.atleast_2d(stage.upper)
        self._given = self.lower, self.upper, self.least, self.most
        self.is_open, self.is_kept = np.ones(top, bool), np.ones((1, top), bool)

    @cached_property
    def matrix(self) -> Matrix:
        return by_rows(self.own, self.technology)

    def values(self, entries: Indices, count: int | None = None) -> Array:
        """A table of these entries of `matrix`, in all scenarios or in the first `count`."""
        sources, table = self.matrix.sources[entries], self.matrix.shared[None, entries]
        if (is_random := sources >= 0).any():
            table = np.repeat(table, count or self.count, axis=0)
            table[:, is_random] = self.matrix.draws[:count, sources[is_random]]
        return table

    def columns(self, scenarios: Indices, entries: Indices) -> Indices:
        """The columns of entries of `matrix`, in these scenarios. The two are broadcast."""
        matrix = self.matrix
        if not matrix.links.size:
            return matrix.columns[entries]
        links = matrix.sources[entries] - (matrix.draws.shape[1] - matrix.links.shape[1])
        own = matrix.links[scenarios, np.maximum(links, 0)]
        return np.where(links < 0, matrix.columns[entries], own)

    def random_rows(self) -> Mask:
        """Those in which the scenarios differ: in a coefficient, a side or a variable's bounds."""
        matrix, is_random = self.matrix, _varies(self.lower) | _varies(self.upper)
        columns = np.append(_varies(self.least) | _varies(self.most), np.zeros(self.links, bool))
        is_random[matrix.rows[(matrix.sources >= 0) | columns[matrix.columns]]] = True
        return is_random | (self.is_kept != self.is_kept[0]).any(axis=0)

    @property
    def is_changed(self) -> bool:
        """Whether any row is removed, or any table is another than the stage's own."""
        tables = self.lower, self.upper, self.least, self.most
        return not (self.is_kept.all() and all(map(is_, tables, self._given)))

    def remove(self, is_removed: Mask) -> None:
        """By a table of the rows."""
        self.is_kept = self.is_kept & ~is_removed

    @cached_property
    def is_fixed(self) -> Mask:
        """A table of the variables whose bounds are equal. Read it once the bounds are final."""
        is_fixed = self.least == self.most
        if not is_fixed.any():
            return is_fixed[:1]
        # A huge value could move a side beyond the largest that counts as finite.
        is_fixed &= np.abs(self.least) < tuning.STAND_IN
        for item in self.stage.constraints:
            # Such an LMI is far cheaper to solve while all its entries are variables.
            if item._is_matrix_variable and not is_fixed[:, item._matrix.columns].all():
                is_fixed[:, item._matrix.columns] = False
        return is_fixed

    def removed(self) -> tuple[int, int]:
        """The rows that are not kept, and the variables that are fixed, in all scenarios."""
        tables = ~self.is_kept, self.is_fixed
        rows, variables = (np.count_nonzero(t) * (self.count // len(t)) for t in tables)
        return int(rows), int(variables)


def by_rows(own: ScenarioMatrix, technology: ScenarioMatrix) -> Matrix:
    """A row's entries have the same order, whichever other rows there are."""
    (height, size), (packed, links) = own.shape, technology.packed()
    parts = (replace(own, draws=own.draws), 0, 0), (packed, 0, size)
    whole = ScenarioMatrix.assemble((height, size + packed.shape[1]), parts)
    order, pointers = patterns.buckets(whole.rows, whole.shape[0])
    sources = np.full(len(order), -1)
    sources[whole.varying] = np.arange(len(whole.varying))
    rows, columns = whole.rows[order], whole.columns[order]
    by_column, starts = patterns.buckets(columns, whole.shape[1])
    draws = NO_DRAWS if whole.draws is None else read_only(whole.draws)
    values = whole.shared[order], sources[order], draws, NO_LINKS if links is None else size + links
    return Matrix(pointers, rows, columns, *values, starts, rows[by_column])


def _varies(table: Array) -> Mask:
    if len(table) == 1:
        return np.zeros(table.shape[1], bool)
    least, most, _ = column_summary(table)
    return least != most


def linear_rows(problem: Problem) -> list[LinearRows]:
    """Of the first stage, and then of each group."""
    first = LinearRows(problem._whole_first, 1, 0, problem._sign)
    if problem._coupling is not None:
        first.is_open &= ~np.isin(first.places, problem._coupling.rows)
    groups = problem._stages[1:]
    return [first, *(LinearRows(*group, first.size, problem._sign) for group in groups)]


def with_cells(
    table: Array, count: int, scenarios: Indices | slice, at: Indices, new: Array
) -> Array:
    """A copy of the table, with at least `count` rows, in which these cells are `new`."""
    table = np.array(np.broadcast_to(table, (max(count, len(table)), table.shape[1])), order="C")
    table[scenarios, at] = new
    return table
