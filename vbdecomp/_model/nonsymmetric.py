"""Constraints in exponential and power cones."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._base.arrays import frozen
from .._base.errors import InputError
from .checks import real_array
from .constraints import InRows
from .shapes import ExponentialCones, PowerCones


class _InThrees(InRows):
    def _cone_count(self) -> int:
        if self.size % 3:
            raise InputError(
                f"{self._kind} matrix: expected three rows for each cone, got {self.size} rows"
            )
        return self.size // 3

    def __repr__(self) -> str:
        cones = "" if self.size == 3 else f" in {self.size // 3} cones"
        return f"{self._kind}({self.size} rows{cones}, {self._matrix.shape[1]} variables)"


class Exponential(_InThrees):
    """``b exp(a / b) <= c`` with b > 0, and its closure, which has b = 0, a <= 0 and c >= 0.

    The rows ``technology @ u + matrix @ v + constant`` are cut into threes (a, b, c).

    Parameters
    ----------
    matrix, technology
        As for `Linear`: shape (m, n), dense or sparse, shared or random.
    constant
        Shape (m,), or (K, m) if random. Zero by default.
    name
        Used in messages.
    """

    _kind = "Exponential"

    def __init__(
        self,
        matrix: Any,
        constant: ArrayLike | None = None,
        *,
        technology: Any = None,
        name: str | None = None,
    ) -> None:
        super().__init__(matrix, constant, technology, name)
        self._cones = ExponentialCones(3 * self._cone_count())


class Power(_InThrees):
    """``a**alpha * b**(1 - alpha) >= abs(c)``, with a and b not negative.

    The rows ``technology @ u + matrix @ v + constant`` are cut into threes (a, b, c).

    Parameters
    ----------
    matrix, technology
        As for `Linear`: shape (m, n), dense or sparse, shared or random.
    constant
        Shape (m,), or (K, m) if random. Zero by default.
    alpha
        Above 0 and below 1: one number, or one for each cone. It is the same in every scenario.
    name
        Used in messages.
    """

    _kind = "Power"

    def __init__(
        self,
        matrix: Any,
        constant: ArrayLike | None = None,
        *,
        alpha: ArrayLike,
        technology: Any = None,
        name: str | None = None,
    ) -> None:
        super().__init__(matrix, constant, technology, name)
        count, given = self._cone_count(), real_array(alpha, "Power alpha")
        if given.shape not in ((), (count,)):
            raise InputError(
                f"Power alpha: expected one number, or one for each of {count} cones; "
                f"got shape {given.shape}"
            )
        if len(bad := given[~((given > 0) & (given < 1))]):
            raise InputError(f"Power alpha: expected numbers above 0 and below 1, got {bad[0]:g}")
        self.alpha = frozen(np.full(count, given))
        self._cones = PowerCones(self.size, tuple(self.alpha.tolist()))
