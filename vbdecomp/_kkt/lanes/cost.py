"""A conic form's cost in the lanes. It counts by the scenario's probability over its weight."""

import numpy as np

from ..._form.conic import ConicForm
from ..._form.entries import Entries, LaneEntries, coefficients_in
from ..._kernels.runtime import vectors
from ..._kernels.runtime.sweep import Step
from ..._kernels.runtime.tiles import Buffer, Tiling
from ..._kernels.sparse import quadratic
from ..._kernels.sparse.factorisation import Factorisation
from ..._kernels.sparse.residuals import SUM


class LinearCost:
    """Holds a stage's linear cost in the lanes.

    `gradient` is right for the current tile once the steps of `differentiate` have run.
    """

    def __init__(self, form: ConicForm, tiling: Tiling) -> None:
        self._form, self._share = form, tiling.shared(np.ones(1))
        self._tiling, self._cost = tiling, LaneEntries(form.cost, tiling)
        self.gradient, self._load = self._cost.buffer, list(self._cost.steps)
        if form.has_raised_weights:
            whole, self.gradient = self.gradient, tiling.scratch(form.size)
            self._share = tiling.stored(1)
            self._load.append(vectors.scale_lanes(form.size, self._share, whole, self.gradient))

    def load(self, form: ConicForm) -> None:
        self._form = form
        self._cost.load(form.cost)
        if form.has_raised_weights:
            shares = Entries.of_array((form.probabilities / form.weights)[:, None])
            shares.write(self._tiling, self._share)

    def differentiate(self, x: Buffer) -> list[Step]:
        return self._load

    def measure(self, x: Buffer, weight: Buffer, size: Buffer, sums: Buffer) -> list[Step]:
        """Add to the `size` of each column's terms, and to `Sums`, what the gradient hides."""
        return []

    def assemble(self, system: Factorisation) -> list[Step]:
        """Add the Hessian to the Newton matrix."""
        return []


class QuadraticCost(LinearCost):
    """Holds a cost that also has a quadratic term."""

    def __init__(self, form: ConicForm, tiling: Tiling) -> None:
        super().__init__(form, tiling)
        values, self._linear = form.quadratic.values, self.gradient
        self._matrix = coefficients_in(tiling, values, values.is_random)
        self._values, self._load_values = self._matrix.buffer, self._matrix.steps
        self.gradient, self._product, self._cancelled = map(tiling.scratch, [form.size] * 3)
        starts = np.searchsorted(form.quadratic.columns, np.arange(form.size + 1))
        self._pattern = starts.astype(np.int32), form.quadratic.rows.astype(np.int32)

    def load(self, form: ConicForm) -> None:
        super().load(form)
        self._matrix.load(form.quadratic.values)

    def differentiate(self, x: Buffer) -> list[Step]:
        matrix = self._form.size, *self._pattern, self._values, self._share
        out = self._product, self.gradient, self._cancelled
        return [*self._load, *self._load_values, quadratic.gradient(*matrix, self._linear, x, *out)]

    def measure(self, x: Buffer, weight: Buffer, size: Buffer, sums: Buffer) -> list[Step]:
        count = self._form.size
        return [
            vectors.add(count, size, self._cancelled, size),
            vectors.accumulate_dot(count, weight, self._product, x, sums + SUM.curvature),
        ]

    def assemble(self, system: Factorisation) -> list[Step]:
        matrix = self._form.quadratic
        entries = len(matrix.lower), matrix.lower, system.analysis.locate(*matrix.lower_pairs.T)
        step = quadratic.assemble(*entries, self._values, self._share, system.matrix)
        return [*self._load_values, step]


def cost_in_lanes(form: ConicForm, tiling: Tiling) -> LinearCost:
    return (QuadraticCost if len(form.quadratic.rows) else LinearCost)(form, tiling)
