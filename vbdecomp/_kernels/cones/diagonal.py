"""The diagonal cone on one tile, linearised entry by entry as z ds + s dz = t.

A row keeps a node of its own in the Newton matrix, with -s/z on the diagonal. A bound has the one
entry a = values[sources[i]], on variables[i], and is eliminated at once.

Vectors and index lists have `count` entries. The exceptions are `matrix` and `inverse`, which are
addressed by `targets`, and a bound's `right` and `solution`, which have an entry for each node.
`mixture` holds the multiples of the volumetric and of the logarithmic barrier.
"""

from ..runtime.compiler import inlined
from ..runtime.lanes import (
    Ints,
    Lanes,
    LanesOrReals,
    Reals,
    Totals,
    Vector,
    add_lanes_to,
    all_above,
    lane_max,
    splat,
    where_above,
)
from ..runtime.sweep import kernel
from .targets import CORRECT, PREDICT, RECENTRE

# Gondzio's box: products within these multiples of their target are left alone.
LOWEST_PRODUCT, HIGHEST_PRODUCT = 0.3, 3.0


@inlined
def _target(
    kind: int, goal: Reals, weight: Lanes, s: Vector, z: Vector, ds: Vector, dz: Vector
) -> Vector:
    """One entry of t, for a `kind` and `goal` of `targets.py` and the direction so far."""
    if kind == PREDICT:
        return -s * z
    if kind == CORRECT:
        # Where the predictor crosses the boundary early, its second-order term means little.
        return goal[0] * weight[0] - max(ds, -2.0 * s) * max(dz, -2.0 * z)
    if kind == RECENTRE:
        product = (s + goal[1] * ds) * (z + goal[2] * dz)
        low, high = LOWEST_PRODUCT * goal[0] * weight[0], HIGHEST_PRODUCT * goal[0] * weight[0]
        return max(min(max(product, low), high) - product, -high)
    return splat(0.0)


@kernel
def assemble_rows(count: int, targets: Ints, s: Lanes, z: Lanes, matrix: Lanes) -> None:
    """matrix[targets] = -s/z."""
    for i in range(count):
        matrix[targets[i]] = -s[i] / z[i]


@kernel
def assemble_bounds(
    count: int,
    targets: Ints,
    sources: Ints,
    values: LanesOrReals,
    s: Lanes,
    z: Lanes,
    matrix: Lanes,
) -> None:
    """matrix[targets] += a^2 z/s."""
    for i in range(count):
        a = values[sources[i]]
        matrix[targets[i]] += a * a * z[i] / s[i]


@kernel
def right_side_rows(
    count: int,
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
) -> None:
    """right = t/z - residual, new_ds = ds + t/z, and new_dz = dz."""
    for i in range(count):
        change = _target(kind, goal, weights + i, s[i], z[i], ds[i], dz[i]) / z[i]
        right[i] = change - residual[i]
        new_ds[i], new_dz[i] = ds[i] + change, dz[i]


@kernel
def right_side_bounds(
    count: int,
    variables: Ints,
    sources: Ints,
    values: LanesOrReals,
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
) -> None:
    """With c = (t - z residual)/s: right[variables] += a c, new_dz = dz + c, and
    new_ds = ds + residual."""
    for i in range(count):
        target = _target(kind, goal, weights + i, s[i], z[i], ds[i], dz[i])
        change = (target - z[i] * residual[i]) / s[i]
        right[variables[i]] += values[sources[i]] * change
        new_ds[i], new_dz[i] = ds[i] + residual[i], dz[i] + change


@kernel
def substitute_rows(count: int, s: Lanes, z: Lanes, solution: Lanes, ds: Lanes, dz: Lanes) -> None:
    """ds += (s/z) solution, and dz -= solution: a row's node holds minus the change of its dual."""
    for i in range(count):
        ds[i] += s[i] / z[i] * solution[i]
        dz[i] -= solution[i]


@kernel
def substitute_bounds(
    count: int,
    variables: Ints,
    sources: Ints,
    values: LanesOrReals,
    s: Lanes,
    z: Lanes,
    solution: Lanes,
    ds: Lanes,
    dz: Lanes,
) -> None:
    """With c = a solution[variables]: ds += c, and dz -= (z/s) c."""
    for i in range(count):
        change = values[sources[i]] * solution[variables[i]]
        ds[i] += change
        dz[i] -= z[i] / s[i] * change


@kernel
def max_step(count: int, point: Lanes, direction: Lanes, ratio: Reals) -> None:
    """Raise ratio[0], one over the step length, until ratio[0] * point + direction >= 0."""
    largest = ratio[0]
    for i in range(count):
        # Few entries set a record, so few are divided.
        if not all_above(largest * point[i], -direction[i]):
            largest = lane_max(max(-direction[i] / point[i], splat(largest)))
    ratio[0] = largest


@kernel
def count_crossings(
    count: int, lengths: Reals, weight: Lanes, point: Lanes, direction: Lanes, counts: Totals
) -> None:
    """Add to counts[j] the weight of each entry that a step of lengths[j] makes negative, j < 4."""
    a, b, c, d = lengths[0], lengths[1], lengths[2], lengths[3]
    one, zero = splat(1.0), splat(0.0)
    at_a = at_b = at_c = at_d = zero
    for i in range(count):
        room, fall = point[i], -direction[i]
        at_a += where_above(a * fall, room, one, zero)
        at_b += where_above(b * fall, room, one, zero)
        at_c += where_above(c * fall, room, one, zero)
        at_d += where_above(d * fall, room, one, zero)
    add_lanes_to(counts, 0, weight[0] * at_a)
    add_lanes_to(counts, 1, weight[0] * at_b)
    add_lanes_to(counts, 2, weight[0] * at_c)
    add_lanes_to(counts, 3, weight[0] * at_d)


@kernel
def advance(count: int, length: Reals, kept: Reals, direction: Lanes, point: Lanes) -> None:
    """point = max(point + length[0] direction, kept[0] point)."""
    step, share = length[0], kept[0]
    for i in range(count):
        point[i] = max(share * point[i], point[i] + step * direction[i])


@kernel
def reciprocal(count: int, mu: Reals, s: Lanes, out: Lanes) -> None:
    """out = mu[0] / s."""
    for i in range(count):
        out[i] = mu[0] / s[i]


@inlined
def _weight(leverage: Vector, mixture: Reals) -> Vector:
    """mixture[0] leverage + mixture[1], with the leverage score clipped to [0, 1]."""
    return mixture[0] * min(max(leverage, splat(0.0)), splat(1.0)) + mixture[1]


@kernel
def weigh_rows(
    count: int, targets: Ints, mixture: Reals, s: Lanes, z: Lanes, inverse: Lanes, weights: Lanes
) -> None:
    """weights = `_weight` of the leverage scores 1 + (s/z) inverse[targets]."""
    for i in range(count):
        weights[i] = _weight(1.0 + s[i] / z[i] * inverse[targets[i]], mixture)


@kernel
def weigh_bounds(
    count: int,
    targets: Ints,
    sources: Ints,
    values: LanesOrReals,
    mixture: Reals,
    s: Lanes,
    z: Lanes,
    inverse: Lanes,
    weights: Lanes,
) -> None:
    """weights = `_weight` of the leverage scores a^2 (z/s) inverse[targets]."""
    for i in range(count):
        a = values[sources[i]]
        weights[i] = _weight(a * a * z[i] / s[i] * inverse[targets[i]], mixture)
