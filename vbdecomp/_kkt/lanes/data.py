"""A conic form's numbers in the lanes, and the steps that find and measure its residuals."""

import numpy as np

from ..._cones.cone import Variables
from ..._form.conic import ConicForm
from ..._form.entries import LaneEntries, coefficients_in
from ..._kernels.runtime import vectors
from ..._kernels.runtime.sweep import Step
from ..._kernels.runtime.tiles import Buffer, Tiling
from ..._kernels.sparse import residuals
from ..._kernels.sparse.residuals import NO_BOUND
from .cost import cost_in_lanes

MINUS_ONE = -np.ones(1)


class LaneData:
    """Holds a stage's numbers in the lanes, and computes its residuals.

    `values` are the form's `coefficients`, once `load_values` has run on the current tile.
    """

    def __init__(self, form: ConicForm, tiling: Tiling, has_random_matrix: bool) -> None:
        self._form, self._tiling, self._width = form, tiling, tiling.width
        self._matrix = coefficients_in(tiling, form.coefficients, has_random_matrix)
        self.values, self.load_values = self._matrix.buffer, self._matrix.steps
        self._sides = LaneEntries(form.rhs, tiling)
        self._rhs, self._load_rhs = self._sides.buffer, self._sides.steps
        self._row_units, self._column_units = np.zeros(form.height), np.zeros(form.width)
        self._least, self._most = np.zeros(form.size), np.zeros(form.size)
        self.cost = cost_in_lanes(form, tiling)
        self.weight = tiling.stored(1)
        self.zeros = tiling.shared(np.zeros(form.width + form.height))
        self._starts = np.searchsorted(form.columns, np.arange(form.width + 1)).astype(np.int32)
        self._rows = form.rows.astype(np.int32)

    def load(self, form: ConicForm) -> None:
        """Write the numbers where the steps read them."""
        self._form = form
        self._matrix.load(form.coefficients)
        self._sides.load(form.rhs)
        self.cost.load(form)
        self.weight.array[:, 0, : self._width].flat[: form.scenarios] = form.weights
        self._row_units[:] = 1 / form.scales.rows
        self._column_units[:] = 1 / (form.scales.objective * form.scales.columns)
        least, most = form.widest_bounds()
        self._least[:], self._most[:] = np.clip([least, most], -NO_BOUND, NO_BOUND)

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
        return steps + (
            self._coupling(at.x, links, dual, *sizes[1:]) if len(form.terms.links) else []
        )

    def transposed_times(self, z: Buffer, out: Buffer) -> list[Step]:
        """out = A'z."""
        matrix, zeros = (self._starts, self._rows, self.values), self.zeros
        unused = self._tiling.scratch(self._form.height, "product with zero")
        return [residuals.add_columns(self._form.width, *matrix, zeros, zeros, z, unused, out)]

    def _coupling(self, x: Buffer, links: Buffer, dual: Buffer, *size: Buffer) -> list[Step]:
        """With M the terms and y their links: dual gains M'y, and at those links it is -M x."""
        form, own, (places, columns, _) = self._form, self._form.size, self._form.terms
        starts = len(form.rows) + np.searchsorted(columns, np.arange(own + 1))
        rows = np.concatenate([self._rows, places - own])
        matrix = starts.astype(np.int32), rows.astype(np.int32), self.values
        pull, pull_size = (self._tiling.scratch(own, name) for name in ("pull", "pull's size"))
        out = dual + own, pull, *([size[0] + own, pull_size] if size else [])
        add = residuals.add_columns_with_sizes if size else residuals.add_columns
        first = int(places.min())
        return [
            add(own, *matrix, self.zeros, x, links, *out),
            vectors.scale(form.width - first, MINUS_ONE, dual + first, dual + first),
            vectors.add(own, dual, pull, dual),
            *(vectors.add(own, total, pull_size, total) for total in size),
        ]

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
        columns = units, self._least, self._most, self.cost.gradient, at.x, residual, size
        step = residuals.measure_columns(form.size, self.weight, *columns, sums, maxima)
        return [*self.cost.measure(at.x, self.weight, size, sums), step]
