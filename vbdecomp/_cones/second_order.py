"""Second-order cones: any number of them, of any lengths, in one call of each kernel."""

from typing import Any

import numpy as np

from .._base.arrays import Array, Indices
from .._form.conic import ConicForm
from .._kernels.cones import clamping, second_order
from .._kernels.paper import exact_second_order
from .._kernels.runtime.sweep import Step
from .._kernels.runtime.tiles import Buffer
from .._kernels.sparse.factorisation import Factorisation
from .cone import Frame, StepParameters, SymmetricCone, Target, Variables


class SecondOrderCone(SymmetricCone):
    """A stage's second-order cones, with Nesterov-Todd scaling.

    `_kernels.cones.second_order` describes the nodes.
    """

    parameters = StepParameters(
        short_fraction=0.8, full_fraction=0.99, centring_power=3, pivot_noise=2.3e-16
    )

    def _analyse(self, form: ConicForm, entries: Indices) -> None:
        cone, lengths = self.shape.cone_indices(), self.shape.orders
        self._longest = max(lengths)
        self._cones = len(lengths), np.cumsum([0, *lengths], dtype=np.int32)
        self.kept_rows = self.size
        self.node_signs = np.r_[-np.ones(self.size), np.tile([1, -1], len(lengths))]
        rows, p = self.node + np.arange(self.size), self.node + self.size + 2 * cone
        self._pairs = np.column_stack([rows, rows, rows, p, rows, p + 1]).reshape(-1, 2)

    def couplings(self) -> Indices:
        return self._pairs[self._pairs[:, 0] != self._pairs[:, 1]]

    def diagonal_nodes(self) -> Indices:
        return self.node + np.arange(len(self.node_signs))

    def rows_in_full(self) -> Indices:
        """Twice, as a cone has two eigenvalues: the paper's rules count it as of order two."""
        return np.tile(self.first + np.arange(self.size), 2)

    @property
    def _work(self) -> Buffer:
        return self._tiling.scratch(second_order.WORK_VECTORS * self._longest, "vectors")

    def _in_matrix(self, system: Factorisation) -> tuple[Any, ...]:
        pivots = np.repeat(self.diagonal_nodes()[self.size :, None], 2, axis=1)
        return *self._cones, system.analysis.locate(*np.vstack([self._pairs, pivots]).T)

    def assemble(self, system: Factorisation, s: Buffer, z: Buffer) -> list[Step]:
        where, (s, z) = self._in_matrix(system), self._here(s, z)
        return [second_order.assemble(*where, s, z, system.matrix, self._work)]

    def right_side(
        self, target: Target, point: Variables, old: Variables, new: Variables, right: Buffer
    ) -> list[Step]:
        rows = target.weights, target.residual, point.s, point.z, old.s, old.z, new.s, new.z
        goal, out = (target.kind, target.goal), right + self.node
        return [second_order.right_side(*self._cones, *goal, *self._here(*rows), out, self._work)]

    def substitute(self, point: Variables, solution: Buffer, new: Variables) -> list[Step]:
        (s, z, ds, dz), own = self._here(point.s, point.z, new.s, new.z), solution + self.node
        return [second_order.substitute(*self._cones, s, z, own, ds, dz, self._work)]

    def max_step(
        self, point: Variables, direction: Variables, primal: Buffer, dual: Buffer
    ) -> list[Step]:
        s, z, ds, dz = self._here(point.s, point.z, direction.s, direction.z)
        return [
            second_order.max_step(*self._cones, s, ds, primal),
            second_order.max_step(*self._cones, z, dz, dual),
        ]

    def clamp(self, s: Buffer, z: Buffer) -> list[Step]:
        return [clamping.clamp_heads(*self._cones, rows) for rows in self._here(s, z)]

    def reciprocal(self, mu: Array, s: Buffer, out: Buffer) -> list[Step]:
        return [second_order.reciprocal(*self._cones, mu, *self._here(s, out))]

    def weigh(
        self, system: Factorisation, mu: Array, mixture: Array, point: Variables, weights: Buffer
    ) -> list[Step]:
        where, (s, z, out) = self._in_matrix(system), self._here(point.s, point.z, weights)
        return [second_order.weigh(*where, mixture, s, z, system.matrix, out, self._work)]

    def factorise(self, frame: Frame) -> list[Step]:
        return [exact_second_order.factorise(*self._cones, frame.slack, frame.factor, frame.pivots)]

    def scale(self, frame: Frame, count: int) -> list[Step]:
        buffers = frame.factor, frame.pivots, frame.rows
        return [exact_second_order.scale(*self._cones, count, frame.length, *buffers)]

    def reach(self, frame: Frame, out: Buffer) -> list[Step]:
        return [exact_second_order.reach(*self._cones, frame.slack, out)]

    def weigh_exactly(self, frame: Frame) -> list[Step]:
        sizes = *self._cones, frame.units, frame.length
        return [exact_second_order.weigh(*sizes, frame.mixture, frame.rows, frame.weight)]

    def curve(self, frame: Frame, count: int, rows: Buffer) -> list[Step]:
        sizes = *self._cones, frame.units, count, frame.length
        buffers = frame.rows, frame.weight, rows, frame.images, frame.overlaps, frame.work
        return [exact_second_order.curve(*sizes, frame.mixture, *buffers)]

    def extrapolate_dual(self, frame: Frame, multiplier: Buffer) -> list[Step]:
        sizes = *self._cones, frame.units, frame.length
        known = frame.factor, frame.pivots, frame.rows, frame.weight, frame.images, frame.turns
        return [exact_second_order.dual(*sizes, frame.mixture, multiplier, *known, frame.duals)]
