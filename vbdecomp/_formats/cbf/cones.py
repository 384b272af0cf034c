"""Rewrite the cones of CBF as second-order, exponential and three-row power cones."""

import math
from array import array
from collections.abc import Iterable
from itertools import repeat

import numpy as np
import scipy.sparse as sp

from .contents import Cone

_ROOT_OF_HALF = math.sqrt(0.5)

# A member, and the factor on it.
Term = tuple[int, float]


class Rows:
    """Rows that are each a combination of members."""

    def __init__(self) -> None:
        self._members, self._factors, self._ends = array("q"), array("d"), array("q", [0])

    def __len__(self) -> int:
        return len(self._ends) - 1

    def add_sum(self, *terms: Term) -> None:
        for member, factor in terms:
            self._members.append(member)
            self._factors.append(factor)
        self._ends.append(len(self._members))

    def add_each(self, members: range) -> None:
        start = len(self._members)
        self._members.extend(members)
        self._factors.extend(repeat(1.0, len(members)))
        self._ends.extend(range(start + 1, len(self._members) + 1))

    def matrix(self, members: int) -> sp.csr_array:
        parts = np.array(self._factors), np.array(self._members), np.array(self._ends)
        return sp.csr_array(parts, shape=(len(self), members))


class Rewriting:
    """The rows of our three kinds of cone, in terms of the members of the file's cones.

    Members are numbered from 0. A variable that is added becomes the next member, so `members`
    ends as the count of both.
    """

    def __init__(self, members: int) -> None:
        self.members = members
        self.second_order, self.exponential, self.power = Rows(), Rows(), Rows()
        self.sizes: list[int] = []
        self.alphas: list[float] = []

    def add(self, cones: Iterable[Cone], start: int) -> None:
        """Take cones whose members are consecutive from `start`, and pass over the linear ones."""
        for kind, size, exponents in cones:
            x = range(start, start + size)
            start += size
            if kind == "Q":
                self._add_norm(x[0], x[1:])
            elif kind == "QR":
                # 2pq is the difference of the squares of these two rows.
                self.second_order.add_sum((x[0], _ROOT_OF_HALF), (x[1], _ROOT_OF_HALF))
                self.second_order.add_sum((x[0], _ROOT_OF_HALF), (x[1], -_ROOT_OF_HALF))
                self.second_order.add_each(x[2:])
                self.sizes.append(size)
            elif kind == "EXP":
                self.exponential.add_each(x[::-1])
            elif kind == "EXP*":
                # x0 >= -x2 exp(x1 / x2 - 1), in which the exponent is (x2 - x1) / -x2.
                self.exponential.add_sum((x[2], 1.0), (x[1], -1.0))
                self.exponential.add_sum((x[2], -1.0))
                self.exponential.add_sum((x[0], 1.0))
            elif exponents:
                self._add_power(x, exponents, is_dual=kind == "POW*")

    def _new_variable(self) -> int:
        self.members += 1
        return self.members - 1

    def _add_norm(self, bound: int, rest: range) -> None:
        self.second_order.add_sum((bound, 1.0))
        self.second_order.add_each(rest)
        self.sizes.append(1 + len(rest))

    def _add_power(self, x: range, exponents: tuple[float, ...], is_dual: bool) -> None:
        """The weighted geometric mean of the first members bounds the norm of the rest."""
        bases, rest = x[: len(exponents)], x[len(exponents) :]
        if len(bases) == 1 or not rest:
            for base in bases:
                self._add_norm(base, rest)
            return
        means = [
            ((base, 1 / share if is_dual else 1.0), share)
            for base, share in zip(bases, exponents, strict=True)
        ]
        # Means of pairs, then of pairs of those. A chain would have exponents ever nearer to 1.
        while len(means) > 2:
            pairs = zip(means[::2], means[1::2], strict=False)
            odd = means[-1:] if len(means) % 2 else []
            means = [self._add_mean(*pair, self._new_variable()) for pair in pairs] + odd
        norm = rest[0]
        if len(rest) > 1:
            self._add_norm(norm := self._new_variable(), rest)
        self._add_mean(means[0], means[1], norm)

    def _add_mean(
        self, left: tuple[Term, float], right: tuple[Term, float], below: int
    ) -> tuple[Term, float]:
        """Hold `below` under the mean of two terms with weights, and give it their joint weight."""
        for term in left[0], right[0], (below, 1.0):
            self.power.add_sum(term)
        weight = left[1] + right[1]
        self.alphas.append(left[1] / weight)
        return (below, 1.0), weight
