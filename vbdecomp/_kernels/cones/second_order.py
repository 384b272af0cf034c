"""Second-order cones on one tile, linearised as ds + W^2 dz = W (lambda \\ T).

Cone c has the rows start[c]:start[c+1]. With a o b = (a'b, a0 b1 + b0 a1), Nesterov and Todd's
W has W z = W^-1 s = lambda. Its eigenvalues are eta kappa and eta / kappa on (1, axis) and
(1, -axis), and eta elsewhere, so W^2 = eta^2 I + p p' - q q'.

Each row keeps a node, with -eta^2 on the diagonal. After all rows come two nodes for each cone,
with the columns p and q and the pivots 1 and -1. So a cone costs in proportion to its length.
`work` is room for WORK_VECTORS vectors as long as the longest cone.
"""

from typing import Any

from ..runtime.compiler import helper, inlined
from ..runtime.dense import dot
from ..runtime.lanes import (
    Ints,
    Lanes,
    Reals,
    Vector,
    lane_max,
    splat,
    sqrt,
)
from ..runtime.sweep import kernel
from .targets import CORRECT, PREDICT

WORK_VECTORS = 4
TINY = 1e-150


@inlined
def _tail(x: Lanes, n: int) -> Vector:
    """The norm of all but the first entry."""
    return sqrt(dot(x + 1, x + 1, n - 1))


@helper
def _root_of_determinant(x: Lanes, n: int) -> Vector:
    """sqrt(x0^2 - |x1|^2)."""
    tail = _tail(x, n)
    return sqrt((x[0] - tail) * (x[0] + tail))


@helper
def _scaling(axis: Lanes, s: Lanes, z: Lanes, n: int) -> Any:
    """Returns eta, kappa and det(lambda). The unit vector goes to axis[1:]."""
    of_s, of_z = _root_of_determinant(s, n), _root_of_determinant(z, n)
    a, b = 1.0 / of_s, 1.0 / of_z
    for i in range(1, n):
        axis[i] = a * s[i] - b * z[i]
    norm = _tail(axis, n)
    shrink = 1.0 / max(norm, TINY)
    for i in range(1, n):
        axis[i] *= shrink
    tilt = norm / sqrt(2.0 + 2.0 * a * b * dot(s, z, n))
    return sqrt(of_s * b), tilt + sqrt(1.0 + tilt * tilt), of_s * of_z


@helper
def _apply(out: Lanes, x: Lanes, axis: Lanes, eta: Vector, kappa: Vector, n: int) -> None:
    """out = W x. The reciprocals of eta and kappa give W^-1 x. May work in place."""
    along = dot(axis + 1, x + 1, n - 1)
    plus, minus = 0.5 * kappa * (x[0] + along), 0.5 * (x[0] - along) / kappa
    out[0] = eta * (plus + minus)
    for i in range(1, n):
        out[i] = eta * (x[i] + (plus - minus - along) * axis[i])


@inlined
def _column_sizes(eta: Vector, kappa: Vector) -> Any:
    """p = the first times (1, axis), and q = the second times (1, -axis)."""
    p = eta * sqrt(0.5 * (kappa - 1.0) * (kappa + 1.0))
    return p, p / kappa


@kernel
def assemble(
    count: int, start: Ints, targets: Ints, s: Lanes, z: Lanes, matrix: Lanes, work: Lanes
) -> None:
    """`targets` has the addresses of each row's diagonal, p and q; then of the cones' pivots."""
    pivots = targets + 3 * start[count]
    for c in range(count):
        first, n = start[c], start[c + 1] - start[c]
        eta, kappa, _ = _scaling(work, s + first, z + first, n)
        (p, q), at = _column_sizes(eta, kappa), targets + 3 * first
        matrix[pivots[2 * c]], matrix[pivots[2 * c + 1]] = splat(1.0), splat(-1.0)
        matrix[at[0]], matrix[at[1]], matrix[at[2]] = -eta * eta, p, q
        for i in range(1, n):
            at += 3
            matrix[at[0]], matrix[at[1]], matrix[at[2]] = -eta * eta, p * work[i], -q * work[i]


@helper
def _correction(
    out: Lanes, mu: Vector, s: Lanes, z: Lanes, ds: Lanes, dz: Lanes, n: int, work: Lanes
) -> None:
    """out = W (lambda \\ T), with T = mu e - W^-1 ds o W dz."""
    axis, point, a, b = work, work + n, work + 2 * n, work + 3 * n
    eta, kappa, determinant = _scaling(axis, s, z, n)
    _apply(point, z, axis, eta, kappa, n)
    _apply(a, ds, axis, 1.0 / eta, 1.0 / kappa, n)
    _apply(b, dz, axis, eta, kappa, n)
    for i in range(1, n):
        out[i] = a[0] * b[i] + b[0] * a[i]
    out[0] = (point[0] * (mu - dot(a, b, n)) + dot(point + 1, out + 1, n - 1)) / determinant
    shrink = 1.0 / point[0]
    for i in range(1, n):
        out[i] = -(out[i] + out[0] * point[i]) * shrink
    _apply(out, out, axis, eta, kappa, n)


@kernel
def right_side(
    count: int,
    start: Ints,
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
    """right = W (lambda \\ T) - residual, of which the new ds takes the first part."""
    rows = start[count]
    if kind == CORRECT:
        for c in range(count):
            i, n = start[c], start[c + 1] - start[c]
            mu = goal[0] * weights[i]
            _correction(right + i, mu, s + i, z + i, ds + i, dz + i, n, work)
    else:
        for i in range(rows):
            right[i] = -s[i] if kind == PREDICT else splat(0.0)
    for i in range(rows):
        new_ds[i], new_dz[i] = ds[i] + right[i], dz[i]
        right[i] -= residual[i]
    for i in range(rows, rows + 2 * count):
        right[i] = 0.0


@kernel
def substitute(
    count: int, start: Ints, s: Lanes, z: Lanes, solution: Lanes, ds: Lanes, dz: Lanes, work: Lanes
) -> None:
    """With w at the rows' nodes: dz -= w, and ds += W^2 w, whose p'w and q'w are in the others."""
    others = solution + start[count]
    for c in range(count):
        first, n = start[c], start[c + 1] - start[c]
        eta, kappa, _ = _scaling(work, s + first, z + first, n)
        p, q = _column_sizes(eta, kappa)
        p, q = p * others[2 * c], q * others[2 * c + 1]
        for i in range(first, first + n):
            pull = p + q if i == first else (p - q) * work[i - first]
            ds[i] += eta * eta * solution[i] - pull
            dz[i] -= solution[i]


@helper
def _ratio(x: Lanes, dx: Lanes, n: int) -> Vector:
    """One over the step along dx to the boundary: minus its least eigenvalue, seen from x."""
    shrink = 1.0 / _root_of_determinant(x, n)
    head = shrink * (x[0] * dx[0] - dot(x + 1, dx + 1, n - 1))
    factor, square = shrink * (head + dx[0]) / (shrink * x[0] + 1.0), splat(0.0)
    for i in range(1, n):
        entry = dx[i] - factor * x[i]
        square += entry * entry
    return shrink * (sqrt(square) - head)


@kernel
def max_step(count: int, start: Ints, point: Lanes, direction: Lanes, ratio: Reals) -> None:
    """Raise ratio[0] until ratio[0] * point + direction is in every cone."""
    largest = splat(ratio[0])
    for c in range(count):
        i = start[c]
        largest = max(_ratio(point + i, direction + i, start[c + 1] - i), largest)
    ratio[0] = lane_max(largest)


@kernel
def reciprocal(count: int, start: Ints, mu: Reals, s: Lanes, out: Lanes) -> None:
    """out = mu (s0, -s1) / det(s)."""
    for c in range(count):
        first = start[c]
        root = _root_of_determinant(s + first, start[c + 1] - first)
        factor = mu[0] / (root * root)
        out[first] = factor * s[first]
        for i in range(first + 1, start[c + 1]):
            out[i] = -factor * s[i]


@kernel
def weigh(
    count: int,
    start: Ints,
    targets: Ints,
    mixture: Reals,
    s: Lanes,
    z: Lanes,
    inverse: Lanes,
    weights: Lanes,
    work: Lanes,
) -> None:
    """Each cone's weight is (mixture[0] l + mixture[1]) e, with l the mean leverage of its rows.

    A row's is one, less its entries of the matrix at the cone's nodes times those of the inverse.
    Their total would put a long cone's target so far from the start that the steps crawl.
    """
    for c in range(count):
        first, n = start[c], start[c + 1] - start[c]
        eta, kappa, _ = _scaling(work, s + first, z + first, n)
        (p, q), at = _column_sizes(eta, kappa), targets + 3 * first
        total = 1.0 + eta * eta * inverse[at[0]] - p * inverse[at[1]] - q * inverse[at[2]]
        for i in range(1, n):
            at += 3
            across = p * inverse[at[1]] - q * inverse[at[2]]
            total += 1.0 + eta * eta * inverse[at[0]] - work[i] * across
            weights[first + i] = 0.0
        weights[first] = mixture[0] * min(max(total / float(n), splat(0.0)), 1.0) + mixture[1]
