"""A quadratic cost in the subproblem (12), in the frame that `frames` describes."""

from ..runtime.dense import dot
from ..runtime.lanes import Lanes
from ..runtime.sweep import kernel
from .products import add_combination, add_dots, add_products, fill
from .travel import COST_FACTOR


@kernel
def add_derivatives(
    own: int,
    linked: int,
    first: int,
    count: int,
    width: int,
    state: Lanes,
    matrix: Lanes,
    point: Lanes,
    basis: Lanes,
    parts: Lanes,
    costs: Lanes,
    hessian: Lanes,
    changes: Lanes,
    images: Lanes,
) -> None:
    """Add those of ``point' matrix point / 2``, times the cost's factor, along rows first:count.

    `point` is x and then y, and `basis` has the change of y in each row after the own ones.
    `changes` and `images` have a vector like `point` for each row: its change, and matrix times it.
    """
    n = own + linked
    for i in range(first, count):
        change, image = changes + i * n, images + i * n
        fill(change, n, 0.0)
        for e in range(0 if i < own else linked):
            change[own + e] = basis[(i - own) * linked + e]
        add_combination(change, -1.0, parts + i * own, changes, min(i, own), n)
        if i < own:
            change[i] = 1.0
            for e in range(i + 1):
                change[e] *= parts[i * own + i]
        fill(image, n, 0.0)
        add_dots(image, matrix, n, n, change, i + 1 if i < own else n)
        for e in range(n):
            image[e] *= state[COST_FACTOR]
        costs[i] += dot(image, point, n)
    out, newer = hessian + first * width, images + first * n
    add_products(out, width, 1.0, newer, changes, n, count - first, count, n, first)


@kernel
def add_value(n: int, state: Lanes, matrix: Lanes, point: Lanes, value: Lanes) -> None:
    for e in range(n):
        value[0] += 0.5 * state[COST_FACTOR] * point[e] * dot(matrix + e * n, point, n)
