"""A primal and dual point of a problem, and its parts as a `Result` gives them to users."""

from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .constraints import Constraint
from .problem import Problem
from .result import Duals
from .stage import Stage


class StagePoint(NamedTuple):
    """One stage's variables and multipliers, in the user's scaling and sense.

    Each array has a leading axis of scenarios, of length one in the first stage. `rows` has a
    multiplier for each row of each constraint, in order.
    """

    values: Array
    bounds: Array
    rows: Array


# The first stage, whose rows end with those of the expectations, and then each group.
Point = tuple[StagePoint, ...]


def zero_point(problem: Problem) -> Point:
    return tuple(
        StagePoint(*(np.zeros((count, size)) for size in (stage.size, stage.size, stage._height)))
        for stage, count in problem._stages
    )


def multipliers_of(constraints: Sequence[Constraint], duals: Sequence[Array], count: int) -> Array:
    """`StagePoint.rows` for so many scenarios, from each constraint's dual as users get it."""
    pairs = zip(constraints, duals, strict=True)
    pieces = (item._shape.multipliers(dual).reshape(count, -1) for item, dual in pairs)
    return np.hstack([np.zeros((count, 0)), *pieces])


def duals_of(constraints: Sequence[Constraint], rows: Array) -> tuple[Array, ...]:
    """The inverse of `multipliers_of`. Neighbours of one shape are converted together."""
    duals: list[Array] = []
    top = 0
    for shape, alike in groupby(item._shape for item in constraints):
        count = sum(1 for _ in alike)
        own = rows[..., top : top + count * shape.size]
        tables = shape.dual(own.reshape(*rows.shape[:-1], count, shape.size))
        duals.extend(np.moveaxis(tables, rows.ndim - 1, 0))
        top += count * shape.size
    return tuple(duals)


def duals_at(duals: Duals, index: int) -> Duals:
    """Those of one scenario or node."""
    return Duals(duals.bounds[index], tuple(table[index] for table in duals.constraints))


def first_duals(problem: Problem, point: Point) -> Duals:
    return Duals(point[0].bounds[0], duals_of(problem.first.constraints, point[0].rows[0]))


def expectation_duals(problem: Problem, point: Point) -> tuple[Array, ...]:
    if not problem.expectations:
        return ()
    return duals_of(problem.expectations, point[0].rows[0, problem.first._height :])


def second_values(problem: Problem, point: Point) -> Array | list[Array]:
    """The recourse in scenario order: (K, n2), or a list where sizes differ."""
    tables = [group.values for group in point[1:]]
    if len(tables) <= 1:
        return tables[0] if tables else np.zeros((0, 0))
    place = np.argsort(np.concatenate([indices for _, indices in problem._groups]))
    if len({table.shape[1] for table in tables}) == 1:
        return np.concatenate(tables)[place]
    rows = [row for table in tables for row in table]
    return [rows[index] for index in place]


def second_duals(problem: Problem, point: Point) -> Duals | list[Duals]:
    """One `Duals` if the second stage is one `Stage`; else one for each scenario, in order."""
    by_scenario = {}
    for (stage, indices), own in zip(problem._groups, point[1:], strict=True):
        duals = Duals(own.bounds, duals_of(stage.constraints, own.rows))
        if isinstance(problem.second, Stage):
            return duals
        for k, index in enumerate(indices):
            by_scenario[index] = duals_at(duals, k)
    return [by_scenario[index] for index in range(problem.scenarios)]


def scenario_costs(problem: Problem, point: Point) -> Array:
    costs = np.zeros(problem.scenarios)
    for (stage, indices), own in zip(problem._groups, point[1:], strict=True):
        costs[indices] = stage._cost_at(own.values)
    return costs
