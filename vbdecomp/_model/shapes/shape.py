"""What the model, the analyses and the proofs ask of a cone.

*Rows* are the constraint's own, on the last axis. A *table* holds the same numbers laid out as
users get the dual, such as a full matrix. Either may have a leading axis of scenarios.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Array, Indices, Mask

LinearMap = Callable[[Array], Array]


def ratio(top: NDArray[Any], bottom: NDArray[Any]) -> Array:
    """top / bottom, and zero where `bottom` is."""
    return np.divide(top, bottom, out=np.zeros(np.broadcast(top, bottom).shape), where=bottom != 0)


@dataclass(frozen=True)
class Shape(ABC):
    """A kind of cone and its order. Its rows may be those of several cones of that kind."""

    order: int

    # Whether each row is a constraint of its own, which may have two sides or be an equation.
    is_entrywise: ClassVar[bool] = False
    # For messages: a constraint in such a cone, in short and in full, and what a point of it is.
    name: ClassVar[str] = "cone"
    noun: ClassVar[str] = "conic constraint"
    membership: ClassVar[str] = "in its cone"

    @property
    def size(self) -> int:
        """The number of rows."""
        return self.order

    @property
    def table_shape(self) -> tuple[int, ...]:
        return (self.size,)

    @property
    def orders(self) -> list[int]:
        """Of each of its cones that a summary of the problem lists."""
        return [self.order]

    @property
    def dense_order(self) -> int:
        """The order of the dense matrices that a solver needs for it, if any."""
        return 0

    @property
    def batch_key(self) -> Hashable:
        """Shapes with one key, other than None, are solved as one: see `followed_by`."""
        return None

    def followed_by(self, others: Sequence[Self]) -> Self:
        """The shape of all their rows, one after the other."""
        return self

    def single_cones(self) -> tuple[Sequence[Self], Indices]:
        """The distinct shapes of its cones, and which of them each cone has.

        By default its rows count as one cone, which is always safe.
        """
        return [self], np.zeros(min(self.size, 1), np.intp)

    @classmethod
    def joined(cls, cones: Sequence[Self]) -> Sequence[Self]:
        """The shapes of the fewest constraints that hold these single cones, in their order."""
        return cones

    @abstractmethod
    def identity(self) -> Array:
        """The rows of the cone's unit element."""

    @abstractmethod
    def scale_indices(self) -> tuple[Indices, ...]:
        """One or two indices for each row. Scaling it by the product of positive factors with
        these indices keeps the cone as it is."""

    @abstractmethod
    def cone_indices(self) -> Indices:
        """The cone that each row is in, counting from zero."""

    @abstractmethod
    def least_eigenvalues(self, table: Array) -> Array:
        """One for each cone, on the last axis; negative where the point is outside."""

    @abstractmethod
    def sizes(self, magnitudes: Array) -> Array:
        """A positive size for each scale index, from the magnitude of each row's terms."""

    def table(self, rows: Array) -> Array:
        return rows

    def rows(self, table: Array) -> Array:
        return table

    def dual(self, multipliers: Array) -> Array:
        """The dual as users get it, from a multiplier for each row."""
        return multipliers

    def multipliers(self, dual: Array) -> Array:
        """The inverse of `dual`."""
        return dual

    def sized_identity(self, sizes: Array) -> Array:
        """The rows of the unit element in the units of `sizes`."""
        return sizes[..., self.scale_indices()[0]] * self.identity()

    def violations(self, rows: Array, sizes: Array) -> Array:
        """For each cone, the least multiple of `sized_identity` that brings `rows` into it."""
        indices = self.scale_indices()
        factors = sizes if len(indices) == 1 else np.sqrt(sizes)
        for index in indices:
            rows = rows / factors[..., index]
        return np.maximum(-self.least_eigenvalues(self.table(rows)), 0.0)

    def out_of_range(self, constant: Array, varying: Indices, sizes: Array, tol: float) -> Any:
        """The share of `constant` that no values of the rows `varying` can bring into the cone,
        though ever larger ones come ever nearer. Zero where nothing is known of that."""
        return 0.0


class Curved(Shape):
    """A cone that ties its rows together, with the geometry that the proofs need.

    They treat an entrywise row as they do a bound, by its two sides, and ask this of any other.
    Arguments and results are tables, with a leading axis of scenarios. The unit element lies well
    inside both the cone and its dual.
    """

    @abstractmethod
    def scale(self, table: Array) -> Array:
        """A size for each entry, from the table's. Dividing by it keeps the cone as it is."""

    @abstractmethod
    def units(self, sizes: Array) -> Array:
        """As `scale`, but positive everywhere."""

    @abstractmethod
    def allowance(self, errors: Array) -> Array:
        """A point of the cone that outweighs any errors of these magnitudes."""

    @abstractmethod
    def into_dual_cone(self, table: Array) -> Array:
        """A point of the dual cone near this one, or this one if it is inside."""

    @abstractmethod
    def indefiniteness(self, table: Array, sizes: Array, is_dual: bool = False) -> Array:
        """How far each scenario's point is from the cone, or from its dual, as a share of its
        entries' `sizes`."""

    def envelope(self, sizes: Array) -> Array:
        """The magnitudes beside which the errors in a certificate's entries are judged."""
        return sizes

    def support(self, is_kept: Mask) -> Mask:
        """The entries of a certificate that stay, if these are large enough to."""
        return is_kept

    def tangent(self, dual: Array, pull: Array) -> Array:
        """The part of the change in `moved` that is linear in `pull`."""
        return dual**2 * pull

    def moved(self, dual: Array, pull: Array) -> Array:
        """`dual` moved along `pull`, in proportion to its own size."""
        return dual + self.tangent(dual, pull)

    def face(self, table: Array, sizes: Array, tight: float) -> tuple[LinearMap, LinearMap]:
        """The map to what is below `tight` in the scale of `sizes`, and its adjoint."""
        weights = ratio(np.abs(table) <= tight * sizes, sizes)
        return weights.__mul__, weights.__mul__

    def symmetrised(self, table: Array) -> Array:
        """Where a row has two places in the table, the mean of both."""
        return table

    def depth_outside(self, table: Array) -> Array:
        """For each cone, the least error in every entry that could put the point so far out."""
        if not np.isfinite(table).all():
            return np.array([np.inf])
        return -self.least_eigenvalues(table) / self._depth_of_allowance()

    def _depth_of_allowance(self) -> Array | float:
        return self.least_eigenvalues(self.allowance(np.ones((1, *self.table_shape))))


class Symmetric(Curved):
    """A cone that is its own dual, and whose entries are bounded by those on its unit element.

    `scale` is that bound. `moved` stays inside the cone, and `face` maps to eigenvalues.
    """

    @abstractmethod
    def projection(self, table: Array) -> Array:
        """The nearest point of the cone."""

    def into_dual_cone(self, table: Array) -> Array:
        scale = self.scale(table)
        return self.projection(ratio(table, scale)) * scale

    def envelope(self, sizes: Array) -> Array:
        return np.maximum(sizes, self.scale(sizes))

    def support(self, is_kept: Mask) -> Mask:
        return self.scale(is_kept.astype(float)) > 0

    def indefiniteness(self, table: Array, sizes: Array, is_dual: bool = False) -> Array:
        scale = self.scale(sizes)
        # Where the scale has no terms, only exact cancellation will do.
        stray = np.where(scale == 0, ratio(np.abs(table), sizes), 0.0).reshape(len(table), -1)
        scaled = ratio(table, scale)
        if not np.isfinite(scaled).all():
            return np.full(len(table), np.inf)
        return np.maximum(-self.least_eigenvalues(scaled).min(axis=1), stray.max(axis=1))
