"""A conic form's numbers in the lanes, and the steps that find and measure its residuals."""

import numpy as np

from ..._cones.cone import Variables
from ..._form.conic import ConicForm
from ..._form.entries import LaneEntries, coefficients_in
from ..._kernels import residuals, vectors
from ..._kernels.sweep import Step
from ..._kernels.tiles import Buffer, Tiling
from .cost import cost_in_lanes


class LaneData:
    """`values` are those of A, once the steps `load_values` have run on the current tile."""

    def __init__(self, form: ConicForm, tiling: Tiling, has_random_matrix: bool) -> None:
        self._form, self._width = form, tiling.width
        self._matrix = coefficients_in(tiling, form.values, has_random_matrix)
        self.values, self.load_values = self._matrix.buffer, self._matrix.steps
        self._sides = LaneEntries(form.rhs, tiling)
        self._rhs, self._load_rhs = self._sides.buffer, self._sides.steps
        self._row_units, self._column_units = np.zeros(form.height), np.zeros(form.width)
        self.cost = cost_in_lanes(form, tiling)
        self.weight = tiling.stored(1)
        self.zeros = tiling.shared(np.zeros(form.width + form.height))
        self._starts = np.searchsorted(form.columns, np.arange(form.width + 1)).astype(np.int32)
        self._rows = form.rows.astype(np.int32)

    def load(self, form: ConicForm) -> None:
        """Write the numbers where the steps read them."""
        self._form = form
        self._matrix.load(form.values)
        self._sides.load(form.rhs)
        self.cost.load(form)
        self.weight.array[:, 0, : self._width].flat[: form.scenarios] = form.weights
        self._row_units[:] = 1 / form.scales.rows
        self._column_units[:] = 1 / (form.scales.objective * form.scales.columns)

    def residuals(
        self, at: Variables, links: Buffer, primal: Buffer, dual: Buffer, *sizes: Buffer
    ) -> list[Step]:
        """primal = A x - b - s and dual = A'z - c; with two `sizes`, also those of their terms."""
        form = self._form
        steps = [
            *self._load_rhs,
            *self.cost.differentiate(at.x),
            *(vectors.clear(form.height, buffer) for buffer in sizes[:1]),
            residuals.negated_sum(form.height, self._rhs, at.s, primal),
        ]
        add = residuals.add_columns_with_sizes if sizes else residuals.add_columns
        own = 0, form.size, self.cost.gradient, at.x
        linked = form.size, len(form.links), self.zeros, links
        for first, count, cost, x in (own, linked):
            matrix = self._starts[first:], self._rows, self.values
            out = primal, dual + first, *sizes[:1], *(size + first for size in sizes[1:])
            steps += [add(count, *matrix, cost, x, at.z, *out)] if count else []
        return steps

    def measure_rows(
        self, at: Variables, residual: Buffer, size: Buffer, sums: Buffer, maxima: Buffer
    ) -> Step:
        form, units = self._form, self._row_units
        rows = units, self._rhs, at.s, at.z, residual, size
        return residuals.measure_rows(form.height, form.linear, self.weight, *rows, sums, maxima)

    def measure_columns(
        self, at: Variables, residual: Buffer, size: Buffer, sums: Buffer, maxima: Buffer
    ) -> list[Step]:
        form, units = self._form, self._column_units
        columns = units, self.cost.gradient, at.x, residual, size
        step = residuals.measure_columns(form.size, self.weight, *columns, sums, maxima)
        return [*self.cost.measure(at.x, self.weight, size, sums), step]
