"""The semidefinite cone: one linear matrix inequality."""

from types import ModuleType
from typing import Any

import numpy as np

from .._base.arrays import Array, Indices
from .._form.conic import ConicForm
from .._kernels import exact_semidefinite, semidefinite
from .._kernels.factorisation import Factorisation
from .._kernels.sweep import Step
from .._kernels.tiles import Buffer
from .._model.symmetric import unpack
from .cone import Cone, Frame, Pace, Target, Variables


class SemidefiniteCone(Cone):
    """`_kernels.semidefinite` describes the tables that `_analyse` makes."""

    pace = Pace(
        short_fraction=0.7,
        full_fraction=0.99,
        centring_power=2,
        pivot_noise=1e-16,
        correctors=0,
        clipped_share=0.0,
    )
    pivot_floor = 1e-14
    _exact: ModuleType = exact_semidefinite

    def _analyse(self, form: ConicForm, entries: Indices) -> None:
        self._order = order = self.shape.order
        slots = form.rows[entries] - self.first
        self._nodes, opening, variable, counts = np.unique(
            form.columns[entries], return_index=True, return_inverse=True, return_counts=True
        )
        keys = [variable * order + index[slots] for index in np.tril_indices(order)]
        used = np.flatnonzero(np.bincount(np.concatenate(keys)))
        sizes = np.bincount(used // order, minlength=len(self._nodes))
        starts = np.cumsum(sizes) - sizes
        within = [np.searchsorted(used, key) - starts[variable] for key in keys]
        self._notes[entries] = np.column_stack([slots, *within])
        columns = self._nodes, entries[opening], entries[opening] + counts, starts, sizes
        self._columns = np.column_stack(columns).astype(np.int32)
        self._supports = (used % order).astype(np.int32)

    def couplings(self) -> Indices:
        return self._nodes[np.column_stack(np.tril_indices(len(self._nodes), -1))]

    def diagonal_nodes(self) -> Indices:
        return self._nodes

    def rows_in_full(self) -> Indices:
        return unpack(self.first + np.arange(self.size, dtype=float)).ravel().astype(np.intp)

    @property
    def _work(self) -> Buffer:
        return self._tiling.scratch(semidefinite.WORK_MATRICES * self._order**2, "matrices")

    def _coefficients(self, count: int | None = None) -> tuple[Any, ...]:
        count = len(self._nodes) if count is None else count
        return self._order, count, self._columns, self._notes, self._values

    def _in_matrix(self, system: Factorisation) -> tuple[Any, ...]:
        """The coefficients of the variables that `system` has, and where their pairs are in it."""
        count = int(np.searchsorted(self._nodes, system.analysis.variables))
        targets = system.analysis.locate(*(self._nodes[side] for side in np.tril_indices(count)))
        return *self._coefficients(count), self._supports, targets

    def assemble(self, system: Factorisation, s: Buffer, z: Buffer) -> list[Step]:
        where, (s, z) = self._in_matrix(system), self._here(s, z)
        return [semidefinite.assemble(*where, s, z, system.matrix, self._work)]

    def right_side(
        self, target: Target, point: Variables, old: Variables, new: Variables, right: Buffer
    ) -> list[Step]:
        goal = target.kind, target.goal, target.weights + self.first, target.has_residual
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

    def reciprocal(self, mu: Array, s: Buffer, out: Buffer) -> list[Step]:
        return [semidefinite.reciprocal(self._order, mu, *self._here(s, out), self._work)]

    def weigh(
        self, system: Factorisation, mu: Array, mixture: Array, point: Variables, weights: Buffer
    ) -> list[Step]:
        where, (s, weights) = self._in_matrix(system), self._here(point.s, weights)
        return [semidefinite.weigh(*where, mu, mixture, s, system.matrix, weights, self._work)]

    def scale(self, frame: Frame, count: int) -> list[Step]:
        buffers = frame.slack, frame.factor, frame.pivots, frame.rows, frame.work
        return [self._exact.scale(self._order, count, frame.length, *buffers)]

    def weigh_exactly(self, frame: Frame) -> list[Step]:
        sizes = self._order, frame.units, frame.length
        return [self._exact.weigh(*sizes, frame.mixture, frame.rows, frame.weight)]

    def curve(self, frame: Frame, count: int, rows: Buffer) -> list[Step]:
        sizes = self._order, frame.units, count, frame.length
        buffers = frame.rows, frame.weight, rows, frame.images, frame.overlaps, frame.work
        return [self._exact.curve(*sizes, frame.mixture, *buffers)]

    def extrapolate_dual(self, frame: Frame, multiplier: Array) -> list[Step]:
        sizes = self._order, frame.units, frame.length
        known = frame.factor, frame.rows, frame.weight, frame.slack, frame.images, frame.turns
        return [
            self._exact.dual(*sizes, frame.mixture, multiplier, *known, frame.duals, frame.work)
        ]
