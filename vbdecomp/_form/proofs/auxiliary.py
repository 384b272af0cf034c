"""Two-stage problems whose solutions tell whether another is infeasible or unbounded.

Each keeps the variables and constraints of the original first, and in order.
"""

from collections.abc import Callable, Sequence

import numpy as np

from ..._base.arrays import Array
from ..._model.checks import INFINITE_SIDE
from ..._model.constraints import LMI, Constraint, Linear
from ..._model.groups import Group
from ..._model.problem import Problem
from ..._model.stage import Stage
from .constraint_map import ConstraintMap, Part
from .elastic import elastic_stage
from .units import Units


def feasibility_problem(system: ConstraintMap) -> Problem:
    """No costs: its solution is a feasible point, and its duals can only grow into a proof."""

    def free_of_cost(part: Part) -> Stage:
        stage = part.stage
        return Stage(np.zeros(stage.size), stage.constraints, lower=stage.lower, upper=stage.upper)

    return _problem(system, free_of_cost, _equal_shares(system), "min")


def only_scenarios(system: ConstraintMap, scenarios: Sequence[int]) -> tuple[Problem, Array, Array]:
    """The problem with only these global indices, and masks of its rows and columns in `system`."""
    rows, columns = np.zeros(system.height), np.zeros(system.width)
    rows[system.first.rows] = columns[system.first.columns] = 1
    offset, groups, count = system.offset, [], 0
    for part in system.groups:
        kept = np.flatnonzero(np.isin(part.indices + offset, scenarios))
        part.of_rows(rows)[kept] = part.of_columns(columns)[kept] = 1
        if len(kept):
            groups.append(Group(part.stage._take(kept), count + np.arange(len(kept))))
            count += len(kept)
    return system.problem._with_groups(groups, np.full(count, 1 / len(scenarios))), rows, columns


def elastic_problem(system: ConstraintMap, units: Units) -> Problem:
    """The least violation: if it is positive, the duals prove infeasibility."""

    def elastic(part: Part, first_size: int | None = None) -> Stage:
        sizes = [part.view(units.rows, piece)[0] for piece in part.pieces]
        sizes = [np.diag(size) if size.ndim == 2 else size for size in sizes]
        return elastic_stage(part.stage, sizes, first_size)

    first_size = elastic(system.first).size
    return _problem(system, lambda part: elastic(part, first_size), _equal_shares(system), "min")


def ray_problem(system: ConstraintMap, units: Units, only: Array | None = None) -> Problem:
    """The best direction in a box, among those that never leave the constraints.

    With `only`, the first stage stands still and these are the scenarios' weights.
    """

    def directions(part: Part) -> Stage:
        stage, box = part.stage, np.minimum(part.of_columns(units.columns)[0], INFINITE_SIDE / 2)
        box = box * (only is None or part is not system.first)
        lower, upper = np.maximum(_cone(stage.lower), -box), np.minimum(_cone(stage.upper), box)
        constraints = [_homogeneous(item) for item in stage.constraints]
        return Stage(stage.cost, constraints, lower=lower, upper=upper)

    weights = system.problem.probabilities if only is None else only
    return _problem(system, directions, weights, system.problem.sense)


def _cone(sides: Array) -> Array:
    return np.where(np.isfinite(sides), 0.0, sides)


def _homogeneous(item: Constraint) -> Constraint:
    if isinstance(item, LMI):
        return LMI(item._matrix, technology=item._technology)
    lower, upper = _cone(item.lower), _cone(item.upper)
    return Linear(item._matrix, technology=item._technology, lower=lower, upper=upper)


def _equal_shares(system: ConstraintMap) -> Array:
    return np.full(system.problem.scenarios, 1 / max(system.scenarios, 1))


def _problem(
    system: ConstraintMap, change: Callable[[Part], Stage], probabilities: Array, sense: str
) -> Problem:
    first = change(system.first)
    groups = [Group(change(part), part.indices) for part in system.groups]
    return Problem(first, sense=sense)._with_groups(groups, probabilities)
