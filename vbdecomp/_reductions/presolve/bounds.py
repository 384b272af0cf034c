"""Rows that amount to bounds: those with one free variable or none, and forcing rows.

A forcing row can hold only with all its variables at their bounds, and so fixes them. A row that
cannot hold at all is left in place, for the solver to prove that.
"""

from collections.abc import Iterable
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._base.arrays import Array, Indices, Mask
from ..._base.deadline import checkpoint
from ..._base.seam import Seam
from ..._kernels.graphs import propagation
from ..._kernels.runtime.tiles import read_only
from ..._model.matrix import ScenarioMatrix
from ..._model.point import Point
from ..._proofs.tolerances import least_row_size
from ..chain import Reduction
from ..request import Request
from .rows import LinearRows, by_rows, with_cells

# Each round lets the scenarios see the bounds that others have put on the first stage.
MOST_ROUNDS = 8
# A row that forces its variables in some scenarios only gives every scenario coefficients of its
# own. Where they share them all, and have more than so many in all, that costs more than it saves.
LARGEST_UNSHARED = 100_000


class Pass(NamedTuple):
    """The bounds that one pass over a stage tightened, as `codes` that serve so many scenarios."""

    stage: int
    codes: Indices
    repeats: int
    is_exact: bool


class RemovedRows(NamedTuple):
    """The rows of one stage that any scenario lacks, at their `places` among all of its rows."""

    own: ScenarioMatrix
    technology: ScenarioMatrix
    places: Indices
    is_removed: Mask


class RowsAsBounds(Reduction):
    """The `passes` made bounds of the rows that the `stages` do not keep."""

    def __init__(self, stages: list[LinearRows], passes: list[Pass], seam: Seam) -> None:
        self._seam, self._sign = seam, stages[0].sign
        is_inexact = not all(item.is_exact for item in passes)
        self.keeps_residuals = not seam.max(np.array([float(is_inexact)]))[0]
        self._removed, kept_entries = [], []
        for stage in stages:
            rows = np.asarray(~stage.is_kept.all(axis=0))
            own = stage.own.submatrix(rows, np.ones(stage.size, bool))
            technology = stage.technology.submatrix(rows, np.ones(stage.links, bool))
            is_removed = ~stage.is_kept[:, rows]
            self._removed.append(RemovedRows(own, technology, stage.places[rows], is_removed))
            kept_entries.append(rows[stage.matrix.rows])
        self._passes = [
            item._replace(codes=_renumbered(item.codes, kept_entries[item.stage]))
            for item in passes
            if len(item.codes)
        ]

    def forward(self, point: Point) -> Point:
        moved, linked = [], np.zeros(self._removed[0].own.shape[1])
        for (matrix, technology, places, is_removed), own in zip(self._removed, point, strict=True):
            duals = own.rows[:, places] * is_removed
            linked[: technology.shape[1]] += technology.packed().total_pull(duals)
            moved.append(own._replace(bounds=own.bounds + matrix.transpose().dot(duals)))
        return moved[0]._replace(bounds=moved[0].bounds + self._seam.sum(linked)), *moved[1:]

    def back(self, point: Point, is_proof: bool) -> Point:
        bounds = [np.multiply(own.bounds, self._sign, order="C") for own in point]
        first = bounds[0][0]

        def undo(passes: Iterable[Pass]) -> None:
            for at, codes, repeats, _ in passes:
                own, technology, places, _ = self._removed[at]
                matrix, duals = by_rows(own, technology), np.zeros((len(bounds[at]), len(places)))
                propagation.restore_duals(matrix, codes, repeats, duals, bounds[at], first)
                point[at].rows[:, places] += self._sign * duals

        if self._seam.size == 1:
            undo(self._passes[::-1])
        else:
            # There was one round, in which the first stage came first.
            before = first.copy()
            undo(item for item in self._passes[::-1] if item.stage)
            first[:] = before + self._seam.sum(first - before)
            undo(item for item in self._passes if not item.stage)
        pairs = zip(point, bounds, strict=True)
        return tuple(own._replace(bounds=self._sign * table) for own, table in pairs)


def _renumbered(codes: Indices, is_kept: Mask) -> Indices:
    """For a matrix that has only these entries."""
    scenarios, entries = np.divmod(codes >> 1, len(is_kept))
    places = np.cumsum(is_kept)
    return (scenarios * places[-1] + places[entries] - 1) * 2 + (codes & 1)


def rows_as_bounds(stages: list[LinearRows], request: Request) -> list[Pass]:
    """Change the `stages` in place."""
    first, passes = stages[0], []
    for _ in range(MOST_ROUNDS):
        passes += _tightened(0, first, np.zeros((2, 0)), request)
        before = np.vstack([first.least, first.most])
        linked = before.copy()
        for at, group in enumerate(stages[1:], 1):
            passes += _tightened(at, group, linked, request)
        if np.array_equal(before, linked):
            break
        first.least, first.most = linked[:1], linked[1:]
    return passes


def _tightened(at: int, stage: LinearRows, linked: Array, request: Request) -> list[Pass]:
    """First the rows that are alike in all scenarios, once, and then the others in each."""
    is_random = stage.random_rows() if stage.count > 1 else np.zeros_like(stage.is_open)
    passes = []
    for count, is_seed in (1, stage.is_open & ~is_random), (stage.count, is_random):
        if not is_seed.any():
            continue
        before = stage.is_kept & stage.is_open if count > 1 else stage.is_kept[:1] & is_seed
        propagate = partial(_propagated, stage, count, before, is_seed, linked, request)
        found = propagate(np.zeros_like(is_seed))
        if count > 1 and (is_idle := _gain_nothing(stage, found)).any():
            found = propagate(is_idle)
        linked[:], stage.least, stage.most = found.linked, found.least, found.most
        if found.is_removed.any():
            stage.remove(found.is_removed)
        passes.append(Pass(at, found.codes, stage.count // count, found.is_exact))
    return passes


class _Found(NamedTuple):
    """What one pass would make of a stage, and of the first stage's bounds."""

    is_removed: Mask
    least: Array
    most: Array
    linked: Array
    codes: Indices
    is_exact: bool


def _gain_nothing(stage: LinearRows, found: _Found) -> Mask:
    """Rows that only some scenarios could lose, and that are no better as bounds.

    The group would keep the row, and gain the bound. That pays where it closes a gap of no width
    between two inequalities. An equation has no such gap, unless it is forcing.
    """
    is_partial: Mask = np.zeros_like(stage.is_open)
    if found.is_removed.any():
        is_partial |= found.is_removed.any(axis=0) & ~(found.is_removed | ~stage.is_kept).all(
            axis=0
        )
    if not is_partial.any():
        return is_partial
    is_fixed = np.append((found.least == found.most).any(axis=0), np.equal(*found.linked))
    closes = np.zeros_like(is_partial)
    closes[stage.matrix.rows[is_fixed[stage.matrix.columns]]] = True
    return is_partial & (~closes | (stage.lower == stage.upper).all(axis=0))


def _propagated(
    stage: LinearRows,
    count: int,
    before: Mask,
    is_seed: Mask,
    linked: Array,
    request: Request,
    must_force: Mask,
) -> _Found:
    """In the first `count` scenarios, on the rows that are kept `before`."""
    checkpoint()
    matrix, size, height = stage.matrix, stage.size, len(is_seed)
    is_kept = np.repeat(before, count // len(before), axis=0)
    box, bounds = np.hstack([np.zeros((2, size)), linked]), [stage.least, stage.most]
    first = linked if stage.links else (stage.least[0], stage.most[0])
    # A row with one free variable sets two bounds at most, and a variable is forced only once.
    room = 2 * is_kept.size + count * size + stage.links
    codes, values = np.empty(room, np.intp), np.empty(room)
    is_unshared = bool(stage.own.scenarios or stage.technology.scenarios)
    logged, is_exact = propagation.tighten(
        matrix,
        (read_only(stage.lower), read_only(stage.upper)),
        (read_only(stage.least), read_only(stage.most)),
        box,
        is_kept,
        must_force,
        np.flatnonzero(is_seed),
        np.zeros(height + 1, np.intp),
        np.zeros(height + 1, bool),
        # A rank cannot tell the others of a bound that its scenarios put on the first stage.
        size + stage.links * (request.seam.size == 1),
        is_unshared or count == 1 or count * len(matrix.rows) <= LARGEST_UNSHARED,
        float(request.tol),
        least_row_size(np.abs(first[0][first[0] == first[1]]).max(initial=0)),
        codes,
        values,
    )
    codes = codes[:logged].copy()
    for side in range(2 * bool(logged)):
        scenarios, entries = np.divmod(codes >> 1, len(matrix.columns))
        columns = matrix.columns[entries]
        if len(own := np.flatnonzero((codes & 1 == side) & (columns < size))):
            cells = scenarios[own] if count > 1 else slice(None), columns[own], values[own]
            bounds[side] = with_cells(bounds[side], count, *cells)
    return _Found(before & ~is_kept, bounds[0], bounds[1], box[:, size:], codes, is_exact)
