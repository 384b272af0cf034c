"""The semidefinite cone: linear matrix inequalities of one order, with a call for each."""

from types import ModuleType
from typing import Any

import numpy as np

from .._base.arrays import Array, Indices
from .._form.conic import ConicForm
from .._kernels.cones import semidefinite
from .._kernels.paper import exact_semidefinite
from .._kernels.runtime.sweep import Step
from .._kernels.runtime.tiles import Buffer
from .._kernels.sparse.factorisation import Factorisation
from .._model.symmetric import unpack
from .coefficients import Coefficients
from .cone import Frame, StepParameters, SymmetricCone, Target, Variables


class SemidefiniteCone(SymmetricCone):
    """A stage's LMIs of one order, in the lanes.

    `sign` multiplies all that the cone adds to the Newton system.
    """

    parameters = StepParameters(
        short_fraction=0.7, full_fraction=0.99, centring_power=2, pivot_noise=1e-16
    )
    regularisation = 1e-14
    _exact: ModuleType = exact_semidefinite
    sign = 1

    def _analyse(self, form: ConicForm, entries: Indices) -> None:
        self._width = form.width
        self.tabulate(entries, form.rows[entries] - self.first, form.columns[entries], self._notes)

    def tabulate(self, entries: Indices, rows: Indices, nodes: Indices, notes: Any) -> None:
        sizes = self._order, self._count = self.shape.order, len(self.shape.orders)
        self._table = Coefficients(*sizes, entries, rows, nodes, notes, self.is_large)

    @property
    def pivots(self) -> int:
        return self._order * self._count

    def couplings(self) -> Indices:
        pairs = self._table.pairs()
        return pairs[pairs[:, 0] != pairs[:, 1]]

    def diagonal_nodes(self) -> Indices:
        return self._table.nodes

    def _each(self, stride: int) -> Any:
        """The offset of each LMI, if they lie `stride` apart."""
        return stride * np.arange(self._count) if self._count > 1 else 0

    def _here(self, *buffers: Buffer) -> list[Buffer]:
        return [buffer + (self.first + self._each(self.size // self._count)) for buffer in buffers]

    def rows_in_full(self) -> Indices:
        rows = self.first + np.arange(self.size, dtype=float).reshape(self._count, -1)
        return unpack(rows).ravel().astype(np.intp)

    @property
    def _work(self) -> Buffer:
        return self._tiling.scratch(semidefinite.WORK_MATRICES * self._order**2, "matrices")

    def _coefficients(self, counts: Indices | None = None) -> tuple[Any, ...]:
        return self._order, *self._table.tables(counts), self._values

    def _in_matrix(self, system: Factorisation) -> tuple[Any, ...]:
        """The coefficients of the variables that `system` has, and where their pairs are in it."""
        absent = range(system.analysis.variables, self._width)
        counts, targets = self._table.in_matrix(system.analysis, absent)
        return *self._coefficients(counts), self._table.supports, targets

    def assemble(self, system: Factorisation, s: Buffer, z: Buffer) -> list[Step]:
        where, (s, z) = self._in_matrix(system), self._here(s, z)
        return [semidefinite.assemble(*where, self.sign, s, z, system.matrix, self._work)]

    def right_side(
        self, target: Target, point: Variables, old: Variables, new: Variables, right: Buffer
    ) -> list[Step]:
        goal = self.sign, target.kind, target.goal, *self._here(target.weights), target.has_residual
        rows = self._here(target.residual, point.s, point.z, old.s, old.z, new.s, new.z)
        return [semidefinite.right_side(*self._coefficients(), *goal, *rows, right, self._work)]

    def substitute(self, point: Variables, solution: Buffer, new: Variables) -> list[Step]:
        s, z, ds, dz = self._here(point.s, point.z, new.s, new.z)
        return [semidefinite.substitute(*self._coefficients(), s, z, solution, ds, dz, self._work)]

    def max_step(
        self, point: Variables, direction: Variables, primal: Buffer, dual: Buffer
    ) -> list[Step]:
        s, z, ds, dz = self._here(point.s, point.z, direction.s, direction.z)
        return [
            semidefinite.max_step(self._order, False, s, ds, primal, self._work),
            semidefinite.max_step(self._order, True, z, dz, dual, self._work),
        ]

    def dual_factors(self) -> Array:
        return 2 - self.shape.identity()

    def reciprocal(self, mu: Array, s: Buffer, out: Buffer) -> list[Step]:
        return [semidefinite.reciprocal(self._order, mu, *self._here(s, out), self._work)]

    def weigh(
        self, system: Factorisation, mu: Array, mixture: Array, point: Variables, weights: Buffer
    ) -> list[Step]:
        where, (s, weights) = self._in_matrix(system), self._here(point.s, weights)
        return [semidefinite.weigh(*where, mu, mixture, s, system.matrix, weights, self._work)]

    def _in_frame(self, frame: Frame) -> Frame:
        return frame.moved(self._each(self._order**2), self._each(self._order))

    def factorise(self, frame: Frame) -> list[Step]:
        frame = self._in_frame(frame)
        buffers = frame.slack, frame.factor, frame.pivots, frame.work
        return [self._exact.factorise(self._order, *buffers)]

    def scale(self, frame: Frame, count: int) -> list[Step]:
        frame = self._in_frame(frame)
        buffers = frame.factor, frame.rows, frame.work
        return [self._exact.scale(self._order, count, frame.length, *buffers)]

    def reach(self, frame: Frame, out: Buffer) -> list[Step]:
        return [self._exact.reach(self._order, self._in_frame(frame).slack, out, frame.work)]

    def weigh_exactly(self, frame: Frame) -> list[Step]:
        frame = self._in_frame(frame)
        sizes = self._order, frame.units, frame.length
        return [self._exact.weigh(*sizes, frame.mixture, frame.rows, frame.weight, frame.work)]

    def curve(self, frame: Frame, count: int, rows: Buffer) -> list[Step]:
        frame, rows = self._in_frame(frame), rows + self._each(self._order**2)
        sizes = self._order, frame.units, count, frame.length
        buffers = frame.rows, frame.weight, rows, frame.images, frame.overlaps, frame.work
        return [self._exact.curve(*sizes, frame.mixture, *buffers)]

    def extrapolate_dual(self, frame: Frame, multiplier: Buffer) -> list[Step]:
        frame = self._in_frame(frame)
        sizes = self._order, frame.units, frame.length
        known = frame.factor, frame.rows, frame.weight, frame.slack, frame.images, frame.turns
        return [
            self._exact.dual(*sizes, frame.mixture, multiplier, *known, frame.duals, frame.work)
        ]
