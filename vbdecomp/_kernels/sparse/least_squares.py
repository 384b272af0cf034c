"""Weighted least squares in which each equation is a sum of three unknowns."""

from typing import Any

import numpy as np

from ..runtime.compiler import compiled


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
