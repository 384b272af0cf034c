"""The one place where scenarios meet."""

from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from .arrays import Array

Item = TypeVar("Item")


class Seam:
    """Combines what each process found in its own scenarios; here there is one process.

    Every process makes the same calls in the same order, and gets the same bits back. Within a
    process, kernels keep one partial result for each chunk of tiles, and chunks are combined in
    their order, so no result depends on the number of threads.
    """

    rank = 0
    size = 1
    # This process's part of the cores that it shares with the others; None if it is alone.
    cores: int | None = None

    def sum(self, values: Array) -> Array:
        """The elementwise sum of a one-dimensional array over all processes."""
        return values

    def max(self, values: Array) -> Array:
        """The elementwise maximum of a one-dimensional array over all processes."""
        return values

    def gather(self, item: Item) -> list[Item]:
        """Every process's item, in order of rank. For set-up and messages, not for iterations."""
        return [item]


def ordinals(values: Array) -> NDArray[np.int64]:
    """Integers in the order of the numbers, with NaN above them all."""
    return _mirrored(np.where(np.isnan(values), np.nan, values).astype(np.float64).view(np.int64))


def from_ordinals(integers: NDArray[np.int64]) -> Array:
    return _mirrored(integers).view(np.float64)


def _mirrored(bits: NDArray[np.int64]) -> NDArray[np.int64]:
    return np.where(bits < 0, bits ^ np.iinfo(np.int64).max, bits)
