"""LAPACK for the dense end of the first stage's matrix, where seven of eight lanes would idle."""

import functools
import os
import threading
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack
from threadpoolctl import ThreadpoolController

from .factorisation import Factorisation
from .sweep import Step
from .symbolic import Analysis, Elimination, Indices
from .tiles import Buffer, Tiling

# In units of one multiplication in the lanes: one in LAPACK, and moving an entry there.
LAPACK_COST, TRANSFER_COST = 0.12, 15.0
SMALLEST_TAIL = 120


def _savings(counts: Indices) -> NDArray[np.float64]:
    """What LAPACK would save on a tail of 1, 2, ... nodes, given the factor's column counts."""
    in_lanes = np.cumsum(counts[::-1] ** 2.0) / 2
    size = np.arange(1.0, len(in_lanes) + 1)
    saving = in_lanes - LAPACK_COST * size**3 / 6 - TRANSFER_COST * size**2
    saving[:SMALLEST_TAIL] = 0
    return saving


def tail_size(elimination: Elimination) -> int:
    """How many of the last nodes to leave to LAPACK."""
    saving = _savings(elimination.counts)
    return int(saving.argmax()) + 1 if saving.max(initial=0) > 0 else 0


def cost_with_tail(counts: Indices) -> float:
    """The cost of a factorisation with these column counts, and the best tail."""
    return float((counts**2.0).sum() / 2 - _savings(counts).max(initial=0))


class _OneThread:
    """BLAS threads would spin on the cores that the scenarios need next."""

    lock = threading.Lock()

    @classmethod
    def after_fork(cls) -> None:
        cls.lock = threading.Lock()

    @staticmethod
    @functools.cache
    def controller() -> Any:
        return ThreadpoolController()

    @classmethod
    def call(cls, function: Any, *arguments: Any, **options: Any) -> Any:
        with cls.lock, cls.controller().limit(limits=1, user_api="blas"):
            return function(*arguments, **options)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_OneThread.after_fork)


class FactorisationWithTail(Factorisation):
    """For one scenario. The trailing nodes are factored too, by Bunch and Kaufman's method."""

    def __init__(
        self,
        tiling: Tiling,
        analysis: Analysis,
        values: Buffer | NDArray[np.float64],
        floors: NDArray[np.float64],
        noise: NDArray[np.float64],
    ) -> None:
        super().__init__(tiling, analysis, values, floors, noise)
        self._nodes = analysis.order[analysis.pivots :]
        size = len(self._nodes)
        local = np.zeros(analysis.size, np.intp)
        local[self._nodes] = np.arange(size)
        rows, columns = local[analysis.schur_pairs].T
        self._places = rows + size * columns
        self._room = int(lapack.dsytrf_lwork(size, lower=True)[0])

    def factor(self) -> list[Step]:
        return [*super().factor(), self._factor_tail]

    def _factor_tail(self, tile: int) -> None:
        plan, size = self.analysis, len(self._nodes)
        flat = np.zeros(size * size)
        flat[self._places] = self.matrix.array[0, plan.factor_size : plan.storage_size, 0]
        diagonal = flat[:: size + 1]
        met = np.abs(diagonal) + self._met.array[0, self._nodes, 0]
        floors = self._floors[self._nodes]
        diagonal += floors + np.sign(floors) * self._noise * met
        dense = flat.reshape(size, size).T
        self._tail = _OneThread.call(
            lapack.dsytrf, dense, lower=True, lwork=self._room, overwrite_a=True
        )[:2]

    def backward(self, factor: Buffer, x: Buffer) -> list[Step]:
        def solve_tail(tile: int) -> None:
            right = x.array[0, self._nodes, :1]
            x.array[0, self._nodes] = _OneThread.call(
                lapack.dsytrs, *self._tail, right, lower=True
            )[0]

        return [solve_tail, *super().backward(factor, x)]
