"""Newton's method on (12) in the scenario's variables x, in the frame that `frames` describes.

The function is the scenario's cost over mu c, plus its barrier. `costs` (width,) is the first's
gradient along the frame's rows, `gradient` the second's, and `hessian` is that of both. `factor`
(width, own) has the Cholesky factor of the own block, and below it the other rows solved with it.
`step` (own + 1,) has the coefficients of U and of the row that follows y.
"""

from ..runtime.compiler import helper
from ..runtime.dense import dot
from ..runtime.lanes import Lanes, sqrt, where_above
from ..runtime.sweep import kernel
from .products import add_products, backward, factor_in_place, forward
from .travel import AMOUNT, COST_FACTOR, LENGTH, RELIEF, SIZE


@kernel
def frame_costs(
    own: int, first: int, count: int, state: Lanes, cost: Lanes, parts: Lanes, costs: Lanes
) -> None:
    """The linear `cost` (own,) along the rows first:count. A row that changes y also takes its
    shadow away from x. The own rows' costs are kept once more, before `costs`."""
    linear = costs + -own
    for i in range(first, count):
        row = parts + i * own
        if i < own:
            costs[i] = linear[i] = (state[COST_FACTOR] * cost[i] - dot(row, linear, i)) * row[i]
        else:
            costs[i] = -dot(row, linear, own)


@kernel
def newton_step(
    own: int,
    width: int,
    state: Lanes,
    gradient: Lanes,
    costs: Lanes,
    hessian: Lanes,
    factor: Lanes,
    step: Lanes,
) -> None:
    """Where mu is to fall, the barrier's gradient is relieved and the Hessian is not. That makes
    the step the tangent of the central path."""
    for i in range(own):
        _copy(factor + i * own, hessian + i * width, i)
        pivot = hessian[i * width + i]
        factor[i * own + i] = where_above(pivot, 0.0, pivot, 1.0 + 0.0 * pivot)
        slope = costs[i] + (1.0 - state[RELIEF]) * gradient[i]
        step[i] = -(slope + state[AMOUNT] * hessian[own * width + i])
    step[own] = state[AMOUNT]
    factor_in_place(factor, own, own)
    forward(factor, step, own)
    backward(factor, step, own)
    # With no variables, only the gradient shows that the point is outside.
    state[SIZE] = sqrt(dot(step, step, own)) + 0.0 * gradient[own]


@kernel
def advance(own: int, state: Lanes, parts: Lanes, step: Lanes, values: Lanes, work: Lanes) -> None:
    """Take the step in `values` (own,)."""
    for k in range(own):
        work[k] = step[k] - step[own] * parts[own * own + k]
    backward(parts, work, own)
    for k in range(own):
        values[k] += state[LENGTH] * work[k]


@kernel
def eliminate(
    own: int,
    linked: int,
    width: int,
    state: Lanes,
    cost: Lanes,
    values: Lanes,
    gradient: Lanes,
    costs: Lanes,
    hessian: Lanes,
    factor: Lanes,
    step: Lanes,
    value: Lanes,
    gradients: Lanes,
    schur: Lanes,
) -> None:
    """Of rho over mu c: add the linear cost to the `value`, and find the gradient, the barrier's
    part of it, and the Schur complement Vyy - Vyx Vxx^-1 Vxy.

    The value and the gradient allow for the step to the minimiser. `step` is overwritten.
    """
    left = dot(costs, step, own) + dot(gradient, step, own)
    value[0] += state[COST_FACTOR] * dot(cost, values, own) + 0.5 * left
    solved = factor + own * own
    for i in range(linked):
        row = hessian + (own + i) * width
        gradients[i] = gradient[own + i] + costs[own + i] + dot(row, step, own)
        _copy(solved + i * own, row, own)
        forward(factor, solved + i * own, own)
        _copy(schur + i * linked, row + own, linked)
    add_products(schur, linked, -1.0, solved, solved, own, linked, linked, own, 0 * own)
    _copy(step, gradient, own)
    forward(factor, step, own)
    for i in range(linked):
        gradients[linked + i] = gradient[own + i] - dot(solved + i * own, step, own)


@helper
def _copy(out: Lanes, source: Lanes, count: int) -> None:
    for i in range(count):
        out[i] = source[i]


@kernel
def hold_recourse(
    own: int, linked: int, width: int, parts: Lanes, hessian: Lanes, out: Lanes, work: Lanes
) -> None:
    """out (linked, linked) = Vyy, the Hessian of (17), in which x stays put. `work` is (own,)."""
    shadows, below = parts + own * own, hessian + own * width
    for i in range(linked):
        shadow, row = shadows + i * own, below + i * width
        for k in range(own):
            work[k] = row[k]
            for j in range(own):
                work[k] += hessian[max(j, k) * width + min(j, k)] * shadow[j]
        for j in range(i + 1):
            across = dot(work, shadows + j * own, own) + dot(shadow, below + j * width, own)
            out[i * linked + j] = row[own + j] + across
