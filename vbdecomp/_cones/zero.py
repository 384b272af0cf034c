"""Equations: a slack that is always zero, and a free dual. They have no barrier."""

import numpy as np

from .._base.arrays import Array
from .._kernels import vectors
from .._kernels.factorisation import Factorisation
from .._kernels.sweep import Step
from .._kernels.tiles import Buffer
from .cone import Cone, Target, Variables

_ONE, _MINUS_ONE = np.ones(1), -np.ones(1)


class ZeroCone(Cone):
    """Side first + i has the node `node` + i."""

    def __init__(self, first: int, size: int, zeros: Buffer, node: int) -> None:
        super().__init__(first, size, zeros)
        self._node = node

    def identity(self) -> Array:
        return np.zeros(self.size)

    def assemble(self, system: Factorisation, s: Buffer, z: Buffer) -> list[Step]:
        return []

    def aim(
        self, target: Target, point: Variables, old: Variables, new: Variables, right: Buffer
    ) -> list[Step]:
        residual = self._residual(target) + self.first
        steps: list[Step] = [vectors.scale(self.size, _MINUS_ONE, residual, right + self._node)]
        if new is not old:
            steps.append(vectors.scale(self.size, _ONE, old.z + self.first, new.z + self.first))
        return steps

    def recover(self, point: Variables, solution: Buffer, new: Variables) -> list[Step]:
        return [
            vectors.add_scaled(self.size, _MINUS_ONE, solution + self._node, new.z + self.first)
        ]

    def limit(self, point: Variables, direction: Variables, peaks: Buffer) -> list[Step]:
        return []

    def reciprocal(self, mu: Array, s: Buffer, out: Buffer) -> list[Step]:
        return []

    def weigh(
        self, system: Factorisation, mu: Array, mixture: Array, point: Variables, weights: Buffer
    ) -> list[Step]:
        return []
