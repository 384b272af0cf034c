"""Balance the second-order cones that bound a sum of squares.

Modelling tools write ``|x|^2 <= t`` as the cone ``(t + 1, t - 1, 2 x)``. Where t is far from one,
its first two rows agree in most of their digits, and the cone lives in the rest. Such a cone says
``w k >= |tail|^2`` for the sum w and the constant difference k of these rows. A hyperbolic rotation
divides w and multiplies k by one factor, which keeps the cone and can make the two alike in size.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array, Indices
from .._model.constraints import Constraint, Sides
from .._model.point import Point
from .._model.shapes import SecondOrder
from .._model.stage import Stage
from .chain import Chain, Reduction
from .request import Request

# A cone is rotated if w may be this many times k, or can be at most that part of it.
LOPSIDED = 1e4


class Turns(NamedTuple):
    """For each cone, w is the row at `heads` plus `signs` times the next."""

    heads: Indices
    signs: Array
    factors: Array

    def applied(self, table: Array, power: int = 1) -> Array:
        first, second = table[..., self.heads], self.signs * table[..., self.heads + 1]
        factors, result = self.factors**power, table.copy()
        w, k = (first + second) / factors, (first - second) * factors
        result[..., self.heads], result[..., self.heads + 1] = (w + k) / 2, self.signs * (w - k) / 2
        return result


class Rotation(Reduction):
    """Each stage's `Turns`. A rotation is symmetric, so it also carries the duals back."""

    keeps_residuals = False

    def __init__(self, turns: list[list[Turns]]) -> None:
        self._turns = turns

    def forward(self, point: Point) -> Point:
        return self._applied(point, -1)

    def back(self, point: Point, is_proof: bool) -> Point:
        return self._applied(point, 1)

    def _applied(self, point: Point, power: int) -> Point:
        stages = list(point)
        for at, own in enumerate(self._turns):
            for turns in own:
                stages[at] = stages[at]._replace(rows=turns.applied(stages[at].rows, power))
        return tuple(stages)


def balance_cones(chain: Chain, request: Request) -> None:
    if not request.is_adaptive:
        return
    stages, turns = zip(*(_balanced(stage) for stage, _ in chain.problem._stages), strict=True)
    if request.seam.max(np.array([float(any(turns))]))[0]:
        chain.add(chain.problem._with_stages(list(stages)), Rotation(list(turns)))


def _balanced(stage: Stage) -> tuple[Stage, list[Turns]]:
    constraints, found, top = list(stage.constraints), [], 0
    sizes = cache(partial(_sizes, stage))
    for at, item in enumerate(stage.constraints):
        if (turns := _turns(item, sizes)) is not None:
            scales = np.ones(item._shape.size)
            scales[turns.heads] = scales[turns.heads + 1] = 1 / turns.factors
            matrix, (constant, upper, sign) = item._matrix, item._sides
            constraints[at] = item._replace(
                matrix=replace(matrix, shared=matrix.shared * scales[matrix.rows]),
                sides=Sides(turns.applied(constant), upper, sign),
            )
            found.append(turns._replace(heads=top + turns.heads))
        top += item._shape.size
    return stage._replace(constraints=constraints) if found else stage, found


def _turns(item: Constraint, sizes: Callable[[], tuple[Array, Array]]) -> Turns | None:
    shape, matrix = item._shape, item._matrix
    if not isinstance(shape, SecondOrder):
        return None
    is_own = np.ones(shape.size + 1, bool)
    is_own[matrix.rows[matrix.varying]] = False
    is_own[item._technology.rows if item._technology else []] = False
    heads = shape.heads[
        is_own[shape.heads] & is_own[shape.heads + 1] & (np.array(shape.lengths) > 2)
    ]
    constants = -np.atleast_2d(item._sides.signed()[0])
    heads = heads[constants[:, heads + 1].any(axis=0) | constants[:, heads].any(axis=0)]
    if not len(heads):
        return None
    rows = matrix.sparse()
    first, second = rows[heads], rows[heads + 1]
    signs = np.sign(first.multiply(second).sum(axis=1))
    signs = np.where(signs == 0, np.sign(constants[0, heads + 1]), signs)
    is_square = (signs != 0) & (abs(first - second.multiply(signs[:, None])).sum(axis=1) == 0)
    if not is_square.any():
        return None
    w, k = (constants[:, heads] + sign * signs * constants[:, heads + 1] for sign in (1, -1))
    least, most = sizes()
    w = np.abs(w) + 2 * (abs(first) @ most)
    # Where a cost holds w down, its size is known only roughly, so the rotation goes half way.
    tails = np.abs(constants[0]) + abs(rows) @ least
    tails[heads] = tails[heads + 1] = 0
    tails = np.maximum.reduceat(tails, shape.heads)[np.searchsorted(shape.heads, heads)]
    w, k = np.median(w, axis=0), np.median(k, axis=0)
    ratios = np.where(w < np.inf, w, np.maximum(tails, k)) / k
    is_lopsided = (ratios > LOPSIDED) & (ratios < np.inf) | (ratios < 1 / LOPSIDED) & (ratios > 0)
    if not (chosen := is_square & is_lopsided).any():
        return None
    return Turns(heads[chosen], signs[chosen], np.exp2(np.round(np.log2(ratios[chosen]) / 2)))


def _sizes(stage: Stage) -> tuple[Array, Array]:
    """How far the bounds and rows drive each variable from zero, and how far they let it go.

    The second is infinite for a variable with a cost.
    """
    is_held = np.count_nonzero(np.atleast_2d(stage.cost), axis=0) > 0
    is_held[stage.quadratic.rows if stage.quadratic else []] = True
    lower, most = (np.median(np.atleast_2d(side), axis=0) for side in (stage.lower, stage.upper))
    least = np.abs(np.clip(0, lower, most))
    for item in stage.constraints:
        if item._shape.is_entrywise:
            rows, columns, values = item._matrix.rows, item._matrix.columns, item._matrix.values()
            lower, upper = (np.atleast_2d(side)[0, rows] for side in item._sides.signed())
            drive = np.abs(np.clip(0, lower, upper)) / np.bincount(rows, np.abs(values))[rows]
            np.fmax.at(least, columns, drive)
            room = np.where(values > 0, upper, lower) / values
            # A small side says little if other terms of the row can make up for it.
            counts = room > (np.bincount(rows, is_held[columns] | (room < 0)) > 0)[rows]
            np.minimum.at(most, columns[counts], room[counts])
    return least, np.where(is_held | (most < 0), np.inf, most)
