"""Exponential and power cones. Each has three rows (a, b, c), and is not its own dual."""

from abc import abstractmethod
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from ..._base.arrays import Array, Indices, Mask
from .shape import Curved

# The point that equals minus the gradient of the exponential cone's barrier there.
EXPONENTIAL_CENTRE = -0.8278383990656786, 0.8051020015847954, 1.290927709856958
# This many unit elements outweigh an error of one in each entry.
ROOM = 5.0
# Distances are found by so many halvings of their exponent, between these powers of two.
HALVINGS, NEAREST, FARTHEST = 24, -80.0, 20.0


class Nonsymmetric(Curved):
    """One or more cones of one kind. A new kind says which points are in it and in its dual."""

    @property
    @abstractmethod
    def alphas(self) -> Array:
        """Each cone's exponent. An exponential cone is the limit at zero."""

    @abstractmethod
    def _is_near(self, points: Array, room: Array, alphas: Array, is_dual: bool) -> Mask:
        """Whether the cone has a point within `room` of each of these, entry by entry.

        Both are (3, n), and `alphas` is (n,).
        """

    @property
    def orders(self) -> list[int]:
        return [3] * (self.order // 3)

    @property
    def batch_key(self) -> Hashable:
        return type(self)

    @classmethod
    def joined(cls, cones: Sequence[Self]) -> Sequence[Self]:
        return [cones[0].followed_by(cones[1:])]

    def scale_indices(self) -> tuple[Indices, ...]:
        return (self.cone_indices(),)

    def cone_indices(self) -> Indices:
        return np.arange(self.order) // 3

    def sizes(self, magnitudes: Array) -> Array:
        largest = _by_cone(magnitudes).max(axis=-1)
        return np.where(largest > 0, largest, 1.0)

    def scale(self, table: Array) -> Array:
        return np.repeat(_by_cone(np.abs(table)).max(axis=-1), 3, axis=-1)

    def units(self, sizes: Array) -> Array:
        return np.repeat(self.sizes(sizes), 3, axis=-1)

    def allowance(self, errors: Array) -> Array:
        return ROOM * self.scale(errors) * self.identity()

    def _depth_of_allowance(self) -> float:
        return ROOM

    def least_eigenvalues(self, table: Array) -> Array:
        """Minus the multiple of the unit element that brings the point in; zero if it is inside."""
        return -self._shifts(table, is_dual=False)

    def into_dual_cone(self, table: Array) -> Array:
        return table + np.repeat(self._shifts(table, is_dual=True), 3, axis=-1) * self.identity()

    def indefiniteness(self, table: Array, sizes: Array, is_dual: bool = False) -> Array:
        # Each entry is judged by its own size, as the least error in b can bring in any point.
        points, rooms, alphas = self._flat(table, sizes)

        def holds(at: Indices, share: Array) -> Mask:
            return self._is_near(points[:, at], share * rooms[:, at], alphas[at], is_dual)

        return _least(holds, len(alphas)).reshape(len(table), -1).max(axis=1)

    def _shifts(self, table: Array, is_dual: bool) -> Array:
        sizes = self.sizes(np.abs(table))
        points, centres, alphas = self._flat(table / self.units(np.abs(table)), self.identity())

        def holds(at: Indices, shift: Array) -> Mask:
            moved = points[:, at] + shift * centres[:, at]
            return self._is_near(moved, np.zeros_like(moved), alphas[at], is_dual)

        return sizes * _least(holds, len(alphas)).reshape(sizes.shape)

    def _flat(self, table: Array, other: Array) -> tuple[Array, Array, Array]:
        """Two tables as (3, cones of all scenarios), and those cones' exponents."""
        first, second = (own.reshape(-1, 3).T for own in np.broadcast_arrays(table, other))
        return first, second, np.resize(self.alphas, first.shape[1])


def _by_cone(table: Array) -> Array:
    return table.reshape(*table.shape[:-1], table.shape[-1] // 3, 3)


@np.errstate(all="ignore")
def _least(holds: Callable[[Indices, Array], Mask], count: int) -> Array:
    """For each of `count` items, the least number from zero at which it `holds`, rounded up."""
    found = np.zeros(count)
    if len(at := np.flatnonzero(~holds(np.arange(count), found))):
        low, high = np.full(len(at), NEAREST), np.full(len(at), FARTHEST)
        for _ in range(HALVINGS):
            is_enough = holds(at, np.exp2(middle := (low + high) / 2))
            low, high = np.where(is_enough, low, middle), np.where(is_enough, middle, high)
        found[at] = np.where(high < FARTHEST, np.exp2(high), np.inf)
    return found


@dataclass(frozen=True)
class ExponentialCones(Nonsymmetric):
    """``b exp(a / b) <= c`` with b > 0, and its closure."""

    name, noun, membership = "Exponential", "exponential cone", "in its exponential cones"

    @property
    def alphas(self) -> Array:
        return np.zeros(self.order // 3)

    def followed_by(self, others: Sequence[Self]) -> Self:
        return type(self)(sum(shape.order for shape in (self, *others)))

    def single_cones(self) -> tuple[Sequence[Self], Indices]:
        return [type(self)(3)], np.zeros(self.order // 3, np.intp)

    def identity(self) -> Array:
        return np.tile(EXPONENTIAL_CENTRE, self.order // 3)

    def _is_near(self, points: Array, room: Array, alphas: Array, is_dual: bool) -> Mask:
        (a, b), most = points[:2], points[2] + room[2]
        if is_dual:
            # It has -a exp(b / a - 1) <= c, and for a given c the best a is -c.
            a, b = np.clip(-most, a - room[0], a + room[0]), b + room[1]
            a, b = a - b, -a
        else:
            a, b = a - room[0], np.clip(most / np.e, b - room[1], b + room[1])
        on_face = (b == 0) & (a <= 0) & (most >= 0)
        return np.asarray(on_face | (b > 0) & (most > 0) & (a <= b * np.log(most / b)))


@dataclass(frozen=True)
class PowerCones(Nonsymmetric):
    """``a**alpha * b**(1 - alpha) >= abs(c)``, with one of the `exponents` for each cone."""

    exponents: tuple[float, ...]

    name, noun, membership = "Power", "power cone", "in its power cones"

    @cached_property
    def alphas(self) -> Array:
        return np.array(self.exponents, float)

    def followed_by(self, others: Sequence[Self]) -> Self:
        exponents = tuple(alpha for shape in (self, *others) for alpha in shape.exponents)
        return type(self)(3 * len(exponents), exponents)

    def single_cones(self) -> tuple[Sequence[Self], Indices]:
        distinct, which = np.unique(self.alphas, return_inverse=True)
        return [type(self)(3, (alpha,)) for alpha in distinct.tolist()], which

    def identity(self) -> Array:
        return np.sqrt(np.column_stack([1 + self.alphas, 2 - self.alphas, 0 * self.alphas])).ravel()

    def _is_near(self, points: Array, room: Array, alphas: Array, is_dual: bool) -> Mask:
        a, b = (points[:2] + room[:2]) / (np.array([alphas, 1 - alphas]) if is_dual else 1.0)
        mean = a**alphas * b ** (1 - alphas)
        return np.asarray((a >= 0) & (b >= 0) & (mean >= np.abs(points[2]) - room[2]))
