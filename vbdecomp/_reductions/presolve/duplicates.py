"""Rows that are multiples of each other, whether they face the same way or are opposed.

The largest of each set takes the tightest of their sides. So two opposed rows become an equation
where their sides meet.
"""

from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, Indices, Mask
from ..._base.deadline import checkpoint
from ..._kernels.graphs.propagation import FREE_SHARE, MOST_TERMS, ROUNDING
from ..._kernels.sparse.symbolic import ranges
from ..._model.checks import INFINITE_SIDE
from ..._model.point import Point
from ..chain import Reduction
from ..request import Request
from .rows import LinearRows, with_cells

# Rows are compared entry by entry if their products with a random vector are this near.
SAME_SKETCH = 1e-13


class Sets(NamedTuple):
    """Sets of rows of one stage, of which each begins at one of the `starts` with its leader.

    In a scenario where one of the `rows` is merged, `ratios` has the multiple that it is of its
    leader, and else zero. `owners` has the member that gives each set its lower and upper side.
    """

    rows: Indices
    starts: Indices
    ratios: Array
    owners: tuple[Indices, Indices]


class MergedRows(Reduction):
    """Each stage's `Sets`, if it has any, with the rows' places among all of the stage's."""

    def __init__(self, sets: list[Sets | None], sign: float, keeps_residuals: bool) -> None:
        self._sets, self._sign, self.keeps_residuals = sets, sign, keeps_residuals

    def forward(self, point: Point) -> Point:
        moved = list(point)
        for at, sets in enumerate(self._sets):
            if sets is not None:
                duals = point[at].rows.copy()
                terms = duals[:, sets.rows] * sets.ratios
                duals[:, sets.rows[sets.starts]] = np.add.reduceat(terms, sets.starts, axis=1)
                moved[at] = point[at]._replace(rows=duals)
        return tuple(moved)

    def back(self, point: Point, is_proof: bool) -> Point:
        for (_, _, duals), sets in zip(point, self._sets, strict=True):
            if sets is not None:
                leaders, scenarios = sets.rows[sets.starts], np.arange(len(duals))[:, None]
                held, duals[:, leaders] = duals[:, leaders], 0.0
                owners = np.where(self._sign * held > 0, *sets.owners)
                ratios = sets.ratios[scenarios % len(sets.ratios), owners]
                duals[scenarios, sets.rows[owners]] = held / ratios
        return point


def merged_rows(stages: list[LinearRows], request: Request) -> MergedRows | None:
    """Change the `stages` in place. None if no rank has such rows."""
    found = [_merged(stage, request.tol) for stage in stages]
    facts = [any(found), any(item and not item[1] for item in found)]
    has_any, is_inexact = request.seam.max(np.array(facts, float))
    sets = [item[0] if item else None for item in found]
    return MergedRows(sets, stages[0].sign, not is_inexact) if has_any else None


def _merged(stage: LinearRows, tol: float) -> tuple[Sets, bool] | None:
    """Also whether no sides crossed by more than rounding."""
    checkpoint()
    rows, starts = _candidates(stage)
    if not len(rows):
        return None
    of_set = np.repeat(np.arange(len(starts)), np.diff(starts, append=len(rows)))
    ratios = _ratios(stage, rows, starts[of_set])
    ends = stage.lower[:, rows] / ratios, stage.upper[:, rows] / ratios
    lows = np.where(ratios != 0, np.minimum(*ends), -np.inf)
    highs = np.where(ratios != 0, np.maximum(*ends), np.inf)
    lower = np.maximum.reduceat(lows, starts, axis=1)
    upper = np.minimum.reduceat(highs, starts, axis=1)

    excess, size = lower - upper, np.minimum(np.abs(lower), np.abs(upper))
    rounding = 2 * ROUNDING * size
    least_size = FREE_SHARE * np.minimum(_largest(stage, rows[starts]), 1.0)
    # Rows that contradict each other are left for the solver to prove that.
    clash = excess > tol * np.maximum(np.minimum(size, MOST_TERMS), least_size) + rounding
    # So are those whose right-hand side would grow until it means infinity.
    clash |= np.maximum(lower, -upper) >= INFINITE_SIDE
    is_exact = not (~clash & (excess > rounding)).any()
    is_leader = np.arange(len(rows)) == starts[of_set]
    ratios = ratios * (is_leader | ~clash[:, of_set]) if clash.any() else ratios
    is_removed = (ratios != 0) & ~is_leader
    if not is_removed.any():
        return None

    def owners(is_tightest: Mask) -> Indices:
        members = np.where(is_tightest & (ratios != 0), np.arange(len(rows)), len(rows))
        return np.where(clash, starts, np.minimum.reduceat(members, starts, axis=1))

    holders = owners(lows == lower[:, of_set]), owners(highs == upper[:, of_set])
    upper = np.where(np.isfinite(excess) & (excess >= -rounding), lower, upper)
    lower, upper = np.where(clash, lows[:, starts], lower), np.where(clash, highs[:, starts], upper)
    stage.lower = with_cells(stage.lower, len(lower), slice(None), rows[starts], lower)
    stage.upper = with_cells(stage.upper, len(upper), slice(None), rows[starts], upper)
    table = np.zeros((len(is_removed), len(stage.places)), bool)
    table[:, rows] = is_removed
    stage.remove(table)
    return Sets(stage.places[rows], starts, ratios, holders), is_exact


def _candidates(stage: LinearRows) -> tuple[Indices, Indices]:
    """Sets of rows that seem to be multiples in the first scenario, each with its largest first."""
    matrix, lengths = stage.matrix, np.diff(stage.matrix.pointers)
    rows = np.flatnonzero(stage.is_open & (lengths > 1))
    if len(rows) < 2:
        return rows[:0], rows[:0]
    entries = np.arange(len(matrix.rows))
    probe = 1 + np.random.default_rng(0).random(stage.size + stage.links)
    probe = probe[stage.columns(np.zeros(1, np.intp), entries)]
    terms = stage.values(entries, 1)[0] * probe
    norms = np.bincount(matrix.rows, np.abs(terms), len(lengths))[rows]
    sums = np.bincount(matrix.rows, terms * probe, len(lengths))[rows]
    order = np.argsort(sketches := np.abs(sums) / norms)
    rows, norms = rows[order], norms[order]
    is_same = (np.diff(sketches[order]) <= SAME_SKETCH) & (np.diff(lengths[rows]) == 0)
    if not is_same.any():
        return rows[:0], rows[:0]
    is_member = np.append(is_same, False) | np.append(False, is_same)
    labels = np.cumsum(np.append(True, ~is_same))[is_member]
    rows, norms = rows[is_member], norms[is_member]
    return rows[np.lexsort((rows, -norms, labels))], np.flatnonzero(np.diff(labels, prepend=0))


def _ratios(stage: LinearRows, rows: Indices, leaders: Indices) -> Array:
    """A table of the multiple that each row is of `rows[leaders]`, and zero where it is none."""
    pointers, columns = stage.matrix.pointers, stage.matrix.columns
    lengths = np.diff(pointers)[rows]
    entries, tops = ranges(pointers[rows], lengths), np.cumsum(lengths) - lengths
    of_row = np.repeat(np.arange(len(rows)), lengths)
    entries = entries[np.lexsort((columns[entries], of_row))]
    theirs, values = ranges(tops[leaders], lengths), stage.values(entries)
    leading = values[:, theirs]
    pivots = _first_of_largest(np.abs(leading[0]), tops, of_row)
    ratios = values[:, pivots] / leading[:, pivots]
    agrees = np.abs(values - ratios[:, of_row] * leading) <= ROUNDING * np.abs(values)
    columns = stage.columns(np.arange(len(values))[:, None], entries)
    agrees &= columns == columns[..., theirs]
    ratios[~np.logical_and.reduceat(agrees, tops, axis=1)] = 0.0
    ratios[:, leaders] = 1.0
    return ratios


def _first_of_largest(sizes: Array, tops: Indices, of_row: Indices) -> Indices:
    is_largest = sizes == np.maximum.reduceat(sizes, tops)[of_row]
    return np.minimum.reduceat(np.where(is_largest, np.arange(len(sizes)), len(sizes)), tops)


def _largest(stage: LinearRows, rows: Indices) -> Array:
    """A table of the largest coefficient of each row."""
    pointers = stage.matrix.pointers
    lengths = np.diff(pointers)[rows]
    sizes = np.abs(stage.values(ranges(pointers[rows], lengths)))
    return np.maximum.reduceat(sizes, np.cumsum(lengths) - lengths, axis=1)
