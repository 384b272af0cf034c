"""Exact barrier derivatives and the subproblem (12), in kernels that know no cone.

A direction is a row of `length` numbers: every cone's entries, one after another, such that the dot
product of two rows is their trace inner product. A stage has `own` directions, then `linked` ones
for the first stage. Once the cones have scaled them, the own rows are replaced by an orthonormal
basis U and the linked rows by their parts orthogonal to it. In that frame the Hessian over U stays
well conditioned however near the boundary is.

With count = own + linked, `rows` and `images` are (count, length), `gradient` is (count,), and
`hessian` is packed, of order count. `triangle` and `factor` are packed, of order own, with
reciprocal diagonals. `shadows` and `response` are (linked, own). Costs and steps are (own,).
"""

from ..runtime.compiler import helper
from ..runtime.dense import cholesky, dot
from ..runtime.lanes import Lanes, Reals, lane_sum, splat, sqrt
from ..runtime.sweep import kernel


@helper
def _add_multiple(out: Lanes, factors: Lanes, row: Lanes, length: int, sign: float) -> None:
    """out (length,) += sign factors[0] row."""
    factor = sign * factors[0]
    for e in range(length):
        out[e] += factor * row[e]


@helper
def _forward(triangle: Lanes, values: Lanes, order: int) -> None:
    """values (order,) = L^-1 values, for the triangle L."""
    for i in range(order):
        values[i] = (values[i] - dot(triangle, values, i)) * triangle[i]
        triangle += i + 1


@helper
def _backward(triangle: Lanes, values: Lanes, order: int) -> None:
    """values (order,) = L^-T values, for the triangle L."""
    for i in range(order - 1, -1, -1):
        row = triangle + i * (i + 1) // 2
        values[i] *= row[i]
        _add_multiple(values, values + i, row, i, -1.0)


@kernel
def copy(count: int, source: Lanes, out: Lanes) -> None:
    """out (count,) = source."""
    for i in range(count):
        out[i] = source[i]


@kernel
def add_combinations(
    count: int, terms: int, length: int, coefficients: Lanes, rows: Lanes, out: Lanes
) -> None:
    """out (count, length) += coefficients (count, terms) times rows (terms, length)."""
    for i in range(count):
        for j in range(terms):
            factor = coefficients + (i * terms + j)
            _add_multiple(out + i * length, factor, rows + j * length, length, 1.0)


@kernel
def orthogonalise(
    own: int, count: int, length: int, rows: Lanes, triangle: Lanes, shadows: Lanes
) -> None:
    """Gram-Schmidt: own rows were triangle @ U, and linked rows shadows @ U + what is left."""
    for i in range(count):
        row = rows + i * length
        parts = triangle + i * (i + 1) // 2 if i < own else shadows + (i - own) * own
        for k in range(min(i, own)):
            parts[k] = 0.0
        # The first pass may cancel nearly everything; the second restores orthogonality.
        for _ in range(2):
            for k in range(min(i, own)):
                unit = rows + k * length
                part = dot(row, unit, length)
                parts[k] += part
                for e in range(length):
                    row[e] -= part * unit[e]
        if i < own:
            parts[i] = 1.0 / sqrt(dot(row, row, length))
            for e in range(length):
                row[e] *= parts[i]


@kernel
def assemble(
    count: int,
    length: int,
    pairs: int,
    mixture: Reals,
    rows: Lanes,
    weight: Lanes,
    images: Lanes,
    overlaps: Lanes,
    gradient: Lanes,
    hessian: Lanes,
) -> None:
    """gradient[B] = -trace(B Omega), and the packed hessian[B, C] = image(B) . C - 2a T[B, C].

    T is the product of two rows of `overlaps` (count, pairs), which hold trace(U_k B U_l).
    """
    for i in range(count):
        gradient[i] = -dot(rows + i * length, weight, length)
        for j in range(i + 1):
            shared = dot(overlaps + i * pairs, overlaps + j * pairs, pairs)
            local = dot(images + i * length, rows + j * length, length)
            hessian[j] = local - 2.0 * mixture[0] * shared
        hessian += i + 1


@kernel
def own_newton_step(
    own: int,
    cost_factor: Reals,
    cost: Lanes,
    triangle: Lanes,
    gradient: Lanes,
    hessian: Lanes,
    framed_cost: Lanes,
    factor: Lanes,
    step: Lanes,
) -> None:
    """The Newton step, over U, of ``cost_factor[0] cost'x + barrier``.

    framed_cost = cost_factor[0] triangle^-1 cost, and step = -Vxx^-1 (framed_cost + gradient),
    where Vxx = factor factor' is the own block of `hessian`.
    """
    for k in range(own):
        framed_cost[k] = cost_factor[0] * cost[k]
    _forward(triangle, framed_cost, own)
    for k in range(own):
        step[k] = -(framed_cost[k] + gradient[k])
    cholesky(factor, hessian, own)
    _forward(factor, step, own)
    _backward(factor, step, own)


@kernel
def take_damped_step(
    own: int, damping: Reals, triangle: Lanes, step: Lanes, values: Lanes, size: Lanes
) -> None:
    """size[0] = |step|, and values (own,) += triangle^-T step / (1 + damping[0] |step|).

    |step| bounds the scaled slack's change, so for a damping of at least one the point stays inside
    its cone. `step` is overwritten.
    """
    size[0] = sqrt(dot(step, step, own))
    length = 1.0 / (1.0 + damping[0] * size[0])
    _backward(triangle, step, own)
    for k in range(own):
        values[k] += length * step[k]


@kernel
def eliminate(
    own: int,
    linked: int,
    gradient: Lanes,
    hessian: Lanes,
    factor: Lanes,
    shadows: Lanes,
    framed_cost: Lanes,
    step: Lanes,
    presence: Lanes,
    response: Lanes,
    totals: Reals,
) -> None:
    """totals += the gradient of rho, then the packed Schur complement Vyy - Vyx Vxx^-1 Vxy.

    The gradient allows for what is left of the own step. `response` (linked, own) = Vyx Vxx^-1.
    """
    schur = totals + linked
    for i in range(linked):
        row, solved = hessian + (own + i) * (own + i + 1) // 2, response + i * own
        slope = gradient[own + i] - dot(shadows + i * own, framed_cost, own) + dot(row, step, own)
        totals[i] += lane_sum(presence[0] * slope)
        for k in range(own):
            solved[k] = row[k]
        _forward(factor, solved, own)
        for j in range(i + 1):
            entry = row[own + j] - dot(solved, response + j * own, own)
            schur[j] += lane_sum(presence[0] * entry)
        schur += i + 1
    for i in range(linked):
        _backward(factor, response + i * own, own)


@kernel
def respond(
    own: int,
    linked: int,
    move: Reals,
    step: Lanes,
    response: Lanes,
    shadows: Lanes,
    triangle: Lanes,
    coefficients: Lanes,
    change: Lanes,
) -> None:
    """The change in x that keeps it optimal as y changes by move (linked,).

    With c = step - response' move: the slack changes by coefficients (count,) = (c, move) times the
    rows, and x by change (own,) = triangle^-T (c - shadows' move).
    """
    for k in range(own):
        coefficient, shadow = step[k], splat(0.0)
        for i in range(linked):
            coefficient -= move[i] * response[i * own + k]
            shadow += move[i] * shadows[i * own + k]
        coefficients[k] = coefficient
        change[k] = coefficient - shadow
    for i in range(linked):
        coefficients[own + i] = move[i]
    _backward(triangle, change, own)
