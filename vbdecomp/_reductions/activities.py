"""Fewer links, where a scenario has few rows that each touch many first-stage variables.

A scenario's Schur complement is dense in its links. If a row's technology is the same in every
scenario, the first stage can compute the row's activity once, as a variable of its own, and the
scenarios link to that instead.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from .._base import tuning
from .._base.seam import Seam
from .._model.constraints import Constraint, Linear
from .._model.matrix import ScenarioMatrix
from .._model.point import StagePoint
from .._model.result import Duals
from .._model.stage import Stage
from .._model.transforms import widened


def with_activities(first: Stage, seconds: list[Stage], seam: Seam) -> tuple[Stage, list[Stage]]:
    """Equivalent stages. New variables and their equations come last in the first stage."""
    plans = [_summed_rows(stage) for stage in seconds]
    mine = {_key(rows): rows for plan in plans for rows in plan.values()}
    wanted = {key: rows for theirs in seam.gather(mine) for key, rows in theirs.items()}
    counts = [len(np.unique(rows.rows)) for rows in wanted.values()]
    if not 0 < sum(counts) <= first.size:
        return first, seconds
    starts = dict(zip(wanted, first.size + np.cumsum(counts) - counts, strict=True))
    size = first.size + sum(counts)
    relinked = [
        stage._replace(
            constraints=[
                _relinked(item, plan[at], starts[_key(plan[at])], size) if at in plan else item
                for at, item in enumerate(stage.constraints)
            ]
        )
        for stage, plan in zip(seconds, plans, strict=True)
    ]
    return _extended(first, list(wanted.values()), counts), relinked


def with_activity_values(
    first: Stage, seconds: Iterable[tuple[Stage, Duals]], own: StagePoint
) -> StagePoint:
    """A point of the user's first stage, continued to the one that `with_activities` made."""
    size, pull = len(own.values), np.zeros(first.size)
    for stage, duals in seconds:
        for item, dual in zip(stage.constraints, duals.constraints, strict=True):
            if (matrix := item._technology) is not None and matrix.shape[1] == first.size:
                at = np.flatnonzero(matrix.columns >= size)
                pull[matrix.columns[at]] += np.atleast_2d(dual).sum(axis=0)[matrix.rows[at]]
    zeros = np.zeros(first.size - size)
    activities = first.constraints[-1]._matrix.dot(np.r_[own.values, zeros])
    duals = Duals(np.r_[own.duals.bounds, zeros], (*own.duals.constraints, pull[size:]))
    return StagePoint(np.r_[own.values, activities], duals)


def _key(rows: ScenarioMatrix) -> bytes:
    return rows.rows.tobytes() + rows.columns.tobytes() + rows.shared.tobytes()


def _summed_rows(stage: Stage) -> dict[int, ScenarioMatrix]:
    """By position of the constraint, the rows of its technology to replace; none if no gain."""
    plan, before, after, activities = {}, [np.zeros(0, int)], [np.zeros(0, int)], 0
    for at, item in enumerate(stage.constraints):
        if (matrix := item._technology) is None:
            continue
        summed = (
            np.bincount(matrix.rows, minlength=matrix.shape[0]) > 1
        ) & item._shape.is_entrywise
        summed[matrix.rows[matrix.varying]] = False
        chosen = summed[matrix.rows]
        before.append(matrix.columns)
        after.append(matrix.columns[~chosen])
        activities += int(summed.sum())
        if summed.any():
            entries = matrix.rows[chosen], matrix.columns[chosen], matrix.shared[chosen]
            plan[at] = ScenarioMatrix(matrix.shape, *entries)
    links, left = (len(np.unique(np.concatenate(columns))) for columns in (before, after))
    return (
        plan
        if links >= tuning.LEAST_LINKS and left + activities <= tuning.MOST_LINKS_LEFT * links
        else {}
    )


def _relinked(item: Constraint, summed: ScenarioMatrix, start: int, size: int) -> Constraint:
    matrix, rows = item._technology, np.unique(summed.rows)
    assert matrix is not None
    kept = ~np.isin(matrix.rows, rows)
    technology = ScenarioMatrix(
        (matrix.shape[0], size),
        np.concatenate([matrix.rows[kept], rows]),
        np.concatenate([matrix.columns[kept], start + np.arange(len(rows))]),
        np.concatenate([matrix.shared[kept], np.ones(len(rows))]),
        (np.cumsum(kept) - 1)[matrix.varying],
        matrix.draws,
    )
    return item._replace(technology=technology)


def _extended(first: Stage, summed: list[ScenarioMatrix], counts: list[int]) -> Stage:
    added, parts, top = sum(counts), [], 0
    size = first.size + added
    for rows, count in zip(summed, counts, strict=True):
        parts.append((replace(rows, rows=np.unique(rows.rows, return_inverse=True)[1]), top, 0))
        top += count
    diagonal = np.arange(added)
    parts.append(
        (ScenarioMatrix((added, added), diagonal, diagonal, -np.ones(added)), 0, first.size)
    )
    equations = Linear(ScenarioMatrix.assemble((added, size), parts), lower=0, upper=0)
    return widened(first, added, constraints=[equations])
