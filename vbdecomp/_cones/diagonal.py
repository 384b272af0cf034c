"""The semidefinite cone specialised to diagonal matrices: linear inequalities.

Every formula is that of `SemidefiniteCone`, entry by entry. The paper's oracles only swap their
kernels. The Newton matrix gains no dense block: a row keeps a node, and a bound adds to a pivot.
"""

from typing import Any

import numpy as np

from .._base.arrays import Array, Indices
from .._form.conic import ConicForm
from .._kernels.cones import clamping, diagonal
from .._kernels.paper import exact_diagonal
from .._kernels.runtime.sweep import Step
from .._kernels.runtime.tiles import Buffer
from .._kernels.sparse.factorisation import Factorisation
from .cone import Cone, Frame, Target, Variables
from .semidefinite import SemidefiniteCone


class DiagonalCone(SemidefiniteCone):
    """First the rows, then the bounds. Bound i is entry `_entries[i]` of A, on `_variables[i]`."""

    parameters, regularisation = Cone.parameters, Cone.regularisation
    clips = True
    _exact = exact_diagonal

    def _analyse(self, form: ConicForm, entries: Indices) -> None:
        self._order, self._count = self.size, 1
        self.kept_rows = form.first_bound - self.first
        self.node_signs = -np.ones(self.kept_rows)
        bounds = entries[form.rows[entries] >= form.first_bound]
        self._entries = bounds[np.argsort(form.rows[bounds])].astype(np.int32)
        self._variables = form.columns[self._entries].astype(np.int32)
        self._nodes = np.concatenate([self.node + np.arange(self.kept_rows), self._variables])

    def couplings(self) -> Indices:
        return np.zeros((0, 2), np.intp)

    def diagonal_nodes(self) -> Indices:
        return self._nodes

    def rows_in_full(self) -> Indices:
        return self.first + np.arange(self.size)

    def _at_bounds(self, *buffers: Buffer) -> list[Buffer]:
        return [buffer + (self.first + self.kept_rows) for buffer in buffers]

    def _bounds(self, places: Any) -> tuple[Any, ...]:
        return len(places), places, self._entries, self._values

    def _pivots(self, system: Factorisation) -> list[Any]:
        """The addresses of the rows' diagonal entries, and of the bounded variables'."""
        return np.split(system.analysis.locate(self._nodes, self._nodes), [self.kept_rows])

    def assemble(self, system: Factorisation, s: Buffer, z: Buffer) -> list[Step]:
        rows, bounds = self._pivots(system)
        return [
            diagonal.assemble_rows(self.kept_rows, rows, *self._here(s, z), system.matrix),
            diagonal.assemble_bounds(*self._bounds(bounds), *self._at_bounds(s, z), system.matrix),
        ]

    def right_side(
        self, target: Target, point: Variables, old: Variables, new: Variables, right: Buffer
    ) -> list[Step]:
        rows = target.weights, target.residual, point.s, point.z, old.s, old.z, new.s, new.z
        goal, bounds = (target.kind, target.goal), self._bounds(self._variables)
        return [
            diagonal.right_side_rows(self.kept_rows, *goal, *self._here(*rows), right + self.node),
            diagonal.right_side_bounds(*bounds, *goal, *self._at_bounds(*rows), right),
        ]

    def substitute(self, point: Variables, solution: Buffer, new: Variables) -> list[Step]:
        s, z, ds, dz = self._here(point.s, point.z, new.s, new.z)
        of_rows = diagonal.substitute_rows(self.kept_rows, s, z, solution + self.node, ds, dz)
        s, z, ds, dz = self._at_bounds(point.s, point.z, new.s, new.z)
        bounds = self._bounds(self._variables)
        return [of_rows, diagonal.substitute_bounds(*bounds, s, z, solution, ds, dz)]

    def max_step(
        self, point: Variables, direction: Variables, primal: Buffer, dual: Buffer
    ) -> list[Step]:
        s, z, ds, dz = self._here(point.s, point.z, direction.s, direction.z)
        return [
            diagonal.max_step(self.size, s, ds, primal),
            diagonal.max_step(self.size, z, dz, dual),
        ]

    def count_crossings(
        self,
        lengths: Array,
        weight: Buffer,
        is_dual: bool,
        at: Buffer,
        along: Buffer,
        counts: Buffer,
    ) -> list[Step]:
        return [
            diagonal.count_crossings(self.size, lengths, weight, *self._here(at, along), counts)
        ]

    def advance(
        self, length: Array, kept: Array, is_dual: bool, at: Buffer, along: Buffer
    ) -> list[Step]:
        return [diagonal.advance(self.size, length, kept, *self._here(along, at))]

    def clamp(self, s: Buffer, z: Buffer) -> list[Step]:
        return [clamping.clamp_entries(self.size, rows) for rows in self._here(s, z)]

    def reciprocal(self, mu: Array, s: Buffer, out: Buffer) -> list[Step]:
        return [diagonal.reciprocal(self.size, mu, *self._here(s, out))]

    def weigh(
        self, system: Factorisation, mu: Array, mixture: Array, point: Variables, weights: Buffer
    ) -> list[Step]:
        (rows, bounds), inverse = self._pivots(system), system.matrix
        s, z, out = self._here(point.s, point.z, weights)
        of_rows = diagonal.weigh_rows(self.kept_rows, rows, mixture, s, z, inverse, out)
        s, z, out = self._at_bounds(point.s, point.z, weights)
        return [of_rows, diagonal.weigh_bounds(*self._bounds(bounds), mixture, s, z, inverse, out)]

    def weigh_exactly(self, frame: Frame) -> list[Step]:
        steps = super().weigh_exactly(frame)
        if frame.table is not None:
            known = self.size, frame.units, frame.mixture, frame.rows, frame.weight
            steps.append(exact_diagonal.tabulate(*known, frame.table, frame.images))
        return steps

    def curve(self, frame: Frame, count: int, rows: Buffer) -> list[Step]:
        if frame.table is None:
            return super().curve(frame, count, rows)
        return [exact_diagonal.curve_by_table(self.size, count, frame.table, rows, frame.images)]

    def extrapolate_dual(self, frame: Frame, multiplier: Buffer) -> list[Step]:
        units = frame.units if frame.table is None else 0
        return super().extrapolate_dual(frame._replace(units=units), multiplier)
