"""A quadratic cost in the subproblem (12), in the frame that `frames` describes."""

from ..runtime.dense import dot
from ..runtime.lanes import Lanes, Reals
from ..runtime.sweep import kernel


@kernel
def add_derivatives(
    own: int,
    linked: int,
    count: int,
    cost_factor: Reals,
    probability: Lanes,
    matrix: Lanes,
    values: Lanes,
    first_stage: Lanes,
    basis: Lanes,
    triangle: Lanes,
    shadows: Lanes,
    gradient: Lanes,
    hessian: Lanes,
    work: Lanes,
) -> None:
    """Add those of ``cost_factor[0] probability[0] p'Qp / 2`` along the first `count` rows.

    p is (values, first_stage), and Q is the full `matrix`. `work` has room for count + 1 vectors
    like p: Q times a row's change of p, and then each row's change.
    """
    n, weight = own + linked, cost_factor[0] * probability[0]
    image, changes = work, work + n
    for i in range(count):
        change = changes + i * n
        parts = triangle + i * (i + 1) // 2 if i < own else shadows + (i - own) * own
        for e in range(n):
            change[e] = 0.0
        for e in range(0 if i < own else linked):
            change[own + e] = basis[(i - own) * linked + e]
        for k in range(min(i, own)):
            for e in range(k + 1):
                change[e] -= parts[k] * changes[k * n + e]
        if i < own:
            change[i] = 1.0
            for e in range(i + 1):
                change[e] *= parts[i]
        for e in range(n):
            image[e] = weight * dot(matrix + e * n, change, i + 1 if i < own else n)
        gradient[i] += dot(image, values, own) + dot(image + own, first_stage, linked)
        for j in range(i + 1):
            hessian[j] += dot(image, changes + j * n, j + 1 if j < own else n)
        hessian += i + 1
