"""A problem of one stage as one sparse matrix."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, Indices, Mask
from ..._kernels.graphs import patterns
from ..._kernels.sparse.symbolic import ranges
from ..._model.constraints import LMI, SOC, Constraint
from ..._model.matrix import ScenarioMatrix
from ..._model.problem import Problem

# A row of the quadratic cost joins columns as a cone does, so the graph lists it as one.
ROW, SECOND_ORDER, SEMIDEFINITE, CURVATURE = range(4)


class Rows(NamedTuple):
    """A matrix by rows, in the types that the kernels are compiled for."""

    pointers: Indices
    columns: Indices
    values: Array

    @classmethod
    def of(cls, matrix: sp.csr_array) -> Self:
        return cls(
            np.asarray(matrix.indptr, np.intp), np.asarray(matrix.indices, np.intp), matrix.data
        )

    @classmethod
    def stacked(cls, matrices: Sequence[ScenarioMatrix]) -> Self:
        """One below the other. None is random."""
        tops = np.cumsum([0, *(matrix.shape[0] for matrix in matrices)])
        if len(matrices) == 1:
            rows, columns, values = matrices[0].rows, matrices[0].columns, matrices[0].shared
        else:
            every = [ScenarioMatrix.zeros(0, 0), *matrices]
            rows, columns, values = (
                np.concatenate([getattr(matrix, name) for matrix in every])
                for name in ("rows", "columns", "shared")
            )
            rows += np.repeat(tops[:-1], [len(matrix.rows) for matrix in matrices]).astype(np.intp)
        rows = np.require(rows, np.intp, ["C", "W"])
        if not len(pointers := patterns.row_starts(rows, int(tops[-1]))):
            order, pointers = patterns.buckets(rows, int(tops[-1]))
            columns, values = columns[order], values[order]
        columns = np.require(columns, np.intp, ["C", "W"])
        return cls(pointers, columns, np.require(values, float, ["C", "W"]))

    def emptied(self, rows: Mask) -> "Rows":
        """Without the entries of these rows."""
        lengths = np.diff(self.pointers)
        kept = np.repeat(~rows, lengths)
        return Rows(np.r_[0, np.cumsum(lengths * ~rows)], self.columns[kept], self.values[kept])

    def entries(self, rows: Indices) -> tuple[Indices, Indices]:
        """Those of these rows, and the place in `rows` of each."""
        lengths = self.pointers[rows + 1] - self.pointers[rows]
        return ranges(self.pointers[rows], lengths), np.repeat(np.arange(len(rows)), lengths)

    def within(self, rows: Indices, columns: Mask) -> "Rows":
        """With only the entries that are in these sorted rows and in these columns."""
        entries, places = self.entries(rows)
        kept = columns[self.columns[entries]]
        lengths = np.bincount(rows[places[kept]] + 1, minlength=len(self.pointers))
        return Rows(np.cumsum(lengths), self.columns[entries[kept]], self.values[entries[kept]])

    def sparse(self, width: int) -> sp.csr_array:
        """A copy, as SciPy sorts a matrix in place."""
        shape = len(self.pointers) - 1, width
        return sp.csr_array((self.values, self.columns, self.pointers), shape, copy=True)


class Incidence(NamedTuple):
    """A program's cones, and then the rows of its quadratic cost that join columns.

    Cone c has the `rows` starts[c]:starts[c + 1], and the entries pointers[c]:pointers[c + 1].
    `owners` is the column of a row of the cost, and -1 for the others.
    """

    rows: Rows
    starts: Indices
    pointers: Indices
    kinds: Indices
    owners: Indices


@dataclass(frozen=True, eq=False)
class Program:
    """Optimise ``cost @ x + x @ quadratic @ x / 2`` with ``least <= x <= most``.

    Cone i has `sizes[i]` consecutive rows of `matrix`. A `ROW` is one row between its `lower` and
    `upper` side. In the other kinds, the rows' excess over `lower` is in the cone.
    """

    cost: Array
    least: Array
    most: Array
    quadratic: Rows | None
    matrix: Rows
    lower: Array
    upper: Array
    kinds: Indices
    sizes: Indices

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """The rows are those of the constraints of its first stage, in order."""
        stage = problem.first
        runs = [_run(list(alike)) for _, alike in groupby(stage.constraints, type)]
        empty = np.zeros(0), np.zeros(0), np.zeros(0, np.intp), np.zeros(0, np.intp)
        lower, upper, kinds, sizes = map(np.concatenate, zip(empty, *runs, strict=True))
        quadratic = Rows.stacked([stage.quadratic]) if stage.quadratic else None
        matrix = Rows.stacked([item._matrix for item in stage.constraints])
        # A row without sides asks for nothing, so it joins nothing.
        if (is_free := np.isinf(lower) & np.isinf(upper)).any():
            matrix = matrix.emptied(is_free)
        bounds = stage.lower, stage.upper
        return cls(stage.cost, *bounds, quadratic, matrix, lower, upper, kinds, sizes)

    @property
    def width(self) -> int:
        return len(self.cost)

    def without(self, rows: Indices) -> Self:
        """These rows stay, but have no entries."""
        is_emptied = np.zeros(len(self.lower), bool)
        is_emptied[rows] = True
        return replace(self, matrix=self.matrix.emptied(is_emptied)) if len(rows) else self

    @cached_property
    def starts(self) -> Indices:
        """The first row of each cone, and then the number of rows."""
        return np.concatenate([np.zeros(1, np.intp), np.cumsum(self.sizes)])

    @cached_property
    def incidence(self) -> Incidence:
        rows, starts, kinds = self.matrix, self.starts, self.kinds
        owners = np.full(len(kinds), -1)
        if self.quadratic and len(joining := np.flatnonzero(np.diff(self.quadratic.pointers) > 1)):
            more = self.quadratic
            if (is_single := np.diff(more.pointers) == 1).any():
                more = more.emptied(is_single)
            rows = Rows(
                np.r_[rows.pointers, rows.pointers[-1] + more.pointers[joining + 1]],
                np.r_[rows.columns, more.columns],
                np.r_[rows.values, more.values],
            )
            starts = np.r_[starts, starts[-1] + 1 + np.arange(len(joining))]
            kinds, owners = np.r_[kinds, np.full(len(joining), CURVATURE)], np.r_[owners, joining]
        return Incidence(rows, starts, rows.pointers[starts], kinds, owners)

    @cached_property
    def degrees(self) -> Indices:
        """How many cones touch each column."""
        return patterns.degrees(self.incidence.pointers, self.incidence.rows.columns, self.width)

    @cached_property
    def types(self) -> Indices:
        """For each cone of the incidence, a number that tells its kind and size, in that order."""
        return self.incidence.kinds << 40 | np.diff(self.incidence.starts)

    def pattern(self) -> list[Indices]:
        """All that decides which columns and cones belong together."""
        rows = [self.matrix, *([self.quadratic] if self.quadratic else [])]
        arrays = [array for part in rows for array in (part.pointers, part.columns)]
        return [np.array([self.width, len(rows)]), self.kinds, self.sizes, *arrays]


def _run(alike: list[Constraint]) -> tuple[Array, Array, Indices, Indices]:
    """The sides of the rows, and the kinds and sizes of the cones, for constraints of one class."""
    curved = [item for item in alike if isinstance(item, SOC | LMI)]
    if not curved:
        lower, upper = map(np.concatenate, zip(*(x._sides.signed() for x in alike), strict=True))
        return lower, upper, np.full(len(lower), ROW), np.ones(len(lower), np.intp)
    lower = -np.concatenate([item._constant for item in curved])
    lengths = (item.sizes if isinstance(item, SOC) else [len(item._constant)] for item in curved)
    sizes = np.array([size for some in lengths for size in some if size], np.intp)
    kind = SECOND_ORDER if isinstance(alike[0], SOC) else SEMIDEFINITE
    return lower, np.full(len(lower), np.inf), np.full(len(sizes), kind), sizes
