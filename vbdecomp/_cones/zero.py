"""Equations: a slack that is always zero, and a free dual."""

from typing import Any

import numpy as np

from .._base.arrays import Indices
from .._form.conic import ConicForm
from .._kernels.runtime import vectors
from .._kernels.runtime.sweep import Step
from .._kernels.runtime.tiles import Buffer
from .cone import Cone, Target, Variables

_ONE, _MINUS_ONE = np.ones(1), -np.ones(1)


class ZeroCone(Cone):
    """Each row has a node of its own, which holds minus the change of its dual."""

    def _analyse(self, form: ConicForm, entries: Indices) -> None:
        self.kept_rows, self.node_signs = self.size, -np.ones(self.size)

    def diagonal_nodes(self) -> Indices:
        return np.zeros(0, np.intp)

    def rows_in_full(self) -> Indices:
        return np.zeros(0, np.intp)

    def right_side(
        self, target: Target, point: Variables, old: Variables, new: Variables, right: Buffer
    ) -> list[Step]:
        residual, *duals = self._here(target.residual, old.z, new.z)
        steps: list[Step] = [vectors.scale(self.size, _MINUS_ONE, residual, right + self.node)]
        return steps if new is old else [*steps, vectors.scale(self.size, _ONE, *duals)]

    def substitute(self, point: Variables, solution: Buffer, new: Variables) -> list[Step]:
        change = solution + self.node
        return [vectors.add_scaled(self.size, _MINUS_ONE, change, new.z + self.first)]

    def clamp(self, s: Buffer, z: Buffer) -> list[Step]:
        return [vectors.clear(self.size, s + self.first)]

    def _no_barrier(self, *arguments: Any, **options: Any) -> list[Step]:
        return []

    assemble = max_step = centre = reciprocal = weigh = _no_barrier
    factorise = scale = reach = weigh_exactly = curve = extrapolate_dual = _no_barrier
