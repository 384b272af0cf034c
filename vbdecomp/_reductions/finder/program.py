"""A problem of one stage as one sparse matrix."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import groupby
from typing import NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from ..._base.arrays import Array, Indices, Mask
from ..._kernels.graphs import patterns
from ..._kernels.sparse.symbolic import ranges
from ..._model.constraints import Constraint
from ..._model.matrix import ScenarioMatrix
from ..._model.problem import Problem
from ..._model.shapes import Diagonal, Shape

# The kind of a cone is its place among a program's shapes, of which the first is one linear row.
# A row of the quadratic cost joins columns as a cone does, so the graph lists it as a last kind.
ROW, CURVATURE = 0, 1 << 40
ONE_ROW = Diagonal(1)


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
    """A problem of one stage, as one matrix: minimise `sign` times ``cost @ x + x'Px / 2``.

    The bounds are ``least <= x <= most``. Cone i has the shape ``shapes[kinds[i]]``, and that many
    consecutive rows of `matrix`. A `ROW` lies between its `lower` and `upper` side. In the other
    kinds, the rows' excess over `lower` is in the cone.
    """

    sign: float
    cost: Array
    least: Array
    most: Array
    quadratic: Rows | None
    matrix: Rows
    lower: Array
    upper: Array
    kinds: Indices
    shapes: tuple[Shape, ...]

    @classmethod
    def of(cls, problem: Problem) -> Self:
        """The rows are those of the constraints of its first stage, in order."""
        stage = problem.first
        sides = [(np.zeros(0),) * 2, *(item._sides.signed() for item in stage.constraints)]
        lower, upper = map(np.concatenate, zip(*sides, strict=True))
        quadratic = Rows.stacked([stage.quadratic]) if stage.quadratic else None
        matrix = Rows.stacked([item._matrix for item in stage.constraints])
        # A row without sides asks for nothing, so it joins nothing.
        if (is_free := np.isinf(lower) & np.isinf(upper)).any():
            matrix = matrix.emptied(is_free)
        columns = problem._sign, stage.cost, stage.lower, stage.upper, quadratic
        return cls(*columns, matrix, lower, upper, *_cones(stage.constraints))

    @property
    def width(self) -> int:
        return len(self.cost)

    def without(self, rows: Indices) -> Self:
        """These rows stay, but have no entries."""
        is_emptied = np.zeros(len(self.lower), bool)
        is_emptied[rows] = True
        return replace(self, matrix=self.matrix.emptied(is_emptied)) if len(rows) else self

    def sizes_of(self, kinds: Indices) -> Indices:
        """The number of rows in a cone of each of these kinds."""
        return np.array([shape.size for shape in self.shapes], np.intp)[kinds]

    def kinds_with(self, trait: Callable[[Shape], object]) -> Mask:
        """Whether each cone's shape has this trait."""
        return np.array([bool(trait(shape)) for shape in self.shapes])[self.kinds]

    @cached_property
    def sizes(self) -> Indices:
        return self.sizes_of(self.kinds)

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

    def pattern(self) -> list[Indices]:
        """All that decides which columns and cones belong together."""
        rows = [self.matrix, *([self.quadratic] if self.quadratic else [])]
        arrays = [array for part in rows for array in (part.pointers, part.columns)]
        return [np.array([self.width, len(rows)]), self.kinds, *arrays]


def _cones(constraints: Sequence[Constraint]) -> tuple[Indices, tuple[Shape, ...]]:
    """The kind of each cone, and the shapes. Those of one class are neighbours, by size."""
    runs: list[tuple[Sequence[Shape], Indices]] = []
    for shape, alike in groupby(item._shape for item in constraints):
        is_rows, count = shape.is_entrywise, sum(1 for _ in alike)
        own, which = ([ONE_ROW], np.zeros(shape.size, np.intp)) if is_rows else shape.single_cones()
        runs.append((own, np.tile(which, count)))
    curved = dict.fromkeys(shape for own, _ in runs for shape in own if shape is not ONE_ROW)
    shapes = ONE_ROW, *sorted(curved, key=lambda shape: (type(shape).__name__, shape.size))
    places = {shape: kind for kind, shape in enumerate(shapes)}
    kinds = [np.array([places[shape] for shape in own], np.intp)[which] for own, which in runs]
    return np.concatenate([np.zeros(0, np.intp), *kinds]), shapes
