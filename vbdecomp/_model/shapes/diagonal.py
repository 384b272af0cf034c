"""Rows that are each a constraint of their own."""

import numpy as np

from ..._base.arrays import Array, Indices
from .shape import Shape


class Diagonal(Shape):
    """Semidefinite matrices that are diagonal: each row is an entry, and is not negative."""

    is_entrywise = True

    @property
    def orders(self) -> list[int]:
        return []

    def identity(self) -> Array:
        return np.ones(self.order)

    def scale_indices(self) -> tuple[Indices, ...]:
        return (np.arange(self.order),)

    def cone_indices(self) -> Indices:
        return np.arange(self.order)

    def least_eigenvalues(self, table: Array) -> Array:
        return table

    def sizes(self, magnitudes: Array) -> Array:
        return np.where(magnitudes > 0, magnitudes, 1.0)


class Zero(Diagonal):
    """Equations. The conic form moves here the rows whose two sides are equal."""

    def identity(self) -> Array:
        return np.zeros(self.order)
