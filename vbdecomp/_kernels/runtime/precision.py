"""The kinds of lanes, and their numbers once they have left the lanes."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .lanes import WIDTH, extended, scalar, vector

Numbers = NDArray[Any]


class Precision:
    """Plain doubles."""

    lanes = vector
    dtype: type = np.float64
    rounding = 2.0**-52

    def add(self, a: Numbers, b: Numbers) -> Numbers:
        return a + b

    def total(self, rows: Numbers) -> Numbers:
        """The sum over the first axis."""
        return rows.sum(axis=0)

    def of_first_lane(self, entries: NDArray[np.float64]) -> Numbers:
        """From shape (n, limbs * WIDTH) to (n,)."""
        return entries[:, 0]

    def in_all_lanes(self, numbers: Numbers) -> NDArray[np.float64]:
        """From shape (n,) to one that broadcasts to (n, limbs * WIDTH)."""
        return numbers[:, None]

    def in_own_lanes(self, numbers: Numbers) -> NDArray[np.float64]:
        """From shape (..., WIDTH) to (..., limbs * WIDTH)."""
        return numbers


class _Extended(Precision):
    """Pairs of doubles. NumPy carries a pair as a complex number: the head, then the tail."""

    lanes = extended
    dtype = np.complex128
    rounding = 2.0**-104

    def add(self, a: Numbers, b: Numbers) -> Numbers:
        rounded = a.real + b.real
        from_b = rounded - a.real
        rest = (a.real - (rounded - from_b)) + (b.real - from_b) + (a.imag + b.imag)
        head = rounded + rest
        return head + 1j * (rest - (head - rounded))

    def total(self, rows: Numbers) -> Numbers:
        return functools.reduce(self.add, rows)

    def of_first_lane(self, entries: NDArray[np.float64]) -> Numbers:
        return entries[:, 0] + 1j * entries[:, WIDTH]

    def in_all_lanes(self, numbers: Numbers) -> NDArray[np.float64]:
        return np.repeat(np.column_stack([numbers.real, numbers.imag]), WIDTH, axis=1)

    def in_own_lanes(self, numbers: Numbers) -> NDArray[np.float64]:
        return np.concatenate([numbers.real, numbers.imag], axis=-1)


class _Scalar(Precision):
    """Plain doubles, with one scenario in a tile."""

    lanes = scalar


DOUBLE, EXTENDED, SCALAR = Precision(), _Extended(), _Scalar()
