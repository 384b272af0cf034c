"""Rewrite a drawn model so that it is hard for floating point, but keeps its exact answer.

Each twist changes the parts and their `costs` in place, and returns what to add to the objective.
The first part is the first stage, and a part's first rows are its bounds.
"""

from dataclasses import replace

import numpy as np

# A quadratic cost squares the factors, and must still be exact.
LARGEST_SQUARED_POWER = 16


def _sheared(target, source, factor):
    """target + factor * source, or None if that would be rounded."""
    total = target + factor * source
    finite = np.isfinite(total)
    return total if np.array_equal((total - factor * source)[finite], target[finite]) else None


def _add_exactly(pairs, power):
    """Add 2**power times each source to its target; a lower power, if that would round."""
    while any(_sheared(target, source, 2.0**power) is None for target, source in pairs):
        power -= 1
        if power < 0:
            return 1.0
    for target, source in pairs:
        target += 2.0**power * source
    return 2.0**power


def _power(rng, parts, stop):
    is_squared = any(part.root is not None for part in parts)
    return rng.integers(10, LARGEST_SQUARED_POWER + 1 if is_squared else stop)


def _bound_as_row(part, column):
    bounds, at = part.rows[0], [column - part.links]
    part.rows.append(
        replace(
            bounds,
            matrix=bounds.matrix[:, at],
            lower=bounds.lower[:, at],
            upper=bounds.upper[:, at],
        )
    )
    bounds.lower[:, at], bounds.upper[:, at] = -np.inf, np.inf


def parallel_columns(rng, parts, costs, shares):
    """Add up to 7e10 times one column to another, in the first stage or in the recourse."""
    in_first = rng.random() < 0.5
    owners = slice(0, 1) if in_first else slice(1, None)
    source, target = rng.choice(min(cost.shape[1] for cost in costs[owners]), 2, replace=False)
    columns = [(cost[:, target], cost[:, source]) for cost in costs[owners]]
    for part in parts[owners]:
        _bound_as_row(part, part.links + source)
        if part.root is not None:
            columns.append((part.root[..., target], part.root[..., source]))
    for part in parts if in_first else parts[1:]:
        start = 0 if in_first else part.links
        matrices = [rows.matrix[..., start:] for rows in part.rows[1:]]
        columns += [(matrix[..., target], matrix[..., source]) for matrix in matrices]
    factor = _add_exactly(columns, _power(rng, parts[owners], 37))
    # In these units nothing is large, and the two columns differ in their last digits.
    if rng.random() < 0.3:
        for column, _ in columns:
            column /= factor
        for part in parts[owners]:
            part.rows[0].lower[:, target] *= factor
            part.rows[0].upper[:, target] *= factor
    return 0.0


def parallel_rows(rng, parts, costs, shares):
    """Add a large multiple of an equation to another row."""
    power = rng.integers(10, 37)
    for rows in (rows for part in parts for rows in part.rows[1:] if not rows.order):
        equations = np.flatnonzero((rows.lower == rows.upper).all(axis=0))
        if len(equations) and rows.lower.shape[1] > 1:
            source, target = equations[0], equations[0] - 1
            tables = rows.matrix, rows.lower, rows.upper
            _add_exactly([(table[:, target], table[:, source]) for table in tables], power)
    return 0.0


def large_offsets(rng, parts, costs, shares):
    """Count some variables from an origin up to 4e9 away."""
    size = 2.0 ** _power(rng, parts, 31)
    origins = [size * rng.integers(-4, 5, cost.shape[1]) for cost in costs]
    moved = 0.0
    for part, cost, share, origin in zip(parts, costs, shares, origins, strict=True):
        bend = part.curvature(origin)
        moved += share @ (cost - bend / 2) @ origin
        cost -= bend
        for rows in part.rows:
            change = rows.matrix @ np.r_[origins[0][: part.links], origin]
            rows.lower = rows.lower + change
            rows.upper = None if rows.order else rows.upper + change
    return -moved


def idle_bounds(rng, parts, costs, shares):
    """Write a number from 1e9 to 1e30 for infinity, wherever no ray would meet it."""
    far = 10.0 ** rng.choice([9, 12, 15, 19, 20, 30])
    for part in parts:
        for rows in part.rows[: rng.choice([1, len(part.rows)])]:
            if not rows.order:
                rate = rows.matrix @ part.ray
                rows.lower = np.where(np.isinf(rows.lower) & (rate >= 0), -far, rows.lower)
                rows.upper = np.where(np.isinf(rows.upper) & (rate <= 0), far, rows.upper)
    return 0.0


TWISTS = {
    twist.__name__: twist for twist in (parallel_columns, parallel_rows, large_offsets, idle_bounds)
}
