"""Weighted least squares in which each equation is a sum of three unknowns."""

from typing import Any

import numpy as np

from ..._base.arrays import Array, Indices
from ..._base.deadline import checkpoint
from ..runtime.compiler import compiled

# The weight of a cost or a right-hand side in a fit of scales, beside 1 for a coefficient.
DATA_WEIGHT = 0.1
# Misfits beyond this many powers of two are discounted, in so many further fits.
OUTLIER, REFITS = 3.0, 3
# The norm of what a fit may leave of its normal equations, for each unknown. A large fit has many
# numbers to settle each slow mode, and scales are rounded to powers of two.
FIT_TOLERANCE = 1e-5


def robust_fit(
    x: Array,
    fixed: int,
    unknowns: Indices,
    wanted: Array,
    weights: Array,
    rows: Indices | None = None,
) -> None:
    """As `improve_fit`, and then again with less weight on the equations that miss by far.

    `rows` has the two unknowns of each coefficient's row, and else zeros. A coefficient is then
    judged by the largest of its row, as rounding noise may outnumber the true ones.
    """
    trust, enough = weights, FIT_TOLERANCE * len(x)
    for _ in range(1 + REFITS):
        checkpoint()
        # The ridge settles the unknowns that no equation speaks for.
        improve_fit(unknowns, trust, wanted, x, fixed, 1e-9, enough)
        misses = sum(x[column] for column in unknowns.T) - wanted
        if rows is not None:
            high, low = rows[:, 0], np.where(rows[:, 1] > 0, rows[:, 1], rows[:, 0])
            largest = np.full(high.max(initial=0) + 1, -np.inf)
            np.maximum.at(largest, high, misses)
            np.maximum.at(largest, low, misses)
            largest[0] = 0
            misses -= (largest[high] + largest[low]) / 2
        if (misfit := np.abs(misses) / OUTLIER).max(initial=0) <= 1:
            break
        trust = weights / np.maximum(1, misfit) ** 2


@compiled
def improve_fit(
    unknowns: Any, weights: Any, wanted: Any, x: Any, fixed: int, ridge: float, enough: float
) -> None:
    """Bring x[unknowns[e]].sum() nearer to wanted[e], by conjugate gradients with Jacobi's
    preconditioner. `unknowns` is (equations, 3), and x[:fixed] stays as it is.

    It ends once the residual of the normal equations has a norm of `enough`.
    """
    size = len(x)
    residual, inverse = np.zeros(size), np.zeros(size)
    step, image = np.zeros(size), np.zeros(size)
    for e in range(len(weights)):
        a, b, c = unknowns[e, 0], unknowns[e, 1], unknowns[e, 2]
        misfit = weights[e] * (wanted[e] - x[a] - x[b] - x[c])
        for i in (a, b, c):
            residual[i] += misfit
            inverse[i] += weights[e] * ((i == a) + (i == b) + (i == c))
    for i in range(size):
        residual[i] -= ridge * x[i]
        inverse[i] = 1 / (inverse[i] + ridge)
    before = np.inf
    for _ in range(200):
        product = square = 0.0
        for i in range(fixed, size):
            product += residual[i] * residual[i] * inverse[i]
            square += residual[i] * residual[i]
        if not square > enough * enough:
            return
        turn, curvature, before = product / before, 0.0, product
        for i in range(fixed, size):
            step[i] = residual[i] * inverse[i] + turn * step[i]
            image[i] = ridge * step[i]
            curvature += image[i] * step[i]
        for e in range(len(weights)):
            a, b, c = unknowns[e, 0], unknowns[e, 1], unknowns[e, 2]
            total = step[a] + step[b] + step[c]
            pull = weights[e] * total
            curvature += pull * total
            image[a] += pull
            image[c] += pull
            if b >= fixed:  # Mostly not, and the additions to one place would wait on each other.
                image[b] += pull
        length = product / curvature
        for i in range(fixed, size):
            x[i] += length * step[i]
            residual[i] -= length * image[i]
