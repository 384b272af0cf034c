"""The semidefinite cone for one large LMI, whose products BLAS forms and threads share."""

from typing import Any

import numpy as np

from .._base.arrays import Array
from .._form.conic import ConicForm
from .._kernels.cones import large_semidefinite as kernels
from .._kernels.cones.targets import CORRECT
from .._kernels.runtime import vectors
from .._kernels.runtime.sweep import Step
from .._kernels.runtime.tiles import Buffer, Tiling
from .._kernels.sparse.factorisation import Factorisation
from .cone import Target, Variables
from .semidefinite import SemidefiniteCone

# Products of LMIs are cut into an even number of parts up to this wide, which threads share from
# the second order on.
WIDEST_PART, LEAST_SHARED_ORDER = 200, 80


class LargeSemidefiniteCone(SemidefiniteCone):
    """An LMI that is large enough for BLAS and LAPACK.

    `assemble` leaves S^-1 and Z for the other oracles. The weights must be a multiple of I.
    """

    is_large = True

    def load(self, form: ConicForm, tiling: Tiling, values: Buffer | Array) -> None:
        super().load(form, tiling, values)
        n = self._order
        self._state = tiling.stored(3 * n * n)
        self._product, self._operand, self._other = (
            tiling.scratch(n * n + 1, purpose) for purpose in ("product", "operand", "other")
        )
        self._parts = 2 * -(-n // (2 * WIDEST_PART))
        width = -(-n // self._parts)
        self._blocks = np.arange(0, n, width), width, n

    @property
    def _work(self) -> Buffer:
        return self._tiling.scratch_of_parts(4 * self._order**2, "large matrices")

    def _add_product(self, packed: Buffer, other: Buffer) -> list[Step]:
        step = kernels.add_product(*self._blocks, packed, self._operand, other, self._product)
        return [kernels.operand(self._order, False, packed, self._operand), self._shared(step)]

    def _times_dual(self, packed: Buffer) -> list[Step]:
        return self._add_product(packed, self._state + 2 * self._order**2)

    def _divide(self) -> Step:
        return self._shared(kernels.divide(*self._blocks, self._state, self._product))

    def _shared(self, step: Step) -> Step:
        return step.in_parts() if self._order >= LEAST_SHARED_ORDER else step

    def assemble(self, system: Factorisation, s: Buffer, z: Buffer) -> list[Step]:
        parts = np.arange(2 * self._parts), 2 * self._parts
        where = *self._in_matrix(system), self.sign, self._state
        return [
            kernels.prepare(self._order, *self._here(s, z), self._state),
            kernels.assemble(*parts, *where, system.matrix, self._work).in_parts(),
        ]

    def right_side(
        self, target: Target, point: Variables, old: Variables, new: Variables, right: Buffer
    ) -> list[Step]:
        n, kind = self._order, target.kind
        weights, residual, ds, dz = self._here(target.weights, target.residual, old.s, old.z)
        steps = [kernels.start_product(n, kind, target.goal, weights, self._product)]
        if target.has_residual:
            steps += self._times_dual(residual)
        if kind == CORRECT:
            steps += [
                kernels.operand(n, True, dz, self._other),
                *self._add_product(ds, self._other),
            ]
        if target.has_residual or kind == CORRECT:
            steps.append(self._divide())
        z, *out = self._here(point.z, new.s, new.z)
        known: tuple[Any, ...] = *self._coefficients(), self.sign, kind, self._product, residual, z
        return [*steps, kernels.finish_right_side(*known, ds, dz, *out, right, self._other)]

    def substitute(self, point: Variables, solution: Buffer, new: Variables) -> list[Step]:
        (ds, dz), change = self._here(new.s, new.z), self._other
        return [
            kernels.combine(self.size, *self._coefficients()[1:], solution, change),
            vectors.add(self.size, ds, change, ds),
            vectors.clear(self._order**2, self._product),
            *self._times_dual(change),
            self._divide(),
            kernels.subtract_folded(self._order, self._product, dz),
        ]

    def max_step(
        self, point: Variables, direction: Variables, primal: Buffer, dual: Buffer
    ) -> list[Step]:
        rows = self._here(point.s, point.z, direction.s, direction.z)
        both = kernels.max_step(np.arange(2), self._order, *rows, primal, dual, self._work)
        return [self._shared(both)]
