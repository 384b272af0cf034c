"""The exact barrier oracles of exponential and power cones, from the derivatives in `three_rows`.

Rows are scaled into each cone's local coordinates. With U the basis of `frames`, and T3 and T4 the
logarithmic barrier's third and fourth derivatives, the volumetric barrier has the gradient
sum T3[B, U_k, U_k] / 2, and the Hessian

    sum T4[B, C, U_k, U_k] / 2 - sum T3[B, U_k, U_l] T3[C, U_k, U_l] / 2.

`factor` keeps the slack, from which each kernel finds the coordinates again in `work` (WORK_SIZE,).
"""

from ..cones.three_rows import (
    AXES,
    LOCAL_SIZE,
    ROOT_OF_THREE,
    TO_LOCAL,
    add_third,
    as_primal,
    combine,
    dot3,
    fourth,
    least_ratio,
    localise,
    margin,
    mean_of,
    times,
)
from ..runtime.compiler import helper
from ..runtime.elementary import exp, log
from ..runtime.lanes import Lanes, Reals, Vector, sqrt, where_above
from ..runtime.sweep import kernel

# After the local frame: a matrix and two vectors.
MATRIX, VECTORS = LOCAL_SIZE, LOCAL_SIZE + 9
WORK_SIZE = VECTORS + 6
# A change that stays inside for one over this times its length counts as endless.
LEAST_REACH = 1e-4


@kernel
def factorise(cones: int, alphas: Reals, slack: Lanes, factor: Lanes, pivots: Lanes) -> None:
    """The logarithms of a cone's three pivots add up to half its barrier."""
    for c in range(cones):
        alpha, s, out = alphas[c], slack + 3 * c, pivots + 3 * c
        out[0] = 1.0 / sqrt(margin(alpha, s[0], s[1], s[2]))
        if alpha:
            out[1] = 1.0 / sqrt(mean_of(alpha, s[0], s[1]) + abs(s[2]))
            out[2] = exp(-0.5 * ((1.0 - alpha) * log(s[0]) + alpha * log(s[1])))
        else:
            out[1], out[2] = 1.0 / sqrt(s[1]), 1.0 / sqrt(s[2])
        for i in range(3):
            # Outside the cone, all that follows is NaN too.
            factor[3 * c + i] = s[i] + 0.0 * out[0] * out[1] * out[2]


@kernel
def scale(
    cones: int, alphas: Reals, count: int, stride: int, factor: Lanes, rows: Lanes, work: Lanes
) -> None:
    """Each row goes into the local coordinates."""
    for c in range(cones):
        localise(work, alphas[c], factor + 3 * c)
        for i in range(count):
            row = rows + (i * stride + 3 * c)
            times(row, work + TO_LOCAL, row)


@kernel
def reach(cones: int, alphas: Reals, factor: Lanes, change: Lanes, out: Lanes, work: Lanes) -> None:
    """Raise out[0] to one over the longest step along the scaled `change`."""
    for c in range(cones):
        localise(work, alphas[c], factor + 3 * c)
        combine(work + VECTORS, work + AXES, change + 3 * c)
        least = max(out[0], LEAST_REACH)
        found = least_ratio(alphas[c], factor + 3 * c, work + VECTORS, least)
        out[0] = where_above(found, least, found, out[0])


@kernel
def weigh(
    cones: int,
    alphas: Reals,
    units: int,
    stride: int,
    mixture: Lanes,
    factor: Lanes,
    basis: Lanes,
    weight: Lanes,
    work: Lanes,
) -> None:
    """weight = minus the gradient of a V + b F."""
    for c in range(cones):
        localise(work, alphas[c], factor + 3 * c)
        out = weight + 3 * c
        out[0], out[1], out[2] = ROOT_OF_THREE * mixture[1], 0.0, 0.0
        for k in range(units):
            unit = basis + (k * stride + 3 * c)
            add_third(out, -0.5 * mixture[0], alphas[c], work, unit, unit)


@helper
def _fourth_at(alpha: float, work: Lanes, unit: Lanes, sign: float, i: int, j: int) -> Vector:
    """Along the unit plus `sign` times the sum of the axes i and j; with no sign, that sum."""
    x = work + VECTORS
    for at in range(3):
        x[at] = abs(sign) * unit[at] + (sign or 1.0) * ((at == i) + (at == j))
    return fourth(alpha, work, x)


@helper
def _sum_fourths(alpha: float, units: int, stride: int, basis: Lanes, work: Lanes) -> None:
    """The MATRIX becomes sum T4[., ., U_k, U_k], from T4 along single directions."""
    out = work + MATRIX
    for i in range(3):
        for j in range(i + 1):
            total = -2.0 * units * _fourth_at(alpha, work, basis, 0.0, i, j)
            for k in range(units):
                unit = basis + k * stride
                total += _fourth_at(alpha, work, unit, 1.0, i, j) - 2.0 * fourth(alpha, work, unit)
                total += _fourth_at(alpha, work, unit, -1.0, i, j)
            out[3 * i + j] = total / (48.0 if i == j else 12.0)
    for i in range(3):
        for j in range(i):
            out[3 * i + j] = out[3 * j + i] = 0.5 * (out[3 * i + j] - out[4 * i] - out[4 * j])


@kernel
def curve(
    cones: int,
    alphas: Reals,
    units: int,
    count: int,
    stride: int,
    mixture: Lanes,
    factor: Lanes,
    basis: Lanes,
    rows: Lanes,
    images: Lanes,
    overlaps: Lanes,
    work: Lanes,
) -> None:
    """For each row B: image = a sum T4[B, ., U_k, U_k] / 2 + b B, and overlaps[k, l] loses
    T3[B, U_k, U_l] / 2."""
    turned = work + VECTORS
    for c in range(cones):
        alpha, own = alphas[c], basis + 3 * c
        if units:
            localise(work, alpha, factor + 3 * c)
            _sum_fourths(alpha, units, stride, own, work)
        for i in range(count):
            row, image = rows + (i * stride + 3 * c), images + (i * stride + 3 * c)
            for e in range(3):
                image[e] = mixture[1] * row[e]
                if units:
                    image[e] += 0.5 * mixture[0] * dot3(work + (MATRIX + 3 * e), row)
            out = overlaps + i * units * units
            for k in range(units):
                turned[0], turned[1], turned[2] = 0.0, 0.0, 0.0
                add_third(turned, -0.5 + 0.0 * row[0], alpha, work, row, own + k * stride)
                for j in range(k + 1):
                    out[k * units + j] += dot3(turned, own + j * stride)
                    out[j * units + k] = out[k * units + j]


@kernel
def dual(
    cones: int,
    alphas: Reals,
    units: int,
    stride: int,
    mixture: Lanes,
    multiplier: Lanes,
    factor: Lanes,
    basis: Lanes,
    weight: Lanes,
    image: Lanes,
    turns: Lanes,
    out: Lanes,
    work: Lanes,
) -> None:
    """multiplier[0] times the weight, carried to first order along the change that has this `image`
    and these `turns`. Where that leaves the dual cone, it gains a multiple of -F'(s)."""
    inside, point = work + VECTORS, work + (VECTORS + 3)
    for c in range(cones):
        alpha, first, z = alphas[c], 3 * c, out + 3 * c
        localise(work, alpha, factor + first)
        for i in range(3):
            z[i] = weight[first + i] - image[first + i]
        for k in range(units):
            at = k * stride + first
            add_third(z, -mixture[0], alpha, work, turns + at, basis + at)
        least = 1e-12 * abs(z[0]) + 1e-30
        combine(z, work + TO_LOCAL, z)
        as_primal(inside, alpha, work + TO_LOCAL)
        as_primal(point, alpha, z)
        shift = least_ratio(alpha, inside, point, least)
        for i in range(3):
            z[i] = multiplier[0] * (z[i] + shift * work[TO_LOCAL + i])
