"""Newton's method on a linear program's (12) in its slacks s, which obey ``C s = sides``.

With n slacks and m variables, C has r = n - m rows. Where those are few, this is far cheaper than
working in the variables. The rows of C times s have an orthonormal basis V, as `frames` finds it,
and the next row is the scaled cost. With Q = V'V, the leverage scores are sigma = 1 - diag(Q), and
along a scaled change d with V d = 0 the Hessian is

    M = a (3 Sigma - 2 P o P) + b I,    P = I - Q.

Adding Q to M changes no step, and keeps it well conditioned. `table` (n + r, n) has the factor R
of that sum, and below it Y = V R^-T. `gram` (r, r) is the factor of YY'. Where `is_curved` is zero,
so is a, and neither is needed.
"""

from ..runtime.compiler import helper
from ..runtime.dense import dot
from ..runtime.lanes import Lanes, Reals, log, sqrt, where_above
from ..runtime.sweep import kernel
from .products import (
    add_combination,
    add_dots,
    add_products,
    backward,
    factor_in_place,
    fill,
    forward,
)
from .travel import AMOUNT, COST_FACTOR, LENGTH, MU, REACH, RELIEF, SIZE, A, B, C


@kernel
def scale(
    n: int, r: int, state: Lanes, constraints: Lanes, cost: Lanes, s: Lanes, rows: Lanes
) -> None:
    """rows (r + 1, n) = `constraints` and the `cost`, times s."""
    for k in range(r):
        for e in range(n):
            rows[k * n + e] = constraints[k * n + e] * s[e]
    for e in range(n):
        rows[r * n + e] = state[COST_FACTOR] * cost[e] * s[e]


@kernel
def curve(
    n: int,
    r: int,
    is_curved: int,
    terms: Lanes,
    basis: Lanes,
    weight: Lanes,
    table: Lanes,
    gram: Lanes,
) -> None:
    """Find weight = a sigma + b, `table` and `gram`."""
    a, b, below = terms[A], terms[B], table + n * n
    if not is_curved:
        for e in range(n):
            weight[e] = b
        return
    for e in range(n):
        fill(table + e * n, min(e + 4, n), 0.0)
        for k in range(r):
            below[e * r + k] = basis[k * n + e]
    add_products(table, n, 1.0, below, below, r, n, n, r, 0 * n)
    for e in range(n):
        row = table + e * n
        for j in range(e):
            row[j] *= 1.0 - 2.0 * a * row[j]
        sigma = 1.0 - row[e]
        weight[e] = a * sigma + b
        row[e] += a * sigma * (3.0 - 2.0 * sigma) + b
    for e in range(r * n):
        below[e] = basis[e]
    factor_in_place(table, n + r, n)
    fill(gram, r * r, 0.0)
    add_products(gram, r, 1.0, below, below, n, r, r, n, 0 * n)
    for k in range(r):
        gram[k * r + k] = where_above(gram[k * r + k], 0.0, gram[k * r + k], 1.0)
    factor_in_place(gram, r, r)


@helper
def _solve(
    n: int,
    r: int,
    is_curved: int,
    terms: Lanes,
    basis: Lanes,
    table: Lanes,
    gram: Lanes,
    target: Lanes,
    step: Lanes,
    prices: Lanes,
) -> None:
    """With -g in `step`, find the d of least ``g'd + d'Md / 2`` with ``V d = target``.

    It replaces `step`, and ``M d + g = V' prices``.
    """
    fill(prices, r, 0.0)
    if not is_curved:
        add_dots(prices, basis, n, r, step, n)
        for k in range(r):
            prices[k] = terms[B] * target[k] - prices[k]
        add_combination(step, 1.0, prices, basis, r, n)
        for e in range(n):
            step[e] /= terms[B]
        return
    forward(table, step, n)
    add_dots(prices, table + n * n, n, r, step, n)
    for k in range(r):
        prices[k] = target[k] - prices[k]
    forward(gram, prices, r)
    backward(gram, prices, r)
    add_combination(step, 1.0, prices, table + n * n, r, n)
    backward(table, step, n)
    for k in range(r):
        prices[k] -= target[k]


@kernel
def newton_step(
    n: int,
    r: int,
    is_curved: int,
    terms: Lanes,
    state: Lanes,
    constraints: Lanes,
    change: Lanes,
    s: Lanes,
    basis: Lanes,
    parts: Lanes,
    weight: Lanes,
    table: Lanes,
    gram: Lanes,
    sides: Lanes,
    step: Lanes,
    prices: Lanes,
) -> None:
    """The scaled `step` (n,) and its `prices` (r,), where y's whole change adds `change` to the
    `sides`. Those are overwritten. The step also mends what rounding has done to C s."""
    cost = basis + r * n
    fill(prices, r, 0.0)
    add_dots(prices, constraints, n, r, s, n)
    for k in range(r):
        sides[k] = (sides[k] - prices[k]) + state[AMOUNT] * change[k]
    forward(parts, sides, r)
    for e in range(n):
        step[e] = (1.0 - state[RELIEF]) * weight[e] - cost[e]
    _solve(n, r, is_curved, terms, basis, table, gram, sides, step, prices)
    state[SIZE] = sqrt(dot(step, step, n))
    for e in range(n):
        state[REACH] = max(-step[e], state[REACH])


@kernel
def advance(n: int, state: Lanes, step: Lanes, s: Lanes) -> None:
    for e in range(n):
        s[e] += state[LENGTH] * step[e] * s[e]


@kernel
def evaluate(
    n: int,
    r: int,
    terms: Lanes,
    state: Lanes,
    cost: Lanes,
    s: Lanes,
    basis: Lanes,
    parts: Lanes,
    weight: Lanes,
    step: Lanes,
    value: Lanes,
) -> None:
    """value[0] = rho over mu c, less a constant. It allows for the step to the minimiser."""
    left = dot(basis + r * n, step, n) - dot(weight, step, n)
    total = state[COST_FACTOR] * dot(cost, s, n) + 0.5 * left
    for e in range(n):
        total -= (terms[A] + terms[B]) * log(s[e])
    for k in range(r):
        reciprocal = parts[k * r + k]
        total -= terms[A] * log(where_above(reciprocal, 0.0, reciprocal, 1.0))
    value[0] = total


@kernel
def eliminate(
    n: int,
    r: int,
    linked: int,
    is_curved: int,
    terms: Lanes,
    basis: Lanes,
    parts: Lanes,
    weight: Lanes,
    table: Lanes,
    gram: Lanes,
    sides: Lanes,
    step: Lanes,
    prices: Lanes,
    changes: Lanes,
    gradients: Lanes,
    schur: Lanes,
) -> None:
    """Of rho over mu c: the gradient, the barrier's part of it, and the Hessian, along the
    directions of y that add `changes` (linked, r) to the sides. Those and the step are spent."""
    for i in range(linked):
        forward(parts, changes + i * r, r)
    for k in range(r):
        prices[k] += parts[r * r + k]
    fill(gradients, 2 * linked, 0.0)
    add_dots(gradients, changes, r, linked, prices, r)
    fill(sides, r, 0.0)
    for e in range(n):
        step[e] = weight[e]
    _solve(n, r, is_curved, terms, basis, table, gram, sides, step, prices)
    add_dots(gradients + linked, changes, r, linked, prices, r)
    fill(schur, linked * linked, 0.0)
    add_products(schur, linked, -1.0, changes, changes, r, linked, linked, r, 0 * n)
    if not is_curved:
        for e in range(linked * linked):
            schur[e] *= -terms[B]
        return
    for i in range(linked):
        forward(gram, changes + i * r, r)
    add_products(schur, linked, 1.0, changes, changes, r, linked, linked, r, 0 * n)


@kernel
def dual(
    n: int, r: int, course: Reals, terms: Lanes, s: Lanes, basis: Lanes, prices: Lanes, out: Lanes
) -> None:
    """out = the duals at the end of the step, which are stationary unless they had to be raised."""
    scaled = basis + r * n
    add_combination(scaled, -1.0, prices, basis, r, n)
    for e in range(n):
        out[e] = course[MU] * terms[C] * max(0.0, scaled[e]) / s[e]
