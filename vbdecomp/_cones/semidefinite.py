"""The semidefinite cone: one linear matrix inequality."""

from typing import Any

import numpy as np

from .._base.arrays import Array, Indices
from .._kernels import semidefinite
from .._kernels.factorisation import Factorisation
from .._kernels.sweep import Step
from .._kernels.tiles import Buffer, Tiling
from .._model.symmetric import multiplicity, packed_size
from .cone import Cone, Pace, Target, Variables


class SemidefiniteCone(Cone):
    """Entry i, sorted by node, is values[sources[i]] at the packed position slots[i] of nodes[i].

    Each node's sources are consecutive. `table` has a row for each of `values`, and the cones of
    a group share it: this one fills in the rows of its own sources.
    """

    pace = Pace(0.7, 0.99, 2, 1e-16, 0, 0.0)
    pivot_floor = 1e-14

    def __init__(
        self,
        first: int,
        order: int,
        zeros: Buffer,
        tiling: Tiling,
        entries: tuple[Indices, Indices, Indices],
        values: Buffer | Array,
        table: Any,
    ) -> None:
        super().__init__(first, packed_size(order), zeros)
        nodes, slots, sources = entries
        self._order, self._table, self._values = order, table, values
        self._nodes, opening, variable, counts = np.unique(
            nodes, return_index=True, return_inverse=True, return_counts=True
        )
        keys = [variable * order + index[slots] for index in np.tril_indices(order)]
        used = np.flatnonzero(np.bincount(np.concatenate(keys)))
        sizes = np.bincount(used // order, minlength=len(self._nodes))
        starts = np.cumsum(sizes) - sizes
        within = [np.searchsorted(used, key) - starts[variable] for key in keys]
        table[sources] = np.column_stack([slots, *within])
        columns = self._nodes, sources[opening], sources[opening] + counts, starts, sizes
        self._columns = np.column_stack(columns).astype(np.int32)
        self._supports = (used % order).astype(np.int32)
        self._work = tiling.scratch(semidefinite.WORK_MATRICES * order * order, "matrices")

    def identity(self) -> Array:
        return 2 - multiplicity(self._order)

    def couplings(self) -> Indices:
        return self._nodes[np.column_stack(np.tril_indices(len(self._nodes), -1))]

    def diagonal_nodes(self) -> Indices:
        return self._nodes

    def _coefficients(self, count: int | None = None) -> tuple[Any, ...]:
        count = len(self._nodes) if count is None else count
        return self._order, count, self._columns, self._table, self._values

    def _in_matrix(self, system: Factorisation) -> tuple[Any, ...]:
        """The coefficients of the variables that `system` has, and where their pairs are in it."""
        count = int(np.searchsorted(self._nodes, system.analysis.variables))
        targets = system.analysis.locate(*(self._nodes[side] for side in np.tril_indices(count)))
        return *self._coefficients(count), self._supports, targets

    def _here(self, *buffers: Buffer) -> list[Buffer]:
        return [buffer + self.first for buffer in buffers]

    def assemble(self, system: Factorisation, s: Buffer, z: Buffer) -> list[Step]:
        where = self._in_matrix(system)
        return [semidefinite.assemble(*where, *self._here(s, z), system.matrix, self._work)]

    def aim(
        self, target: Target, point: Variables, old: Variables, new: Variables, right: Buffer
    ) -> list[Step]:
        goal = target.kind, target.goal, target.weights + self.first, target.residual is not None
        sides = self._here(self._residual(target), *point[1:], *old[1:], *new[1:])
        return [semidefinite.right_side(*self._coefficients(), *goal, *sides, right, self._work)]

    def recover(self, point: Variables, solution: Buffer, new: Variables) -> list[Step]:
        buffers = *self._here(*point[1:]), solution, *self._here(*new[1:])
        return [semidefinite.substitute(*self._coefficients(), *buffers, self._work)]

    def limit(self, point: Variables, direction: Variables, peaks: Buffer) -> list[Step]:
        primal, dual = self._here(point.s, direction.s), self._here(point.z, direction.z)
        return [
            semidefinite.max_step(self._order, False, *primal, peaks, self._work),
            semidefinite.max_step(self._order, True, *dual, peaks + 1, self._work),
        ]

    def reciprocal(self, mu: Array, s: Buffer, out: Buffer) -> list[Step]:
        return [semidefinite.reciprocal(self._order, mu, *self._here(s, out), self._work)]

    def weigh(
        self, system: Factorisation, mu: Array, mixture: Array, point: Variables, weights: Buffer
    ) -> list[Step]:
        buffers = point.s + self.first, system.matrix, weights + self.first, self._work
        return [semidefinite.weigh(*self._in_matrix(system), mu, mixture, *buffers)]
