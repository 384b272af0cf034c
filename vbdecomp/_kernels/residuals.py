"""Residuals of A x - b = s and A'z = c on one tile, and the sums that judge a point.

A is stored by columns: column j has the entries start[j]:start[j+1], in the sides `rows`.
"""

from .lanes import Ints, Lanes, LanesOrReals, Reals, Totals, add_lanes_to, lane_max, splat
from .sweep import kernel

# A residual up to this share of its terms may come from rounding the point or the data.
ROUNDING_LEVEL = 2.0**-52
# Terms count for that only up to this, in scaled units: any residual is rounding far along a ray.
MOST_TERMS = 1e3


@kernel
def negated_sum(count: int, b: Lanes, s: Lanes, out: Lanes) -> None:
    """out = -b - s."""
    for i in range(count):
        out[i] = -b[i] - s[i]


@kernel
def add_columns(
    count: int,
    start: Ints,
    rows: Ints,
    values: LanesOrReals,
    cost: Lanes,
    x: Lanes,
    z: Lanes,
    primal: Lanes,
    dual: Lanes,
) -> None:
    """primal += A x, and dual = A'z - cost."""
    for j in range(count):
        variable, total = x[j], -cost[j]
        for e in range(start[j], start[j + 1]):
            value, i = values[e], rows[e]
            primal[i] += value * variable
            total += value * z[i]
        dual[j] = total


@kernel
def add_columns_with_sizes(
    count: int,
    start: Ints,
    rows: Ints,
    values: LanesOrReals,
    cost: Lanes,
    x: Lanes,
    z: Lanes,
    primal: Lanes,
    dual: Lanes,
    primal_size: Lanes,
    dual_size: Lanes,
) -> None:
    """As `add_columns`; also primal_size += |A||x|, and dual_size = |A|'|z| + |cost|."""
    for j in range(count):
        variable, total, size = x[j], -cost[j], abs(cost[j])
        for e in range(start[j], start[j + 1]):
            value, i = values[e], rows[e]
            primal[i] += value * variable
            primal_size[i] += abs(value) * abs(variable)
            total += value * z[i]
            size += abs(value) * abs(z[i])
        dual[j], dual_size[j] = total, size


@kernel
def measure_sides(
    count: int,
    linear: int,
    weight: Lanes,
    unit: Reals,
    b: Lanes,
    s: Lanes,
    z: Lanes,
    residual: Lanes,
    size: Lanes,
    sums: Totals,
    peaks: Reals,
) -> None:
    """sums += weighted (b'z, |b|'|z|, s'z, residual'z, |residual|'|z|).

    peaks = the largest (relative residual, violation, size, |Ax - s|, residual, violation beyond
    rounding); violations and size are in the user's units. The first `linear` sides are violated
    only by what their slack cannot absorb.
    """
    bound = terms = gap = drift = effect = splat(0.0)
    relative, violation, largest = splat(peaks[0]), splat(peaks[1]), splat(peaks[2])
    image, absolute, unexplained = splat(peaks[3]), splat(peaks[4]), splat(peaks[5])
    for i in range(count):
        bound += b[i] * z[i]
        terms += abs(b[i] * z[i])
        gap += s[i] * z[i]
        drift += residual[i] * z[i]
        effect += abs(residual[i] * z[i])
        relative = max(abs(residual[i]) / (1.0 + size[i] + abs(b[i])), relative)
        absolute = max(abs(residual[i]), absolute)
        excess = abs(residual[i]) - s[i] if i < linear else abs(residual[i])
        violation = max(excess * unit[i], violation)
        rounding = ROUNDING_LEVEL * (min(size[i], MOST_TERMS) + abs(b[i]))
        unexplained = max((excess - rounding) * unit[i], unexplained)
        largest = max(size[i] * unit[i], largest)
        image = max(abs(residual[i] + b[i]), image)
    add_lanes_to(sums, 0, weight[0] * bound)
    add_lanes_to(sums, 1, weight[0] * terms)
    add_lanes_to(sums, 2, weight[0] * gap)
    add_lanes_to(sums, 3, weight[0] * drift)
    add_lanes_to(sums, 4, weight[0] * effect)
    peaks[0], peaks[1], peaks[2] = lane_max(relative), lane_max(violation), lane_max(largest)
    peaks[3], peaks[4], peaks[5] = lane_max(image), lane_max(absolute), lane_max(unexplained)


@kernel
def measure_columns(
    count: int,
    weight: Lanes,
    unit: Reals,
    cost: Lanes,
    x: Lanes,
    residual: Lanes,
    size: Lanes,
    sums: Totals,
    peaks: Reals,
) -> None:
    """sums += weighted (c'x, |c|'|x|, each lane's largest residual, size and |A'z|, |residual|'|x|,
    size'|x|).

    peaks = the largest (relative residual, residual beyond rounding). The last, and each lane's
    largest residual and size, are in the user's units.
    """
    objective = terms = violation = largest = image = effect = all_terms = splat(0.0)
    relative, unexplained = splat(peaks[0]), splat(peaks[1])
    for j in range(count):
        objective += cost[j] * x[j]
        terms += abs(cost[j] * x[j])
        error = abs(residual[j])
        effect += error * abs(x[j])
        all_terms += size[j] * abs(x[j])
        relative = max(error / (1.0 + size[j]), relative)
        violation = max(error * unit[j], violation)
        rounding = ROUNDING_LEVEL * min(size[j], MOST_TERMS + abs(cost[j]))
        unexplained = max((error - rounding) * unit[j], unexplained)
        largest = max(size[j] * unit[j], largest)
        image = max(abs(residual[j] + cost[j]), image)
    add_lanes_to(sums, 0, weight[0] * objective)
    add_lanes_to(sums, 1, weight[0] * terms)
    add_lanes_to(sums, 2, weight[0] * violation)
    add_lanes_to(sums, 3, weight[0] * largest)
    add_lanes_to(sums, 4, weight[0] * image)
    add_lanes_to(sums, 5, weight[0] * effect)
    add_lanes_to(sums, 6, weight[0] * all_terms)
    peaks[0], peaks[1] = lane_max(relative), lane_max(unexplained)
