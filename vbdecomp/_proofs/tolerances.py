"""What the solver and `check` both mean by a small error."""

# Where the terms of the objective cancel, the gap is judged against this share of them.
CANCELLATION = 1e-5
# Larger right-hand sides may be mostly an offset, as time stamps are, and so excuse no more.
LARGEST_DATA_SIZE = 1e3


def least_row_size(largest_fixed: float) -> float:
    """The size by which a row of small terms and no free variable is judged.

    Variables are often fixed at an earlier optimum, where the error of the small ones is in
    proportion to the largest.
    """
    return min(max(1.0, 1e-4 * largest_fixed), LARGEST_DATA_SIZE)
