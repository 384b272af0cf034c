"""The cones that a constraint's rows can lie in, as far as NumPy needs to know them.

`_cones` has a class for each, with its barrier.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from .._base.arrays import Array, Indices
from .symmetric import multiplicity, packed_size, unpack


@dataclass(frozen=True)
class Shape(ABC):
    """A kind of cone and its order. Tables of its rows have them on the last axis."""

    order: int

    # Whether each row is a constraint of its own, which may have two sides or be an equation.
    is_entrywise: ClassVar[bool] = False

    @property
    def size(self) -> int:
        """The number of rows."""
        return self.order

    @abstractmethod
    def identity(self) -> Array:
        """The rows of the cone's unit element."""

    @abstractmethod
    def scale_indices(self) -> tuple[Indices, ...]:
        """One or two indices for each row. Scaling it by the product of positive factors with
        these indices keeps the cone as it is."""

    def dual(self, multipliers: Array) -> Array:
        """The dual as users get it, from a multiplier for each row."""
        return multipliers


class Diagonal(Shape):
    """Semidefinite matrices that are diagonal: each row is an entry, and is not negative."""

    is_entrywise = True

    def identity(self) -> Array:
        return np.ones(self.order)

    def scale_indices(self) -> tuple[Indices, ...]:
        return (np.arange(self.order),)


class Zero(Diagonal):
    """Equations. The conic form moves here the rows whose two sides are equal."""

    def identity(self) -> Array:
        return np.zeros(self.order)


class Semidefinite(Shape):
    """The rows are the lower triangle of a positive semidefinite matrix, row by row."""

    @property
    def size(self) -> int:
        return packed_size(self.order)

    def identity(self) -> Array:
        return 2 - multiplicity(self.order)

    def scale_indices(self) -> tuple[Indices, ...]:
        return np.tril_indices(self.order)

    def dual(self, multipliers: Array) -> Array:
        return unpack(multipliers / multiplicity(self.order))
