"""Cones of three rows that are not symmetric, on one tile, linearised as ds + Q Q' dz = Q Q' T.

Cone i has the rows from 3i on, and `alphas[i]`. `three_rows` has its barrier F. Q Q' is Dahl and
Andersen's scaling: it takes z to s, and -F'(s) to the point whose -F' is z. The rows keep their
nodes, with -Q Q' as a dense block. `work` has WORK_SIZE entries.
"""

from ..runtime.compiler import helper
from ..runtime.lanes import (
    Ints,
    Lanes,
    Reals,
    Totals,
    Vector,
    add_lanes_to,
    all_above,
    lane_max,
    splat,
    sqrt,
    where_above,
)
from ..runtime.sweep import kernel
from .targets import CORRECT, PREDICT
from .three_rows import (
    AXES,
    LOCAL_SIZE,
    ROOT_OF_THREE,
    TO_LOCAL,
    add_third,
    as_primal,
    combine,
    conjugate,
    dot3,
    least_ratio,
    localise,
    margin,
    times,
)

# After the local frame: the columns of Q in local coordinates and in the rows', and three vectors.
LOCAL_COLUMNS, COLUMNS, VECTORS = LOCAL_SIZE, LOCAL_SIZE + 9, LOCAL_SIZE + 18
WORK_SIZE = VECTORS + 9
# A point that is nearer to the central path than this has only rounding to tell of the way there.
LEAST_DEVIATION = 1e-7
# The corrector's second-order term goes at most so many times the dual's way to its boundary. It is
# taken at the slack, so it does not see that boundary, and would press a dual against it for good.
STRONGEST_PUSH = 4.0


@helper
def _scaling(work: Lanes, alpha: float, s: Lanes, z: Lanes) -> None:
    """In local coordinates, z / mu is (sqrt 3, g), and mu times its conjugate point ends in -h.
    There Q Q' is the identity, but for the least update that takes g to h."""
    localise(work, alpha, s)
    dual, other, out = work + VECTORS, work + (VECTORS + 3), work + LOCAL_COLUMNS
    times(dual, work + AXES, z)
    conjugate(other, alpha, z)
    times(other, work + TO_LOCAL, other)
    mu = dual[0] / ROOT_OF_THREE
    g1, g2, h1, h2 = dual[1] / mu, dual[2] / mu, -mu * other[1], -mu * other[2]
    product, length = g1 * h1 + g2 * h2, sqrt(h1 * h1 + h2 * h2)
    least = LEAST_DEVIATION * max(length * sqrt(g1 * g1 + g2 * g2), 1.0)
    along, across = 1.0 / sqrt(product * mu), length / product
    out[0], out[1], out[2] = 1.0 / sqrt(mu), 0.0, 0.0
    out[4] = where_above(product, least, along * h1, out[0])
    out[5] = where_above(product, least, along * h2, 0.0)
    out[7] = where_above(product, least, -out[0] * across * g2, 0.0)
    out[8] = where_above(product, least, out[0] * across * g1, out[0])
    for j in range(0, 9, 3):
        if j:
            out[j] = -(g1 * out[j + 1] + g2 * out[j + 2]) / ROOT_OF_THREE
        combine(work + (COLUMNS + j), work + AXES, out + j)


@helper
def _entry(columns: Lanes, i: int, j: int) -> Vector:
    """Of Q Q'."""
    return (
        columns[i] * columns[j] + columns[3 + i] * columns[3 + j] + columns[6 + i] * columns[6 + j]
    )


@kernel
def assemble(
    count: int, alphas: Reals, targets: Ints, s: Lanes, z: Lanes, matrix: Lanes, work: Lanes
) -> None:
    """`targets` has the addresses of each cone's lower triangle, row by row."""
    for c in range(count):
        _scaling(work, alphas[c], s + 3 * c, z + 3 * c)
        for i in range(3):
            for j in range(i + 1):
                matrix[targets[j]] = -_entry(work + COLUMNS, i, j)
            targets += i + 1


@helper
def _correction(
    out: Lanes, alpha: float, mu: Vector, s: Lanes, z: Lanes, ds: Lanes, dz: Lanes, work: Lanes
) -> None:
    """out = Q Q' T, with T = -mu F' + F'''[ds, F''^-1 dz] / 2."""
    _scaling(work, alpha, s, z)
    primal, dual, target = work + VECTORS, work + (VECTORS + 3), work + (VECTORS + 6)
    times(primal, work + TO_LOCAL, ds)
    times(dual, work + AXES, dz)
    target[0], target[1], target[2] = 0.0, 0.0, 0.0
    add_third(target, 0.5 + 0.0 * mu, alpha, work, primal, dual)
    combine(dual, work + TO_LOCAL, target)
    as_primal(dual, alpha, dual)
    as_primal(primal, alpha, z)
    share = STRONGEST_PUSH / least_ratio(alpha, primal, dual, STRONGEST_PUSH + 0.0 * mu)
    for i in range(3):
        target[i] *= share
    target[0] += ROOT_OF_THREE * mu
    times(target, work + LOCAL_COLUMNS, target)
    combine(out, work + COLUMNS, target)


@kernel
def right_side(
    count: int,
    alphas: Reals,
    centres: Reals,
    kind: int,
    goal: Reals,
    weights: Lanes,
    residual: Lanes,
    s: Lanes,
    z: Lanes,
    ds: Lanes,
    dz: Lanes,
    new_ds: Lanes,
    new_dz: Lanes,
    right: Lanes,
    work: Lanes,
) -> None:
    """right = Q Q' T - residual, of which the new ds takes the first part.

    A cone's `weights` are a multiple of its unit element, which `centres` has.
    """
    if kind == CORRECT:
        for c in range(count):
            i = 3 * c
            mu = goal[0] / centres[i + 1] * weights[i + 1]
            _correction(right + i, alphas[c], mu, s + i, z + i, ds + i, dz + i, work)
    else:
        for i in range(3 * count):
            right[i] = -s[i] if kind == PREDICT else splat(0.0)
    for i in range(3 * count):
        new_ds[i], new_dz[i] = ds[i] + right[i], dz[i]
        right[i] -= residual[i]


@kernel
def substitute(
    count: int,
    alphas: Reals,
    s: Lanes,
    z: Lanes,
    solution: Lanes,
    ds: Lanes,
    dz: Lanes,
    work: Lanes,
) -> None:
    """With w at the rows' nodes: dz -= w, and ds += Q Q' w."""
    change = work + VECTORS
    for c in range(count):
        _scaling(work, alphas[c], s + 3 * c, z + 3 * c)
        times(change, work + COLUMNS, solution + 3 * c)
        combine(change, work + COLUMNS, change)
        for i in range(3):
            ds[3 * c + i] += change[i]
            dz[3 * c + i] -= solution[3 * c + i]


@helper
def _both_as_primal(work: Lanes, alpha: float, is_dual: int, x: Lanes, dx: Lanes) -> None:
    for i in range(3):
        work[i], work[3 + i] = x[i], dx[i]
    if is_dual:
        as_primal(work, alpha, work)
        as_primal(work + 3, alpha, work + 3)


@kernel
def max_step(
    count: int,
    alphas: Reals,
    is_dual: int,
    point: Lanes,
    direction: Lanes,
    ratio: Reals,
    work: Lanes,
) -> None:
    """Raise ratio[0] until ratio[0] * point + direction is in every cone, or in every dual cone."""
    for c in range(count):
        _both_as_primal(work, alphas[c], is_dual, point + 3 * c, direction + 3 * c)
        ratio[0] = lane_max(least_ratio(alphas[c], work, work + 3, 0.0 * work[0] + ratio[0]))


@kernel
def reciprocal(count: int, alphas: Reals, mu: Reals, s: Lanes, out: Lanes, work: Lanes) -> None:
    """out = -mu F'(s)."""
    for c in range(count):
        localise(work, alphas[c], s + 3 * c)
        for i in range(3):
            out[3 * c + i] = mu[0] * ROOT_OF_THREE * work[TO_LOCAL + i]


@kernel
def weigh(
    count: int,
    alphas: Reals,
    centres: Reals,
    targets: Ints,
    mixture: Reals,
    s: Lanes,
    z: Lanes,
    inverse: Lanes,
    weights: Lanes,
    work: Lanes,
) -> None:
    """Each cone's weight is (mixture[0] l + mixture[1]) e, with l the mean leverage of its rows."""
    for c in range(count):
        _scaling(work, alphas[c], s + 3 * c, z + 3 * c)
        total = 3.0 + 0.0 * s[0]
        for i in range(3):
            for j in range(i + 1):
                total += (1.0 + (i != j)) * _entry(work + COLUMNS, i, j) * inverse[targets[j]]
            targets += i + 1
        weight = mixture[0] * min(max(total / 3.0, splat(0.0)), splat(1.0)) + mixture[1]
        for i in range(3 * c, 3 * c + 3):
            weights[i] = weight * centres[i]


@kernel
def centre(count: int, centres: Lanes, goal: Reals, s: Lanes, z: Lanes) -> None:
    """With goal = (m, sqrt m) and the unit element e, s gains 3m e / (e'z + 3 sqrt m), and z the
    like."""
    for first in range(0, 3 * count, 3):
        e = centres + first
        of_s = goal[0] / (dot3(e, z + first) / 3.0 + goal[1])
        of_z = goal[0] / (dot3(e, s + first) / 3.0 + goal[1])
        for i in range(3):
            s[first + i] += of_s * e[i]
            z[first + i] += of_z * e[i]


@kernel
def count_crossings(
    count: int,
    alphas: Reals,
    is_dual: int,
    lengths: Reals,
    weight: Lanes,
    point: Lanes,
    direction: Lanes,
    counts: Totals,
    work: Lanes,
) -> None:
    """Add to counts[j] the weight of each cone that a step of lengths[j] leaves, j < 4."""
    x, dx = work, work + 3
    for c in range(count):
        _both_as_primal(work, alphas[c], is_dual, point + 3 * c, direction + 3 * c)
        for j in range(3, -1, -1):
            t = lengths[j]
            room = margin(alphas[c], x[0] + t * dx[0], x[1] + t * dx[1], x[2] + t * dx[2])
            if all_above(room, 0.0):
                break
            add_lanes_to(counts, j, where_above(room, 0.0, 0.0, 3.0 * weight[0]))


@kernel
def advance(
    count: int,
    alphas: Reals,
    is_dual: int,
    length: Reals,
    kept: Reals,
    direction: Lanes,
    point: Lanes,
    work: Lanes,
) -> None:
    """point += length[0] direction, or less of it in a cone that would not keep kept[0] of itself.

    A projection onto the cone would leave a smaller residual, but a point far off centre.
    """
    for c in range(count):
        own = length[0] + 0.0 * point[3 * c]
        if kept[0]:
            _both_as_primal(work, alphas[c], is_dual, point + 3 * c, direction + 3 * c)
            for i in range(3):
                work[i] *= 1.0 - kept[0]
            own = 1.0 / least_ratio(alphas[c], work, work + 3, 1.0 / own)
        for i in range(3 * c, 3 * c + 3):
            point[i] += own * direction[i]
