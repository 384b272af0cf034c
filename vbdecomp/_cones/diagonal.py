"""The semidefinite cone on diagonal matrices: linear inequalities, with no matrix block."""

import numpy as np
from numpy.typing import NDArray

from .._base.arrays import Array, Indices
from .._kernels import diagonal
from .._kernels.factorisation import Factorisation
from .._kernels.sweep import Step
from .._kernels.tiles import Buffer
from .cone import Cone, Target, Variables


class DiagonalCone(Cone):
    """First the rows, whose nodes start at `node`; then the bounds.

    Bound i has its one entry on variables[i], with the value values[sources[i]].
    """

    def __init__(
        self,
        first: int,
        rows: int,
        zeros: Buffer,
        node: int,
        variables: Indices,
        sources: Indices,
        values: Buffer | Array,
    ) -> None:
        super().__init__(first, rows + len(variables), zeros)
        self._rows, self._node, self._first_bound = rows, node, first + rows
        self._variables = variables.astype(np.int32)
        self._entries = sources.astype(np.int32), values

    def identity(self) -> Array:
        return np.ones(self.size)

    def diagonal_nodes(self) -> Indices:
        return np.concatenate([self._node + np.arange(self._rows), self._variables])

    def _diagonals(self, system: Factorisation) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
        nodes = self.diagonal_nodes()
        addresses = system.analysis.locate(nodes, nodes)
        return addresses[: self._rows], addresses[self._rows :]

    def _at_rows(self, *buffers: Buffer) -> list[Buffer]:
        return [buffer + self.first for buffer in buffers]

    def _at_bounds(self, *buffers: Buffer) -> list[Buffer]:
        return [buffer + self._first_bound for buffer in buffers]

    def assemble(self, system: Factorisation, s: Buffer, z: Buffer) -> list[Step]:
        rows, bounds = self._diagonals(system)
        return [
            diagonal.assemble_rows(len(rows), rows, *self._at_rows(s, z), system.matrix),
            diagonal.assemble_bounds(
                len(bounds), bounds, *self._entries, *self._at_bounds(s, z), system.matrix
            ),
        ]

    def aim(
        self, target: Target, point: Variables, old: Variables, new: Variables, right: Buffer
    ) -> list[Step]:
        sides = target.weights, self._residual(target), *point[1:], *old[1:], *new[1:]
        bounds = len(self._variables), self._variables, *self._entries
        goal = target.kind, target.goal
        return [
            diagonal.right_side_rows(self._rows, *goal, *self._at_rows(*sides), right + self._node),
            diagonal.right_side_bounds(*bounds, *goal, *self._at_bounds(*sides), right),
        ]

    def recover(self, point: Variables, solution: Buffer, new: Variables) -> list[Step]:
        bounds = len(self._variables), self._variables, *self._entries
        return [
            diagonal.substitute_rows(
                self._rows,
                *self._at_rows(*point[1:]),
                solution + self._node,
                *self._at_rows(*new[1:]),
            ),
            diagonal.substitute_bounds(
                *bounds, *self._at_bounds(*point[1:]), solution, *self._at_bounds(*new[1:])
            ),
        ]

    def limit(self, point: Variables, direction: Variables, peaks: Buffer) -> list[Step]:
        return [
            diagonal.max_step(self.size, *self._at_rows(point.s, direction.s), peaks),
            diagonal.max_step(self.size, *self._at_rows(point.z, direction.z), peaks + 1),
        ]

    def count_crossings(
        self, lengths: Array, weight: Buffer, point: Buffer, direction: Buffer, counts: Buffer
    ) -> list[Step]:
        sides = self._at_rows(point, direction)
        return [diagonal.count_crossings(self.size, lengths, weight, *sides, counts)]

    def move(self, length: Array, kept: Array, direction: Buffer, point: Buffer) -> list[Step]:
        return [diagonal.advance(self.size, length, kept, *self._at_rows(direction, point))]

    def reciprocal(self, mu: Array, s: Buffer, out: Buffer) -> list[Step]:
        return [diagonal.reciprocal(self.size, mu, *self._at_rows(s, out))]

    def weigh(
        self, system: Factorisation, mu: Array, mixture: Array, point: Variables, weights: Buffer
    ) -> list[Step]:
        rows, bounds = self._diagonals(system)
        *at_rows, row_weights = self._at_rows(point.s, point.z, weights)
        *at_bounds, bound_weights = self._at_bounds(point.s, point.z, weights)
        return [
            diagonal.weigh_rows(len(rows), rows, mixture, *at_rows, system.matrix, row_weights),
            diagonal.weigh_bounds(
                len(bounds),
                bounds,
                *self._entries,
                mixture,
                *at_bounds,
                system.matrix,
                bound_weights,
            ),
        ]
