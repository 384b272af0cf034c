"""The cone of positive semidefinite matrices. Its table is the full matrix."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from ..._base.arrays import Array, Indices
from ..._base.tuning import LARGE_ORDER
from ..symmetric import multiplicity, pack, packed_size, unpack
from .shape import LinearMap, Symmetric, ratio


@dataclass(frozen=True)
class Semidefinite(Symmetric):
    """The rows are the lower triangle of a positive semidefinite matrix, row by row.

    Only a conic form has a `count` of several, which have no table.
    """

    count: int = 1

    name, noun, membership = "LMI", "semidefinite constraint", "semidefinite"

    @property
    def size(self) -> int:
        return self.count * packed_size(self.order)

    @property
    def orders(self) -> list[int]:
        return [self.order] * self.count

    @property
    def batch_key(self) -> Hashable:
        return self if self.order < LARGE_ORDER else None

    def followed_by(self, others: Sequence[Self]) -> Self:
        return type(self)(self.order, 1 + len(others))

    @property
    def table_shape(self) -> tuple[int, ...]:
        return self.order, self.order

    @property
    def dense_order(self) -> int:
        return self.order

    def identity(self) -> Array:
        return np.tile(2 - multiplicity(self.order), self.count)

    def scale_indices(self) -> tuple[Indices, ...]:
        firsts = self.order * np.arange(self.count)[:, None]
        return tuple((firsts + index).ravel() for index in np.tril_indices(self.order))

    def cone_indices(self) -> Indices:
        return np.arange(self.size) // packed_size(self.order)

    def least_eigenvalues(self, table: Array) -> Array:
        return np.asarray(np.linalg.eigvalsh(table)[..., :1], np.float64)

    def sizes(self, magnitudes: Array) -> Array:
        entries = unpack(magnitudes)
        diagonal = _diagonal(entries)
        # An empty diagonal entry takes the size that would balance the rest of its row.
        positive = np.where(diagonal > 0, diagonal, np.inf)
        balancing = (entries**2 / positive[..., None, :]).max(axis=-1, initial=0)
        return np.where(diagonal > 0, diagonal, np.where(balancing > 0, balancing, 1.0))

    def table(self, rows: Array) -> Array:
        return unpack(rows)

    def rows(self, table: Array) -> Array:
        return pack(table)

    def dual(self, multipliers: Array) -> Array:
        return unpack(multipliers / multiplicity(self.order))

    def multipliers(self, dual: Array) -> Array:
        return pack(dual) * multiplicity(self.order)

    def out_of_range(self, constant: Array, varying: Indices, sizes: Array, tol: float) -> Any:
        """How much of B in [[A(v), B], [B', C]] lies outside the range of C.

        With B and C constant, any such part rules out every v, as when a structure cannot carry
        a load.
        """
        varies = np.zeros(self.order, bool)
        varies[np.array(np.tril_indices(self.order))[:, varying]] = True
        if varies.all() or not varies.any():
            return 0.0
        root = np.sqrt(sizes)
        fixed = (unpack(constant) / root[..., None] / root[..., None, :])[..., ~varies]
        eigenvalues, vectors = np.linalg.eigh(fixed[..., ~varies, :])
        border = fixed[..., varies, :]
        missed = np.linalg.norm(border @ vectors * (eigenvalues <= tol)[..., None, :], axis=-1)
        # A border far below its natural size is rounding, and asks for nothing.
        return (missed / np.maximum(np.linalg.norm(border, axis=-1), 1.0)).max(axis=-1)

    def scale(self, table: Array) -> Array:
        return _outer(_diagonal_roots(table))

    def units(self, sizes: Array) -> Array:
        roots = _diagonal_roots(sizes)
        roots = np.where(roots > 0, roots, ratio(sizes, roots[:, None, :]).max(axis=2))
        return _outer(np.where(roots > 0, roots, 1.0))

    def allowance(self, errors: Array) -> Array:
        # The sum with the errors is diagonally dominant.
        return np.eye(self.order) * errors.sum(axis=2, keepdims=True)

    def projection(self, table: Array) -> Array:
        values, vectors = np.linalg.eigh(table)
        return (vectors * np.maximum(values, 0)[:, None, :]) @ vectors.mT

    def moved(self, dual: Array, pull: Array) -> Array:
        congruence = np.eye(self.order) + _generator(dual, pull)
        return self.symmetrised(congruence @ dual @ congruence.mT)

    def tangent(self, dual: Array, pull: Array) -> Array:
        half = _generator(dual, pull) @ dual
        return half + half.mT

    def face(self, table: Array, sizes: Array, tight: float) -> tuple[LinearMap, LinearMap]:
        roots = _diagonal_roots(sizes)
        values, vectors = np.linalg.eigh(ratio(table, _outer(roots)))
        basis = ratio((vectors * (values < tight)[:, None, :]) @ vectors.mT, roots[:, :, None])
        return lambda matrix: basis.mT @ matrix @ basis, lambda matrix: basis @ matrix @ basis.mT

    def symmetrised(self, table: Array) -> Array:
        return (table + table.mT) / 2


def _diagonal(matrices: Array) -> Array:
    return np.diagonal(matrices, axis1=-2, axis2=-1)


def _diagonal_roots(matrices: Array) -> Array:
    return np.sqrt(np.abs(_diagonal(matrices)))


def _outer(vectors: Array) -> Array:
    return vectors[..., :, None] * vectors[..., None, :]


def _generator(dual: Array, pull: Array) -> Array:
    """G in ``(I + G) dual (I + G)'``, for steps measured where `dual` has a unit diagonal."""
    return _diagonal(dual)[:, :, None] * pull / 2
