"""Residuals of A x - b = s and A'z = c on one tile, and the sums that judge a point.

A is stored by columns: column j has the entries start[j]:start[j+1], in the `rows`.
"""

from typing import Any, NamedTuple

from ..runtime.lanes import (
    Ints,
    Lanes,
    LanesOrReals,
    Reals,
    Totals,
    add_lanes_to,
    all_above,
    lane_max,
    splat,
    where_above,
)
from ..runtime.sweep import kernel

# A residual up to this share of its terms may come from rounding the point or the data.
ROUNDING_LEVEL = 2.0**-52
# Terms count for that only up to this, in scaled units: any residual is rounding far along a ray.
MOST_TERMS = 1e3
# A cost is unbalanced if its column's residual is more than this share of the column's terms.
UNBALANCED = 1e-3
# This stands for the bound of a variable that has none.
NO_BOUND = 1e100


class Sums(NamedTuple):
    """Weighted sums over scenarios. r is A x - b - s, d is A'z - c, and c the cost's gradient."""

    dual: float  # b'z
    dual_terms: float  # |b|'|z|
    gap: float  # s'z
    primal_drift: float  # r'z
    primal_effect: float  # |r|'|z|
    primal: float  # c'x
    primal_terms: float  # |c|'|x|
    dual_violation: float  # a scenario's largest |d|, in the user's units
    dual_size: float  # and its largest |A|'|z| + |c|
    dual_image: float  # a scenario's largest |A'z|
    dual_effect: float  # |d|'|x|
    all_terms: float  # (|A|'|z| + |c|)'|x|
    curvature: float  # x'Px
    overlooked: float  # each unbalanced cost, times the way to the bound that it pulls towards
    overlooked_open: float  # the unbalanced costs that pull towards no bound


class Maxima(NamedTuple):
    """The largest over all rows, or columns, of all scenarios."""

    primal_relative: float  # |r| beside its terms
    violation: float  # |r|, less what a linear row's slack absorbs, in the user's units
    size: float  # |A||x|, in the user's units
    primal_image: float  # |A x - s|
    absolute: float  # |r|
    primal_unexplained: float  # the violation beyond rounding
    dual_relative: float  # |d| beside its terms
    dual_terms: float  # |A|'|z| + |c|
    dual_unexplained: float  # |d| beyond rounding, in the user's units
    cost: float  # |c|, in the user's units


def positions(record: Any) -> Any:
    """The record whose fields hold their own positions, to index a flat array by name."""
    return record(*range(len(record._fields)))


SUM, MAX = positions(Sums), positions(Maxima)


@kernel
def negated_sum(count: int, b: Lanes, s: Lanes, out: Lanes) -> None:
    """out (count,) = -b - s."""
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
    """primal += A x, and dual (count,) = A'z - cost, for `count` columns of A."""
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
def measure_rows(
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
    maxima: Reals,
) -> None:
    """Add the rows' part to `Sums` and `Maxima`. The vectors have `count` entries.

    `size` is |A||x|, and `unit` turns a row into the user's units. The first `linear` rows are
    violated only by what their slack cannot absorb.
    """
    bound = terms = gap = drift = effect = splat(0.0)
    relative = splat(maxima[MAX.primal_relative])
    violation = splat(maxima[MAX.violation])
    largest = splat(maxima[MAX.size])
    image = splat(maxima[MAX.primal_image])
    absolute = splat(maxima[MAX.absolute])
    unexplained = splat(maxima[MAX.primal_unexplained])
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
    add_lanes_to(sums, SUM.dual, weight[0] * bound)
    add_lanes_to(sums, SUM.dual_terms, weight[0] * terms)
    add_lanes_to(sums, SUM.gap, weight[0] * gap)
    add_lanes_to(sums, SUM.primal_drift, weight[0] * drift)
    add_lanes_to(sums, SUM.primal_effect, weight[0] * effect)
    maxima[MAX.primal_relative] = lane_max(relative)
    maxima[MAX.violation] = lane_max(violation)
    maxima[MAX.size] = lane_max(largest)
    maxima[MAX.primal_image] = lane_max(image)
    maxima[MAX.absolute] = lane_max(absolute)
    maxima[MAX.primal_unexplained] = lane_max(unexplained)


@kernel
def measure_columns(
    count: int,
    weight: Lanes,
    unit: Reals,
    least: Reals,
    most: Reals,
    cost: Lanes,
    x: Lanes,
    residual: Lanes,
    size: Lanes,
    sums: Totals,
    maxima: Reals,
) -> None:
    """Add the columns' part to `Sums` and `Maxima`. The vectors have `count` entries.

    `size` is |A|'|z| + |c|, and `unit` turns a column's residual into the user's units. No
    scenario's bounds are wider than `least` and `most`.
    """
    zero, dearest = splat(0.0), splat(maxima[MAX.cost])
    overlooked = overlooked_open = zero
    objective = terms = violation = largest = image = effect = all_terms = splat(0.0)
    relative, widest = splat(maxima[MAX.dual_relative]), splat(maxima[MAX.dual_terms])
    unexplained = splat(maxima[MAX.dual_unexplained])
    for j in range(count):
        objective += cost[j] * x[j]
        terms += abs(cost[j] * x[j])
        error = abs(residual[j])
        effect += error * abs(x[j])
        all_terms += size[j] * abs(x[j])
        relative = max(error / (1.0 + size[j]), relative)
        widest = max(size[j], widest)
        violation = max(error * unit[j], violation)
        rounding = ROUNDING_LEVEL * min(size[j], MOST_TERMS + abs(cost[j]))
        unexplained = max((error - rounding) * unit[j], unexplained)
        largest = max(size[j] * unit[j], largest)
        image = max(abs(residual[j] + cost[j]), image)
        dearest = max(abs(cost[j]) * unit[j], dearest)
        if not all_above(UNBALANCED * size[j], error):
            pull = where_above(zero, cost[j] * residual[j], min(abs(cost[j]), error), zero)
            pull = where_above(error, UNBALANCED * size[j], pull, zero)
            way = where_above(cost[j], zero, x[j] - least[j], most[j] - x[j])
            overlooked += where_above(way, splat(NO_BOUND / 2), zero, pull * abs(way))
            overlooked_open += where_above(way, splat(NO_BOUND / 2), pull, zero)
    add_lanes_to(sums, SUM.overlooked, weight[0] * overlooked)
    add_lanes_to(sums, SUM.overlooked_open, weight[0] * overlooked_open)
    maxima[MAX.cost] = lane_max(dearest)
    add_lanes_to(sums, SUM.primal, weight[0] * objective)
    add_lanes_to(sums, SUM.primal_terms, weight[0] * terms)
    add_lanes_to(sums, SUM.dual_violation, weight[0] * violation)
    add_lanes_to(sums, SUM.dual_size, weight[0] * largest)
    add_lanes_to(sums, SUM.dual_image, weight[0] * image)
    add_lanes_to(sums, SUM.dual_effect, weight[0] * effect)
    add_lanes_to(sums, SUM.all_terms, weight[0] * all_terms)
    maxima[MAX.dual_relative] = lane_max(relative)
    maxima[MAX.dual_terms] = lane_max(widest)
    maxima[MAX.dual_unexplained] = lane_max(unexplained)
