"""A primal and dual point in the user's own scaling, order and sense."""

from typing import NamedTuple

import numpy as np

from .._base.arrays import Array
from .problem import Problem
from .result import Duals
from .stage import Stage


class StagePoint(NamedTuple):
    """Variables and multipliers. For a group, every array has a leading axis of scenarios."""

    values: Array
    duals: Duals


class Point(NamedTuple):
    """`groups` follows the problem's groups. The duals of `first` end with the expectations'."""

    first: StagePoint
    groups: tuple[StagePoint, ...]


def zero_point(problem: Problem) -> Point:
    groups = (_zeros(stage, len(indices)) for stage, indices in problem._groups)
    return Point(_zeros(problem._whole_first), tuple(groups))


def _zeros(stage: Stage, *count: int) -> StagePoint:
    constraints = tuple(np.zeros((*count, *item._shape.table_shape)) for item in stage.constraints)
    variables = (*count, stage.size)
    return StagePoint(np.zeros(variables), Duals(np.zeros(variables), constraints))


def first_duals(problem: Problem, point: Point) -> Duals:
    duals = point.first.duals
    return Duals(duals.bounds, duals.constraints[: len(problem.first.constraints)])


def expectation_duals(problem: Problem, point: Point) -> tuple[Array, ...]:
    return point.first.duals.constraints[len(problem.first.constraints) :]


def second_values(problem: Problem, point: Point) -> Array | list[Array]:
    """The recourse in scenario order: (K, n2), or a list where sizes differ."""
    tables = [group.values for group in point.groups]
    if len(tables) <= 1:
        return tables[0] if tables else np.zeros((0, 0))
    place = np.argsort(np.concatenate([indices for _, indices in problem._groups]))
    if len({table.shape[1] for table in tables}) == 1:
        return np.concatenate(tables)[place]
    rows = [row for table in tables for row in table]
    return [rows[index] for index in place]


def second_duals(problem: Problem, point: Point) -> Duals | list[Duals]:
    """One `Duals` if the second stage is one `Stage`; else one for each scenario, in order."""
    if isinstance(problem.second, Stage):
        return point.groups[0].duals
    by_scenario = {}
    for (_, indices), (_, duals) in zip(problem._groups, point.groups, strict=True):
        for k, index in enumerate(indices):
            by_scenario[index] = Duals(duals.bounds[k], tuple(y[k] for y in duals.constraints))
    return [by_scenario[index] for index in range(problem.scenarios)]


def scenario_costs(problem: Problem, point: Point) -> Array:
    costs = np.zeros(problem.scenarios)
    for (stage, indices), (values, _) in zip(problem._groups, point.groups, strict=True):
        costs[indices] = stage._cost_at(values)
    return costs
