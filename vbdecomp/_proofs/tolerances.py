"""What the solver and `check` both mean by a small error."""

from collections.abc import Iterable

import numpy as np

from .._base.arrays import Array
from .._base.seam import Seam

# Where the terms of the objective cancel, the gap is judged against this share of them.
CANCELLATION = 1e-5
# Larger sides and costs may be mostly an offset, as time stamps are, and so excuse no more.
LARGEST_DATA_SIZE = 1e3


def least_row_size(largest_fixed: float) -> float:
    """The size by which a row of small terms and no free variable is judged.

    Variables are often fixed at an earlier optimum, where the error of the small ones is in
    proportion to the largest.
    """
    return min(max(1.0, 1e-4 * largest_fixed), LARGEST_DATA_SIZE)


def typical_size(magnitudes: Iterable[Array], seam: Seam) -> float:
    """The geometric mean of those that are neither zero nor infinite, within the limit."""
    sizes = np.concatenate([np.zeros(0), *magnitudes])
    logs = np.log(sizes[(sizes > 0) & (sizes < np.inf)])
    total, count = seam.sum(np.array([logs.sum(), len(logs)]))
    return min(float(np.exp(total / count)), LARGEST_DATA_SIZE) if count else LARGEST_DATA_SIZE
