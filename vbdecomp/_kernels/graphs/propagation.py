"""Turn a stage's rows into bounds, one scenario at a time, and give the rows their duals again.

A row is removed if it has no free variable, if it has one, or if it can hold only with all its
variables at their bounds. Each bound that this tightens is logged as a code:
``(scenario * entries + entry) * 2 + is_upper``, for the entry of the row in that column.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, Indices, Mask
from ..runtime.compiler import compiled_in_place, helper, inlined

# The share of a sum's terms that rounding may leave of zero.
ROUNDING = 1e-15
# Larger terms may be mostly an offset, so they excuse no more violation than these would.
MOST_TERMS = 3e4
# A row with a free variable gets this share of the absolute tolerance: the variable may be small.
FREE_SHARE = 1e-2
# A bound this large would count as infinite.
LARGEST_BOUND = 1e19
# Longer rows wait until the short ones are done, so that they are not summed after each change.
LONG_ROW = 32


class Matrix(NamedTuple):
    """A stage's linear rows. Its columns are its own variables, and then the first stage's.

    Entry e has the value `shared[e]`, or else `draws[scenario, sources[e]]`. The last draws have
    their columns in `links`, if scenarios link to different first-stage variables. `neighbours`
    lists the rows of each column, between its `starts`.
    """

    pointers: Indices
    rows: Indices
    columns: Indices
    shared: Array
    sources: Indices
    draws: Array
    links: Indices
    starts: Indices
    neighbours: Indices


@inlined
def _value(matrix: Matrix, scenario: int, entry: int) -> float:
    source = matrix.sources[entry]
    return matrix.shared[entry] if source < 0 else matrix.draws[scenario, source]


@inlined
def _column(matrix: Matrix, scenario: int, entry: int) -> int:
    link = matrix.sources[entry] - (matrix.draws.shape[1] - matrix.links.shape[1])
    return matrix.columns[entry] if link < 0 else matrix.links[scenario, link]


@inlined
def _verdict(
    matrix: Matrix,
    k: int,
    row: int,
    lower: float,
    upper: float,
    box: Array,
    may_force: bool,
    tol: float,
    least_size: float,
) -> tuple[bool, int, float, bool]:
    """Whether the row can go; 1 or -1 if it is forced to its upper or lower side, and else 0; the
    sum of its fixed terms; and whether it holds but for rounding. `box` has the bounds."""
    free, fixed, largest = 0, 0.0, 0.0
    least = most = least_terms = most_terms = 0.0
    for entry in range(matrix.pointers[row], matrix.pointers[row + 1]):
        value, column = _value(matrix, k, entry), _column(matrix, k, entry)
        if value == 0:
            continue
        ends = value * box[0, column], value * box[1, column]
        low, high = min(ends[0], ends[1]), max(ends[0], ends[1])
        least, most, largest = least + low, most + high, max(largest, abs(value))
        least_terms, most_terms = least_terms + abs(low), most_terms + abs(high)
        if box[0, column] == box[1, column]:
            fixed += low
        else:
            free += 1
        if free > 1 and (not may_force or upper - least == most - lower == np.inf):
            return False, 0, 0.0, True
    side, excess, terms = 1, least - upper, least_terms + abs(upper)
    if lower - most > excess:
        side, excess, terms = -1, lower - most, most_terms + abs(lower)
    if excess == -np.inf or excess < -ROUNDING * terms:
        return free <= 1, 0, fixed, True
    floor = (min(largest, 1.0) if largest else 1.0) * (FREE_SHARE if free else least_size)
    allowed = tol * max(min(terms, MOST_TERMS), floor) + ROUNDING * terms
    return excess <= allowed, side, fixed, excess <= ROUNDING * terms


@compiled_in_place
def tighten(
    matrix: Matrix,
    sides: tuple[Array, Array],
    bounds: tuple[Array, Array],
    box: Array,
    is_kept: Mask,
    must_force: Mask,
    seeds: Indices,
    queue: Indices,
    is_queued: Mask,
    movable: int,
    may_force: bool,
    tol: float,
    least_size: float,
    codes: Indices,
    values: Array,
) -> tuple[int, bool]:
    """Remove what rows it can from `is_kept` (scenarios, rows), beginning with the `seeds`.

    The tables of `sides` and `bounds` have a row for each scenario, or one for all. `box` (2,
    columns) has room for a scenario's bounds, and then the first stage's, which it changes in
    place. Only the first `movable` columns get new bounds, which go to `values`. Without
    `may_force`, rows with several free variables stay. Those that `must_force` stay unless they
    hold with equality at the bounds. `queue` and `is_queued` are zeros, one more than the rows.

    A row without a free variable holds within `tol` times its terms, or times `least_size`.

    Returns the number of codes, and whether each removed row is as good as the bounds it became.
    """
    (count, height), size, entries = is_kept.shape, bounds[0].shape[1], len(matrix.columns)
    logged, is_exact = 0, True
    for k in range(count):
        for side in range(2):
            table = bounds[side]
            for column in range(size):
                box[side, column] = table[min(k, len(table) - 1), column]
        head, tail = 0, len(seeds)
        for at in range(len(seeds)):
            queue[at], is_queued[seeds[at]] = seeds[at], True
        while head != tail:
            row, head = queue[head], head + 1 if head < height else 0
            is_queued[row] = False
            if not is_kept[k, row]:
                continue
            lower = sides[0][min(k, len(sides[0]) - 1), row]
            upper = sides[1][min(k, len(sides[1]) - 1), row]
            goes, forced, fixed, holds = _verdict(
                matrix, k, row, lower, upper, box, may_force, tol, least_size
            )
            if not goes or (must_force[row] and not forced):
                continue
            if not _may_go(matrix, k, row, lower - fixed, upper - fixed, box, movable):
                continue
            is_kept[k, row], is_exact = False, is_exact and holds
            for entry in range(matrix.pointers[row], matrix.pointers[row + 1]):
                value, column = _value(matrix, k, entry), _column(matrix, k, entry)
                if value == 0 or box[0, column] == box[1, column]:
                    continue
                ends = (lower - fixed) / value, (upper - fixed) / value
                least, most, before = min(ends[0], ends[1]), max(ends[0], ends[1]), logged
                if forced:
                    least = most = box[int(forced * value < 0), column]
                is_exact = is_exact and (forced != 0 or abs(value) == 1)
                for side, new in ((0, min(least, box[1, column])), (1, max(most, box[0, column]))):
                    if (new < box[1, column]) if side else (new > box[0, column]):
                        codes[logged], values[logged] = (k * entries + entry) * 2 + side, new
                        box[side, column], logged = new, logged + 1
                for at in range(matrix.starts[column], matrix.starts[column + 1]):
                    other = matrix.neighbours[at]
                    if logged == before or is_queued[other] or not is_kept[k, other]:
                        continue
                    is_queued[other] = True
                    if matrix.pointers[other + 1] - matrix.pointers[other] > LONG_ROW:
                        queue[tail], tail = other, tail + 1 if tail < height else 0
                    else:
                        head = head - 1 if head else height
                        queue[head] = other
    return logged, is_exact


@inlined
def _may_go(
    matrix: Matrix, k: int, row: int, lower: float, upper: float, box: Array, movable: int
) -> bool:
    """Whether each of its free variables can take a bound."""
    for entry in range(matrix.pointers[row], matrix.pointers[row + 1]):
        limit, column = LARGEST_BOUND * abs(_value(matrix, k, entry)), _column(matrix, k, entry)
        is_huge = limit <= abs(lower) < np.inf or limit <= abs(upper) < np.inf
        if limit and box[0, column] != box[1, column] and (column >= movable or is_huge):
            return False
    return True


@compiled_in_place
def restore_duals(
    matrix: Matrix, codes: Indices, repeats: int, rows: Array, bounds: Array, first_bounds: Array
) -> None:
    """Undo the `codes`, last first: each row takes the multipliers of the bounds that it set.

    Those of a lower bound are positive. Codes of scenario 0 serve so many `repeats`.
    """
    entries, size = len(matrix.columns), bounds.shape[1]
    for repeat in range(repeats):
        dual = 0.0
        for at in range(len(codes) - 1, -1, -1):
            scenario, entry = divmod(codes[at] >> 1, entries)
            k, row = scenario + repeat, matrix.rows[entry]
            column = _column(matrix, k, entry)
            held = bounds[k, column] if column < size else first_bounds[column - size]
            if (held < 0) == (codes[at] & 1):
                wanted = held / _value(matrix, k, entry)
                dual = wanted if abs(wanted) > abs(dual) else dual
            earlier = divmod(codes[max(at - 1, 0)] >> 1, entries)
            if not dual or (at and earlier[0] == scenario and matrix.rows[earlier[1]] == row):
                continue
            for entry in range(matrix.pointers[row], matrix.pointers[row + 1]):
                term, column = dual * _value(matrix, k, entry), _column(matrix, k, entry)
                if column < size:
                    bounds[k, column] = _less(bounds[k, column], term)
                else:
                    first_bounds[column - size] = _less(first_bounds[column - size], term)
            rows[k, row], dual = dual, 0.0


@helper
def _less(total: float, term: float) -> float:
    """What rounding leaves of a multiplier might otherwise land on a bound that does not exist."""
    return 0.0 if abs(total - term) <= ROUNDING * abs(term) else total - term
