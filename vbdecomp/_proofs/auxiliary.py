"""Two-stage problems whose solutions tell whether another is infeasible or unbounded.

Each keeps the variables and constraints of the original first, and in order.
"""

from collections.abc import Sequence

import numpy as np

from .._base.arrays import Array
from .._model.groups import Group
from .._model.problem import Problem
from .._model.stage import Stage
from .._model.transforms import costless, homogeneous
from .constraint_map import ConstraintMap
from .units import Units


def feasibility_problem(system: ConstraintMap) -> Problem:
    """No costs: its solution is a feasible point, and its duals can only grow into a proof."""
    return _problem(system, [costless(part.stage) for part in system.parts])


def only_scenarios(system: ConstraintMap, scenarios: Sequence[int]) -> tuple[Problem, Array, Array]:
    """The problem with only these global indices, and masks of its rows and columns in `system`.

    Coupling rows say nothing of a few scenarios, so they lose their sides.
    """
    rows, columns = np.zeros(system.height), np.zeros(system.width)
    rows[system.first.rows] = columns[system.first.columns] = 1
    offset, groups, count = system.offset, [], 0
    for part in system.groups:
        kept = np.flatnonzero(np.isin(part.indices + offset, scenarios))
        part.of_rows(rows)[kept] = part.of_columns(columns)[kept] = 1
        if len(kept):
            groups.append(Group(part.stage._take(kept), count + np.arange(len(kept))))
            count += len(kept)
    whole = system.problem
    first = whole._coupling.without_rows() if whole._coupling else whole.first
    alone = Problem(first, sense=whole.sense, offset=whole.offset)
    return alone._with_groups(groups, np.full(count, 1 / len(scenarios))), rows, columns


def ray_problem(system: ConstraintMap, units: Units, only: Array | None = None) -> Problem:
    """The best direction in a box, among those that never leave the constraints.

    With `only`, the first stage stands still and these are the scenarios' weights.
    """
    weights = system.problem.probabilities if only is None else only
    first = system.first
    stages = [homogeneous(first.stage, units.columns[first.columns] * (only is None))]
    for part in system.groups:
        box = part.of_columns(units.columns)[0]
        stages.append(homogeneous(part.stage, box, weights[part.indices] > 0))
    return _problem(system, stages, weights, system.problem.sense)


def _problem(
    system: ConstraintMap, stages: list[Stage], weights: Array | None = None, sense: str = "min"
) -> Problem:
    """With a stage for each part. The scenarios weigh the same by default."""
    if weights is None:
        weights = np.full(system.problem.scenarios, 1 / max(system.scenarios, 1))
    problem = system.problem._with_stages(stages, weights, sense)
    problem.offset = 0.0
    return problem
