"""Fewer links, where a scenario has few rows that each touch many first-stage variables.

A scenario's Schur complement is dense in its links. If a row's technology is the same in every
scenario, the first stage can compute the row's activity once, as a variable of its own, and the
scenarios link to that instead.
"""

from dataclasses import replace

import numpy as np

from .._base.seam import Seam
from .._model.constraints import Constraint, Linear
from .._model.matrix import ScenarioMatrix
from .._model.point import Point, StagePoint
from .._model.problem import Problem
from .._model.stage import Stage
from .._model.transforms import relinked, widened
from .chain import Chain, Reduction
from .request import Request

# Activities are used from this many links, and if they leave at most this share of them.
LEAST_LINKS, MOST_LINKS_LEFT = 32, 0.6


def lift_activities(chain: Chain, request: Request) -> None:
    """The new variables and their equations come last in the first stage."""
    if not request.is_adaptive:
        return
    problem, seam = chain.problem, request.seam
    first, *seconds = (stage for stage, _ in problem._stages)
    plans = [_summed_rows(stage) for stage in seconds]
    mine = {_key(rows): rows for plan in plans for rows in plan.values()}
    wanted = {key: rows for theirs in seam.gather(mine) for key, rows in theirs.items()}
    counts = [len(np.unique(rows.rows)) for rows in wanted.values()]
    if not 0 < sum(counts) <= first.size:
        return
    starts = dict(zip(wanted, first.size + np.cumsum(counts) - counts, strict=True))
    size = first.size + sum(counts)
    linked = [
        stage._replace(
            constraints=[
                _through_activities(item, plan[at], starts[_key(plan[at])], size)
                if at in plan
                else item
                for at, item in enumerate(relinked(stage, size).constraints)
            ]
        )
        for stage, plan in zip(seconds, plans, strict=True)
    ]
    lifted = problem._with_stages([_extended(first, list(wanted.values()), counts), *linked])
    chain.add(lifted, Activities(lifted, sum(counts), seam))


class Activities(Reduction):
    """The last `count` first-stage variables of `lifted`, each defined by one of its last rows."""

    # A residual of the original is a sum of two of the lifted problem's.
    margin = 4.0

    def __init__(self, lifted: Problem, count: int, seam: Seam) -> None:
        self._lifted, self._count, self._seam = lifted, count, seam

    def forward(self, point: Point) -> Point:
        (own, *groups), first = point, self._lifted.first
        size, zeros = first.size - self._count, np.zeros((1, self._count))
        pull = np.zeros(first.size)
        for (stage, _), group in zip(self._lifted._groups, groups, strict=True):
            rows, top = group.rows.sum(axis=0), 0
            for item in stage.constraints:
                if (matrix := item._technology) is not None:
                    at = np.flatnonzero(matrix.columns >= size)
                    pull[matrix.columns[at]] += rows[top + matrix.rows[at]]
                top += item._shape.size
        activities = first.constraints[-1]._matrix.dot(np.hstack([own.values, zeros]))
        added = activities, zeros, self._seam.sum(pull[size:])[None]
        return StagePoint(*map(np.hstack, zip(own, added, strict=True))), *groups

    def back(self, point: Point, is_proof: bool) -> Point:
        return StagePoint(*(table[:, : -self._count] for table in point[0])), *point[1:]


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
    return plan if links >= LEAST_LINKS and left + activities <= MOST_LINKS_LEFT * links else {}


def _through_activities(
    item: Constraint, summed: ScenarioMatrix, start: int, size: int
) -> Constraint:
    matrix, rows = item._technology, np.unique(summed.rows)
    assert matrix is not None
    shape, count = (matrix.shape[0], size), len(rows)
    activities = ScenarioMatrix((shape[0], count), rows, np.arange(count), np.ones(count))
    parts = (matrix.with_entries(~np.isin(matrix.rows, rows)), 0, 0), (activities, 0, start)
    return item._replace(technology=ScenarioMatrix.assemble(shape, parts))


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
