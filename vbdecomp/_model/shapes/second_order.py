"""Second-order cones. A point has the two eigenvalues ``head - |tail|`` and ``head + |tail|``."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from ..._base.arrays import Array, Indices
from .shape import LinearMap, Symmetric, ratio


@dataclass(frozen=True)
class SecondOrder(Symmetric):
    """One or more second-order cones.

    `order` rows, cut into cones of these `lengths`: a head, then the tail that it bounds.
    """

    lengths: tuple[int, ...]

    name, noun, membership = "SOC", "second-order cone", "in its second-order cones"

    @property
    def orders(self) -> list[int]:
        return list(self.lengths)

    @property
    def batch_key(self) -> Hashable:
        return SecondOrder

    def followed_by(self, others: Sequence[Self]) -> Self:
        lengths = tuple(length for shape in (self, *others) for length in shape.lengths)
        return type(self)(sum(lengths), lengths)

    def single_cones(self) -> tuple[Sequence[Self], Indices]:
        lengths, which = np.unique(np.array(self.lengths, np.intp), return_inverse=True)
        return [type(self)(length, (length,)) for length in lengths.tolist()], which

    @classmethod
    def joined(cls, cones: Sequence[Self]) -> Sequence[Self]:
        return [cones[0].followed_by(cones[1:])]

    @cached_property
    def heads(self) -> Indices:
        """The first row of each cone."""
        lengths = np.array(self.lengths, np.intp)
        return np.cumsum(lengths) - lengths

    @cached_property
    def _cones(self) -> Indices:
        return np.repeat(np.arange(len(self.lengths)), np.array(self.lengths, np.intp))

    def identity(self) -> Array:
        return self._at_heads(np.ones(len(self.lengths)))

    def scale_indices(self) -> tuple[Indices, ...]:
        return (self._cones,)

    def cone_indices(self) -> Indices:
        return self._cones

    def least_eigenvalues(self, table: Array) -> Array:
        return table[..., self.heads] - self._tail_norms(table)

    def sizes(self, magnitudes: Array) -> Array:
        head = magnitudes[..., self.heads]
        largest = np.maximum.reduceat(magnitudes, self.heads, axis=-1)
        return np.where(head > 0, head, np.where(largest > 0, largest, 1.0))

    def scale(self, table: Array) -> Array:
        return self._spread(np.abs(table[..., self.heads]))

    def units(self, sizes: Array) -> Array:
        return self._spread(self.sizes(sizes))

    def allowance(self, errors: Array) -> Array:
        return self._at_heads(errors[..., self.heads] + self._tail_norms(errors))

    def projection(self, table: Array) -> Array:
        head, norm = table[..., self.heads], self._tail_norms(table)
        mean = np.maximum(head + norm, 0) / 2
        nearest = self._tails(table) * self._spread(ratio(mean, norm)) + self._at_heads(mean)
        return np.where(self._spread(head >= norm), table, nearest)

    def moved(self, dual: Array, pull: Array) -> Array:
        # The quadratic representation of `point`, which is to this cone as a congruence to an LMI.
        point = self.identity() + self.scale(dual) * pull / 2
        determinant = self._spread(self._sums(point * self._reflected(point)))
        along = 2 * self._spread(self._sums(point * dual))
        return along * point - determinant * self._reflected(dual)

    def tangent(self, dual: Array, pull: Array) -> Array:
        tails = self._spread(dual[..., self.heads]) * self._tails(pull)
        tails += self._spread(pull[..., self.heads]) * self._tails(dual)
        return self.scale(dual) * (self._at_heads(self._sums(dual * pull)) + tails)

    def face(self, table: Array, sizes: Array, tight: float) -> tuple[LinearMap, LinearMap]:
        scale = self.scale(sizes)
        point = ratio(table, scale)
        head, norm = point[..., self.heads], self._tail_norms(point)
        is_apex, is_tight = self._spread(head + norm < tight), self._spread(head - norm < tight)
        normal = (self.identity() - ratio(self._tails(point), self._spread(norm))) * is_tight

        def restrict(vector: Array) -> Array:
            across = normal * self._spread(self._sums(normal * vector)) / 2
            return ratio(np.where(is_apex, vector, across), scale)

        return restrict, restrict

    def _sums(self, table: Array) -> Array:
        return np.add.reduceat(table, self.heads, axis=-1)

    def _spread(self, values: NDArray[Any]) -> Array:
        """Each cone's value in all its rows."""
        return np.take(values, self._cones, axis=-1)

    def _at_heads(self, values: Array) -> Array:
        table = np.zeros((*values.shape[:-1], self.order))
        table[..., self.heads] = values
        return table

    def _tails(self, table: Array) -> Array:
        tails = table.copy()
        tails[..., self.heads] = 0
        return tails

    def _tail_norms(self, table: Array) -> Array:
        return np.sqrt(self._sums(self._tails(table) ** 2))

    def _reflected(self, table: Array) -> Array:
        return table * (2 * self.identity() - 1)
