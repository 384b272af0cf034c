"""Every constraint of a problem as one linear map, ``lower <= A x <= upper``, without building A.

Vectors are flat: the first stage, then each group's scenarios in turn. A stage's rows are those of
its constraints in order, each as its shape's table: an LMI has n*n of them, and its `lower` is
minus its constant. Bounds on variables are not rows. Coupling rows are among the first stage's.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from math import prod
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from .._base.arrays import Array, Indices
from .._base.errors import InputError
from .._base.seam import Seam
from .._model.constraints import Constraint
from .._model.matrix import Packed, ScenarioMatrix
from .._model.point import Point, StagePoint, duals_of, multipliers_of
from .._model.problem import Problem
from .._model.shapes import Curved, Shape
from .._model.stage import Stage

# Reals, or a mask.
Numbers = NDArray[Any]


class _Product:
    """A `ScenarioMatrix`, made ready to multiply many tables of shape (1 or K, n).

    A technology, which multiplies only tables of one row, is packed.
    """

    def __init__(self, matrix: ScenarioMatrix, is_technology: bool = False) -> None:
        self._packed = matrix, _ = matrix.packed() if is_technology else Packed(matrix, None)
        self._matrix, count = matrix, len(matrix.varying)
        self._shared = sp.csr_array((matrix.shared, (matrix.rows, matrix.columns)), matrix.shape)
        pattern = self._shared.indices, self._shared.indptr
        self._magnitudes = sp.csr_array((np.abs(self._shared.data), *pattern), matrix.shape)
        places = matrix.rows[matrix.varying], np.arange(count)
        self._scatter = sp.csr_array((np.ones(count), places), (matrix.shape[0], count))

    @cached_property
    def transposed(self) -> "_Product":
        return _Product(self._matrix.transpose())

    def __call__(self, table: Array, absolute: bool) -> Array:
        product = ((self._magnitudes if absolute else self._shared) @ table.T).T
        matrix = self._matrix
        if matrix.draws is None:
            return product
        own = self._packed.columns
        values = table[:, matrix.columns[matrix.varying]] if own is None else table[0, own]
        terms = matrix.draws * values
        return product + (self._scatter @ (np.abs(terms) if absolute else terms).T).T

    def total_pull(self, table: Array, absolute: bool) -> Array:
        """The sum of the transposed products over the scenarios."""
        packed = self._packed
        if packed.columns is None:
            return np.asarray(self.transposed(table, absolute).sum(axis=0))
        return (packed._replace(matrix=abs(packed.matrix)) if absolute else packed).total_pull(
            table
        )


class Piece(NamedTuple):
    """One constraint of a part: its rows in each scenario, and its cone."""

    constraint: Constraint
    rows: slice
    shape: Shape


class Part:
    """The first stage or a group, and its place in the flat vectors."""

    def __init__(self, stage: Stage, indices: Indices, column: int, row: int) -> None:
        self.stage, self.indices, self.count = stage, indices, len(indices)
        self.pieces, self.height = [], 0
        for item in stage.constraints:
            start, self.height = self.height, self.height + prod(item._shape.table_shape)
            self.pieces.append(Piece(item, slice(start, self.height), item._shape))
        self.columns = slice(column, column + self.count * stage.size)
        self.rows = slice(row, row + self.count * self.height)

    def of_columns(self, vector: Array) -> Array:
        return vector[self.columns].reshape(self.count, self.stage.size)

    def of_rows(self, vector: Numbers) -> Numbers:
        return vector[self.rows].reshape(self.count, self.height)

    def view(self, vector: Array, piece: Piece) -> Array:
        """One constraint's table for each scenario. Writing to it changes `vector`."""
        return self.of_rows(vector)[:, piece.rows].reshape(self.count, *piece.shape.table_shape)


class ConstraintMap:
    """Multiplies flat vectors by a problem's matrices, without the solver's kernels.

    `cost` is that of a minimisation, with the probabilities in it.

    Whatever sums over scenarios goes through `seam`, so all processes must call it together.
    """

    def __init__(self, problem: Problem, seam: Seam) -> None:
        self.problem, self.seam = problem, seam
        counts = seam.gather(problem.scenarios)
        # The global index of this process's first scenario, and how many there are in all.
        self.offset, self.scenarios = sum(counts[: seam.rank]), sum(counts)
        self.sign = problem._sign
        self.first = Part(problem._whole_first, np.zeros(1, np.intp), 0, 0)
        self.parts = [self.first]
        for stage, indices in problem._groups:
            last = self.parts[-1]
            self.parts.append(Part(stage, indices, last.columns.stop, last.rows.stop))
        self.groups = self.parts[1:]
        self.width, self.height = self.parts[-1].columns.stop, self.parts[-1].rows.stop
        self.cost, self.least, self.most = (
            self.flat_columns([getattr(part.stage, name) for part in self.parts])
            for name in ("cost", "lower", "upper")
        )
        self.cost *= self.sign
        for part in self.groups:
            part.of_columns(self.cost)[:] *= problem.probabilities[part.indices, None]
        self.lower, self.upper = np.zeros(self.height), np.zeros(self.height)
        self.is_entrywise = np.zeros(self.height, bool)
        self._curved: list[tuple[Part, Piece, Curved]] = []
        for part, piece in self.pieces():
            item, _, shape = piece
            for flat, side in zip((self.lower, self.upper), item._sides.signed(), strict=True):
                part.view(flat, piece)[:] = shape.table(side)
            if shape.is_entrywise:
                part.of_rows(self.is_entrywise)[:, piece.rows] = True
            elif not isinstance(shape, Curved):
                raise InputError(f"problem: no result can be checked for a {item._kind} constraint")
            elif shape.size:
                self._curved.append((part, piece, shape))
        self.has_side = np.isfinite(self.lower) | np.isfinite(self.upper)

    def pieces(self) -> Iterator[tuple[Part, Piece]]:
        return ((part, piece) for part in self.parts for piece in part.pieces)

    def curved(self, *vectors: Numbers) -> Iterator[tuple[Curved, list[Numbers]]]:
        """Each cone that is not entrywise, with its `Part.view` of every vector of rows."""
        for part, piece, shape in self._curved:
            yield shape, [part.view(vector, piece) for vector in vectors]

    @cached_property
    def _products(self) -> list[tuple[Part, Piece, Part, _Product]]:
        """Each matrix, with the part whose variables it multiplies."""
        return [
            (part, piece, owner, _Product(matrix, owner is not part))
            for part, piece in self.pieces()
            for owner, matrix in (
                (part, piece.constraint._matrix),
                (self.first, piece.constraint._technology),
            )
            if matrix is not None and len(matrix.rows)
        ]

    @cached_property
    def _coupled(self) -> Indices:
        """Where the coupling rows are."""
        assert self.problem._coupling is not None
        places = [piece.rows.start + np.arange(piece.shape.size) for piece in self.first.pieces]
        return np.concatenate(places)[self.problem._coupling.rows]

    @cached_property
    def _terms(self) -> list[tuple[Part, Array, _Product]]:
        """Each group's chances in the coupling rows, and its matrix there."""
        assert self.problem._coupling is not None
        chances = self.problem._coupling_chances
        return [
            (part, chances[part.indices, None], _Product(matrix))
            for part, matrix in zip(self.groups, self.problem._coupling.matrices, strict=True)
        ]

    def times(self, x: Array, absolute: bool = False) -> Array:
        """A x, or |A| |x|."""
        x, out = np.abs(x) if absolute else x, np.zeros(self.height)
        for part, piece, owner, product in self._products:
            part.view(out, piece)[:] += piece.shape.table(product(owner.of_columns(x), absolute))
        if self.problem._coupling is not None:
            means = np.zeros(len(self._coupled))
            for part, chances, product in self._terms:
                # NumPy sums in pairs only along rows, and certificates need those digits.
                terms = chances * product(part.of_columns(x), absolute)
                means += np.ascontiguousarray(terms.T).sum(axis=1)
            out[self._coupled] += self.seam.sum(means)
        return out

    def transposed_times(self, y: Array, absolute: bool = False) -> Array:
        """A'y, or |A|'|y|."""
        y, out = np.abs(y) if absolute else y, np.zeros(self.width)
        linked = np.zeros(self.first.stage.size)
        for part, piece, owner, product in self._products:
            table = piece.shape.multipliers(part.view(y, piece))
            if owner is part:
                part.of_columns(out)[:] += product.transposed(table, absolute)
            else:
                linked += product.total_pull(table, absolute)
        out[self.first.columns] += self.seam.sum(linked)
        for part, chances, product in self._terms if self.problem._coupling else ():
            part.of_columns(out)[:] += chances * product.transposed(
                y[None, self._coupled], absolute
            )
        return out

    @cached_property
    def _quadratics(self) -> list[tuple[Part, _Product, Array]]:
        """Each quadratic cost, with its scenarios' probabilities."""
        chances = [np.ones(1), *(self.problem.probabilities[part.indices] for part in self.groups)]
        return [
            (part, _Product(part.stage.quadratic), chance[:, None])
            for part, chance in zip(self.parts, chances, strict=True)
            if part.stage.quadratic
        ]

    def curvature(self, x: Array, absolute: bool = False) -> Array:
        """P x, or |P| |x|, where the objective is ``cost @ x + x'P x / 2``."""
        x, sign = (np.abs(x), 1.0) if absolute else (x, self.sign)
        out = np.zeros(self.width)
        for part, product, chance in self._quadratics:
            part.of_columns(out)[:] = sign * chance * product(part.of_columns(x), absolute)
        return out

    def sum_columns(self, values: Numbers) -> float:
        return self._total(values, self.first.columns.stop)

    def sum_rows(self, values: Numbers) -> float:
        return self._total(values, self.first.rows.stop)

    def _total(self, values: Numbers, common: int) -> float:
        scenarios = self.seam.sum(np.array([values[common:].sum()], float))
        return float(values[:common].sum() + scenarios[0])

    def largest(self, *vectors: Array) -> float:
        """The greatest entry in any process; at least zero, and infinite if any is NaN."""
        most = np.max([vector.max(initial=0) for vector in vectors]).astype(float)
        return float(self.seam.max(np.array([np.inf if np.isnan(most) else most]))[0])

    def flat_columns(self, tables: Sequence[Array]) -> Array:
        out = np.zeros(self.width)
        for part, table in zip(self.parts, tables, strict=True):
            part.of_columns(out)[:] = table
        return out

    def flatten(self, point: Point) -> tuple[Array, Array, Array]:
        """The variables, the duals of the rows and those of the bounds.

        Variables and constraints that `point` has after the problem's own are left out.
        """
        stages = list(zip(self.parts, point, strict=True))
        rows = np.zeros(self.height)
        for part, own in stages:
            tables = duals_of(part.stage.constraints, own.rows)
            for piece, table in zip(part.pieces, tables, strict=True):
                part.view(rows, piece)[:] = table
        x = self.flat_columns([own.values[:, : part.stage.size] for part, own in stages])
        bounds = self.flat_columns([own.bounds[:, : part.stage.size] for part, own in stages])
        return x, rows, bounds

    def point(self, x: Array, rows: Array, bounds: Array) -> Point:
        """The inverse of `flatten`."""
        stages = []
        for part in self.parts:
            tables = [part.view(rows, piece) for piece in part.pieces]
            multipliers = multipliers_of(part.stage.constraints, tables, part.count)
            stages.append(StagePoint(part.of_columns(x), part.of_columns(bounds), multipliers))
        return tuple(stages)

    def by_scenario(self, *, rows: Array | None = None, columns: Array) -> Array:
        """Each scenario's sum, in this process's order."""
        sums = np.zeros(self.problem.scenarios)
        for part in self.groups:
            sums[part.indices] = part.of_columns(columns).sum(axis=1)
            if rows is not None:
                sums[part.indices] += part.of_rows(rows).sum(axis=1)
        return sums
